"""What one small change costs in a small library and in a large one."""

import itertools
import json
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from lab import Lab, Peer, table
from loading import CITESEER_RECORDS, importing, write_records
from turns import Spread, in_turns

SIZES = (6_000, 60_000)
EDITS = 20
IMPORTS = 3

# Long enough for what a serving peer does a moment after news.
AFTERMATH = 0.6


def cpu_seconds(peer: Peer) -> float:
    """By the process's own clock, as /proc counts only in hundredths of a second."""
    return time.clock_gettime(~peer.pid << 3 | 2)


def editor(publisher: Peer, records: Path, serving: Sequence[Peer]) -> Callable[[], list[float]]:
    """Each call mends another paper's year and syncs. It gives the milliseconds of the commands and of each serving peer."""
    with records.with_suffix(".tsv").open() as texts:
        titles = [line.split("\t")[0] for line in itertools.islice(texts, 0, 100 * (EDITS + 2), 100)]
    papers = iter([publisher.json("search", f'"{title}"', "--local")["results"][0]["id"] for title in titles])

    def edit() -> list[float]:
        before = [cpu_seconds(peer) for peer in serving]
        commands = publisher.run("edit", next(papers), "year=2011").cpu_seconds + publisher.run("sync").cpu_seconds
        time.sleep(AFTERMATH)
        return [1e3 * seconds for seconds in (commands, *(cpu_seconds(peer) - then for peer, then in zip(serving, before)))]

    return edit


def edits(lab: Lab, is_serving: bool) -> None:
    editors, pairs = [], []
    for size in SIZES:
        records, publisher = lab.folder / f"{size}.xml", Peer(lab.folder / f"publisher-{size}")
        write_records(records, size)
        mirror = lab.serve(Peer(lab.folder / f"mirror-{size}"))
        publisher.run("join", mirror.json("invite")["ticket"])
        assert publisher.json("import", records)["added"] == size
        serving = [mirror, lab.serve(publisher)] if is_serving else [mirror]
        for peer in (publisher, mirror):
            peer.run("sync")
        editors.append(editor(publisher, records, serving))
        pairs.append((publisher, mirror))
    costs = in_turns(editors, EDITS, warm_ups=2)

    for publisher, mirror in pairs:
        assert mirror.json("mirrors")["mirrors"][0]["current"]
        assert len(mirror.json("search", "year:2011", "--limit", "99")["results"]) == EDITS + 2
        for peer in (publisher, mirror):
            peer.run("check")
    parts = ["the two commands", "the peer that mirrors it", "its own peer"][: 2 + is_serving]
    columns = [[*map(Spread, zip(*some)), Spread([sum(one) for one in some])] for some in costs]
    rows = [(part, few, many, many.median / few.median) for part, few, many in zip([*parts, "all"], *columns)]
    caption = f"Milliseconds of processor time for `edit` and `sync`, {'with' if is_serving else 'without'} `serve`:"
    table(caption, ["", *(f"{size:,} papers" for size in SIZES), "ratio"], rows)


def imports(lab: Lab) -> None:
    records, count = lab.folder / "records.xml", CITESEER_RECORDS // 10
    write_records(records, count)
    loads = in_turns([importing(peer, records) for peer in (Peer(lab.folder / "home"), lab.last_release("old"))], IMPORTS)
    assert all(json.loads(cost.output)["added"] == count for some in loads for cost, _ in some)
    times = [[Spread([cost.seconds for cost, _ in some]), Spread([cost.cpu_seconds for cost, _ in some])] for some in loads]
    rows = [(name, ours, theirs, ours.median / theirs.median) for name, ours, theirs in zip(["seconds", "seconds of a core"], *times)]
    table(f"Importing {count:,} records:", ["", "bibmesh", "the last release", "ratio"], rows)


def editing(lab: Lab) -> None:
    """Edits in a group that another member mirrors, and the import that keeping track of them must not slow."""
    for is_serving in (True, False):
        with lab.corner() as corner:
            edits(corner, is_serving)
    imports(lab)
