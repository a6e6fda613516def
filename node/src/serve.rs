//! Being a member that others can reach: listening, and handing over at the end.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use libp2p::Multiaddr;
use socket2::{Domain, Socket, Type};
use tokio::time::timeout;

use crate::background::BackgroundTasks;
use crate::error::{NodeError, Result};
use crate::federation::Membership;
use crate::net::{multiaddr_of, socket_of};
use crate::resources::Resources;
use crate::serve_options::ServeOptions;
use crate::tasks::detached;

/// The port on which a peer listens for others, unless it is taken or another is given.
const DEFAULT_PORT: u16 = 4737;

pub(crate) async fn serve(
    resources: &Arc<Resources>,
    membership: &Membership,
    background: &BackgroundTasks,
    options: ServeOptions,
) -> Result<()> {
    resources.set_mirror_budget(options.mirror_budget)?;
    resources.home.update(|state| state.file_budget = options.file_budget)?;
    resources.network.offer(options.services, options.announce.clone()).await;
    let everywhere = multiaddr_of((std::net::Ipv4Addr::UNSPECIFIED, 0).into());
    match &options.listen[..] {
        [] => listen(resources, &everywhere, Some(DEFAULT_PORT)).await?,
        addresses => {
            for address in addresses {
                listen(resources, address, None).await?;
            }
        }
    }
    if let Some(ticket) = &options.join {
        membership.join(ticket, true).await?;
    }
    let table = membership.federation().await?;
    *resources.serving.write() = Some(options);
    // Tell the online members that this peer is back before reporting that it is ready.
    let (card, hedge_delay) = (resources.card(), resources.settings.hedge_delay);
    let showing = detached(resources, |_| async move {
        table.publish_card(card).await?;
        Ok(table.greet().await)
    });
    timeout(5 * hedge_delay, showing).await.ok().transpose()?;
    background.restart();
    Ok(())
}

/// libp2p shares a port that is taken, so whether it is free must be found out beforehand. As in
/// libp2p, an IPv6 socket leaves the same port of IPv4 alone.
fn check_free(address: SocketAddr) -> io::Result<()> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    // Connections of the last run may linger. On Windows this would allow a port that is in use.
    socket.set_reuse_address(cfg!(unix))?;
    socket.bind(&address.into())
}

/// For port 0 we reuse the port from last time if it is free, so that the addresses that others
/// know stay valid even if all peers restart at once.
async fn listen(resources: &Resources, address: &Multiaddr, preferred: Option<u16>) -> Result<()> {
    let Some(mut socket) = socket_of(address) else {
        return resources.network.listen(address.clone()).await.map(drop);
    };
    let try_port = |port| check_free((socket.ip(), port).into()).map(|()| port);
    if socket.port() == 0 {
        let earlier = resources.home.state().ports.get(&address.to_string()).copied();
        socket.set_port(
            earlier.into_iter().chain(preferred).find_map(|port| try_port(port).ok()).unwrap_or(0),
        );
    } else if let Err(error) = try_port(socket.port()) {
        return Err(NodeError::Network(format!("cannot listen on {address}: {error}")));
    }
    let bound = socket_of(&resources.network.listen(multiaddr_of(socket)).await?);
    resources
        .home
        .update(|state| state.ports.extend(bound.map(|bound| (address.to_string(), bound.port()))))
}

pub(crate) async fn close(resources: &Resources, background: &BackgroundTasks) -> Result<()> {
    let was_serving = resources.serving.write().take().is_some();
    background.stop().await;
    if let Some(table) = resources.table().filter(|_| was_serving)
        && let Ok(Err(error)) =
            tokio::time::timeout(resources.settings.timeout / 2, table.hand_over()).await
    {
        tracing::warn!(%error, "the hand-over failed");
    }
    if let Some(table) = resources.table() {
        table.save_uptime_log().await?;
        // A home that cannot be written has had no change that the spare would lack.
        let _ = crate::federation_file::keep_spare(&resources.home, &table);
    }
    resources.home.update(|state| state.history = resources.peer().history())
}

#[cfg(test)]
mod tests {
    use std::net::{Ipv6Addr, TcpListener};

    use super::*;

    #[test]
    fn a_port_that_is_taken_in_ipv4_is_free_in_ipv6() {
        let taken = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = taken.local_addr().unwrap();
        let is_in_use =
            |address| check_free(address).is_err_and(|it| it.kind() == io::ErrorKind::AddrInUse);
        assert!(is_in_use(address) && !is_in_use((Ipv6Addr::UNSPECIFIED, address.port()).into()));
    }
}
