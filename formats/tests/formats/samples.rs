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
<citations><citation><raw>P. Poe. Trees.</raw><clusterid>8</clusterid></citation></citations><note>SECRET</note>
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

pub(crate) const BIBLIOGRAPHIES: [(&str, &str); 23] = [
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
    ("a.enw", ENDNOTE),
    ("endnote.xml", ENDNOTE_XML),
    ("a.nbib", MEDLINE),
    ("pubmed.xml", PUBMED_XML),
    ("mods.xml", MODS),
    ("zotero.rdf", ZOTERO),
    ("savedrecs.txt", WEB_OF_SCIENCE_TABS),
    ("refworks.txt", REFWORKS),
    ("csl.yaml", CSL_YAML),
    ("hayagriva.yml", HAYAGRIVA),
    ("crossref.json", CROSSREF),
    ("openalex.json", OPENALEX),
    ("scholar.json", SEMANTIC_SCHOLAR),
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

const ENDNOTE: &str = "%0 Journal Article
%F roe09
%T Café Routing
%A Müller, Jörg
%A Roe, Rita
%J Ring Letters
%D 2009
%R 10.5555/ring
%K gossip
rings
%Z SECRET
";

const ENDNOTE_XML: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<xml><records><record><ref-type name="Journal Article">17</ref-type>
<contributors><authors><author><style face="normal">Müller, Jörg</style></author>
<author><style>Roe, Rita</style></author></authors></contributors>
<titles><title><style>Café </style><style face="italic">Routing</style></title>
<secondary-title>Ring Letters</secondary-title></titles>
<dates><year>2009</year></dates><electronic-resource-num>10.5555/ring</electronic-resource-num>
<urls><pdf-urls><url>http://a.example/SECRET.pdf</url></pdf-urls></urls></record></records></xml>
"#;

const MEDLINE: &str = "PMID- 90000009
OWN - NLM
DP  - 2009 Mar
TI  - Café
      Routing
LID - 10.5555/ring [doi]
FAU - Müller, Jörg
AU  - Müller J
AD  - SECRET
FAU - Roe, Rita
AU  - Roe R
JT  - Ring Letters
";

const PUBMED_XML: &str = r#"<PubmedArticleSet><PubmedArticle><MedlineCitation><PMID>90000009</PMID>
<Article><Journal><JournalIssue><PubDate><Year>2009</Year></PubDate></JournalIssue>
<Title>Ring Letters</Title></Journal><ArticleTitle>Café <i>Routing</i></ArticleTitle>
<AuthorList><Author><LastName>Müller</LastName><ForeName>Jörg</ForeName>
<AffiliationInfo><Affiliation>SECRET</Affiliation></AffiliationInfo></Author>
<Author><LastName>Roe</LastName><ForeName>Rita</ForeName></Author></AuthorList></Article>
</MedlineCitation><PubmedData><ReferenceList><Reference><ArticleIdList>
<ArticleId IdType="doi">10.5555/cited</ArticleId></ArticleIdList></Reference></ReferenceList>
<ArticleIdList><ArticleId IdType="doi">10.5555/ring</ArticleId></ArticleIdList>
</PubmedData></PubmedArticle></PubmedArticleSet>
"#;

const MODS: &str = r#"<modsCollection xmlns="http://www.loc.gov/mods/v3"><mods ID="roe09">
<titleInfo><title>Café Routing</title></titleInfo>
<name type="personal"><namePart type="given">Jörg</namePart><namePart type="family">Müller</namePart>
<role><roleTerm type="code">aut</roleTerm></role></name>
<name><namePart>Roe, Rita</namePart></name><note>SECRET</note>
<relatedItem type="host"><titleInfo><title>Ring Letters</title></titleInfo><genre>academic journal</genre>
<part><date>2009</date></part></relatedItem><identifier type="doi">10.5555/ring</identifier>
</mods></modsCollection>
"#;

const ZOTERO: &str = r##"<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
 xmlns:z="http://www.zotero.org/namespaces/export#" xmlns:bib="http://purl.org/net/biblio#">
<bib:Article rdf:about="#item_1"><z:itemType>journalArticle</z:itemType>
<dcterms:isPartOf rdf:resource="urn:issn:0000-0019"/>
<bib:authors><rdf:Seq>
<rdf:li><foaf:Person><foaf:surname>Müller</foaf:surname><foaf:givenName>Jörg</foaf:givenName></foaf:Person></rdf:li>
<rdf:li><foaf:Person><foaf:surname>Roe</foaf:surname><foaf:givenName>Rita</foaf:givenName></foaf:Person></rdf:li>
</rdf:Seq></bib:authors><dc:title>Café Routing</dc:title><dc:date>2009-03</dc:date></bib:Article>
<bib:Journal rdf:about="urn:issn:0000-0019"><dc:title>Ring Letters</dc:title>
<dc:identifier>DOI 10.5555/ring</dc:identifier></bib:Journal>
<bib:Memo rdf:about="#item_2"><rdf:value>SECRET</rdf:value></bib:Memo>
<z:Attachment rdf:about="#item_3"><z:itemType>attachment</z:itemType><dc:title>PDF</dc:title></z:Attachment>
</rdf:RDF>
"##;

const WEB_OF_SCIENCE_TABS: &str = "PT\tAF\tTI\tSO\tPY\tDI\tEM\tUT
J\tMüller, Jörg; Roe, Rita\tCafé Routing\tRing Letters\t2009\t10.5555/ring\tSECRET\tWOS:9
";

const REFWORKS: &str = "RT Journal Article
ID roe09
A1 Müller,Jörg
A1 Roe,Rita
T1 Café Routing
JF Ring Letters
YR 2009
DO 10.5555/ring
NO SECRET
";

const CSL_YAML: &str = "---
references:
- id: roe09
  type: article-journal
  title: Café Routing
  author:
  - {family: Müller, given: Jörg}
  - {family: Roe, given: Rita}
  container-title: Ring Letters
  issued: 2009-03
  DOI: 10.5555/ring
  note: SECRET
...
";

const HAYAGRIVA: &str = r#"# A remark.
roe09:
  type: article
  title: Café Routing
  author: ["Müller, Jörg", "Roe, Rita"]
  date: 2009-03
  serial-number: {doi: 10.5555/ring}
  note: SECRET
  parent: {type: periodical, title: Ring Letters}
"#;

const CROSSREF: &str = r#"{"status": "ok", "message": {"title": ["Café Routing"], "DOI": "10.5555/ring",
 "author": [{"given": "Jörg", "family": "Müller"}, {"given": "Rita", "family": "Roe"}],
 "container-title": ["Ring Letters"], "published-print": {"date-parts": [[2009, 3]]}, "source": "SECRET"}}
"#;

const OPENALEX: &str = r#"{"id": "https://openalex.org/W9", "title": null, "display_name": "Café Routing",
 "doi": "https://doi.org/10.5555/ring", "publication_year": 2009, "language": "SECRET",
 "primary_location": {"source": {"display_name": "Ring Letters"}},
 "authorships": [{"author": {"display_name": "Jörg Müller"}}, {"raw_author_name": "Rita Roe"}],
 "abstract_inverted_index": {"rings": [2, 0], "meet": [1]}}
"#;

const SEMANTIC_SCHOLAR: &str = r#"{"total": 1, "data": [{"paperId": "a9", "title": "Café Routing", "year": 2009,
 "externalIds": {"DOI": "10.5555/ring"}, "journal": {"name": "Ring Letters"}, "tldr": "SECRET",
 "authors": [{"authorId": "1", "name": "Jörg Müller"}, {"authorId": "2", "name": "Rita Roe"}]}]}
"#;
