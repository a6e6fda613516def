"""Fair timing: everybody gets the same warm-up and the same repeats, taken in turns."""

import statistics
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

T = TypeVar("T")

SEARCHERS = 32


def in_turns(contestants: Sequence[Callable[[], T]], repeats: int, warm_ups: int = 1, seconds: float = 0) -> list[list[T]]:
    """What each returned after its warm-up. Rounds go on beyond `repeats` until `seconds` have passed.

    Whatever else the machine does slows all alike.
    """
    for contestant in list(contestants) * warm_ups:
        contestant()
    rounds: list[list[T]] = []
    end = time.monotonic() + seconds
    while len(rounds) < repeats or time.monotonic() < end:
        rounds.append([contestant() for contestant in contestants])
    return [list(results) for results in zip(*rounds)]


def each_in_turns(contestants: Sequence[Callable[[str], float]], queries: Sequence[str]) -> list["Spread"]:
    """Everybody's times for the queries, which all have been through once before."""
    turns = [[contestant(query) for contestant in contestants] for query in [*queries, *queries]]
    return [Spread(times) for times in zip(*turns[len(queries) :])]


def milliseconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return (time.perf_counter() - start) * 1e3


@dataclass(frozen=True)
class Spread:
    """Shows as the median, with the quartiles in brackets."""

    values: Sequence[float]

    @property
    def median(self) -> float:
        return statistics.median(self.values)

    def percentile(self, percent: int) -> float:
        return statistics.quantiles(self.values, n=100, method="inclusive")[percent - 1]

    def __str__(self) -> str:
        digits = 2 if self.median < 10 else 1 if self.median < 100 else 0
        quartiles = f" ({self.percentile(25):.{digits}f}–{self.percentile(75):.{digits}f})" if len(self.values) > 1 else ""
        return f"{self.median:.{digits}f}{quartiles}"


def under_load(connect: Callable[[], Callable[[str], object]], queries: Sequence[str]) -> tuple[float, Spread]:
    """Searches a second, and the milliseconds of each, when 32 searchers share the queries and never pause."""

    def searcher(number: int) -> list[float]:
        search = connect()
        return [milliseconds(partial(search, query)) for query in queries[number::SEARCHERS]]

    start = time.perf_counter()
    with ThreadPoolExecutor(SEARCHERS) as pool:
        times = [each for some in pool.map(searcher, range(SEARCHERS)) for each in some]
    return len(times) / (time.perf_counter() - start), Spread(times)
