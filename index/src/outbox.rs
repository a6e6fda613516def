//! Publishing, first half: a change is signed into this peer's parcels, and those are sent to their
//! shards' owners, or to others in place of owners that are offline.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use futures::{StreamExt, stream};
use rayon::prelude::*;

use crate::disk::View;
use crate::edition::first_version;
use crate::error::Result;
use crate::host::Host;
use crate::key::{Shard, Slot};
use crate::parcel::{self, Changes, Patch};
use crate::protocol::{Delivery, PAGE_BYTES, Receipt, Request};
use crate::{CallError, Key, MemberId, Note, Payload, Refusal, cores};

/// The highest version that this peer has signed.
const VERSION: &str = "version";

/// The most bytes of patches that are remembered. Without its patch a parcel is sent whole.
const PATCH_BYTES: usize = 64 << 20;

/// How many members are sent to at once; each costs a page of memory.
const SENDERS: usize = 16;

/// More parcels than this go to one member in several lanes, so that one page is packed while
/// another travels and a third is stored.
const MANY: usize = 2048;
const LANES: usize = 3;

/// Parcels are signed in batches of this size, on all cores if a batch has more than `FEW`.
const SIGNED_AT_ONCE: usize = 2048;
const FEW: usize = 256;

/// This peer's new value under a key; `None` withdraws it.
pub type Edit = (Key, Option<Vec<u8>>);

/// All that this peer publishes for one payload.
pub struct Replacement {
    pub(crate) payload: Payload,
    pub(crate) values: BTreeMap<Key, Vec<u8>>,
    pub(crate) notes: Vec<Note>,
}

/// The delivery state of the pending parcels.
#[derive(Default)]
pub(crate) struct Outbox {
    patches: HashMap<Shard, Patch>,
    bytes: usize,
    /// The members that have accepted each pending parcel so far.
    taken: HashMap<Shard, Vec<MemberId>>,
}

/// The result of sending the pending parcels.
#[derive(Default)]
pub(crate) struct Sent {
    pub(crate) crowded: BTreeSet<Key>,
    /// How many parcels have too few copies still.
    pub(crate) short: usize,
    pub(crate) failures: BTreeMap<MemberId, CallError>,
}

impl Outbox {
    /// Signs the parcels that change, or with `renew` all that are named, and stores the notes.
    pub(crate) async fn write(
        &mut self,
        host: &Host,
        by_shard: BTreeMap<Shard, Changes>,
        notes: Vec<Note>,
        renew: bool,
    ) -> Result<()> {
        // A patch must never outlive its parcel, even if this call is cancelled half way.
        for shard in by_shard.keys() {
            self.patches.remove(shard);
            self.taken.remove(shard);
        }
        let (identity, roster, now) = (host.identity.clone(), host.roster(), host.now());
        // Another copy of this home may have used the version that a patch would build on.
        let room = if renew { 0 } else { PATCH_BYTES.saturating_sub(self.bytes) };
        let signing = host.disk.change(move |change| {
            let me = identity.id();
            let announced = roster.edition(me).map_or(0, |edition| edition.manifest.latest());
            let last: u64 = change.view.note(VERSION)?.unwrap_or(0);
            let version = now.max(last.max(announced).saturating_add(1));
            let (mut patches, mut bytes) = (Vec::new(), 0);
            let (view, mut by_shard) = (change.view, by_shard.into_iter().peekable());
            let sign = |(shard, mut changes): (Shard, Changes)| {
                let old = view.parcel(shard, me)?;
                let is_changed = |(slot, _): &(Slot, _)| changes.contains_key(slot);
                let held = BTreeMap::from_iter(parcel::values(&old.0).filter(is_changed));
                changes.retain(|slot, value| held.get(slot).copied() != value.as_deref());
                let signer = (&identity, roster.federation(), shard);
                let amended =
                    (renew || !changes.is_empty()).then(|| old.amend(changes, version, signer));
                Ok(amended.map(|(new, patch)| (shard, old, new, patch)))
            };
            while by_shard.peek().is_some() {
                let some = Vec::from_iter(by_shard.by_ref().take(SIGNED_AT_ONCE));
                let is_much = some.len() > FEW;
                let signed: Result<Vec<_>> =
                    cores::spread(some, is_much, |some| some.map(sign).collect());
                for (shard, old, new, patch) in signed?.into_iter().flatten() {
                    if patch.size() < new.0.len() && bytes + patch.size() <= room {
                        bytes += patch.size();
                        patches.push((shard, patch));
                    }
                    change.swap(shard, me, &old, new)?;
                    change.list_own(shard, version);
                }
            }
            if !change.batch.is_empty() {
                change.set_note(VERSION, &version);
            }
            change.set_notes(notes);
            Ok((patches, bytes))
        });
        let (patches, bytes) = signing.await?;
        self.patches.extend(patches);
        self.bytes += bytes;
        Ok(())
    }

    /// Signs every parcel anew, with versions above all that a lower [home](crate::standing) will reach.
    pub(crate) async fn renew(&mut self, host: &Host, home: u64) -> Result<()> {
        let own = host.disk.look(|view| view.own_versions()).await?;
        // With no parcel at all, the manifest could not show that the lower home's are void.
        let shards = own.into_iter().map(|(shard, _)| shard).chain(Shard::all().take(1));
        host.disk.keep(vec![Note::new(VERSION, &first_version(home))]).await?;
        self.write(host, shards.map(|shard| (shard, Changes::new())).collect(), Vec::new(), true)
            .await
    }

    /// Sends each pending parcel to as many members as should have it, if enough are online.
    pub(crate) async fn send(&mut self, host: &Host) -> Result<Sent> {
        let roster = host.roster();
        let (pending, owners) = (host.disk.look(|view| view.pending()).await?, roster.owners());
        if !host.may_publish() {
            return Ok(Sent { short: pending.len(), ..Sent::default() });
        }
        let mut sent = Sent::default();
        loop {
            let absent: BTreeSet<_> = owners.seats().filter(|seat| host.suspects(*seat)).collect();
            let mut plan: BTreeMap<MemberId, Vec<Shard>> = BTreeMap::new();
            for &shard in &pending {
                let taken = self.taken.get(&shard).map_or(&[][..], |taken| taken);
                let mut open = owners.ranking(shard);
                open.retain(|member| {
                    !taken.contains(member) && !sent.failures.contains_key(member)
                });
                open.sort_by_key(|member| absent.contains(member));
                for member in open.into_iter().take(owners.copies().saturating_sub(taken.len())) {
                    plan.entry(member).or_default().push(shard);
                }
            }
            if plan.is_empty() {
                break;
            }
            let patches = &self.patches;
            let put = |(to, shards): (MemberId, Vec<Shard>)| async move {
                let mut receipt = (Vec::new(), Vec::new());
                let outcome = put(host, to, shards, patches, &mut receipt).await;
                (to, receipt, outcome)
            };
            let mut puts = stream::iter(in_lanes(plan)).map(put).buffer_unordered(SENDERS);
            while let Some((to, (taken, crowded), outcome)) = puts.next().await {
                taken.into_iter().for_each(|shard| self.taken.entry(shard).or_default().push(to));
                sent.crowded.extend(crowded);
                sent.failures.extend(outcome.err().map(|error| (to, error)));
            }
        }
        (self.patches, self.bytes) = Default::default();
        let copies = |shard: &Shard| self.taken.get(shard).map_or(0, Vec::len);
        let (done, short): (Vec<_>, Vec<_>) =
            pending.into_iter().partition(|shard| copies(shard) >= owners.fewest_copies());
        self.taken.retain(|shard, _| short.binary_search(shard).is_ok());
        self.taken.shrink_to_fit();
        sent.short = short.len();
        let clearing = host.disk.change(move |change| {
            done.into_iter().for_each(|shard| change.set_pending(shard, false));
            Ok(sent)
        });
        clearing.await
    }
}

fn in_lanes(plan: BTreeMap<MemberId, Vec<Shard>>) -> Vec<(MemberId, Vec<Shard>)> {
    let mut lanes = Vec::new();
    for (to, shards) in plan {
        let length = shards.len().div_ceil(LANES).max(MANY);
        lanes.extend(shards.chunks(length).map(|lane| (to, lane.to_vec())));
    }
    lanes
}

/// Sends parcels a page at a time, noting in `receipt` the shards taken and the crowded keys.
async fn put(
    host: &Host,
    to: MemberId,
    shards: Vec<Shard>,
    patches: &HashMap<Shard, Patch>,
    receipt: &mut (Vec<Shard>, Vec<Key>),
) -> Result<(), CallError> {
    let me = host.me();
    if to == me {
        receipt.0 = shards;
        return Ok(());
    }
    // Finding out that a member is offline is cheaper than packing a page for it.
    if host.suspects(to) || !host.presence.lock().was_tried(to) {
        host.call::<Receipt>(to, Request::Put(Vec::new()), host.short_timeout()).await?;
    }
    let mut queue: Vec<_> =
        shards.into_iter().rev().map(|s| (s, patches.get(&s).cloned())).collect();
    while !queue.is_empty() {
        let page;
        let packing = host.disk.look(move |view| Ok((pack(view, me, &mut queue)?, queue)));
        (page, queue) = packing.await.map_err(Refusal::from)?;
        let is_patch =
            |(shard, sent): &(Shard, Delivery)| (*shard, matches!(sent, Delivery::Patch(_)));
        let mut sent: BTreeMap<Shard, bool> = page.iter().map(is_patch).collect();
        let Receipt { need_whole, crowded, .. } =
            host.call(to, Request::Put(page), host.long_timeout()).await?;
        for shard in need_whole {
            if sent.remove(&shard) != Some(true) {
                return Err(CallError::Garbled);
            }
            queue.push((shard, None));
        }
        receipt.0.extend(sent.into_keys());
        receipt.1.extend(crowded);
    }
    Ok(())
}

/// Takes a page of deliveries from the end of `queue`.
fn pack(
    view: &View,
    me: MemberId,
    queue: &mut Vec<(Shard, Option<Patch>)>,
) -> Result<Vec<(Shard, Delivery)>> {
    let (mut page, mut bytes) = (Vec::new(), 0);
    while bytes < PAGE_BYTES
        && let Some((shard, patch)) = queue.pop()
    {
        let (size, delivery) = match patch {
            Some(patch) => (patch.size(), Delivery::Patch(patch)),
            None => view.parcel(shard, me).map(|own| (own.0.len(), Delivery::Own(own)))?,
        };
        bytes += size;
        page.push((shard, delivery));
    }
    Ok(page)
}
