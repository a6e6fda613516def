//! The open connections, and which of them to close. Each takes some hundred kilobytes, and over
//! time a peer talks to every member.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use libp2p::PeerId;
use libp2p::core::ConnectedPoint;
use libp2p::swarm::ConnectionId;
use tokio::time::Instant;

use super::Shared;
use super::behaviour::Swarm;

/// Past this many connections, idle ones are closed. Those that hold a reservation do not count.
const MAX_CONNECTIONS: usize = 64;

/// How long a connection is kept open for activity that we cannot see from here: a first request
/// that is still to come, or a reply that the other end has yet to read.
const GRACE: Duration = Duration::from_secs(3);

/// libp2p tries to punch a hole only when a circuit opens, which may be before both ends know their
/// outer addresses, or each other as members. So a circuit on which it failed is closed after a
/// pause, and the next call opens another. The pause doubles with each failure.
const FIRST_PUNCH_PAUSE: Duration = Duration::from_secs(5);
const LONGEST_PUNCH_PAUSE: Duration = Duration::from_secs(3600);

pub(super) struct Pool {
    shared: Arc<Shared>,
    peers: HashMap<PeerId, Connected>,
    /// The latest hole-punching pause for each member that has had no direct connection since.
    punch_pauses: HashMap<PeerId, Duration>,
}

struct Connected {
    /// The oldest first. One that is being closed is no longer here.
    connections: Vec<Connection>,
    purpose: Purpose,
    last_used: Instant,
    spared_until: Instant,
    punch_again_at: Option<Instant>,
}

struct Connection {
    id: ConnectionId,
    is_relayed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Purpose {
    /// This peer dialed, and no request has followed, as when a Kademlia lookup opened it.
    Passing,
    Requests,
    /// One of the two is the other's relay.
    Reservation,
}

impl Pool {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        Self { shared, peers: HashMap::new(), punch_pauses: HashMap::new() }
    }

    pub(super) fn is_connected(&self, peer: PeerId) -> bool {
        self.peers.contains_key(&peer)
    }

    pub(super) fn is_direct(&self, peer: PeerId) -> bool {
        self.peers.get(&peer).is_some_and(|peer| peer.connections.iter().any(|c| !c.is_relayed))
    }

    pub(super) fn on_connected(&mut self, peer: PeerId, id: ConnectionId, how: &ConnectedPoint) {
        let now = Instant::now();
        let connected = self.peers.entry(peer).or_insert_with(|| Connected {
            connections: Vec::new(),
            purpose: if how.is_dialer() { Purpose::Passing } else { Purpose::Requests },
            last_used: now,
            spared_until: now,
            punch_again_at: None,
        });
        connected.connections.push(Connection { id, is_relayed: how.is_relayed() });
        connected.spared_until = now + GRACE;
        if !how.is_relayed() {
            self.punch_pauses.remove(&peer);
        }
    }

    pub(super) fn on_failed_punch(&mut self, peer: PeerId) {
        let Some(connected) = self.peers.get_mut(&peer) else { return };
        if connected.punch_again_at.is_none() && self.shared.is_member(peer) {
            let pause = (self.punch_pauses.entry(peer))
                .and_modify(|pause| *pause = LONGEST_PUNCH_PAUSE.min(2 * *pause))
                .or_insert(FIRST_PUNCH_PAUSE);
            connected.punch_again_at = Some(Instant::now() + *pause);
        }
    }

    /// Closes circuits to retry hole punching. A cut-off request is retried, so it gets no grace.
    pub(super) fn close_to_punch_again(&mut self, swarm: &mut Swarm) {
        let is_due = |peer: &Connected| peer.punch_again_at.is_some_and(|at| at <= Instant::now());
        let due = self.peers.iter().filter(|(_, connected)| is_due(connected));
        for peer in Vec::from_iter(due.map(|(peer, _)| *peer)) {
            if !self.is_direct(peer) && !self.is_in_use(peer) {
                self.close(swarm, peer);
            }
        }
    }

    pub(super) fn on_closed(&mut self, peer: PeerId, id: ConnectionId) {
        let Some(connected) = self.peers.get_mut(&peer) else { return };
        connected.connections.retain(|connection| connection.id != id);
        if connected.connections.is_empty() {
            self.peers.remove(&peer);
        }
    }

    /// Notes our own request. We can see when it is over, so it needs no grace period.
    pub(super) fn on_call(&mut self, peer: PeerId) {
        let Some(connected) = self.peers.get_mut(&peer) else { return };
        connected.last_used = Instant::now();
        if connected.purpose == Purpose::Passing {
            (connected.purpose, connected.spared_until) = (Purpose::Requests, Instant::now());
        }
    }

    pub(super) fn on_answer(&mut self, peer: PeerId) {
        let Some(connected) = self.peers.get_mut(&peer) else { return };
        connected.purpose = connected.purpose.max(Purpose::Requests);
        connected.last_used = Instant::now();
        connected.spared_until = Instant::now() + GRACE;
    }

    pub(super) fn on_reservation(&mut self, peer: PeerId) {
        self.peers.entry(peer).and_modify(|connected| connected.purpose = Purpose::Reservation);
    }

    /// Closes the idle connections that were used least recently, while there are too many.
    pub(super) fn trim(&mut self, swarm: &mut Swarm) {
        let counted = || self.peers.iter().filter(|(_, c)| c.purpose != Purpose::Reservation);
        let mut open: usize = counted().map(|(_, connected)| connected.connections.len()).sum();
        if open <= MAX_CONNECTIONS {
            return;
        }
        let mut oldest_first: Vec<_> = counted().map(|(peer, c)| (c.last_used, *peer)).collect();
        oldest_first.sort_unstable_by_key(|(last_used, _)| *last_used);
        for (_, peer) in oldest_first {
            if open > MAX_CONNECTIONS && self.is_idle(peer) {
                open -= self.close(swarm, peer);
            }
        }
    }

    /// Closes connections that are of no use, even if we are below the limit.
    pub(super) fn close_unneeded(&mut self, swarm: &mut Swarm) {
        let idle: Vec<_> = self.peers.keys().copied().filter(|peer| self.is_idle(*peer)).collect();
        for peer in idle {
            let Some(connected) = self.peers.get_mut(&peer) else { continue };
            if connected.purpose == Purpose::Passing {
                self.close(swarm, peer);
                continue;
            }
            // Requests are spread over all of a peer's connections, so a circuit must go once a
            // direct connection replaces it. A newer circuit stays: the peer may have moved.
            let direct = connected.connections.iter().rposition(|c| !c.is_relayed).unwrap_or(0);
            for circuit in connected.connections.extract_if(..direct, |c| c.is_relayed) {
                swarm.close_connection(circuit.id);
            }
        }
    }

    fn is_idle(&self, peer: PeerId) -> bool {
        self.peers.get(&peer).is_some_and(|connected| connected.spared_until <= Instant::now())
            && !self.is_in_use(peer)
    }

    fn is_in_use(&self, peer: PeerId) -> bool {
        self.shared.is_calling(peer) || self.shared.activities.has_streams(peer)
    }

    /// Returns how many connections the peer had.
    fn close(&mut self, swarm: &mut Swarm, peer: PeerId) -> usize {
        let connections = self.peers.remove(&peer).map(|c| c.connections).unwrap_or_default();
        connections.iter().for_each(|connection| _ = swarm.close_connection(connection.id));
        connections.len()
    }
}
