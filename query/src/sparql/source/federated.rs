//! The triples that the peer reads from the federation. They arrive as terms and are numbered here.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bibmesh_index::triples::Objects;
use bibmesh_ontology::{Pattern, Term};
use bibmesh_store::{IdPattern, IdTriple};
use bibmesh_worker::Host;
use foldhash::HashSet;
use serde::de::DeserializeOwned;

use super::{Interner, Scan, ScanProvider};
use crate::error::Result;
use crate::sparql::prefilter::Prefilter;
use crate::sparql::protocol::{Call, Evaluation, FederatedCall, Found, PAGE_TRIPLES, ScanId};
use crate::sparql::rows::Id;

pub(in crate::sparql) struct Federated {
    host: Arc<Host<Evaluation>>,
    terms: Interner,
    probe_cost: u64,
    requests: AtomicU64,
    scans: AtomicU64,
}

/// A scan at the peer.
struct Cursor {
    id: ScanId,
    /// What it looks for, until the peer has been told.
    start: Option<(Vec<Pattern>, Objects)>,
    is_over: bool,
}

struct FederatedScan {
    source: Arc<Federated>,
    pattern: Pattern,
    cursor: Cursor,
    seen: HashSet<IdTriple>,
}

impl Federated {
    pub(in crate::sparql) fn new(host: Arc<Host<Evaluation>>, probe_cost: u64) -> Self {
        let (terms, requests, scans) = Default::default();
        Self { host, terms, probe_cost, requests, scans }
    }

    fn ask<R: DeserializeOwned>(&self, call: FederatedCall) -> Result<R> {
        let (reply, requests) = self.host.ask(Call::Federated(call))?;
        self.requests.store(requests, Relaxed);
        Ok(reply)
    }

    fn cursor(&self, patterns: Vec<Pattern>, objects: Objects) -> Cursor {
        let id = ScanId(self.scans.fetch_add(1, Relaxed));
        Cursor { id, start: Some((patterns, objects)), is_over: false }
    }

    /// About `enough` more triples, each with the position of its pattern.
    fn advance(&self, cursor: &mut Cursor, enough: usize) -> Result<Vec<(usize, IdTriple)>> {
        let call = FederatedCall::Next { scan: cursor.id, start: cursor.start.take(), enough };
        let Found { triples, is_last } = self.ask(call)?;
        cursor.is_over = is_last;
        let number = |triple: [Term; 3]| triple.map(|term| self.terms.id(&term));
        Ok(triples.into_iter().map(|(position, triple)| (position, number(triple))).collect())
    }
}

impl ScanProvider for Federated {
    fn ids(&self, terms: &[Term]) -> Result<Vec<Id>> {
        Ok(terms.iter().map(|term| self.terms.id(term)).collect())
    }

    fn term(&self, id: Id) -> Result<Term> {
        Ok(self.terms.term(id))
    }

    fn estimate(&self, patterns: &[(IdPattern, Objects)]) -> Result<Vec<u64>> {
        let spelled = patterns.iter().map(|(p, objects)| (self.terms.pattern(p), objects.clone()));
        self.ask(FederatedCall::Estimate(spelled.collect()))
    }

    fn probe(&self, patterns: &[IdPattern]) -> Result<Vec<Vec<IdTriple>>> {
        let spelled = patterns.iter().map(|pattern| self.terms.pattern(pattern)).collect();
        let mut cursor = self.cursor(spelled, Objects::any());
        let mut found = vec![Vec::new(); patterns.len()];
        while !cursor.is_over {
            for (position, triple) in self.advance(&mut cursor, PAGE_TRIPLES)? {
                found[position].push(triple);
            }
        }
        for triples in &mut found {
            triples.sort_unstable();
            triples.dedup();
        }
        Ok(found)
    }

    fn scan(self: Arc<Self>, pattern: IdPattern, prefilter: &Prefilter) -> Box<dyn Scan> {
        let pattern = self.terms.pattern(&pattern);
        let cursor = self.cursor(vec![pattern.clone()], prefilter.objects.clone());
        Box::new(FederatedScan { source: self, pattern, cursor, seen: HashSet::default() })
    }

    fn probe_cost(&self) -> u64 {
        self.probe_cost
    }

    fn call_cost(&self) -> u64 {
        512
    }

    fn requests(&self) -> u64 {
        self.requests.load(Relaxed)
    }
}

impl Scan for FederatedScan {
    fn next(&mut self, enough: usize) -> Result<Option<Vec<IdTriple>>> {
        if self.cursor.is_over {
            return Ok(None);
        }
        let found = self.source.advance(&mut self.cursor, enough)?.into_iter();
        Ok(Some(found.map(|(_, triple)| triple).filter(|t| self.seen.insert(*t)).collect()))
    }

    fn remaining(&self) -> u64 {
        if self.cursor.is_over {
            return 0;
        }
        let call = FederatedCall::Remaining { scan: self.cursor.id, pattern: self.pattern.clone() };
        let [in_table, elsewhere]: [u64; 2] = self.source.ask(call).unwrap_or_default();
        in_table + elsewhere.saturating_sub(self.seen.len() as u64)
    }
}

impl Drop for FederatedScan {
    fn drop(&mut self) {
        if self.cursor.start.is_none() && !self.cursor.is_over {
            let _ = self.source.host.tell(Call::Federated(FederatedCall::Close(self.cursor.id)));
        }
    }
}
