"""Titles and DOIs from PDFs, beside pdftitle, which finds only titles."""

import csv
import subprocess
import unicodedata

from lab import Lab, Peer, table


def letters(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).lower()))


def pdfs(lab: Lab) -> None:
    """A title counts if its letters and digits are right."""
    with (lab.data / "pdfs/truth.tsv").open() as file:
        truth = list(csv.DictReader(file, delimiter="\t"))
    titles, dois, wrong_dois, their_titles = 0, 0, 0, 0
    for number, row in enumerate(truth):
        peer, path = Peer(lab.folder / f"home-{number}"), lab.data / "pdfs" / row["file"]
        peer.run("import", path)
        theirs = subprocess.run(["pdftitle", "--pdf", path], capture_output=True, text=True, check=False).stdout
        [paper] = peer.json("export") or [{}]
        titles += letters(paper.get("title", "")) == letters(row["title"])
        dois += paper.get("DOI", "") == row["doi"]
        wrong_dois += paper.get("DOI", row["doi"]) != row["doi"]
        their_titles += letters(theirs) == letters(row["title"])
    rows = [("bibmesh", titles, dois, wrong_dois), ("pdftitle", their_titles, "", "")]
    table(f"{len(truth)} papers:", ["", "right titles", "right DOIs, or rightly none", "wrong DOIs"], rows)
