//! Makes requests for circuits wait their turn. libp2p's relay client keeps ten under way at one
//! relay and drops the rest.

use std::collections::HashMap;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures::FutureExt;
use futures::channel::oneshot;
use libp2p::core::transport::{DialOpts, ListenerId, TransportEvent};
use libp2p::multiaddr::Protocol;
use libp2p::relay::client;
use libp2p::{Multiaddr, PeerId, Transport, TransportError};
use tokio::sync::Semaphore;

/// Fewer than ten, because the relay counts a request for a reservation among the same ten.
pub(super) const OPENING_CIRCUITS: usize = 8;

/// The relay client's transport. The limit is here so that it also holds for Kademlia's dials.
pub(super) struct PacedCircuits {
    inner: client::Transport,
    turns: HashMap<Option<PeerId>, Arc<Semaphore>>,
}

impl PacedCircuits {
    pub(super) fn new(inner: client::Transport) -> Self {
        Self { inner, turns: HashMap::new() }
    }
}

impl Transport for PacedCircuits {
    type Output = client::Connection;
    type Error = client::transport::Error;
    type ListenerUpgrade = <client::Transport as Transport>::ListenerUpgrade;
    type Dial = <client::Transport as Transport>::Dial;

    fn dial(
        &mut self,
        address: Multiaddr,
        options: DialOpts,
    ) -> Result<Self::Dial, TransportError<Self::Error>> {
        let relay = split_circuit(&address).map(|(relay, _)| relay);
        let request = self.inner.dial(address, options)?;
        self.turns.retain(|_, turns| Arc::strong_count(turns) > 1);
        let turns =
            self.turns.entry(relay).or_insert_with(|| Arc::new(Semaphore::new(OPENING_CIRCUITS)));
        let turn = turns.clone().acquire_owned();
        let dial = async move {
            let (turn, (reply, outcome)) = (turn.await, oneshot::channel());
            // The client keeps a request until the relay answers, even if the dial is given up, so
            // the permit must be held just as long.
            tokio::spawn(async move {
                let _ = reply.send(request.await);
                drop(turn);
            });
            outcome.await?
        };
        Ok(dial.boxed())
    }

    fn listen_on(
        &mut self,
        id: ListenerId,
        address: Multiaddr,
    ) -> Result<(), TransportError<Self::Error>> {
        self.inner.listen_on(id, address)
    }

    fn remove_listener(&mut self, id: ListenerId) -> bool {
        self.inner.remove_listener(id)
    }

    fn poll(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<TransportEvent<Self::ListenerUpgrade, Self::Error>> {
        Pin::new(&mut self.inner).poll(cx)
    }
}

pub(crate) fn is_relayed(address: &Multiaddr) -> bool {
    address.iter().any(|part| part == Protocol::P2pCircuit)
}

/// The relay that a circuit's address goes through, and the relay's own address.
pub(super) fn split_circuit(address: &Multiaddr) -> Option<(PeerId, Multiaddr)> {
    let mut to_relay: Multiaddr =
        address.iter().take_while(|part| *part != Protocol::P2pCircuit).collect();
    match to_relay.pop() {
        Some(Protocol::P2p(relay)) if is_relayed(address) => Some((relay, to_relay)),
        _ => None,
    }
}
