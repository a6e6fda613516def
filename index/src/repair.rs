//! Moving parcels to their owners. From the editions an owner works out alone what it lacks, and
//! fetches that from whoever has it. A peer that holds what it does not own hands that over.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::disk::View;
use crate::edition::Freshness;
use crate::error::Result;
use crate::host::Host;
use crate::key::{Shard, mix};
use crate::owners::Owners;
use crate::parcel::{self, Parcel};
use crate::protocol::{Delivery, ParcelVersion, Receipt, Request};
use crate::{CallError, MemberId, Refusal, Roster, hold};

/// How many parcels one request names.
const NAMED: usize = 4096;

/// What repair remembers, so that it does no work twice.
#[derive(Default)]
pub(crate) struct Repair {
    /// The value of [`state`] when this peer last lacked no parcel.
    filled: Option<(u64, u64)>,
    owned: Owned,
    /// For each member, a digest of the parcels that it could not supply and of its holdings then.
    fruitless: HashMap<MemberId, u64>,
    /// The [`state`] at the last hand-over, and the owners that have yet to take their parcels.
    strays: Option<((u64, u64), BTreeSet<MemberId>)>,
    /// For each owner, a digest of the last offer that it is known to hold in full.
    secure: HashMap<MemberId, u64>,
}

/// Which shards this peer owns among these seats, as far as that has been worked out.
#[derive(Default)]
struct Owned(Arc<Owners>, Vec<Option<bool>>);

impl Owned {
    fn has(&mut self, roster: &Roster, me: MemberId, shard: Shard) -> bool {
        if !Arc::ptr_eq(&self.0, roster.owners()) {
            *self = Self(roster.owners().clone(), vec![None; Shard::all().len()]);
        }
        *self.1[shard.index()].get_or_insert_with(|| roster.owners().owns(me, shard))
    }
}

/// Changes whenever there may be something new to repair.
fn state(host: &Host) -> (u64, u64) {
    (host.roster().digest(), host.holdings.load(Relaxed))
}

fn digest(parcels: &[ParcelVersion]) -> u64 {
    let stamp = |(shard, by, version): &ParcelVersion| {
        mix(parcel::stamp(*by, *version) ^ shard.index() as u64)
    };
    parcels.iter().fold(0, |digest, held| digest ^ stamp(held))
}

/// In the shards that `me` owns: the parcels that it lacks, and those that no edition has any more.
fn differences(
    view: &View,
    roster: &Roster,
    me: MemberId,
    owned: &mut Owned,
) -> Result<(Vec<ParcelVersion>, Vec<ParcelVersion>)> {
    let (editions, digests) =
        (Vec::from_iter(roster.editions()), HashMap::<_, _>::from_iter(view.digests()?));
    let used = editions.iter().flat_map(|edition| edition.manifest.shards());
    let used = Shard::each_once(used.chain(digests.keys().copied()));
    let (mut lacking, mut void) = (Vec::new(), Vec::new());
    for shard in used.filter(|shard| owned.has(roster, me, *shard)) {
        let parcels = editions.iter().map(|e| (*e, e.manifest.version(shard)));
        let stamps = parcels.clone().filter(|p| p.1 > 0).map(|(e, v)| parcel::stamp(e.member, v));
        if stamps.fold(0, |all, stamp| all ^ stamp) == digests.get(&shard).copied().unwrap_or(0) {
            continue;
        }
        let held = BTreeMap::from_iter(view.versions(shard)?);
        for (edition, version) in parcels.filter(|(edition, _)| edition.member != me) {
            match held.get(&edition.member).copied().unwrap_or(0) {
                held if edition.freshness(shard, held) != Freshness::Stale => {}
                held if held < version => lacking.push((shard, edition.member, version)),
                held => void.push((shard, edition.member, held)),
            }
        }
    }
    Ok((lacking, void))
}

async fn drop_all(host: &Host, parcels: Vec<ParcelVersion>) -> Result<()> {
    let dropping = host.disk.change(move |change| {
        parcels
            .into_iter()
            .try_for_each(|(shard, by, version)| change.drop_through(shard, by, version))
    });
    dropping.await
}

/// Drops the parcels of former members.
async fn purge(host: &Host) -> Result<()> {
    let (roster, me) = (host.roster(), host.me());
    let mut gone = host.disk.read(|view| view.bytes_by_publisher())?;
    gone.retain(|(publisher, _)| *publisher != me && !roster.is_member(*publisher));
    let shards =
        if gone.is_empty() { Vec::new() } else { host.disk.look(|view| view.digests()).await? };
    let parcels =
        gone.iter().flat_map(|(by, _)| shards.iter().map(|(shard, _)| (*shard, *by, u64::MAX)));
    drop_all(host, parcels.collect()).await
}

impl Repair {
    /// Fetches the parcels that this peer's shards lack. Returns whether online members had all.
    pub(crate) async fn fill(&mut self, host: &Host) -> Result<bool> {
        let (before, roster, me) = (state(host), host.roster(), host.me());
        if self.filled == Some(before) {
            return Ok(true);
        }
        purge(host).await?;
        let (known, mut owned) = (roster.clone(), std::mem::take(&mut self.owned));
        let (lacking, void);
        let comparing =
            host.disk.look(move |view| Ok((differences(view, &known, me, &mut owned)?, owned)));
        ((lacking, void), self.owned) = comparing.await?;
        drop_all(host, void).await?;

        // A publisher is asked last, as it may be a laptop on a slow line.
        let mut sources: BTreeMap<(bool, MemberId), Vec<ParcelVersion>> = BTreeMap::new();
        for parcels in lacking.chunk_by(|a, b| a.0 == b.0) {
            let near = roster.owners().ranking(parcels[0].0).into_iter();
            for holder in
                near.filter(|m| *m != me && !host.suspects(*m)).take(roster.owners().copies())
            {
                sources.entry((false, holder)).or_default().extend(parcels);
            }
            parcels.iter().for_each(|held| sources.entry((true, held.1)).or_default().push(*held));
        }
        let mut lacking = BTreeSet::from_iter(lacking);
        for ((is_publisher, from), mut wanted) in sources {
            wanted.retain(|held| lacking.contains(held));
            let holdings = host.presence.lock().holdings.get(&from).copied().unwrap_or(0);
            let is_fruitless =
                !is_publisher && self.fruitless.get(&from) == Some(&(digest(&wanted) ^ holdings));
            if host.suspects(from) || is_fruitless {
                continue;
            }
            match fetch(host, from, &wanted, &mut lacking).await? {
                Ok(()) if is_publisher => {}
                Ok(()) => {
                    wanted.retain(|held| lacking.contains(held));
                    self.fruitless.insert(from, digest(&wanted) ^ holdings);
                }
                Err(error) => tracing::debug!(%from, %error, "repair was cut short"),
            }
        }
        self.filled = lacking.is_empty().then_some(before);
        Ok(lacking.is_empty())
    }

    /// Sends parcels held for other owners to them, and drops those that all their owners have.
    pub(crate) async fn hand_over(&mut self, host: &Host) -> Result<()> {
        let (before, roster, me) = (state(host), host.roster(), host.me());
        let is_waiting = |(then, owners): &(_, BTreeSet<_>)| {
            *then == before && owners.iter().all(|o| host.suspects(*o))
        };
        if self.strays.as_ref().is_some_and(is_waiting) || !host.may_publish() {
            return Ok(());
        }
        let owners = roster.owners().clone();
        let listing = host.disk.look(move |view| {
            let mut offers: BTreeMap<MemberId, Vec<ParcelVersion>> = BTreeMap::new();
            for (shard, _) in view.digests()?.into_iter().filter(|(s, _)| !owners.owns(me, *s)) {
                let held = view.versions(shard)?.into_iter().filter(|(by, _)| *by != me);
                let strays: Vec<ParcelVersion> =
                    held.map(|(by, version)| (shard, by, version)).collect();
                for owner in owners.of(shard).into_iter().filter(|_| !strays.is_empty()) {
                    offers.entry(owner).or_default().extend(&strays);
                }
            }
            Ok(offers)
        });
        let (offers, mut waiting) = (listing.await?, BTreeSet::new());
        for (&owner, parcels) in &offers {
            let is_secure = self.secure.get(&owner) == Some(&digest(parcels))
                || (!host.suspects(owner) && offer(host, owner, parcels).await.is_ok());
            match is_secure {
                true => _ = self.secure.insert(owner, digest(parcels)),
                false => _ = waiting.insert(owner),
            }
        }
        let mut secure = BTreeSet::from_iter(offers.into_values().flatten());
        secure
            .retain(|held| roster.owners().of(held.0).iter().all(|owner| !waiting.contains(owner)));
        drop_all(host, secure.into_iter().collect()).await?;
        // An owner that has taken a parcel may drop it again, once it owns the shard no more.
        self.secure.retain(|_, _| !waiting.is_empty());
        self.strays = Some((before, waiting));
        Ok(())
    }
}

fn relayed(wanted: &[ParcelVersion], page: Vec<Option<Parcel>>) -> Vec<(Shard, Delivery)> {
    let relay = |((shard, by, _), parcel): (&ParcelVersion, Option<_>)| {
        Some((*shard, Delivery::Relayed(*by, parcel?)))
    };
    wanted.iter().zip(page).filter_map(relay).collect()
}

/// The outer error is this peer's own, and the inner one is `from`'s.
async fn fetch(
    host: &Host,
    from: MemberId,
    mut wanted: &[ParcelVersion],
    lacking: &mut BTreeSet<ParcelVersion>,
) -> Result<Result<(), CallError>> {
    while !wanted.is_empty() {
        let request = Request::Fetch(wanted[..wanted.len().min(NAMED)].into());
        let page: Vec<Option<Parcel>> = match host.call(from, request, host.long_timeout()).await {
            Ok(page) => page,
            Err(error) => return Ok(Err(error)),
        };
        let (asked, rest) = wanted.split_at(page.len().clamp(1, wanted.len()));
        let given: Vec<_> =
            asked.iter().zip(&page).filter(|(_, p)| p.is_some()).map(|(held, _)| held).collect();
        match hold::take_in(host, from, relayed(asked, page)).await? {
            Ok(Receipt { forged: 0, .. }) => {}
            Ok(_) => return Ok(Err(CallError::Garbled)),
            Err(refusal) => return Ok(Err(refusal.into())),
        }
        given.into_iter().for_each(|held| _ = lacking.remove(held));
        wanted = rest;
    }
    Ok(Ok(()))
}

async fn offer(host: &Host, to: MemberId, parcels: &[ParcelVersion]) -> Result<(), CallError> {
    crate::gossip::greet(host, to, host.short_timeout()).await?;
    for parcels in parcels.chunks(NAMED) {
        let news: Vec<u32> =
            host.call(to, Request::Offer(parcels.into()), host.long_timeout()).await?;
        let mut wanted: Vec<ParcelVersion> =
            news.iter().filter_map(|i| parcels.get(*i as usize)).copied().collect();
        while !wanted.is_empty() {
            let page = hold::fetch(host, wanted.clone()).await.map_err(Refusal::from)?;
            let rest = wanted.split_off(page.len());
            host.call::<Receipt>(to, Request::Put(relayed(&wanted, page)), host.long_timeout())
                .await?;
            wanted = rest;
        }
    }
    Ok(())
}
