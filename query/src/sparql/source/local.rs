//! The triples of the peer's knowledge base. They come as its numbers, and only the terms that the
//! query reads are fetched.

use std::sync::Arc;

use bibmesh_index::triples::Objects;
use bibmesh_ontology::Term;
use bibmesh_store::{IdPattern, IdTriple};
use bibmesh_worker::Host;
use foldhash::HashMap;
use parking_lot::Mutex;
use serde::de::DeserializeOwned;

use super::read_ahead::{Column, ReadAhead};
use super::{Interner, Scan, ScanProvider};
use crate::error::Result;
use crate::protocol::MANY;
use crate::sparql::prefilter::Prefilter;
use crate::sparql::protocol::{Call, Evaluation, LocalCall, MAX_ESTIMATES, PAGE_TRIPLES, Page};
use crate::sparql::rows::Id;

/// The store's numbers are below this, and those of terms that it lacks start here.
const FIRST_FOREIGN: Id = 1 << 31;

/// No stored term is longer, so a longer one built by a query is not sent to the peer.
const LONGEST_STORED: usize = 33 << 20;

pub(in crate::sparql) struct Local {
    host: Arc<Host<Evaluation>>,
    /// The terms that have been looked up and that the store has, and those that it lacks.
    stored: Mutex<HashMap<Term, Id>>,
    foreign: Interner,
    terms: Mutex<ReadAhead>,
}

struct LocalScan {
    local: Arc<Local>,
    pattern: IdPattern,
    prefilter: Prefilter,
    after: Option<IdTriple>,
    read: u64,
    admitted: u64,
    is_over: bool,
}

impl Local {
    pub(in crate::sparql) fn new(host: Arc<Host<Evaluation>>) -> Self {
        let foreign = Interner { first: FIRST_FOREIGN, ..Interner::default() };
        Self { host, foreign, stored: Mutex::default(), terms: Mutex::default() }
    }

    fn ask<R: DeserializeOwned>(&self, call: LocalCall) -> Result<R> {
        Ok(self.host.ask(Call::Local(call))?)
    }
}

impl ScanProvider for Local {
    fn ids(&self, terms: &[Term]) -> Result<Vec<Id>> {
        let mut stored = self.stored.lock();
        let is_new = |term: &&Term| {
            term.encoded().len() <= LONGEST_STORED
                && !stored.contains_key(term)
                && !self.foreign.has(term)
        };
        let new = Vec::from_iter(terms.iter().filter(is_new).cloned());
        if !new.is_empty() {
            let ids: Vec<Option<Id>> = self.ask(LocalCall::Ids(new.clone()))?;
            stored.extend(new.into_iter().zip(ids).filter_map(|(term, id)| Some((term, id?))));
        }
        let id = |term| stored.get(term).copied().unwrap_or_else(|| self.foreign.id(term));
        Ok(terms.iter().map(id).collect())
    }

    fn term(&self, id: Id) -> Result<Term> {
        if id >= FIRST_FOREIGN {
            return Ok(self.foreign.term(id));
        }
        self.terms.lock().term(id, |ids| self.ask(LocalCall::Terms(ids.into())))
    }

    fn expect(&self, column: Column, ids: &mut dyn Iterator<Item = Id>) {
        self.terms.lock().expect(column, ids.filter(|id| *id < FIRST_FOREIGN));
    }

    fn estimate(&self, patterns: &[(IdPattern, Objects)]) -> Result<Vec<u64>> {
        let mut counts = Vec::new();
        for some in patterns.chunks(MAX_ESTIMATES) {
            let patterns = some.iter().map(|(pattern, _)| *pattern).collect();
            counts.append(&mut self.ask(LocalCall::Estimate { patterns, enough: MANY })?);
        }
        Ok(counts)
    }

    fn probe(&self, patterns: &[IdPattern]) -> Result<Vec<Vec<IdTriple>>> {
        let (mut found, mut next, mut after) = (vec![Vec::new(); patterns.len()], 0, None);
        while next < patterns.len() {
            let page: Page = self.ask(LocalCall::Match {
                patterns: patterns[next..].into(),
                prefilter: Prefilter::any(),
                after,
                enough: PAGE_TRIPLES,
            })?;
            let finished = page.triples.len() - usize::from(page.after.is_some());
            for (all, more) in found[next..].iter_mut().zip(page.triples) {
                if all.is_empty() { *all = more } else { all.extend(more) }
            }
            (next, after) = (next + finished, page.after);
        }
        Ok(found)
    }

    fn scan(self: Arc<Self>, pattern: IdPattern, prefilter: &Prefilter) -> Box<dyn Scan> {
        let (prefilter, (after, read, admitted, is_over)) = (prefilter.clone(), Default::default());
        Box::new(LocalScan { local: self, pattern, prefilter, after, read, admitted, is_over })
    }

    fn probe_cost(&self) -> u64 {
        16
    }

    fn call_cost(&self) -> u64 {
        64
    }

    fn requests(&self) -> u64 {
        0
    }
}

impl Scan for LocalScan {
    fn next(&mut self, enough: usize) -> Result<Option<Vec<IdTriple>>> {
        if self.is_over {
            return Ok(None);
        }
        let (patterns, prefilter) = (vec![self.pattern], self.prefilter.clone());
        let mut page: Page =
            self.local.ask(LocalCall::Match { patterns, prefilter, after: self.after, enough })?;
        let triples = page.triples.pop().unwrap_or_default();
        (self.after, self.is_over) = (page.after, page.after.is_none());
        self.read += page.read;
        self.admitted += triples.len() as u64;
        Ok(Some(triples))
    }

    fn remaining(&self) -> u64 {
        let call = LocalCall::Estimate { patterns: vec![self.pattern], enough: u64::MAX };
        let all: u64 = self.local.ask::<Vec<u64>>(call).unwrap_or_default().iter().sum();
        let unread = all.saturating_sub(self.read);
        (unread * self.admitted).checked_div(self.read).unwrap_or(unread)
    }
}
