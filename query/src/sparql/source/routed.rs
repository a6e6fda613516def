//! The knowledge bases of this peer and a few others, as if they were one.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bibmesh_index::triples::Objects;
use bibmesh_index::{MemberId, Table};
use bibmesh_ontology::{Pattern, Term, Triple};
use bibmesh_store::{Graph, IdPattern, IdTriple};
use foldhash::HashSet;
use futures::future::join_all;
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use tokio::runtime::Handle;

use super::{Id, Interner, Scan, Source};
use crate::error::Result;
use crate::peer::{estimates, matches};
use crate::protocol::{Matches, Request, ask};
use crate::sparql::Report;

/// How many patterns go into one request.
const PATTERNS: usize = 4096;

pub(in crate::sparql) struct Routed {
    table: Arc<Table>,
    runtime: Handle,
    own: Graph,
    peers: Vec<MemberId>,
    /// What was known when the peers were chosen.
    choice: Report,
    terms: Interner,
    traffic: Mutex<Traffic>,
}

#[derive(Default)]
struct Traffic {
    requests: BTreeMap<MemberId, u64>,
    rounds: u64,
    failed: BTreeSet<MemberId>,
}

/// For each knowledge base, the position of the next pattern and a place in its triples.
/// `None` stands for this peer's.
type Cursors = BTreeMap<Option<MemberId>, (usize, Option<IdTriple>)>;

struct RoutedScan {
    routed: Arc<Routed>,
    pattern: IdPattern,
    cursors: Cursors,
    seen: HashSet<IdTriple>,
}

impl Routed {
    pub(in crate::sparql) fn new(
        table: Arc<Table>,
        runtime: Handle,
        own: Graph,
        peers: Vec<MemberId>,
        choice: Report,
    ) -> Self {
        Self {
            table,
            runtime,
            own,
            peers,
            choice,
            terms: Interner::default(),
            traffic: Mutex::default(),
        }
    }

    /// A peer that fails once is not asked again, and is named in the coverage.
    fn ask_each<R: DeserializeOwned>(
        &self,
        mut requests: Vec<(MemberId, Request)>,
    ) -> Vec<(MemberId, R)> {
        let traffic = &mut *self.traffic.lock();
        requests.retain(|(peer, _)| !traffic.failed.contains(peer));
        let limit = 12 * self.table.settings().patience;
        let call = async |(peer, request): &(MemberId, Request)| {
            tokio::time::timeout(limit, ask(&self.table, *peer, request)).await
        };
        let replies = self.runtime.block_on(join_all(requests.iter().map(&call)));
        traffic.rounds += u64::from(!requests.is_empty());
        let mut answers = Vec::new();
        for ((peer, _), reply) in requests.iter().zip(replies) {
            *traffic.requests.entry(*peer).or_default() += 1;
            match reply {
                Ok(Ok(answer)) => answers.push((*peer, answer)),
                _ => _ = traffic.failed.insert(*peer),
            }
        }
        answers
    }

    fn start(&self) -> Cursors {
        self.peers.iter().copied().map(Some).chain([None]).map(|base| (base, (0, None))).collect()
    }

    /// One page from every knowledge base that has more. Those that are done leave `cursors`.
    fn page(
        &self,
        patterns: &[Pattern],
        cursors: &mut Cursors,
        enough: usize,
    ) -> Result<Vec<(usize, Triple)>> {
        let enough = u32::try_from(enough).unwrap_or(u32::MAX);
        let from = |next: usize| &patterns[next..patterns.len().min(next + PATTERNS)];
        let request = |(base, &(next, after)): (&Option<MemberId>, &(usize, Option<IdTriple>))| {
            Some(((*base)?, Request::Match { patterns: from(next).to_vec(), after, enough }))
        };
        let answers = self.ask_each::<Matches>(cursors.iter().filter_map(request).collect());
        let mut pages: Vec<_> =
            answers.into_iter().map(|(peer, page)| (Some(peer), page)).collect();
        if let Some(&(next, after)) = cursors.get(&None) {
            pages.push((None, matches(&self.own, from(next), after, enough)?));
        }
        let (old, mut found) = (std::mem::take(cursors), Vec::new());
        for (base, Matches { triples, after }) in
            pages.into_iter().filter(|(_, page)| !page.triples.is_empty())
        {
            let first = old[&base].0;
            let next = first + triples.len() - usize::from(after.is_some());
            cursors.extend((next < patterns.len()).then_some((base, (next, after))));
            for ((position, pattern), triples) in (first..).zip(from(first)).zip(triples) {
                let fits = |triple: &Triple| {
                    pattern.iter().zip(triple).all(|(p, term)| p.as_ref().is_none_or(|p| p == term))
                };
                found.extend(triples.into_iter().filter(fits).map(|triple| (position, triple)));
            }
        }
        Ok(found)
    }
}

impl Source for Routed {
    fn id(&self, term: &Term) -> Result<Id> {
        self.terms.id(term)
    }

    fn term(&self, id: Id) -> Result<Term> {
        Ok(self.terms.term(id))
    }

    fn estimate(&self, patterns: &[(IdPattern, Objects)]) -> Result<Vec<u64>> {
        let patterns: Vec<Pattern> =
            patterns.iter().map(|(pattern, _)| self.terms.pattern(pattern)).collect();
        let mut sums = estimates(&self.own, &patterns)?;
        let requests =
            self.peers.iter().map(|peer| (*peer, Request::Estimate(patterns.clone()))).collect();
        for (_, counts) in self.ask_each::<Vec<u64>>(requests) {
            sums.iter_mut().zip(counts).for_each(|(sum, count)| *sum = sum.saturating_add(count));
        }
        Ok(sums)
    }

    fn probe(&self, patterns: &[IdPattern]) -> Result<Vec<Vec<IdTriple>>> {
        let patterns: Vec<Pattern> =
            patterns.iter().map(|pattern| self.terms.pattern(pattern)).collect();
        let (mut cursors, mut found) = (self.start(), Vec::new());
        while !cursors.is_empty() && !patterns.is_empty() {
            found.extend(self.page(&patterns, &mut cursors, usize::MAX)?);
        }
        self.terms.by_pattern(patterns.len(), found)
    }

    fn scan(self: Arc<Self>, pattern: IdPattern, _: &Objects) -> Box<dyn Scan> {
        Box::new(RoutedScan {
            cursors: self.start(),
            routed: self,
            pattern,
            seen: HashSet::default(),
        })
    }

    fn probe_cost(&self) -> u64 {
        1 + self.peers.len() as u64
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn requests(&self) -> u64 {
        self.traffic.lock().requests.values().sum()
    }

    fn report(&self) -> Report {
        let (mut report, requests, roster) =
            (self.choice.clone(), self.requests(), self.table.roster());
        let traffic = self.traffic.lock();
        report.coverage.asked = self.peers.len();
        report.coverage.answered = self.peers.len() - traffic.failed.len();
        report.coverage.complete = report.coverage.answered == report.coverage.peers;
        report.coverage.missing = traffic.failed.iter().map(|peer| roster.name(*peer)).collect();
        let most_requests_to_one_peer = traffic.requests.values().copied().max().unwrap_or(0);
        Report { requests, most_requests_to_one_peer, rounds: traffic.rounds, ..report }
    }
}

impl Scan for RoutedScan {
    fn next(&mut self, enough: usize) -> Result<Option<Vec<IdTriple>>> {
        if self.cursors.is_empty() {
            return Ok(None);
        }
        let found = self.routed.page(
            &[self.routed.terms.pattern(&self.pattern)],
            &mut self.cursors,
            enough,
        )?;
        let mut triples = self.routed.terms.by_pattern(1, found)?.concat();
        triples.retain(|triple| self.seen.insert(*triple));
        Ok(Some(triples))
    }

    fn remaining(&self) -> u64 {
        let all = self
            .routed
            .estimate(&[(self.pattern, Objects::any())])
            .map_or(0, |sizes| sizes.iter().sum());
        if self.cursors.is_empty() { 0 } else { all.saturating_sub(self.seen.len() as u64) }
    }
}
