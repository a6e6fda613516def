//! Comparing two copies of a group's sketches, by the hashes of their buckets.

use bibmesh_index::MemberId;
use bibmesh_similarity::Sketches;
use bibmesh_store::Digest;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use sha2::{Digest as _, Sha256};

/// How many buckets one request compares.
pub(super) const PAGE: usize = 1024;

/// A range of buckets in a group's sketch list, with the asker's hash of each.
#[derive(Serialize, Deserialize)]
pub(crate) struct Comparison {
    pub(super) group: MemberId,
    /// The digest of the list that the asker wants.
    pub(super) digest: Digest,
    /// How many bits of a key choose its bucket.
    pub(super) bits: u32,
    pub(super) first: u32,
    pub(super) hashes: Vec<u64>,
}

pub(super) fn hash(bucket: &[u8]) -> u64 {
    let digest = Sha256::digest(bucket);
    if bucket.is_empty() { 0 } else { u64::from_le_bytes(std::array::from_fn(|i| digest[i])) }
}

impl Comparison {
    /// For each bucket, its bytes in `sketches`, or `None` if the asker already has them.
    pub(super) fn differences(&self, sketches: &Sketches) -> Vec<Option<ByteBuf>> {
        let differing = |(bucket, known): (u32, &u64)| {
            Some(sketches.bucket(bucket, self.bits))
                .filter(|b| hash(b) != *known)
                .map(ByteBuf::from)
        };
        (self.first..=u32::MAX).zip(&self.hashes).map(differing).collect()
    }
}
