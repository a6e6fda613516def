//! Where a query's triples come from. All calls block, on the query's own thread.

mod federated;
mod local;

use std::sync::Arc;

use bibmesh_index::triples::Objects;
use bibmesh_ontology::{Pattern, Term, Triple};
use bibmesh_store::{IdPattern, IdTriple};
use foldhash::HashMap;
use parking_lot::Mutex;

pub(super) use self::federated::Federated;
pub(super) use self::local::Local;
use super::Report;
use crate::error::{QueryError, Result};

/// A term's number in one query. Equal terms have equal numbers.
pub(super) type Id = u32;

pub(super) const UNBOUND: Id = Id::MAX;

/// The most bytes of terms that one query may fetch or compute.
const MOST_TERM_BYTES: usize = 1 << 30;

pub(super) trait Source: Send + Sync {
    fn id(&self, term: &Term) -> Result<Id>;

    fn term(&self, id: Id) -> Result<Term>;

    /// About how many triples each pattern has; 0 only if it has none.
    fn estimate(&self, patterns: &[(IdPattern, Objects)]) -> Result<Vec<u64>>;

    /// The distinct triples of each pattern.
    fn probe(&self, patterns: &[IdPattern]) -> Result<Vec<Vec<IdTriple>>>;

    /// The distinct triples of one pattern, at least those whose object is among `objects`.
    fn scan(self: Arc<Self>, pattern: IdPattern, objects: &Objects) -> Box<dyn Scan>;

    /// How many triples can be scanned for the price of probing one pattern among many.
    fn probe_cost(&self) -> u64;

    /// Whether a call costs a round trip.
    fn is_remote(&self) -> bool;

    /// How many requests have gone to other peers so far.
    fn requests(&self) -> u64;

    /// The coverage and the costs so far.
    fn report(&self) -> Report;
}

pub(super) trait Scan {
    /// About `enough` more triples, or `None` at the end.
    fn next(&mut self, enough: usize) -> Result<Option<Vec<IdTriple>>>;

    /// About how many are still to come.
    fn remaining(&self) -> u64;
}

/// Numbers the terms that one query meets, from some number on.
#[derive(Default)]
struct Interner {
    first: Id,
    terms: Mutex<(Vec<Term>, HashMap<Term, Id>, usize)>,
}

impl Interner {
    fn known(&self, term: &Term) -> Option<Id> {
        self.terms.lock().1.get(term).copied()
    }

    fn id(&self, term: &Term) -> Result<Id> {
        let (terms, ids, bytes) = &mut *self.terms.lock();
        if let Some(id) = ids.get(term) {
            return Ok(*id);
        }
        *bytes += term.encoded().len() + 64;
        if *bytes > MOST_TERM_BYTES {
            return Err(QueryError::Limit(
                "the query needs more than a gigabyte of text in memory; narrow it".into(),
            ));
        }
        let id = self.first + terms.len() as Id;
        terms.push(term.clone());
        ids.insert(term.clone(), id);
        Ok(id)
    }

    /// Only for numbers that [`Self::id`] gave.
    fn term(&self, id: Id) -> Term {
        self.terms.lock().0[(id - self.first) as usize].clone()
    }

    fn pattern(&self, pattern: &IdPattern) -> Pattern {
        pattern.map(|id| id.map(|id| self.term(id)))
    }

    fn triple(&self, [s, p, o]: &Triple) -> Result<IdTriple> {
        Ok([self.id(s)?, self.id(p)?, self.id(o)?])
    }

    /// Sorts found triples by the position of their pattern, each once.
    fn by_pattern(
        &self,
        patterns: usize,
        found: impl IntoIterator<Item = (usize, Triple)>,
    ) -> Result<Vec<Vec<IdTriple>>> {
        let mut triples = vec![Vec::new(); patterns];
        for (position, triple) in found {
            triples[position].push(self.triple(&triple)?);
        }
        for triples in &mut triples {
            triples.sort_unstable();
            triples.dedup();
        }
        Ok(triples)
    }
}
