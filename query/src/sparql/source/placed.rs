//! The triples that the federation's members have placed in the table.

use std::sync::Arc;

use bibmesh_index::Table;
use bibmesh_index::triples::{self, Cost, Objects, Walk};
use bibmesh_ontology::Term;
use bibmesh_store::{IdPattern, IdTriple};
use foldhash::HashSet;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::time::Instant;

use super::{Id, Interner, Scan, Source};
use crate::error::Result;
use crate::search::Coverage;
use crate::sparql::Report;

pub(in crate::sparql) struct Placed {
    table: Arc<Table>,
    runtime: Handle,
    deadline: Instant,
    terms: Interner,
    cost: Mutex<Cost>,
}

struct PlacedScan {
    placed: Arc<Placed>,
    walk: Walk,
    seen: HashSet<IdTriple>,
}

impl Placed {
    pub(in crate::sparql) fn new(table: Arc<Table>, runtime: Handle, deadline: Instant) -> Self {
        Self { table, runtime, deadline, terms: Interner::default(), cost: Mutex::default() }
    }

    /// Once the answer is known to be incomplete, silent peers are not waited for at every step.
    fn deadline(&self, cost: &Cost) -> Instant {
        match cost.unknown {
            0 => self.deadline,
            _ => self.deadline.min(Instant::now() + 4 * self.table.settings().patience),
        }
    }
}

impl Source for Placed {
    fn id(&self, term: &Term) -> Result<Id> {
        self.terms.id(term)
    }

    fn term(&self, id: Id) -> Result<Term> {
        Ok(self.terms.term(id))
    }

    fn estimate(&self, patterns: &[(IdPattern, Objects)]) -> Result<Vec<u64>> {
        let patterns: Vec<_> =
            patterns.iter().map(|(p, objects)| (self.terms.pattern(p), objects.clone())).collect();
        let cost = &mut *self.cost.lock();
        Ok(self.runtime.block_on(triples::estimate(
            &self.table,
            &patterns,
            self.deadline(cost),
            cost,
        )))
    }

    fn probe(&self, patterns: &[IdPattern]) -> Result<Vec<Vec<IdTriple>>> {
        let walk = Walk::new(
            &patterns.iter().map(|p| self.terms.pattern(p)).collect::<Vec<_>>(),
            &Objects::any(),
        );
        let cost = &mut *self.cost.lock();
        let found = self.runtime.block_on(walk.finish(&self.table, self.deadline(cost), cost));
        self.terms.by_pattern(
            patterns.len(),
            found.into_iter().map(|found| (found.pattern, found.triple)),
        )
    }

    fn scan(self: Arc<Self>, pattern: IdPattern, objects: &Objects) -> Box<dyn Scan> {
        let walk = Walk::new(&[self.terms.pattern(&pattern)], objects);
        Box::new(PlacedScan { placed: self, walk, seen: HashSet::default() })
    }

    fn probe_cost(&self) -> u64 {
        8
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn requests(&self) -> u64 {
        self.cost.lock().requests.values().map(|count| u64::from(*count)).sum()
    }

    fn report(&self) -> Report {
        let (requests, cost) = (self.requests(), self.cost.lock());
        Report {
            coverage: Coverage::of_reads(&self.table, &cost),
            unknown_shards: cost.unknown,
            requests,
            most_requests_to_one_peer: cost.requests.values().copied().max().unwrap_or(0).into(),
            rounds: cost.rounds.into(),
            cells: cost.cells,
            ..Report::default()
        }
    }
}

impl Scan for PlacedScan {
    fn next(&mut self, enough: usize) -> Result<Option<Vec<IdTriple>>> {
        if self.walk.is_done() {
            return Ok(None);
        }
        let Placed { table, runtime, terms, cost, .. } = &*self.placed;
        let cost = &mut *cost.lock();
        let found = runtime.block_on(self.walk.step(
            table,
            enough as u64,
            self.placed.deadline(cost),
            cost,
        ));
        let mut triples =
            found.iter().map(|found| terms.triple(&found.triple)).collect::<Result<Vec<_>>>()?;
        triples.retain(|triple| self.seen.insert(*triple));
        Ok(Some(triples))
    }

    fn remaining(&self) -> u64 {
        self.walk.remaining()
    }
}
