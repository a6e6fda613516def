"""Measures bibmesh beside its peers, on the same data in one run, with the answers checked equal."""

import argparse
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import baseline
import citing
import colleagues
import documents
import editing
import embedding
import hostile
import loading
import matching
import mirroring
import querying
import searching
from lab import Lab

BENCHMARKS: dict[str, Callable[[Lab], None]] = {
    "triples": loading.triples,
    "citeseer": loading.citeseer,
    "large": loading.large,
    "tenfold": loading.tenfold,
    "publication": loading.publication,
    "references": citing.references,
    "neighbours": citing.neighbours,
    "linked-publication": citing.publishing,
    "editing": editing.editing,
    "matching": matching.matching,
    "duplicates": matching.duplicates,
    "pdfs": documents.pdfs,
    "local": querying.local,
    "federated": querying.federated,
    "hostile": hostile.hostile,
    "search": searching.search,
    "meaning": searching.meaning,
    "embedding": embedding.embedding,
    "absence": mirroring.absence,
    "colleagues": colleagues.colleagues,
    "stalls": mirroring.stalls,
    "mirrors": mirroring.mirrors,
    "idle": searching.idle,
    "soak": searching.soak,
}


def run(name: str, data: Path) -> None:
    with tempfile.TemporaryDirectory(prefix="bibmesh-bench-") as folder, ExitStack() as running:
        (BENCHMARKS | {"baseline": baseline.baseline})[name](Lab(data, Path(folder), running))


def main() -> None:
    parser = argparse.ArgumentParser(prog="benches/run", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with groups/ (.bib files, queries.txt), lubm/, relevance/, duplicates/ and pdfs/")
    parser.add_argument("only", nargs="*", help=f"some of {', '.join(BENCHMARKS)} (default: all), or baseline")
    arguments = parser.parse_args()
    for name in arguments.only or BENCHMARKS:
        # Each in a process of its own: a child's peak memory counts as at least its parent's.
        with ProcessPoolExecutor(1) as process:
            process.submit(run, name, arguments.data.resolve()).result()


if __name__ == "__main__":
    main()
