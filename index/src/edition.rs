//! What a member shares at one moment, numbered and signed by that member.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::MemberId;
use crate::encoding::encode;
use crate::key::Shard;
use crate::manifest::Manifest;

/// The version of the wire protocol. Peers of different versions do not talk, and each treats the
/// other as offline.
pub const PROTOCOL: u32 = 3;

/// One state of all that a member shares. Editions travel with the [`Roster`](crate::Roster),
/// which keeps each member's newest.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Edition {
    pub(crate) member: MemberId,
    pub(crate) number: u64,
    pub(crate) signed: u64,
    /// A majority of these members must have the next edition before it counts as acknowledged.
    pub(crate) witnesses: Vec<MemberId>,
    /// The share of the time that the member is online, in quarters.
    pub(crate) steadiness: u8,
    /// When the member signed its first edition.
    pub(crate) since: u64,
    pub(crate) manifest: Manifest,
    pub(crate) notes: BTreeMap<String, ByteBuf>,
}

/// How a copy of a parcel compares with its publisher's edition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Freshness {
    /// The edition has replaced it, or does not have it.
    Stale,
    Current,
    /// It belongs to an edition that is yet to be signed or heard of.
    Ahead,
}

impl Edition {
    /// An edition that shares nothing.
    pub(crate) fn first(member: MemberId, witnesses: Vec<MemberId>, now: u64) -> Self {
        let (steadiness, manifest) = (crate::presence::FIRST_STEADINESS, Manifest::default());
        let notes = [protocol_note()].into();
        Self { member, number: 1, signed: now, witnesses, steadiness, since: now, manifest, notes }
    }

    /// The member that signed this edition.
    pub fn member(&self) -> MemberId {
        self.member
    }

    /// The edition's sequence number. Each member counts from 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// When it was signed, in milliseconds since 1970 by the member's clock.
    pub fn signed(&self) -> u64 {
        self.signed
    }

    /// What the member wrote with [`Note::public`](crate::Note::public).
    pub fn note<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        postcard::from_bytes(self.notes.get(name)?).ok()
    }

    /// Whether its member has registered an interest, as all do that share papers.
    pub fn has_interest(&self) -> bool {
        self.notes.contains_key(INTEREST)
    }

    /// The number of the [home](crate::standing) that signed it.
    pub(crate) fn home(&self) -> u64 {
        self.note(HOME).unwrap_or(0)
    }

    /// Whether it was signed by a release of an earlier protocol.
    pub(crate) fn is_outdated(&self) -> bool {
        self.note(SPEAKS) < Some(PROTOCOL)
    }

    pub(crate) fn freshness(&self, shard: Shard, version: u64) -> Freshness {
        match version {
            _ if version == self.manifest.version(shard) => Freshness::Current,
            _ if version > self.manifest.latest() => Freshness::Ahead,
            _ => Freshness::Stale,
        }
    }

    /// Whether a parcel is from a home that has taken over since. It need not fit the older ones.
    pub(crate) fn is_overtaken_by(&self, version: u64) -> bool {
        /// Versions that are times in milliseconds stay below this.
        const FIRST_OF_ANY_HOME: u64 = 1 << 48;
        version >= first_version(self.home() + 1).max(FIRST_OF_ANY_HOME)
            && version > self.manifest.latest()
    }
}

/// A home's number is a time in milliseconds, and so are the versions until one takes over.
pub(crate) fn first_version(home: u64) -> u64 {
    home << 20
}

/// How many of the witnesses must have an edition for it to be acknowledged.
pub(crate) fn majority(witnesses: usize) -> usize {
    witnesses / 2 + 1
}

/// How many witnesses a reader must reach to overlap with every majority.
pub(crate) fn half(witnesses: usize) -> usize {
    witnesses.div_ceil(2).max(1)
}

/// The public note with this peer's entry in the root's interest table.
pub(crate) const INTEREST: &str = "interest";

/// The public note with the number of a home that has taken over.
pub(crate) const HOME: &str = "home";

/// The public note with a member's protocol version. Versions before 3 did not write it.
const SPEAKS: &str = "protocol";

pub(crate) fn protocol_note() -> (String, ByteBuf) {
    (SPEAKS.into(), encode(&PROTOCOL).into())
}
