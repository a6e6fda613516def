"""SPARQL, beside Oxigraph on one machine and beside Comunica over many endpoints."""

import json
import statistics
import subprocess
import time
import zlib
from pathlib import Path

from lab import Connection, Lab, Peer, table

FEWEST_REPEATS = 9
SECONDS_A_QUERY = 1
COMUNICA_SECONDS = 20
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


def timed(query: str, *endpoints: tuple[Connection, str]) -> list[tuple[float, list[str]]]:
    """For each endpoint the median milliseconds, and the rows in an order of their own."""
    times: list[list[float]] = [[] for _ in endpoints]
    bodies = [b"" for _ in endpoints]
    end = time.monotonic() + SECONDS_A_QUERY
    # In turns, so that whatever else the machine does slows all alike.
    while len(times[0]) < FEWEST_REPEATS or time.monotonic() < end:
        for number, (connection, path) in enumerate(endpoints):
            start = time.perf_counter()
            bodies[number] = connection.send("POST", path, query, Content_Type="application/sparql-query", Accept="application/sparql-results+json")
            times[number].append((time.perf_counter() - start) * 1e3)
    rows = (sorted(json.dumps(row, sort_keys=True) for row in json.loads(body)["results"]["bindings"]) for body in bodies)
    return list(zip(map(statistics.median, times), rows))


def compare(caption: str, other: str, rows: list[tuple[str, int, float, float]]) -> None:
    mean = statistics.geometric_mean(theirs / ours for _, _, ours, theirs in rows)
    lines = [(*row, row[3] / row[2]) for row in rows] + [("geometric mean", "", "", "", mean)]
    table(caption, ["query", "rows", "bibmesh, ms", f"{other}, ms", "times as fast"], lines)


def local(lab: Lab) -> None:
    (lab.folder / "lubm.nt").write_text("".join(lab.lubm()))
    library = Peer(lab.folder / "library")
    library.run("import", *lab.groups())
    (lab.folder / "papers.nt").write_text(library.run("export", "--format", "ntriples").output)
    rows = []
    for name, queries in (("lubm", lubm_queries(lab)), ("papers", {n: PREFIXES + q for n, q in BIBLIOGRAPHIC.items()})):
        peer = Peer(lab.folder / name)
        peer.run("import", lab.folder / f"{name}.nt", "--private")
        here, there = lab.serve(peer).connect(), Connection(lab.oxigraph(lab.folder / f"{name}.nt"))
        for title, query in queries.items():
            (ours, answer), (theirs, expected) = timed(query, (here, "/sparql?scope=local"), (there, ""))
            assert answer == expected and answer, title
            rows.append((title, len(answer), ours, theirs))
    compare("Local SPARQL over HTTP:", "Oxigraph", rows)


def federated(lab: Lab) -> None:
    """Each subject's triples lie with one of fifteen holders."""
    files = [lab.folder / f"part-{number}.nt" for number in range(15)]
    lines = lab.lubm()
    for number, file in enumerate(files):
        file.write_text("".join(line for line in lines if zlib.crc32(line.split()[0].encode()) % len(files) == number))
    asker, endpoints = lab.federation(files)[0].connect(), [lab.oxigraph(file) for file in files]
    rows = []
    for title, query in lubm_queries(lab).items():
        [(ours, answer)] = timed(query, (asker, "/sparql"))
        client = ["node", Path(__file__).with_name("comunica.cjs"), str(COMUNICA_SECONDS), query, *endpoints]
        result = json.loads(subprocess.run(client, capture_output=True, check=True, timeout=COMUNICA_SECONDS * 6).stdout)
        values = sorted(sorted((name, term["value"]) for name, term in json.loads(row).items()) for row in answer)
        assert "rows" not in result or sorted(sorted(row.items()) for row in result["rows"]) == values, title
        rows.append((title if "rows" in result else f"{title} (Comunica at its limit)", len(answer), ours, float(result["ms"])))
    compare("Exact SPARQL over 15 peers, and Comunica over 15 Oxigraph endpoints:", "Comunica", rows)
