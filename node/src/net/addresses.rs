//! Where a peer may be found.

use std::net::SocketAddr;

use libp2p::core::Endpoint;
use libp2p::multiaddr::Protocol;
use libp2p::swarm::{ConnectionId, NetworkBehaviour};
use libp2p::{Multiaddr, PeerId};

use super::behaviour::Swarm;
use super::circuits::is_relayed;
use super::{Shared, member_id};

/// How many addresses are taken from each source.
const MAX_ADDRESSES: usize = 24;

pub(super) struct Addresses {
    pub(super) direct: Vec<Multiaddr>,
    pub(super) relayed: Vec<Multiaddr>,
}

impl Addresses {
    /// The peer's addresses from mDNS, from the hints and from its card.
    pub(super) fn of(peer: PeerId, swarm: &mut Swarm, shared: &Shared) -> Self {
        // mDNS reports an address only once, perhaps before its owner is known to be a member. So
        // it is asked each time, in the way that the swarm asks it for a dial.
        let nearby = swarm.behaviour_mut().mdns.handle_pending_outbound_connection(
            ConnectionId::new_unchecked(0),
            Some(peer),
            &[],
            Endpoint::Dialer,
        );
        let hinted = shared.hints.lock().get(&peer).cloned();
        let roster = shared.roster.read();
        let card = roster.as_ref().zip(member_id(peer)).and_then(|(all, member)| all.card(member));
        let stated = card.into_iter().flat_map(|card| &card.addresses).take(MAX_ADDRESSES);
        let (relayed, direct) = [nearby.ok(), hinted]
            .into_iter()
            .flatten()
            .flat_map(|addresses| addresses.into_iter().take(MAX_ADDRESSES))
            .chain(stated.filter_map(|address| address.parse().ok()))
            .map(without_peer_id)
            .partition(is_relayed);
        Self { direct, relayed }
    }
}

/// Some sources end an address with the peer's id and some do not. One form lets them be compared.
fn without_peer_id(mut address: Multiaddr) -> Multiaddr {
    if matches!(address.iter().last(), Some(Protocol::P2p(_))) {
        address.pop();
    }
    address
}

pub(crate) fn socket_of(address: &Multiaddr) -> Option<SocketAddr> {
    match address.iter().collect::<Vec<_>>()[..] {
        [Protocol::Ip4(ip), Protocol::Tcp(port)] => Some((ip, port).into()),
        [Protocol::Ip6(ip), Protocol::Tcp(port)] => Some((ip, port).into()),
        _ => None,
    }
}

pub(crate) fn multiaddr_of(socket: SocketAddr) -> Multiaddr {
    Multiaddr::from(socket.ip()).with(Protocol::Tcp(socket.port()))
}
