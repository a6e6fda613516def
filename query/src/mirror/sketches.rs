//! Fetches other groups' sketches from the groups or their mirrors, transferring only differences.

use std::collections::BTreeSet;
use std::sync::Arc;

use bibmesh_index::{CallError, MemberId, Table, blocking};
use bibmesh_similarity::Sketches;
use bibmesh_store::{SketchList, Store};
use serde_bytes::ByteBuf;

use super::comparison::{Comparison, PAGE, hash};
use super::notes::Offer;
use super::protocol::{Request, ask};
use crate::error::Result;
use crate::sketch_lists::{OWN, SHARED, Sketched, UNCLASSIFIED, list_of};

/// The most sketches that a peer keeps of groups that it does not mirror: 56 MB.
const MAX_KEPT: u64 = 1_000_000;

/// About how many sketches a bucket has.
const BUCKET_SIZE: u64 = 16;

/// Keeps the current sketches of the `mirrored` groups and, with `wants_all`, of as many other
/// groups as fit in [`MAX_KEPT`]. It drops all other groups' sketches.
pub(super) async fn update(
    table: &Table,
    store: &Arc<Store>,
    mirrored: &[MemberId],
    wants_all: bool,
) -> Result<()> {
    let roster = table.roster();
    let mut groups = Vec::from_iter(
        roster.other_groups(table.me()).into_iter().map(|g| (g, Sketched::of(&roster, g))),
    );
    groups.sort_by_key(|(_, sketched)| sketched.papers);
    let mut capacity = if wants_all { MAX_KEPT } else { 0 };
    groups.retain(|(group, Sketched { papers, .. })| {
        *papers > 0
            && (mirrored.contains(group)
                || capacity.checked_sub(*papers).map(|left| capacity = left).is_some())
    });
    let kept: BTreeSet<String> = groups.iter().map(|(group, _)| list_of(*group)).collect();
    let put = |name: String, list: SketchList| {
        let store = store.clone();
        blocking::run(store.is_on_disk(), move || store.sketchbook().put(&name, list))
    };
    for name in store.sketchbook().names() {
        if ![OWN, SHARED, UNCLASSIFIED].contains(&name.as_str()) && !kept.contains(&name) {
            put(name, SketchList::default()).await?;
        }
    }
    for (group, wanted) in groups {
        let old = store.sketchbook().get(&list_of(group));
        let sources =
            if old.digest == wanted.digest { Vec::new() } else { Offer::sources(table, group) };
        for source in sources {
            match fetch(table, source, (group, wanted), &old.sketches).await {
                Ok(list) => {
                    put(list_of(group), list).await?;
                    break;
                }
                Err(error) => tracing::debug!(%group, %source, %error, "sketches did not come"),
            }
        }
    }
    Ok(())
}

async fn fetch(
    table: &Table,
    from: MemberId,
    (group, Sketched { digest, papers }): (MemberId, Sketched),
    old: &Sketches,
) -> Result<SketchList, CallError> {
    let bits = (papers / BUCKET_SIZE).max(1).ilog2().min(20);
    let mut bytes = Vec::new();
    for first in (0..1u32 << bits).step_by(PAGE) {
        let buckets =
            Vec::from_iter((first..1 << bits).take(PAGE).map(|bucket| old.bucket(bucket, bits)));
        let hashes = buckets.iter().map(|bucket| hash(bucket)).collect();
        let request = Request::Sketches(Comparison { group, digest, bits, first, hashes });
        let differences: Vec<Option<ByteBuf>> = ask(table, from, request).await?;
        for (own, new) in buckets.into_iter().zip(differences) {
            bytes.extend(new.map_or(own, ByteBuf::into_vec));
        }
        if (bytes.len() / Sketches::BYTES_EACH) as u64 > papers {
            return Err(CallError::Garbled);
        }
    }
    Some(SketchList::from(Sketches::from_bytes(&bytes)))
        .filter(|l| l.digest == digest)
        .ok_or(CallError::Garbled)
}
