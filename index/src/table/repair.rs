//! Moving parcels between holders: repair among owners, filling after the seats have changed, and
//! handing over what a peer holds but does not own. Traffic is in proportion to the difference.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use futures::{StreamExt, stream};

use super::{State, Table};
use crate::disk::View;
use crate::error::Result;
use crate::key::Shard;
use crate::protocol::{
    Comparison, Delivery, Filled, PAGE_BYTES, Page, Parcels, Receipt, Request, Scope, Wanted,
};
use crate::{CallError, MemberId, Refusal, Roster, parcel};

/// How many peers are compared with at once.
const COMPARISONS: usize = 16;

/// How many shards one pull names, and how many parcels one offer.
const PULL_SHARDS: usize = 1024;
const OFFER_PARCELS: usize = 4096;

/// One version of a parcel.
pub(super) type Held = (Shard, MemberId, u64);

/// The digests of the shards in `scope` that hold anything.
fn digests_in(
    view: &View,
    roster: &Roster,
    scope: Scope,
    asker: MemberId,
    other: MemberId,
) -> Result<Vec<(Shard, u64)>> {
    let mut digests = view.digests()?;
    digests.retain(|&(shard, _)| {
        roster.layout().owns(asker, shard)
            && match scope {
                Scope::Shared => roster.layout().owns(other, shard),
                Scope::Inherited => roster.previous_layout().owns(other, shard),
                Scope::All => true,
            }
    });
    Ok(digests)
}

fn summary(digests: &[(Shard, u64)]) -> u64 {
    // Stamps repeat from shard to shard, and would cancel out if the shard were not mixed in.
    digests
        .iter()
        .fold(0, |sum, (shard, digest)| sum ^ crate::key::mix(digest ^ shard.index() as u64))
}

impl Table {
    /// Takes from each of `members` what it has and this peer lacks, in the shards in `scope`.
    /// Returns those that gave all of it, with what they vouch for.
    pub(super) async fn pull(
        &self,
        roster: &Roster,
        members: Vec<MemberId>,
        scope: Scope,
    ) -> BTreeMap<MemberId, Filled> {
        let me = self.me();
        let mine = move |other| {
            let roster = roster.clone();
            self.disk.look(move |view| digests_in(view, &roster, scope, me, other))
        };
        let compare = |other| async move {
            let request = Request::Compare { scope, digest: summary(&mine(other).await.ok()?) };
            let comparison: Comparison =
                self.briefly(other, self.call(other, roster.epoch(), &request)).await.ok()?;
            Some((other, comparison))
        };
        let comparisons: Vec<_> =
            stream::iter(members).map(compare).buffered(COMPARISONS).collect().await;

        // One after the other, so that a shard is fetched from one of its holders and not from all.
        let mut heard = BTreeMap::new();
        for (other, Comparison { filled, mut digests }) in comparisons.into_iter().flatten() {
            if !digests.is_empty() {
                let Ok(mine) = mine(other).await.map(HashMap::<_, _>::from_iter) else { continue };
                digests.retain(|(shard, digest)| mine.get(shard) != Some(digest));
            }
            match self
                .pull_shards(other, roster, digests.into_iter().map(|(shard, _)| shard).collect())
                .await
            {
                Ok(()) => _ = heard.insert(other, filled),
                Err(error) => tracing::debug!(%other, %error, "repair was cut short"),
            }
        }
        heard
    }

    async fn pull_shards(
        &self,
        from: MemberId,
        roster: &Roster,
        shards: Vec<Shard>,
    ) -> Result<(), CallError> {
        let mut rest = &shards[..];
        while !rest.is_empty() {
            let some = rest[..rest.len().min(PULL_SHARDS)].to_vec();
            let stamping = self.disk.look(move |view| {
                let stamps = |versions: Vec<_>| {
                    versions.into_iter().map(|(p, v)| parcel::stamp(p, v)).collect()
                };
                some.into_iter()
                    .map(|shard| Ok((shard, stamps(view.versions(shard)?))))
                    .collect::<Result<Vec<_>>>()
            });
            let request = Request::Pull(stamping.await.map_err(Refusal::from)?);
            let Page::<Parcels> { parts, .. } = self.call(from, roster.epoch(), &request).await?;
            let (pulled, unpulled) = rest.split_at(parts.len().min(rest.len()));
            if pulled.is_empty() {
                return Err(CallError::Garbled);
            }
            let relayed = pulled.iter().zip(parts).flat_map(|(shard, parcels)| {
                parcels
                    .into_iter()
                    .map(|(publisher, parcel)| (*shard, Delivery::Relayed(publisher, parcel)))
            });
            let deliveries: Vec<_> = relayed.collect();
            let is_unknown = |(_, d): &(Shard, Delivery)| matches!(d, Delivery::Relayed(p, _) if !roster.is_member(*p) && !roster.is_revoked(*p));
            if deliveries.iter().any(is_unknown) {
                self.gossip(from).await?;
            }
            self.take_in(self.me(), deliveries).await?;
            rest = unpulled;
        }
        Ok(())
    }

    /// Gathers what the shards that this peer owns held before this epoch. Returns whether it has
    /// heard enough, for every one of them, to be sure that it lacks nothing.
    pub(super) async fn fill(&self) -> Result<bool> {
        let (state, me) = (self.state(), self.me());
        let roster = &state.roster;
        let (old, new) = (roster.previous_layout(), roster.layout());
        let owned: Vec<Shard> = new.owned_by(me).collect();
        let members = roster.members();

        let mut old_owners: BTreeSet<MemberId> =
            owned.iter().flat_map(|shard| old.owners(*shard)).collect();
        old_owners.retain(|owner| *owner != me && roster.is_member(*owner));
        let as_old_owners =
            self.pull(roster, old_owners.into_iter().collect(), Scope::Inherited).await;
        let mut wholly = BTreeMap::from([(me, state.standing.filled)]);

        let is_covered = |shard: Shard, wholly: &BTreeMap<MemberId, Filled>| {
            let heard = |m: MemberId| {
                wholly.get(&m).or(as_old_owners.get(&m).filter(|_| old.owns(m, shard)))
            };
            // As a read in the previous epoch would have it, ...
            let old_quorum = old.window(shard).filter_map(heard).count() >= old.read_quorum()
                && old.owners(shard).filter_map(heard).any(|filled| filled.in_previous_epoch);
            // ... or from an owner that has done so.
            old_quorum || new.owners(shard).filter_map(heard).any(|filled| filled.now)
        };
        if !owned.iter().all(|shard| is_covered(*shard, &wholly)) {
            wholly.extend(self.pull(roster, roster.others(me), Scope::All).await);
            let rebuilt = self.note_rebuilt_from(roster, wholly.keys().copied().collect()).await?;
            let has_expired = |m: &MemberId| {
                roster.dated_card(*m).is_none_or(|(at, _)| at <= roster.void_through(*m))
            };
            let from_every_publisher =
                members.iter().all(|member| rebuilt.contains(member) || has_expired(member));
            if !from_every_publisher && !owned.iter().all(|shard| is_covered(*shard, &wholly)) {
                return Ok(false);
            }
        }
        self.amend(|now| {
            now.standing.filled.now |= now.roster.epoch() == roster.epoch();
            now.standing.filled.now
        })
        .await
    }

    /// Publishers are seldom all up at once, so those heard in this epoch are remembered.
    async fn note_rebuilt_from(
        &self,
        roster: &Roster,
        mut heard: BTreeSet<MemberId>,
    ) -> Result<BTreeSet<MemberId>> {
        const REBUILT: &str = "rebuilt from";
        let epoch = roster.epoch();
        let noting = self.disk.change(move |change| {
            let before: Option<(u64, BTreeSet<MemberId>)> = change.view.note(REBUILT)?;
            heard.extend(
                before.into_iter().filter(|(then, _)| *then == epoch).flat_map(|(_, heard)| heard),
            );
            change.set_note(REBUILT, &(epoch, &heard));
            Ok(heard)
        });
        noting.await
    }

    /// Offers the parcels that this peer holds for others in shards that it does not own to the
    /// owners. Returns those that every owner now has and vouches for.
    pub(super) async fn hand_over(&self) -> Result<Vec<Held>> {
        let (roster, me) = (self.roster(), self.me());
        let mine = roster.clone();
        let listing = self.disk.look(move |view| {
            let mut strays = Vec::new();
            for (shard, _) in
                view.digests()?.into_iter().filter(|(s, _)| !mine.layout().owns(me, *s))
            {
                strays.extend(
                    view.versions(shard)?
                        .into_iter()
                        .filter(|(p, _)| *p != me)
                        .map(|(p, v)| (shard, p, v)),
                );
            }
            Ok(strays)
        });
        let strays: Vec<Held> = listing.await?;
        let mut offers: BTreeMap<MemberId, Vec<Held>> = BTreeMap::new();
        for stray in &strays {
            roster
                .layout()
                .owners(stray.0)
                .for_each(|owner| offers.entry(owner).or_default().push(*stray));
        }
        let mut secure = HashSet::new();
        for (owner, offer) in offers {
            if self.offer(owner, &roster, &offer).await == Ok(true) {
                secure.insert(owner);
            }
        }
        let is_secure =
            |held: &Held| roster.layout().owners(held.0).all(|owner| secure.contains(&owner));
        Ok(strays.into_iter().filter(is_secure).collect())
    }

    /// Returns whether the owner vouches for its shards.
    async fn offer(
        &self,
        to: MemberId,
        roster: &Roster,
        offer: &[Held],
    ) -> Result<bool, CallError> {
        let mut vouches = true;
        for offer in offer.chunks(OFFER_PARCELS) {
            let request = Request::Offer(offer.to_vec());
            let Wanted { filled, news } =
                self.briefly(to, self.call(to, roster.epoch(), &request)).await?;
            vouches &= filled.now;
            // An owner that is still filling fetches for itself.
            let mut wanted: Vec<Held> =
                news.iter().filter_map(|i| offer.get(*i as usize)).copied().collect();
            while filled.now && !wanted.is_empty() {
                let page;
                let packing = self.disk.look(move |view| {
                    let (mut page, mut bytes) = (Vec::new(), 0);
                    while bytes < PAGE_BYTES
                        && let Some((shard, publisher, _)) = wanted.pop()
                    {
                        let parcel = view.parcel(shard, publisher)?;
                        bytes += parcel.0.len();
                        page.push((shard, Delivery::Relayed(publisher, parcel)));
                    }
                    Ok((page, wanted))
                });
                (page, wanted) = packing.await.map_err(Refusal::from)?;
                self.gossip(to).await?;
                self.call::<Receipt>(to, roster.epoch(), &Request::Put(page)).await?;
            }
        }
        Ok(vouches)
    }

    pub(super) async fn on_compare(
        &self,
        state: Arc<State>,
        from: MemberId,
        scope: Scope,
        digest: u64,
    ) -> Result<Comparison, Refusal> {
        let (me, filled) = (self.me(), state.standing.filled);
        let mut digests =
            self.disk.look(move |view| digests_in(view, &state.roster, scope, from, me)).await?;
        if summary(&digests) == digest {
            digests.clear();
        }
        Ok(Comparison { filled, digests })
    }

    pub(super) async fn on_pull(
        &self,
        state: &State,
        shards: Vec<(Shard, Vec<u64>)>,
    ) -> Result<Page<Parcels>, Refusal> {
        let reading = self.disk.look(move |view| {
            let (mut parts, mut bytes) = (Vec::new(), 0);
            for (shard, stamps) in shards {
                let mut parcels = Parcels::new();
                view.parcels(shard, |publisher, parcel| {
                    if !stamps.contains(&parcel::stamp(publisher, parcel::version(parcel))) {
                        bytes += parcel.len();
                        parcels.push((publisher, parcel::Parcel(parcel.to_vec())));
                    }
                })?;
                parts.push(parcels);
                if bytes >= PAGE_BYTES {
                    break;
                }
            }
            Ok(parts)
        });
        Ok(Page { filled: state.standing.filled, parts: reading.await? })
    }

    pub(super) async fn on_offer(
        &self,
        state: Arc<State>,
        offer: Vec<Held>,
    ) -> Result<Wanted, Refusal> {
        let filled = state.standing.filled;
        let reading = self.disk.look(move |view| {
            let mut news = Vec::new();
            for (position, (shard, publisher, version)) in (0..).zip(offer) {
                let held = parcel::version(&view.parcel(shard, publisher)?.0);
                news.extend(
                    (version > held.max(state.roster.void_through(publisher))).then_some(position),
                );
            }
            Ok(news)
        });
        Ok(Wanted { filled, news: reading.await? })
    }
}
