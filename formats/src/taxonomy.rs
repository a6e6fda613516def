//! Taxonomies in RDF: SKOS, and ontologies that link topics by `SubTopic`.

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::AtomicU64;

use bibmesh_ontology::vocabulary::{DC, DCTERMS, RDFS, SKOS, TYPE};
use bibmesh_ontology::{Taxonomy, Term, TermView, TopicSpec, Triple};

use crate::error::{Cause, Limit};
use crate::keys::digest;
use crate::limits::MAX_TAXONOMY_TRIPLES;
use crate::markup::plain;
use crate::{InputFile, Item, ReadError, Reader};

const SKOS_XL: &str = "http://www.w3.org/2008/05/skos-xl#";

/// Fixed, so that codes do not depend on what the file is called.
const BASE: &str = "https://bibmesh.invalid/taxonomy";

/// The maximum length of a code in characters, not counting an appended digest.
const LONGEST_CODE: usize = 32;

/// Reads a taxonomy's title and topics from a file in any RDF syntax.
///
/// A sole top concept becomes the root, and gives the title. A topic's code is its
/// `skos:notation`, or else the end of its IRI, with a digest of the IRI where that is not unique.
pub fn read_taxonomy(path: &Path) -> Result<(String, Vec<TopicSpec>), ReadError> {
    let source = InputFile { base: Some(BASE.into()), ..InputFile::at(path) };
    let refusal = |cause: Cause| ReadError::of_file(&source.name, cause);
    let mut reader = Reader::new(vec![source.clone()], None)?;
    if !reader.format(0).is_rdf() {
        return Err(refusal(Cause::Taxonomy(format!("it is {}, not RDF", reader.format(0)))));
    }
    let (mut graph, mut triples) = (Graph::default(), 0);
    reader.read(0, &AtomicU64::new(0), &mut |item, _| {
        if let Item::Triple(triple) = item {
            graph.add(triple);
            triples += 1;
        }
        if triples > MAX_TAXONOMY_TRIPLES {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    })?;
    if triples > MAX_TAXONOMY_TRIPLES {
        return Err(refusal(Limit::Taxonomy.into()));
    }
    let mut topics = graph.topics();
    if topics.is_empty() {
        return Err(refusal(Cause::Taxonomy("it has no skos:Concept and no SubTopic".into())));
    }
    let file_stem = || source.file_name().split('.').next().unwrap_or_default().to_owned();
    let title = take_sole_top(&mut topics).or_else(|| graph.title()).unwrap_or_else(file_stem);
    Taxonomy::new(&title, &topics).map_err(|error| refusal(Cause::Taxonomy(error.to_string())))?;
    Ok((title, topics))
}

/// What the file says about each of its subjects, in the order in which they come.
#[derive(Default)]
struct Graph {
    nodes: Vec<Node>,
    by_term: HashMap<Term, usize>,
    /// Pairs of a narrower and a broader term.
    links: Vec<(Term, Term)>,
}

struct Node {
    term: Term,
    is_concept: bool,
    is_scheme: bool,
    notation: Option<String>,
    /// Literals or SKOS-XL labels, each with its rank as the node's name.
    labels: Vec<(u8, Term)>,
}

impl Graph {
    fn add(&mut self, [subject, predicate, object]: Triple) {
        let predicate = predicate.as_iri().unwrap_or_default();
        let (namespace, name) =
            predicate.split_at(predicate.rfind(['#', '/']).map_or(0, |at| at + 1));
        let at = *self.by_term.entry(subject.clone()).or_insert_with(|| {
            let (term, labels) = (subject.clone(), Vec::new());
            self.nodes.push(Node {
                term,
                is_concept: false,
                is_scheme: false,
                notation: None,
                labels,
            });
            self.nodes.len() - 1
        });
        let node = &mut self.nodes[at];
        match (namespace, name) {
            _ if predicate == TYPE => {
                let class = object.as_iri().and_then(|class| class.strip_prefix(SKOS));
                node.is_concept |= class == Some("Concept");
                node.is_scheme |= class == Some("ConceptScheme");
            }
            (SKOS, "topConceptOf") => node.is_concept = true,
            (SKOS, "notation") if node.notation.is_none() => {
                node.notation = object.lexical().map(plain)
            }
            (SKOS | SKOS_XL, "prefLabel" | "literalForm") => node.labels.push((0, object)),
            (RDFS, "label") | (DC | DCTERMS, "title") => node.labels.push((1, object)),
            (SKOS | SKOS_XL, "altLabel" | "hiddenLabel") => node.labels.push((2, object)),
            (SKOS, "broader") | (_, "subTopicOf") => self.links.push((subject, object)),
            (SKOS, "narrower") | (_, "SubTopic" | "subTopic" | "superTopicOf") => {
                self.links.push((object, subject));
            }
            _ => {}
        }
    }

    /// A node's labels, the best name first: a preferred one, in English or in no language.
    fn labels(&self, node: &Node) -> Vec<String> {
        let mut ranked = Vec::new();
        for (rank, label) in &node.labels {
            let form = self.by_term.get(label).and_then(|at| self.nodes[*at].labels.first());
            match form.map_or(label, |(_, literal)| literal).view() {
                TermView::Tagged { lexical, language } => {
                    let is_foreign = language.split('-').next() != Some("en");
                    ranked.push((*rank, is_foreign, plain(lexical)));
                }
                TermView::Typed { lexical, .. } => ranked.push((*rank, false, plain(lexical))),
                TermView::Iri(_) | TermView::Blank(_) => {}
            }
        }
        ranked.sort();
        let mut seen = HashSet::from([String::new()]);
        ranked
            .into_iter()
            .map(|(.., label)| label)
            .filter(|label| seen.insert(label.clone()))
            .collect()
    }

    fn title(&self) -> Option<String> {
        let mut schemes = self.nodes.iter().filter(|node| node.is_scheme);
        schemes.find_map(|scheme| self.labels(scheme).into_iter().next())
    }

    /// A link to something that the file does not describe leads out of the taxonomy, and is dropped.
    fn topics(&self) -> Vec<TopicSpec> {
        let linked: HashSet<&Term> = self.links.iter().flat_map(|(a, b)| [a, b]).collect();
        let is_topic =
            |node: &&Node| !node.is_scheme && (node.is_concept || linked.contains(&node.term));
        let nodes: Vec<&Node> = self.nodes.iter().filter(is_topic).collect();
        let places: HashMap<&Term, usize> = nodes.iter().map(|node| &node.term).zip(0..).collect();
        let mut topics: Vec<TopicSpec> = nodes
            .iter()
            .zip(codes(&nodes))
            .map(|(node, code)| {
                let mut labels = self.labels(node).into_iter();
                let name = labels.next().unwrap_or_else(|| last_part(&node.term).replace('_', " "));
                TopicSpec { code, name, aliases: labels.collect(), ..TopicSpec::default() }
            })
            .collect();
        let mut seen = HashSet::new();
        for (narrower, broader) in
            self.links.iter().filter(|link| link.0 != link.1 && seen.insert(*link))
        {
            if let (Some(&child), Some(&parent)) = (places.get(narrower), places.get(broader)) {
                let code = topics[parent].code.clone();
                topics[child].parents.push(code);
            }
        }
        topics
    }
}

fn last_part(term: &Term) -> &str {
    let iri = term.as_iri().unwrap_or("topic").trim_end_matches(['/', '#']);
    iri.rsplit(['/', '#', ':']).next().unwrap_or_default()
}

/// Codes that are unique in any letter case, and do not depend on the order of the file.
fn codes(nodes: &[&Node]) -> Vec<String> {
    let stem = |node: &&Node| -> String {
        let own = node.notation.as_deref().filter(|notation| !notation.is_empty());
        let whole = own.unwrap_or(last_part(&node.term));
        // An IRI may end in the topic's whole path: `10002951.10003317.10003338`.
        let is_path = own.is_none() && whole.len() > LONGEST_CODE / 2;
        let end = whole.rsplit('.').next().filter(|end| is_path && !end.is_empty());
        end.unwrap_or(whole).chars().take(LONGEST_CODE).collect()
    };
    let mut codes: Vec<String> = nodes.iter().map(stem).collect();
    for digits in [4, 12] {
        let mut uses: HashMap<String, usize> = HashMap::new();
        codes.iter().for_each(|code| *uses.entry(code.to_lowercase()).or_default() += 1);
        for (code, node) in
            codes.iter_mut().zip(nodes).filter(|(code, _)| uses[&code.to_lowercase()] > 1)
        {
            let digest = format!("{:016x}", digest([node.term.encoded()]));
            *code = format!("{}-{}", stem(node), &digest[..digits]);
        }
    }
    codes
}

/// If a single topic is above all the others, removes it and returns its name.
fn take_sole_top(topics: &mut Vec<TopicSpec>) -> Option<String> {
    let mut tops = topics.iter().enumerate().filter(|(_, topic)| topic.parents.is_empty());
    let (Some((at, _)), None, 2..) = (tops.next(), tops.next(), topics.len()) else { return None };
    let top = topics.remove(at);
    topics.iter_mut().for_each(|topic| topic.parents.retain(|parent| *parent != top.code));
    Some(top.name)
}
