//! A peer, and how it answers others.

use std::sync::{Arc, Weak};

use async_trait::async_trait;
use bibmesh_index::directory::Directory;
use bibmesh_index::{Inbox, MemberId, Refusal, Table};
use bibmesh_ontology::Pattern;
use bibmesh_store::{Answer, Audience, Graph, IdTriple, Question, Snapshot, Store, StoreError};
use parking_lot::Mutex;
use serde::Serialize;

use crate::protocol::{Matches, Request, encode};
use crate::search::{History, MOST_RESULTS, MOST_TERMS};
use crate::watch::Watches;

/// The most triples in one reply.
const MOST_MATCHES: u32 = 8192;

/// A search for so many results among so many papers takes under a millisecond.
const QUICK_RESULTS: u32 = 50;
const QUICK_PAPERS: u64 = 20_000;

/// Estimates need not tell large numbers apart.
pub(crate) const MANY: u64 = 1_000_000;

/// A knowledge base and, once it is in a federation, its part in the replicated table.
pub struct Peer {
    name: String,
    pub(crate) store: Arc<Store>,
    pub(crate) table: Option<Arc<Table>>,
    pub(crate) directory: Directory,
    pub(crate) history: Mutex<History>,
    pub(crate) watches: Watches,
    pub(crate) publishing: tokio::sync::Mutex<()>,
}

impl Peer {
    /// A peer that from now on answers what other members ask through `table`.
    pub fn new(name: &str, store: Arc<Store>, table: Option<Arc<Table>>) -> Arc<Self> {
        let (directory, history, watches, publishing) = Default::default();
        let peer = Arc::new(Self {
            name: name.into(),
            store,
            table,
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
        if !self.store.is_on_disk() {
            return work(&self.store);
        }
        let store = self.store.clone();
        match tokio::task::spawn_blocking(move || work(&store)).await {
            Ok(outcome) => outcome,
            Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
            // The runtime is shutting down, and this task with it.
            Err(_) => std::future::pending().await,
        }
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
    // What went wrong here is nobody else's business.
    encode(&outcome.map_err(|error| {
        tracing::error!(%error, "a request could not be answered");
        Refusal::Failed("its knowledge base cannot be read".into())
    }))
}

#[async_trait]
impl Inbox for Peer {
    async fn receive(&self, _from: MemberId, request: Vec<u8>) -> Vec<u8> {
        let refuse = |refusal| encode(&Err::<(), Refusal>(refusal));
        match postcard::from_bytes(&request) {
            Err(_) => refuse(Refusal::Unintelligible),
            Ok(Request::Search(question)) => {
                let words = question.terms.len().max(question.phrases.iter().map(Vec::len).sum());
                if question.limit as usize > MOST_RESULTS
                    || words.max(question.topics.len()) > MOST_TERMS
                {
                    return refuse(Refusal::Limit("the search is too large".into()));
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
            Ok(Request::Nudge(watch)) => encode(
                &self.on_nudge(watch).await.map_err(|error| Refusal::Failed(error.to_string())),
            ),
        }
    }
}

pub(crate) fn estimates(graph: &Graph, patterns: &[Pattern]) -> Result<Vec<u64>, StoreError> {
    patterns.iter().map(|p| graph.encode(p)?.map_or(Ok(0), |p| graph.estimate(&p, MANY))).collect()
}

pub(crate) fn matches(
    graph: &Graph,
    patterns: &[Pattern],
    mut after: Option<IdTriple>,
    enough: u32,
) -> Result<Matches, StoreError> {
    let mut room = enough.clamp(1, MOST_MATCHES) as usize;
    let mut matches = Matches::default();
    for pattern in patterns {
        let mut found = Vec::new();
        let after = after.take();
        if let Some(pattern) = graph.encode(pattern)? {
            graph.scan(&pattern, after, |triple| {
                found.push(triple);
                found.len() < room
            })?;
        }
        room -= found.len();
        matches
            .triples
            .push(found.iter().map(|triple| graph.decode(*triple)).collect::<Result<_, _>>()?);
        if room == 0 {
            matches.after = found.pop();
            break;
        }
    }
    Ok(matches)
}
