// @ts-check
// Queries to start from.

export const EXAMPLES = [
  {
    title: 'The latest papers',
    query: `SELECT ?year ?title ?paper WHERE {
  ?paper bm:year ?year ;
         dcterms:title ?title .
  FILTER (?year >= 2015)
}
ORDER BY DESC(?year) ?title
LIMIT 25`,
  },
  {
    title: 'Papers by an author',
    query: `SELECT ?year ?title ?paper WHERE {
  ?paper dc:creator "Leslie Lamport" ;
         dcterms:title ?title ;
         bm:year ?year .
}
ORDER BY ?year`,
  },
  {
    title: 'Who writes on a topic',
    query: `SELECT ?author (COUNT(?paper) AS ?papers) WHERE {
  ?paper dcterms:subject topic:C.2.4 ;
         dc:creator ?author .
}
GROUP BY ?author
ORDER BY DESC(?papers) ?author
LIMIT 20`,
  },
  {
    title: 'Co-authors',
    query: `SELECT ?coauthor (COUNT(?paper) AS ?papers) WHERE {
  ?paper dc:creator "Jim Gray", ?coauthor .
  FILTER (?coauthor != "Jim Gray")
}
GROUP BY ?coauthor
ORDER BY DESC(?papers) ?coauthor`,
  },
  {
    title: 'A topic with its subtopics',
    infer: true,
    query: `SELECT ?title ?paper WHERE {
  ?paper dcterms:subject topic:H.3 ;
         dcterms:title ?title .
}
LIMIT 25`,
  },
  {
    title: 'The largest topics',
    query: `SELECT ?topic (COUNT(?paper) AS ?papers) WHERE {
  ?paper dcterms:subject ?topic .
}
GROUP BY ?topic
ORDER BY DESC(?papers)
LIMIT 20`,
  },
];
