//! What one peer asks another's knowledge base.

use bibmesh_index::{CallError, MemberId, Refusal, Table};
use bibmesh_ontology::{FileId, Pattern, Triple};
use bibmesh_store::{Audience, Bookmark, Graph, Place, Position, Snapshot, StoreError};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::group_request::GroupRequest;
use crate::watch_id::WatchId;

/// The most bytes in a request. Decoded, its patterns may take 16 times as many.
pub(crate) const LONGEST_REQUEST: usize = 16 << 20;

/// A reply ends at `MAX_MATCHES` triples, or with the triple that takes it past `MATCH_BYTES`.
const MAX_MATCHES: u32 = 8192;
const MATCH_BYTES: usize = 4 << 20;

/// Once a request has counted this many triples, any further non-empty pattern reports [`MANY`].
const MAX_COUNTED: u64 = 16 * MANY;

/// Estimates need not tell large numbers apart.
pub(crate) const MANY: u64 = 1_000_000;

/// Each variant names the type of its reply, which travels as `Result<_, Refusal>`.
#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    /// How many triples each pattern has. `Vec<u64>`.
    Estimate(Vec<Pattern>),
    /// Each pattern's triples in turn, starting at `from` in the first. [`Matches`].
    Match { patterns: Vec<Pattern>, from: Option<Place>, enough: u32 },
    /// Events await this watch. `Option<Vec<EventId>>`: those logged, or `None` if it is gone.
    Notify(WatchId),
    /// A [`crate::mirror::protocol::Request`].
    Mirror(ByteBuf),
    /// [`crate::group_request::GroupResponse`].
    Ask(GroupRequest),
    /// A piece of a shared file. `ByteBuf`.
    File { file: FileId, offset: u64 },
    /// As `Ask`, to a home that answers only if it has just the public changes that its speaker has.
    AskAt(Position, GroupRequest),
    /// Only from another home of the same group.
    Colleague(ColleagueRequest),
}

#[derive(Serialize, Deserialize)]
pub(crate) enum ColleagueRequest {
    /// The visitor's position. [`Reception`](crate::colleagues::Reception).
    Visit(Position),
    /// [`Page`](bibmesh_store::Page).
    Pull(Position, Option<Bookmark>),
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Matches {
    /// Each triple follows the index of its pattern and the index of its group.
    pub(crate) triples: Vec<(usize, usize, Triple)>,
    /// The pattern and the place from which to go on, if there is more.
    pub(crate) stop: Option<(usize, Place)>,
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
    let reply = bibmesh_worker::decode::<Result<R, Refusal>>(&reply).map_err(Refusal::from)?;
    Ok(reply.ok_or(CallError::Garbled)??)
}

/// Runs a cheap exchange with a timeout that an online member will meet.
pub(crate) async fn short_timeout<T>(
    table: &Table,
    with: MemberId,
    exchange: impl Future<Output = Result<T, CallError>>,
) -> Result<T, CallError> {
    let reply = tokio::time::timeout(5 * table.settings().hedge_delay, exchange).await;
    reply.inspect_err(|_| table.suspect(with)).unwrap_or(Err(CallError::Silent))
}

/// Logs a local failure, and returns a refusal that reveals no details to the other peer.
pub(crate) fn failed(error: StoreError) -> Refusal {
    tracing::error!(%error, "a request could not be answered");
    Refusal::Failed("its knowledge base cannot be read".into())
}

/// An upper bound on the number of triples that match each pattern.
pub(crate) fn estimates(graph: &Graph, patterns: &[Pattern]) -> Result<Vec<u64>, StoreError> {
    let count =
        |pattern, enough| graph.encode(pattern)?.map_or(Ok(0), |it| graph.estimate(&it, enough));
    let mut counted = 0;
    let estimate = |pattern| match counted < MAX_COUNTED {
        true => count(pattern, MANY).inspect(|count| counted += count.min(&MANY)),
        false => count(pattern, 1).map(|count| count.min(1) * MANY),
    };
    patterns.iter().map(estimate).collect()
}

/// Takes about `enough` triples from a scan, and no more than fit into one reply.
pub(crate) fn matches(
    enough: u32,
    scan: impl FnOnce(
        &mut dyn FnMut(usize, usize, Triple) -> bool,
    ) -> Result<Option<(usize, Place)>, StoreError>,
) -> Result<Matches, StoreError> {
    let (mut triples, mut bytes) = (Vec::new(), 0);
    let stop = scan(&mut |pattern, group, triple| {
        bytes += triple.iter().map(|term| term.encoded().len()).sum::<usize>();
        triples.push((pattern, group, triple));
        triples.len() < enough.min(MAX_MATCHES) as usize && bytes < MATCH_BYTES
    })?;
    Ok(Matches { triples, stop })
}

/// As [`matches()`], among the triples that this peer shares.
pub(crate) fn shared_matches(
    snapshot: &Snapshot,
    start: (&[Pattern], Option<Place>),
    enough: u32,
) -> Result<Matches, StoreError> {
    matches(enough, |each| snapshot.graph(Audience::Federation)?.scan_patterns(start, each))
}
