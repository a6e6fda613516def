//! Bringing a mirror to the contents that its group has signed, from the root down. Whatever
//! arrives is checked against the level above it, so it does not matter who sends it.

use std::collections::{BTreeMap, VecDeque};

use bibmesh_ontology::Taxonomy;
use serde_bytes::ByteBuf;

use crate::catalogue::{Catalogue, Contents, Digest, Item, Leaf, Level};
use crate::error::StoreError;

/// What a peer sent is not what the group has signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the copy does not match what its group has signed")]
pub struct Mismatch;

/// The difference between a mirror and some [`Contents`], as far as it has arrived.
pub struct Transfer {
    pub(crate) contents: Contents,
    /// The mirror as it is.
    pub(crate) old: Catalogue,
    /// The buckets that differ, with the digests that they should have.
    open: VecDeque<(u32, Digest)>,
    pub(crate) wanted: VecDeque<Digest>,
    pub(crate) gone: Vec<Leaf>,
    /// The new items that wait on the disk, and those that wait here.
    pub(crate) staged: Vec<Digest>,
    pub(crate) arrived: BTreeMap<Digest, ByteBuf>,
    size: u64,
}

impl Transfer {
    /// Starts from the digests of the buckets of `contents`, and reads those of `old` that differ.
    pub fn new(
        mut old: Catalogue,
        contents: Contents,
        buckets: Vec<Digest>,
    ) -> Result<Result<Self, Mismatch>, StoreError> {
        let depth = contents.depth();
        if buckets.len() != 1 << depth || Digest::of_all(Level::Root, &buckets) != contents.root {
            return Ok(Err(Mismatch));
        }
        old.tree.set_depth(depth)?;
        let differs = |(bucket, digest): &(u32, _)| old.tree.digests()[*bucket as usize] != *digest;
        let open = VecDeque::from_iter((0..).zip(buckets).filter(differs));
        open.iter().try_for_each(|(bucket, _)| old.tree.load(*bucket).map(drop))?;
        let (wanted, gone, staged, arrived) = Default::default();
        Ok(Ok(Self { contents, old, open, wanted, gone, staged, arrived, size: 0 }))
    }

    /// The buckets whose lists of items the transfer needs next.
    pub fn wanted_buckets(&self) -> impl Iterator<Item = u32> {
        self.open.iter().map(|(bucket, _)| *bucket)
    }

    /// Accepts the item lists of the first `lists.len()` of [`Self::wanted_buckets`].
    pub fn take_buckets(&mut self, lists: Vec<Vec<Digest>>) -> Result<(), Mismatch> {
        (!lists.is_empty()).then_some(()).ok_or(Mismatch)?;
        for list in lists {
            let (bucket, digest) = self.open.pop_front().ok_or(Mismatch)?;
            let is_in_place = |item: &Digest| item.bucket(self.contents.depth()) == bucket;
            let is_sound = list.is_sorted_by(|a, b| a < b) && list.iter().all(is_in_place);
            if !is_sound || Digest::of_all(Level::Bucket, &list) != digest {
                return Err(Mismatch);
            }
            let old = self.old.tree.loaded(bucket);
            self.gone.extend(old.iter().filter(|old| list.binary_search(&old.0).is_err()));
            self.wanted.extend(
                list.iter().filter(|new| old.binary_search_by_key(*new, |old| old.0).is_err()),
            );
        }
        (self.wanted.len() as u64 <= self.contents.items()).then_some(()).ok_or(Mismatch)
    }

    /// The items that it needs next.
    pub fn wanted_items(&self) -> impl Iterator<Item = Digest> {
        self.wanted.iter().copied()
    }

    /// Accepts the first `items.len()` of [`Self::wanted_items`].
    pub fn take_items(&mut self, items: Vec<ByteBuf>, taxonomy: &Taxonomy) -> Result<(), Mismatch> {
        (!items.is_empty()).then_some(()).ok_or(Mismatch)?;
        for bytes in items {
            let digest = Digest::of(Level::Item, [&bytes[..]]);
            // An item that exceeds the memory limit is refused too, and requested again later.
            let item: Item = bibmesh_worker::decode(&bytes).ok().flatten().ok_or(Mismatch)?;
            let has_unknown_topic = item
                .paper()
                .is_some_and(|paper| !paper.topics.iter().all(|t| taxonomy.contains(*t)));
            // A group that understates its size would break its mirrors' budgets.
            self.size += item.size(bytes.len());
            if self.wanted.front() != Some(&digest)
                || has_unknown_topic
                || self.size > self.contents.size
            {
                return Err(Mismatch);
            }
            self.wanted.pop_front();
            self.arrived.insert(digest, bytes);
        }
        Ok(())
    }

    /// Whether everything has arrived.
    pub fn is_done(&self) -> bool {
        self.open.is_empty() && self.wanted.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use bibmesh_ontology::{Description, Entry, Term};

    use super::*;
    use crate::{Destination, Mirrors, Store};

    fn hold(store: &Store, numbers: std::ops::Range<i64>, summary: &str) -> Catalogue {
        let mut import = store.import().unwrap();
        import.begin(&Destination::named("all")).unwrap();
        for n in numbers {
            let description = Description {
                title: format!("Ring {n}"),
                summary: Some(summary.into()),
                ..Description::default()
            };
            import
                .entry(Entry {
                    classes: vec!["E.1".into()],
                    ..Entry::of(n.to_string(), description)
                })
                .unwrap();
            import.triple([Term::iri("urn:s"), Term::iri("urn:p"), Term::integer(n)]).unwrap();
        }
        import.commit().unwrap();
        store.snapshot().catalogue().unwrap()
    }

    fn begin(mirrors: &Mirrors, original: &Catalogue) -> Transfer {
        let old = mirrors.snapshot().catalogue(b"group").unwrap();
        let mut transfer =
            Transfer::new(old, original.contents(), original.buckets()).unwrap().unwrap();
        let lists =
            transfer.wanted_buckets().map(|bucket| original.bucket(bucket).unwrap()).collect();
        transfer.take_buckets(lists).unwrap();
        mirrors.resume(b"group", &mut transfer).unwrap();
        transfer
    }

    fn next_page(transfer: &Transfer, original: &Catalogue) -> Vec<ByteBuf> {
        original.items(&Vec::from_iter(transfer.wanted_items()), 1 << 20).unwrap()
    }

    #[test]
    fn a_mirror_follows_its_group_by_the_difference_and_goes_on_where_it_was_cut_off() {
        let (store, acm) = (Store::in_memory().unwrap(), Taxonomy::acm_ccs_1998());
        let mirrors = Mirrors::in_memory(store.snapshot().taxonomy().clone()).unwrap();
        let long = "-".repeat(100_000);
        for (numbers, difference) in [(0..100, 200), (95..103, 6), (0..0, 0)] {
            let original = hold(&store, numbers, &long);
            let mut transfer = begin(&mirrors, &original);
            assert_eq!(transfer.wanted_items().count(), difference);
            while !transfer.is_done() {
                transfer.take_items(next_page(&transfer, &original), &acm).unwrap();
                mirrors.stage(b"group", &mut transfer).unwrap();
                if transfer.arrived.is_empty() {
                    let left = transfer.wanted_items().count();
                    transfer = begin(&mirrors, &original);
                    assert!(transfer.wanted_items().count() == left && left < difference);
                }
            }
            mirrors.commit(b"group", transfer, Vec::new()).unwrap();
            assert_eq!(
                mirrors.snapshot().catalogue(b"group").unwrap().contents(),
                original.contents()
            );
            assert!(mirrors.snapshot().has(b"group", original.contents()).unwrap());
            let stated = store.snapshot().triple_count().unwrap();
            assert_eq!(
                mirrors.snapshot().graph().unwrap().estimate(&[None; 3], u64::MAX).unwrap(),
                stated
            );
        }
    }

    #[test]
    fn nothing_is_taken_that_the_root_does_not_stand_for() {
        let (store, acm) = (Store::in_memory().unwrap(), Taxonomy::acm_ccs_1998());
        let mirrors = Mirrors::in_memory(store.snapshot().taxonomy().clone()).unwrap();
        let (original, other) = (hold(&store, 0..9, "true"), hold(&store, 0..9, "false"));
        let start = |buckets| {
            Transfer::new(
                mirrors.snapshot().catalogue(b"group").unwrap(),
                original.contents(),
                buckets,
            )
            .unwrap()
        };
        assert!(start(other.buckets()).is_err());

        let mut transfer = start(original.buckets()).unwrap();
        let lists = transfer.wanted_buckets().map(|bucket| other.bucket(bucket).unwrap()).collect();
        assert_eq!(transfer.take_buckets(lists), Err(Mismatch));

        let mut transfer = begin(&mirrors, &original);
        let item = next_page(&transfer, &original).remove(0);
        for byte in 0..item.len() {
            let mut altered = item.clone();
            altered[byte] ^= 1;
            assert_eq!(transfer.take_items(vec![altered], &acm), Err(Mismatch));
        }
        mirrors.commit(b"group", transfer, Vec::new()).unwrap();
        assert!(mirrors.snapshot().mirror(b"group").is_none());
    }
}
