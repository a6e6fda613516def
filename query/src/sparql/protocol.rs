//! What the worker that evaluates a query asks of the peer.
//!
//! Each call takes the peer a bounded time and has a bounded reply, so whatever grows with the
//! query grows in the worker. A call names the type of its reply. None fails: a peer that cannot
//! answer stops the worker.

use bibmesh_index::triples::Objects;
use bibmesh_ontology::{Pattern, Term, Triple};
use bibmesh_store::{IdPattern, IdTriple};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::prefilter::Prefilter;
use super::rows::Id;
use super::{Form, ResultFormat, Sparql, Step};
use crate::error::QueryError;

/// The most triples in one reply.
pub(super) const PAGE_TRIPLES: usize = 1 << 16;

/// A reply of terms ends with the term that takes it past this many bytes.
pub(super) const PAGE_BYTES: usize = 1 << 20;

/// The most patterns in one call for local estimates, since each may need a scan.
pub(super) const MAX_ESTIMATES: usize = 32;

/// The job of answering one query.
#[derive(Serialize, Deserialize)]
pub(crate) struct Evaluation {
    pub(super) request: Sparql,
    /// Whether its triples are the knowledge base's, and not the federation's.
    pub(super) is_local: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Call {
    Local(LocalCall),
    /// Comes before any [`FederatedCall`]. [`Opened`].
    Open(Mentions),
    Federated(FederatedCall),
    /// `Vec<[Term; 2]>`: each topic paired with each of its ancestors.
    Topics,
    /// More of the results. It has no reply.
    Write(ResultFormat, ByteBuf),
}

/// Where the federation's triples are.
#[derive(Serialize, Deserialize)]
pub(super) enum Opened {
    /// The peer has them all, and answers [`LocalCall`]s about them.
    AtHand,
    /// They are on other peers. Probing one pattern costs as much as scanning `probe_cost` triples.
    Spread { probe_cost: u64 },
}

/// The IRIs and words that indicate a query's topics. Empty unless the scope is routed.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Mentions {
    pub(super) iris: Vec<String>,
    pub(super) words: String,
}

/// A call about the knowledge base, which uses that store's term numbers.
#[derive(Serialize, Deserialize)]
pub(crate) enum LocalCall {
    /// `Vec<Option<Id>>`.
    Ids(Vec<Term>),
    /// `Vec<Term>`, for as many of the first ids as fit in one reply.
    Terms(Vec<Id>),
    /// `Vec<u64>`, each counted no further than about `enough`.
    Estimate { patterns: Vec<IdPattern>, enough: u64 },
    /// [`Page`]: each pattern's triples in turn, starting after `after` in the first.
    Match { patterns: Vec<IdPattern>, prefilter: Prefilter, after: Option<IdTriple>, enough: usize },
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Page {
    /// For each pattern reached, the triples whose object passes the prefilter.
    pub(super) triples: Vec<Vec<IdTriple>>,
    /// How many triples were read, before filtering.
    pub(super) read: u64,
    /// Where to go on in the last of the patterns, if it may have more.
    pub(super) after: Option<IdTriple>,
}

/// A call about the federation. Each reply is paired with the number of peer requests so far.
#[derive(Serialize, Deserialize)]
pub(crate) enum FederatedCall {
    /// `Vec<u64>`.
    Estimate(Vec<(Pattern, Objects)>),
    /// [`Found`]. The first call for a scan says what it looks for.
    Next { scan: ScanId, start: Option<(Vec<Pattern>, Objects)>, enough: usize },
    /// `[u64; 2]`: about how many triples the table has yet to give, and how many lie elsewhere.
    Remaining { scan: ScanId, pattern: Pattern },
    /// Gives up a scan before its end. It has no reply.
    Close(ScanId),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct ScanId(pub(super) u64);

#[derive(Serialize, Deserialize)]
pub(super) struct Found {
    /// Each with the position of its pattern.
    pub(super) triples: Vec<(usize, Triple)>,
    pub(super) is_last: bool,
}

/// The part of a report that the worker knows.
#[derive(Serialize, Deserialize)]
pub(crate) struct Summary {
    pub(super) form: Form,
    pub(super) rows: u64,
    pub(super) more: Option<u64>,
    pub(super) steps: Vec<Step>,
}

/// The kinds of [`QueryError`] that arise in a worker, in serialisable form.
#[derive(Serialize, Deserialize)]
pub(crate) enum Failure {
    Syntax(String),
    Refused(String),
    Limit(String),
    Format(ResultFormat),
}

impl From<QueryError> for Failure {
    fn from(error: QueryError) -> Self {
        match error {
            QueryError::Syntax(text) => Self::Syntax(text),
            QueryError::Limit(text) => Self::Limit(text),
            QueryError::Format(format) => Self::Format(format),
            other => Self::Refused(other.to_string()),
        }
    }
}

impl From<Failure> for QueryError {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Syntax(text) => Self::Syntax(text),
            Failure::Refused(text) => Self::Refused(text),
            Failure::Limit(text) => Self::Limit(text),
            Failure::Format(format) => Self::Format(format),
        }
    }
}
