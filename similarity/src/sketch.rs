//! A paper's meaning in 48 bytes: the sign of each number of its embedding.

use bibmesh_ontology::PaperId;
use serde::{Deserialize, Serialize};

use crate::Mark;

/// How many numbers an embedding has.
pub const DIMENSIONS: usize = 384;

const SKETCH_BYTES: usize = DIMENSIONS / 8;

/// One bit for each number of an embedding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sketch(#[serde(with = "serde_bytes")] pub(crate) [u8; SKETCH_BYTES]);

impl Sketch {
    /// The sketch of an embedding.
    pub fn of(embedding: &[f32; DIMENSIONS]) -> Self {
        let byte =
            |at: usize| (0..8).map(|bit| u8::from(embedding[8 * at + bit] > 0.0) << bit).sum();
        Self(std::array::from_fn(byte))
    }

    /// The cosine of two sketches: 1 if all their bits agree, and 0 if half of them do.
    pub(crate) fn agreement(&self, other: &Self) -> f32 {
        let differing: u32 = self.0.iter().zip(other.0).map(|(a, b)| (a ^ b).count_ones()).sum();
        1.0 - 2.0 * differing as f32 / DIMENSIONS as f32
    }
}

/// Names one text of one paper: the paper's [`Mark`], and then five bytes of a hash of the text.
/// A paper whose abstract changes therefore has no sketch until it is embedded again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SketchKey(pub u64);

impl SketchKey {
    /// For the text of a paper that has this hash.
    pub fn new(id: PaperId, text_hash: u64) -> Self {
        Self(Self::first_of(id.into()).0 | text_hash >> 24)
    }

    fn first_of(Mark([a, b, c]): Mark) -> Self {
        Self(u64::from_be_bytes([a, b, c, 0, 0, 0, 0, 0]))
    }

    pub(crate) fn mark(self) -> Mark {
        let [a, b, c, ..] = self.0.to_be_bytes();
        Mark([a, b, c])
    }
}

/// The sketches of some papers, in the order of their keys.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sketches {
    keys: Vec<SketchKey>,
    sketches: Vec<Sketch>,
}

impl Sketches {
    /// The size of one sketch with its key, in memory, on a disk and on the wire.
    pub const BYTES_EACH: usize = 8 + SKETCH_BYTES;

    /// How many there are.
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// The sketch with this key.
    pub fn get(&self, key: SketchKey) -> Option<&Sketch> {
        self.keys.binary_search(&key).ok().map(|at| &self.sketches[at])
    }

    /// All of them.
    pub fn iter(&self) -> impl Iterator<Item = (SketchKey, Sketch)> {
        self.keys.iter().copied().zip(self.sketches.iter().copied())
    }

    pub(crate) fn marked(&self, mark: Mark) -> impl Iterator<Item = &Sketch> {
        let start = self.keys.partition_point(|key| *key < SketchKey::first_of(mark));
        let count = self.keys[start..].iter().take_while(|key| key.mark() == mark).count();
        self.sketches[start..start + count].iter()
    }

    /// The bytes of the sketches whose keys start with the `bits` bits of `bucket`.
    pub fn bucket(&self, bucket: u32, bits: u32) -> Vec<u8> {
        let bucket_of = |key: &SketchKey| key.0.checked_shr(64 - bits.min(32)).unwrap_or(0) as u32;
        let start = self.keys.partition_point(|key| bucket_of(key) < bucket);
        let end = self.keys.partition_point(|key| bucket_of(key) <= bucket);
        let bytes =
            |at: usize| self.keys[at].0.to_be_bytes().into_iter().chain(self.sketches[at].0);
        (start..end).flat_map(bytes).collect()
    }

    /// The bytes of all of them.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.bucket(0, 0)
    }

    /// The inverse of [`Sketches::to_bytes`]. What is left over at the end is dropped.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let parse = |bytes: &[u8; Self::BYTES_EACH]| {
            let key = u64::from_be_bytes(std::array::from_fn(|i| bytes[i]));
            (SketchKey(key), Sketch(std::array::from_fn(|i| bytes[8 + i])))
        };
        bytes.as_chunks().0.iter().map(parse).collect()
    }
}

impl FromIterator<(SketchKey, Sketch)> for Sketches {
    fn from_iter<I: IntoIterator<Item = (SketchKey, Sketch)>>(sketches: I) -> Self {
        let mut all = Vec::from_iter(sketches);
        all.sort_by_key(|(key, _)| *key);
        all.dedup_by_key(|(key, _)| *key);
        let (keys, sketches) = all.into_iter().unzip();
        Self { keys, sketches }
    }
}
