//! A small sound file in each format. Each bibliography starts with the same paper.

pub(crate) const BIBTEX: &str = r#"@preamble{"\newcommand{\net}[1]{{#1}}"}
@string{rings = "Ring " # "Letters"}
% A remark.
@article{roe09,
  title = {Café \net{Routing}},
  author = {Müller, Jörg and Rita Roe},
  journal = rings,
  year = 2009, month = mar,
  pages = {12--19},
  doi = {10.5555/ring},
  keywords = {gossip, C.2.4},
  abstract = {It takes $O(\log n)$ steps,
    and 5\% more.},
  note = {SECRET},
  file = {/home/SECRET.pdf},
}
@inproceedings(poe11, title = "Heaps", author = "{Tree Society}", crossref = "trees")
@proceedings{trees, title = {Tree Days}, year = 2011}
"#;

pub(crate) const RIS: &str = "TY  - JOUR
ID  - roe09
TI  - Café Routing
AU  - Müller, Jörg
AU  - Roe, Rita
JO  - Ring Letters
PY  - 2009/03//
SP  - 12
EP  - 19
AB  - It takes few steps,
and 5% more.
N1  - SECRET
L1  - https://files.example/SECRET.pdf
ER  -
";

pub(crate) const CSL_JSON: &str = r#"[
  {"id": "roe09", "type": "article-journal", "title": "Café <i>Routing</i>",
   "author": [{"family": "Müller", "given": "Jörg"}, {"family": "Roe", "given": "Rita"}],
   "container-title": "Ring Letters", "issued": {"date-parts": [[2009, 3]]}, "note": "SECRET"}
]
"#;

const JSON_LINES: &str = r#"{"title": "Café Routing", "authors": ["Jörg Müller", "Rita Roe"], "year": 2009, "mine": "SECRET"}
{"title": "Heaps", "acm": ["E.1"]}
"#;

const CSV: &str = "Title,Authors,Year,Notes
Café Routing,\"Müller, Jörg; Roe, Rita\",2009,SECRET
Heaps,,,
";

const TSV: &str = "title\tauthors\tyear\tfile
Café Routing\tJörg Müller and Rita Roe\t2009\tSECRET
";

pub(crate) const OAI: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/">
<responseDate>2020-01-02T03:04:05Z</responseDate>
<ListRecords>
<record><header><identifier>oai:CiteSeerX.psu:10.1.1.1.1</identifier></header><metadata>
<oai_dc:dc><dc:title>Café Routing</dc:title>
<dc:creator>Jörg Müller</dc:creator><dc:creator> Rita Roe</dc:creator>
<dc:description>Roe&amp;apos;s rings</dc:description><dc:subject>C.2.4</dc:subject>
<dc:date>2013-04-19</dc:date><dc:date>2009</dc:date><dc:relation>10.1.1.2.2</dc:relation>
<dc:rights>SECRET</dc:rights></oai_dc:dc></metadata></record>
<record><header status="deleted"><identifier>oai:CiteSeerX.psu:10.1.1.1.2</identifier></header></record>
<resumptionToken cursor="0"> next&amp;page </resumptionToken>
</ListRecords>
</OAI-PMH>
"#;

pub(crate) const CITESEERX: &str = "<document>
<doi>10.1.1.1.1</doi><doicluster>7</doicluster><title>Café Routing</title>
<authors>Jörg Müller,  Rita Roe</authors><year>2009</year><venue />
<citations><citation><raw>SECRET</raw><clusterid>8</clusterid></citation></citations>
</document>
";

pub(crate) const DBLP: &str = r#"<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE dblp SYSTEM "dblp.dtd">
<dblp>
<article key="journals/rl/M09"><author>J&ouml;rg Müller 0002</author><author>Rita Roe</author>
<title>Café <i>Routing</i></title><year>2009</year><note>SECRET</note><url>db/rl.html</url>
<ee>https://doi.org/10.5555/ring</ee><cite>conf/t/P01</cite><cite>...</cite></article>
<proceedings key="conf/t/2001"><title>Tree Days</title></proceedings>
</dblp>
"#;

pub(crate) const AMINER: &str = "#*Café Routing
#@Jörg Müller,Rita Roe
#oSECRET
#t2009
#cRing Letters
#index1
#%2

#*Heaps
#@
#index2
";

pub(crate) const BIBLIOGRAPHIES: [(&str, &str); 10] = [
    ("a.bib", BIBTEX),
    ("a.ris", RIS),
    ("a.json", CSL_JSON),
    ("a.jsonl", JSON_LINES),
    ("a.csv", CSV),
    ("a.tsv", TSV),
    ("oai.xml", OAI),
    ("citeseerx.xml", CITESEERX),
    ("dblp.xml", DBLP),
    ("aminer.txt", AMINER),
];

/// One graph, four times.
pub(crate) const GRAPHS: [(&str, &str); 4] = [
    (
        "a.ttl",
        r#"@prefix : <http://a.example/> .
:s :p "Café"@fr, 007 ;
   :q [ :p "x" ] .
"#,
    ),
    (
        "a.nt",
        r#"<http://a.example/s> <http://a.example/p> "Café"@fr .
<http://a.example/s> <http://a.example/p> "007"^^<http://www.w3.org/2001/XMLSchema#integer> .
# A remark.
<http://a.example/s> <http://a.example/q> _:b .
_:b	<http://a.example/p> "\u0078".
"#,
    ),
    (
        "a.rdf",
        r#"<?xml version="1.0"?>
<!DOCTYPE rdf:RDF [<!ENTITY a 'http://a.example/'> <!ENTITY s "&a;s">]>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="&a;">
<rdf:Description rdf:about="&s;"><p xml:lang="fr">Café</p>
<p rdf:datatype="http://www.w3.org/2001/XMLSchema#integer">007</p>
<q rdf:parseType="Resource"><p>x</p></q></rdf:Description>
</rdf:RDF>
"#,
    ),
    (
        "a.jsonld",
        r#"{"@context": {"@vocab": "http://a.example/"}, "@id": "http://a.example/s", "q": {"p": "x"},
 "p": [{"@value": "Café", "@language": "fr"},
       {"@value": "007", "@type": "http://www.w3.org/2001/XMLSchema#integer"}]}
"#,
    ),
];

pub(crate) fn all() -> Vec<(&'static str, &'static str)> {
    [&BIBLIOGRAPHIES[..], &GRAPHS].concat()
}
