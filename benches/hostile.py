"""What sixteen queries that would take a peer down cost it, and those who search meanwhile."""

import http.client
import os
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from lab import Lab, Peer, table
from searching import queries

TIMEOUT_SECONDS = 20

HOSTILE = {
    "150,000 brackets": "ASK { FILTER(2<" + "(" * 150_000 + "1" + ")" * 150_000 + ">0) }",
    "28 nested `NOT IN`": "ASK { ?s ?p ?o FILTER(" + "(" * 28 + "?o" + " NOT IN (1, 2))" * 28 + ") }",
    "28 nested `SUBSTR`": "ASK { FILTER(" + "SUBSTR(" * 28 + "'a'" + ", 1)" * 28 + ") }",
    "sorting a cross product": "SELECT * { ?a ?b ?c . ?d ?e ?f } ORDER BY ?f",
}


def ask(peer: Peer, query: str) -> tuple[int, float]:
    connection, started = http.client.HTTPConnection(peer.url.removeprefix("http://")), time.monotonic()
    connection.request("POST", f"/sparql?timeout={TIMEOUT_SECONDS}", query, {"content-type": "application/sparql-query"})
    return connection.getresponse().status, time.monotonic() - started


def megabytes_with_workers(peer: Peer) -> float:
    pages = 0
    for file in Path("/proc").glob("[0-9]*/stat"):
        try:
            facts = file.read_text().rsplit(") ", 1)[1].split()
        except (OSError, IndexError):
            continue
        pages += int(facts[21]) if str(peer.pid) in (file.parent.name, facts[1]) else 0
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def hostile(lab: Lab) -> None:
    peer = Peer(lab.folder / "peer")
    peer.run("import", lab.groups()[0])
    lab.serve(peer).run("sync")
    words = queries(lab)
    quiet, rows = statistics.median(peer.run("search", query).seconds for query in words[:100]), []
    for name, query in HOSTILE.items():
        with ThreadPoolExecutor(16) as pool:
            asking, peak = [pool.submit(ask, peer, query) for _ in range(16)], 0.0
            searches: list[float] = []
            while not searches or not all(reply.done() for reply in asking):
                peak = max(peak, megabytes_with_workers(peer))
                searches.append(peer.run("search", words[len(searches) % 100]).seconds)
        statuses, seconds = zip(*(reply.result() for reply in asking))
        rows.append((name, ", ".join(map(str, sorted(set(statuses)))), max(seconds), peak, statistics.median(searches) / quiet))
    heading = ["16 times", "status", "slowest reply, s", "peak MB with workers", "a search, times as long"]
    table(f"Queries with a time-out of {TIMEOUT_SECONDS} s:", heading, rows)
