//! The hashes that a catalogue is made of.

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

/// The first half of a SHA-256.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Digest(pub(crate) [u8; 16]);

/// Each level of the tree has its own hash prefix, so one level's digest cannot pass for another's.
#[derive(Clone, Copy)]
pub(crate) enum Level {
    Item,
    Bucket,
    Root,
    Sketches,
}

impl Digest {
    pub(crate) fn of<'a>(level: Level, parts: impl IntoIterator<Item = &'a [u8]>) -> Self {
        let hash = parts
            .into_iter()
            .fold(Sha256::new_with_prefix([level as u8]), Sha256::chain_update)
            .finalize();
        Self(std::array::from_fn(|i| hash[i]))
    }

    pub(crate) fn of_all(level: Level, digests: &[Self]) -> Self {
        Self::of(level, digests.iter().map(|digest| &digest.0[..]))
    }

    pub(crate) fn bucket(self, depth: u32) -> u32 {
        (u128::from_be_bytes(self.0) >> 96 >> (32 - depth)) as u32
    }
}
