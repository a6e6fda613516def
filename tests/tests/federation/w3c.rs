//! The W3C's evaluation tests that use only the default graph, run from their manifests.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use bibmesh_formats::InputFile;
use bibmesh_ontology::{Term, Triple, vocabulary as v};
use bibmesh_query::sparql::{Form, Scope, Sparql};
use bibmesh_tests::oracle::{self, Rows};
use bibmesh_tests::{Federation, Wiring, data, load_triples, select};
use oxrdf::graph::CanonicalizationAlgorithm;
use oxrdf::{BlankNode, Graph, Literal, NamedNode};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

const MF: &str = "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#";
const QT: &str = "http://www.w3.org/2001/sw/DataAccess/tests/test-query#";
const RS: &str = "http://www.w3.org/2001/sw/DataAccess/tests/result-set#";

/// A file's triples, with its own address as the base.
struct Document(Vec<Triple>);

fn address(path: &Path) -> String {
    format!("file://{}", path.display())
}

fn path_of(term: &Term) -> PathBuf {
    term.as_iri().unwrap().strip_prefix("file://").unwrap().into()
}

impl Document {
    fn read(path: &Path) -> Self {
        Self(data::read(InputFile { base: Some(address(path)), ..InputFile::at(path) }).unwrap().1)
    }

    fn all(&self, subject: Option<&Term>, namespace: &str, name: &str) -> Vec<&Term> {
        let predicate = Term::iri(&format!("{namespace}{name}"));
        self.0
            .iter()
            .filter(|[s, p, _]| subject.is_none_or(|subject| s == subject) && *p == predicate)
            .map(|[.., o]| o)
            .collect()
    }

    fn one(&self, subject: &Term, namespace: &str, name: &str) -> Option<&Term> {
        self.all(Some(subject), namespace, name).pop()
    }

    fn list(&self, name: &str) -> Vec<&Term> {
        let cells = std::iter::successors(self.all(None, MF, name).pop(), |cell| {
            self.one(cell, v::RDF, "rest")
        });
        cells.filter_map(|cell| self.one(cell, v::RDF, "first")).collect()
    }
}

struct Case {
    name: String,
    query: PathBuf,
    data: Vec<PathBuf>,
    result: PathBuf,
    /// Whether duplicates may be dropped, as by REDUCED.
    is_lax: bool,
}

fn cases(manifest: &Path) -> Vec<Case> {
    let document = Document::read(manifest);
    let case = |entry: &Term| {
        let is_evaluation =
            document.one(entry, v::RDF, "type")?.as_iri()?.ends_with("QueryEvaluationTest");
        let action = document.one(entry, MF, "action").filter(|_| is_evaluation)?;
        let (query, data) =
            (path_of(document.one(action, QT, "query")?), document.all(Some(action), QT, "data"));
        let text = std::fs::read_to_string(&query).unwrap().to_uppercase();
        let names_graphs =
            document.one(action, QT, "graphData").is_some() || text.contains("\nFROM ");
        let folder = manifest.parent()?.iter().rev().take(2).collect::<Vec<_>>();
        let name = format!(
            "{}/{}/{}",
            folder[1].display(),
            folder[0].display(),
            entry.as_iri()?.rsplit(['#', '/']).next()?
        );
        let (result, is_lax) = (
            path_of(document.one(entry, MF, "result")?),
            document.one(entry, MF, "resultCardinality").is_some(),
        );
        (!names_graphs).then(|| Case {
            name,
            query,
            data: data.into_iter().map(path_of).collect(),
            result,
            is_lax,
        })
    };
    let included =
        document.list("include").into_iter().flat_map(|manifest| cases(&path_of(manifest)));
    document.list("entries").into_iter().filter_map(case).chain(included).collect()
}

fn spelled(term: &Term) -> String {
    match term.view() {
        bibmesh_ontology::TermView::Typed { lexical, datatype } => {
            Literal::new_typed_literal(lexical, NamedNode::new_unchecked(datatype)).to_string()
        }
        bibmesh_ontology::TermView::Tagged { lexical, language } => {
            Literal::new_language_tagged_literal_unchecked(lexical, language).to_string()
        }
        _ => term.to_string(),
    }
}

/// The expected rows, in their order if they have one.
fn expected(path: &Path) -> Rows {
    if let Some(format) = path
        .extension()
        .and_then(|extension| QueryResultsFormat::from_extension(extension.to_str()?))
    {
        let bytes = std::fs::read(path).unwrap();
        return match QueryResultsParser::from_format(format).for_slice(&bytes).unwrap() {
            SliceQueryResultsParserOutput::Boolean(answer) => {
                Vec::from_iter(answer.then(BTreeMap::new))
            }
            SliceQueryResultsParserOutput::Solutions(solutions) => {
                solutions.map(|solution| oracle::row(&solution.unwrap())).collect()
            }
        };
    }
    let document = Document::read(path);
    if !document.0.iter().any(|[.., o]| o.as_iri() == Some(&format!("{RS}ResultSet"))) {
        let row = |triple: &Triple| {
            ["subject", "predicate", "object"]
                .into_iter()
                .map(String::from)
                .zip(triple.iter().map(spelled))
                .collect()
        };
        return BTreeSet::from_iter(document.0.iter().map(row)).into_iter().collect();
    }
    let mut solutions = document.all(None, RS, "solution");
    solutions.sort_by_key(|solution| {
        document
            .one(solution, RS, "index")
            .map(|index| index.lexical().unwrap().parse::<u32>().unwrap())
    });
    let binding = |b: &Term| {
        (
            document.one(b, RS, "variable").unwrap().lexical().unwrap().into(),
            spelled(document.one(b, RS, "value").unwrap()),
        )
    };
    let rows = solutions.into_iter().map(|solution| {
        document.all(Some(solution), RS, "binding").into_iter().map(binding).collect()
    });
    let yes = document
        .all(None, RS, "boolean")
        .into_iter()
        .filter(|answer| answer.lexical() == Some("true"));
    rows.chain(yes.map(|_| BTreeMap::new())).collect()
}

/// The rows as a graph, in which the names of blank nodes do not matter. The files spell computed
/// numbers as some implementation did, so with `by_value` numbers of one type are compared as such.
fn canonical(rows: &Rows, is_ordered: bool, by_value: bool) -> Graph {
    let mut graph = Graph::new();
    for (position, row) in rows.iter().enumerate() {
        let (node, place) =
            (BlankNode::default(), Literal::from(if is_ordered { position as i64 } else { 0 }));
        graph.insert(&oxrdf::Triple::new(
            node.clone(),
            NamedNode::new_unchecked("urn:place"),
            place,
        ));
        for (variable, term) in row {
            let mut term: oxrdf::Term = term.parse().unwrap();
            if let oxrdf::Term::Literal(literal) = &term
                && ["decimal", "double", "float", "integer"]
                    .iter()
                    .any(|name| by_value && literal.datatype().as_str().ends_with(name))
                && let Ok(value) = literal.value().parse::<f64>()
            {
                term = Literal::new_typed_literal(value.to_string(), literal.datatype()).into();
            }
            graph.insert(&oxrdf::Triple::new(
                node.clone(),
                NamedNode::new_unchecked(format!("urn:variable:{variable}")),
                term,
            ));
        }
    }
    graph.canonicalize(CanonicalizationAlgorithm::Unstable);
    graph
}

async fn passes(
    case: &Case,
    federation: &Federation,
    asker: usize,
    scope: Scope,
) -> Result<(), String> {
    let text = std::fs::read_to_string(&case.query).unwrap();
    let mut request = Sparql::new(&text, scope);
    request.base = Some(address(&case.query));
    let (mut found, report) =
        select(federation.peer(asker), request).await.map_err(|error| error.to_string())?;
    let mut wanted = expected(&case.result);
    if case.is_lax || report.form == Form::Graph {
        [&mut found, &mut wanted]
            .into_iter()
            .for_each(|rows| *rows = BTreeSet::from_iter(rows.drain(..)).into_iter().collect());
    }
    let shouted = text.to_uppercase();
    let is_ordered =
        report.form == Form::Solutions && shouted.rsplit('}').next().unwrap().contains("ORDER BY");
    let computes = shouted.split_whitespace().any(|word| word == "AS");
    match report.coverage.complete
        && canonical(&found, is_ordered, computes) == canonical(&wanted, is_ordered, computes)
    {
        true => Ok(()),
        false => Err(format!("found {found:?}, wanted {wanted:?}")),
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs ../shared"]
async fn the_evaluation_tests_pass_on_one_peer_and_dealt_among_three() {
    let root = data::shared("w3c-sparql").canonicalize().unwrap();
    let manifests = ["sparql10/manifest-evaluation.ttl", "sparql11/manifest-sparql11-query.ttl"];
    let cases: Vec<Case> =
        manifests.iter().flat_map(|manifest| cases(&root.join(manifest))).collect();
    let (alone, spread) = (
        Federation::new(Wiring::Simulated, 1, 1).await.unwrap(),
        Federation::new(Wiring::Tcp, 4, 1).await.unwrap(),
    );
    let mut failures = BTreeMap::new();
    for case in &cases {
        let triples: Vec<Triple> =
            case.data.iter().flat_map(|path| Document::read(path).0).collect();
        load_triples(alone.peer(0), "data", triples.iter().cloned()).unwrap();
        for (position, hand) in data::deal(&triples, 3).into_iter().enumerate() {
            load_triples(spread.peer(position), "data", hand).unwrap();
        }
        spread.sync().await.unwrap();
        let outcome = passes(case, &alone, 0, Scope::Local)
            .await
            .and(passes(case, &spread, 3, Scope::Exact).await);
        failures.extend(outcome.err().map(|reason| (case.name.as_str(), reason)));
    }
    println!("{} of {} pass both ways", cases.len() - failures.len(), cases.len());
    assert!(cases.len() >= 460 && failures.is_empty(), "{failures:#?}");
}
