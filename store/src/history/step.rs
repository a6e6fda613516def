//! The smallest parts of a change.

use std::ops::Range;

use bibmesh_ontology::{FileId, FormerName, Triple};
use serde::{Deserialize, Serialize};

use crate::audience::Audience;
use crate::collection::{Collection, CollectionId};
use crate::decisions::{Anchor, Decision, Part};
use crate::entries::StoredEntry;
use crate::marks::WorkKey;
use crate::tables::Serial;

/// One write, with the value that it replaced. Variants are only ever appended.
#[derive(Serialize, Deserialize)]
pub(crate) enum Step {
    /// A collection was made, removed, or given another audience or origin.
    Collection {
        id: CollectionId,
        name: String,
        before: Option<Collection>,
    },
    /// These entries were not there before.
    Added(Range<Serial>),
    /// A file gave an entry other content, which may be that of another work.
    Replaced {
        serial: Serial,
        before: Box<StoredEntry>,
        by_another_work: bool,
    },
    /// An entry was removed, together with the former names of its paper.
    Taken {
        serial: Serial,
        before: Box<StoredEntry>,
        names: Vec<FormerName>,
    },
    Audience {
        serial: Serial,
        before: Audience,
    },
    /// An entry was given an anchor of its own, in place of one that others have too.
    Anchor {
        serial: Serial,
        before: Anchor,
    },
    Decision {
        anchor: Anchor,
        before: Decision,
        after: Decision,
    },
    /// The audience that is remembered for a work changed.
    Withheld {
        key: WorkKey,
        before: Option<Audience>,
    },
    /// A collection that had no triples got some.
    FirstTriples(CollectionId),
    /// All the triples of a collection had this audience, and were given another.
    TriplesAudience(CollectionId, Audience),
    /// Some of the triples that a collection lost or gained.
    Triples {
        collection: CollectionId,
        were_added: bool,
        triples: Vec<(Triple, Audience)>,
    },
}

/// What a step writes to. A change can be undone unless a later one has written to the same slot.
#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Slot {
    Collection(String),
    Entry(Serial),
    Anchor(Serial),
    Decision(Anchor, Part),
    Triples(CollectionId),
}

impl Step {
    /// Audiences have no slot, because an undo is always allowed to narrow one.
    pub(crate) fn slots(&self) -> Vec<Slot> {
        match self {
            Self::Collection { name, .. } => vec![Slot::Collection(name.clone())],
            Self::Added(serials) => serials.clone().map(Slot::Entry).collect(),
            Self::Replaced { serial, .. } | Self::Taken { serial, .. } => {
                vec![Slot::Entry(*serial)]
            }
            Self::Anchor { serial, .. } => vec![Slot::Anchor(*serial)],
            Self::Decision { anchor, before, .. } => vec![Slot::Decision(*anchor, before.part())],
            Self::FirstTriples(collection)
            | Self::TriplesAudience(collection, _)
            | Self::Triples { collection, .. } => vec![Slot::Triples(*collection)],
            Self::Audience { .. } | Self::Withheld { .. } => Vec::new(),
        }
    }

    /// The files that it displaced.
    pub(super) fn files(&self) -> Vec<FileId> {
        match self {
            Self::Replaced { before, .. } | Self::Taken { before, .. } => {
                before.files.iter().map(|attachment| attachment.file).collect()
            }
            Self::Decision { before: Decision::File(file, Some(_)), .. } => vec![*file],
            _ => Vec::new(),
        }
    }
}
