//! The triples of the whole federation, or of a few groups, as if they were one graph.

use std::sync::Arc;

use bibmesh_index::triples::Objects;
use bibmesh_ontology::{Pattern, Term};
use bibmesh_store::{IdPattern, IdTriple};
use foldhash::HashSet;
use parking_lot::Mutex;
use tokio::runtime::Handle;

use super::{Id, Interner, Scan, Source};
use crate::error::Result;
use crate::sparql::Report;
use crate::triples::{self, Reader};

/// How many triples of the table can be scanned for the price of probing one pattern.
const PROBE_COST: u64 = 8;

pub(in crate::sparql) struct Federated {
    reader: Mutex<Reader>,
    runtime: Handle,
    terms: Interner,
    /// In the routed scope, what was known when the groups were chosen.
    choice: Option<Report>,
}

struct FederatedScan {
    source: Arc<Federated>,
    pattern: Pattern,
    scan: triples::Scan,
    seen: HashSet<IdTriple>,
}

impl Federated {
    pub(in crate::sparql) fn new(reader: Reader, runtime: Handle, choice: Option<Report>) -> Self {
        Self { reader: Mutex::new(reader), runtime, terms: Interner::default(), choice }
    }
}

impl Source for Federated {
    fn id(&self, term: &Term) -> Result<Id> {
        self.terms.id(term)
    }

    fn term(&self, id: Id) -> Result<Term> {
        Ok(self.terms.term(id))
    }

    fn estimate(&self, patterns: &[(IdPattern, Objects)]) -> Result<Vec<u64>> {
        let patterns: Vec<_> =
            patterns.iter().map(|(p, objects)| (self.terms.pattern(p), objects.clone())).collect();
        self.runtime.block_on(self.reader.lock().estimate(&patterns))
    }

    fn probe(&self, patterns: &[IdPattern]) -> Result<Vec<Vec<IdTriple>>> {
        let spelled = patterns.iter().map(|pattern| self.terms.pattern(pattern)).collect();
        let found = self.runtime.block_on(self.reader.lock().find(spelled, &Objects::any()))?;
        self.terms.by_pattern(
            patterns.len(),
            found.into_iter().map(|found| (found.pattern, found.triple)),
        )
    }

    fn scan(self: Arc<Self>, pattern: IdPattern, objects: &Objects) -> Box<dyn Scan> {
        let pattern = self.terms.pattern(&pattern);
        let scan = self.reader.lock().scan(vec![pattern.clone()], objects);
        Box::new(FederatedScan { source: self, pattern, scan, seen: HashSet::default() })
    }

    fn probe_cost(&self) -> u64 {
        self.choice.as_ref().map_or(PROBE_COST, |choice| 1 + choice.peers.len() as u64)
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn requests(&self) -> u64 {
        self.reader.lock().cost.requests.values().map(|count| u64::from(*count)).sum()
    }

    fn report(&self) -> Report {
        let (requests, reader) = (self.requests(), self.reader.lock());
        let (cost, mut coverage) = (&reader.cost, reader.coverage());
        if let Some(choice) = &self.choice {
            (coverage.asked, coverage.candidates) = (choice.peers.len(), coverage.peers);
            coverage.answered = coverage.asked.saturating_sub(coverage.missing.len());
        }
        Report {
            unknown_shards: if coverage.missing.is_empty() || self.choice.is_some() {
                0
            } else {
                cost.unknown.max(1)
            },
            coverage,
            requests,
            most_requests_to_one_peer: cost.requests.values().copied().max().unwrap_or(0).into(),
            rounds: cost.rounds.into(),
            cells: cost.cells,
            ..self.choice.clone().unwrap_or_default()
        }
    }
}

impl Scan for FederatedScan {
    fn next(&mut self, enough: usize) -> Result<Option<Vec<IdTriple>>> {
        if self.scan.is_done() {
            return Ok(None);
        }
        let Federated { reader, runtime, terms, .. } = &*self.source;
        let found = runtime.block_on(reader.lock().step(&mut self.scan, enough as u64))?;
        let mut triples =
            found.iter().map(|found| terms.triple(&found.triple)).collect::<Result<Vec<_>>>()?;
        triples.retain(|triple| self.seen.insert(*triple));
        Ok(Some(triples))
    }

    fn remaining(&self) -> u64 {
        if self.scan.is_done() {
            return 0;
        }
        let Federated { reader, runtime, .. } = &*self.source;
        let elsewhere =
            runtime.block_on(reader.lock().estimate_bases(std::slice::from_ref(&self.pattern)));
        let elsewhere: u64 = elsewhere.unwrap_or_default().iter().sum();
        self.scan.remaining_in_table() + elsewhere.saturating_sub(self.seen.len() as u64)
    }
}
