//! Chooses whose triples a query reads from the federation: everybody's, or in the routed scope
//! those of a few peers.

use std::sync::Arc;

use bibmesh_index::directory::Lookup;
use bibmesh_index::{MemberId, ReadView, Table};
use bibmesh_ontology::{Taxonomy, TopicId};
use bibmesh_similarity::Score;
use bibmesh_store::{Audience, Snapshot};
use tokio::time::Instant;

use super::protocol::Mentions;
use super::{Report, Scope, Sparql};
use crate::error::Result;
use crate::gateway::{Gateway, Network, Reader, audience};
use crate::mirror::locate::wait_for;
use crate::resources::Resources;

/// As many peers as the experiments of Gao et al. ask.
const ROUTED_PEERS: usize = 4;

/// Opens a query's reader. In the routed scope, it also reports how the peers were chosen.
pub(super) async fn reader_for(
    resources: &Resources,
    table: &Arc<Table>,
    request: &Sparql,
    mentions: &Mentions,
    deadline: Instant,
) -> Result<(Reader, Option<Report>)> {
    let asker = if request.shared_only { Audience::Federation } else { Audience::Me };
    let request_audience = audience::of_query(resources, &request.query, asker).await?;
    let gateway = Gateway::over(resources, table, request_audience);
    let Some(network) = gateway.network().filter(|_| request.scope == Scope::Routed) else {
        let wants_proof = request.scope == Scope::Exact && !request.available;
        return Ok((gateway.triples(wants_proof, Some(deadline)).await, None));
    };
    let snapshot = resources.store.snapshot();
    let mut topics = topics_of(mentions, &snapshot);
    if topics.is_empty() {
        let interest = snapshot.interest(Audience::Federation);
        topics = resources.history.lock().default_topics(snapshot.taxonomy(), interest);
    }
    let count = request.peers.unwrap_or(ROUTED_PEERS);
    let (view, peers, choice) = choose_peers(network, snapshot.taxonomy(), &topics, count).await;
    Ok((Reader::of_some(network, view, (snapshot, &peers), deadline).await, Some(choice)))
}

/// Chooses the peers with the most papers on the topics, then those with the nearest interests.
/// Members with neither come last: they may hold triples that are not papers.
async fn choose_peers(
    network: Network<'_>,
    taxonomy: &Taxonomy,
    topics: &[TopicId],
    count: usize,
) -> (Arc<ReadView>, Vec<MemberId>, Report) {
    let table = network.table();
    let deadline = Instant::now() + 6 * table.settings().hedge_delay;
    let (lookup, wait) =
        (Lookup::new(taxonomy, topics, &[]), wait_for(table, network.held(), false));
    let (view, listing) =
        network.directory().consult(table, taxonomy, &lookup, (wait, deadline)).await;
    let roster = view.roster().clone();
    let mut peers = roster.other_groups(table.me());
    peers.sort_by_cached_key(|member| {
        std::cmp::Reverse(listing.interests.get(member).map(|interest| {
            let within: u64 = topics.iter().map(|topic| u64::from(interest.within(*topic))).sum();
            (within, Score::of(interest.similarity(taxonomy, topics)), interest.papers())
        }))
    });
    peers.truncate(count);
    let report = Report {
        topics: topics.iter().map(|topic| taxonomy[*topic].code.clone()).collect(),
        peers: peers.iter().map(|peer| roster.name(*peer)).collect(),
        ..Report::default()
    };
    (view, peers, report)
}

/// The topics that a query names anywhere, or else those that its literals are classified in.
fn topics_of(Mentions { iris, words }: &Mentions, snapshot: &Snapshot) -> Vec<TopicId> {
    let taxonomy = snapshot.taxonomy();
    // Other vocabularies name a topic by its path, as in `…#ACMTopic/Software`.
    let by_path =
        |iri: &str| iri.find("ACMTopic/").and_then(|start| taxonomy.find(&iri[start..]).ok());
    let mut topics: Vec<TopicId> =
        iris.iter().filter_map(|iri| taxonomy.by_iri(iri).or_else(|| by_path(iri))).collect();
    topics.sort_unstable();
    topics.dedup();
    if topics.is_empty() { snapshot.classifier().classify_query(words) } else { topics }
}
