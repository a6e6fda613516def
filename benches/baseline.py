"""Whether a change has made bibmesh slower: this build beside another one.

`BASELINE` names a folder with the other build's `bibmesh` and `bibmesh-tests`.
"""

import os
import statistics
from collections.abc import Iterator
from pathlib import Path

from embedding import abstracts, embedder
from lab import Lab, Peer, table
from loading import CITESEER_RECORDS, REPEATS, importing, write_records, write_triples
from querying import datasets, endpoint, race
from searching import queries, searching
from turns import Spread, each_in_turns, in_turns

# What was measured, and its time in this build and in the other.
Row = tuple[str, Spread, Spread]


def builds(program: str) -> dict[str, str]:
    return {"this": os.environ[program.upper().replace("-", "_")], "other": str(Path(os.environ["BASELINE"], program))}


def peers(lab: Lab, purpose: str) -> list[Peer]:
    return [Peer(lab.folder / f"{purpose}-{name}", binary=binary) for name, binary in builds("bibmesh").items()]


def imports(lab: Lab) -> Iterator[Row]:
    records = lab.folder / "records.xml"
    write_records(records, CITESEER_RECORDS // 10)
    for name, files in (("CiteSeer records", [records]), ("BibTeX", lab.groups()), ("N-Triples", [write_triples(lab)])):
        loads = in_turns([importing(peer, *files) for peer in peers(lab, "import")], REPEATS)
        ours, theirs = (Spread([cost.seconds for cost, _ in some]) for some in loads)
        yield f"importing {name}, s", ours, theirs


def searches(lab: Lab) -> Iterator[Row]:
    askers = [lab.federation(lab.groups()[::2], name, binary=binary)[0] for name, binary in builds("bibmesh").items()]
    for asker in askers:
        asker.run("sync")
    ours, theirs = each_in_turns([searching(asker) for asker in askers], queries(lab))
    yield "`bibmesh search` among ten peers, ms", ours, theirs


def sparql(lab: Lab) -> Iterator[Row]:
    timings = []
    for file, asked in datasets(lab).items():
        servers = [endpoint(lab, peer, file) for peer in peers(lab, file.stem)]
        timings += [race(servers, title, query)[2:] for title, query in asked.items()]
    ours, theirs = (Spread([statistics.geometric_mean(one.median for one in some if one)]) for some in zip(*timings))
    yield "local SPARQL, geometric mean of ms", ours, theirs


def embedding(lab: Lab) -> Iterator[Row]:
    runs = in_turns([embedder(lab, binary, abstracts(lab)) for binary in builds("bibmesh-tests").values()], REPEATS)
    ours, theirs = (Spread([seconds for seconds, _ in some]) for some in runs)
    yield "embedding 100 abstracts, s", ours, theirs


def baseline(lab: Lab) -> None:
    rows: list[Row] = []
    for part in (imports, searches, sparql, embedding):
        with lab.corner() as corner:
            rows.extend(part(corner))
    table("Times beside the baseline:", ["", "this build", "baseline", "ratio"], [(*row, row[1].median / row[2].median) for row in rows])
