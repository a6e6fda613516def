//! What one peer asks another's knowledge base. As in the table's protocol, variants are only ever
//! appended, and a message that must change becomes a new one.

use bibmesh_index::{CallError, MemberId, Refusal, Table};
use bibmesh_ontology::{FileId, Pattern, Triple};
use bibmesh_store::{Graph, IdTriple, Question, StoreError};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::inquiry::Inquiry;
use crate::watch::WatchId;

/// The most results that a search returns.
pub const MOST_RESULTS: usize = 10_000;

/// The most words, and the most topics, that a peer is asked for.
pub(crate) const MOST_TERMS: usize = 64;

/// The most triples in one reply.
pub(crate) const MOST_MATCHES: u32 = 8192;

/// Estimates need not tell large numbers apart.
pub(crate) const MANY: u64 = 1_000_000;

/// Each variant names the type of its reply, which travels as `Result<_, Refusal>`.
#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    /// A search from or to a peer of format 1. [`bibmesh_store::Answer`].
    Search(Question),
    /// How many triples each pattern has. `Vec<u64>`.
    Estimate(Vec<Pattern>),
    /// The triples of the patterns in turn, from a place in the first. [`Matches`].
    Match { patterns: Vec<Pattern>, after: Option<IdTriple>, enough: u32 },
    /// Events wait for this watch. `Option<Vec<EventId>>`: those in the log; `None` if it is gone.
    Nudge(WatchId),
    /// A [`crate::mirror::protocol::Request`].
    Mirror(ByteBuf),
    /// [`crate::inquiry::Finding`].
    Inquire(Inquiry),
    /// A piece of a shared file. `ByteBuf`.
    File { file: FileId, offset: u64 },
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Matches {
    /// For the first so many patterns.
    pub(crate) triples: Vec<Vec<Triple>>,
    /// Where to go on in the last of them, if it has more.
    pub(crate) after: Option<IdTriple>,
}

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("our types serialise")
}

pub(crate) async fn ask<R: DeserializeOwned>(
    table: &Table,
    member: MemberId,
    request: &Request,
) -> Result<R, CallError> {
    let reply = table.ask(member, encode(request)).await?;
    Ok(postcard::from_bytes::<Result<R, Refusal>>(&reply).map_err(|_| CallError::Garbled)??)
}

/// Limits a light exchange to a time in which a member that is up will answer.
pub(crate) async fn briefly<T>(
    table: &Table,
    with: MemberId,
    exchange: impl Future<Output = Result<T, CallError>>,
) -> Result<T, CallError> {
    let reply = tokio::time::timeout(5 * table.settings().patience, exchange).await;
    reply.inspect_err(|_| table.suspect(with)).unwrap_or(Err(CallError::Silent))
}

/// What went wrong here is nobody else's business.
pub(crate) fn failed(error: StoreError) -> Refusal {
    tracing::error!(%error, "a request could not be answered");
    Refusal::Failed("its knowledge base cannot be read".into())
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
