//! The shared papers that recent small commits replaced, so that a publication needs to process
//! only those.
//!
//! Each step is keyed by the version that it starts from, and names the one that it leads to. A
//! commit that records none (a large import, say) leaves a gap, which forces a full recomputation.

use std::collections::BTreeMap;

use bibmesh_worker::weight;
use redb::{ReadTransaction, ReadableTableMetadata, WriteTransaction};

use crate::catalogue::{Item, Replacement, Version};
use crate::error::Result;
use crate::papers::Papers;
use crate::tables::{Counters, REPLACED, Serial, encode, load};

/// A step may have so many places, and in a large library a share of it. A neighbour's few new
/// papers may be cited by thousands here.
const FEW_PLACES: usize = 1000;
const SHARE: usize = 16;

/// The most bytes of all steps, and the most steps that are kept.
const MAX_BYTES: usize = 32 << 20;
const MAX_STEPS: u64 = 64;

/// Keys of the table of papers, each with the shared item that was stored there.
type Items = Vec<(Serial, Option<Item>)>;

/// What a commit is about to replace.
#[derive(Default)]
pub(crate) struct Replaced {
    from: Version,
    /// `None` if there are too many items, or too many bytes, to record.
    items: Option<Items>,
}

impl Replaced {
    pub(crate) fn read(papers: &Papers, from: Version, places: &[Serial]) -> Result<Self> {
        let (mut items, mut bytes) = (Vec::new(), 0);
        let most = FEW_PLACES.max(papers.count()? as usize / SHARE);
        for &place in places {
            if places.len() > most || bytes > MAX_BYTES {
                return Ok(Self::default());
            }
            bytes += weight(items.push_mut((place, papers.get(place)?.and_then(Item::of))));
        }
        Ok(Self { from, items: Some(items) })
    }

    /// Records the step of a commit that ends with these counters and changes no imported triple.
    pub(crate) fn record(self, transaction: &WriteTransaction, counters: &Counters) -> Result<()> {
        let to = Version::of(counters);
        let Some(items) = self.items.filter(|_| to != self.from) else { return Ok(()) };
        let mut steps = transaction.open_table(REPLACED)?;
        steps.insert(self.from.0, encode(&(to, items))?.as_slice())?;
        while steps.len()? > MAX_STEPS || steps.stats()?.stored_bytes() > MAX_BYTES as u64 {
            steps.pop_first()?;
        }
        Ok(())
    }
}

/// The shared papers that differ between two versions, or `None` at a gap. `papers` are as of `to`.
pub(crate) fn between(
    transaction: &ReadTransaction,
    papers: &Papers,
    (mut from, to): (Version, Version),
) -> Result<Option<Vec<Replacement>>> {
    let (steps, mut oldest) = (transaction.open_table(REPLACED)?, BTreeMap::new());
    while from != to {
        let Some((next, items)) = load::<_, (Version, Items)>(&steps, from.0)? else {
            return Ok(None);
        };
        items.into_iter().for_each(|(place, item)| _ = oldest.entry(place).or_insert(item));
        from = next;
    }
    let mut replacements = Vec::new();
    for (place, before) in oldest {
        let after = papers.get(place)?.and_then(Item::of);
        replacements.extend((before != after).then_some((place, before, after)));
    }
    Ok(Some(replacements))
}

pub(crate) fn forget_before(transaction: &WriteTransaction, version: Version) -> Result<()> {
    Ok(transaction.open_table(REPLACED)?.retain_in(..version.0, |_, _| false)?)
}
