//! One try at a connection, over several addresses at once.

use libp2p::core::transport::PortUse;
use libp2p::swarm::dial_opts::{DialOpts, PeerCondition};
use libp2p::swarm::{ConnectionId, DialError};
use libp2p::{Multiaddr, PeerId};

use super::behaviour::Swarm;

pub(super) struct Attempt {
    pub(super) id: ConnectionId,
    peer: PeerId,
    addresses: Vec<Multiaddr>,
    port: PortUse,
}

impl Attempt {
    /// Dials from a fresh port. Otherwise two peers that dial each other at once could end up in
    /// one connection, in which both would act as the dialer.
    pub(super) fn start(
        swarm: &mut Swarm,
        peer: PeerId,
        addresses: Vec<Multiaddr>,
    ) -> Option<Self> {
        Self::from_port(swarm, peer, addresses, PortUse::New)
    }

    /// Only one of two peers may dial the other with [`PortUse::Reuse`]. Returns nothing if there
    /// is no address to try.
    pub(super) fn from_port(
        swarm: &mut Swarm,
        peer: PeerId,
        addresses: Vec<Multiaddr>,
        port: PortUse,
    ) -> Option<Self> {
        if addresses.is_empty() {
            return None;
        }
        let options =
            DialOpts::peer_id(peer).condition(PeerCondition::Always).addresses(addresses.clone());
        let options = match port {
            PortUse::New => options.allocate_new_port().build(),
            PortUse::Reuse => options.build(),
        };
        let id = options.connection_id();
        swarm.dial(options).ok().map(|()| Self { id, peer, addresses, port })
    }

    /// From this machine, a loopback or private address may reach a different peer, which then wins
    /// the race. If that is why this attempt failed, we retry with the other addresses.
    pub(super) fn retry(mut self, swarm: &mut Swarm, error: &DialError) -> Option<Self> {
        let (DialError::WrongPeerId { address, .. } | DialError::LocalPeerId { address }) = error
        else {
            return None;
        };
        self.addresses.extract_if(.., |tried| address.starts_with(tried)).last()?;
        Self::from_port(swarm, self.peer, self.addresses, self.port)
    }
}
