use serde::{Deserialize, Serialize};
use sha1::{Digest, Sha1};

/// How many shards there are: enough for an even load on 1,000 peers.
const SHARDS: u16 = 1 << 14;

/// The directory uses only this many shards. Its values are a few bytes each, so spread over all
/// shards its parcels would be mostly signature.
const DIRECTORY_SHARDS: u16 = 1 << 7;

/// The unit of ownership, signing and repair.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "u16")]
pub(crate) struct Shard(u16);

impl Shard {
    pub(crate) fn all() -> impl ExactSizeIterator<Item = Self> + Clone {
        (0..SHARDS).map(Self)
    }

    /// These shards in order, without repeats.
    pub(crate) fn each_once(shards: impl Iterator<Item = Self>) -> impl Iterator<Item = Self> {
        let mut words = [0u64; SHARDS as usize / 64];
        shards.for_each(|shard| words[shard.index() / 64] |= 1 << (shard.0 % 64));
        let used = (0..).step_by(64).zip(words).filter(|(_, word)| *word != 0);
        used.flat_map(|(first, word)| {
            (0..64).filter(move |bit| word >> bit & 1 == 1).map(move |bit| Self(first + bit))
        })
    }

    pub(crate) fn index(self) -> usize {
        self.0.into()
    }

    pub(crate) fn to_bytes(self) -> [u8; 2] {
        self.0.to_be_bytes()
    }

    /// What Kademlia looks up to find the shard's neighbours.
    pub(crate) fn lookup_keys(self) -> [[u8; 2]; 2] {
        [self.0, self.0 + SHARDS].map(u16::to_be_bytes)
    }

    pub(crate) fn from_bytes(bytes: [u8; 2]) -> Self {
        Self(u16::from_be_bytes(bytes) % SHARDS)
    }
}

impl TryFrom<u16> for Shard {
    type Error = &'static str;

    fn try_from(number: u16) -> Result<Self, Self::Error> {
        if number < SHARDS { Ok(Self(number)) } else { Err("no such shard") }
    }
}

/// What a key is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Payload {
    /// A term of the term directory.
    Term,
    /// A topic's interest table.
    Interest,
    /// Triples by subject.
    Subject,
    /// Triples by predicate and object.
    Predicate,
    /// Triples by object.
    Object,
    /// The watches that wait for some kind of triple.
    Watch,
    /// Partial matches of a watch, and its events.
    Match,
}

impl Payload {
    pub(crate) fn uses_shard(self, shard: Shard) -> bool {
        shard.0 < self.shard_count()
    }

    fn shard_count(self) -> u16 {
        match self {
            Self::Term | Self::Interest => DIRECTORY_SHARDS,
            _ => SHARDS,
        }
    }
}

/// A place in the table: SHA-1 of a payload's tag and a name, cut into a shard and a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key {
    pub(crate) shard: Shard,
    pub(crate) slot: Slot,
}

/// A key within its shard. The top byte is the [`Payload`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Slot(pub(crate) u64);

impl Slot {
    pub(crate) fn is(self, payload: Payload) -> bool {
        self.0 >> 56 == payload as u64
    }
}

impl Key {
    /// The key for the name that is made of `parts`.
    pub fn new(payload: Payload, parts: &[&[u8]]) -> Self {
        let mut hasher = Sha1::new_with_prefix([payload as u8]);
        for part in parts {
            hasher.update((part.len() as u32).to_le_bytes());
            hasher.update(part);
        }
        let hash = hasher.finalize();
        let shard = Shard(u16::from_be_bytes([hash[0], hash[1]]) % payload.shard_count());
        // Terms that collide are summarised together, which is harmless, so their slots are short.
        let length = if payload == Payload::Term { 4 } else { 7 };
        let slot = hash[2..2 + length].iter().fold(0, |slot, byte| slot << 8 | u64::from(*byte));
        Self { shard, slot: Slot((payload as u64) << 56 | slot) }
    }
}

/// Scrambles a number, for hashes that place and compare but need not withstand an adversary.
pub(crate) fn mix(mut x: u64) -> u64 {
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// Reads the first eight bytes as a little-endian number, or returns 0 if there are fewer.
pub(crate) fn read_u64_le(bytes: &[u8]) -> u64 {
    bytes.first_chunk().copied().map_or(0, u64::from_le_bytes)
}
