//! Getting a connection to a peer: directly, else through its relays, else by a Kademlia lookup.

use std::collections::HashSet;
use std::time::Duration;

use bibmesh_index::CallError;
use libp2p::multiaddr::Protocol;
use libp2p::swarm::dial_opts::{DialOpts, PeerCondition};
use libp2p::swarm::{ConnectionId, DialError};
use libp2p::{Multiaddr, PeerId, kad};
use tokio::sync::oneshot;
use tokio::time::Instant;

use super::driver::Driver;
use super::{Call, member_id};

/// A firewall answers nothing, so the relays are tried when a direct dial has taken this long.
const HEAD_START: Duration = Duration::from_millis(250);

/// A peer that cannot be dialed is looked up at most this often.
const LOOKUP_INTERVAL: Duration = Duration::from_secs(600);

/// How long a connection that carries no request is kept. Kademlia passes by a hundred peers to
/// fill its buckets, and each connection takes some hundred kilobytes.
const PASSING_TIME: Duration = Duration::from_secs(5);

const MOST_ADDRESSES: usize = 24;

/// The calls that wait for a connection to one peer, and the attempts to make it.
#[derive(Default)]
pub(super) struct Dialing {
    pub(super) calls: Vec<Call>,
    attempts: HashSet<ConnectionId>,
    /// The direct addresses that may still be the peer's.
    direct: Vec<Multiaddr>,
    /// Addresses through relays, and when to try them.
    fallback: Option<(Instant, Vec<Multiaddr>)>,
}

pub(super) struct Lookup {
    pub(super) target: PeerId,
    pub(super) reply: Option<oneshot::Sender<(bool, u32)>>,
}

pub(crate) fn is_relayed(address: &Multiaddr) -> bool {
    address.iter().any(|part| part == Protocol::P2pCircuit)
}

impl Driver {
    /// Where the peer's card and our hints say it is.
    fn addresses_of(&self, peer: PeerId) -> Vec<Multiaddr> {
        let mut addresses = self.shared.hints.lock().get(&peer).cloned().unwrap_or_default();
        if let Some(card) =
            self.shared.roster.read().as_ref().zip(member_id(peer)).and_then(|(r, m)| r.card(m))
        {
            addresses.extend(
                card.addresses
                    .iter()
                    .take(MOST_ADDRESSES)
                    .filter_map(|address| address.parse().ok()),
            );
        }
        addresses
    }

    /// Those of them that need no relay.
    pub(super) fn direct_addresses_of(&self, peer: PeerId) -> Vec<Multiaddr> {
        self.addresses_of(peer).into_iter().filter(|address| !is_relayed(address)).collect()
    }

    pub(super) fn connect(&mut self, peer: PeerId, call: Call) {
        if let Some(dialing) = self.dialing.get_mut(&peer) {
            return dialing.calls.push(call);
        }
        let (relayed, direct): (Vec<_>, Vec<_>) =
            self.addresses_of(peer).into_iter().partition(is_relayed);
        let fallback =
            Some((Instant::now() + HEAD_START, relayed)).filter(|(_, relayed)| !relayed.is_empty());
        self.dialing.insert(
            peer,
            Dialing {
                calls: vec![call],
                attempts: HashSet::new(),
                direct: direct.clone(),
                fallback,
            },
        );
        self.attempt(peer, direct);
    }

    /// A fresh port keeps two peers that dial each other at once from meeting in one connection,
    /// in which both would take themselves for the dialer.
    pub(super) fn dial(
        &mut self,
        peer: PeerId,
        addresses: Vec<Multiaddr>,
    ) -> Result<ConnectionId, DialError> {
        let options = DialOpts::peer_id(peer)
            .condition(PeerCondition::Always)
            .addresses(addresses)
            .allocate_new_port()
            .build();
        let id = options.connection_id();
        self.swarm.dial(options).map(|()| id)
    }

    fn attempt(&mut self, peer: PeerId, addresses: Vec<Multiaddr>) {
        match self.dial(peer, addresses) {
            Ok(id) => _ = self.dialing.get_mut(&peer).map(|dialing| dialing.attempts.insert(id)),
            Err(error) => self.on_dial_failure(peer, None, &error),
        }
    }

    pub(super) fn on_dial_failure(
        &mut self,
        peer: PeerId,
        attempt: Option<ConnectionId>,
        error: &DialError,
    ) {
        let Some(dialing) = self.dialing.get_mut(&peer) else { return };
        let is_ours = attempt.is_none_or(|id| dialing.attempts.remove(&id));
        // A loopback or private address may lead to somebody else here, who then wins the race.
        if let DialError::WrongPeerId { address, .. } | DialError::LocalPeerId { address } = error
            && is_ours
            && dialing.direct.extract_if(.., |tried| address.starts_with(tried)).count() > 0
            && !dialing.direct.is_empty()
        {
            let others = dialing.direct.clone();
            return self.attempt(peer, others);
        }
        if !is_ours || !dialing.attempts.is_empty() {
            return;
        }
        if let Some((_, relayed)) = dialing.fallback.take() {
            return self.attempt(peer, relayed);
        }
        let reason = match error {
            DialError::NoAddresses => "it has no address; it does not run `bibmesh serve`",
            DialError::WrongPeerId { .. } | DialError::LocalPeerId { .. } => {
                "another peer is at its address"
            }
            _ => "no connection could be made",
        };
        tracing::debug!(%peer, %error, "a dial failed");
        for call in self.dialing.remove(&peer).into_iter().flat_map(|dialing| dialing.calls) {
            let _ = call.reply.send(Err(CallError::Unreachable(reason.into())));
        }
        // The calls do not wait for it: most peers that cannot be dialed are simply off.
        let is_due = self.looked_up.get(&peer).is_none_or(|at| at.elapsed() > LOOKUP_INTERVAL);
        if is_due && self.is_listening() && !matches!(error, DialError::NoAddresses) {
            self.look_up(Lookup { target: peer, reply: None });
        }
    }

    pub(super) fn next_fallback(&self) -> Option<Instant> {
        self.dialing.values().filter_map(|dialing| Some(dialing.fallback.as_ref()?.0)).min()
    }

    pub(super) fn start_fallbacks(&mut self) {
        let due = |(peer, dialing): (&PeerId, &mut Dialing)| {
            Some((*peer, dialing.fallback.take_if(|f| f.0 <= Instant::now())?.1))
        };
        for (peer, relayed) in self.dialing.iter_mut().filter_map(due).collect::<Vec<_>>() {
            self.attempt(peer, relayed);
        }
    }

    pub(super) fn look_up(&mut self, lookup: Lookup) {
        self.looked_up.insert(lookup.target, Instant::now());
        let closest = std::num::NonZeroUsize::MIN.saturating_add(2);
        let query =
            self.swarm.behaviour_mut().kademlia.inner.get_n_closest_peers(lookup.target, closest);
        self.lookups.insert(query, lookup);
    }

    /// A relay's connection stays, as it carries the requests of others.
    pub(super) fn hang_up_after_lookups(&mut self) {
        let roster = self.shared.roster.read().clone();
        for (peer, _) in self.passed.extract_if(|_, since| since.elapsed() > PASSING_TIME) {
            let card = roster.as_ref().zip(member_id(peer)).and_then(|(r, member)| r.card(member));
            if card.is_some_and(|card| !card.relays) && !self.services.relay {
                let _ = self.swarm.disconnect_peer_id(peer);
            }
        }
    }

    pub(super) fn on_lookup(
        &mut self,
        query: kad::QueryId,
        result: kad::QueryResult,
        stats: &kad::QueryStats,
    ) {
        // After finding its neighbours, Kademlia would refresh every bucket, and open hundreds of
        // connections for it. Upkeep meets other members anyway, and so fills the buckets.
        if matches!(result, kad::QueryResult::Bootstrap(_))
            && let Some(mut refresh) = self.swarm.behaviour_mut().kademlia.inner.query_mut(&query)
        {
            refresh.finish();
        }
        let (Some(Lookup { target, reply }), kad::QueryResult::GetClosestPeers(result)) =
            (self.lookups.remove(&query), result)
        else {
            return;
        };
        let peers = result.map_or_else(
            |kad::GetClosestPeersError::Timeout { peers, .. }| peers,
            |found| found.peers,
        );
        let found = peers.into_iter().find(|peer| peer.peer_id == target);
        if let Some(reply) = reply {
            let _ = reply.send((found.is_some(), stats.num_requests()));
        }
        self.shared.hints.lock().extend(found.map(|peer| (target, peer.addrs)));
    }
}
