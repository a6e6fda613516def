use std::sync::Arc;

use bibmesh_index::{Disk, Inbox, Settings, Table};
use bibmesh_query::Peer;
use bibmesh_query::mirror::{DEFAULT_BUDGET, MirrorReport};
use bibmesh_store::{Mirrors, Store};
use parking_lot::{Mutex, RwLock};
use tokio::sync::Notify;
use tokio::task::JoinSet;

use crate::error::{NodeError, Result};
use crate::home::{FEDERATION_FILE, Home, damaged, touch_privately};
use crate::model::Installed;
use crate::net::Network;
use crate::serve::ServeOptions;

/// A peer with its home open. It reaches its federation as a client until it is told to
/// [`serve`](Node::serve).
pub struct Node {
    pub(crate) store: Arc<Store>,
    pub(crate) network: Arc<Network>,
    pub(crate) settings: Settings,
    session: RwLock<Session>,
    pub(crate) serving: RwLock<Option<ServeOptions>>,
    /// Held while the federation is founded, joined or left.
    pub(crate) joining: tokio::sync::Mutex<()>,
    /// Tells the task that publishes that there is something to publish.
    pub(crate) changed: Arc<Notify>,
    /// The work that a serving peer does for its current federation.
    pub(crate) chores: Mutex<JoinSet<()>>,
    pub(crate) model: Mutex<Option<Arc<Installed>>>,
    /// Held while the model is installed or removed.
    pub(crate) installing: Mutex<()>,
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

impl Node {
    /// Opens the knowledge base and the federation that are in `home`.
    pub async fn open(home: Home) -> Result<Arc<Self>> {
        let settings = Settings::default();
        let path = home.path().to_owned();
        let knowledge = path.join(Store::FILE);
        if home.state().has_knowledge && !knowledge.metadata().is_ok_and(|file| file.len() > 0) {
            return Err(damaged(&knowledge));
        }
        touch_privately(&knowledge)?;
        let opening = tokio::task::spawn_blocking(move || {
            let file = path.join(FEDERATION_FILE);
            Ok::<_, NodeError>((
                Store::open(&path)?,
                file.exists().then(|| Disk::open(&file)).transpose()?,
            ))
        });
        let advice = || {
            NodeError::Home(format!(
                "{} is damaged; restore it from a backup",
                home.path().display()
            ))
        };
        let (store, disk) = opening.await.map_err(|_| advice())??;
        let (store, network) = (Arc::new(store), Network::start(home.identity())?);
        let open = |disk: &Disk| {
            Table::open(home.identity().clone(), disk.clone(), network.clone(), settings.clone())
        };
        let is_blank = || damaged(&home.path().join(FEDERATION_FILE));
        let table = disk.as_ref().map(|disk| open(disk)?.ok_or_else(is_blank)).transpose()?;
        home.update(|state| state.has_knowledge = true)?;
        let session = RwLock::new(Session {
            peer: Peer::new("", store.clone(), None),
            disk: None,
            mirrors: None,
        });
        let (serving, joining, changed, chores, installing) = Default::default();
        let model = Mutex::new(Installed::in_home(home.path()));
        let node = Arc::new(Self {
            store,
            network,
            settings,
            session,
            serving,
            joining,
            changed,
            chores,
            model,
            installing,
            home,
        });
        node.enter(table.zip(disk));
        node.peer().restore_history(node.home.state().history);
        Ok(node)
    }

    /// What searches, queries and watches are asked of.
    pub fn peer(&self) -> Arc<Peer> {
        self.session.read().peer.clone()
    }

    /// Its libp2p peer id.
    pub fn peer_id(&self) -> String {
        self.home.identity().id().to_string()
    }

    /// Its home.
    pub fn home(&self) -> &Home {
        &self.home
    }

    /// The group's name, as `init` set it, or else one made from the peer's id.
    pub fn name(&self) -> String {
        self.home.state().name.unwrap_or_else(|| format!("group-{:?}", self.home.identity().id()))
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

    /// Goes on in another federation, or in none.
    pub(crate) fn enter(self: &Arc<Self>, federation: Option<(Arc<Table>, Disk)>) {
        let (table, disk) = federation.unzip();
        if let Some(table) = &table {
            self.network.deliver_to(Arc::downgrade(table) as std::sync::Weak<dyn Inbox>);
        }
        let federation_of = |table: &Arc<Table>| table.roster().federation();
        let (federation, last) = (table.as_ref().map(federation_of), self.session.read().clone());
        let mirrors = last.mirrors.filter(|_| last.peer.table().map(federation_of) == federation);
        let mirrors =
            mirrors.or_else(|| crate::mirrors::open(self.home.path(), federation, &self.store));
        let peer = match table.clone().zip(mirrors.clone()) {
            Some((table, mirrors)) => {
                Peer::with_mirrors(&self.name(), self.store.clone(), table, mirrors)
            }
            None => Peer::new(&self.name(), self.store.clone(), table),
        };
        peer.restore_history(last.peer.history());
        *self.session.write() = Session { peer, disk, mirrors };
        let model = self.model.lock().clone();
        self.use_model(model);
        self.apply_mirror_budget();
        self.restart_chores();
    }

    /// Sets about how many bytes of disk the mirrors of other groups may take, from now on and after
    /// a restart. With 0 this peer keeps none, and `None` is the default.
    pub fn set_mirror_budget(&self, bytes: Option<u64>) -> Result<()> {
        self.home.update(|state| state.mirror_budget = bytes).map(|()| self.apply_mirror_budget())
    }

    fn apply_mirror_budget(&self) {
        let budget = self.home.state().mirror_budget.unwrap_or(DEFAULT_BUDGET);
        self.peer().mirroring().inspect(|mirroring| mirroring.set_budget(budget));
    }

    /// Whom this peer mirrors, and who mirrors it. It asks every member for a sign of life.
    pub async fn mirrors(&self) -> Result<MirrorReport> {
        let peer = self.peer();
        let Some((table, mirroring)) = peer.table().zip(peer.mirroring()) else {
            return Ok(MirrorReport::default());
        };
        table.greet().await;
        Ok(mirroring.report().await?)
    }

    /// Runs work to its end even if the caller gives up, which a half-done publication needs.
    pub(crate) async fn detached<T: Send + 'static, F>(
        self: &Arc<Self>,
        work: impl FnOnce(Arc<Self>) -> F,
    ) -> Result<T>
    where
        F: Future<Output = Result<T>> + Send + 'static,
    {
        tokio::spawn(work(self.clone())).await?
    }

    /// Runs work that waits for the disk, or takes long, on a thread for such work.
    pub(crate) async fn blocking<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let node = self.clone();
        tokio::task::spawn_blocking(move || work(&node)).await?
    }

    /// Saves what is kept only in memory. A serving peer also hands over what only it may hold.
    pub async fn close(&self) -> Result<()> {
        let was_serving = self.serving.write().take().is_some();
        let mut chores = std::mem::take(&mut *self.chores.lock());
        if let Some(table) = self.table().filter(|_| was_serving) {
            chores.shutdown().await;
            if let Ok(Err(error)) =
                tokio::time::timeout(self.settings.timeout / 2, table.step_back()).await
            {
                tracing::warn!(%error, "the hand-over failed");
            }
        }
        if let Some(table) = self.table() {
            table.save_attendance().await?;
        }
        self.home.update(|state| state.history = self.peer().history())
    }
}
