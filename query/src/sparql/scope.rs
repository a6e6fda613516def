//! Chooses a query's source, and in the routed scope its peers.

use std::sync::Arc;

use bibmesh_index::directory::Lookup;
use bibmesh_index::{MemberId, ReadView, Table};
use bibmesh_ontology::{Taxonomy, TopicId};
use bibmesh_store::{Audience, Snapshot};
use spargebra::Query;
use spargebra::algebra::GraphPattern;
use spargebra::term::TermPattern;
use tokio::runtime::Handle;
use tokio::time::Instant;

use super::source::{Federated, Local, Source};
use super::{Report, Scope, Sparql, algebra};
use crate::Peer;
use crate::error::Result;
use crate::mirror::locate::wait_for;
use crate::triples::Reader;

/// As many peers as the experiments of Gao et al. ask.
const ROUTED_PEERS: usize = 4;

impl Peer {
    pub(super) fn source_for(
        &self,
        request: &Sparql,
        query: &Query,
        runtime: &Handle,
    ) -> Result<Arc<dyn Source>> {
        let snapshot = self.store.snapshot();
        // A join sends what it has found so far to other peers, so only a local one sees what is private.
        let is_shared = request.shared_only || request.scope != Scope::Local;
        let audience = if is_shared { Audience::Federation } else { Audience::Home };
        let _entered = runtime.enter();
        // Reads end before the query's time does, so that silence is reported as what it is.
        let deadline = Instant::now() + request.time_allowed().mul_f32(0.9);
        Ok(match (request.scope, self.federation()) {
            // Alone, a peer's shared triples are all that there are.
            (Scope::Local, _) | (_, None) => Arc::new(Local::new(snapshot.graph(audience)?)),
            (Scope::Exact, Some(table)) => {
                let reader =
                    Reader::of_all(table.clone(), self.held(), !request.available, deadline);
                Arc::new(Federated::new(runtime.block_on(reader), runtime.clone(), None))
            }
            (Scope::Routed, Some(table)) => {
                let mut topics = topics_of(query, &snapshot);
                if topics.is_empty() {
                    topics = self
                        .history
                        .lock()
                        .default_topics(snapshot.taxonomy(), snapshot.interest(audience));
                }
                let count = request.peers.unwrap_or(ROUTED_PEERS);
                let (view, peers, choice) =
                    runtime.block_on(self.choose_peers(table, snapshot.taxonomy(), &topics, count));
                let reader = Reader::of_some(
                    (table.clone(), view, self.held()),
                    (snapshot, &peers),
                    deadline,
                );
                Arc::new(Federated::new(runtime.block_on(reader), runtime.clone(), Some(choice)))
            }
        })
    }

    /// Those with the most papers on the topics, then those with the nearest interests. Members
    /// with neither come last: they may hold triples that are not papers.
    async fn choose_peers(
        &self,
        table: &Table,
        taxonomy: &Taxonomy,
        topics: &[TopicId],
        count: usize,
    ) -> (Arc<ReadView>, Vec<MemberId>, Report) {
        let deadline = Instant::now() + 6 * table.settings().patience;
        let (lookup, wait) =
            (Lookup::new(taxonomy, topics, &[]), wait_for(table, &self.held(), false));
        let (view, listing) =
            self.directory.consult(table, taxonomy, &lookup, (wait, deadline)).await;
        let roster = view.roster().clone();
        let mut peers = roster.others(table.me());
        peers.sort_by_cached_key(|member| {
            std::cmp::Reverse(listing.interests.get(member).map(|interest| {
                let within: u64 =
                    topics.iter().map(|topic| u64::from(interest.within(*topic))).sum();
                (within, interest.similarity(taxonomy, topics).to_bits(), interest.papers())
            }))
        });
        let mut report = Report::default();
        peers.truncate(count);
        report.topics = topics.iter().map(|topic| taxonomy[*topic].code.clone()).collect();
        report.peers = peers.iter().map(|peer| roster.name(*peer)).collect();
        (view, peers, report)
    }
}

/// The topics that a query names anywhere, or else those that its literals are classified in.
fn topics_of(query: &Query, snapshot: &Snapshot) -> Vec<TopicId> {
    let (taxonomy, text) = (snapshot.taxonomy(), query.to_string());
    let iris = text.split('<').skip(1).filter_map(|rest| rest.split_once('>')).map(|(iri, _)| iri);
    // Other vocabularies name a topic by its path, as in `…#ACMTopic/Software`.
    let by_path =
        |iri: &str| iri.find("ACMTopic/").and_then(|start| taxonomy.find(&iri[start..]).ok());
    let mut topics: Vec<TopicId> =
        iris.filter_map(|iri| taxonomy.by_iri(iri).or_else(|| by_path(iri))).collect();
    topics.sort_unstable();
    topics.dedup();
    if !topics.is_empty() {
        return topics;
    }
    let mut words = String::new();
    algebra::visit(&mut algebra::pattern_of(query).clone(), &mut |pattern| match pattern {
        GraphPattern::Bgp { patterns } => {
            for triple in patterns {
                if let TermPattern::Literal(literal) = &triple.object {
                    words.extend([literal.value(), ". "]);
                }
            }
        }
        GraphPattern::Filter { expr, .. } => {
            expr.to_string()
                .split('"')
                .skip(1)
                .step_by(2)
                .for_each(|quoted| words.extend([quoted, ". "]));
        }
        _ => {}
    });
    snapshot.classifier().classify_query(&words)
}
