//! The peer's part in a query: it answers the worker's calls, and passes the results on.

mod federated;
mod local;
mod union;

use std::sync::{Arc, Weak};
use std::time::Instant;

use bibmesh_index::Table;
use bibmesh_ontology::{Taxonomy, Term, TopicId};
use bibmesh_store::{Audience, Graph, Snapshot, StoreError};
use bibmesh_worker::{Limits, Running, Step, Stopped};
use tokio::runtime::Handle;

use self::federated::Federation;
use self::union::Union;
use super::protocol::{Call, Evaluation, Mentions, Opened, Summary};
use super::scope::reader_for;
use super::{Report, Scope, Sink, Sparql};
use crate::error::{QueryError, Result};
use crate::resources::Resources;
use crate::search::Coverage;

/// Why the hosting of a query ends early.
enum Interruption {
    Worker(Stopped),
    Peer(QueryError),
}

impl From<Stopped> for Interruption {
    fn from(stopped: Stopped) -> Self {
        Self::Worker(stopped)
    }
}

impl<E: Into<QueryError>> From<E> for Interruption {
    fn from(error: E) -> Self {
        Self::Peer(error.into())
    }
}

pub(super) struct Hosting<'a> {
    resources: &'a Resources,
    request: &'a Sparql,
    runtime: &'a Handle,
    started: Instant,
    snapshot: Arc<Snapshot>,
    graph: Graph,
    /// `None` until the worker has opened the federation.
    federation: Option<Federation>,
    /// All the federation's triples, if they are stored locally. They then replace `graph`.
    union: Option<Union>,
    /// True until a read of the local mirrors fails.
    trusts_mirrors: bool,
    /// Whether the sink has had any of the results.
    has_written: bool,
}

impl<'a> Hosting<'a> {
    /// Blocks until the query has ended, is past its time, or is no longer `wanted`.
    pub(super) fn run(
        resources: &'a Resources,
        request: &'a Sparql,
        runtime: &'a Handle,
        wanted: Weak<()>,
        sink: &mut dyn Sink,
    ) -> Result<Report> {
        // A join sends partial results to other peers, so only a local query sees private data.
        let is_shared = request.shared_only || request.scope != Scope::Local;
        let (started, snapshot) = (Instant::now(), resources.store.snapshot());
        let graph = snapshot.graph(if is_shared { Audience::Federation } else { Audience::Me })?;
        let mut hosting = Self {
            resources,
            request,
            runtime,
            started,
            snapshot,
            graph,
            federation: None,
            union: None,
            trusts_mirrors: true,
            has_written: false,
        };

        let limits = Limits::until(started + request.time_allowed(), wanted);
        let mut outcome = hosting.answer_calls(limits.clone(), sink);
        if let Err(Interruption::Peer(QueryError::Store(error @ StoreError::Damaged(_)))) = &outcome
            && hosting.union.take().is_some()
            && !hosting.has_written
        {
            tracing::warn!(%error, "the mirrors could not be read, so the query reads the table");
            hosting.trusts_mirrors = false;
            outcome = hosting.answer_calls(limits, sink);
        }
        let Summary { form, rows, more, steps } = match outcome {
            Ok(summary) => summary,
            Err(_) if started.elapsed() >= request.time_allowed() => {
                return Err(request.timed_out());
            }
            Err(Interruption::Peer(error)) => return Err(error),
            Err(Interruption::Worker(why)) => {
                return Err(QueryError::Limit(format!("the query {why}; narrow it")));
            }
        };
        let milliseconds = started.elapsed().as_secs_f64() * 1e3;
        Ok(Report {
            scope: request.scope,
            form,
            rows,
            more,
            steps,
            milliseconds,
            ..hosting.report()
        })
    }

    fn answer_calls(
        &mut self,
        limits: Limits,
        sink: &mut dyn Sink,
    ) -> Result<Summary, Interruption> {
        // A peer without other members has only its own shared triples to read.
        let table = self.resources.federation().filter(|_| self.request.scope != Scope::Local);
        let job = Evaluation { request: self.request.clone(), is_local: table.is_none() };
        let mut worker = Running::start(job, limits)?;
        loop {
            match (worker.step()?, &mut self.federation, table) {
                (Step::Done(outcome), ..) => return Ok(outcome?),
                (Step::Call(Call::Local(call)), ..) => match &self.union {
                    Some(union) => local::answer(union, call, &mut worker)?,
                    None => local::answer(&self.graph, call, &mut worker)?,
                },
                (Step::Call(Call::Open(mentions)), _, Some(table)) => {
                    worker.reply(&self.open(table, &mentions)?)?;
                }
                (Step::Call(Call::Federated(call)), Some(federation), _) => {
                    federation.answer(call, self.runtime, &mut worker)?;
                }
                (Step::Call(Call::Open(_) | Call::Federated(_)), ..) => {
                    return Err(Stopped::Crashed.into());
                }
                (Step::Call(Call::Topics), ..) => {
                    worker.reply(&subtopics(self.snapshot.taxonomy()))?;
                }
                (Step::Call(Call::Write(format, bytes)), ..) => {
                    let Report { unknown_shards, coverage, .. } = self.report();
                    let needs_proof = !self.request.available && self.request.scope == Scope::Exact;
                    let lacks_groups =
                        self.request.scope == Scope::Exact && !coverage.withheld_from.is_empty();
                    let whole =
                        unknown_shards == 0 && !lacks_groups && (coverage.complete || !needs_proof);
                    self.has_written = true;
                    sink.take(format, &bytes, whole)?;
                }
            }
        }
    }

    fn open(&mut self, table: &Arc<Table>, mentions: &Mentions) -> Result<Opened> {
        let _entered = self.runtime.enter();
        // Reads time out before the query does, so that a silent peer is reported as silent.
        let time = self.request.time_allowed().mul_f32(0.9);
        let deadline = tokio::time::Instant::now() + time.saturating_sub(self.started.elapsed());
        let opening = reader_for(self.resources, table, self.request, mentions, deadline);
        let (reader, choice) = self.runtime.block_on(opening)?;
        if self.trusts_mirrors
            && let Some(mirrors) = reader.mirrors_beside(&self.snapshot)?
        {
            self.union = Union::new(self.snapshot.graph(Audience::Federation)?, mirrors);
        }
        let probe_cost = self.federation.insert(Federation::new(reader, choice)).probe_cost();
        Ok(if self.union.is_some() { Opened::AtHand } else { Opened::Spread { probe_cost } })
    }

    /// The coverage and the costs so far.
    fn report(&self) -> Report {
        let alone = || Report { coverage: Coverage::alone(), ..Report::default() };
        let report = self.federation.as_ref().map_or_else(alone, Federation::report);
        Report { from_mirrors: self.union.is_some(), ..report }
    }
}

fn subtopics(taxonomy: &Taxonomy) -> Vec<[Term; 2]> {
    let terms = Vec::from_iter(taxonomy.ids().map(|topic| Term::iri(&taxonomy.iri(topic))));
    let pairs = taxonomy.ids().flat_map(|topic| {
        let above = taxonomy[topic].lineage.iter().skip(1).map(|(above, _)| *above);
        above.filter(|above| *above != TopicId::ROOT).map(move |above| [topic, above])
    });
    pairs.map(|pair| pair.map(|topic| terms[topic.index()].clone())).collect()
}
