//! Standing queries, after Liarou, Idreos and Koubarakis.
//!
//! A watch is a conjunction of sub-queries on one subject. Each is registered in the table under
//! its constants, where every triple that could satisfy it comes looking before it is placed. A
//! triple that does is left at its link of the watch's *chain*, and its publisher then walks the
//! chain to see whether the other links are satisfied for that subject. Everybody writes before
//! reading, so of several publishers that complete a match at once, at least one sees it whole. One
//! that cannot be sure of that, because members are off, walks its chains again until it can.
//!
//! Registrations, partial matches and waiting events are ordinary entries of the table, replicated
//! and handed over like any other. No clock decides what is new: a triple counts for the watches
//! that its publisher finds when it is first sure of their subscribers; see [`arrears`].

mod arrears;
mod definition;
mod ledger;
mod matching;
mod request;
mod sparql;
mod subscriber;

pub(crate) use self::arrears::watches_of;
pub(crate) use self::matching::first_in_arrears;
pub use self::request::{Chain, WatchId, WatchRequest};
pub(crate) use self::sparql::{Linking, Solving};
pub(crate) use self::subscriber::note_watches;
pub use self::subscriber::{Event, WatchSummary};

/// How many watches one member may have.
pub const MOST_WATCHES: usize = 256;

/// How many partial matches one member keeps for all watches together.
pub const MOST_PARTIAL_MATCHES: usize = 200_000;

/// How many of one member's events may wait for one watch.
pub const MOST_WAITING_EVENTS: usize = 20_000;

/// A peer's part in watches: its own, and those that its triples have matched.
#[derive(Default)]
pub(crate) struct Watches {
    partial_matches: std::sync::atomic::AtomicUsize,
    /// Read from the table when it is first needed, and again after a failure.
    ledger: tokio::sync::Mutex<Option<ledger::Ledger>>,
    /// Held while this peer's own watches or their logs change.
    subscribing: tokio::sync::Mutex<()>,
    /// The watches whose queries have been stopped at a limit here. They get no second try until
    /// the peer starts again, so that one of them cannot hold up every publication.
    stopped: parking_lot::Mutex<std::collections::BTreeSet<WatchId>>,
    /// Changes whenever a log grows.
    news: tokio::sync::watch::Sender<()>,
}
