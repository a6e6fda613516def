//! Answers a worker's calls from the federation.

use bibmesh_worker::{Running, Stopped};
use foldhash::HashMap;
use tokio::runtime::Handle;

use super::Interruption;
use crate::gateway::{Reader, Scan};
use crate::sparql::Report;
use crate::sparql::protocol::{Evaluation, FederatedCall, Found, PAGE_TRIPLES, ScanId};

/// How many triples of the table can be scanned for the price of probing one pattern.
const PROBE_COST: u64 = 8;

/// The triples of the whole federation, or of a few groups, as if they were one graph.
pub(super) struct Federation {
    reader: Reader,
    /// In the routed scope, what was known when the groups were chosen.
    choice: Option<Report>,
    /// The scans in progress.
    scans: HashMap<ScanId, Scan>,
}

impl Federation {
    pub(super) fn new(reader: Reader, choice: Option<Report>) -> Self {
        Self { reader, choice, scans: HashMap::default() }
    }

    pub(super) fn probe_cost(&self) -> u64 {
        self.choice.as_ref().map_or(PROBE_COST, |choice| 1 + choice.peers.len() as u64)
    }

    fn requests(&self) -> u64 {
        self.reader.cost.requests.values().map(|count| u64::from(*count)).sum()
    }

    pub(super) fn answer(
        &mut self,
        call: FederatedCall,
        runtime: &Handle,
        worker: &mut Running<Evaluation>,
    ) -> Result<(), Interruption> {
        match call {
            FederatedCall::Estimate(patterns) => {
                let counts = runtime.block_on(self.reader.estimate(&patterns))?;
                worker.reply(&(counts, self.requests()))?;
            }
            FederatedCall::Next { scan: id, start, enough } => {
                let new = start.map(|(patterns, objects)| self.reader.scan(patterns, &objects));
                let mut scan = new.or_else(|| self.scans.remove(&id)).ok_or(Stopped::Crashed)?;
                let enough = enough.min(PAGE_TRIPLES) as u64;
                let found = runtime.block_on(self.reader.step(&mut scan, enough))?;
                let triples =
                    found.into_iter().map(|found| (found.pattern, found.triple)).collect();
                let is_last = scan.is_done();
                self.scans.extend((!is_last).then_some((id, scan)));
                worker.reply(&(Found { triples, is_last }, self.requests()))?;
            }
            FederatedCall::Remaining { scan, pattern } => {
                let in_table = self.scans.get(&scan).map_or(0, Scan::remaining_in_table);
                let elsewhere = runtime.block_on(self.reader.estimate_sources(&[pattern]))?;
                worker.reply(&([in_table, elsewhere.iter().sum()], self.requests()))?;
            }
            FederatedCall::Close(scan) => _ = self.scans.remove(&scan),
        }
        Ok(())
    }

    /// The coverage and the costs so far.
    pub(super) fn report(&self) -> Report {
        let (cost, mut coverage) = (&self.reader.cost, self.reader.coverage());
        if let Some(choice) = &self.choice {
            (coverage.asked, coverage.candidates) = (choice.peers.len(), coverage.peers);
            coverage.answered = coverage.asked.saturating_sub(coverage.missing.len());
        }
        let lacks_shards = !coverage.missing.is_empty() && self.choice.is_none();
        Report {
            unknown_shards: if lacks_shards { cost.unknown.max(1) } else { 0 },
            coverage,
            requests: self.requests(),
            most_requests_to_one_peer: cost.requests.values().copied().max().unwrap_or(0).into(),
            rounds: cost.rounds.into(),
            cells: cost.cells,
            ..self.choice.clone().unwrap_or_default()
        }
    }
}
