//! Where a query's triples come from. All calls block until the peer has replied.

mod federated;
mod local;
mod read_ahead;

use std::sync::Arc;

use bibmesh_index::triples::Objects;
use bibmesh_ontology::{Pattern, Term};
use bibmesh_store::{IdPattern, IdTriple};
use foldhash::HashMap;
use parking_lot::Mutex;

pub(super) use self::federated::Federated;
pub(super) use self::local::Local;
pub(super) use self::read_ahead::Column;
use super::prefilter::Prefilter;
use super::rows::Id;
use crate::error::Result;

pub(super) trait ScanProvider: Send + Sync {
    fn ids(&self, terms: &[Term]) -> Result<Vec<Id>>;

    fn id(&self, term: &Term) -> Result<Id> {
        Ok(self.ids(std::slice::from_ref(term))?[0])
    }

    fn term(&self, id: Id) -> Result<Term>;

    /// Hints that the terms with these numbers may be asked for soon.
    fn expect(&self, _column: Column, _ids: &mut dyn Iterator<Item = Id>) {}

    /// About how many triples each pattern has; 0 only if it has none.
    fn estimate(&self, patterns: &[(IdPattern, Objects)]) -> Result<Vec<u64>>;

    /// The distinct triples of each pattern.
    fn probe(&self, patterns: &[IdPattern]) -> Result<Vec<Vec<IdTriple>>>;

    /// The distinct triples of one pattern, at least those whose object `prefilter` admits.
    fn scan(self: Arc<Self>, pattern: IdPattern, prefilter: &Prefilter) -> Box<dyn Scan>;

    /// How many triples can be scanned for the price of probing one pattern among many.
    fn probe_cost(&self) -> u64;

    /// How many more triples one call can fetch in the time that a second call would take.
    fn call_cost(&self) -> u64;

    /// How many requests have gone to other peers so far.
    fn requests(&self) -> u64;
}

pub(super) trait Scan {
    /// About `enough` more triples, or `None` at the end.
    fn next(&mut self, enough: usize) -> Result<Option<Vec<IdTriple>>>;

    /// About how many are still to come.
    fn remaining(&self) -> u64;
}

/// Numbers the terms that one query meets, starting at `first`.
#[derive(Default)]
struct Interner {
    first: Id,
    terms: Mutex<(Vec<Term>, HashMap<Term, Id>)>,
}

impl Interner {
    fn has(&self, term: &Term) -> bool {
        self.terms.lock().1.contains_key(term)
    }

    fn id(&self, term: &Term) -> Id {
        let (terms, ids) = &mut *self.terms.lock();
        if let Some(id) = ids.get(term) {
            return *id;
        }
        let id = self.first + terms.len() as Id;
        terms.push(term.clone());
        ids.insert(term.clone(), id);
        id
    }

    /// Only for numbers that [`Self::id`] gave.
    fn term(&self, id: Id) -> Term {
        self.terms.lock().0[(id - self.first) as usize].clone()
    }

    fn pattern(&self, pattern: &IdPattern) -> Pattern {
        pattern.map(|id| id.map(|id| self.term(id)))
    }
}
