"""Prints as JSON what a client gets with its defaults: ENDPOINT sparqlwrapper|rdflib QUERY.

Rows and triples are sorted lists of their terms' texts, and the answer to an ASK is a boolean.
"""

import json
import sys
from collections.abc import Iterable

from rdflib import Graph
from rdflib.plugins.stores.sparqlstore import SPARQLStore
from SPARQLWrapper import SPARQLWrapper

Answer = bool | list[list[str]]


def texts(rows: Iterable[Iterable[object]]) -> Answer:
    return sorted([str(term) for term in row] for row in rows)


def sparqlwrapper(endpoint: str, query: str) -> Answer:
    client = SPARQLWrapper(endpoint)
    client.setQuery(query)
    answer = client.queryAndConvert()
    if isinstance(answer, Graph):
        return texts(answer)
    for boolean in answer.getElementsByTagName("boolean"):
        return bool(boolean.firstChild.data == "true")
    rows = (row.getElementsByTagName("binding") for row in answer.getElementsByTagName("result"))
    return texts((binding.firstChild.firstChild.data for binding in row) for row in rows)


def rdflib(endpoint: str, query: str) -> Answer:
    result = Graph(SPARQLStore(endpoint)).query(query)
    return bool(result.askAnswer) if result.type == "ASK" else texts(result)


endpoint, client, query = sys.argv[1:]
print(json.dumps({"sparqlwrapper": sparqlwrapper, "rdflib": rdflib}[client](endpoint, query)))
