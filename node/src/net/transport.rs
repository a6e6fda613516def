//! Turns a socket, a circuit or an in-process channel into an encrypted, multiplexed connection.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use futures::{AsyncRead, AsyncWrite};
use libp2p::core::muxing::StreamMuxerBox;
use libp2p::core::transport::timeout::TransportTimeout;
use libp2p::core::transport::{Boxed, MemoryTransport, OptionalTransport};
use libp2p::core::upgrade::{InboundConnectionUpgrade, OutboundConnectionUpgrade};
use libp2p::core::{ConnectedPoint, Endpoint};
use libp2p::identity::Keypair;
use libp2p::{PeerId, Transport, dns, noise, relay, tcp, yamux};
use multistream_select::{Negotiated, Version, dialer_select_proto, listener_select_proto};

use super::Shared;
use super::circuits::PacedCircuits;
use super::link::Link;
use super::meter::Metered;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) fn transport(
    keypair: &Keypair,
    circuits: relay::client::Transport,
    shared: Arc<Shared>,
) -> Result<Boxed<(PeerId, StreamMuxerBox)>, noise::Error> {
    let tcp = || tcp::tokio::Transport::new(tcp::Config::default().nodelay(true));
    // A machine without a resolver can still dial IP addresses.
    let named = dns::tokio::Transport::system(tcp())
        .map_or(OptionalTransport::none(), OptionalTransport::some);
    let noise = noise::Config::new(keypair)?;
    let connections = PacedCircuits::new(circuits)
        .or_transport(MemoryTransport::default())
        .or_transport(tcp())
        .or_transport(named)
        .and_then(move |socket, endpoint| handshake(socket, role(&endpoint), noise, shared));
    Ok(TransportTimeout::new(connections, HANDSHAKE_TIMEOUT).boxed())
}

/// In hole punching both ends dial, and one of them plays the listener.
fn role(endpoint: &ConnectedPoint) -> Endpoint {
    match endpoint {
        ConnectedPoint::Dialer { role_override, .. } => *role_override,
        ConnectedPoint::Listener { .. } => Endpoint::Listener,
    }
}

/// These are the steps of libp2p's own builder, which has no way to hand the socket's meter on to
/// the finished connection.
async fn handshake(
    socket: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    role: Endpoint,
    noise: noise::Config,
    shared: Arc<Shared>,
) -> io::Result<(PeerId, StreamMuxerBox)> {
    let (socket, meter) = Metered::new(socket);
    let (peer, secured) = upgrade(socket, role, noise).await?;
    let muxer = StreamMuxerBox::new(upgrade(secured, role, yamux::Config::default()).await?);
    Ok((peer, StreamMuxerBox::new(Link::new(muxer, meter, peer, shared))))
}

async fn upgrade<S, U, T, E>(socket: S, role: Endpoint, upgrade: U) -> io::Result<T>
where
    S: AsyncRead + AsyncWrite + Unpin,
    U: InboundConnectionUpgrade<Negotiated<S>, Output = T, Error = E>
        + OutboundConnectionUpgrade<Negotiated<S>, Output = T, Error = E>,
    E: std::error::Error + Send + Sync + 'static,
{
    let names: Vec<U::Info> = upgrade.protocol_info().into_iter().collect();
    let upgraded = match role {
        Endpoint::Dialer => {
            let (name, socket) = dialer_select_proto(socket, names, Version::V1).await?;
            upgrade.upgrade_outbound(socket, name).await
        }
        Endpoint::Listener => {
            let (name, socket) = listener_select_proto(socket, names).await?;
            upgrade.upgrade_inbound(socket, name).await
        }
    };
    upgraded.map_err(io::Error::other)
}
