//! Mirrors: whole, signed, searchable copies of what other groups share.
//!
//! Each edition carries the root of a hash tree over its group's papers and triples. A peer keeps
//! the copies that the [`plan`] assigns it, [updates](update) them from whoever has a newer one,
//! and [answers](serve) from them for offline groups. A reader [locates](locate) them.

mod comparison;
mod held;
pub(crate) mod locate;
pub(crate) mod notes;
mod plan;
pub(crate) mod protocol;
mod report;
mod serve;
mod sketches;
mod update;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use bibmesh_index::{MemberId, Refusal, Table};
use bibmesh_store::{Catalogue, MirrorSnapshot, Mirrors, Store};
use tokio::sync::{Mutex, Notify, watch};

pub(crate) use self::held::LocalMirrors;
use self::protocol::{Progress, Request};
pub use self::report::{MirrorReport, MirrorStatus};
use crate::error::Result;
use crate::sketch_lists::{Sketched, list_of};

/// The bytes of disk that a peer gives to mirrors unless it is told otherwise.
pub const DEFAULT_BUDGET: u64 = 1_000_000_000;

/// Keeps a peer's copies of other groups, and serves its own data to its mirrors.
pub struct Mirroring {
    table: Arc<Table>,
    store: Arc<Store>,
    mirrors: Option<Arc<Mirrors>>,
    budget: AtomicU64,
    /// Whether this peer searches by meaning, and so also needs unmirrored groups' sketches.
    wants_all_sketches: AtomicBool,
    catalogues: serve::Catalogues,
    /// Held while the mirrors change.
    updating: Mutex<()>,
    trouble: parking_lot::Mutex<Option<String>>,
    wake: Notify,
    /// Signals whenever a mirror has changed.
    updated: watch::Sender<()>,
}

impl Mirroring {
    pub(crate) fn new(table: Arc<Table>, store: Arc<Store>, mirrors: Option<Arc<Mirrors>>) -> Self {
        let budget = if mirrors.is_some() { DEFAULT_BUDGET } else { 0 }.into();
        let (wants_all_sketches, catalogues, updating, trouble, wake, updated) = Default::default();
        Self {
            table,
            store,
            mirrors,
            budget,
            wants_all_sketches,
            catalogues,
            updating,
            trouble,
            wake,
            updated,
        }
    }

    /// About how many bytes of disk the mirrors may take.
    pub fn budget(&self) -> u64 {
        self.budget.load(Relaxed)
    }

    /// Sets the budget for the next update. A budget of 0 drops every mirror.
    pub fn set_budget(&self, bytes: u64) {
        self.budget.store(if self.mirrors.is_some() { bytes } else { 0 }, Relaxed);
        self.wake.notify_one();
    }

    pub(crate) fn want_all_sketches(&self, wants: bool) {
        if self.wants_all_sketches.swap(wants, Relaxed) != wants {
            self.wake.notify_one();
        }
    }

    /// The copies that this peer may answer from.
    pub(crate) fn held(&self) -> LocalMirrors {
        let is_member = self.table.roster().is_member(self.table.me());
        let snapshot: Option<Arc<MirrorSnapshot>> = self.mirrors.as_ref().map(|m| m.snapshot());
        LocalMirrors::new(snapshot.filter(|_| is_member), self.store.clone())
    }

    /// Signals whenever a mirror may have changed.
    pub(crate) fn updates(&self) -> watch::Receiver<()> {
        self.updated.subscribe()
    }

    /// Keeps this peer's own catalogue for a while, as its mirrors will ask for it.
    pub(crate) async fn keep_catalogue(&self, own: Arc<Catalogue>) {
        self.catalogues.keep(self.table.me(), own).await;
    }

    fn planned(&self) -> Vec<MemberId> {
        plan::groups_for(
            self.table.me(),
            self.budget(),
            &self.table.roster(),
            &self.store.snapshot(),
        )
    }

    /// Updates this peer's mirrors and sketches as far as the online members allow, and drops the
    /// ones that it should not keep.
    pub async fn update(&self) -> Result<()> {
        let _exclusive = self.updating.lock().await;
        let outcome = self.update_all().await;
        *self.trouble.lock() = outcome.as_ref().err().map(ToString::to_string);
        outcome
    }

    /// Why the last update failed, if it did.
    pub fn trouble(&self) -> Option<String> {
        self.trouble.lock().clone()
    }

    async fn update_all(&self) -> Result<()> {
        self.catalogues.forget_old();
        let (planned, wants_all) = (self.planned(), self.wants_all_sketches.load(Relaxed));
        sketches::update(&self.table, &self.store, &planned, wants_all).await?;
        self.updated.send_replace(());
        let Some(mirrors) = &self.mirrors else { return Ok(()) };
        let updater = update::Updater { table: &self.table, mirrors, store: &self.store };
        updater.keep_only(&planned).await?;
        self.updated.send_replace(());
        // Other peers plan with our budget, so announce it before fetching the copies.
        updater.announce(self.budget()).await?;
        for group in planned {
            updater.update(group).await?;
            self.updated.send_replace(());
        }
        updater.shrink().await?;
        updater.announce(self.budget()).await
    }

    /// Updates the mirrors whenever there is news, until the future is dropped.
    pub async fn keep_up(&self) {
        let (mut news, settings) = (self.table.news(), self.table.settings());
        loop {
            news.mark_unchanged();
            if let Err(error) = self.update().await {
                tracing::warn!(%error, "the mirrors could not be updated");
                tokio::time::sleep(settings.upkeep / 10).await;
                continue;
            }
            tokio::select! {
                biased;
                () = self.wake.notified() => {}
                // News comes in bursts.
                _ = news.changed() => tokio::time::sleep(settings.hedge_delay / 4).await,
                () = tokio::time::sleep(settings.upkeep) => {}
            }
        }
    }

    /// Returns once every online member that wants to mirror this group has its edition.
    pub(crate) async fn push_to_mirrors(&self) -> Result<()> {
        report::ask_mirrors(&self.table, true).await.map(drop)
    }

    /// Reports whom this peer mirrors and who mirrors it. It asks the holders that are online.
    pub async fn report(&self) -> Result<MirrorReport> {
        report::report(&self.table, &self.held(), self.budget()).await
    }

    /// Reads every mirror, and drops those that are not what their groups signed, so that they are
    /// fetched again. Returns the names of those groups.
    pub async fn verify(&self) -> Result<Vec<String>> {
        let (Some(mirrors), roster) = (&self.mirrors, self.table.roster()) else {
            return Ok(Vec::new());
        };
        let _exclusive = self.updating.lock().await;
        let updater = update::Updater { table: &self.table, mirrors, store: &self.store };
        let before = Vec::from_iter(self.held().groups().map(|(group, _)| group));
        updater.check_pages().await?;
        let damaged = self.held().damaged(roster.clone()).await?;
        let mut sound = Vec::from_iter(self.held().groups().map(|(group, _)| group));
        sound.retain(|group| !damaged.contains(group));
        updater.keep_only(&sound).await?;
        self.wake.notify_one();
        Ok(before.into_iter().filter(|it| !sound.contains(it)).map(|it| roster.name(it)).collect())
    }

    /// Fetches what this peer last shared from a member that mirrors it, as `mirrors`' copy of this
    /// group. Returns whether one had the newest edition.
    pub async fn fetch_own(&self, mirrors: &Arc<Mirrors>) -> Result<bool> {
        let (table, me) = (&*self.table, self.table.me());
        table.greet().await;
        update::Updater { table, mirrors, store: &self.store }.update(me).await?;
        let held = LocalMirrors::new(Some(mirrors.snapshot()), self.store.clone());
        Ok(held.is_current(&table.roster(), me) || notes::shares_nothing(&table.roster(), me))
    }

    pub(crate) async fn answer(
        &self,
        from: MemberId,
        request: Request,
    ) -> Result<Vec<u8>, Refusal> {
        match request {
            Request::Update => Ok(crate::protocol::encode(&self.update_for(from).await)),
            request => {
                let source = serve::GroupCopies {
                    table: &self.table,
                    store: &self.store,
                    held: self.held(),
                };
                source.answer(&self.catalogues, request).await
            }
        }
    }

    /// Waits a while for the mirror of `group` to be up to date.
    async fn update_for(&self, group: MemberId) -> Progress {
        let _ = self.table.catch_up_with(group).await;
        let is_wanted = self.planned().contains(&group);
        let is_done = |(): &()| {
            let (roster, sketches) =
                (self.table.roster(), self.store.sketchbook().get(&list_of(group)));
            let has_sketches = sketches.digest == Sketched::of(&roster, group).digest;
            !is_wanted || (has_sketches && self.held().is_current(&roster, group))
        };
        if !is_done(&()) {
            self.wake.notify_one();
            let mut updated = self.updated.subscribe();
            let _ =
                tokio::time::timeout(self.table.settings().timeout / 4, updated.wait_for(is_done))
                    .await;
        }
        let is_busy = !is_done(&()) && self.updating.try_lock().is_err();
        Progress { copy: self.held().stamp(group), is_busy }
    }
}
