//! Publishing, second half: pending parcels are sent until a write quorum has each of them.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use futures::{StreamExt, stream};

use super::Table;
use super::write::Outbox;
use crate::disk::View;
use crate::error::{IndexError, Result};
use crate::holdings::Change;
use crate::key::Shard;
use crate::parcel::Patch;
use crate::protocol::{Delivery, PAGE_BYTES, Receipt, Request};
use crate::seating::Epoch;
use crate::{CallError, Key, MemberId, Refusal, Roster};

/// How many owners are sent to at once; each costs a page of memory.
const SENDERS: usize = 16;

/// How often a delivery starts again when the seats change under it, and the pause before.
const ATTEMPTS: usize = 40;
const PAUSE: Duration = Duration::from_millis(100);

impl Table {
    /// Sends what was written to its owners, and returns once all of it is acknowledged.
    ///
    /// Returns the keys that the owners find crowded. After an error, a later call goes on where
    /// this one stopped, also after a restart.
    pub async fn deliver(&self) -> Result<Vec<Key>> {
        let mut outbox = self.outbox.lock().await;
        let mut crowded = BTreeSet::new();
        for attempt in 1.. {
            let (pending, roster) = (self.disk.look(|view| view.pending()).await?, self.roster());
            let mut round = Round::new(&roster, &pending);
            while let Some(plan) = round.plan(|member| self.suspects(member)) {
                let (outbox, epoch) = (&*outbox, roster.epoch());
                let send = |(to, shards): (MemberId, Vec<Shard>)| async move {
                    let mut receipt = (Vec::new(), Vec::new());
                    let outcome = self.put_own(to, epoch, shards, outbox, &mut receipt).await;
                    (to, receipt, outcome)
                };
                let mut sends = stream::iter(plan).map(send).buffer_unordered(SENDERS);
                while let Some((to, (taken, keys), outcome)) = sends.next().await {
                    crowded.extend(keys);
                    round.record(to, &taken, outcome.err());
                }
            }
            let (done, undone) = round.split();
            done.iter().for_each(|shard| _ = outbox.patches.remove(shard));
            let clear = move |change: &mut Change| {
                done.into_iter().for_each(|shard| change.set_pending(shard, false));
                Ok(())
            };
            self.disk.change(clear).await?;
            if undone == 0 {
                break;
            }
            let passing = |e: &CallError| {
                matches!(e, CallError::Refused(Refusal::OtherEpoch | Refusal::Unsettled))
            };
            if attempt == ATTEMPTS || !round.failures.values().any(passing) {
                let waiting_for = round.failures.into_iter().collect();
                return Err(IndexError::Undelivered { shards: undone, waiting_for });
            }
            tokio::time::sleep(PAUSE).await;
        }
        *outbox = Outbox::default();
        Ok(crowded.into_iter().collect())
    }

    /// Sends parcels a page at a time, noting in `receipt` the shards taken and the crowded keys.
    async fn put_own(
        &self,
        to: MemberId,
        epoch: Epoch,
        shards: Vec<Shard>,
        outbox: &Outbox,
        receipt: &mut (Vec<Shard>, Vec<Key>),
    ) -> Result<(), CallError> {
        let mut queue: Vec<(Shard, Option<Patch>)> = shards
            .into_iter()
            .rev()
            .map(|shard| (shard, outbox.patches.get(&shard).cloned()))
            .collect();
        if self.suspects(to) {
            self.briefly(to, self.call::<Receipt>(to, epoch, &Request::Put(Vec::new()))).await?;
        }
        while !queue.is_empty() {
            let me = self.me();
            let page;
            let packing = self.disk.look(move |view| Ok((pack(view, me, &mut queue)?, queue)));
            (page, queue) = packing.await.map_err(Refusal::from)?;
            let is_patch =
                |(shard, sent): &(Shard, Delivery)| (*shard, matches!(sent, Delivery::Patch(_)));
            let mut sent: BTreeMap<Shard, bool> = page.iter().map(is_patch).collect();
            let Receipt { need_whole, crowded, .. } =
                self.call(to, epoch, &Request::Put(page)).await?;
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
        let delivery = match patch {
            Some(patch) => {
                bytes += patch.size();
                Delivery::Patch(patch)
            }
            None => {
                let parcel = view.parcel(shard, me)?;
                bytes += parcel.0.len();
                Delivery::Own(parcel)
            }
        };
        page.push((shard, delivery));
    }
    Ok(page)
}

/// One attempt, in one epoch, to get every pending shard to a write quorum.
struct Round<'a> {
    roster: &'a Roster,
    /// For each shard, the members that have taken it.
    taken: BTreeMap<Shard, Vec<MemberId>>,
    failures: BTreeMap<MemberId, CallError>,
}

impl<'a> Round<'a> {
    fn new(roster: &'a Roster, pending: &[Shard]) -> Self {
        let taken = pending.iter().map(|shard| (*shard, Vec::new())).collect();
        Self { roster, taken, failures: BTreeMap::new() }
    }

    /// Whom to send which shards next: the owners that seem to be up, and as many others of the
    /// window as the quorum lacks.
    fn plan(&self, suspects: impl Fn(MemberId) -> bool) -> Option<BTreeMap<MemberId, Vec<Shard>>> {
        let layout = self.roster.layout();
        let gone = |m: &MemberId| self.failures.contains_key(m) || self.roster.is_revoked(*m);
        let gone: BTreeSet<MemberId> = layout.seats().iter().copied().filter(gone).collect();
        let doubted: BTreeSet<MemberId> =
            layout.seats().iter().copied().filter(|m| suspects(*m)).collect();
        let mut plan: BTreeMap<MemberId, Vec<Shard>> = BTreeMap::new();
        for (&shard, taken) in &self.taken {
            let is_open = |member: &MemberId| !taken.contains(member) && !gone.contains(member);
            let mut open: Vec<MemberId> = layout.window(shard).filter(is_open).collect();
            open.sort_by_key(|member| doubted.contains(member));
            let owners =
                layout.owners(shard).filter(|m| is_open(m) && !doubted.contains(m)).count();
            let lacking = layout.write_quorum().saturating_sub(taken.len());
            for member in open.into_iter().take(owners.max(lacking)) {
                plan.entry(member).or_default().push(shard);
            }
        }
        Some(plan).filter(|plan| !plan.is_empty())
    }

    fn record(&mut self, member: MemberId, shards: &[Shard], failure: Option<CallError>) {
        for shard in shards {
            self.taken.entry(*shard).or_default().push(member);
        }
        self.failures.extend(failure.map(|failure| (member, failure)));
    }

    /// The shards that are acknowledged, and how many are not.
    fn split(&self) -> (Vec<Shard>, usize) {
        let quorum = self.roster.layout().write_quorum();
        let done: Vec<_> =
            self.taken.iter().filter(|(_, by)| by.len() >= quorum).map(|(s, _)| *s).collect();
        let undone = self.taken.len() - done.len();
        (done, undone)
    }
}
