//! Papers among the placed triples.

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_index::MemberId;
use bibmesh_index::triples::Objects;
use bibmesh_ontology::{PaperId, Pattern, Term, Triple};

use super::triples::Reader;
use crate::error::Result;

/// The triples about each of `ids`, optionally with one predicate only, grouped by publisher.
pub(crate) async fn placed_about(
    reader: &mut Reader,
    ids: &[PaperId],
    predicate: Option<&str>,
) -> Result<BTreeMap<(PaperId, MemberId), Vec<Triple>>> {
    let about = |id: &PaperId| [Some(Term::iri(&id.to_string())), predicate.map(Term::iri), None];
    let patterns: Vec<Pattern> = ids.iter().map(about).collect();
    let mut triples: BTreeMap<_, BTreeSet<Triple>> = BTreeMap::new();
    for found in reader.find(patterns, &Objects::any()).await? {
        triples.entry((ids[found.pattern], found.publisher)).or_default().insert(found.triple);
    }
    Ok(triples.into_iter().map(|(about, triples)| (about, Vec::from_iter(triples))).collect())
}

pub(crate) fn paper_id(term: &Term) -> Option<PaperId> {
    term.as_iri().filter(|iri| iri.starts_with(bibmesh_ontology::vocabulary::PAPER))?.parse().ok()
}
