//! What has become of the records of an import.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use crate::audience::{Audience, ByAudience};
use crate::collection::CollectionId;
use crate::tables::Serial;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What became of the records of an import. Entries and triples are counted alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct ImportCounts {
    /// New here.
    pub added: u64,
    /// Known by their key, and different now.
    pub updated: u64,
    /// Exactly as before.
    pub unchanged: u64,
    /// Kept, but describing a paper that an earlier entry describes; or a repeated triple.
    pub duplicates: u64,
    /// Entries that only serve cross-references.
    pub containers: u64,
    /// In the collection before, and not in the import.
    pub removed: u64,
    /// The unchanged records whose paper a person has removed.
    pub kept_out: u64,
}

impl ImportCounts {
    /// How many records the collections have kept of what came in.
    pub fn kept(self) -> u64 {
        self.added + self.updated + self.unchanged + self.duplicates + self.containers
    }
}

impl AddAssign for ImportCounts {
    fn add_assign(&mut self, other: Self) {
        self.added += other.added;
        self.updated += other.updated;
        self.unchanged += other.unchanged;
        self.duplicates += other.duplicates;
        self.containers += other.containers;
        self.removed += other.removed;
        self.kept_out += other.kept_out;
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Effect {
    Added,
    Updated,
    Unchanged,
    /// A person has removed its paper, and it stays so.
    KeptOut,
}

/// An entry of an import that describes a paper.
#[derive(Clone, Copy)]
pub(super) struct ReceivedPaper {
    pub(super) serial: Serial,
    pub(super) effect: Effect,
    /// The entry's audience at the time when it was written.
    pub(super) audience: Audience,
    /// The bibliography that it is from, unless a person has said who sees it.
    pub(super) file: Option<(CollectionId, u32)>,
    /// Whether its collection lacked the work, under any key.
    pub(super) is_new: bool,
}

/// An entry that is new in its audience.
#[derive(Clone, Copy)]
pub(super) struct Arrival {
    pub(super) serial: Serial,
    pub(super) asked: Instruction,
}

/// What a person has said about an [`Arrival`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Instruction {
    /// A person has asked for the audience that the entry has.
    Audience {
        narrows_copies: bool,
    },
    Nothing,
    /// It was guessed from a PDF, which may be a manuscript under review.
    Pdf {
        to_share: bool,
    },
}

/// What the collections of an import have received so far.
#[derive(Default)]
pub(super) struct Received {
    pub(super) papers: Vec<ReceivedPaper>,
    /// The entries whose audience has yet to be settled.
    pub(super) arrivals: Vec<Arrival>,
    /// The audiences of the imported triples.
    pub(super) triples: ByAudience,
    pub(super) counts: ImportCounts,
    /// How many records were removed, by the name of the collection.
    pub(super) removed: BTreeMap<String, u64>,
}
