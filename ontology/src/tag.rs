//! The short hashes by which a citation key is found, now and after its paper is corrected.

use std::fmt;

use serde::{Deserialize, Serialize};
use sha1::{Digest, Sha1};

use crate::PaperId;

/// Six hexadecimal digits of a hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Tag([u8; 3]);

impl Tag {
    /// The tag in the citation keys of the paper that has this id.
    pub fn of(id: PaperId) -> Self {
        Self::of_text(&id.to_string())
    }

    pub(crate) fn of_text(text: &str) -> Self {
        let digest = Sha1::new().chain_update(text).chain_update([0]).finalize();
        Self(std::array::from_fn(|i| digest[i]))
    }

    pub(crate) fn parse(digits: &str) -> Option<Self> {
        Some(Self(data_encoding::HEXLOWER.decode(digits.as_bytes()).ok()?.try_into().ok()?))
    }
}

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&data_encoding::HEXLOWER.encode(&self.0))
    }
}

/// An id that a paper has had, with a hash of the stem of the key that it had then.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FormerName {
    /// The id.
    pub id: PaperId,
    pub(crate) stem: Tag,
}
