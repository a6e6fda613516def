//! Where this peer listens, and who is told: the handle, the clients of its relay, and mDNS.

use std::collections::HashMap;
use std::time::Duration;

use libp2p::core::transport::ListenerId;
use libp2p::multiaddr::Protocol;
use libp2p::swarm::{FromSwarm, NetworkBehaviour, NewListenAddr};
use libp2p::{Multiaddr, TransportError, mdns};
use tokio::sync::{oneshot, watch};

use super::Services;
use super::behaviour::Swarm;

/// A peer that joins a network may answer the first query before it listens there. It is then not
/// found until the next, which by default would be five minutes later.
const MDNS_INTERVAL: Duration = Duration::from_secs(20);

const NOT_TCP: &str = "it is not a TCP address such as /ip4/0.0.0.0/tcp/4737";

pub(super) type ListenReply = oneshot::Sender<Result<Multiaddr, String>>;

pub(super) struct Listeners {
    addresses: watch::Sender<Vec<Multiaddr>>,
    starting: HashMap<ListenerId, ListenReply>,
    services: Services,
    announced: Vec<Multiaddr>,
}

impl Listeners {
    pub(super) fn new(addresses: watch::Sender<Vec<Multiaddr>>) -> Self {
        let (starting, services, announced) = Default::default();
        Self { addresses, starting, services, announced }
    }

    pub(super) fn is_listening(&self) -> bool {
        !self.addresses.borrow().is_empty()
    }

    pub(super) fn needs_relays(&self) -> bool {
        self.is_listening() && !self.services.relay
    }

    pub(super) fn offer(
        &mut self,
        swarm: &mut Swarm,
        services: Services,
        announced: Vec<Multiaddr>,
    ) {
        (self.services, self.announced) = (services, announced);
        self.announce(swarm);
        if services.relay {
            swarm.behaviour_mut().relay.inner.enable();
        }
    }

    pub(super) fn listen(&mut self, swarm: &mut Swarm, address: Multiaddr, reply: ListenReply) {
        match swarm.listen_on(address) {
            Ok(listener) => _ = self.starting.insert(listener, reply),
            Err(TransportError::Other(error)) => _ = reply.send(Err(error.to_string())),
            Err(_) => _ = reply.send(Err(NOT_TCP.into())),
        }
    }

    pub(super) fn on_address(&mut self, swarm: &mut Swarm, id: ListenerId, address: Multiaddr) {
        // A reservation brings its addresses again each time that it is renewed.
        if !self.addresses.borrow().contains(&address) {
            self.addresses.send_modify(|addresses| addresses.push(address.clone()));
        }
        if self.services.relay {
            swarm.add_external_address(address.clone());
            self.announce(swarm);
        }
        if self.services.mdns && !swarm.behaviour().mdns.is_enabled() {
            start_mdns(swarm, id, &address);
        }
        self.starting.remove(&id).map(|reply| reply.send(Ok(address)));
    }

    pub(super) fn on_expired(&mut self, swarm: &mut Swarm, expired: &[Multiaddr]) {
        let is_expired = |address: &mut Multiaddr| expired.contains(address);
        self.addresses.send_if_modified(|all| all.extract_if(.., is_expired).count() > 0);
        for address in expired.iter().filter(|address| !self.announced.contains(address)) {
            swarm.remove_external_address(address);
        }
    }

    pub(super) fn on_closed(&mut self, id: ListenerId, reason: String) {
        self.starting.remove(&id).map(|reply| reply.send(Err(reason)));
    }

    /// A relay gives its clients the twenty external addresses that were added last, the newest
    /// first. Adding the announced ones again keeps them in front.
    fn announce(&self, swarm: &mut Swarm) {
        self.announced.iter().rev().for_each(|address| swarm.add_external_address(address.clone()));
    }
}

/// Others learn of a peer from its answer to its own first query, so mDNS starts only once there is
/// an address on the local network to answer with.
fn start_mdns(swarm: &mut Swarm, listener_id: ListenerId, address: &Multiaddr) {
    if !matches!(address.iter().next(), Some(Protocol::Ip4(ip)) if !ip.is_loopback()) {
        return;
    }
    let config = mdns::Config { query_interval: MDNS_INTERVAL, ..mdns::Config::default() };
    match mdns::tokio::Behaviour::new(config, *swarm.local_peer_id()) {
        Ok(mut mdns) => {
            let known = NewListenAddr { listener_id, addr: address };
            mdns.on_swarm_event(FromSwarm::NewListenAddr(known));
            swarm.behaviour_mut().mdns = Some(mdns).into();
        }
        Err(error) => tracing::warn!(%error, "mDNS did not start"),
    }
}
