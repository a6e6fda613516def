//! The state that all components of a peer share.

use std::sync::Arc;

use bibmesh_index::directory::Directory;
use bibmesh_index::{Table, blocking};
use bibmesh_store::{Audience, Changes, Cursor, Mirrors, Snapshot, Store, StoreError};
use parking_lot::{Mutex, RwLock};

use crate::embedder::Embedder;
use crate::group_request::{GroupRequest, GroupResponse};
use crate::history::History;
use crate::holder::{Holder, HolderId};
use crate::mirror::{LocalMirrors, Mirroring};
use crate::sketch_lists::OWN;

/// A plain search among this many papers takes under a millisecond.
const QUICK_PAPERS: u64 = 20_000;

/// How many changed triples are placed at once. Each batch signs every shard that it touches, so
/// batches are as large as memory allows.
pub(crate) const CHANGES: usize = 1 << 19;

/// A peer's knowledge base, its part in the table, its mirrors and its model, and what it remembers
/// from one search to the next. State that only one part needs is that part's own.
pub(crate) struct Resources {
    name: String,
    pub(crate) store: Arc<Store>,
    pub(crate) table: Option<Arc<Table>>,
    pub(crate) mirroring: Option<Mirroring>,
    pub(crate) directory: Directory,
    pub(crate) history: Mutex<History>,
    embedder: RwLock<Option<Arc<dyn Embedder>>>,
}

impl Resources {
    pub(crate) fn new(
        name: &str,
        store: Arc<Store>,
        table: Option<Arc<Table>>,
        mirrors: Option<Arc<Mirrors>>,
    ) -> Self {
        let mirroring = table.clone().map(|table| Mirroring::new(table, store.clone(), mirrors));
        let (directory, history, embedder) = Default::default();
        Self { name: name.into(), store, table, mirroring, directory, history, embedder }
    }

    pub(crate) fn name(&self) -> String {
        let card = self
            .table
            .as_ref()
            .and_then(|table| Some(table.roster().card(table.me())?.name.clone()));
        card.unwrap_or_else(|| self.name.clone())
    }

    /// This home, as the holder of its papers.
    pub(crate) fn holder(&self) -> Holder {
        Holder { name: self.name(), id: HolderId::Here }
    }

    pub(crate) fn set_embedder(&self, embedder: Option<Arc<dyn Embedder>>) {
        self.mirroring
            .as_ref()
            .inspect(|mirroring| mirroring.want_all_sketches(embedder.is_some()));
        *self.embedder.write() = embedder;
    }

    pub(crate) fn embedder(&self) -> Option<Arc<dyn Embedder>> {
        self.embedder.read().clone()
    }

    /// Its mirrors of other groups, as they are now.
    pub(crate) fn held(&self) -> LocalMirrors {
        self.mirroring
            .as_ref()
            .map_or_else(|| LocalMirrors::new(None, self.store.clone()), Mirroring::held)
    }

    /// The table, if there is anybody else in it.
    pub(crate) fn federation(&self) -> Option<&Arc<Table>> {
        self.table.as_ref().filter(|table| table.roster().has_others(table.me()))
    }

    /// Runs work on the knowledge base without blocking other tasks on disk access.
    pub(crate) async fn with_store<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Store) -> T + Send + 'static,
    ) -> T {
        let store = self.store.clone();
        blocking::run(store.is_on_disk(), move || work(&store)).await
    }

    /// Answers a request from this peer's own papers, for a search that started here.
    pub(crate) async fn answer(
        &self,
        snapshot: Arc<Snapshot>,
        group_request: GroupRequest,
        audience: Audience,
    ) -> Result<GroupResponse, StoreError> {
        self.answer_with(snapshot, group_request, audience, OWN).await
    }

    /// A small knowledge base is searched on this thread, which is faster than switching threads.
    pub(crate) async fn answer_with(
        &self,
        snapshot: Arc<Snapshot>,
        group_request: GroupRequest,
        audience: Audience,
        sketches: &'static str,
    ) -> Result<GroupResponse, StoreError> {
        let is_quick = group_request.is_quick() && snapshot.paper_count()? <= QUICK_PAPERS;
        let answer = move |store: &Store| {
            group_request.answer(&snapshot.searcher(audience)?, || store.sketchbook().get(sketches))
        };
        if is_quick { answer(&self.store) } else { self.with_store(answer).await }
    }

    /// One batch of the journal.
    pub(crate) async fn changes(
        &self,
        snapshot: &Arc<Snapshot>,
        from: Cursor,
    ) -> Result<Changes, StoreError> {
        let snapshot = snapshot.clone();
        self.with_store(move |_| snapshot.changes(from, CHANGES)).await
    }
}
