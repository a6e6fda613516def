//! What has become of the records of an import.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use super::audiences::Arrival;
use crate::audience::{Audience, ByAudience};
use crate::tables::Serial;

/// What became of the records of an import. Entries and triples are counted alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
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
    /// Those of the unchanged whose paper a person has removed.
    pub kept_out: u64,
}

impl AddAssign for Tally {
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
pub(super) enum Fate {
    Added,
    Updated,
    Unchanged,
    /// A person has removed its paper, and it stays so.
    KeptOut,
}

/// What the collections of an import have received so far.
#[derive(Default)]
pub(super) struct Received {
    /// The entries that describe papers, each with the audience that it had when it was written.
    pub(super) papers: Vec<(Serial, Fate, Audience)>,
    /// Those whose audience has yet to be settled.
    pub(super) arrivals: Vec<Arrival>,
    /// The audiences of the imported triples.
    pub(super) triples: ByAudience,
    pub(super) tally: Tally,
    /// By the name of the collection.
    pub(super) removed: BTreeMap<String, u64>,
}
