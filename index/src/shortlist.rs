//! Cutting a term's list of holders down to those most worth asking.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use bibmesh_similarity::TermSummary;

use crate::encoding::encode;
use crate::key::Slot;
use crate::protocol::Excerpt;
use crate::{MemberId, Payload};

/// Keeps, for each term, the summaries of `asker` and of the `count` members in whose papers it
/// weighs most. The rest become one summary, under `MemberId::NOBODY`.
pub(crate) fn keep_best(parcels: &mut Vec<Excerpt>, count: usize, asker: MemberId) {
    if parcels.len() <= count {
        return;
    }
    let mut holders: BTreeMap<Slot, Vec<(usize, TermSummary)>> = BTreeMap::new();
    for (position, parcel) in parcels.iter().enumerate().filter(|(_, p)| p.publisher != asker) {
        for (slot, value) in parcel.values.iter().filter(|(slot, _)| slot.is(Payload::Term)) {
            let summary = postcard::from_bytes(value).unwrap_or_default();
            holders.entry(*slot).or_default().push((position, summary));
        }
    }
    let mut values = Vec::new();
    for (slot, mut holders) in holders.into_iter().filter(|(_, holders)| holders.len() > count) {
        holders.sort_by_key(|(_, summary)| Reverse((summary.ceiling(), summary.papers())));
        let mut rest = TermSummary::default();
        for (position, summary) in &holders[count..] {
            rest.merge(summary);
            parcels[*position].values.retain(|(other, _)| *other != slot);
        }
        values.push((slot, encode(&rest).into()));
    }
    parcels.push(Excerpt { publisher: MemberId::NOBODY, version: 0, values });
    parcels.retain(|parcel| !parcel.values.is_empty());
}
