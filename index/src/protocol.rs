//! What peers say to each other, in postcard.
//!
//! Postcard identifies a variant by its position and a field by its order. A variant may be
//! appended; a peer that lacks it answers with [`Refusal::Unintelligible`]. Any other change needs
//! a new [`PROTOCOL`](crate::PROTOCOL).

use bibmesh_ontology::Term;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::key::{Payload, Shard, Slot};
use crate::parcel::{Parcel, Patch};
use crate::record::{Claim, RosterUpdate};
use crate::roster::BucketId;
use crate::standing::Recall;
use crate::{CallError, Charter, Key, MemberId, Refusal};

/// A message with many parts is cut when it has grown to this size.
pub(crate) const PAGE_BYTES: usize = 1 << 20;

/// Each variant names the type of its reply.
#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    /// Redeems a ticket. [`Welcome`].
    Join(Box<Claim>, Invitee),
    /// Hands over records. An unknown peer's records must prove that it is a member. `()`.
    Tell(RosterUpdate),
    /// Gives the digest of the sender's roster. [`Greeting`].
    Hello(u64),
    /// Gives the digests of the sender's buckets, and the ids of its records in those that differ.
    /// [`Difference`].
    Compare { buckets: Vec<(BucketId, u64)>, known: Vec<u64> },
    /// Asks the member to choose its witnesses anew, now. `()`.
    Review,
    /// [`Receipt`].
    Put(Vec<(Shard, Delivery)>),
    /// Reads shards. A [`Found`] for each ask, in order, until the page is full.
    Read { asks: Vec<ShardRequest>, filter: Filter },
    /// Asks for these parcels, or newer ones. An `Option<Parcel>` for each, until the page is full.
    Fetch(Vec<ParcelVersion>),
    /// Asks which of these parcels the receiver needs. `Vec<u32>`, their positions.
    Offer(Vec<ParcelVersion>),
    /// For the layer above. [`ByteBuf`].
    Application(ByteBuf),
}

impl Request {
    /// Whether it is about who the members are. A home that is catching up answers only these.
    pub(crate) fn is_about_the_roster(&self) -> bool {
        matches!(self, Self::Tell(_) | Self::Hello(_) | Self::Compare { .. })
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Reply {
    /// The digest of the replier's roster, by which the asker notices that they should gossip.
    pub(crate) roster: u64,
    /// The number of the replier's [home](crate::standing).
    pub(crate) home: u64,
    pub(crate) outcome: Result<ByteBuf, Refusal>,
}

impl Reply {
    pub(crate) fn open<R: DeserializeOwned>(self) -> Result<R, CallError> {
        bibmesh_worker::decode(&self.outcome?).map_err(Refusal::from)?.ok_or(CallError::Garbled)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Welcome {
    pub(crate) charter: Charter,
    pub(crate) records: RosterUpdate,
    /// The witnesses that must hear of the newcomer, as they must of its sponsor's editions.
    pub(crate) witnesses: Vec<Vec<MemberId>>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Greeting {
    pub(crate) recall: Recall,
    /// The number of the responder's home.
    pub(crate) home: u64,
    /// Changes whenever the responder stores a parcel.
    pub(crate) holdings: u64,
    /// The digests of its buckets, unless the rosters are the same.
    pub(crate) buckets: Option<Vec<(BucketId, u64)>>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Difference {
    /// The records that the requester lacks.
    pub(crate) records: RosterUpdate,
    /// The ids of the records that the responder lacks.
    pub(crate) wanted: Vec<u64>,
}

/// One version of one publisher's parcel.
pub(crate) type ParcelVersion = (Shard, MemberId, u64);

#[derive(Serialize, Deserialize)]
pub(crate) enum Delivery {
    /// The sender's own parcel. The connection proves that, so the signature is stored unchecked.
    Own(Parcel),
    /// A change to the sender's own parcel, for a peer that should have the previous version.
    Patch(Patch),
    /// Another publisher's parcel.
    Relayed(MemberId, Parcel),
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Receipt {
    /// Shards whose patch did not apply, so the whole parcel must be sent.
    pub(crate) need_whole: Vec<Shard>,
    /// Keys that hold more than their share, all publishers together.
    pub(crate) crowded: Vec<Key>,
    /// How many parcels were refused because they do not bear their publisher's signature.
    pub(crate) forged: u32,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ShardRequest {
    pub(crate) shard: Shard,
    pub(crate) wanted: Selection,
    /// The digest of an up-to-date copy, according to the editions that the requester knows.
    pub(crate) digest: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Selection {
    /// These slots, which must be sorted.
    Slots(Vec<Slot>),
    Every(Payload),
}

/// What a holder leaves out of the values that it sends.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Filter {
    Nothing,
    /// Leaves out the placed triples that have another predicate.
    Predicate(Term),
    /// Keeps this many of a term's best summaries, and merges the rest into one.
    Best(u32),
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Found {
    /// Whether the copy has the digest that was asked for. If not, every parcel is listed.
    pub(crate) is_current: bool,
    pub(crate) parcels: Vec<Excerpt>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Excerpt {
    pub(crate) publisher: MemberId,
    pub(crate) version: u64,
    pub(crate) values: Vec<(Slot, ByteBuf)>,
}

/// What an [`Invitation`](crate::Invitation) makes of the peer that redeems it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Invitee {
    /// A group of its own.
    Group,
    /// A group of its own that is an admin.
    Admin,
    /// Another home of the inviter's group.
    Colleague,
}
