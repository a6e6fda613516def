"""tantivy with nothing around it, as a peer. `python bare_tantivy.py FOLDER FILE` indexes a file of tab-separated texts.

It is asked for the ten best alone, so it skips the blocks that cannot reach them, and does not count the matches.
"""

import sys
from collections.abc import Callable
from pathlib import Path


def searcher(folder: Path) -> Callable[[str], list[object]]:
    """Gives the ten best records by BM25 that have any of the words, as bibmesh does."""
    import tantivy

    index = tantivy.Index.open(str(folder))
    reader = index.searcher()
    return lambda words: [reader.doc(address) for _, address in reader.search(index.parse_query(words, ["text"]), 10, count=False).hits]


def main() -> None:
    import tantivy

    schema = tantivy.SchemaBuilder().add_text_field("text", stored=True, tokenizer_name="en_stem").build()
    writer = tantivy.Index(schema, sys.argv[1]).writer()
    with open(sys.argv[2]) as lines:
        for line in lines:
            writer.add_document(tantivy.Document(text=line))
    writer.commit()
    writer.wait_merging_threads()


if __name__ == "__main__":
    main()
