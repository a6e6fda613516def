"""SPARQL, beside Oxigraph on one machine and beside Comunica over many endpoints."""

import json
import math
import statistics
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

from lab import Connection, Lab, Peer, table
from turns import Spread, in_turns, milliseconds

WARM_UPS = 3
FEWEST_REPEATS = 9
SECONDS_A_QUERY = 1
COMUNICA_SECONDS = 20
COMUNICA_REPEATS = 5
PREFIXES = (
    "PREFIX dc: <http://purl.org/dc/elements/1.1/> PREFIX dcterms: <http://purl.org/dc/terms/> "
    "PREFIX bibo: <http://purl.org/ontology/bibo/> PREFIX bm: <urn:bibmesh:> "
)
BIBLIOGRAPHIC = {
    "by author": "SELECT ?t { ?p dc:creator 'Michael I. Jordan' ; dcterms:title ?t }",
    "co-authors": "SELECT DISTINCT ?a { ?p dc:creator 'Jiawei Han', ?a }",
    "year range": "SELECT ?t { ?p bm:year ?y ; dcterms:title ?t FILTER(?y >= 1985 && ?y < 1990) }",
    "papers a year": "SELECT ?y (COUNT(*) AS ?n) { ?p bm:year ?y } GROUP BY ?y",
    "prolific": "SELECT ?a (COUNT(*) AS ?n) { ?p dc:creator ?a } GROUP BY ?a ORDER BY DESC(?n) ?a LIMIT 20",
    "title words": "SELECT ?t { ?p dcterms:title ?t FILTER(CONTAINS(LCASE(?t), 'onion')) }",
    "topic, optional": "SELECT ?t ?d { ?p dcterms:subject <urn:bibmesh:topic:H.2.4> ; dcterms:title ?t OPTIONAL { ?p bibo:doi ?d } }",
    "without DOI": "SELECT (COUNT(*) AS ?n) { ?p a bibo:Document FILTER NOT EXISTS { ?p bibo:doi ?d } }",
    "shared keyword": "SELECT DISTINCT ?q { ?p dc:creator 'Jiawei Han' ; bm:keyword ?k . ?q bm:keyword ?k }",
    "two fields": "SELECT DISTINCT ?a { ?p dcterms:subject <urn:bibmesh:topic:H.3.3> ; dc:creator ?a . "
    "?q dc:creator ?a ; dcterms:subject <urn:bibmesh:topic:I.2.6> }",
}


def lubm_queries(lab: Lab) -> dict[str, str]:
    """Those that have rows without inference."""
    counts = [line.split("\t") for line in (lab.data / "lubm/counts.tsv").read_text().splitlines()[1:]]
    return {name: (lab.data / f"lubm/queries/{name}.rq").read_text() for name, rows, _ in counts if rows != "0"}


def ask(connection: Connection, path: str, query: str) -> bytes:
    return connection.send("POST", path, query, Content_Type="application/sparql-query", Accept="application/sparql-results+json")


def bindings(connection: Connection, query: str) -> list[dict[str, dict[str, str]]]:
    rows: list[dict[str, dict[str, str]]] = json.loads(ask(connection, "/sparql", query))["results"]["bindings"]
    return rows


def rows_of(body: bytes) -> list[str]:
    return sorted(json.dumps(row, sort_keys=True) for row in json.loads(body)["results"]["bindings"])


# A query, its number of rows, and the times of bibmesh and of the other tool, unless that ran out of time.
Timing = tuple[str, int, Spread, Spread | None]


def compare(caption: str, other: str, rows: list[Timing]) -> None:
    """A query in which the other ran out of time has no ratio, and no part in the mean."""
    mean = statistics.geometric_mean(theirs.median / ours.median for *_, ours, theirs in rows if theirs)
    lines = [(*row, ours, theirs or "timed out", theirs.median / ours.median if theirs else "") for *row, ours, theirs in rows]
    heading = ["query", "rows", "bibmesh, ms", f"{other}, ms", "times as fast"]
    table(caption, heading, [*lines, ("geometric mean", "", "", "", mean)])


def datasets(lab: Lab) -> dict[Path, dict[str, str]]:
    """LUBM(1) and the real groups' papers as N-Triples, each with its queries."""
    lubm, papers, library = lab.folder / "lubm.nt", lab.folder / "papers.nt", Peer(lab.folder / "library")
    lubm.write_text("".join(lab.lubm()))
    library.run("import", *lab.groups())
    papers.write_text(library.run("export", "--format", "ntriples").output)
    return {lubm: lubm_queries(lab), papers: {name: PREFIXES + query for name, query in BIBLIOGRAPHIC.items()}}


def endpoint(lab: Lab, peer: Peer, file: Path) -> Callable[[str], bytes]:
    peer.run("import", file, "--private")
    return partial(ask, lab.serve(peer).connect(), "/sparql?scope=local")


def race(servers: list[Callable[[str], bytes]], title: str, query: str) -> Timing:
    """Two servers, which must give the same rows."""
    answer, other = (rows_of(server(query)) for server in servers)
    assert answer and answer == other, title
    timings = [partial(milliseconds, partial(server, query)) for server in servers]
    ours, theirs = map(Spread, in_turns(timings, FEWEST_REPEATS, WARM_UPS, SECONDS_A_QUERY))
    return title, len(answer), ours, theirs


def local(lab: Lab) -> None:
    rows: list[Timing] = []
    for file, queries in datasets(lab).items():
        oxigraph: Callable[[str], bytes] = partial(ask, Connection(lab.oxigraph(file)), "")
        servers = [endpoint(lab, Peer(lab.folder / file.stem), file), oxigraph]
        rows.extend(race(servers, title, query) for title, query in queries.items())
    compare("Local SPARQL over HTTP:", "Oxigraph", rows)


class Comunica:
    """One engine that runs one query again and again."""

    def __init__(self, lab: Lab, query: str, endpoints: list[str], expected: list[list[tuple[str, str]]]) -> None:
        self.process = lab.start("node", Path(__file__).with_name("comunica.cjs"), str(COMUNICA_SECONDS), query, *endpoints)
        self.expected, self.has_timed_out = expected, False

    def milliseconds(self) -> float:
        assert self.process.stdin and self.process.stdout
        if not self.has_timed_out:
            print(file=self.process.stdin, flush=True)
            if result := json.loads(self.process.stdout.readline()):
                assert sorted(sorted(row.items()) for row in result["rows"]) == self.expected
                return float(result["ms"])
        self.has_timed_out = True
        return math.inf


def federated(lab: Lab) -> None:
    """Each subject's triples lie with one of fifteen holders. Both times include parsing the results."""
    files = [lab.folder / f"part-{number}.nt" for number in range(15)]
    lines = lab.lubm()
    for number, file in enumerate(files):
        file.write_text("".join(line for line in lines if zlib.crc32(line.split()[0].encode()) % len(files) == number))
    first, endpoints = lab.federation(files)[0], [lab.oxigraph(file) for file in files]
    first.run("sync")
    bare = lab.serve(Peer(lab.folder / "bare"), "--join", first.json("invite")["ticket"], "--no-seat", "--mirror-budget", "0")
    bare.run("sync")
    askers = {"by default, with mirrors": first.connect(), "with no mirrors": bare.connect()}
    rows: dict[str, list[Timing]] = {name: [] for name in askers}
    for title, query in lubm_queries(lab).items():
        connections = list(askers.values())
        answers = [bindings(connection, query) for connection in connections]
        values, *others = (sorted(sorted((name, term["value"]) for name, term in row.items()) for row in answer) for answer in answers)
        assert all(values == other for other in others), title
        comunica = Comunica(lab, query, endpoints, values)
        timings: list[Callable[[], float]] = [partial(milliseconds, partial(bindings, asker, query)) for asker in connections]
        *ours, theirs = in_turns([*timings, comunica.milliseconds], COMUNICA_REPEATS, WARM_UPS)
        comunica.process.kill()
        for name, times in zip(askers, ours):
            rows[name].append((title, len(values), Spread(times), None if comunica.has_timed_out else Spread(theirs)))
    for name in askers:
        compare(f"Exact SPARQL over 15 peers {name}, and Comunica over 15 Oxigraph endpoints:", "Comunica", rows[name])
