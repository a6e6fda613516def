//! How a search, a SPARQL query or a watch is planned, spread over the federation and merged.
//!
//! A [`Peer`] connects a knowledge base to the replicated table. It publishes what the knowledge
//! base shares, answers other peers, and queries them. [`mirror`]s answer for groups that are
//! offline. Every answer says how complete it is.
//!
//! ```
//! use std::sync::Arc;
//!
//! use bibmesh_query::{Peer, search::Search};
//! use bibmesh_store::Store;
//!
//! # tokio::runtime::Builder::new_current_thread().enable_time().build()?.block_on(async {
//! let alone = Peer::new("my group", Arc::new(Store::in_memory()?), None, None);
//! let outcome = alone.search(&Search::words("onion routing")).await?;
//! assert!(outcome.results.is_empty() && outcome.coverage.complete);
//! # Ok::<(), Box<dyn std::error::Error>>(()) })?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod authors;
mod colleagues;
mod coverage;
mod embedder;
mod error;
pub mod files;
mod gateway;
mod group_request;
mod history;
mod holder;
pub mod meaning;
pub mod mirror;
mod news;
mod papers;
mod peer;
mod protocol;
mod publish;
pub mod records;
mod resolver;
mod resources;
mod responder;
mod result_format;
pub mod search;
mod similar;
mod sketch_lists;
pub mod sparql;

mod syntax;
pub mod watch;
mod watch_id;
mod work;

pub use authors::{Author, Authors};
pub use colleagues::Colleagues;
pub use error::{Awaited, QueryError};
pub use holder::{Holder, HolderId};
pub use papers::{Disagreement, ListedReference, PaperPage, Statement, Wanted, stated, statements};
pub use peer::Peer;
pub use publish::Publisher;
pub use work::{Row, Why, Work};

/// The kinds of work that this crate gives to workers. A program that has any must serve these.
pub fn jobs() -> Vec<bibmesh_worker::Entry> {
    use bibmesh_worker::Entry;
    vec![
        Entry::of::<sparql::Evaluation>(),
        Entry::of::<watch::FindLinksJob>(),
        Entry::of::<watch::EvaluateJob>(),
    ]
}
