//! Being a member that others can reach: listening, and the work that goes on unasked.

use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, Weak};
use std::time::Duration;

use bibmesh_index::{Card, Roster, Table};
use bibmesh_query::Peer;
use libp2p::Multiaddr;
use libp2p::multiaddr::Protocol;
use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::error::{NodeError, Result};
use crate::net::Services;
use crate::{Node, Ticket};

/// The port on which a peer listens for others, unless it is taken or another is given.
const DEFAULT_PORT: u16 = 4737;

/// The first pause after a publication failed. It doubles up to the upkeep interval.
const FIRST_PAUSE: Duration = Duration::from_millis(250);

/// In how many rounds of upkeep the state kept for others' watches is tidied at least once.
const TIDY_EVERY: u32 = 5;

/// How a peer serves.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ServeOptions {
    /// Where to listen for other peers. None means every interface, on the port of last time or
    /// else on 4737, whichever is free.
    pub listen: Vec<Multiaddr>,
    /// Addresses to give out beside those, such as that of a forwarded port.
    pub announce: Vec<Multiaddr>,
    /// The federation to join first, unless the peer is in it.
    pub join: Option<Ticket>,
    /// What to do for others.
    pub services: Services,
    /// Hold no shards.
    pub no_seat: bool,
    /// About how many bytes of disk mirrors of other groups may take. None means 1 GB.
    pub mirror_budget: Option<u64>,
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

fn socket_of(address: &Multiaddr) -> Option<SocketAddr> {
    match address.iter().collect::<Vec<_>>()[..] {
        [Protocol::Ip4(ip), Protocol::Tcp(port)] => Some((ip, port).into()),
        [Protocol::Ip6(ip), Protocol::Tcp(port)] => Some((ip, port).into()),
        _ => None,
    }
}

fn multiaddr_of(socket: SocketAddr) -> Multiaddr {
    Multiaddr::from(socket.ip()).with(Protocol::Tcp(socket.port()))
}

impl Node {
    /// Listens for other peers, joins or founds a federation if need be, and from then on
    /// publishes, repairs and follows files until [`Node::close`].
    pub async fn serve(self: &Arc<Self>, options: ServeOptions) -> Result<()> {
        self.set_mirror_budget(options.mirror_budget)?;
        self.network.offer(options.services, options.announce.clone()).await;
        let everywhere = multiaddr_of((std::net::Ipv4Addr::UNSPECIFIED, 0).into());
        match &options.listen[..] {
            [] => self.listen(&everywhere, Some(DEFAULT_PORT)).await?,
            addresses => {
                for address in addresses {
                    self.listen(address, None).await?;
                }
            }
        }
        if let Some(ticket) = &options.join {
            self.join(ticket).await?;
        }
        let table = self.federation().await?;
        *self.serving.write() = Some(options);
        // Those that are up learn that this peer is back before it says that it is ready.
        let (card, patience) = (self.card(), self.settings.patience);
        let showing = self.detached(|_| async move {
            table.show_card(card).await?;
            Ok(table.greet().await)
        });
        timeout(5 * patience, showing).await.ok().transpose()?;
        self.restart_chores();
        Ok(())
    }

    /// Port 0 means the port that it meant last time, if that is free, so that the addresses
    /// which others know stay true even if all peers restart at once.
    async fn listen(&self, address: &Multiaddr, preferred: Option<u16>) -> Result<()> {
        let Some(mut socket) = socket_of(address) else {
            return self.network.listen(address.clone()).await.map(drop);
        };
        // libp2p shares a port that is taken, so whether it is free must be found out beforehand.
        let try_port = |port| TcpListener::bind((socket.ip(), port)).map(|_| port);
        if socket.port() == 0 {
            let earlier = self.home.state().ports.get(&address.to_string()).copied();
            socket.set_port(
                earlier
                    .into_iter()
                    .chain(preferred)
                    .find_map(|port| try_port(port).ok())
                    .unwrap_or(0),
            );
        } else if let Err(error) = try_port(socket.port()) {
            return Err(NodeError::Network(format!("cannot listen on {address}: {error}")));
        }
        let bound = socket_of(&self.network.listen(multiaddr_of(socket)).await?);
        self.home.update(|state| {
            state.ports.extend(bound.map(|bound| (address.to_string(), bound.port())))
        })
    }

    /// The addresses at which others may find this peer, the likeliest first.
    pub fn addresses(&self) -> Vec<Multiaddr> {
        let mut addresses =
            self.serving.read().as_ref().map(|s| s.announce.clone()).unwrap_or_default();
        addresses.extend(self.network.addresses().borrow().iter().cloned());
        let is_loopback = |address: &Multiaddr| {
            socket_of(address).is_some_and(|socket| socket.ip().is_loopback())
        };
        addresses.sort_by_key(is_loopback);
        addresses
    }

    /// A peer that does not serve keeps saying what it said when it last did.
    pub(crate) fn card(&self) -> Card {
        let serving = self.serving.read().clone();
        match serving {
            Some(options) => Card {
                name: self.name(),
                addresses: self.addresses().iter().map(ToString::to_string).collect(),
                wants_seat: !options.no_seat,
                relays: options.services.relay,
            },
            None => {
                let last = self.table().and_then(|table| table.roster().card(table.me()).cloned());
                Card { name: self.name(), ..last.unwrap_or_default() }
            }
        }
    }

    pub(crate) fn restart_chores(self: &Arc<Self>) {
        let mut chores = JoinSet::new();
        if let Some(table) = self.table().filter(|_| self.is_serving()) {
            let keeper = table.clone();
            chores.spawn(async move { keeper.keep_up().await });
            let peer = self.peer();
            chores.spawn(keep_publishing(peer.clone(), table.clone(), self.changed.clone()));
            chores.spawn(keep_watching(peer.clone(), table.clone()));
            chores.spawn(async move {
                if let Some(mirroring) = peer.mirroring() {
                    mirroring.keep_up().await;
                }
            });
            chores.spawn(crate::farewell::keep_delivering(Arc::downgrade(self)));
            chores.spawn(keep_card(Arc::downgrade(self), table));
            chores.spawn(crate::follow::keep_following(Arc::downgrade(self)));
            chores.spawn(crate::model::keep_embedding(Arc::downgrade(self)));
        }
        *self.chores.lock() = chores;
    }
}

/// Returns a moment after there is news from the federation, as that comes in bursts.
async fn after_news(news: &mut watch::Receiver<Roster>) {
    let _ = news.changed().await;
    sleep(FIRST_PAUSE).await;
}

/// Publishes on every change, when a member returns, and on a timer.
async fn keep_publishing(peer: Arc<Peer>, table: Arc<Table>, changed: Arc<Notify>) {
    let (mut news, interval, mut pause) = (table.news(), table.settings().upkeep, FIRST_PAUSE);
    loop {
        news.mark_unchanged();
        let outcome = peer
            .publish()
            .await
            .inspect_err(|error| tracing::debug!(%error, "publishing will be tried again"));
        let wait = if outcome.is_ok() { interval } else { pause };
        pause = if outcome.is_ok() { FIRST_PAUSE } else { (2 * pause).min(interval) };
        tokio::select! {
            () = changed.notified() => {}
            () = after_news(&mut news) => {}
            () = sleep(wait) => {}
        }
    }
}

/// Collects the events that others have passed on, and tidies up after others' watches.
async fn keep_watching(peer: Arc<Peer>, table: Arc<Table>) {
    let mut news = table.news();
    loop {
        news.mark_unchanged();
        let collected = peer.collect_with_coverage(None, true).await;
        if let Err(error) = collected.and(peer.tidy_watches().await) {
            tracing::debug!(%error, "watches will be tended again");
        }
        // Tidying may walk every chain, which is too much to do on each piece of news.
        let pause = table.settings().upkeep / 12;
        sleep(pause).await;
        let _ = timeout(TIDY_EVERY * table.settings().upkeep, after_news(&mut news)).await;
    }
}

/// Tells the federation whenever this peer's addresses change, and saves the history of searches.
async fn keep_card(node: Weak<Node>, table: Arc<Table>) {
    let Some(mut addresses) = node.upgrade().map(|node| node.network.addresses()) else { return };
    while let Some(node) = node.upgrade() {
        let saved = node.home.update(|state| state.history = node.peer().history());
        let card = node.card();
        drop(node);
        if let Err(error) = saved.and(table.show_card(card).await.map_err(Into::into)) {
            tracing::warn!(%error, "this peer's card could not be renewed");
        }
        if let Ok(Err(_)) = timeout(table.settings().upkeep, addresses.changed()).await {
            return;
        }
        // An interface that comes up brings several addresses, a moment apart.
        sleep(FIRST_PAUSE).await;
    }
}
