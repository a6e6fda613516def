//! Options for serving as a member of a federation.

use libp2p::Multiaddr;
use libp2p::multiaddr::Protocol;

use crate::Ticket;
use crate::net::Services;

/// Options for serving as a member of a federation.
#[derive(Clone, Debug, Default)]
pub struct ServeOptions {
    /// Where to listen for other peers. None means every interface, on the port of last time or
    /// else on 4737, whichever is free.
    pub listen: Vec<Multiaddr>,
    /// Addresses to give out beside those, such as that of a forwarded port.
    pub announce: Vec<Multiaddr>,
    /// The federation to join first, unless the peer is in it.
    pub join: Option<Ticket>,
    /// The services to offer to other peers.
    pub services: Services,
    /// Hold no shards.
    pub no_seat: bool,
    /// About how many bytes of disk mirrors of other groups may take. None means 1 GB.
    pub mirror_budget: Option<u64>,
    /// Up to how many bytes of the group's PDFs it fetches from colleagues unasked; 5 GB by default.
    pub file_budget: Option<u64>,
}

impl ServeOptions {
    /// On a free port of the loopback interface, which no other machine can reach.
    pub fn on_loopback() -> Self {
        Self {
            listen: vec![Multiaddr::from(std::net::Ipv4Addr::LOCALHOST).with(Protocol::Tcp(0))],
            ..Self::default()
        }
    }
}
