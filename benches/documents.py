"""Titles and DOIs from PDFs, beside pdftitle, which finds only titles."""

import csv
import shutil
import statistics
import subprocess
import time
import unicodedata

from lab import Lab, Peer, table

REPEATS = 3


def letters(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).lower()))


def pdfs(lab: Lab) -> None:
    """Each file is read by a process of each tool. A title counts if its letters and digits are right."""
    with (lab.data / "pdfs/truth.tsv").open() as file:
        truth = list(csv.DictReader(file, delimiter="\t"))
    peer = Peer(lab.folder / "home")
    titles, dois, wrong_dois, their_titles, times = 0, 0, 0, 0, []
    for row in truth:
        path, turns = lab.data / "pdfs" / row["file"], []
        for _ in range(1 + REPEATS):
            shutil.rmtree(peer.home, ignore_errors=True)
            ours, start = peer.run("import", path).seconds, time.perf_counter()
            theirs = subprocess.run(["pdftitle", "--pdf", path], capture_output=True, text=True, check=False).stdout
            turns.append((ours, time.perf_counter() - start))
        times.append([statistics.median(seconds) for seconds in zip(*turns[1:])])
        [paper] = peer.json("export") or [{}]
        titles += letters(paper.get("title", "")) == letters(row["title"])
        dois += paper.get("DOI", "") == row["doi"]
        wrong_dois += paper.get("DOI", row["doi"]) != row["doi"]
        their_titles += letters(theirs) == letters(row["title"])
    ours, theirs = (statistics.median(seconds) for seconds in zip(*times))
    rows = [("bibmesh, the whole import", titles, dois, wrong_dois, ours), ("pdftitle", their_titles, "", "", theirs)]
    table(f"{len(truth)} papers:", ["", "right titles", "right DOIs, or rightly none", "wrong DOIs", "median seconds"], rows)
