//! Taking in other members' parcels.

use std::collections::BTreeMap;

use super::Table;
use crate::disk::View;
use crate::error::Result;
use crate::key::{Shard, Slot};
use crate::parcel::{self, Parcel};
use crate::protocol::{Delivery, Receipt};
use crate::seating::Epoch;
use crate::{Key, MemberId, Refusal, triples};

impl Table {
    pub(super) async fn on_put(
        &self,
        from: MemberId,
        epoch: Epoch,
        deliveries: Vec<(Shard, Delivery)>,
    ) -> Result<Receipt, Refusal> {
        let receipt = self.take_in(from, deliveries).await?;
        // Checked after the commit: whoever inherits the shard in the next epoch asks only peers
        // that have entered it, and must find there all that they acknowledged before.
        let state = self.state();
        match (state.roster.epoch() == epoch, state.standing.accepted.is_none()) {
            (true, true) => Ok(receipt),
            (true, false) => Err(Refusal::Unsettled),
            (false, _) => Err(Refusal::OtherEpoch),
        }
    }

    /// Keeps the parcels that are genuine and news. A forged one costs no other.
    pub(super) async fn take_in(
        &self,
        from: MemberId,
        mut deliveries: Vec<(Shard, Delivery)>,
    ) -> Result<Receipt, Refusal> {
        let (me, roster, quota) = (self.me(), self.roster(), self.settings.quota);
        let federation = roster.federation();
        let checking = self.disk.run(move |_| {
            let count = deliveries.len();
            deliveries.retain(|(shard, delivery)| match delivery {
                Delivery::Relayed(publisher, parcel) => {
                    parcel.is_signed_by(*publisher, federation, *shard)
                }
                Delivery::Own(_) | Delivery::Patch(_) => true,
            });
            (count - deliveries.len(), deliveries)
        });
        let (forged, deliveries) = checking.await;
        let storing = self.disk.change(move |change| {
            let mut receipt = Receipt { forged: forged as u32, ..Receipt::default() };
            let crowd = triples::crowd_limit(roster.size());
            for (shard, delivery) in deliveries {
                let publisher =
                    if let Delivery::Relayed(publisher, _) = delivery { publisher } else { from };
                let old = change.parcel(shard, publisher)?;
                let new = match delivery {
                    _ if publisher == me => old.clone(),
                    Delivery::Own(parcel) | Delivery::Relayed(_, parcel) => parcel,
                    Delivery::Patch(patch) if patch.base == parcel::version(&old.0) => {
                        old.patched(&patch)
                    }
                    Delivery::Patch(_) => {
                        receipt.need_whole.push(shard);
                        continue;
                    }
                };
                if let Some(limit) = crowd.filter(|_| publisher == from) {
                    receipt.crowded.extend(crowded(change.view, shard, (from, &new), limit)?);
                }
                let floor = parcel::version(&old.0).max(roster.void_through(publisher));
                if parcel::version(&new.0) > floor && roster.is_member(publisher) {
                    if new.0.len() > old.0.len() && change.bytes_of(publisher)? > quota {
                        let limit = format!("it holds no more than {quota} bytes for one member");
                        return Ok(Err(Refusal::Limit(limit)));
                    }
                    change.swap(shard, publisher, &old, new)?;
                }
            }
            Ok(Ok(receipt))
        });
        storing.await?
    }
}

/// The keys of a new parcel under which all publishers together keep more than `limit` triples.
fn crowded(
    view: &View,
    shard: Shard,
    (from, new): (MemberId, &Parcel),
    limit: u64,
) -> Result<Vec<Key>> {
    let weighed = parcel::values(&new.0).map(|(slot, value)| (slot, triples::weight(slot, value)));
    let mut loads: BTreeMap<Slot, u64> = weighed.filter(|(_, weight)| *weight > 0).collect();
    view.parcels(shard, |publisher, parcel| {
        for (slot, value) in parcel::values(parcel).filter(|_| publisher != from) {
            loads.entry(slot).and_modify(|load| *load += triples::weight(slot, value));
        }
    })?;
    Ok(loads
        .into_iter()
        .filter(|(_, load)| *load > limit)
        .map(|(slot, _)| Key { shard, slot })
        .collect())
}
