"""Prints as JSON the rows that SPARQLWrapper gets: ENDPOINT QUERY get|form|direct json|xml|csv."""

import csv
import json
import sys

from SPARQLWrapper import GET, POST, POSTDIRECTLY, URLENCODED, SPARQLWrapper

endpoint, query, method, result_format = sys.argv[1:]
client = SPARQLWrapper(endpoint, returnFormat=result_format)
client.setMethod(GET if method == "get" else POST)
client.setRequestMethod(POSTDIRECTLY if method == "direct" else URLENCODED)
client.setQuery(query)
answer = client.queryAndConvert()

if result_format == "json":
    names = answer["head"]["vars"]
    rows = [{name: row[name]["value"] for name in names} for row in answer["results"]["bindings"]]
elif result_format == "xml":
    rows = [
        {
            binding.getAttribute("name"): binding.firstChild.firstChild.data
            for binding in result.getElementsByTagName("binding")
        }
        for result in answer.getElementsByTagName("result")
    ]
else:
    rows = list(csv.DictReader(answer.decode().splitlines()))
print(json.dumps(rows))
