//! The hash tree of a catalogue, of which only the buckets that are needed are read or written.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use redb::{ReadOnlyTable, Table};

use super::digest::{Digest, Level};
use super::item::ItemLocation;
use crate::error::Result;
use crate::tables::{encode, load};

pub(crate) type Leaf = (Digest, ItemLocation);

/// A group's number and a bucket's number.
type Key = (u32, u32);

pub(crate) struct Tree {
    /// The digest of each bucket. The number of buckets is a power of two.
    digests: Vec<Digest>,
    /// Buckets in memory, which override the stored ones. Each is sorted by digest.
    loaded: BTreeMap<u32, Vec<Leaf>>,
    /// The table that holds the other buckets, and the number of their group.
    stored: Option<(ReadOnlyTable<Key, &'static [u8]>, u32)>,
}

fn digest_of(leaves: &[Leaf]) -> Digest {
    Digest::of(Level::Bucket, leaves.iter().map(|(digest, _)| &digest.0[..]))
}

impl Tree {
    pub(super) fn new(mut leaves: Vec<Leaf>, depth: u32) -> Self {
        leaves.sort_unstable_by_key(|(digest, _)| *digest);
        let buckets = leaves.chunk_by(|a, b| a.0.bucket(depth) == b.0.bucket(depth));
        let loaded = BTreeMap::from_iter(buckets.map(|all| (all[0].0.bucket(depth), all.to_vec())));
        let digest = |bucket| digest_of(loaded.get(&bucket).map_or(&[], Vec::as_slice));
        Self { digests: (0..1 << depth).map(digest).collect(), loaded, stored: None }
    }

    pub(super) fn stored(
        table: ReadOnlyTable<Key, &'static [u8]>,
        group: u32,
        digests: Vec<Digest>,
    ) -> Self {
        Self { digests, loaded: BTreeMap::new(), stored: Some((table, group)) }
    }

    fn depth(&self) -> u32 {
        self.digests.len().max(1).ilog2()
    }

    pub(crate) fn digests(&self) -> &[Digest] {
        &self.digests
    }

    pub(crate) fn root(&self) -> Digest {
        Digest::of_all(Level::Root, &self.digests)
    }

    pub(super) fn bucket(&self, bucket: u32) -> Result<Cow<'_, [Leaf]>> {
        Ok(match (self.loaded.get(&bucket), &self.stored) {
            (Some(leaves), _) => leaves.into(),
            (None, Some((table, group))) if (bucket as usize) < self.digests.len() => {
                load::<_, Vec<Leaf>>(table, (*group, bucket))?.unwrap_or_default().into()
            }
            (None, _) => Cow::default(),
        })
    }

    pub(super) fn find(&self, digest: Digest) -> Result<Option<ItemLocation>> {
        let leaves = self.bucket(digest.bucket(self.depth()))?;
        Ok(leaves.binary_search_by_key(&digest, |leaf| leaf.0).ok().map(|at| leaves[at].1))
    }

    /// Reads a bucket into memory, so that [`Self::loaded`] can return it.
    pub(crate) fn load(&mut self, bucket: u32) -> Result<&mut Vec<Leaf>> {
        let stored =
            if self.loaded.contains_key(&bucket) { None } else { Some(self.bucket(bucket)?) };
        let stored = stored.unwrap_or_default().into_owned();
        Ok(self.loaded.entry(bucket).or_insert(stored))
    }

    pub(crate) fn loaded(&self, bucket: u32) -> &[Leaf] {
        self.loaded.get(&bucket).map_or(&[], Vec::as_slice)
    }

    /// Reads every bucket if the depth changes, which happens when the items have about quadrupled.
    pub(crate) fn set_depth(&mut self, depth: u32) -> Result<()> {
        if depth != self.depth() {
            let mut leaves = Vec::new();
            for bucket in 0..1 << self.depth() {
                leaves.extend_from_slice(&self.bucket(bucket)?);
            }
            *self = Self::new(leaves, depth);
        }
        Ok(())
    }

    pub(crate) fn replace(&mut self, gone: &[Leaf], new: &[Leaf]) -> Result<()> {
        let depth = self.depth();
        for leaf in gone {
            self.load(leaf.0.bucket(depth))?.retain(|other| other != leaf);
        }
        for leaf in new {
            let leaves = self.load(leaf.0.bucket(depth))?;
            leaves.insert(leaves.partition_point(|other| other.0 < leaf.0), *leaf);
        }
        for bucket in BTreeSet::from_iter(gone.iter().chain(new).map(|leaf| leaf.0.bucket(depth))) {
            self.digests[bucket as usize] = digest_of(self.loaded(bucket));
        }
        Ok(())
    }

    /// The table must not have changed since this tree was read from it.
    pub(super) fn save(&self, table: &mut Table<Key, &'static [u8]>, group: u32) -> Result<()> {
        if self.stored.is_none() {
            forget(table, group)?;
        }
        for (bucket, leaves) in &self.loaded {
            table.insert((group, *bucket), encode(leaves)?.as_slice())?;
        }
        Ok(())
    }
}

pub(crate) fn forget(table: &mut Table<Key, &'static [u8]>, group: u32) -> Result<()> {
    Ok(table.retain_in((group, 0)..=(group, u32::MAX), |_, _| false)?)
}
