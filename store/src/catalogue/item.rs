//! The items that a catalogue lists, and their totals.

use bibmesh_ontology::{Paper, Triple};
use serde::{Deserialize, Serialize};

use super::digest::{Digest, Level};
use crate::added::Added;
use crate::audience::Audience;
use crate::error::Result;
use crate::graph::IdTriple;
use crate::tables::{Serial, StoredPaper, encode};

/// A paper takes about this many times its own size on a disk, with its triples and its words.
const DISK_PER_PAPER_BYTE: u64 = 6;

/// The most bits of a digest that choose its bucket.
const DEEPEST: u32 = 20;

/// What a group shares, in a few bytes that it can sign.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contents {
    /// The root hash, which covers every item.
    pub root: Digest,
    /// How many papers there are.
    pub papers: u64,
    /// How many of them are described by imported triples, and so have no triples of their own.
    pub described: u64,
    /// How many triples were imported as such.
    pub triples: u64,
    /// About how many bytes a mirror of it takes on a disk.
    pub size: u64,
}

impl Contents {
    /// Whether there is nothing to mirror.
    pub fn is_empty(&self) -> bool {
        self.items() == 0
    }

    pub(crate) fn items(&self) -> u64 {
        self.papers.saturating_add(self.triples)
    }

    /// The log2 of the number of buckets, which is about 8 times the square root of the item count.
    /// A change of a hundred items then costs as much in bucket digests as in item digests.
    pub(crate) fn depth(&self) -> u32 {
        (8 * self.items().isqrt()).min(self.items()).next_power_of_two().ilog2().min(DEEPEST)
    }

    /// Counts an item in with `u64::saturating_add`, or out with `u64::saturating_sub`, and returns
    /// its digest. The root is left as it is.
    pub(super) fn count(&mut self, item: &Item, by: fn(u64, u64) -> u64) -> Result<Digest> {
        let bytes = encode(item)?;
        let kind = if item.paper().is_some() { &mut self.papers } else { &mut self.triples };
        *kind = by(*kind, 1);
        self.described = by(self.described, matches!(item, Item::Described(_)).into());
        self.size = by(self.size, item.size(bytes.len()));
        Ok(Digest::of(Level::Item, [&bytes[..]]))
    }
}

/// Variants are only ever appended: a group's signature covers these bytes.
#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) enum Item {
    Paper(Box<Paper>),
    Triple(Triple),
    Described(Box<Paper>),
    /// A paper whose time of adding is known.
    Dated(Added, Box<Paper>),
}

impl Item {
    /// None for a paper that is not shared.
    pub(crate) fn of(stored: StoredPaper) -> Option<Self> {
        (stored.audience == Audience::Federation).then(|| match stored.added.time() {
            _ if stored.is_described() => Self::Described(stored.paper.into()),
            None => Self::Paper(stored.paper.into()),
            Some(_) => Self::Dated(stored.added, stored.paper.into()),
        })
    }

    pub(crate) fn paper(&self) -> Option<&Paper> {
        match self {
            Self::Paper(paper) | Self::Described(paper) | Self::Dated(_, paper) => Some(paper),
            Self::Triple(_) => None,
        }
    }

    /// What the item adds to [`Contents::size`], given its length.
    pub(crate) fn size(&self, length: usize) -> u64 {
        length as u64 * if self.paper().is_some() { DISK_PER_PAPER_BYTE } else { 1 }
    }
}

/// Where an item is stored in its database.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum ItemLocation {
    Paper(Serial),
    Triple(IdTriple),
}
