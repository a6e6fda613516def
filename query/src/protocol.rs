//! What one peer asks another's knowledge base. As in the table's protocol, variants are only ever
//! appended, and a message that must change becomes a new one.

use bibmesh_index::{CallError, MemberId, Refusal, Table};
use bibmesh_ontology::{FileId, Pattern, Triple};
use bibmesh_store::{Graph, IdTriple, StoreError};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::inquiry::Inquiry;
use crate::watch_id::WatchId;

/// The most bytes in a request. Decoded, its patterns may take 16 times as many.
pub(crate) const LONGEST_REQUEST: usize = 16 << 20;

/// The most triples in one reply, which also ends with the one that takes it past so many bytes.
const MOST_MATCHES: u32 = 8192;
const MATCH_BYTES: usize = 4 << 20;

/// After counting so many triples for one request, a pattern that has any is said to have [`MANY`].
const MOST_COUNTED: u64 = 16 * MANY;

/// Estimates need not tell large numbers apart.
pub(crate) const MANY: u64 = 1_000_000;

/// Each variant names the type of its reply, which travels as `Result<_, Refusal>`.
#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    /// How many triples each pattern has. `Vec<u64>`.
    Estimate(Vec<Pattern>),
    /// The triples of the patterns in turn, from a place in the first. [`Matches`].
    Match { patterns: Vec<Pattern>, after: Option<IdTriple>, enough: u32 },
    /// Events wait for this watch. `Option<Vec<EventId>>`: those in the log; `None` if it is gone.
    Notify(WatchId),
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
    let reply = bibmesh_worker::decode::<Result<R, Refusal>>(&reply).map_err(Refusal::from)?;
    Ok(reply.ok_or(CallError::Garbled)??)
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

/// `count` gives the triples of a pattern, counted no further than about some number.
pub(crate) fn estimate_each(
    patterns: &[Pattern],
    mut count: impl FnMut(&Pattern, u64) -> Result<u64, StoreError>,
) -> Result<Vec<u64>, StoreError> {
    let mut counted = 0;
    let estimate = |pattern| match counted < MOST_COUNTED {
        true => count(pattern, MANY).inspect(|count| counted += count.min(&MANY)),
        false => count(pattern, 1).map(|count| count.min(1) * MANY),
    };
    patterns.iter().map(estimate).collect()
}

pub(crate) fn estimates(graph: &Graph, patterns: &[Pattern]) -> Result<Vec<u64>, StoreError> {
    estimate_each(patterns, |p, enough| {
        graph.encode(p)?.map_or(Ok(0), |p| graph.estimate(&p, enough))
    })
}

/// What is left of a reply of triples.
pub(crate) struct Room {
    triples: u32,
    bytes: usize,
}

impl Room {
    pub(crate) fn for_about(enough: u32) -> Self {
        Self { triples: enough.clamp(1, MOST_MATCHES), bytes: MATCH_BYTES }
    }

    /// Returns whether there is room for another after this one.
    pub(crate) fn take(&mut self, triple: &Triple) -> bool {
        self.triples -= 1;
        self.bytes = self.bytes.saturating_sub(triple.iter().map(|it| it.encoded().len()).sum());
        self.triples > 0 && self.bytes > 0
    }
}

pub(crate) fn matches(
    graph: &Graph,
    patterns: &[Pattern],
    mut after: Option<IdTriple>,
    enough: u32,
) -> Result<Matches, StoreError> {
    let (mut room, mut matches) = (Room::for_about(enough), Matches::default());
    let mut decode = graph.decoder();
    for pattern in patterns {
        let (found, after, mut stop) =
            (matches.triples.push_mut(Vec::new()), after.take(), Ok(None));
        let Some(pattern) = graph.encode(pattern)? else { continue };
        graph.scan(&pattern, after, |ids| {
            let has_room = decode(ids).map(|triple| room.take(found.push_mut(triple)));
            stop = has_room.map(|has_room| (!has_room).then_some(ids));
            matches!(stop, Ok(None))
        })?;
        matches.after = stop?;
        if matches.after.is_some() {
            break;
        }
    }
    Ok(matches)
}
