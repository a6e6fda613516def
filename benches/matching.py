"""How well duplicates are found, beside bib-dedupe, and what finding them costs."""

import itertools
import json
import os
import shutil
import time
import warnings
from collections.abc import Iterable
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

from lab import Lab, Peer, table
from loading import CITESEER_RECORDS, importing, write_records
from turns import Spread, in_turns

SETS = ("sra-stroke", "sra-haematology", "dblp-acm", "cora")
REPEATS = 3
EDITORIALS = 1_000

Work = list[str]


def quality(name: str, works: Iterable[Work], truth: set[frozenset[str]]) -> tuple[str, str]:
    """Pairwise precision and F1. DBLP-ACM has labels only for pairs across its two sources."""
    pairs = (pair for work in works for pair in itertools.combinations(work, 2))
    found = {frozenset((a, b)) for a, b in pairs if name != "dblp-acm" or a[:3] != b[:3]}
    right = len(found & truth)
    return f"{right / len(found):.3f}", f"{2 * right / (len(found) + len(truth)):.3f}"


def by_bibmesh(lab: Lab, file: Path, with_versions: bool) -> tuple[float, list[Work]]:
    """The time is that of the whole import, which also classifies, indexes and stores."""
    peer = Peer(lab.folder / "home")
    seconds = peer.run("import", file).seconds
    listed = peer.json("duplicates")
    shutil.rmtree(peer.home)
    links = [paper["keys"] for paper in listed["merged"]]
    links += [one["keys"] + other["keys"] for one, other in (pair["papers"] for pair in listed["versions"]) if with_versions]
    work_of: dict[str, frozenset[str]] = {}
    for keys in links:
        work = frozenset(keys).union(*(work_of.get(key, ()) for key in keys))
        work_of.update(dict.fromkeys(work, work))
    return seconds, [list(work) for work in set(work_of.values())]


def by_bib_dedupe(records: list[dict[str, Any]]) -> tuple[float, list[Work]]:
    import pandas
    from bib_dedupe.bib_dedupe import block, cluster, match, prep

    def name(author: str) -> str:
        """It wants the surname first."""
        return author if "," in author else ", ".join(reversed(author.rsplit(" ", 1)))

    def row(record: dict[str, Any]) -> dict[str, str]:
        facts = {fact: str(record.get(fact) or "") for fact in ("title", "year", "volume", "number", "pages", "abstract", "doi")}
        byline = " and ".join(map(name, record.get("authors") or []))
        return facts | {"ID": record["id"], "ENTRYTYPE": "article", "author": byline, "journal": record.get("venue") or ""}

    frame = pandas.DataFrame(map(row, records))
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere), warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        works = cluster(match(block(prep(frame))))
        return time.perf_counter() - start, works


def duplicates(lab: Lab) -> None:
    rows = []
    for name in SETS:
        file = lab.data / "duplicates" / name / "records.jsonl"
        records = [record for record in map(json.loads, file.read_text().splitlines()) if record.get("title")]
        keys = {record["id"] for record in records}
        labelled = (frozenset(line.split("\t")) for line in file.with_name("pairs.tsv").read_text().splitlines())
        truth = {pair for pair in labelled if pair <= keys}
        tools = {"bibmesh": partial(by_bibmesh, lab, file, name == "cora"), "bib-dedupe": partial(by_bib_dedupe, records)}
        for tool, runs in zip(tools, in_turns(list(tools.values()), REPEATS)):
            rows.append((f"{name}: {tool}", *quality(name, runs[0][1], truth), Spread([seconds for seconds, _ in runs])))
    table("Pairs of records that are one work:", ["", "precision", "F1", "seconds"], rows)


def matching(lab: Lab) -> None:
    """What it costs when many records have one title, so that all of them could be duplicates."""
    count, files = CITESEER_RECORDS // 10, [lab.folder / "editorials.xml", lab.folder / "plain.xml"]
    write_records(files[0], count, editorials=EDITORIALS)
    write_records(files[1], count)
    loads = in_turns([importing(Peer(lab.folder / "home"), file) for file in files], REPEATS)
    alike, plain = (Spread([cost.seconds for cost, _ in some]) for some in loads)
    heading = ["records", "seconds, one in 57 titled Editorial", "seconds, none", "ratio"]
    table("Importing generated records:", heading, [(f"{count:,}", alike, plain, alike.median / plain.median)])
