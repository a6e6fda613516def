//! The state that all parts of a running peer share.

use std::sync::Arc;

use bibmesh_index::{CallError, Card, Disk, Inbox, Refusal, Settings, Standing, Table};
use bibmesh_query::Peer;
use bibmesh_query::mirror::DEFAULT_BUDGET;
use bibmesh_store::{Mirrors, Store, StoreError};
use futures::future::join_all;
use libp2p::Multiaddr;
use parking_lot::RwLock;
use tokio::sync::Notify;

use crate::error::{NodeError, Result};
use crate::federation_file;
use crate::home::{Home, touch_privately};
use crate::net::{Network, socket_of};
use crate::serve_options::ServeOptions;

/// The [fact](Resources::fact) that holds the group's name.
pub(crate) const NAME: &str = "name";

/// An open home, with its knowledge base, its network and its federation. State that only one part
/// needs is that part's own.
pub(crate) struct Resources {
    pub(crate) store: Arc<Store>,
    pub(crate) network: Arc<Network>,
    pub(crate) settings: Settings,
    session: RwLock<Session>,
    pub(crate) serving: RwLock<Option<ServeOptions>>,
    /// Tells the task that publishes that there is something to publish.
    pub(crate) changed: Arc<Notify>,
    /// Signals after each attempt to publish while serving.
    pub(crate) published: Arc<Notify>,
    // Last, so that the lock outlives everything that has files open.
    pub(crate) home: Home,
}

/// A peer in one federation, or in none.
#[derive(Clone)]
struct Session {
    peer: Arc<Peer>,
    disk: Option<Disk>,
    mirrors: Option<Arc<Mirrors>>,
}

impl Resources {
    pub(crate) async fn open(home: Home) -> Result<Arc<Self>> {
        let path = home.path().to_owned();
        let knowledge = path.join(Store::FILE);
        let damaged = |how: &str| NodeError::from(StoreError::Damaged(how.into()));
        match knowledge.metadata().is_ok_and(|file| file.len() > 0) {
            false if home.state().has_knowledge => {
                return Err(damaged("its file is empty or gone"));
            }
            false => drop(touch_privately(&knowledge)?),
            true => {}
        }
        let opening = tokio::task::spawn_blocking(move || Store::open(&path));
        Self::over(home, opening.await.map_err(|_| damaged("it cannot be opened"))??).await
    }

    /// Opens the home's federation, with a knowledge base that is open already.
    pub(crate) async fn over(home: Home, store: Store) -> Result<Arc<Self>> {
        let (store, network) = (Arc::new(store), Network::start(home.identity())?);
        let settings = Settings::default();
        let federation = federation_file::open(&home, network.clone(), &settings)?;
        let collections = store.snapshot().collections()?;
        home.update(|state| {
            state.has_knowledge = true;
            for (name, followed) in
                state.followed.iter_mut().filter(|(_, it)| it.collection.is_none())
            {
                followed.collection = collections
                    .iter()
                    .find(|it| it.name == *name)
                    .map(|it| (it.id, it.paths.clone()));
            }
        })?;
        let session = RwLock::new(Session {
            peer: Peer::new("", store.clone(), None, None),
            disk: None,
            mirrors: None,
        });
        let (serving, changed, published) = Default::default();
        let resources =
            Self { store, network, settings, session, serving, changed, published, home };
        resources.enter(federation);
        resources.peer().publisher().check_continuity().await?;
        resources.peer().restore_history(resources.home.state().history);
        Ok(resources.into())
    }

    pub(crate) fn peer(&self) -> Arc<Peer> {
        self.session.read().peer.clone()
    }

    pub(crate) fn peer_id(&self) -> String {
        self.home.identity().id().to_string()
    }

    /// A text that the group's homes have told each other.
    pub(crate) fn fact(&self, name: &str) -> Option<String> {
        let bytes = self.store.snapshot().fact(name).ok()??;
        Some(bibmesh_ontology::text::tidy(&String::from_utf8_lossy(&bytes)))
    }

    pub(crate) fn name(&self) -> String {
        let name = self.fact(NAME).or(self.home.state().name);
        name.unwrap_or_else(|| format!("group-{:?}", self.home.identity().id()))
    }

    /// The name under which changes are recorded in the history.
    pub(crate) fn person(&self) -> String {
        self.home.state().person.unwrap_or_else(|| self.name())
    }

    pub(crate) fn is_serving(&self) -> bool {
        self.serving.read().is_some()
    }

    pub(crate) fn table(&self) -> Option<Arc<Table>> {
        self.peer().table().cloned()
    }

    pub(crate) fn disk(&self) -> Option<Disk> {
        self.session.read().disk.clone()
    }

    /// Switches to another federation, or to none.
    pub(crate) fn enter(&self, federation: Option<(Arc<Table>, Disk)>) {
        let (table, disk) = federation.unzip();
        if let Some(table) = &table {
            self.network.deliver_to(Arc::downgrade(table) as std::sync::Weak<dyn Inbox>);
        }
        let federation_of = |table: &Arc<Table>| table.roster().federation();
        let (federation, last) = (table.as_ref().map(federation_of), self.session.read().clone());
        let mirrors = last.mirrors.filter(|_| last.peer.table().map(federation_of) == federation);
        let mirrors =
            mirrors.or_else(|| crate::mirrors::open(self.home.path(), federation, &self.store));
        let peer = Peer::new(&self.name(), self.store.clone(), table, mirrors.clone());
        peer.restore_history(last.peer.history());
        *self.session.write() = Session { peer, disk, mirrors };
        self.apply_mirror_budget();
    }

    pub(crate) fn set_mirror_budget(&self, bytes: Option<u64>) -> Result<()> {
        self.home.update(|state| state.mirror_budget = bytes).map(|()| self.apply_mirror_budget())
    }

    fn apply_mirror_budget(&self) {
        let budget = self.home.state().mirror_budget.unwrap_or(DEFAULT_BUDGET);
        self.peer().mirroring().inspect(|mirroring| mirroring.set_budget(budget));
    }

    pub(crate) fn addresses(&self) -> Vec<Multiaddr> {
        let mut addresses =
            self.serving.read().as_ref().map(|s| s.announce.clone()).unwrap_or_default();
        addresses.extend(self.network.addresses().borrow().iter().cloned());
        let is_loopback = |address: &Multiaddr| {
            socket_of(address).is_some_and(|socket| socket.ip().is_loopback())
        };
        addresses.sort_by_key(is_loopback);
        addresses
    }

    /// This peer's card. When not serving, it repeats its last card, apart from the name.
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

    /// Why this peer was expelled, if it was. We also ask members, as it may have been offline.
    pub(crate) async fn expulsion(&self) -> Option<Refusal> {
        let table = self.table()?;
        let (roster, me) = (table.roster(), table.me());
        if table.standing() == Standing::Out {
            let is_turned_away = roster.turned_away().iter().any(|(peer, _)| *peer == me);
            return Some(if is_turned_away { Refusal::UsedTicket } else { Refusal::Revoked });
        }
        let others = roster.others(me).into_iter().filter(|member| !table.suspects(*member));
        let ask = |member| {
            tokio::time::timeout(2 * self.settings.hedge_delay, table.ask(member, Vec::new()))
        };
        join_all(others.take(3).map(ask)).await.into_iter().find_map(|reply| match reply {
            Ok(Err(CallError::Refused(why @ (Refusal::Revoked | Refusal::UsedTicket)))) => {
                Some(why)
            }
            _ => None,
        })
    }
}
