//! Puts the swarm together.

use std::sync::Arc;
use std::time::Duration;

use bibmesh_index::Identity;
use libp2p::core::upgrade::Version;
use libp2p::kad::store::MemoryStore;
use libp2p::swarm::NetworkBehaviour;
use libp2p::swarm::behaviour::toggle::Toggle;
use libp2p::{
    StreamProtocol, connection_limits, dcutr, identify, kad, mdns, relay, request_response,
};

use super::codec::{Codec, PROTOCOL};
use super::gate::MembersOnly;
use super::relay::Relay;
use super::transport::transport;
use super::{CALLS_PER_PEER, Shared};

const KADEMLIA: StreamProtocol = StreamProtocol::new("/bibmesh/kad/1");

/// request-response needs some limit on a whole exchange. This one leaves time for the longest
/// message on a very slow link; a connection on which nothing moves is closed long before.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(3600);
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(10);

/// Longer than the time between rounds of upkeep, so that a search finds its connections open.
const IDLE_TIMEOUT: Duration = Duration::from_secs(300);

pub(super) type Swarm = libp2p::Swarm<Behaviour>;

#[derive(NetworkBehaviour)]
pub(super) struct Behaviour {
    limits: connection_limits::Behaviour,
    pub(super) calls: request_response::Behaviour<Codec>,
    pub(super) kademlia: MembersOnly<kad::Behaviour<MemoryStore>>,
    identify: MembersOnly<identify::Behaviour>,
    pub(super) relay: MembersOnly<Relay>,
    relay_client: relay::client::Behaviour,
    pub(super) hole_punching: MembersOnly<dcutr::Behaviour>,
    pub(super) mdns: Toggle<mdns::tokio::Behaviour>,
}

fn members_only<B>(inner: B, shared: &Arc<Shared>) -> MembersOnly<B> {
    MembersOnly { inner, shared: shared.clone() }
}

pub(super) fn swarm(
    identity: &Identity,
    shared: &Arc<Shared>,
) -> Result<Swarm, Box<dyn std::error::Error>> {
    let keypair = libp2p::identity::Keypair::ed25519_from_bytes(identity.secret())?;
    let me = keypair.public().to_peer_id();

    let (relayed, relay_client) = relay::client::new(me);
    let transport = transport(&keypair, relayed, shared.clone())?;

    // Kademlia only finds peers. It stores nothing: the replicated table does that.
    let mut lookups = kad::Config::new(KADEMLIA);
    lookups.set_query_timeout(LOOKUP_TIMEOUT).set_periodic_bootstrap_interval(None);
    lookups
        .set_record_filtering(kad::StoreInserts::FilterBoth)
        .set_kbucket_inserts(kad::BucketInserts::Manual);
    let mut kademlia = kad::Behaviour::with_config(me, MemoryStore::new(me), lookups);
    kademlia.set_mode(Some(kad::Mode::Server));

    // The defaults suit a public relay for untrusted peers; members send whole collections.
    let circuits = relay::Config {
        max_reservations: 1024,
        max_circuits: 4096,
        max_circuits_per_peer: 256,
        max_circuit_duration: Duration::from_secs(7 * 24 * 3600),
        max_circuit_bytes: u64::MAX,
        reservation_rate_limiters: Vec::new(),
        circuit_src_rate_limiters: Vec::new(),
        ..relay::Config::default()
    };

    let calls = request_response::Config::default()
        .with_request_timeout(REQUEST_TIMEOUT)
        .with_max_concurrent_streams(2 * CALLS_PER_PEER + 16);
    let identify = identify::Config::new(PROTOCOL.to_string(), keypair.public())
        .with_agent_version(concat!("bibmesh/", env!("CARGO_PKG_VERSION")).into())
        .with_interval(Duration::from_secs(1800));
    let limits = connection_limits::ConnectionLimits::default()
        .with_max_pending_incoming(Some(256))
        .with_max_established_per_peer(Some(8));
    let behaviour = Behaviour {
        limits: connection_limits::Behaviour::new(limits),
        calls: request_response::Behaviour::new(
            [(PROTOCOL, request_response::ProtocolSupport::Full)],
            calls,
        ),
        kademlia: members_only(kademlia, shared),
        identify: members_only(identify::Behaviour::new(identify), shared),
        relay: members_only(Relay::new(me, circuits), shared),
        relay_client,
        hole_punching: members_only(dcutr::Behaviour::new(me), shared),
        mdns: None.into(),
    };
    // Lazy negotiation does not wait for confirmation, which saves every request a round trip.
    let config = libp2p::swarm::Config::with_tokio_executor()
        .with_idle_connection_timeout(IDLE_TIMEOUT)
        .with_substream_upgrade_protocol_override(Version::V1Lazy);
    Ok(Swarm::new(transport, behaviour, me, config))
}
