//! Who states a triple.

use crate::collection::CollectionId;

/// The last number of a row: who states the triple, and in the lowest bit whether privately.
#[derive(Clone, Copy)]
pub(crate) struct Source(pub(crate) u32);

impl Source {
    pub(crate) fn papers(private: bool) -> Self {
        Self(private.into())
    }

    pub(crate) fn collection(id: CollectionId, private: bool) -> Self {
        Self((id + 1) << 1 | u32::from(private))
    }

    pub(crate) fn is_imported(self) -> bool {
        self.0 > 1
    }

    pub(crate) fn is_private(self) -> bool {
        self.0 & 1 == 1
    }
}
