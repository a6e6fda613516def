"""What mirrors cost, and what a search costs when they answer it."""

import os
import re
import signal
import time

from lab import Lab, Peer, disk_megabytes, table
from searching import compare, queries, searching
from turns import Spread

CHANGED = 100

# How long a peer is left alone before its memory is read.
REST_SECONDS = 20


def absence(lab: Lab) -> None:
    """Two federations of the same ten groups, in one of which all but the asker are killed."""
    files = lab.groups()[::2]
    up, off = lab.federation(files, "up"), lab.federation(files, "off")
    for peer in up + off:
        peer.run("sync")
    for peer in off[1:]:
        os.kill(peer.pid, signal.SIGKILL)
    askers = {"all ten up": up[0], "nine killed": off[0]}
    for query in queries(lab)[::10]:
        found = [[paper["id"] for paper in asker.json("search", query, "--exact", "--available")["results"]] for asker in askers.values()]
        assert found[0] == found[1], query
    compare(lab, "The command `bibmesh search`:", {name: searching(asker) for name, asker in askers.items()})


def stalls(lab: Lab) -> None:
    """The first search after one of ten members has stopped. It is for a paper of that member's."""
    asker, *others = lab.federation(lab.groups()[::2])
    for peer in (*others, asker):
        peer.run("sync")
    search = searching(asker)
    times: dict[str, list[float]] = {"all up": [], "one suspended": [], "one just killed": []}
    titles = {peer.pid: [paper["title"] for paper in peer.json("list", "--limit", "5")["results"]] for peer in others}
    for pid, own in titles.items():
        for title in own:
            search(title)
            times["all up"].append(search(title))
            os.kill(pid, signal.SIGSTOP)
            times["one suspended"].append(search(title))
            os.kill(pid, signal.SIGCONT)
            while not all(member["online"] for member in asker.json("members")["members"]):
                time.sleep(0.05)
    for pid, own in titles.items():
        os.kill(pid, signal.SIGKILL)
        times["one just killed"].append(search(own[0]))
    usual = Spread(times["all up"]).median
    table("The first search:", ["", "ms", "ratio"], [(name, Spread(some), Spread(some).median / usual) for name, some in times.items()])


def mirrors(lab: Lab) -> None:
    """The two peers that are compared hold no shards, so that all their difference is mirrors."""
    groups = lab.federation(lab.groups(), "group", "--mirror-budget", "0")

    def join(name: str, *flags: str) -> Peer:
        peer = lab.serve(Peer(lab.folder / name), "--join", groups[0].json("invite")["ticket"], "--no-seat", *flags)
        peer.run("sync")
        return peer

    mirror, plain, importer = join("mirror"), join("plain", "--mirror-budget", "0"), Peer(lab.folder / "importer")
    report = mirror.json("mirrors")
    assert len(report["mirrors"]) == len(groups) and all(copy["current"] for copy in report["mirrors"])
    importer.run("import", *lab.groups())
    for peer in (mirror, plain):
        peer.run("search", "learning")
    time.sleep(REST_SECONDS)
    disk, imported = disk_megabytes(mirror.home / "mirrors"), disk_megabytes(importer.home)
    rows = [
        ("disk of the mirrors", disk),
        ("what they count against the budget", report["used"] / 1e6),
        ("disk of a home that imported the same files", imported),
        ("memory of the idle peer", mirror.megabytes()),
        ("memory of one that mirrors nobody", plain.megabytes()),
    ]

    # The largest group retitles papers all over its file.
    group, file = max(zip(groups, lab.groups()), key=lambda pair: pair[1].stat().st_size)
    parts = re.split(r"(?im)(?<=\n)(\s*title\s*=\s*[{\"])", file.read_text())
    titles = range(1, len(parts), 2)
    for position in titles[:: len(titles) // CHANGED][:CHANGED]:
        parts[position] += "Revised: "
    revised = lab.folder / file.name
    revised.write_text("".join(parts))
    before = mirror.metric("received_bytes_total")
    group.run("import", revised, "--replace")
    group.run("sync")
    mirror.run("sync")
    assert all(copy["current"] for copy in mirror.json("mirrors")["mirrors"])
    rows.append((f"received when {CHANGED} papers of one group change", (mirror.metric("received_bytes_total") - before) / 1e6))
    table(f"A peer that mirrors all {len(groups)} groups:", ["", "MB"], rows)
