//! A member's machine on the in-memory overlay, which can be switched off and on.

use std::sync::Arc;

use anyhow::{Context, Result};
use bibmesh_index::memory::Network;
use bibmesh_index::{Disk, Identity, Overlay, Settings, Table};
use bibmesh_query::Peer;
use bibmesh_store::{Mirrors, Store};
use tokio::sync::Notify;
use tokio::task::JoinSet;

/// What outlives a crash, and the process if one runs.
pub(crate) struct Machine {
    pub(crate) identity: Identity,
    pub(crate) store: Arc<Store>,
    pub(crate) mirror_budget: u64,
    /// Has the process publish now.
    pub(crate) changed: Arc<Notify>,
    pub(crate) running: Option<(Arc<Peer>, JoinSet<()>)>,
    pub(crate) disk: Disk,
    /// The overlay that its next process uses, if not the network's own.
    pub(crate) overlay: Option<Arc<dyn Overlay>>,
    mirrors: Arc<Mirrors>,
    settings: Settings,
}

impl Machine {
    /// The disk must have a federation on it.
    pub(crate) fn new(
        identity: Identity,
        disk: Disk,
        settings: Settings,
        mirror_budget: u64,
    ) -> Result<Self> {
        let store = Arc::new(Store::in_memory()?);
        store.set_clock(settings.clock.clone());
        let mirrors = Arc::new(Mirrors::in_memory(store.snapshot().taxonomy().clone())?);
        Ok(Self {
            identity,
            store,
            mirror_budget,
            changed: Arc::default(),
            running: None,
            disk,
            overlay: None,
            mirrors,
            settings,
        })
    }

    /// A machine with copies of this one's files but for the mirrors, switched off.
    pub(crate) fn copy(&self) -> Result<Self> {
        let (identity, settings) = (self.identity.clone(), self.settings.clone());
        let blank = Self::new(identity, self.disk.copy()?, settings, self.mirror_budget)?;
        let store = self.store.copy()?;
        store.set_clock(self.settings.clock.clone());
        Ok(Self { store: store.into(), ..blank })
    }

    pub(crate) fn table(&self) -> Option<Arc<Table>> {
        self.peer()?.table().cloned()
    }

    pub(crate) fn peer(&self) -> Option<Arc<Peer>> {
        self.running.as_ref().map(|(peer, _)| peer.clone())
    }

    pub(crate) fn spawn(&mut self, task: impl Future<Output = ()> + Send + 'static) {
        self.running.as_mut().map(|(_, tasks)| tasks.spawn(task));
    }

    /// Starts what `serve` runs, and has it call `publish` whenever `serve` would publish.
    pub(crate) fn switch_on<F: Future<Output = ()> + Send>(
        &mut self,
        network: &Network,
        publish: impl Fn(Arc<Peer>, Arc<Table>) -> F + Send + 'static,
    ) -> Result<()> {
        let identity = self.identity.clone();
        let overlay = self.overlay.take().unwrap_or_else(|| network.port(identity.id()));
        let table = Table::open(identity, self.disk.clone(), overlay, self.settings.clone())?;
        let table = table.context("the disk has lost its federation")?;
        let peer =
            Peer::new("", self.store.clone(), Some(table.clone()), Some(self.mirrors.clone()));
        peer.mirroring().context("a table")?.set_budget(self.mirror_budget);
        network.plug_in(&table);
        self.running = Some((peer.clone(), JoinSet::new()));

        let (keeper, mirror, changed) = (table.clone(), peer.clone(), self.changed.clone());
        self.spawn(async move { keeper.keep_up().await });
        self.spawn(async move {
            if let Some(mirroring) = mirror.mirroring() {
                mirroring.keep_up().await;
            }
        });
        self.spawn(async move {
            let mut news = table.news();
            loop {
                news.mark_unchanged();
                publish(peer.clone(), table.clone()).await;
                tokio::select! {
                    biased;
                    () = changed.notified() => {}
                    () = peer.colleagues().arrival() => {}
                    _ = news.changed() => tokio::time::sleep(table.settings().hedge_delay).await,
                    () = tokio::time::sleep(table.settings().upkeep) => {}
                }
            }
        });
        Ok(())
    }

    /// Without a word to anybody.
    pub(crate) fn switch_off(&mut self, network: &Network) {
        network.unplug(self.identity.id());
        self.running = None;
    }
}
