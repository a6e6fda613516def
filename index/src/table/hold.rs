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

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};
    use tokio::time::Instant;

    use super::*;
    use crate::memory::Network;
    use crate::protocol::{Ask, Envelope, Request, Scope, Selection, encode};
    use crate::{Inbox, Payload};

    async fn publish(table: &Table, key: Key, value: &[u8]) -> Parcel {
        table.write(vec![(key, Some(value.to_vec()))], Vec::new()).await.unwrap();
        table.deliver().await.unwrap();
        table.disk.read(|view| view.parcel(key.shard, table.me())).unwrap()
    }

    async fn read(table: &Table, key: Key) -> Vec<(MemberId, Vec<u8>)> {
        let reading = table.read([key], Instant::now() + table.settings.timeout).await;
        reading.values.into_values().flatten().collect()
    }

    async fn three_peers() -> Vec<Arc<Table>> {
        Network::new(1).federation(3, 3).await.unwrap()
    }

    #[tokio::test]
    async fn a_member_cannot_write_replace_replay_or_withdraw_anothers_entries() {
        let (peers, key) = (three_peers().await, Key::new(Payload::Watch, &[b"key"]));
        let [victim, cheat, holder] = &peers[..] else { unreachable!() };
        let old = publish(victim, key, b"old").await;
        let current = publish(victim, key, b"new").await;

        let signer = (&cheat.identity, cheat.roster().federation(), key.shard);
        let forge = |value| current.amend([(key.slot, value)].into(), u64::MAX, signer).0;
        let mut renumbered = old.clone();
        renumbered.0[..8].fill(0xff);
        for (parcel, forged) in
            [(forge(Some(b"lie".to_vec())), 1), (forge(None), 1), (renumbered, 1), (old, 0)]
        {
            let request = Request::Put(vec![(key.shard, Delivery::Relayed(victim.me(), parcel))]);
            assert_eq!(
                cheat.call::<Receipt>(holder.me(), 1, &request).await.unwrap().forged,
                forged
            );
        }
        assert_eq!(
            holder.disk.read(|view| view.parcel(key.shard, victim.me())).unwrap().0,
            current.0
        );
        assert_eq!(read(holder, key).await, [(victim.me(), b"new".to_vec())]);
    }

    #[tokio::test]
    async fn no_damaged_request_panics_or_touches_anothers_entries() {
        let (peers, key) = (three_peers().await, Key::new(Payload::Subject, &[b"key"]));
        let parcel = publish(&peers[0], key, b"kept").await;
        let ask =
            Ask { shard: key.shard, wanted: Selection::Every(Payload::Subject), versions: true };
        let messages = [
            Request::Put(vec![
                (key.shard, Delivery::Own(parcel.clone())),
                (key.shard, Delivery::Relayed(peers[0].me(), parcel)),
            ]),
            Request::Read { asks: vec![ask], only: Some(bibmesh_ontology::Term::iri("urn:p")) },
            Request::Gossip {
                records: peers[0].roster().records().take(2).cloned().collect(),
                known: None,
            },
            Request::Compare { scope: Scope::All, digest: 1 },
            Request::Offer(vec![(key.shard, peers[0].me(), 1)]),
        ];
        let messages = messages.map(|request| encode(&Envelope { epoch: 1, request }));
        let mut random = StdRng::seed_from_u64(1);
        for mut message in messages.iter().cycle().take(5000).cloned() {
            for _ in 0..random.random_range(1..4) {
                let at = random.random_range(0..message.len());
                message[at] = random.random();
            }
            assert!(!peers[2].receive(peers[1].me(), message).await.is_empty());
        }
        let held = peers[2].disk.read(|view| view.value(key, peers[0].me())).unwrap();
        assert_eq!(held.as_deref(), Some(&b"kept"[..]));
    }
}
