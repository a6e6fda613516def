//! Reservations at some of the members that relay. Others use them only if a direct dial fails.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use libp2p::core::transport::{ListenerId, PortUse};
use libp2p::multiaddr::Protocol;
use libp2p::swarm::{
    ConnectionId, DialError, FromSwarm, NetworkBehaviour, NewExternalAddrCandidate,
};
use libp2p::{Multiaddr, PeerId};
use tokio::time::Instant;

use super::addresses::Addresses;
use super::attempt::Attempt;
use super::behaviour::Swarm;
use super::pool::Pool;
use super::{Shared, peer_id};

const RELAYS: usize = 2;
const RETRY_PAUSE: Duration = Duration::from_secs(5);

pub(super) struct Reservations {
    shared: Arc<Shared>,
    /// The other members that relay.
    relays: HashMap<PeerId, Relay>,
}

#[derive(Default)]
struct Relay {
    listener: Option<ListenerId>,
    /// A connection from the port on which this peer listens, open or being dialed. On it the relay
    /// sees which address a NAT gives that port, and that is the address at which to punch holes.
    /// Relays never dial like this themselves, so two such dials cannot meet.
    probe: Option<Attempt>,
    last_dialed: Option<Instant>,
    last_asked: Option<Instant>,
}

fn is_due(last: Option<Instant>) -> bool {
    last.is_none_or(|at| at.elapsed() >= RETRY_PAUSE)
}

impl Relay {
    fn is_in_use(&self) -> bool {
        self.listener.is_some() || self.probe.is_some()
    }

    fn keep(&mut self, peer: PeerId, swarm: &mut Swarm, pool: &Pool, shared: &Shared) {
        if self.probe.is_none() && is_due(self.last_dialed) {
            let direct = Addresses::of(peer, swarm, shared).direct;
            self.probe = Attempt::from_port(swarm, peer, direct, PortUse::Reuse);
            self.last_dialed = Some(Instant::now());
        }
        // With a connection open, the reservation goes over it, whichever address led there.
        if self.listener.is_none() && is_due(self.last_asked) && pool.is_direct(peer) {
            let address = Addresses::of(peer, swarm, shared).direct.into_iter().next();
            let circuit = address.map(|a| a.with(Protocol::P2p(peer)).with(Protocol::P2pCircuit));
            self.listener = circuit.and_then(|circuit| swarm.listen_on(circuit).ok());
            self.last_asked = Some(Instant::now());
        }
    }

    fn close_probe(&mut self, swarm: &mut Swarm) {
        self.probe.take().map(|probe| swarm.close_connection(probe.id));
    }
}

impl Reservations {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        Self { shared, relays: HashMap::new() }
    }

    pub(super) fn on_roster_change(&mut self, me: PeerId) {
        let Some(roster) = &*self.shared.roster.read() else { return };
        let relays = |member: &_| roster.card(*member).is_some_and(|card| card.relays);
        let mut before = std::mem::take(&mut self.relays);
        self.relays = (roster.members().into_iter().filter(relays).map(peer_id))
            .filter(|peer| *peer != me)
            .map(|peer| (peer, before.remove(&peer).unwrap_or_default()))
            .collect();
    }

    /// Maintains the relays in use. If there are too few, adds those tried least recently.
    pub(super) fn keep(&mut self, swarm: &mut Swarm, pool: &Pool) {
        let mut relays: Vec<_> = self.relays.iter_mut().collect();
        relays.sort_by_key(|(_, relay)| (!relay.is_in_use(), relay.last_dialed));
        let mut in_use = 0;
        for (peer, relay) in relays {
            if in_use < RELAYS {
                relay.keep(*peer, swarm, pool, &self.shared);
                in_use += usize::from(relay.is_in_use());
            }
        }
    }

    /// The relay may have refused, so its place goes to whichever is next.
    pub(super) fn on_listener_closed(&mut self, swarm: &mut Swarm, listener: ListenerId) {
        for relay in self.relays.values_mut() {
            if relay.listener.take_if(|own| *own == listener).is_some() {
                relay.close_probe(swarm);
            }
        }
    }

    pub(super) fn on_dial_failure(
        &mut self,
        swarm: &mut Swarm,
        peer: PeerId,
        id: ConnectionId,
        error: &DialError,
    ) {
        if let Some(relay) = self.probed(peer, id) {
            relay.probe = relay.probe.take().and_then(|probe| probe.retry(swarm, error));
        }
    }

    /// Discards a probe so that it is dialed again. It was closed, or the relay would not report
    /// our address on it, as happens before the relay has heard that this peer is a member.
    pub(super) fn on_connection_failure(
        &mut self,
        swarm: &mut Swarm,
        peer: PeerId,
        id: ConnectionId,
    ) {
        if let Some(relay) = self.probed(peer, id) {
            relay.close_probe(swarm);
        }
    }

    /// Identify replaces the port in an observed address by the one on which this peer listens,
    /// which is wrong behind a NAT that changes ports. Hole punching is told the address as it is.
    pub(super) fn on_observed(
        &mut self,
        swarm: &mut Swarm,
        peer: PeerId,
        id: ConnectionId,
        address: &Multiaddr,
    ) {
        if self.probed(peer, id).is_some() {
            let candidate = NewExternalAddrCandidate { addr: address };
            let hole_punching = &mut swarm.behaviour_mut().hole_punching;
            hole_punching.on_swarm_event(FromSwarm::NewExternalAddrCandidate(candidate));
        }
    }

    fn probed(&mut self, peer: PeerId, id: ConnectionId) -> Option<&mut Relay> {
        self.relays.get_mut(&peer).filter(|relay| relay.probe.as_ref().is_some_and(|p| p.id == id))
    }
}
