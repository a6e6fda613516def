"""SQLite's full-text index, as a peer. `python fts5.py DATABASE FILE` indexes a file of tab-separated texts.

It is spared the parsing of XML, and neither classifies nor merges. It keeps and stems the text, and commits durably.
"""

import sqlite3
import sys
from collections.abc import Callable
from pathlib import Path


def searcher(database: Path) -> Callable[[str], list[tuple[str, ...]]]:
    """Gives the ten best records by BM25 that have any of the words, as bibmesh does."""
    connection = sqlite3.connect(database)
    best = "SELECT * FROM papers WHERE papers MATCH ? ORDER BY rank LIMIT 10"
    return lambda words: connection.execute(best, [" OR ".join(f'"{word}"' for word in words.split())]).fetchall()


def main() -> None:
    with sqlite3.connect(sys.argv[1]) as database, open(sys.argv[2]) as lines:
        database.execute("CREATE VIRTUAL TABLE papers USING fts5(title, authors, abstract, year, tokenize = 'porter unicode61')")
        database.executemany("INSERT INTO papers VALUES (?, ?, ?, ?)", (line.split("\t") for line in lines))


if __name__ == "__main__":
    main()
