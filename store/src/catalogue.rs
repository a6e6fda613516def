//! All that a group shares, as a hash tree, so that two copies can be compared in a few messages.
//!
//! Each paper and each imported triple is an *item*. Items fall into *buckets* by their digests,
//! and the digest of all buckets' digests is the *root*, which the group signs.

use bibmesh_ontology::{Paper, Triple};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use sha2::{Digest as _, Sha256};

use crate::error::Result;
use crate::graph::{Graph, IdTriple};
use crate::papers::Papers;
use crate::tables::{Serial, encode};

/// A paper takes about this many times its own size on a disk, with its triples and its words.
const DISK_PER_PAPER_BYTE: u64 = 6;

/// The most bits of a digest that choose its bucket.
const DEEPEST: u32 = 20;

/// The first half of a SHA-256.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Digest(pub(crate) [u8; 16]);

/// The levels of the tree are hashed apart, so that one can never pass for another.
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

/// What a group shares, in a few bytes that it can sign.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contents {
    /// Stands for every item.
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

    /// There are about eight times the root of the items in buckets. A change of a hundred items
    /// then costs as much in the digests of buckets as in those of items.
    pub(crate) fn depth(&self) -> u32 {
        (8 * self.items().isqrt()).min(self.items()).next_power_of_two().ilog2().min(DEEPEST)
    }
}

/// Variants are only ever appended: a group's signature covers these bytes.
#[derive(Serialize, Deserialize)]
pub(crate) enum Item {
    Paper(Box<Paper>),
    Triple(Triple),
    Described(Box<Paper>),
}

impl Item {
    pub(crate) fn paper(&self) -> Option<&Paper> {
        match self {
            Self::Paper(paper) | Self::Described(paper) => Some(paper),
            Self::Triple(_) => None,
        }
    }

    /// What the item adds to [`Contents::size`], given its length.
    pub(crate) fn size(&self, length: usize) -> u64 {
        length as u64 * if self.paper().is_some() { DISK_PER_PAPER_BYTE } else { 1 }
    }
}

/// Where an item lies in its database.
#[derive(Clone, Copy)]
pub(crate) enum ItemLocation {
    Paper(Serial),
    Triple(IdTriple),
}

/// One group's items as they were after one commit, in the order of their digests.
pub struct Catalogue {
    pub(crate) items: Vec<(Digest, ItemLocation)>,
    contents: Contents,
    papers: Papers,
    graph: Graph,
}

impl Catalogue {
    /// Private papers are left out.
    pub(crate) fn new(locations: Vec<ItemLocation>, papers: Papers, graph: Graph) -> Result<Self> {
        let mut catalogue = Self {
            items: Vec::with_capacity(locations.len()),
            contents: Contents::default(),
            papers,
            graph,
        };
        for location in locations {
            let Some(item) = catalogue.item_at(location)? else { continue };
            let (bytes, contents) = (encode(&item)?, &mut catalogue.contents);
            *if item.paper().is_some() { &mut contents.papers } else { &mut contents.triples } += 1;
            contents.described += u64::from(matches!(item, Item::Described(_)));
            contents.size += item.size(bytes.len());
            catalogue.items.push((Digest::of(Level::Item, [&bytes[..]]), location));
        }
        catalogue.items.sort_unstable_by_key(|(digest, _)| *digest);
        catalogue.contents.root = Digest::of_all(Level::Root, &catalogue.buckets());
        Ok(catalogue)
    }

    fn item_at(&self, location: ItemLocation) -> Result<Option<Item>> {
        Ok(match location {
            ItemLocation::Paper(serial) => {
                let stored = self.papers.get(serial)?;
                stored.filter(|stored| !stored.private).map(|stored| match stored.is_described() {
                    true => Item::Described(stored.paper.into()),
                    false => Item::Paper(stored.paper.into()),
                })
            }
            ItemLocation::Triple(triple) => Some(Item::Triple(self.graph.decode(triple)?)),
        })
    }

    /// Its root and its counts.
    pub fn contents(&self) -> Contents {
        self.contents
    }

    /// The digest of each bucket.
    pub fn buckets(&self) -> Vec<Digest> {
        let depth = self.contents.depth();
        (0..1 << depth)
            .map(|bucket| Digest::of_all(Level::Bucket, &self.digests_in(bucket, depth)))
            .collect()
    }

    /// The digests of the items in one bucket.
    pub fn bucket(&self, bucket: u32) -> Vec<Digest> {
        self.digests_in(bucket, self.contents.depth())
    }

    pub(crate) fn within(&self, bucket: u32, depth: u32) -> &[(Digest, ItemLocation)] {
        let start = self.items.partition_point(|(digest, _)| digest.bucket(depth) < bucket);
        let end = self.items.partition_point(|(digest, _)| digest.bucket(depth) <= bucket);
        &self.items[start..end]
    }

    pub(crate) fn digests_in(&self, bucket: u32, depth: u32) -> Vec<Digest> {
        self.within(bucket, depth).iter().map(|(digest, _)| *digest).collect()
    }

    /// The items with these digests, up to the first that it lacks, and to about `enough` bytes.
    pub fn items(&self, digests: &[Digest], enough: usize) -> Result<Vec<ByteBuf>> {
        let (mut items, mut bytes) = (Vec::new(), 0);
        for digest in digests {
            let Ok(at) = self.items.binary_search_by_key(digest, |(digest, _)| *digest) else {
                break;
            };
            let Some(item) = self.item_at(self.items[at].1)?.filter(|_| bytes < enough) else {
                break;
            };
            let item = encode(&item)?;
            bytes += item.len();
            items.push(item.into());
        }
        Ok(items)
    }
}
