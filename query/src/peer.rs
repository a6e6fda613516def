//! A peer, and how it answers others.

use std::sync::{Arc, Weak};

use async_trait::async_trait;
use bibmesh_index::directory::Directory;
use bibmesh_index::{Inbox, MemberId, Refusal, Table};
use bibmesh_store::{Audience, Mirrors, Snapshot, Store, StoreError};
use parking_lot::Mutex;
use serde::Serialize;

use crate::inquiry::{Finding, Inquiry};
use crate::meaning::{Meaning, OWN, SHARED};
use crate::mirror::{Held, Mirroring};
use crate::protocol::{LONGEST_REQUEST, Request, encode, estimates, failed, matches};
use crate::search::History;
use crate::watch::Watches;
use crate::{blocking, files};

/// A plain search among so many papers takes under a millisecond.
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
    pub(crate) meaning: Meaning,
    pub(crate) publishing: tokio::sync::Mutex<()>,
    /// The bytes of members' requests that may be decoded at once.
    answering: tokio::sync::Semaphore,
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
        let (directory, history, watches, meaning, publishing) = Default::default();
        let peer = Arc::new(Self {
            name: name.into(),
            store,
            table,
            mirroring,
            directory,
            history,
            watches,
            meaning,
            publishing,
            answering: tokio::sync::Semaphore::new(LONGEST_REQUEST),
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
        self.mirroring().map_or_else(|| Held::new(None, self.store.clone()), Mirroring::held)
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

    /// Puts an inquiry to this peer's own papers, for a search of its own.
    pub(crate) async fn inquire(
        &self,
        snapshot: Arc<Snapshot>,
        inquiry: Inquiry,
        audience: Audience,
    ) -> Result<Finding, StoreError> {
        self.inquire_with(snapshot, inquiry, audience, OWN).await
    }

    /// A small knowledge base is searched on the spot, which takes less time than changing threads.
    async fn inquire_with(
        &self,
        snapshot: Arc<Snapshot>,
        inquiry: Inquiry,
        audience: Audience,
        sketches: &'static str,
    ) -> Result<Finding, StoreError> {
        let is_quick = inquiry.is_quick() && snapshot.paper_count()? <= QUICK_PAPERS;
        let answer = move |store: &Store| {
            inquiry.answer(&snapshot.searcher(audience)?, || store.sketchbook().get(sketches))
        };
        if is_quick { answer(&self.store) } else { self.with_store(answer).await }
    }

    /// Others go by the published sketches, from which they have worked out this peer's ceiling.
    async fn answer_member(&self, inquiry: Inquiry) -> Result<Finding, Refusal> {
        inquiry.check_size()?;
        let answering =
            self.inquire_with(self.store.snapshot(), inquiry, Audience::Federation, SHARED);
        answering.await.map_err(failed)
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
        if request.len() > LONGEST_REQUEST {
            return refuse(Refusal::Limit(format!(
                "a question has at most {LONGEST_REQUEST} bytes"
            )));
        }
        let _turn = self.answering.acquire_many(request.len() as u32).await;
        let request = bibmesh_worker::decode(&request).map_err(Refusal::from);
        match request.and_then(|request| request.ok_or(Refusal::Unintelligible)) {
            Err(refusal) => refuse(refusal),
            Ok(Request::Inquire(inquiry)) => encode(&self.answer_member(inquiry).await),
            Ok(Request::Search(question)) => {
                let finding = self.answer_member(Inquiry::Search((&question).into())).await;
                encode(&finding.map(|finding| finding.answer))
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
            Ok(Request::File { file, offset }) => {
                self.with_store(move |store| encode(&files::serve_piece(store, file, offset))).await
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
