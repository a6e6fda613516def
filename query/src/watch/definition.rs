//! What a watch asks for, and the keys under which its parts lie.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::str::FromStr;

use bibmesh_index::{Key, Payload};
use bibmesh_ontology::{
    Doi, Identifier, Name, PaperId, Taxonomy, Term, Triple, text, vocabulary as v,
};
use serde::{Deserialize, Serialize};
use spareval::QueryResults;
use spargebra::Query;
use spargebra::algebra::GraphPattern;
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use crate::error::{QueryError, Result};
use crate::protocol::encode;
use crate::search::phrases;
use crate::sparql::{from_oxrdf, growth, parse, pattern_of_mut, to_oxrdf};

const MOST_LINKS: usize = 16;
const LONGEST_QUERY: usize = 4096;

/// The most solutions that one subject gives one watch at a time.
const MOST_SOLUTIONS: usize = 10_000;

const WHAT_A_WATCH_CAN_BE: &str = "a SPARQL watch is a SELECT over triple patterns that all have the same subject and \
    a constant predicate, with FILTERs; it cannot have OPTIONAL, UNION, paths, EXISTS, aggregates, ORDER BY or LIMIT";

/// Names a watch: twelve hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WatchId(pub(super) [u8; 6]);

impl fmt::Display for WatchId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl FromStr for WatchId {
    type Err = QueryError;

    fn from_str(text: &str) -> Result<Self> {
        let number = u64::from_str_radix(text, 16).ok().filter(|_| text.len() == 12);
        let [_, _, bytes @ ..] =
            number.ok_or_else(|| QueryError::NoSuchWatch(text.into()))?.to_be_bytes();
        Ok(Self(bytes))
    }
}

impl Serialize for WatchId {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        if out.is_human_readable() { out.collect_str(self) } else { self.0.serialize(out) }
    }
}

impl<'de> Deserialize<'de> for WatchId {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        match input.is_human_readable() {
            true => String::deserialize(input)?.parse().map_err(serde::de::Error::custom),
            false => Deserialize::deserialize(input).map(Self),
        }
    }
}

/// Where a watch's partial matches wait.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Chain {
    /// One chain for the watch: a sub-query's matches for all subjects lie under one key.
    Single,
    /// One chain for each subject, so that the load spreads and a read brings only what it needs.
    #[default]
    Multiple,
}

impl FromStr for Chain {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "single" => Ok(Self::Single),
            "multiple" => Ok(Self::Multiple),
            _ => Err("the chains are single and multiple"),
        }
    }
}

/// What to be told about: papers that meet all the given conditions, or a SPARQL query's solutions.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct WatchRequest {
    /// Each must stand in the title, the keywords or the abstract. Quoted words are a phrase.
    pub words: String,
    /// A paper must lie within one of them.
    pub topics: Vec<String>,
    /// Somebody who must be among the authors.
    pub author: Option<String>,
    /// The id or DOI of a paper that must be cited.
    pub cites: Option<String>,
    /// Patterns on one subject, with filters, in place of all the above.
    pub sparql: Option<String>,
    /// Where partial matches wait.
    pub chain: Chain,
}

impl fmt::Display for WatchRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            Some(self.words.clone()).filter(|words| !words.is_empty()),
            Some(format!("on {}", self.topics.join(" or "))).filter(|_| !self.topics.is_empty()),
            self.author.as_ref().map(|author| format!("by {author}")),
            self.cites.as_ref().map(|cited| format!("citing {cited}")),
            self.sparql.clone(),
        ];
        f.write_str(&text::tidy(&parts.into_iter().flatten().collect::<Vec<_>>().join(", ")))
    }
}

/// What a triple's object must be.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Test {
    Anything,
    OneOf(Vec<Term>),
    Names(String),
    /// Text with this run of stems.
    Mentions(Vec<String>),
}

/// A sub-query: one link of a chain. Watches with an equal link share its partial matches.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Link {
    subject: Option<Term>,
    predicates: Vec<Term>,
    test: Test,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Watch {
    pub(super) id: WatchId,
    pub(super) links: Vec<Link>,
    pub(super) chain: Chain,
    /// Without it, the watch is for papers.
    pub(super) sparql: Option<String>,
}

/// One member's watches under one key.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Registration {
    /// Under a predicate: whether the member also has watches under that predicate and an object.
    pub(super) has_objects: bool,
    pub(super) watches: Vec<Watch>,
}

pub(super) fn registration_key(predicate: &Term, object: Option<&Term>) -> Key {
    Key::new(
        Payload::Watch,
        &[predicate.encoded().as_bytes(), object.map_or("", Term::encoded).as_bytes()],
    )
}

impl WatchId {
    /// The key that holds something for as long as the watch exists.
    pub(super) fn presence_key(self) -> Key {
        Key::new(Payload::Watch, &[&self.0])
    }

    pub(super) fn events_key(self) -> Key {
        Key::new(Payload::Match, &[&self.0])
    }
}

impl Link {
    fn new(predicates: &[&str], test: Test) -> Self {
        Self {
            subject: None,
            predicates: predicates.iter().map(|iri| Term::iri(iri)).collect(),
            test,
        }
    }

    pub(super) fn accepts(&self, [s, p, o]: &Triple) -> bool {
        self.subject.as_ref().is_none_or(|subject| subject == s)
            && self.predicates.contains(p)
            && match &self.test {
                Test::Anything => true,
                Test::OneOf(terms) => terms.contains(o),
                Test::Names(name) => {
                    o.lexical().is_some_and(|own| Name::parse(own).answers_to(&Name::parse(name)))
                }
                Test::Mentions(run) => o.lexical().is_some_and(|own| {
                    text::stems(own).windows(run.len().max(1)).any(|window| window == run)
                }),
            }
    }

    /// The predicates, each with the objects if they are few, under which the link is registered.
    pub(super) fn constants(&self) -> impl Iterator<Item = (&Term, Option<&Term>)> {
        let objects: Vec<Option<&Term>> = match &self.test {
            Test::OneOf(terms) if terms.len() <= 4 => terms.iter().map(Some).collect(),
            _ => vec![None],
        };
        self.predicates.iter().flat_map(move |predicate| {
            objects.clone().into_iter().map(move |object| (predicate, object))
        })
    }

    /// Where the triples of `subject` that satisfy the link wait.
    pub(super) fn key(&self, chain: Chain, subject: &Term) -> Key {
        let subject = if chain == Chain::Multiple { subject.encoded() } else { "" };
        Key::new(Payload::Match, &[&encode(self), subject.as_bytes()])
    }
}

impl Watch {
    /// `cited_as` are other names of the paper that `request.cites` gives.
    pub(super) fn new(
        id: WatchId,
        request: &WatchRequest,
        taxonomy: &Taxonomy,
        cited_as: Vec<Term>,
    ) -> Result<Self> {
        let mut links = Vec::new();
        if let Some(cites) = &request.cites {
            let by_id = cites.parse::<PaperId>().map(|id| id.to_string()).ok();
            let iri = by_id.or_else(|| Some(Identifier::from(&Doi::parse(cites)?).iri()));
            let iri = iri.ok_or_else(|| {
                QueryError::Refused(format!("`{cites}` is neither a paper's id nor a DOI"))
            })?;
            let names = BTreeSet::from_iter(cited_as.into_iter().chain([Term::iri(&iri)]));
            links.push(Link::new(&[v::CITES], Test::OneOf(names.into_iter().collect())));
        }
        links.extend(
            request
                .author
                .iter()
                .map(|author| Link::new(&[v::CREATOR], Test::Names(author.clone()))),
        );
        let phrases = phrases(&request.words);
        let words = text::stems(&request.words)
            .into_iter()
            .filter(|stem| !phrases.iter().flatten().any(|s| s == stem));
        let runs = BTreeSet::from_iter(words.map(|stem| vec![stem]).chain(phrases.clone()));
        links.extend(
            runs.into_iter()
                .map(|run| Link::new(&[v::TITLE, v::KEYWORD, v::ABSTRACT], Test::Mentions(run))),
        );
        if !request.topics.is_empty() {
            let mut iris = BTreeSet::new();
            for topic in &request.topics {
                iris.extend(
                    taxonomy
                        .subtree(taxonomy.find(topic)?)
                        .map(|topic| Term::iri(&taxonomy.iri(topic))),
                );
            }
            links.push(Link::new(&[v::SUBJECT], Test::OneOf(iris.into_iter().collect())));
        }

        let refuse = |reason: &str| Err(QueryError::Refused(reason.into()));
        match &request.sparql {
            Some(_) if !links.is_empty() => {
                return refuse(
                    "a SPARQL watch takes no words, topic, author or citation beside it",
                );
            }
            Some(query) if query.len() > LONGEST_QUERY => {
                return refuse("a watch's query is at most 4096 bytes long");
            }
            Some(query) => {
                links = links_of(&parse(query, None)?)
                    .ok_or_else(|| QueryError::Refused(WHAT_A_WATCH_CAN_BE.into()))?
            }
            None if links.is_empty() => {
                return refuse(
                    "a watch needs words that are not too common, a topic, an author, a cited paper or a query",
                );
            }
            None => {}
        }
        if links.len() > MOST_LINKS {
            return Err(QueryError::Limit(format!(
                "a watch has at most {MOST_LINKS} words, conditions or patterns"
            )));
        }
        Ok(Self { id, links, chain: request.chain, sparql: request.sparql.clone() })
    }

    /// Whether another member's watch is one that [`Watch::new`] could have made.
    pub(super) fn is_sound(&self) -> bool {
        let is_simple = |query: &String| {
            query.len() <= LONGEST_QUERY && parse(query, None).is_ok_and(|q| links_of(&q).is_some())
        };
        self.links.len() <= MOST_LINKS && self.sparql.as_ref().is_none_or(is_simple)
    }

    /// The query's solutions over some triples of one subject.
    pub(super) fn solutions(
        query: &str,
        triples: &BTreeSet<Triple>,
    ) -> Vec<BTreeMap<String, Term>> {
        let quad = |[s, p, o]: &Triple| {
            let subject = oxrdf::NamedOrBlankNode::try_from(to_oxrdf(s)).ok()?;
            let predicate = oxrdf::NamedNode::try_from(to_oxrdf(p)).ok()?;
            Some(oxrdf::Quad::new(subject, predicate, to_oxrdf(o), oxrdf::GraphName::DefaultGraph))
        };
        let dataset: oxrdf::Dataset = triples.iter().filter_map(quad).collect();
        let Ok(mut query) = parse(query, None) else { return Vec::new() };
        growth::bound(pattern_of_mut(&mut query));
        let evaluator = growth::evaluator(|_| Ok(()), drop);
        let Ok(QueryResults::Solutions(solutions)) = evaluator.prepare(&query).execute(&dataset)
        else {
            return Vec::new();
        };
        let bindings = |solution: spareval::QuerySolution| {
            solution
                .iter()
                .filter_map(|(variable, term)| {
                    Some((variable.as_str().to_owned(), from_oxrdf(term).ok()?))
                })
                .collect()
        };
        BTreeSet::from_iter(solutions.take(MOST_SOLUTIONS).flatten().map(bindings))
            .into_iter()
            .collect()
    }
}

/// The links of a query that can be watched, the most selective first.
fn links_of(query: &Query) -> Option<Vec<Link>> {
    let Query::Select { pattern, dataset: None, .. } = query else { return None };
    let mut pattern = pattern;
    let triples: &[TriplePattern] = loop {
        pattern = match pattern {
            GraphPattern::Bgp { patterns } => break patterns,
            GraphPattern::Project { inner, .. }
            | GraphPattern::Distinct { inner }
            | GraphPattern::Reduced { inner } => inner,
            GraphPattern::Filter { inner, expr } if !expr.to_string().contains("EXISTS {") => inner,
            _ => return None,
        };
    };
    let constant = |term: &TermPattern| match term {
        TermPattern::NamedNode(iri) => Some(Term::iri(iri.as_str())),
        TermPattern::Literal(literal) => from_oxrdf(&literal.clone().into()).ok(),
        _ => None,
    };
    let subject = &triples.first()?.subject;
    let link = |triple: &TriplePattern| match &triple.predicate {
        NamedNodePattern::NamedNode(predicate) if triple.subject == *subject => {
            let test =
                constant(&triple.object).map_or(Test::Anything, |object| Test::OneOf(vec![object]));
            Some(Link { subject: constant(subject), ..Link::new(&[predicate.as_str()], test) })
        }
        _ => None,
    };
    let mut links = Vec::from_iter(triples.iter().map(link).collect::<Option<BTreeSet<_>>>()?);
    links.sort_by_key(|link| link.test == Test::Anything);
    Some(links)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn watch(query: &str) -> Result<Watch> {
        let request = WatchRequest { sparql: Some(query.into()), ..WatchRequest::default() };
        Watch::new(WatchId([0; 6]), &request, &Taxonomy::acm_ccs_1998(), Vec::new())
    }

    #[test]
    fn patterns_on_one_subject_with_filters_can_be_watched() {
        let watch =
            watch("SELECT ?p { ?p bm:year ?y ; dc:creator 'Rita Roe' FILTER(?y > 2020) }").unwrap();
        assert_eq!(
            watch.links[0],
            Link::new(&[v::CREATOR], Test::OneOf(vec![Term::string("Rita Roe")]))
        );
        assert_eq!(watch.links.len(), 2);
    }

    #[test]
    fn any_other_query_is_told_what_a_watch_can_be() {
        for query in [
            "SELECT * { ?p cito:cites ?q . ?q bm:year 2020 }",
            "SELECT * { ?p ?anything 2020 }",
            "SELECT * { ?p bm:year ?y OPTIONAL { ?p bm:venue ?v } }",
            "SELECT * { ?p bm:year ?y FILTER NOT EXISTS { ?p bm:venue ?v } }",
            "SELECT (COUNT(*) AS ?n) { ?p bm:year ?y }",
            "SELECT * { ?p cito:cites+ ?q }",
            "SELECT * { }",
            "ASK { ?p bm:year 2020 }",
        ] {
            assert_eq!(watch(query).unwrap_err().to_string(), WHAT_A_WATCH_CAN_BE, "{query}");
        }
    }
}
