//! When a group added a paper.

use serde::{Deserialize, Serialize};

/// When a paper reached its audience, in seconds since 1970. So the time of a shared paper does not
/// tell for how long it was private.
///
/// The default is earlier than all others, and means that the time is not known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Added(pub(crate) u32);

impl Added {
    /// From milliseconds since 1970.
    pub fn at(time: u64) -> Self {
        Self((time / 1000).try_into().unwrap_or(u32::MAX))
    }

    /// In milliseconds since 1970, if it is known.
    pub fn time(self) -> Option<u64> {
        (self != Self::default()).then(|| 1000 * u64::from(self.0))
    }
}
