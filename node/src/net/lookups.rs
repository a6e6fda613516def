//! Kademlia: its routing table, and the lookups under way.

use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use bibmesh_index::MemberId;
use libp2p::kad::store::MemoryStore;
use libp2p::{Multiaddr, PeerId, kad};
use tokio::sync::oneshot;
use tokio::time::Instant;

use super::behaviour::Swarm;
use super::{Shared, member_id};

/// We look up a peer that cannot be dialed at most this often, and at most `MAX_MISSING` of them at
/// once, because most such peers are simply offline.
const MISSING_INTERVAL: Duration = Duration::from_secs(600);
const MAX_MISSING: usize = 4;

/// A lookup of a peer ends when this many of the closest have answered.
const NEIGHBOURS: NonZeroUsize = NonZeroUsize::MIN.saturating_add(2);

/// Each reply ends with the number of requests that the lookup took.
pub(super) enum Lookup {
    Peer(PeerId, oneshot::Sender<(bool, u32)>),
    Closest(Vec<u8>, oneshot::Sender<(Vec<MemberId>, u32)>),
    /// A background lookup of a peer that could not be reached at its known addresses.
    Missing(PeerId),
}

pub(super) struct Lookups {
    shared: Arc<Shared>,
    under_way: HashMap<kad::QueryId, Lookup>,
    missed: HashMap<PeerId, Instant>,
}

fn kademlia(swarm: &mut Swarm) -> &mut kad::Behaviour<MemoryStore> {
    &mut swarm.behaviour_mut().kademlia.inner
}

/// Whether the peer's bucket is full, and whether the peer is in it.
fn bucket_of(swarm: &mut Swarm, peer: PeerId) -> (bool, bool) {
    kademlia(swarm).kbucket(peer).map_or((false, false), |bucket| {
        let is_listed = bucket.iter().any(|entry| *entry.node.key.preimage() == peer);
        (bucket.num_entries() >= kad::K_VALUE.get(), is_listed)
    })
}

/// Kademlia would dial the oldest peer of a full bucket to see whether to replace it, and each such
/// connection can set off another. So space is freed only by [`make_space`].
pub(super) fn add_route(swarm: &mut Swarm, peer: PeerId, addresses: Vec<Multiaddr>) {
    let (is_full, is_listed) = bucket_of(swarm, peer);
    if is_listed || !is_full {
        addresses.into_iter().for_each(|address| _ = kademlia(swarm).add_address(&peer, address));
    }
}

/// Takes a peer that could not be dialed out of its bucket, if that is full.
pub(super) fn make_space(swarm: &mut Swarm, peer: PeerId) {
    if !swarm.is_connected(&peer) && bucket_of(swarm, peer) == (true, true) {
        kademlia(swarm).remove_peer(&peer);
    }
}

impl Lookups {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        Self { shared, under_way: HashMap::new(), missed: HashMap::new() }
    }

    pub(super) fn start(&mut self, swarm: &mut Swarm, lookup: Lookup) {
        let query = match &lookup {
            Lookup::Peer(peer, _) | Lookup::Missing(peer) => {
                kademlia(swarm).get_n_closest_peers(*peer, NEIGHBOURS)
            }
            Lookup::Closest(key, _) => kademlia(swarm).get_closest_peers(key.clone()),
        };
        self.under_way.insert(query, lookup);
    }

    /// Looks for a peer that may have moved, so that a later call finds it.
    pub(super) fn on_missing(&mut self, swarm: &mut Swarm, peer: PeerId) {
        let missing = self.under_way.values().filter(|lookup| matches!(lookup, Lookup::Missing(_)));
        if missing.count() < MAX_MISSING
            && self.missed.get(&peer).is_none_or(|at| at.elapsed() > MISSING_INTERVAL)
        {
            self.missed.insert(peer, Instant::now());
            self.start(swarm, Lookup::Missing(peer));
        }
    }

    pub(super) fn on_event(&mut self, swarm: &mut Swarm, event: kad::Event) {
        let kad::Event::OutboundQueryProgressed { id, result, stats, .. } = event else { return };
        match result {
            // After finding its neighbours, Kademlia would refresh every bucket, and open hundreds
            // of connections for it. Upkeep meets other members anyway, and so fills the buckets.
            kad::QueryResult::Bootstrap(_) => {
                kademlia(swarm).query_mut(&id).into_iter().for_each(|mut query| query.finish());
            }
            kad::QueryResult::GetClosestPeers(
                Ok(kad::GetClosestPeersOk { peers, .. })
                | Err(kad::GetClosestPeersError::Timeout { peers, .. }),
            ) => self.finish(id, peers, stats.num_requests()),
            _ => {}
        }
    }

    fn finish(&mut self, query: kad::QueryId, found: Vec<kad::PeerInfo>, requests: u32) {
        match self.under_way.remove(&query) {
            Some(Lookup::Peer(peer, reply)) => _ = reply.send((self.note(peer, found), requests)),
            Some(Lookup::Missing(peer)) => _ = self.note(peer, found),
            Some(Lookup::Closest(_, reply)) => {
                let peers = found.into_iter().map(|found| found.peer_id);
                let members = peers.filter(|peer| self.shared.is_member(*peer));
                let _ = reply.send((members.filter_map(member_id).collect(), requests));
            }
            None => {}
        }
    }

    /// Keeps the peer's addresses as hints, and returns whether it is among those found.
    fn note(&self, peer: PeerId, found: Vec<kad::PeerInfo>) -> bool {
        let found = found.into_iter().find(|found| found.peer_id == peer);
        found.map(|found| self.shared.hints.lock().insert(peer, found.addrs)).is_some()
    }
}
