//! The task that owns the swarm. It hands each event to the parts that it concerns.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use futures::StreamExt;
use libp2p::core::ConnectedPoint;
use libp2p::request_response::{self, Message};
use libp2p::swarm::{ConnectionId, SwarmEvent};
use libp2p::{Multiaddr, PeerId, dcutr, identify, relay};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, MissedTickBehavior, interval, sleep_until};

use super::answers::Answers;
use super::behaviour::{BehaviourEvent, Swarm};
use super::calls::Calls;
use super::codec::Frame;
use super::dialer::Dialer;
use super::listeners::Listeners;
use super::lookups::{self, Lookups};
use super::pool::Pool;
use super::reservations::Reservations;
use super::strangers::Strangers;
use super::{Command, Shared};

const TICK: Duration = Duration::from_secs(2);

pub(super) struct Driver {
    swarm: Swarm,
    shared: Arc<Shared>,
    answers: Answers,
    calls: Calls,
    dialer: Dialer,
    listeners: Listeners,
    lookups: Lookups,
    pool: Pool,
    reservations: Reservations,
    strangers: Strangers,
}

impl Driver {
    pub(super) fn new(
        swarm: Swarm,
        shared: Arc<Shared>,
        addresses: watch::Sender<Vec<Multiaddr>>,
    ) -> Self {
        Self {
            swarm,
            answers: Answers::new(shared.clone()),
            calls: Calls::new(shared.clone()),
            dialer: Dialer::new(shared.clone()),
            listeners: Listeners::new(addresses),
            lookups: Lookups::new(shared.clone()),
            pool: Pool::new(shared.clone()),
            reservations: Reservations::new(shared.clone()),
            strangers: Strangers::new(shared.clone()),
            shared,
        }
    }

    pub(super) async fn run(mut self, mut commands: mpsc::Receiver<Command>) {
        let shared = self.shared.clone();
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            if shared.is_withdrawn.load(Relaxed) {
                let connected = Vec::from_iter(self.swarm.connected_peers().copied());
                connected.into_iter().for_each(|peer| _ = self.swarm.disconnect_peer_id(peer));
            }
            let deadline = self.dialer.deadline();
            tokio::select! {
                event = self.swarm.select_next_some() => self.on_event(event),
                command = commands.recv() => match command {
                    Some(command) => self.on_command(command),
                    None => return,
                },
                Some(answer) = self.answers.next() => self.answers.send(&mut self.swarm, answer),
                () = shared.roster_changed.notified() => {
                    self.reservations.on_roster_change(*self.swarm.local_peer_id());
                    self.keep_reservations();
                }
                () = sleep_until(deadline.unwrap_or_else(Instant::now)), if deadline.is_some() => {
                    self.advance_dials();
                }
                _ = ticks.tick() => {
                    self.strangers.disconnect_strangers(&mut self.swarm);
                    self.pool.close_unneeded(&mut self.swarm);
                    self.pool.close_to_punch_again(&mut self.swarm);
                    self.pool.trim(&mut self.swarm);
                    self.keep_reservations();
                }
            }
        }
    }

    fn on_command(&mut self, command: Command) {
        let swarm = &mut self.swarm;
        match command {
            Command::Call(peer, call) if self.pool.is_connected(peer) => {
                self.pool.on_call(peer);
                self.calls.send(swarm, peer, call);
            }
            Command::Call(peer, call) => {
                self.dialer.enqueue(peer, call);
                self.advance_dials();
            }
            Command::LookUp(lookup) => self.lookups.start(swarm, lookup),
            Command::Listen(address, reply) => self.listeners.listen(swarm, address, reply),
            Command::Offer(services, announced) => self.listeners.offer(swarm, services, announced),
        }
    }

    fn on_event(&mut self, event: SwarmEvent<BehaviourEvent>) {
        let swarm = &mut self.swarm;
        match event {
            SwarmEvent::Behaviour(event) => self.on_behaviour_event(event),
            SwarmEvent::ConnectionEstablished { peer_id, connection_id, endpoint, .. } => {
                self.on_connected(peer_id, connection_id, &endpoint);
            }
            SwarmEvent::ConnectionClosed { peer_id: peer, connection_id: id, cause, .. } => {
                tracing::debug!(%peer, ?cause, "a connection closed");
                self.shared.connections.fetch_sub(1, Relaxed);
                self.pool.on_closed(peer, id);
                self.reservations.on_connection_failure(swarm, peer, id);
            }
            SwarmEvent::OutgoingConnectionError { peer_id: Some(peer), connection_id, error } => {
                tracing::debug!(%peer, %error, "a dial failed");
                lookups::make_space(swarm, peer);
                self.reservations.on_dial_failure(swarm, peer, connection_id, &error);
                self.dialer.on_failure(swarm, peer, connection_id, &error);
                self.advance_dials();
            }
            SwarmEvent::NewListenAddr { listener_id, address } => {
                self.listeners.on_address(swarm, listener_id, address);
            }
            SwarmEvent::ExpiredListenAddr { address, .. } => {
                self.shared.was_dialed.store(false, Relaxed);
                self.listeners.on_expired(swarm, &[address]);
            }
            SwarmEvent::ListenerClosed { listener_id, addresses, reason } => {
                let reason = reason.err().map(|error| error.to_string()).unwrap_or_default();
                self.listeners.on_expired(swarm, &addresses);
                self.listeners.on_closed(listener_id, reason);
                self.reservations.on_listener_closed(swarm, listener_id);
            }
            _ => {}
        }
    }

    fn on_connected(&mut self, peer: PeerId, id: ConnectionId, endpoint: &ConnectedPoint) {
        tracing::debug!(%peer, ?endpoint, "a connection opened");
        self.shared.connections.fetch_add(1, Relaxed);
        if endpoint.is_listener() && !endpoint.is_relayed() {
            self.shared.was_dialed.store(true, Relaxed);
        }
        self.pool.on_connected(peer, id, endpoint);
        for call in self.dialer.on_connected(peer) {
            self.pool.on_call(peer);
            self.calls.send(&mut self.swarm, peer, call);
        }
        self.advance_dials();
        self.keep_reservations();
        self.strangers.on_connected(&mut self.swarm, peer);
        self.pool.trim(&mut self.swarm);
    }

    fn on_behaviour_event(&mut self, event: BehaviourEvent) {
        let swarm = &mut self.swarm;
        match event {
            BehaviourEvent::Calls(event) => self.on_call_event(event),
            BehaviourEvent::Kademlia(event) => self.lookups.on_event(swarm, event),
            BehaviourEvent::Identify(identify::Event::Received {
                peer_id,
                connection_id,
                info,
            }) if self.listeners.is_listening() && self.shared.is_member(peer_id) => {
                self.reservations.on_observed(swarm, peer_id, connection_id, &info.observed_addr);
                lookups::add_route(swarm, peer_id, info.listen_addrs);
            }
            BehaviourEvent::Identify(identify::Event::Error { peer_id, connection_id, .. }) => {
                self.reservations.on_connection_failure(swarm, peer_id, connection_id);
            }
            BehaviourEvent::HolePunching(dcutr::Event {
                remote_peer_id: peer,
                result: Err(error),
            }) => {
                tracing::debug!(%peer, %error, "no hole was punched");
                self.pool.on_failed_punch(peer);
            }
            BehaviourEvent::Relay(relay::Event::ReservationReqAccepted {
                src_peer_id: peer,
                ..
            })
            | BehaviourEvent::RelayClient(relay::client::Event::ReservationReqAccepted {
                relay_peer_id: peer,
                ..
            }) => self.pool.on_reservation(peer),
            _ => {}
        }
    }

    fn on_call_event(&mut self, event: request_response::Event<Frame, Frame>) {
        use request_response::Event;
        match event {
            Event::Message { peer, message: Message::Request { request, channel, .. }, .. } => {
                self.pool.on_answer(peer);
                self.answers.on_request(&mut self.swarm, peer, request, channel);
            }
            Event::ResponseSent { peer, .. } => self.pool.on_answer(peer),
            Event::Message {
                peer, message: Message::Response { request_id, response }, ..
            } => {
                self.pool.on_call(peer);
                self.calls.on_reply(request_id, response);
            }
            Event::OutboundFailure { request_id, error, .. } => {
                self.calls.on_failure(request_id, error);
            }
            Event::InboundFailure { .. } => {}
        }
    }

    fn advance_dials(&mut self) {
        for peer in self.dialer.advance(&mut self.swarm, &self.pool) {
            if self.listeners.is_listening() {
                self.lookups.on_missing(&mut self.swarm, peer);
            }
        }
    }

    fn keep_reservations(&mut self) {
        if self.listeners.needs_relays() {
            self.reservations.keep(&mut self.swarm, &self.pool);
        }
    }
}
