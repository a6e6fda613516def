//! The task that owns the swarm. It does no work of its own: requests are answered in other tasks.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bibmesh_index::CallError;
use futures::StreamExt;
use libp2p::core::transport::ListenerId;
use libp2p::multiaddr::Protocol;
use libp2p::request_response::{
    self, Message, OutboundFailure, OutboundRequestId, ResponseChannel,
};
use libp2p::swarm::SwarmEvent;
use libp2p::{Multiaddr, PeerId, Swarm, identify, kad, mdns, relay};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};

use super::behaviour::{Behaviour, BehaviourEvent};
use super::codec::Frame;
use super::dialing::{Dialing, Lookup};
use super::{Call, Command, Services, Shared, peer_id};

pub(super) const CONNECTION_LOST: &str = "the connection was lost";

const RELAYS: usize = 2;
pub(super) const TICK: Duration = Duration::from_secs(2);

pub(super) struct Driver {
    pub(super) swarm: Swarm<Behaviour>,
    pub(super) shared: Arc<Shared>,
    pub(super) dialing: HashMap<PeerId, Dialing>,
    pub(super) lookups: HashMap<kad::QueryId, Lookup>,
    pub(super) looked_up: HashMap<PeerId, Instant>,
    /// The peers that only a lookup has connected to, and since when.
    pub(super) passed: HashMap<PeerId, Instant>,
    addresses: watch::Sender<Vec<Multiaddr>>,
    pub(super) services: Services,
    sent: HashMap<OutboundRequestId, Call>,
    pub(super) answers: JoinSet<(PeerId, ResponseChannel<Frame>, Option<Frame>)>,
    pub(super) answering: HashMap<PeerId, usize>,
    starting: HashMap<ListenerId, oneshot::Sender<Result<Multiaddr, String>>>,
    pub(super) strangers: HashMap<PeerId, Instant>,
    /// The other members that relay.
    relaying: Vec<PeerId>,
    /// The relays at which this peer listens, or has last tried to.
    relays: HashMap<PeerId, (Option<ListenerId>, Instant)>,
}

impl Driver {
    pub(super) fn new(
        swarm: Swarm<Behaviour>,
        shared: Arc<Shared>,
        addresses: watch::Sender<Vec<Multiaddr>>,
    ) -> Self {
        Self {
            swarm,
            shared,
            dialing: HashMap::new(),
            lookups: HashMap::new(),
            looked_up: HashMap::new(),
            passed: HashMap::new(),
            addresses,
            services: Services::default(),
            sent: HashMap::new(),
            answers: JoinSet::new(),
            answering: HashMap::new(),
            starting: HashMap::new(),
            strangers: HashMap::new(),
            relaying: Vec::new(),
            relays: HashMap::new(),
        }
    }

    pub(super) async fn run(mut self, mut commands: mpsc::Receiver<Command>) {
        let shared = self.shared.clone();
        let mut ticks = tokio::time::interval(TICK);
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            let fallback = self.next_fallback();
            tokio::select! {
                event = self.swarm.select_next_some() => self.on_event(event),
                command = commands.recv() => match command {
                    Some(command) => self.on_command(command),
                    None => return,
                },
                Some(Ok((peer, channel, reply))) = self.answers.join_next() => self.on_answer(peer, channel, reply),
                () = shared.roster_changed.notified() => self.on_roster_change(),
                () = sleep_until(fallback.unwrap_or_else(Instant::now)), if fallback.is_some() => self.start_fallbacks(),
                _ = ticks.tick() => {
                    self.show_strangers_out();
                    self.hang_up_after_lookups();
                    self.keep_relays();
                }
            }
        }
    }

    pub(super) fn is_listening(&self) -> bool {
        !self.addresses.borrow().is_empty()
    }

    fn on_command(&mut self, command: Command) {
        match command {
            Command::Call(peer, call) if self.swarm.is_connected(&peer) => self.send(peer, call),
            Command::Call(peer, call) => self.connect(peer, call),
            Command::Find(target, reply) => self.look_up(Lookup { target, reply: Some(reply) }),
            Command::Listen(address, reply) => match self.swarm.listen_on(address) {
                Ok(listener) => _ = self.starting.insert(listener, reply),
                Err(libp2p::TransportError::Other(error)) => _ = reply.send(Err(error.to_string())),
                Err(_) => {
                    _ = reply
                        .send(Err("it is not a TCP address such as /ip4/0.0.0.0/tcp/4737".into()))
                }
            },
            Command::Offer(services) => self.offer(services),
        }
    }

    fn offer(&mut self, services: Services) {
        self.services = services;
        if services.relay {
            self.swarm.behaviour_mut().relay.inner.set_status(Some(relay::Status::Enable));
        }
        if services.mdns {
            match mdns::tokio::Behaviour::new(mdns::Config::default(), *self.swarm.local_peer_id())
            {
                Ok(mdns) => self.swarm.behaviour_mut().mdns = Some(mdns).into(),
                Err(error) => tracing::warn!(%error, "mDNS did not start"),
            }
        }
    }

    fn send(&mut self, peer: PeerId, call: Call) {
        self.passed.remove(&peer);
        if !call.reply.is_closed() {
            self.shared.sent.fetch_add(call.frame.len() as u64, Relaxed);
            self.sent.insert(
                self.swarm.behaviour_mut().calls.send_request(&peer, call.frame.clone()),
                call,
            );
        }
    }

    fn on_event(&mut self, event: SwarmEvent<BehaviourEvent>) {
        match event {
            SwarmEvent::Behaviour(BehaviourEvent::Calls(event)) => self.on_call_event(event),
            SwarmEvent::Behaviour(BehaviourEvent::Kademlia(
                kad::Event::OutboundQueryProgressed { id, result, stats, .. },
            )) => {
                self.on_lookup(id, result, &stats);
            }
            SwarmEvent::Behaviour(BehaviourEvent::Identify(identify::Event::Received {
                peer_id,
                info,
                ..
            })) if self.is_listening() && self.shared.is_member(peer_id) => {
                for address in info.listen_addrs {
                    self.swarm.behaviour_mut().kademlia.inner.add_address(&peer_id, address);
                }
            }
            SwarmEvent::Behaviour(BehaviourEvent::Mdns(mdns::Event::Discovered(found))) => {
                let mut hints = self.shared.hints.lock();
                for (peer, address) in
                    found.into_iter().filter(|(peer, _)| self.shared.is_member(*peer))
                {
                    let known = hints.entry(peer).or_default();
                    known.retain(|other| *other != address);
                    known.insert(0, address);
                    known.truncate(8);
                }
            }
            SwarmEvent::ConnectionEstablished {
                peer_id: peer, endpoint, num_established, ..
            } => {
                if endpoint.is_dialer() && num_established.get() == 1 {
                    self.passed.insert(peer, Instant::now());
                }
                if endpoint.is_listener() && !endpoint.is_relayed() {
                    self.shared.was_dialed.store(true, Relaxed);
                }
                self.dialing
                    .remove(&peer)
                    .into_iter()
                    .flat_map(|dialing| dialing.calls)
                    .for_each(|call| self.send(peer, call));
                if !self.shared.is_member(peer) {
                    self.strangers.entry(peer).or_insert_with(Instant::now);
                    self.show_strangers_out();
                }
            }
            SwarmEvent::OutgoingConnectionError { peer_id: Some(peer), connection_id, error } => {
                self.on_dial_failure(peer, Some(connection_id), &error);
            }
            SwarmEvent::NewListenAddr { listener_id, address } => {
                if self.services.relay {
                    self.swarm.add_external_address(address.clone());
                }
                self.addresses.send_modify(|addresses| addresses.push(address.clone()));
                self.starting.remove(&listener_id).map(|reply| reply.send(Ok(address)));
            }
            SwarmEvent::ExpiredListenAddr { address, .. } => {
                self.shared.was_dialed.store(false, Relaxed);
                self.addresses.send_modify(|all| all.retain(|a| *a != address))
            }
            SwarmEvent::ListenerClosed { listener_id, addresses, reason } => {
                self.addresses.send_if_modified(|all| {
                    all.extract_if(.., |address| addresses.contains(address)).count() > 0
                });
                self.relays
                    .values_mut()
                    .for_each(|(listener, _)| _ = listener.take_if(|id| *id == listener_id));
                let reason = reason.err().map(|error| error.to_string()).unwrap_or_default();
                self.starting.remove(&listener_id).map(|reply| reply.send(Err(reason)));
            }
            _ => {}
        }
    }

    fn on_call_event(&mut self, event: request_response::Event<Frame, Frame>) {
        match event {
            request_response::Event::Message {
                peer,
                message: Message::Request { request, channel, .. },
                ..
            } => {
                self.shared.received.fetch_add(request.len() as u64, Relaxed);
                self.passed.remove(&peer);
                self.on_request(peer, request, channel);
            }
            request_response::Event::Message {
                message: Message::Response { request_id, response },
                ..
            } => {
                self.shared.received.fetch_add(response.len() as u64, Relaxed);
                self.sent.remove(&request_id).map(|call| call.reply.send(Ok(response)));
            }
            request_response::Event::OutboundFailure {
                connection_id, request_id, error, ..
            } => {
                let error = match error {
                    // A peer that slept or moved has left a connection that leads nowhere.
                    OutboundFailure::Timeout => {
                        self.swarm.close_connection(connection_id);
                        CallError::Silent
                    }
                    OutboundFailure::UnsupportedProtocols => {
                        bibmesh_index::Refusal::Unintelligible.into()
                    }
                    OutboundFailure::Io(error)
                        if error.kind() == std::io::ErrorKind::InvalidData =>
                    {
                        CallError::Unreachable(error.to_string())
                    }
                    _ => CallError::Unreachable(CONNECTION_LOST.into()),
                };
                self.sent.remove(&request_id).map(|call| call.reply.send(Err(error)));
            }
            _ => {}
        }
    }

    fn on_roster_change(&mut self) {
        let Some(roster) = self.shared.roster.read().clone() else { return };
        let relays = |member: &_| roster.card(*member).is_some_and(|card| card.relays);
        self.relaying = roster.members().into_iter().filter(relays).map(peer_id).collect();
        self.relaying.retain(|relay| relay != self.swarm.local_peer_id());
        self.keep_relays();
    }

    /// Listens at some of the members that relay. Others dial there only if a direct dial fails.
    fn keep_relays(&mut self) {
        if !self.is_listening() || self.services.relay {
            return;
        }
        for relay in self.relaying.clone() {
            let has_enough =
                self.relays.values().filter(|(listener, _)| listener.is_some()).count() >= RELAYS;
            if has_enough
                || self.relays.get(&relay).is_some_and(|(listener, tried)| {
                    listener.is_some() || tried.elapsed() < 3 * TICK
                })
            {
                continue;
            }
            let direct = self.direct_addresses_of(relay);
            // With a connection open, the reservation goes over it, whichever address led there.
            let listener = match direct.first().filter(|_| self.swarm.is_connected(&relay)) {
                Some(address) => self
                    .swarm
                    .listen_on(
                        address.clone().with(Protocol::P2p(relay)).with(Protocol::P2pCircuit),
                    )
                    .ok(),
                None if self.relays.contains_key(&relay) => {
                    let _ = self.dial(relay, direct);
                    self.relays.remove(&relay);
                    continue;
                }
                None => None,
            };
            self.relays.insert(relay, (listener, Instant::now()));
        }
    }
}
