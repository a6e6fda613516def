//! Reading: one round trip to a read quorum, in which only one owner sends values.
//!
//! The others send the shard's digest. If that differs, or somebody is slow, the shard is asked
//! for again from enough of its window, with versions, and each publisher's newest parcel wins.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Duration;

use bibmesh_ontology::Term;
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use serde_bytes::ByteBuf;
use tokio::time::Instant;

use super::{State, Table};
use crate::disk::View;
use crate::key::Shard;
use crate::protocol::{Ask, Excerpt, Found, PAGE_BYTES, Page, Request, Selection};
use crate::seating::Epoch;
use crate::{CallError, Key, MemberId, Payload, Refusal, Roster, parcel, triples};

/// The pause before a read is tried again while the seats change.
const PAUSE: Duration = Duration::from_millis(50);

/// So few shards of so few members are read on the spot, which takes less time than changing threads.
const QUICK_ASKS: usize = 8;
const QUICK_MEMBERS: usize = 64;

/// The values under one key, by publisher.
pub type Values = Vec<(MemberId, Vec<u8>)>;

/// What a read found.
#[derive(Debug, Default)]
pub struct Reading {
    /// The keys that hold anything.
    pub values: HashMap<Key, Values>,
    /// For how many shards no quorum vouched. What was found of them is in `values` all the same.
    pub unknown: usize,
    /// The members for want of which shards are unknown.
    pub silent: BTreeSet<MemberId>,
    /// How many requests went to each other peer.
    pub requests: BTreeMap<MemberId, u32>,
}

/// What one member said of one shard.
struct Heard {
    from: MemberId,
    /// Whether it is an owner that has all that was acknowledged before this epoch.
    vouches: bool,
    depth: Depth,
    found: Found,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Depth {
    Digest,
    Values,
    Versions,
}

/// The state of one shard's read.
struct Inquiry {
    wanted: Selection,
    asked: Vec<(MemberId, Depth)>,
    heard: Vec<Heard>,
}

impl Inquiry {
    /// The replies that make up a quorum, if some do.
    fn quorum(&self, size: usize) -> Option<Vec<usize>> {
        let satisfying = |counts: &dyn Fn(&Heard) -> bool| {
            let replies: Vec<usize> =
                (0..self.heard.len()).filter(|i| counts(&self.heard[*i])).collect();
            let members: BTreeSet<MemberId> = replies.iter().map(|i| self.heard[*i].from).collect();
            let vouched = replies.iter().any(|i| self.heard[*i].vouches);
            (members.len() >= size && vouched).then_some(replies)
        };
        let mut with_values = self.heard.iter().filter(|heard| heard.depth >= Depth::Values);
        let agreeing =
            with_values.find_map(|one| satisfying(&|other| other.found.digest == one.found.digest));
        agreeing.or_else(|| satisfying(&|heard| heard.depth == Depth::Versions))
    }

    /// Puts each publisher's newest values among these replies into `reading`.
    fn conclude(
        self,
        shard: Shard,
        replies: Option<&[usize]>,
        roster: &Roster,
        reading: &mut Reading,
    ) {
        let mut newest: BTreeMap<MemberId, Excerpt> = BTreeMap::new();
        let counted = self
            .heard
            .into_iter()
            .enumerate()
            .filter(|(i, _)| replies.is_none_or(|r| r.contains(i)));
        for excerpt in counted.flat_map(|(_, heard)| heard.found.parcels) {
            if newest.get(&excerpt.publisher).is_none_or(|known| excerpt.version > known.version) {
                newest.insert(excerpt.publisher, excerpt);
            }
        }
        for Excerpt { publisher, version, values } in newest.into_values() {
            if !values.is_empty() && version > roster.void_through(publisher) {
                for (slot, value) in values {
                    reading
                        .values
                        .entry(Key { shard, slot })
                        .or_default()
                        .push((publisher, value.into_vec()));
                }
            }
        }
    }
}

/// One attempt at a read, in one epoch.
struct Attempt<'a> {
    table: &'a Table,
    roster: Roster,
    open: BTreeMap<Shard, Inquiry>,
    failed: BTreeSet<MemberId>,
    /// Members that have been waited for longer than the patience.
    overdue: BTreeSet<MemberId>,
    /// Whether waiting a moment may help, because the seats are changing.
    unsettled: bool,
}

impl Attempt<'_> {
    /// Whom to ask what, beyond those that have been asked.
    fn plan(&mut self) -> BTreeMap<MemberId, Vec<(Ask, Depth)>> {
        let (layout, me) = (self.roster.layout(), self.table.me());
        let doubted: BTreeSet<MemberId> = self.table.silent.lock().keys().copied().collect();
        let mut plan: BTreeMap<MemberId, Vec<(Ask, Depth)>> = BTreeMap::new();
        for (&shard, inquiry) in &mut self.open {
            let mut window: Vec<MemberId> = layout.window(shard).collect();
            window
                .retain(|member| !self.failed.contains(member) && !self.roster.is_revoked(*member));
            window.sort_by_key(|m| (doubted.contains(m), !layout.owns(*m, shard), *m != me));
            let has_spoken =
                |member, depth| inquiry.heard.iter().any(|h| (h.from, h.depth) == (member, depth));
            let is_awaited = |&(member, depth): &(MemberId, Depth)| {
                !has_spoken(member, depth)
                    && !self.failed.contains(&member)
                    && !self.overdue.contains(&member)
            };
            let quorum = layout.read_quorum();
            let new: Vec<(MemberId, Depth)> = if inquiry.asked.is_empty()
                && window
                    .get(quorum - 1)
                    .is_some_and(|m| layout.owns(*m, shard) && !doubted.contains(m))
            {
                let depths = std::iter::once(Depth::Values).chain(std::iter::repeat(Depth::Digest));
                window.into_iter().zip(depths).take(quorum).collect()
            } else if !inquiry.asked.is_empty()
                && inquiry.asked.iter().all(|a| is_awaited(a) || has_spoken(a.0, a.1))
                && inquiry.asked.iter().any(is_awaited)
            {
                Vec::new()
            } else {
                let in_depth = inquiry.asked.iter().filter(|(_, depth)| *depth == Depth::Versions);
                let counted_on = in_depth.filter(|a| is_awaited(a) || has_spoken(a.0, a.1)).count();
                let nothing_awaited = !inquiry.asked.iter().any(is_awaited);
                let lacking = quorum.saturating_sub(counted_on).max(nothing_awaited.into());
                let unasked = window.into_iter().map(|member| (member, Depth::Versions));
                unasked.filter(|ask| !inquiry.asked.contains(ask)).take(lacking).collect()
            };
            for (member, depth) in new {
                inquiry.asked.push((member, depth));
                let wanted = if depth == Depth::Digest {
                    Selection::Slots(Vec::new())
                } else {
                    inquiry.wanted.clone()
                };
                plan.entry(member)
                    .or_default()
                    .push((Ask { shard, wanted, versions: depth == Depth::Versions }, depth));
            }
        }
        plan
    }

    /// Notes a member's replies, and concludes the shards for which they complete a quorum.
    fn hear(
        &mut self,
        from: MemberId,
        replies: Vec<(Shard, Depth, bool, Found)>,
        reading: &mut Reading,
    ) {
        let layout = self.roster.layout();
        for (shard, depth, filled, found) in replies {
            let Some(inquiry) = self.open.get_mut(&shard) else { continue };
            let is_owner = layout.owns(from, shard);
            inquiry.heard.push(Heard { from, vouches: filled && is_owner, depth, found });
            if let Some(replies) = inquiry.quorum(layout.read_quorum())
                && let Some(inquiry) = self.open.remove(&shard)
            {
                inquiry.conclude(shard, Some(&replies), &self.roster, reading);
            }
        }
    }

    /// Runs until every shard is concluded, nobody is left to ask, or the deadline has come.
    async fn run(&mut self, only: Option<&Term>, deadline: Instant, reading: &mut Reading) {
        let (table, epoch) = (self.table, self.roster.epoch());
        let mut calls = FuturesUnordered::new();
        let mut waiting: Vec<(MemberId, Instant)> = Vec::new();
        let mut must_plan = true;
        while !self.open.is_empty() && table.state().roster.epoch() == epoch {
            if must_plan {
                for (member, asks) in self.plan() {
                    waiting.push((member, Instant::now() + table.settings.patience));
                    calls.push(table.read_from(member, epoch, asks, only));
                }
            }
            let next_overdue =
                waiting.iter().filter(|w| !self.overdue.contains(&w.0)).map(|w| w.1).min();
            let wake = next_overdue.map_or(deadline, |due| due.min(deadline));
            match tokio::time::timeout_at(wake, calls.next()).await {
                Ok(None) => break,
                Ok(Some((member, requests, outcome))) => {
                    waiting.iter().position(|w| w.0 == member).map(|at| waiting.remove(at));
                    if member != table.me() {
                        *reading.requests.entry(member).or_default() += requests;
                    }
                    must_plan =
                        outcome.is_err() || waiting.iter().all(|w| self.overdue.contains(&w.0));
                    match outcome {
                        Ok(replies) => self.hear(member, replies, reading),
                        Err(error) => {
                            self.unsettled |= matches!(
                                error,
                                CallError::Refused(Refusal::Unsettled | Refusal::OtherEpoch)
                            );
                            self.failed.insert(member);
                        }
                    }
                }
                Err(_) if wake == deadline => break,
                Err(_) => {
                    for (member, _) in waiting.iter().filter(|(_, due)| *due <= wake) {
                        table.suspect(*member);
                        self.overdue.insert(*member);
                    }
                    must_plan = true;
                }
            }
        }
        self.failed.extend(waiting.into_iter().map(|(member, _)| member));
        let layout = self.roster.layout();
        let is_filling = |(shard, inquiry): (&Shard, &Inquiry)| {
            let heard: BTreeSet<MemberId> = inquiry.heard.iter().map(|heard| heard.from).collect();
            heard.len() >= layout.read_quorum()
                && layout.owners(*shard).any(|owner| heard.contains(&owner))
        };
        self.unsettled |= table.state().roster.epoch() != epoch || self.open.iter().any(is_filling);
    }
}

impl Table {
    /// Reads all members' values under `keys`, giving up on what has not come by `deadline`.
    pub async fn read(&self, keys: impl IntoIterator<Item = Key>, deadline: Instant) -> Reading {
        self.read_sifted(keys, None, deadline).await
    }

    /// As [`Self::read`], but of placed triples only those with the predicate `only` are sent.
    pub(crate) async fn read_sifted(
        &self,
        keys: impl IntoIterator<Item = Key>,
        only: Option<&Term>,
        deadline: Instant,
    ) -> Reading {
        let keys: Vec<Key> = BTreeSet::from_iter(keys).into_iter().collect();
        let slots = |keys: &[Key]| {
            (keys[0].shard, Selection::Slots(keys.iter().map(|key| key.slot).collect()))
        };
        let wanted = keys.chunk_by(|a, b| a.shard == b.shard).map(slots).collect();
        self.read_shards(wanted, only, deadline).await
    }

    /// Reads every key of one payload in some shards.
    pub(crate) async fn read_every(
        &self,
        payload: Payload,
        shards: &[Shard],
        deadline: Instant,
    ) -> Reading {
        let wanted = shards.iter().map(|shard| (*shard, Selection::Every(payload))).collect();
        self.read_shards(wanted, None, deadline).await
    }

    async fn read_shards(
        &self,
        mut wanted: Vec<(Shard, Selection)>,
        only: Option<&Term>,
        deadline: Instant,
    ) -> Reading {
        // Stand-ins keep what they hold for longer than this after the owners have it.
        let deadline = deadline.min(Instant::now() + self.longest_read());
        let mut reading = Reading::default();
        loop {
            let inquire =
                |(shard, wanted)| (shard, Inquiry { wanted, asked: Vec::new(), heard: Vec::new() });
            let open = wanted.into_iter().map(inquire).collect();
            let (failed, overdue) = Default::default();
            let mut attempt = Attempt {
                table: self,
                roster: self.roster(),
                open,
                failed,
                overdue,
                unsettled: false,
            };
            attempt.run(only, deadline, &mut reading).await;
            if attempt.open.is_empty()
                || !attempt.unsettled
                || Instant::now() + 4 * PAUSE >= deadline
            {
                for (shard, inquiry) in attempt.open {
                    let window = attempt.roster.layout().window(shard);
                    reading.silent.extend(window.filter(|member| attempt.failed.contains(member)));
                    reading.unknown += 1;
                    inquiry.conclude(shard, None, &attempt.roster, &mut reading);
                }
                return reading;
            }
            wanted =
                attempt.open.into_iter().map(|(shard, inquiry)| (shard, inquiry.wanted)).collect();
            tokio::time::sleep(PAUSE).await;
        }
    }

    pub(super) fn longest_read(&self) -> Duration {
        self.settings.timeout
    }

    /// Asks one member, in as many pages as it takes. Returns how many requests that was.
    async fn read_from(
        &self,
        member: MemberId,
        epoch: Epoch,
        asks: Vec<(Ask, Depth)>,
        only: Option<&Term>,
    ) -> (MemberId, u32, Result<Vec<(Shard, Depth, bool, Found)>, CallError>) {
        let (mut replies, mut requests) = (Vec::with_capacity(asks.len()), 0);
        while replies.len() < asks.len() {
            let rest = &asks[replies.len()..];
            let request = Request::Read {
                asks: rest.iter().map(|(ask, _)| ask.clone()).collect(),
                only: only.cloned(),
            };
            requests += 1;
            match self.call::<Page<Found>>(member, epoch, &request).await {
                Ok(page) if page.parts.is_empty() => {
                    return (member, requests, Err(CallError::Garbled));
                }
                Ok(Page { filled, parts }) => {
                    let pair = |((ask, depth), found): (&(Ask, Depth), _)| {
                        (ask.shard, *depth, filled.now, found)
                    };
                    replies.extend(rest.iter().zip(parts).map(pair));
                }
                Err(error) => return (member, requests, Err(error)),
            }
        }
        (member, requests, Ok(replies))
    }

    pub(super) async fn on_read(
        &self,
        state: &State,
        asks: Vec<Ask>,
        only: Option<Term>,
    ) -> Result<Page<Found>, Refusal> {
        if state.standing.accepted.is_some() {
            return Err(Refusal::Unsettled);
        }
        let is_quick = asks.len() <= QUICK_ASKS && state.roster.size() <= QUICK_MEMBERS;
        let read = move |view: &View| {
            let (mut parts, mut bytes) = (Vec::new(), 0);
            for Ask { shard, wanted, versions } in asks {
                let mut found = Found { digest: view.digest(shard)?, parcels: Vec::new() };
                let is_wanted = |slot: crate::key::Slot| match &wanted {
                    Selection::Slots(slots) => slots.binary_search(&slot).is_ok(),
                    Selection::Every(payload) => slot.is(*payload),
                };
                if versions || !matches!(&wanted, Selection::Slots(slots) if slots.is_empty()) {
                    view.parcels(shard, |publisher, parcel| {
                        let values = parcel::values(parcel).filter(|(slot, _)| is_wanted(*slot));
                        let sift = |(slot, value)| {
                            (slot, ByteBuf::from(triples::sift(slot, value, only.as_ref())))
                        };
                        let values: Vec<_> = values.map(sift).collect();
                        if versions || !values.is_empty() {
                            bytes += size_of::<Excerpt>()
                                + values.iter().map(|(_, v)| v.len()).sum::<usize>();
                            found.parcels.push(Excerpt {
                                publisher,
                                version: parcel::version(parcel),
                                values,
                            });
                        }
                    })?;
                }
                parts.push(found);
                if bytes >= 4 * PAGE_BYTES {
                    break;
                }
            }
            Ok(parts)
        };
        let parts = if is_quick { self.disk.read(read) } else { self.disk.look(read).await }?;
        // Under a later seating this peer may have handed the shards on.
        match self.state().roster.epoch() == state.roster.epoch() {
            true => Ok(Page { filled: state.standing.filled, parts }),
            false => Err(Refusal::OtherEpoch),
        }
    }
}
