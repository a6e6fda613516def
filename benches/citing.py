"""Linking references, at CiteSeer's size."""

import itertools
import json
import random
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from lab import Lab, Peer, table
from loading import CITESEER_RECORDS, Prose, compare, importing
from turns import in_turns

REFERENCES = 15
NEW_PAPERS = 100


@dataclass(frozen=True)
class Work:
    title: str
    authors: list[tuple[str, str]]
    year: int

    def printed(self, style: int) -> str:
        page = len(self.title) * 7
        if style == 0:
            names = ", ".join(f"{given[0]}. {family}" for given, family in self.authors)
            return f"{names}. {self.title}. In Proceedings of the Symposium on Rings, pages {page}-{page + 9}, {self.year}."
        if style == 1:
            names = ", ".join(f"{family}, {given[0]}." for given, family in self.authors)
            return f"{names} ({self.year}). {self.title}. Ring Letters, {self.year - 1970}(2), {page}-{page + 9}."
        names = ", ".join(f"{family} {given[0]}" for given, family in self.authors)
        return f"{names}: {self.title}. J Ring Res {self.year}, {self.year - 1970}:{page}-{page + 9}."


class Literature:
    """Works that cite each other, some far more often than others. A fifth of them are only cited, and are not among the records."""

    def __init__(self, records: int) -> None:
        self.prose, self.records = Prose(random.Random(1)), records
        self.works = [Work(self.prose.text(2).capitalize(), self.prose.names(), 1980 + at % 30) for at in range(records * 5 // 4)]
        self.weights = list(itertools.accumulate((at * 7919 % len(self.works) + 100) ** -0.5 for at in range(len(self.works))))

    def write(self, file: Path, references: int, numbers: range | None = None) -> int:
        """CiteSeerX's documents. Returns how many references are to other works among them."""
        chance, links, numbers = random.Random(2), 0, numbers or range(self.records)
        with file.open("w") as out:
            out.write("<documents>\n")
            for at in numbers:
                work, cited = self.works[at], set(chance.choices(range(len(self.works)), cum_weights=self.weights, k=references)) - {at}
                links += sum(other in numbers for other in cited)
                out.write(
                    f"<document><doi>10.1.1.{at}</doi><title>{work.title}</title><year>{work.year}</year>"
                    f"<authors>{', '.join(' '.join(name) for name in work.authors)}</authors><abstract>{self.prose.text(24, ', ')}</abstract><citations>"
                    f"{''.join(f'<citation><raw>{self.works[other].printed(at % 3)}</raw></citation>' for other in cited)}"
                    "</citations></document>\n"
                )
            out.write("</documents>\n")
        return links


def write(records: int, file: Path, references: int) -> int:
    return Literature(records).write(file, references)


def write_apart(records: int, references: dict[Path, int]) -> list[int]:
    """In other processes, as a child's peak memory counts as at least its parent's."""
    with ProcessPoolExecutor() as processes:
        return list(processes.map(partial(write, records), references, references.values()))


def links_of(peer: Peer) -> int:
    rows = peer.json("sparql", "--scope", "local", "--timeout", "600", "SELECT (COUNT(*) AS ?n) { ?p cito:cites ?q }")
    return int(rows["results"]["bindings"][0]["n"]["value"])


def references(lab: Lab) -> None:
    """Imports with and without references, once each, and then with a tenth of the records."""
    peer, file, plain = Peer(lab.folder / "home"), lab.folder / "records.xml", lab.folder / "plain.xml"
    _, expected = write_apart(CITESEER_RECORDS, {plain: 0, file: REFERENCES})
    without, linked = in_turns([importing(peer, plain), importing(peer, file)], repeats=1, warm_ups=0)
    assert json.loads(linked[0][0].output)["read"] == CITESEER_RECORDS
    compare(f"Importing {CITESEER_RECORDS:,} records:", [f"{REFERENCES} references each", "none"], [linked, without])
    print(f"{links_of(peer):,} links, of {expected:,} references to held papers.\n")

    write_apart(CITESEER_RECORDS // 10, {plain: REFERENCES, file: 10 * REFERENCES})
    [tenth], [dense] = in_turns([importing(peer, plain)], repeats=3), in_turns([importing(peer, file)], repeats=1, warm_ups=0)
    compare("Ten times the references, in ten times the records:", ["ten times", "once"], [linked, tenth])
    compare("Ten times the references, in the same records:", ["ten times", "once"], [dense, tenth])


def neighbours(lab: Lab) -> None:
    """What a citing peer does when another group adds papers that it cites."""
    rows = []
    for records in (CITESEER_RECORDS // 100, CITESEER_RECORDS // 10):
        with lab.corner() as corner:
            file, literature = corner.folder / "records.xml", Literature(records)
            literature.write(file, REFERENCES)
            citer = corner.serve(Peer(corner.folder / "citer"))
            other = corner.serve(Peer(corner.folder / "other"), "--join", citer.json("invite")["ticket"], "--mirror-budget", "0")
            other.run("sync")
            start = citer.cpu_seconds()
            citer.run("import", file)
            citer.run("sync")
            whole, before = citer.cpu_seconds() - start, links_of(citer)
            literature.write(file, 0, range(records, records + NEW_PAPERS))
            start = citer.cpu_seconds()
            other.run("import", file)
            other.run("sync")
            citer.run("sync")
            rows.append((f"{records:,}", whole, citer.cpu_seconds() - start, links_of(citer) - before))
    table("Processor seconds of the citing peer:", ["its papers", "to import and publish them", f"for {NEW_PAPERS} of a neighbour", "new links"], rows)


def publishing(lab: Lab) -> None:
    """CiteSeer's size with references, published to one other peer."""
    file, publisher = lab.folder / "records.xml", Peer(lab.folder / "home")
    write_apart(CITESEER_RECORDS, {file: REFERENCES})
    imported, _ = importing(publisher, file)()
    file.unlink()
    holder = lab.serve(Peer(lab.folder / "holder"), "--join", lab.serve(publisher).json("invite")["ticket"])
    start = time.perf_counter()
    holder.run("sync")
    publisher.run("sync", "--timeout", "7200")
    seconds = time.perf_counter() - start
    rows = [("seconds", seconds), ("times the import", seconds / imported.seconds), ("MB sent", publisher.metric("sent_bytes_total") / 1e6)]
    rows += [(f"peak memory of the {name}, MB", peer.peak_megabytes()) for name, peer in (("publisher", publisher), ("other", holder))]
    table(f"Publishing {CITESEER_RECORDS:,} records with their links:", ["", "bibmesh"], rows)
