//! Watches that are SPARQL queries. Every publisher evaluates every member's queries, so only
//! workers parse and evaluate them.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use bibmesh_index::blocking;
use bibmesh_ontology::{Term, Triple};
use bibmesh_worker::{Host, Job, Limits, Running, Stopped};
use serde::{Deserialize, Serialize};
use spareval::QueryResults;
use spargebra::Query;
use spargebra::algebra::GraphPattern;
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use super::MAX_WAITING_EVENTS;
use super::link::Link;
use crate::error::{QueryError, Result};
use crate::sparql::{
    Failure, check_size, conform, evaluator, from_oxrdf, parse, pattern_of_mut, to_oxrdf,
};

const LONGEST_QUERY: usize = 4096;
const MAX_TOKENS: usize = 256;
const MAX_COMBINATIONS: usize = 100_000;

/// CPU time limits: to accept a query, to evaluate it, and extra time for each subject.
const TIME_TO_ACCEPT: Duration = Duration::from_secs(1);
const TIME_TO_SOLVE: Duration = Duration::from_secs(5);
const TIME_FOR_A_SUBJECT: Duration = Duration::from_millis(1);

/// The most bytes of terms in the solutions of one batch.
const MAX_BYTES: usize = 64 << 20;

type Row = BTreeMap<String, Term>;

const WHAT_A_WATCH_CAN_BE: &str = "a SPARQL watch is a SELECT over triple patterns that all have the same subject and \
    a constant predicate, with FILTERs; it cannot have OPTIONAL, UNION, paths, EXISTS, aggregates, ORDER BY or LIMIT";

/// The job of finding a query's links.
#[derive(Serialize, Deserialize)]
pub(crate) struct FindLinksJob(String);

impl Job for FindLinksJob {
    const NAME: &str = "watch-links";
    type Call = ();
    type Output = Result<Vec<Link>, Failure>;

    fn run(self, _: Host<Self>) -> Self::Output {
        Ok(read(&self.0)?.1)
    }
}

/// The job of evaluating a query over the triples of one subject after another.
#[derive(Serialize, Deserialize)]
pub(crate) struct EvaluateJob {
    query: String,
    subjects: Vec<BTreeSet<Triple>>,
}

impl Job for EvaluateJob {
    const NAME: &str = "watch-solutions";
    type Call = ();
    /// `None` marks solutions that were dropped because there were too many.
    type Output = Vec<Option<Row>>;

    fn run(self, _: Host<Self>) -> Self::Output {
        let Ok((mut query, links)) = read(&self.query) else { return Vec::new() };
        conform(pattern_of_mut(&mut query));
        let rows = self.subjects.iter().flat_map(|triples| match solve(&query, &links, triples) {
            Some(rows) => rows.into_iter().map(Some).collect(),
            None => vec![None],
        });
        let (mut kept, mut bytes) = (Vec::new(), 0);
        for row in rows {
            bytes += row.iter().flatten().map(|(_, term)| term.encoded().len()).sum::<usize>();
            if bytes > MAX_BYTES || kept.len() > 4 * MAX_WAITING_EVENTS {
                kept.push(None);
                break;
            }
            kept.push(row);
        }
        kept
    }
}

async fn run<J: Job>(job: J, time: Duration) -> Result<J::Output, Stopped> {
    let work = move || Running::start(job, Limits::processor(time))?.finish();
    blocking::run(bibmesh_worker::has_processes(), work).await
}

/// A link for each of the query's patterns, the most selective first.
pub(super) async fn links_of(query: &str) -> Result<Vec<Link>> {
    let links = run(FindLinksJob(query.into()), TIME_TO_ACCEPT).await;
    Ok(links.map_err(|why| QueryError::Limit(format!("the watch's query {why}")))??)
}

/// The query's solutions over the triples of each subject. `None` stands for too many of them.
pub(super) async fn solutions(
    query: &str,
    subjects: Vec<BTreeSet<Triple>>,
) -> Result<Vec<Option<Row>>, Stopped> {
    let time = TIME_TO_SOLVE + TIME_FOR_A_SUBJECT * subjects.len() as u32;
    run(EvaluateJob { query: query.into(), subjects }, time).await
}

fn read(text: &str) -> Result<(Query, Vec<Link>)> {
    if text.len() > LONGEST_QUERY {
        return Err(QueryError::Limit(format!(
            "a watch's query is at most {LONGEST_QUERY} bytes long"
        )));
    }
    check_size(text, MAX_TOKENS)?;
    let query = parse(text, None)?;
    let links = links_if_simple(&query);
    Ok((query, links.ok_or_else(|| QueryError::Refused(WHAT_A_WATCH_CAN_BE.into()))?))
}

fn links_if_simple(query: &Query) -> Option<Vec<Link>> {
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
            Some(Link::of_pattern(constant(subject), predicate.as_str(), constant(&triple.object)))
        }
        _ => None,
    };
    let mut links = triples.iter().map(link).collect::<Option<Vec<_>>>()?;
    links.sort_by_key(|link| (link.takes_any_object(), link.clone()));
    Some(links)
}

/// The query's solutions over some triples of one subject, unless there are too many to try.
fn solve(query: &Query, links: &[Link], triples: &BTreeSet<Triple>) -> Option<BTreeSet<Row>> {
    let choices =
        links.iter().map(|link| triples.iter().filter(|triple| link.accepts(triple)).count());
    if choices.fold(1, usize::saturating_mul) > MAX_COMBINATIONS {
        return None;
    }
    let quad = |[s, p, o]: &Triple| {
        let subject = oxrdf::NamedOrBlankNode::try_from(to_oxrdf(s)).ok()?;
        let predicate = oxrdf::NamedNode::try_from(to_oxrdf(p)).ok()?;
        Some(oxrdf::Quad::new(subject, predicate, to_oxrdf(o), oxrdf::GraphName::DefaultGraph))
    };
    let dataset: oxrdf::Dataset = triples.iter().filter_map(quad).collect();
    let QueryResults::Solutions(solutions) = evaluator().prepare(query).execute(&dataset).ok()?
    else {
        return None;
    };
    let bindings = |solution: spareval::QuerySolution| {
        solution
            .iter()
            .filter_map(|(variable, term)| {
                Some((variable.as_str().to_owned(), from_oxrdf(term).ok()?))
            })
            .collect()
    };
    Some(solutions.flatten().map(bindings).collect())
}

#[cfg(test)]
mod tests {
    use bibmesh_ontology::vocabulary::CREATOR;

    use super::*;

    fn links_of(query: &str) -> Result<Vec<Link>> {
        Ok(read(query)?.1)
    }

    fn solutions(query: &str, triples: &BTreeSet<Triple>) -> Option<BTreeSet<Row>> {
        let (query, links) = read(query).unwrap();
        solve(&query, &links, triples)
    }

    #[test]
    fn patterns_on_one_subject_with_filters_can_be_watched() {
        let links =
            links_of("SELECT ?p { ?p bm:year ?y ; dc:creator 'Rita Roe' FILTER(?y > 2020) }")
                .unwrap();
        assert_eq!(links[0], Link::of_pattern(None, CREATOR, Some(Term::string("Rita Roe"))));
        assert_eq!(links.len(), 2);
    }

    #[test]
    fn the_largest_query_is_evaluated_and_a_larger_one_is_not_tried() {
        let by = |n| [Term::iri("urn:p"), Term::iri(CREATOR), Term::integer(n)];
        let (open, close) = ("(".repeat(30), ")".repeat(30));
        let deep = |terms| {
            format!("SELECT * {{ ?p dc:creator ?a FILTER({open}?a{}{close}) }}", "-0".repeat(terms))
        };
        assert!(links_of(&deep(90)).is_ok() && links_of(&deep(100)).is_err());
        assert_eq!(solutions(&deep(90), &[by(1)].into()).unwrap().len(), 1);

        let threes = "SELECT * { ?p dc:creator ?a, ?b, ?c }";
        assert_eq!(solutions(threes, &(0..4).map(by).collect()).unwrap().len(), 64);
        assert_eq!(solutions(threes, &(0..50).map(by).collect()), None);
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
            assert_eq!(links_of(query).unwrap_err().to_string(), WHAT_A_WATCH_CAN_BE, "{query}");
        }
    }
}
