//! Getting a connection for the calls that wait for one: directly, or else through a relay.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use bibmesh_index::CallError;
use libp2p::swarm::{ConnectionId, DialError};
use libp2p::{Multiaddr, PeerId};
use tokio::time::Instant;

use super::addresses::Addresses;
use super::attempt::Attempt;
use super::behaviour::Swarm;
use super::circuits::split_circuit;
use super::pool::Pool;
use super::{Call, Shared};

/// A firewall drops packets silently, so we also try relays once a direct dial has taken this long.
const HEAD_START: Duration = Duration::from_millis(250);

/// How many peers are dialed at once, and how many of those may be within their head start. The
/// second limit paces the handshakes, without letting a few silent peers hold up the others.
const MAX_DIALS: usize = 256;
const MAX_NEW_DIALS: usize = 32;

const NO_ADDRESS: &str = "it has no address; it does not run `bibmesh serve`";
const WRONG_PEER: &str = "another peer is at its address";
const NO_CONNECTION: &str = "no connection could be made";

pub(super) struct Dialer {
    shared: Arc<Shared>,
    calls: HashMap<PeerId, Vec<Call>>,
    /// The peers that have calls and are not dialed yet, in order.
    queue: VecDeque<PeerId>,
    dials: HashMap<PeerId, Dial>,
    /// Dials to relays in progress. The relay client drops requests that it gets while the relay is
    /// being dialed, so we ask for a circuit only once the dial has succeeded.
    relays: HashMap<PeerId, Attempt>,
}

/// The routes to one peer that have not failed yet.
struct Dial {
    head_start: Option<Instant>,
    direct: Option<Attempt>,
    /// The addresses through each relay that is still to be tried.
    untried: HashMap<PeerId, Vec<Multiaddr>>,
    circuits: Vec<ConnectionId>,
    failure: &'static str,
}

impl Dial {
    fn start(peer: PeerId, swarm: &mut Swarm, shared: &Shared) -> Self {
        let Addresses { direct, relayed } = Addresses::of(peer, swarm, shared);
        let is_unknown = direct.is_empty() && relayed.is_empty();
        let mut untried = HashMap::<_, Vec<_>>::new();
        for address in relayed {
            if let Some((relay, _)) = split_circuit(&address)
                && relay != *swarm.local_peer_id()
            {
                untried.entry(relay).or_default().push(address);
            }
        }
        Self {
            head_start: Some(Instant::now() + HEAD_START),
            direct: Attempt::start(swarm, peer, direct),
            untried,
            circuits: Vec::new(),
            failure: if is_unknown { NO_ADDRESS } else { NO_CONNECTION },
        }
    }

    fn is_time_for_relays(&self) -> bool {
        self.head_start.is_none() || self.direct.is_none()
    }

    fn has_failed(&self) -> bool {
        self.direct.is_none() && self.untried.is_empty() && self.circuits.is_empty()
    }
}

impl Dialer {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        let (calls, queue, dials, relays) = Default::default();
        Self { shared, calls, queue, dials, relays }
    }

    pub(super) fn enqueue(&mut self, peer: PeerId, call: Call) {
        if !self.calls.contains_key(&peer) {
            self.queue.push_back(peer);
        }
        self.calls.entry(peer).or_default().push(call);
    }

    /// When [`advance`](Self::advance) is due if nothing else happens.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.dials.values().filter_map(|dial| dial.head_start).min()
    }

    /// Returns the calls that waited for this connection.
    pub(super) fn on_connected(&mut self, peer: PeerId) -> Vec<Call> {
        self.relays.remove(&peer);
        self.dials.remove(&peer);
        self.queue.retain(|queued| *queued != peer);
        self.calls.remove(&peer).unwrap_or_default()
    }

    pub(super) fn on_failure(
        &mut self,
        swarm: &mut Swarm,
        peer: PeerId,
        id: ConnectionId,
        error: &DialError,
    ) {
        if let Entry::Occupied(entry) = self.relays.entry(peer)
            && entry.get().id == id
        {
            match entry.remove().retry(swarm, error) {
                Some(attempt) => _ = self.relays.insert(peer, attempt),
                None => self.dials.values_mut().for_each(|dial| _ = dial.untried.remove(&peer)),
            }
        }
        let Some(dial) = self.dials.get_mut(&peer) else { return };
        dial.circuits.retain(|circuit| *circuit != id);
        if let Some(attempt) = dial.direct.take_if(|attempt| attempt.id == id) {
            dial.direct = attempt.retry(swarm, error);
            dial.failure = match error {
                DialError::WrongPeerId { .. } | DialError::LocalPeerId { .. } => WRONG_PEER,
                _ => NO_CONNECTION,
            };
        }
    }

    /// Takes every step that can be taken now, and fails the calls for which no way is left.
    /// Returns the peers that were not at any of their addresses.
    pub(super) fn advance(&mut self, swarm: &mut Swarm, pool: &Pool) -> Vec<PeerId> {
        let (now, mut missing) = (Instant::now(), Vec::new());
        self.dials.values_mut().for_each(|dial| _ = dial.head_start.take_if(|end| *end <= now));
        loop {
            self.start_queued(swarm);
            self.open_circuits(swarm, pool);
            let failed: Vec<_> = self.dials.extract_if(|_, dial| dial.has_failed()).collect();
            if failed.is_empty() {
                return missing;
            }
            for (peer, Dial { failure, .. }) in failed {
                for call in self.calls.remove(&peer).unwrap_or_default() {
                    let _ = call.reply.send(Err(CallError::Unreachable(failure.into())));
                }
                missing.extend((failure != NO_ADDRESS).then_some(peer));
            }
        }
    }

    fn start_queued(&mut self, swarm: &mut Swarm) {
        let mut new = self.dials.values().filter(|dial| dial.head_start.is_some()).count();
        while new < MAX_NEW_DIALS
            && self.dials.len() < MAX_DIALS
            && let Some(peer) = self.queue.pop_front()
        {
            if self.calls.get(&peer).into_iter().flatten().all(|call| call.reply.is_closed()) {
                self.calls.remove(&peer);
            } else {
                self.dials.insert(peer, Dial::start(peer, swarm, &self.shared));
                new += 1;
            }
        }
    }

    fn open_circuits(&mut self, swarm: &mut Swarm, pool: &Pool) {
        for (&peer, dial) in self.dials.iter_mut().filter(|(_, dial)| dial.is_time_for_relays()) {
            dial.untried.retain(|&relay, addresses| {
                if pool.is_direct(relay) {
                    // All the addresses through one relay now lead over the same connection.
                    let first = addresses.drain(..).take(1).collect();
                    dial.circuits.extend(Attempt::start(swarm, peer, first).map(|a| a.id));
                    return false;
                }
                if let Entry::Vacant(entry) = self.relays.entry(relay) {
                    // A newcomer has no cards, and knows the relay only from these addresses.
                    let mut direct = Addresses::of(relay, swarm, &self.shared).direct;
                    direct.extend(addresses.iter().filter_map(split_circuit).map(|(_, own)| own));
                    Attempt::start(swarm, relay, direct).map(|attempt| entry.insert(attempt));
                }
                self.relays.contains_key(&relay)
            });
        }
    }
}
