"""Searches over the real groups, each a process of its own, and what a peer costs meanwhile."""

import json
import random
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from lab import Connection, Lab, Peer, table
from turns import SEARCHERS, each_in_turns, under_load

LOAD_ROUNDS = 5
IDLE_SECONDS = 120
SOAK_SECONDS = 600

# The mean pause of a searcher between two searches. Each search is a task for up to 17 processes.
THINKING_SECONDS = 1.0


def queries(lab: Lab) -> list[str]:
    return (lab.data / "groups/queries.txt").read_text().splitlines()


def searching(peer: Peer, *flags: str) -> Callable[[str], float]:
    return lambda query: peer.run("search", query, *flags).seconds * 1e3


def search_over_http(connection: Connection, words: str) -> Any:
    return json.loads(connection.send("POST", "/api/v1/search", json.dumps({"words": words})))


def compare(lab: Lab, caption: str, ways: dict[str, Callable[[str], float]]) -> None:
    """The ratios are to the first way."""
    times = each_in_turns(list(ways.values()), queries(lab))
    table(caption, ["", "ms", "ratio"], [(name, one, one.median / times[0].median) for name, one in zip(ways, times)])


def search(lab: Lab) -> None:
    central = Peer(lab.folder / "central")
    central.run("import", *lab.groups(), "--private")
    peers = {"one peer that holds everything": lab.serve(central), "19 peers": lab.federation(lab.groups())[0]}
    words, rows = queries(lab), []
    times = each_in_turns([searching(peer) for peer in peers.values()], words)

    def searcher(peer: Peer) -> Callable[[str], object]:
        return partial(search_over_http, peer.connect())

    for (name, peer), alone in zip(peers.items(), times):
        inside = peer.metric("searches_seconds_total") * 1e3 / peer.metric("searches_total")
        rate, loaded = under_load(partial(searcher, peer), LOAD_ROUNDS * words)
        rows.append((name, alone, alone.median / times[0].median, inside, rate, loaded.percentile(99)))
    heading = ["", "the command, ms", "ratio", "of which in the peer, mean", "searches a second by 32 searchers", "their 99th percentile"]
    table("`bibmesh search`, and searches over HTTP:", heading, rows)


def meaning(lab: Lab) -> None:
    """Ten groups that all have the model."""
    peers, model = lab.federation(lab.groups()[::2]), lab.model()
    for peer in peers:
        peer.run("model", "install", model)
        peer.run("sync")
    peers[0].run("sync")
    ways = {"by words": searching(peers[0], "--by", "words"), "by words and meaning": searching(peers[0])}
    compare(lab, "The command `bibmesh search` among ten peers:", ways)


def idle(lab: Lab) -> None:
    peer = Peer(lab.folder / "alone")
    peer.run("import", *(file for file in lab.groups() if file.stem in ("ml-jmlr", "theory-sicomp", "mining-kdd")))
    lab.serve(peer).run("sync")
    peer.run("search", "learning")
    time.sleep(IDLE_SECONDS / 10)
    table("A peer that has published and is left alone:", ["papers", "MB of memory"], [(peer.json("status")["papers"], peer.megabytes())])


def soak(lab: Lab) -> None:
    """First everybody idles. Then the searchers spread over the peers, and any failure ends the run."""
    peers, words = lab.federation(lab.groups()), queries(lab)

    def usage() -> list[tuple[float, float]]:
        return [(peer.cpu_seconds(), peer.metric("sent_bytes_total") + peer.metric("received_bytes_total")) for peer in peers]

    before = usage()
    time.sleep(IDLE_SECONDS)
    spent = [(cpu - earlier[0], traffic - earlier[1]) for (cpu, traffic), earlier in zip(usage(), before)]
    rows = [("% of a core", 100 * max(cpu for cpu, _ in spent) / IDLE_SECONDS), ("bytes/s of messages", max(b for _, b in spent) / IDLE_SECONDS)]
    table(f"The busiest of {len(peers)} idle peers:", ["", "used"], rows)

    end = time.monotonic() + SOAK_SECONDS

    def searcher(number: int) -> int:
        chance, connection, count = random.Random(number), peers[number % len(peers)].connect(), 0
        while time.monotonic() < end:
            coverage = search_over_http(connection, chance.choice(words))["coverage"]
            assert coverage["answered"] == coverage["asked"], coverage
            count += 1
            time.sleep(chance.expovariate(1 / THINKING_SECONDS))
        return count

    with ThreadPoolExecutor(SEARCHERS) as pool:
        counts, memory = pool.map(searcher, range(SEARCHERS)), []
        for step in range(1, 6):
            time.sleep(SOAK_SECONDS / 5)
            memory.append((step * SOAK_SECONDS // 300, statistics.mean(peer.megabytes() for peer in peers)))
        table(f"{sum(counts):,} searches by {SEARCHERS} searchers, none failed:", ["minutes", "mean MB of memory a peer"], memory)
