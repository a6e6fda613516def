//! What peers say to each other, in postcard.
//!
//! Postcard knows a variant by its position and a struct by the order of its fields. So variants
//! are only ever appended, and a message that must change becomes a new variant. An older peer
//! answers that one with [`Refusal::Unintelligible`].

use std::sync::Arc;

use bibmesh_ontology::Term;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::key::{Payload, Shard, Slot};
use crate::parcel::{Parcel, Patch};
use crate::roster::Record;
use crate::seating::Epoch;
use crate::{Charter, Key, MemberId, Refusal};

/// A message with many parts is cut when it has grown to this size.
pub(crate) const PAGE_BYTES: usize = 1 << 20;

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    append(Vec::new(), value)
}

pub(crate) fn append(bytes: Vec<u8>, value: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(value, bytes).expect("our types serialise, and a vector has room")
}

pub(crate) type Records = Vec<Arc<Record>>;

#[derive(Serialize, Deserialize)]
pub(crate) struct Envelope<R> {
    /// The seating that the sender goes by.
    pub(crate) epoch: Epoch,
    pub(crate) request: R,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Reply {
    /// The digest of the replier's roster, by which the asker notices that they should gossip.
    pub(crate) roster: u64,
    pub(crate) outcome: Result<ByteBuf, Refusal>,
}

/// Each variant names the type of its reply.
#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    /// Redeems a ticket. [`Welcome`].
    Join { secret: [u8; 16] },
    /// Hands over records, and with the ids of all that the sender has, asks for the rest.
    /// [`Gossip`].
    Gossip { records: Records, known: Option<Vec<u64>> },
    /// For the layer above. [`ByteBuf`].
    Application(ByteBuf),
    /// Asks for a promise not to vote for lower ballots on the next seating. [`Promise`].
    Prepare(Ballot),
    /// Asks for a vote on the next seating. `bool`.
    Accept(Ballot, Vec<MemberId>),
    /// [`Receipt`].
    Put(Vec<(Shard, Delivery)>),
    /// [`Page`] of [`Found`].
    Read { asks: Vec<Ask>, only: Option<Term> },
    /// Asks for the digests of the shards in scope, unless they XOR to `digest`. [`Comparison`].
    Compare { scope: Scope, digest: u64 },
    /// Asks for the parcels whose stamps are not among those given. [`Page`] of [`Parcels`].
    Pull(Vec<(Shard, Vec<u64>)>),
    /// Asks which of these versions are news. [`Wanted`].
    Offer(Vec<(Shard, MemberId, u64)>),
}

impl Request {
    /// Whether the request makes sense only if both sides go by the same seating.
    pub(crate) fn is_for_one_epoch(&self) -> bool {
        !matches!(self, Self::Join { .. } | Self::Gossip { .. } | Self::Application(_))
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Welcome {
    pub(crate) charter: Charter,
    pub(crate) records: Records,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Gossip {
    pub(crate) records: Records,
    pub(crate) wanted: Vec<u64>,
}

/// A round, and who leads it.
pub(crate) type Ballot = (u64, MemberId);

#[derive(Serialize, Deserialize)]
pub(crate) struct Promise {
    /// The highest ballot promised, which is the asker's if it may go on.
    pub(crate) promised: Ballot,
    pub(crate) accepted: Option<(Ballot, Vec<MemberId>)>,
    pub(crate) filled: Filled,
}

/// Whether a peer holds all that was acknowledged, before an epoch began, in the shards that it
/// owns in that epoch. Only then does it vouch for them.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Filled {
    pub(crate) now: bool,
    pub(crate) in_previous_epoch: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Delivery {
    /// The sender's own. The connection proves that, so the signature is kept but not checked.
    Own(Parcel),
    /// The sender's own, for a peer that is thought to have the version before.
    Patch(Patch),
    /// Somebody else's.
    Relayed(MemberId, Parcel),
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Receipt {
    /// Shards whose patch did not fit.
    pub(crate) need_whole: Vec<Shard>,
    /// Keys that hold more than their share, all publishers together.
    pub(crate) crowded: Vec<Key>,
    /// How many parcels were refused because they do not bear their publisher's signature.
    pub(crate) forged: u32,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Ask {
    pub(crate) shard: Shard,
    pub(crate) wanted: Selection,
    /// Whether to list every parcel's version, so that differing replies can be merged.
    pub(crate) versions: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Selection {
    /// In order. None at all asks for the digest alone.
    Slots(Vec<Slot>),
    Every(Payload),
}

/// The replies to the first so many parts of a request.
#[derive(Serialize, Deserialize)]
pub(crate) struct Page<T> {
    pub(crate) filled: Filled,
    pub(crate) parts: Vec<T>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Found {
    pub(crate) digest: u64,
    pub(crate) parcels: Vec<Excerpt>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Excerpt {
    pub(crate) publisher: MemberId,
    pub(crate) version: u64,
    pub(crate) values: Vec<(Slot, ByteBuf)>,
}

/// Some of the shards that the asker owns.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Scope {
    /// Those that the other owns too.
    Shared,
    /// Those that the other owned in the previous epoch.
    Inherited,
    All,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Comparison {
    pub(crate) filled: Filled,
    pub(crate) digests: Vec<(Shard, u64)>,
}

pub(crate) type Parcels = Vec<(MemberId, Parcel)>;

#[derive(Serialize, Deserialize)]
pub(crate) struct Wanted {
    pub(crate) filled: Filled,
    /// Positions in the offer.
    pub(crate) news: Vec<u32>,
}
