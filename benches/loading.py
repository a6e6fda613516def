"""How fast data gets in."""

import itertools
import json
import random
import shutil
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import bare_tantivy
import fts5
from lab import Cost, Lab, Peer, Word, disk_megabytes, measure, table
from searching import search_over_http
from turns import Spread, each_in_turns, in_turns, milliseconds, under_load

CITESEER_RECORDS = 574_084
REPEATS = 3
SEARCHES = 200

# What a load cost, and the megabytes that it left on the disk.
Load = tuple[Cost, float]

Searcher = Callable[[str], object]


def load(folder: Path, *command: Word) -> Load:
    """Runs a command that fills `folder`, which is emptied first."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(mode=0o700)
    return measure(*command), disk_megabytes(folder)


def importing(peer: Peer, file: Path, *flags: Word) -> Callable[[], Load]:
    return partial(load, peer.home, *peer.command("import", file, "--json", *flags))


def compare(caption: str, names: Sequence[str], loads: Sequence[Sequence[Load]]) -> None:
    """The ratio is of bibmesh, which comes first, to the second."""
    figures: dict[str, Callable[[Cost, float], float]] = {
        "seconds": lambda cost, _: cost.seconds,
        "cores busy": lambda cost, _: cost.cpu_seconds / cost.seconds,
        "peak memory, MB": lambda cost, _: cost.peak_megabytes,
        "disk, MB": lambda _, disk: disk,
    }
    rows = []
    for name, figure in figures.items():
        ours, theirs = (Spread([figure(*one) for one in some]) for some in loads)
        rows.append((name, ours, theirs, ours.median / theirs.median))
    table(caption, ["", *names, "ratio"], rows)


def write_triples(lab: Lab) -> Path:
    """LUBM(1) thirty times over, each copy a university of its own."""
    file, university = lab.folder / "triples.nt", "".join(lab.lubm())
    with file.open("w") as out:
        out.writelines(university.replace("University0.", f"University0-{copy}.") for copy in range(30))
    return file


def triples(lab: Lab) -> None:
    file = write_triples(lab)
    peer, store = Peer(lab.folder / "home"), lab.folder / "oxigraph"
    bulk_load: Callable[[], Load] = partial(load, store, "oxigraph", "load", "--location", store, "--file", file)
    loads = in_turns([importing(peer, file), bulk_load], REPEATS)

    count = "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"
    counted = measure("oxigraph", "query", "--location", store, "--query", count, "--results-format", "csv")
    added = json.loads(loads[0][-1][0].output)["added"]
    assert added == int(counted.output.split()[1])
    compare(f"Loading {added:,} triples durably:", ["bibmesh", "Oxigraph"], loads)


class Prose:
    """Texts and names from words of a Zipf distribution."""

    def __init__(self, chance: random.Random) -> None:
        syllables = [a + b for a in "bdfgklmnprstv" for b in "aeiou"]
        cues = ["query", "index", "network", "routing", "learning", "protocol", "compiler", "proof", "graph", "cache", "retrieval"]
        self.chance, self.words = chance, cues + ["".join(chance.choices(syllables, k=3)) for _ in range(200_000)]
        weights = list(itertools.accumulate(1 / (rank + 10) for rank in range(len(self.words))))
        self.clauses = [" ".join(chance.choices(self.words, cum_weights=weights, k=5)) for _ in range(400_000)]

    def text(self, clauses: int, joint: str = " ") -> str:
        return joint.join(self.chance.choices(self.clauses, k=clauses))

    def names(self) -> list[tuple[str, str]]:
        return [(self.chance.choice(self.words).title(), self.chance.choice(self.words).title()) for _ in range(3)]


def write_records(file: Path, count: int, changed: int = 0, editorials: int = 0) -> None:
    """OAI-PMH records as CiteSeerX has them, and their texts in a `.tsv` beside them."""
    prose = Prose(random.Random(1))
    spaces = 'xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/"'
    with file.open("w") as out, file.with_suffix(".tsv").open("w") as texts:
        out.write(f'<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/" {spaces}><ListRecords>\n')
        for number in range(count):
            title = prose.text(2)
            if editorials and number % (count // editorials) == 0:
                title = "Editorial"
            names = [" ".join(name) for name in prose.names()]
            abstract, year = "Revised. " * (number < changed) + prose.text(24, ", "), 1980 + number % 30
            out.write(
                f"<record><header><identifier>oai:CiteSeerX.psu:10.1.1.{number}</identifier></header><metadata><oai_dc:dc>"
                f"<dc:title>{title}</dc:title>"
                f"{''.join(f'<dc:creator>{name}</dc:creator>' for name in names)}"
                f"<dc:description>{abstract}</dc:description><dc:date>{year}</dc:date></oai_dc:dc></metadata></record>\n"
            )
            print(title, "; ".join(names), abstract, year, sep="\t", file=texts)
        out.write("</ListRecords></OAI-PMH>\n")


def indexing(database: Path, file: Path) -> Callable[[], Load]:
    return partial(load, database.parent, sys.executable, fts5.__file__, database, file.with_suffix(".tsv"))


def citeseer(lab: Lab) -> None:
    """A tenth of CiteSeer's size, imported and then published."""
    file, count = lab.folder / "records.xml", CITESEER_RECORDS // 10
    write_records(file, count)
    peer = Peer(lab.folder / "home")
    loads = in_turns([importing(peer, file), indexing(lab.folder / "fts5/papers", file)], REPEATS)
    assert json.loads(loads[0][-1][0].output)["added"] == count
    compare(f"Importing {count:,} records:", ["bibmesh", "FTS5"], loads)

    publisher = lab.serve(peer)
    holder = lab.serve(Peer(lab.folder / "holder"), "--join", publisher.json("invite")["ticket"])
    holder.run("sync")
    publisher.run("sync")
    first = publisher.metric("sent_bytes_total")
    write_records(file, count, changed=100)
    assert publisher.json("import", file)["updated"] == 100
    publisher.run("sync")
    again = publisher.metric("sent_bytes_total") - first
    table("Publishing them to one other peer:", ["", "MB sent"], [("all of it", first / 1e6), ("100 records changed", again / 1e6)])


def titles(file: Path, records: int, count: int) -> list[str]:
    """Three words each of so many titles, from all over the file."""
    with file.with_suffix(".tsv").open() as texts:
        return [" ".join(line.split()[3:6]) for line in itertools.islice(texts, 0, None, records // count)]


def searchers(peer: Peer, database: Path) -> dict[str, Callable[[], Searcher]]:
    def over_http() -> Searcher:
        connection = peer.connect()
        return lambda words: search_over_http(connection, words)["results"]

    return {"bibmesh, over HTTP": over_http, "FTS5": partial(fts5.searcher, database)}


def search_times(searches: Sequence[Searcher], queries: Sequence[str]) -> list[Spread]:
    def find(search: Searcher, query: str) -> None:
        assert search(query), query

    def timing(search: Searcher) -> Callable[[str], float]:
        return lambda query: milliseconds(partial(find, search, query))

    return each_in_turns([timing(search) for search in searches], queries)


def large(lab: Lab) -> None:
    """CiteSeer's size, imported once each, and searched by three words of titles."""
    file, database, peer = lab.folder / "records.xml", lab.folder / "fts5/papers", Peer(lab.folder / "home")
    write_records(file, CITESEER_RECORDS)
    index = lab.folder / "tantivy"
    bare: Callable[[], Load] = partial(load, index, sys.executable, bare_tantivy.__file__, index, file.with_suffix(".tsv"))
    loads = in_turns([importing(peer, file, "--private"), indexing(database, file), bare], repeats=1, warm_ups=0)
    assert json.loads(loads[0][0][0].output)["added"] == CITESEER_RECORDS
    compare(f"Importing {CITESEER_RECORDS:,} records:", ["bibmesh", "FTS5"], loads[:2])

    ways, queries, rows = searchers(lab.serve(peer), database), titles(file, CITESEER_RECORDS, SEARCHES), []
    ways["tantivy"] = partial(bare_tantivy.searcher, index)
    for (name, connect), alone in zip(ways.items(), search_times([connect() for connect in ways.values()], queries)):
        rate, loaded = under_load(connect, queries)
        rows.append((name, alone, alone.percentile(99), rate, loaded.percentile(99)))
    table("Searching them:", ["", "ms", "99th percentile", "searches a second by 32 searchers", "their 99th percentile"], rows)


def tenfold(lab: Lab) -> None:
    """CiteSeer's size and ten times that, once each, and searches over the larger. It needs 45 GB of disk."""
    file, database, peer = lab.folder / "records.xml", lab.folder / "fts5/papers", Peer(lab.folder / "home")
    costs: dict[int, list[float]] = {}
    for count in (CITESEER_RECORDS, 10 * CITESEER_RECORDS):
        write_records(file, count)
        cost, disk = importing(peer, file, "--private")()
        assert json.loads(cost.output)["read"] == count
        costs[count] = [figure * 1e6 / count for figure in (cost.seconds, cost.cpu_seconds, disk, cost.peak_megabytes)]
    names = ["µs", "µs of a core", "bytes of disk", "bytes of peak memory"]
    rows = [(name, few, many, many / few) for name, few, many in zip(names, *costs.values())]
    table("What a record costs in an import of so many:", ["", *(f"{count:,}" for count in costs), "ratio"], rows)

    file.unlink()
    indexing(database, file)()
    ways = searchers(lab.serve(peer), database)
    times = search_times([connect() for connect in ways.values()], titles(file, max(costs), SEARCHES // 4))
    table("Searching the larger:", ["", "ms", "99th percentile"], [(name, one, one.percentile(99)) for name, one in zip(ways, times)])


def publication(lab: Lab) -> None:
    """From the files of all groups to a second peer that has them, with default flags."""

    def publish() -> tuple[float, ...]:
        with lab.corner() as corner:
            first = corner.serve(Peer(corner.folder / "first"))
            second = corner.serve(Peer(corner.folder / "second"), "--join", first.json("invite")["ticket"])
            second.run("sync")
            imported, synced = first.run("import", *lab.groups()).seconds, first.run("sync").seconds
            return imported, synced, imported + synced, first.metric("sent_bytes_total") / 1e6

    [runs] = in_turns([publish], REPEATS)
    rows = zip(["`import`, s", "`sync`, s", "both, s", "MB sent"], map(Spread, zip(*runs)))
    table("Importing all groups at one peer, and publishing them to another:", ["", "bibmesh"], rows)
