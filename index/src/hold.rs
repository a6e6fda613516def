//! Storing other members' parcels, and serving reads from them.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use serde_bytes::ByteBuf;

use crate::disk::View;
use crate::edition::Freshness;
use crate::error::Result;
use crate::host::Host;
use crate::key::{Shard, Slot};
use crate::parcel::{self, Parcel};
use crate::protocol::{
    Delivery, Excerpt, Filter, Found, PAGE_BYTES, ParcelVersion, Receipt, Selection, ShardRequest,
};
use crate::{Key, MemberId, Refusal, Roster, cell, shortlist};

/// Reads within these limits run on the current thread, which is faster than switching threads.
const QUICK_ASKS: usize = 8;
const QUICK_MEMBERS: usize = 64;

/// Whether this version of a parcel should take the place of the one that is held.
fn is_news(roster: &Roster, (shard, publisher, version): ParcelVersion, held: u64) -> bool {
    let is_stale = |edition: &crate::Edition| edition.freshness(shard, version) == Freshness::Stale;
    version > held
        && roster.is_member(publisher)
        && !roster.edition(publisher).is_some_and(is_stale)
}

/// Stores the parcels that are genuine and new. A forged parcel is skipped, and the rest are kept.
pub(crate) async fn take_in(
    host: &Host,
    from: MemberId,
    mut deliveries: Vec<(Shard, Delivery)>,
) -> Result<Result<Receipt, Refusal>> {
    let (me, roster, quota) = (host.me(), host.roster(), host.settings.quota);
    let (federation, count) = (roster.federation(), deliveries.len());
    let checking = host.disk.run(move |_| {
        deliveries.retain(|(shard, delivery)| match delivery {
            Delivery::Relayed(publisher, parcel) => {
                parcel.is_signed_by(*publisher, federation, *shard)
            }
            Delivery::Own(_) | Delivery::Patch(_) => true,
        });
        deliveries
    });
    let deliveries = checking.await;
    let storing = host.disk.change(move |change| {
        let mut receipt =
            Receipt { forged: (count - deliveries.len()) as u32, ..Receipt::default() };
        let crowd = cell::crowd_limit(roster.size());
        for (shard, delivery) in deliveries {
            let publisher =
                if let Delivery::Relayed(publisher, _) = delivery { publisher } else { from };
            let old = change.parcel(shard, publisher)?;
            let new = match delivery {
                _ if publisher == me => continue,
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
            if is_news(
                &roster,
                (shard, publisher, parcel::version(&new.0)),
                parcel::version(&old.0),
            ) {
                if new.0.len() > old.0.len() && change.bytes_of(publisher)? > quota {
                    let limit = format!("it holds no more than {quota} bytes for one member");
                    return Ok(Err(Refusal::Limit(limit)));
                }
                change.swap(shard, publisher, &old, new)?;
            }
        }
        Ok(Ok(receipt))
    });
    storing.await.inspect(|_| _ = host.holdings.fetch_add(count as u64, Relaxed))
}

/// The keys of a new parcel under which all publishers together keep more than `limit` triples.
fn crowded(
    view: &View,
    shard: Shard,
    (from, new): (MemberId, &Parcel),
    limit: u64,
) -> Result<Vec<Key>> {
    let weighed = parcel::values(&new.0).map(|(slot, value)| (slot, cell::weight(slot, value)));
    let mut loads: BTreeMap<Slot, u64> = weighed.filter(|(_, weight)| *weight > 0).collect();
    // This avoids reading a directory shard, which has no triples but a parcel per member.
    if loads.is_empty() {
        return Ok(Vec::new());
    }
    view.parcels(shard, |publisher, parcel| {
        for (slot, value) in parcel::values(parcel).filter(|_| publisher != from) {
            loads.entry(slot).and_modify(|load| *load += cell::weight(slot, value));
        }
    })?;
    loads.retain(|_, load| *load > limit);
    Ok(loads.into_keys().map(|slot| Key { shard, slot }).collect())
}

/// Answers `asks` in order, and stops early when the page is full.
pub(crate) async fn read(
    host: &Host,
    asker: MemberId,
    asks: Vec<ShardRequest>,
    filter: Filter,
) -> Result<Vec<Found>> {
    let is_quick = asks.len() <= QUICK_ASKS && host.roster().size() <= QUICK_MEMBERS;
    let read = move |view: &View| {
        let (mut page, mut bytes) = (Vec::new(), 0);
        let only = if let Filter::Predicate(only) = &filter { Some(only) } else { None };
        for ShardRequest { shard, wanted, digest } in asks {
            let (is_current, mut parcels) = (view.digest(shard)? == digest, Vec::new());
            let is_wanted = |slot: Slot| match &wanted {
                Selection::Slots(slots) => slots.binary_search(&slot).is_ok(),
                Selection::Every(payload) => slot.is(*payload),
            };
            view.parcels(shard, |publisher, parcel| {
                let values = parcel::values(parcel).filter(|(slot, _)| is_wanted(*slot));
                let sift = |(slot, value)| (slot, ByteBuf::from(cell::sift(slot, value, only)));
                let values: Vec<_> = values.map(sift).collect();
                if !is_current || !values.is_empty() {
                    bytes += size_of::<Excerpt>() + values.iter().map(|v| v.1.len()).sum::<usize>();
                    parcels.push(Excerpt { publisher, version: parcel::version(parcel), values });
                }
            })?;
            if let (Filter::Best(count), true) = (&filter, is_current) {
                shortlist::keep_best(&mut parcels, *count as usize, asker);
            }
            page.push(Found { is_current, parcels });
            if bytes >= 4 * PAGE_BYTES {
                break;
            }
        }
        Ok(page)
    };
    if is_quick { host.disk.read(read) } else { host.disk.look(read).await }
}

/// Fills a page with the `wanted` parcels in order; `None` where ours is missing or older.
pub(crate) async fn fetch(host: &Host, wanted: Vec<ParcelVersion>) -> Result<Vec<Option<Parcel>>> {
    let reading = host.disk.look(move |view| {
        let (mut page, mut bytes) = (Vec::new(), 0);
        for (shard, publisher, version) in wanted {
            let parcel =
                Some(view.parcel(shard, publisher)?).filter(|p| parcel::version(&p.0) >= version);
            bytes += parcel.as_ref().map_or(0, |parcel| parcel.0.len());
            page.push(parcel);
            if bytes >= PAGE_BYTES {
                break;
            }
        }
        Ok(page)
    });
    reading.await
}

/// The positions of the parcels in `offer` that this peer would take.
pub(crate) async fn news_in(host: &Host, offer: Vec<ParcelVersion>) -> Result<Vec<u32>> {
    let roster = host.roster();
    let reading = host.disk.look(move |view| {
        let mut news = Vec::new();
        for (position, offered) in (0..).zip(offer) {
            let held = parcel::version(&view.parcel(offered.0, offered.1)?.0);
            news.extend(is_news(&roster, offered, held).then_some(position));
        }
        Ok(news)
    });
    reading.await
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};
    use tokio::time::Instant;

    use super::*;
    use crate::encoding::encode;
    use crate::memory::Network;
    use crate::protocol::Request;
    use crate::{Inbox, Payload, Table};

    async fn publish(table: &Table, key: Key, value: &[u8]) -> Parcel {
        table.write(vec![(key, Some(value.to_vec()))], Vec::new()).await.unwrap();
        table.deliver().await.unwrap();
        table.host.disk.read(|view| view.parcel(key.shard, table.me())).unwrap()
    }

    async fn read(table: &Table, key: Key) -> Vec<(MemberId, Vec<u8>)> {
        let deadline = Instant::now() + table.settings().timeout;
        let reading = table.view(crate::Wait::ForProof, deadline).await.read([key], deadline).await;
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

        let signer = (&cheat.host.identity, cheat.roster().federation(), key.shard);
        let forge = |value| current.amend([(key.slot, value)].into(), u64::MAX, signer).0;
        let mut renumbered = old.clone();
        renumbered.0[..8].fill(0xff);
        for (parcel, forged) in
            [(forge(Some(b"lie".to_vec())), 1), (forge(None), 1), (renumbered, 1), (old, 0)]
        {
            let request = Request::Put(vec![(key.shard, Delivery::Relayed(victim.me(), parcel))]);
            assert_eq!(
                cheat
                    .host
                    .call::<Receipt>(holder.me(), request, cheat.host.short_timeout())
                    .await
                    .unwrap()
                    .forged,
                forged
            );
        }
        assert_eq!(
            holder.host.disk.read(|view| view.parcel(key.shard, victim.me())).unwrap().0,
            current.0
        );
        assert_eq!(read(holder, key).await, [(victim.me(), b"new".to_vec())]);
    }

    #[tokio::test]
    async fn no_damaged_request_panics_or_touches_anothers_entries() {
        let (peers, key) = (three_peers().await, Key::new(Payload::Subject, &[b"key"]));
        let parcel = publish(&peers[0], key, b"kept").await;
        let ask = ShardRequest {
            shard: key.shard,
            wanted: Selection::Every(Payload::Subject),
            digest: 1,
        };
        let messages = [
            Request::Put(vec![
                (key.shard, Delivery::Own(parcel.clone())),
                (key.shard, Delivery::Relayed(peers[0].me(), parcel)),
            ]),
            Request::Read {
                asks: vec![ask],
                filter: Filter::Predicate(bibmesh_ontology::Term::iri("urn:p")),
            },
            Request::Tell(peers[0].roster().records().take(3).cloned().collect()),
            Request::Compare { buckets: vec![(1, 1)], known: vec![1] },
            Request::Fetch(vec![(key.shard, peers[0].me(), 1)]),
            Request::Offer(vec![(key.shard, peers[0].me(), 1)]),
        ];
        let messages = messages.map(|request| encode(&request));
        let mut random = StdRng::seed_from_u64(1);
        for mut message in messages.iter().cycle().take(5000).cloned() {
            for _ in 0..random.random_range(1..4) {
                let at = random.random_range(0..message.len());
                message[at] = random.random();
            }
            assert!(!peers[2].receive(peers[1].me(), message).await.is_empty());
        }
        let held = peers[2].host.disk.read(|view| view.value(key, peers[0].me())).unwrap();
        assert_eq!(held.as_deref(), Some(&b"kept"[..]));
    }
}
