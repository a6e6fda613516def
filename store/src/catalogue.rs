//! All that a group shares, as a hash tree, so that two copies can be compared in a few messages.
//!
//! Each paper and each imported triple is an *item*. Items fall into *buckets* by their digests,
//! and the digest of all buckets' digests is the *root*, which the group signs.
//!
//! A database stores the tree of each group that it holds. A change then rewrites only its own
//! buckets and the list of bucket digests, which grows as the square root of the item count.

mod digest;
mod item;
mod tree;

use redb::{ReadTransaction, ReadableTable, WriteTransaction};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

pub use self::digest::Digest;
pub(crate) use self::digest::Level;
pub use self::item::Contents;
pub(crate) use self::item::{Item, ItemLocation};
use self::tree::Tree;
pub(crate) use self::tree::{Leaf, forget};
use crate::error::Result;
use crate::graph::Graph;
use crate::papers::Papers;
use crate::tables::{CATALOGUES, Counters, Serial, encode, load};

/// Takes the place of a bucket's number in the key of a group's [`Head`].
const HEAD: u32 = u32::MAX;

/// Names one state of all that a knowledge base shares.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Version(pub(crate) (u64, u64));

impl Version {
    /// `revision` grows when a paper changes, and `pages` when a shared triple does.
    pub(crate) fn of(counters: &Counters) -> Self {
        Self((counters.revision, counters.pages))
    }
}

/// What is stored of a catalogue beside its buckets.
#[derive(Serialize, Deserialize)]
struct Head {
    version: Version,
    contents: Contents,
    digests: Vec<Digest>,
}

/// A paper's key in the table of papers, and its item before and after a change.
pub(crate) type Replacement = (Serial, Option<Item>, Option<Item>);

/// One group's items as they were after one commit.
pub struct Catalogue {
    pub(crate) tree: Tree,
    pub(crate) contents: Contents,
    /// The version of the knowledge base. For a mirror it is always the default.
    pub(crate) version: Version,
    /// The root that the database had for the group when this was read from it.
    pub(crate) basis: Option<Digest>,
    papers: Papers,
    graph: Graph,
}

/// The root of the catalogue that is stored for a group.
pub(crate) fn stored_root(
    table: &impl ReadableTable<(u32, u32), &'static [u8]>,
    group: u32,
) -> Result<Option<Digest>> {
    Ok(load::<_, (Version, Contents)>(table, (group, HEAD))?.map(|(_, contents)| contents.root))
}

impl Catalogue {
    /// Reads and hashes every item. Papers that are not shared are left out.
    pub(crate) fn new(locations: Vec<ItemLocation>, papers: Papers, graph: Graph) -> Result<Self> {
        let (tree, (contents, version, basis)) = (Tree::new(Vec::new(), 0), Default::default());
        let mut catalogue = Self { tree, contents, version, basis, papers, graph };
        let mut leaves = Vec::with_capacity(locations.len());
        for location in locations {
            let Some(item) = catalogue.item_at(location)? else { continue };
            leaves.push((catalogue.contents.count(&item, u64::saturating_add)?, location));
        }
        catalogue.tree = Tree::new(leaves, catalogue.contents.depth());
        catalogue.contents.root = catalogue.tree.root();
        Ok(catalogue)
    }

    /// Loads the catalogue that was last [saved](Self::save) for a group.
    pub(crate) fn stored(
        transaction: &ReadTransaction,
        group: u32,
        papers: Papers,
        graph: Graph,
    ) -> Result<Option<Self>> {
        let table = transaction.open_table(CATALOGUES)?;
        Ok(load(&table, (group, HEAD))?.map(|Head { version, contents, digests }| {
            let tree = Tree::stored(table, group, digests);
            Self { tree, contents, version, basis: Some(contents.root), papers, graph }
        }))
    }

    pub(crate) fn save(&self, transaction: &WriteTransaction, group: u32) -> Result<()> {
        let mut table = transaction.open_table(CATALOGUES)?;
        self.tree.save(&mut table, group)?;
        let Self { version, contents, .. } = *self;
        let head = Head { version, contents, digests: self.buckets() };
        Ok(table.insert((group, HEAD), encode(&head)?.as_slice()).map(drop)?)
    }

    pub(crate) fn amend(&mut self, replacements: &[Replacement]) -> Result<()> {
        let (mut gone, mut new) = (Vec::new(), Vec::new());
        for (place, before, after) in replacements {
            let location = ItemLocation::Paper(*place);
            if let Some(item) = before {
                gone.push((self.contents.count(item, u64::saturating_sub)?, location));
            }
            if let Some(item) = after {
                new.push((self.contents.count(item, u64::saturating_add)?, location));
            }
        }
        self.tree.set_depth(self.contents.depth())?;
        self.tree.replace(&gone, &new)?;
        self.contents.root = self.tree.root();
        Ok(())
    }

    fn item_at(&self, location: ItemLocation) -> Result<Option<Item>> {
        Ok(match location {
            ItemLocation::Paper(serial) => self.papers.get(serial)?.and_then(Item::of),
            ItemLocation::Triple(triple) => Some(Item::Triple(self.graph.decode(triple)?)),
        })
    }

    /// Its root and its counts.
    pub fn contents(&self) -> Contents {
        self.contents
    }

    /// The digest of each bucket.
    pub fn buckets(&self) -> Vec<Digest> {
        self.tree.digests().into()
    }

    /// The digests of the items in one bucket.
    pub fn bucket(&self, bucket: u32) -> Result<Vec<Digest>> {
        Ok(self.tree.bucket(bucket)?.iter().map(|(digest, _)| *digest).collect())
    }

    /// The items with these digests. Stops at the first missing one, or after about `enough` bytes.
    pub fn items(&self, digests: &[Digest], enough: usize) -> Result<Vec<ByteBuf>> {
        let (mut items, mut bytes) = (Vec::new(), 0);
        for digest in digests {
            let Some(location) = self.tree.find(*digest)?.filter(|_| bytes < enough) else { break };
            let Some(item) = self.item_at(location)? else { break };
            let item = encode(&item)?;
            bytes += item.len();
            items.push(item.into());
        }
        Ok(items)
    }
}
