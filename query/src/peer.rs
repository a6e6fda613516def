//! A peer, and how it answers others.

use std::sync::{Arc, Weak};

use async_trait::async_trait;
use bibmesh_index::directory::Directory;
use bibmesh_index::{Inbox, MemberId, Refusal, Table};
use bibmesh_store::{Answer, Audience, Mirrors, Question, Snapshot, Store, StoreError};
use parking_lot::Mutex;
use serde::Serialize;

use crate::blocking;
use crate::mirror::{Held, Mirroring};
use crate::protocol::{Request, check_size, encode, estimates, failed, matches};
use crate::search::History;
use crate::watch::Watches;

/// A search for so many results among so many papers takes under a millisecond.
const QUICK_RESULTS: u32 = 50;
const QUICK_PAPERS: u64 = 20_000;

/// A knowledge base and, once it is in a federation, its part in the replicated table.
pub struct Peer {
    name: String,
    pub(crate) store: Arc<Store>,
    pub(crate) table: Option<Arc<Table>>,
    mirroring: Option<Mirroring>,
    pub(crate) directory: Directory,
    pub(crate) history: Mutex<History>,
    pub(crate) watches: Watches,
    pub(crate) publishing: tokio::sync::Mutex<()>,
}

impl Peer {
    /// A peer that from now on answers what other members ask through `table`. It keeps no
    /// mirrors, but uses those of others.
    pub fn new(name: &str, store: Arc<Store>, table: Option<Arc<Table>>) -> Arc<Self> {
        Self::start(name, store, table, None)
    }

    /// As [`Peer::new`], with a place to keep mirrors of other groups.
    pub fn with_mirrors(
        name: &str,
        store: Arc<Store>,
        table: Arc<Table>,
        mirrors: Arc<Mirrors>,
    ) -> Arc<Self> {
        Self::start(name, store, Some(table), Some(mirrors))
    }

    fn start(
        name: &str,
        store: Arc<Store>,
        table: Option<Arc<Table>>,
        mirrors: Option<Arc<Mirrors>>,
    ) -> Arc<Self> {
        let mirroring = table.clone().map(|table| Mirroring::new(table, store.clone(), mirrors));
        let (directory, history, watches, publishing) = Default::default();
        let peer = Arc::new(Self {
            name: name.into(),
            store,
            table,
            mirroring,
            directory,
            history,
            watches,
            publishing,
        });
        if let Some(table) = &peer.table {
            table.serve(Arc::downgrade(&peer) as Weak<dyn Inbox>);
        }
        peer
    }

    /// Its knowledge base.
    pub fn store(&self) -> &Arc<Store> {
        &self.store
    }

    /// Its part in the replicated table.
    pub fn table(&self) -> Option<&Arc<Table>> {
        self.table.as_ref()
    }

    /// Its part in mirroring, once it is in a federation.
    pub fn mirroring(&self) -> Option<&Mirroring> {
        self.mirroring.as_ref()
    }

    /// Its mirrors of other groups, as they are now.
    pub(crate) fn held(&self) -> Held {
        self.mirroring().map(Mirroring::held).unwrap_or_default()
    }

    /// The group's name.
    pub fn name(&self) -> String {
        let card = self
            .table
            .as_ref()
            .and_then(|table| Some(table.roster().card(table.me())?.name.clone()));
        card.unwrap_or_else(|| self.name.clone())
    }

    /// The table, if there is anybody else in it.
    pub(crate) fn federation(&self) -> Option<&Arc<Table>> {
        self.table.as_ref().filter(|table| table.roster().has_others(table.me()))
    }

    /// Runs work on the knowledge base where waiting for the disk holds up no other task.
    pub(crate) async fn with_store<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Store) -> T + Send + 'static,
    ) -> T {
        let store = self.store.clone();
        blocking::run(store.is_on_disk(), move || work(&store)).await
    }

    /// Searches a small knowledge base on the spot, which takes less time than changing threads.
    pub(crate) async fn search_store(
        &self,
        snapshot: Arc<Snapshot>,
        question: Question,
        audience: Audience,
    ) -> Result<Answer, StoreError> {
        let is_quick = question.author.is_none()
            && question.limit <= QUICK_RESULTS
            && snapshot.paper_count()? <= QUICK_PAPERS;
        let search = move || snapshot.search(&question, audience);
        if is_quick { search() } else { self.with_store(move |_| search()).await }
    }

    async fn reply<T: Serialize>(
        &self,
        work: impl FnOnce(&Snapshot) -> Result<T, StoreError> + Send + 'static,
    ) -> Vec<u8> {
        self.with_store(move |store| reply_of(work(&store.snapshot()))).await
    }
}

fn reply_of(outcome: Result<impl Serialize, StoreError>) -> Vec<u8> {
    encode(&outcome.map_err(failed))
}

#[async_trait]
impl Inbox for Peer {
    async fn receive(&self, from: MemberId, request: Vec<u8>) -> Vec<u8> {
        let refuse = |refusal| encode(&Err::<(), Refusal>(refusal));
        match postcard::from_bytes(&request) {
            Err(_) => refuse(Refusal::Unintelligible),
            Ok(Request::Search(question)) => {
                if let Err(refusal) = check_size(&question) {
                    return refuse(refusal);
                }
                reply_of(
                    self.search_store(self.store.snapshot(), question, Audience::Federation).await,
                )
            }
            Ok(Request::Estimate(patterns)) => {
                self.reply(move |snapshot| {
                    estimates(&snapshot.graph(Audience::Federation)?, &patterns)
                })
                .await
            }
            Ok(Request::Match { patterns, after, enough }) => {
                self.reply(move |s| {
                    matches(&s.graph(Audience::Federation)?, &patterns, after, enough)
                })
                .await
            }
            Ok(Request::Mirror(request)) => {
                let Some((mirroring, request)) =
                    self.mirroring().zip(postcard::from_bytes(&request).ok())
                else {
                    return refuse(Refusal::Unintelligible);
                };
                // A success is its mark followed by the value, which is encoded already.
                let succeed = |reply| [encode(&Ok::<(), Refusal>(())), reply].concat();
                mirroring.answer(from, request).await.map_or_else(refuse, succeed)
            }
            Ok(Request::Nudge(watch)) => encode(
                &self
                    .on_nudge(from, watch)
                    .await
                    .map_err(|error| Refusal::Failed(error.to_string())),
            ),
        }
    }
}
