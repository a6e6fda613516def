//! What one peer asks another's knowledge base. As in the table's protocol, variants are only ever
//! appended, and a message that must change becomes a new one.

use bibmesh_index::{CallError, MemberId, Refusal, Table};
use bibmesh_ontology::{Pattern, Triple};
use bibmesh_store::{IdTriple, Question};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::watch::WatchId;

/// Each variant names the type of its reply, which travels as `Result<_, Refusal>`.
#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    /// [`bibmesh_store::Answer`].
    Search(Question),
    /// How many triples each pattern has. `Vec<u64>`.
    Estimate(Vec<Pattern>),
    /// The triples of the patterns in turn, from a place in the first. [`Matches`].
    Match { patterns: Vec<Pattern>, after: Option<IdTriple>, enough: u32 },
    /// Events wait for this watch. `Option<Vec<EventId>>`: those in the log; `None` if it is gone.
    Nudge(WatchId),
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
