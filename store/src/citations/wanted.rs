//! What a library cites most and does not have.

use std::cmp::Reverse;

use bibmesh_ontology::vocabulary::{CITES, PAPER};
use bibmesh_ontology::{PaperId, Term};
use redb::ReadTransaction;

use crate::audience::Audience;
use crate::dictionary::TermId;
use crate::error::Result;
use crate::graph::Graph;
use crate::matching::places_of;
use crate::tables::LINKS;

const MAX_LISTED: usize = 200;

pub(crate) fn most_cited_elsewhere(
    transaction: &ReadTransaction,
    audience: Audience,
) -> Result<Vec<(PaperId, u32)>> {
    let (graph, links) = (Graph::open(transaction, audience)?, transaction.open_table(LINKS)?);
    let Some(cites) = graph.id(&Term::iri(CITES))? else { return Ok(Vec::new()) };
    // The triples of one predicate come in the order of their objects.
    let mut counts = Vec::<(TermId, u32)>::new();
    graph.scan(&[None, Some(cites), None], None, |[.., cited]| {
        match counts.last_mut() {
            Some((last, count)) if *last == cited => *count += 1,
            _ => counts.push((cited, 1)),
        }
        true
    })?;
    counts.sort_by_key(|(_, count)| Reverse(*count));
    let mut lacking = Vec::new();
    for (cited, count) in counts {
        let term = graph.term(cited)?;
        if let Some(Ok(id)) = term.as_iri().filter(|iri| iri.starts_with(PAPER)).map(str::parse)
            && places_of(&links, id, audience)?.is_empty()
        {
            lacking.push((id, count));
        }
        if lacking.len() == MAX_LISTED {
            break;
        }
    }
    Ok(lacking)
}
