//! Who states a triple.

use crate::audience::Audience;
use crate::collection::CollectionId;

/// The lowest bit is set for a triple that the federation does not see.
const PRIVATE: u32 = 1;

/// The highest bit is set as well if the group sees it.
const GROUP: u32 = 1 << 31;

/// The last number of a row: who states the triple, and for which audience.
#[derive(Clone, Copy)]
pub(crate) struct Origin(pub(crate) u32);

impl Origin {
    pub(crate) fn papers(audience: Audience) -> Self {
        Self(0).with(audience)
    }

    pub(crate) fn collection(id: CollectionId, audience: Audience) -> Self {
        Self((id + 1) << 1).with(audience)
    }

    /// The same source for another audience.
    pub(crate) fn with(self, audience: Audience) -> Self {
        let bits = match audience {
            Audience::Me => PRIVATE,
            Audience::Group => PRIVATE | GROUP,
            Audience::Federation => 0,
        };
        Self(self.0 & !(PRIVATE | GROUP) | bits)
    }

    /// The collection that the triple was imported into, unless a paper states it.
    pub(crate) fn imported_into(self) -> Option<CollectionId> {
        ((self.0 & !GROUP) >> 1).checked_sub(1)
    }

    pub(crate) fn is_imported(self) -> bool {
        self.imported_into().is_some()
    }

    pub(crate) fn is_private(self) -> bool {
        self.0 & PRIVATE != 0
    }

    pub(crate) fn audience(self) -> Audience {
        match (self.is_private(), self.0 & GROUP != 0) {
            (false, _) => Audience::Federation,
            (true, true) => Audience::Group,
            (true, false) => Audience::Me,
        }
    }
}
