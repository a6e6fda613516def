"""How fast data gets in."""

import itertools
import json
import random
from pathlib import Path

from lab import Lab, Peer, disk_megabytes, measure, table

CITESEER_RECORDS = 574_084


def triples(lab: Lab) -> None:
    """LUBM(1) thirty times over, each copy a university of its own."""
    file, university = lab.folder / "triples.nt", "".join(lab.lubm())
    with file.open("w") as out:
        out.writelines(university.replace("University0.", f"University0-{copy}.") for copy in range(30))
    peer, store = Peer(lab.folder / "home"), lab.folder / "oxigraph"
    theirs = measure("oxigraph", "load", "--location", store, "--file", file)
    ours = peer.run("import", file, "--json")

    count = "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"
    counted = measure("oxigraph", "query", "--location", store, "--query", count, "--results-format", "csv")
    added = json.loads(ours.output)["added"]
    assert added == int(counted.output.split()[1])
    figures = [
        ("seconds", ours.seconds, theirs.seconds),
        ("peak memory, MB", ours.peak_megabytes, theirs.peak_megabytes),
        ("disk, MB", disk_megabytes(peer.home), disk_megabytes(store)),
    ]
    rows = [(name, a, b, a / b) for name, a, b in figures]
    table(f"Loading {added:,} triples durably:", ["", "bibmesh", "Oxigraph", "ratio"], rows)


def write_records(file: Path, count: int, changed: int = 0, editorials: int = 0) -> None:
    """OAI-PMH records as CiteSeerX has them, with words of a Zipf distribution."""
    chance = random.Random(1)
    syllables = [a + b for a in "bdfgklmnprstv" for b in "aeiou"]
    cues = "query index network routing learning protocol compiler proof graph cache retrieval".split()
    words = cues + ["".join(chance.choices(syllables, k=3)) for _ in range(200_000)]
    weights = list(itertools.accumulate(1 / (rank + 10) for rank in range(len(words))))
    clauses = [" ".join(chance.choices(words, cum_weights=weights, k=5)) for _ in range(400_000)]
    spaces = 'xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/"'
    with file.open("w") as out:
        out.write(f'<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/" {spaces}><ListRecords>\n')
        for number in range(count):
            names = (f"{chance.choice(words).title()} {chance.choice(words).title()}" for _ in range(3))
            title = " ".join(chance.choices(clauses, k=2))
            if editorials and number % (count // editorials) == 0:
                title = "Editorial"
            out.write(
                f"<record><header><identifier>oai:CiteSeerX.psu:10.1.1.{number}</identifier></header><metadata><oai_dc:dc>"
                f"<dc:title>{title}</dc:title>"
                f"{''.join(f'<dc:creator>{name}</dc:creator>' for name in names)}"
                f"<dc:description>{'Revised. ' * (number < changed)}{', '.join(chance.choices(clauses, k=24))}</dc:description>"
                f"<dc:date>{1980 + number % 30}</dc:date></oai_dc:dc></metadata></record>\n"
            )
        out.write("</ListRecords></OAI-PMH>\n")


def citeseer(lab: Lab) -> None:
    file, rows, peers = lab.folder / "records.xml", [], []
    for count in (CITESEER_RECORDS // 10, CITESEER_RECORDS):
        write_records(file, count)
        peers.append(Peer(lab.folder / f"home-{count}"))
        cost = peers[-1].run("import", file, "--json")
        assert json.loads(cost.output)["added"] == count and peers[-1].json("search", "routing")["results"]
        rows.append((f"{count:,}", cost.seconds, cost.seconds / count * 1e6, cost.cpu_seconds / cost.seconds, cost.peak_megabytes))
    table("Importing generated CiteSeer records:", ["records", "seconds", "µs a record", "cores busy", "peak MB"], rows)

    publisher = lab.serve(peers[0])
    holder = lab.serve(Peer(lab.folder / "holder"), "--join", publisher.json("invite")["ticket"])
    holder.run("sync")
    publisher.run("sync")
    first = publisher.metric("sent_bytes_total")
    write_records(file, CITESEER_RECORDS // 10, changed=100)
    assert publisher.json("import", file)["updated"] == 100
    publisher.run("sync")
    again = publisher.metric("sent_bytes_total") - first
    table("Publishing the smaller set to one other peer:", ["", "MB sent"], [("all of it", first / 1e6), ("100 records changed", again / 1e6)])
