"""What it costs that a group has several homes."""

import statistics
import time

from lab import Lab, Peer, table
from loading import write_records
from searching import queries

SIZES = (5_000, 50_000)
HOMES = 3


def join(lab: Lab, host: Peer, name: str, *flags: str) -> Peer:
    return lab.serve(Peer(lab.folder / name), "--join", host.json("invite", "--colleague")["ticket"], *flags)


def traffic(peer: Peer) -> float:
    return peer.metric("received_bytes_total") + peer.metric("sent_bytes_total")


def settle(*peers: Peer) -> None:
    """Waits until nothing has moved for a second."""
    before = None
    while before != (now := [traffic(peer) for peer in peers]):
        before = now
        time.sleep(1)


def library(lab: Lab) -> None:
    """The papers are for the group only, so that publishing them takes no share of the two cores."""
    rows = []
    for size in SIZES:
        records, first = lab.folder / f"{size}.xml", Peer(lab.folder / f"first-{size}")
        write_records(records, size)
        importing = first.run("import", records, "--group-only").seconds
        lab.serve(first)
        inviting = first.run("invite", "--colleague")
        second = Peer(lab.folder / f"second-{size}")
        joining = second.run("join", inviting.output.strip()).seconds
        assert second.json("search", "routing")["results"] == first.json("search", "routing")["results"]
        lab.serve(second).run("sync")
        costs = []
        for paper in first.json("list", "--limit", "5")["results"]:
            settle(first, second)
            before = traffic(second)
            first.run("tag", paper["id"], "to read")
            while second.json("show", paper["id"])["tags"] != ["to read"]:
                time.sleep(0.05)
            settle(first, second)
            costs.append((traffic(second) - before) / 1e3)
        rows.append((f"{size:,}", importing, inviting.seconds, joining, joining / importing, statistics.median(costs)))
    table("A second home:", ["papers", "import, s", "first invitation, s", "join, s", "join / import", "a tag, kB"], rows)


def routing(lab: Lab) -> None:
    """The same federation is asked before and after each group has got its other homes."""
    groups = lab.federation(lab.groups(), "group", "--mirror-budget", "0")
    asker = lab.serve(Peer(lab.folder / "asker"), "--join", groups[0].json("invite")["ticket"])
    asker.run("sync")

    def measure() -> tuple[float, float]:
        recalls, asked = [], []
        for query in queries(lab):
            outcome, truth = asker.json("search", query), asker.json("search", query, "--policy", "all")
            best = {paper["id"] for paper in truth["results"]}
            recalls += [len(best & {paper["id"] for paper in outcome["results"]}) / len(best)] if best else []
            asked.append(outcome["coverage"]["asked"])
        return statistics.mean(recalls), statistics.mean(asked)

    rows = [(1, *measure())]
    for number, group in enumerate(groups):
        for home in range(1, HOMES):
            join(lab, group, f"colleague-{number}-{home}", "--no-seat", "--mirror-budget", "0")
    asker.run("sync")
    assert len(asker.json("mirrors")["mirrors"]) == len(groups)
    rows.append((HOMES, *measure()))
    table(f"Searches among {len(groups)} groups:", ["homes of each group", "recall of the top 10", "peers asked"], rows)


def colleagues(lab: Lab) -> None:
    for part in (library, routing):
        with lab.corner() as corner:
            part(corner)
