"""What one small change costs in a small library and in a large one."""

import itertools
import os
import signal
import time
from collections.abc import Sequence
from dataclasses import dataclass

from lab import Lab, Peer, table
from loading import write_records
from turns import Spread, in_turns

SIZES = (6_000, 60_000)
EDITS = 20
WARM_UPS = 2
ALL_EDITS = 2 * (WARM_UPS + EDITS)

# Long enough for what a serving peer does a moment after news.
AFTERMATH = 0.6


def cpu_seconds(peer: Peer) -> float:
    """By the process's own clock, as /proc counts only in hundredths of a second."""
    return time.clock_gettime(~peer.pid << 3 | 2)


@dataclass
class Group:
    """A peer with its papers, and the other member, which mirrors it."""

    peer: Peer
    mirror: Peer
    unedited: list[str]

    def edit(self) -> list[float]:
        """Corrects another paper's year and syncs. Returns the milliseconds of the commands, and of each peer that serves."""
        serving = [peer for peer in (self.mirror, self.peer) if peer.pid]
        before = [cpu_seconds(peer) for peer in serving]
        commands = self.peer.run("edit", self.unedited.pop(), "year=2011").cpu_seconds + self.peer.run("sync").cpu_seconds
        time.sleep(AFTERMATH)
        return [1e3 * seconds for seconds in (commands, *(cpu_seconds(peer) - then for peer, then in zip(serving, before)))]


def stop(peer: Peer) -> None:
    os.kill(peer.pid, signal.SIGINT)
    os.waitid(os.P_PID, peer.pid, os.WEXITED | os.WNOWAIT)
    peer.pid = 0


def group_of(lab: Lab, size: int) -> Group:
    records, peer, mirror = lab.folder / f"{size}.xml", Peer(lab.folder / f"group-{size}"), lab.serve(Peer(lab.folder / f"mirror-{size}"))
    write_records(records, size)
    peer.run("join", mirror.json("invite")["ticket"])
    assert peer.json("import", records)["added"] == size
    with records.with_suffix(".tsv").open() as texts:
        titles = [line.split("\t")[0] for line in itertools.islice(texts, 0, None, size // ALL_EDITS)][:ALL_EDITS]
    return Group(peer, mirror, [peer.json("search", f'"{title}"', "--local")["results"][0]["id"] for title in titles])


def compare(caption: str, groups: Sequence[Group]) -> None:
    for group in groups:
        group.peer.run("sync")
        group.mirror.run("sync")
    costs = in_turns([group.edit for group in groups], EDITS, WARM_UPS)
    assert all(group.mirror.json("mirrors")["mirrors"][0]["current"] for group in groups)
    parts = ["the two commands", "the peer that mirrors it", "its own peer"][: len(costs[0][0])]
    columns = [[*map(Spread, zip(*some)), Spread([sum(one) for one in some])] for some in costs]
    rows = [(part, few, many, many.median / few.median) for part, few, many in zip([*parts, "all"], *columns)]
    table(caption, ["", *(f"{size:,} papers" for size in SIZES), "ratio"], rows)


def editing(lab: Lab) -> None:
    """Edits in a group that another member mirrors."""
    groups = [group_of(lab, size) for size in SIZES]
    for group in groups:
        lab.serve(group.peer)
    compare("Milliseconds of processor time for one `edit` and its `sync`, with `serve`:", groups)
    for group in groups:
        stop(group.peer)
    compare("The same without `serve`:", groups)
    for group in groups:
        assert len(group.mirror.json("search", "--year", "2011", "--limit", "99")["results"]) == ALL_EDITS
        group.mirror.run("check")
