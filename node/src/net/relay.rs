//! The relay, with a queue for the circuits that are being opened to each member. libp2p's relay
//! keeps ten under way to one member, and never answers those who ask beyond that.

use std::collections::{HashMap, VecDeque};
use std::task::{Context, Poll, ready};

use either::Either;
use libp2p::core::Endpoint;
use libp2p::core::transport::PortUse;
use libp2p::swarm::{
    ConnectionDenied, ConnectionId, FromSwarm, NetworkBehaviour, NotifyHandler, THandler,
    THandlerInEvent, THandlerOutEvent, ToSwarm,
};
use libp2p::{Multiaddr, PeerId, relay};

use super::circuits::OPENING_CIRCUITS;

/// libp2p does not export what the relay and its handlers say to each other. Each is the left side
/// of an [`Either`], and this trait gives that side a name.
trait HasLeft {
    type Left;
}

impl<L, R> HasLeft for Either<L, R> {
    type Left = L;
}

type ToHandler = <THandlerInEvent<relay::Behaviour> as HasLeft>::Left;
type FromHandler = <THandlerOutEvent<relay::Behaviour> as HasLeft>::Left;
type Action = ToSwarm<relay::Event, THandlerInEvent<relay::Behaviour>>;

pub(super) struct Relay {
    inner: relay::Behaviour,
    /// By the connection to the member that the circuits lead to.
    queues: HashMap<ConnectionId, Queue>,
    released: VecDeque<Action>,
}

#[derive(Default)]
struct Queue {
    opening: usize,
    waiting: VecDeque<Action>,
}

impl Relay {
    /// It relays nothing until it is [enabled](Self::enable).
    pub(super) fn new(me: PeerId, config: relay::Config) -> Self {
        let mut inner = relay::Behaviour::new(me, config);
        inner.set_status(Some(relay::Status::Disable));
        Self { inner, queues: HashMap::new(), released: VecDeque::new() }
    }

    pub(super) fn enable(&mut self) {
        self.inner.set_status(Some(relay::Status::Enable));
    }
}

impl NetworkBehaviour for Relay {
    type ConnectionHandler = THandler<relay::Behaviour>;
    type ToSwarm = relay::Event;

    fn handle_established_inbound_connection(
        &mut self,
        id: ConnectionId,
        peer: PeerId,
        local: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<THandler<Self>, ConnectionDenied> {
        self.inner.handle_established_inbound_connection(id, peer, local, remote)
    }

    fn handle_established_outbound_connection(
        &mut self,
        id: ConnectionId,
        peer: PeerId,
        address: &Multiaddr,
        role: Endpoint,
        port: PortUse,
    ) -> Result<THandler<Self>, ConnectionDenied> {
        self.inner.handle_established_outbound_connection(id, peer, address, role, port)
    }

    fn on_swarm_event(&mut self, event: FromSwarm) {
        if let FromSwarm::ConnectionClosed(closed) = &event {
            self.queues.remove(&closed.connection_id);
        }
        self.inner.on_swarm_event(event);
    }

    fn on_connection_handler_event(
        &mut self,
        peer: PeerId,
        id: ConnectionId,
        event: THandlerOutEvent<Self>,
    ) {
        if let Either::Left(
            FromHandler::OutboundConnectNegotiated { .. }
            | FromHandler::OutboundConnectNegotiationFailed { .. },
        ) = &event
            && let Some(queue) = self.queues.get_mut(&id)
        {
            match queue.waiting.pop_front() {
                Some(next) => self.released.push_back(next),
                None => queue.opening -= 1,
            }
        }
        self.inner.on_connection_handler_event(peer, id, event);
    }

    /// The queues are bounded by the relay's limit on circuits, which counts those that wait here.
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Action> {
        if let Some(action) = self.released.pop_front() {
            return Poll::Ready(action);
        }
        loop {
            let action = ready!(self.inner.poll(cx));
            let ToSwarm::NotifyHandler {
                handler: NotifyHandler::One(id),
                event: Either::Left(ToHandler::NegotiateOutboundConnect { .. }),
                ..
            } = &action
            else {
                return Poll::Ready(action);
            };
            let queue = self.queues.entry(*id).or_default();
            if queue.opening < OPENING_CIRCUITS {
                queue.opening += 1;
                return Poll::Ready(action);
            }
            queue.waiting.push_back(action);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, Weak};

    use async_trait::async_trait;
    use bibmesh_index::memory::{self, convene};
    use bibmesh_index::{Card, Inbox, MemberId, Overlay, Settings};
    use futures::future::try_join_all;

    use crate::net::{Network, Services, is_relayed};

    struct Echo;

    #[async_trait]
    impl Inbox for Echo {
        async fn receive(&self, _: MemberId, request: Vec<u8>) -> Vec<u8> {
            request
        }
    }

    /// On one thread, so that all the requests reach the relay before it has opened a circuit.
    #[tokio::test]
    async fn forty_members_reach_one_through_its_relay_at_once() {
        let (keys, echo) = (memory::Network::new(1), Arc::new(Echo));
        let identities = [(); 42].map(|()| keys.identity());
        let networks = identities.each_ref().map(|identity| Network::start(identity).unwrap());
        let [relay, hidden, callers @ ..] = &networks;
        let [relay_id, hidden_id, ..] = identities.each_ref().map(|identity| identity.id());
        relay.offer(Services { relay: true, mdns: false }, Vec::new()).await;
        let address = relay.listen("/memory/0".parse().unwrap()).await.unwrap();
        hidden.listen("/memory/0".parse().unwrap()).await.unwrap();

        let mut members = identities.map(|key| (key.clone(), Card::default(), keys.port(key.id())));
        let addresses = vec![address.to_string()];
        members[0].1 = Card { addresses, relays: true, wants_seat: true, ..Card::default() };
        members[1].1.addresses = vec![format!("{address}/p2p/{relay_id}/p2p-circuit")];
        let roster = convene(members.into(), 3, &Settings::default())[0].roster();
        for network in &networks {
            network.follow(&roster);
            network.deliver_to(Arc::downgrade(&echo) as Weak<dyn Inbox>);
        }
        hidden.addresses().wait_for(|addresses| addresses.iter().any(is_relayed)).await.unwrap();

        for to in [relay_id, hidden_id] {
            let calls = callers.iter().map(|caller| caller.call(to, b"hello".into()));
            assert_eq!(try_join_all(calls).await.unwrap(), [b"hello"; 40]);
        }
    }
}
