//! Standing queries, after Liarou, Idreos and Koubarakis.
//!
//! A watch is a conjunction of sub-queries on one subject. Each is registered in the table under
//! its constants, and a publisher looks there before it places a triple. A matching triple is
//! stored at its link of the watch's *chain*, and the publisher then walks the chain to see whether
//! the other links are satisfied for that subject. Everybody writes before reading, so if several
//! publishers complete a match at once, at least one sees all of it. A publisher that cannot be
//! sure of that, because members are offline, walks its chains again until it can.
//!
//! Registrations, partial matches and waiting events are ordinary entries of the table, replicated
//! and handed over like any other. No clock decides what is new: a triple counts for the watches
//! that its publisher finds when it is first sure of their subscribers; see [`backlog`].

mod backlog;
mod chains;
mod definition;
mod delivery;
mod ledger;
mod link;
mod matching;
mod news;
mod request;
mod scope;
mod sparql;
mod subscriber;
mod subscription;

pub(crate) use self::backlog::{forget_changes, forgetting_the_backlog};
pub(crate) use self::delivery::{deliver, is_acknowledged};
pub use self::matching::Matcher;
pub use self::request::{Chain, WatchRequest};
pub(crate) use self::sparql::{EvaluateJob, FindLinksJob};
pub use self::subscriber::{Event, Subscriber, WatchSummary};
pub use crate::watch_id::WatchId;

/// How many watches one member may have.
pub const MAX_WATCHES: usize = 256;

/// How many partial matches one member keeps for all watches together.
pub const MAX_PARTIAL_MATCHES: usize = 200_000;

/// How many of one member's events may wait for one watch.
pub const MAX_WAITING_EVENTS: usize = 20_000;
