//! Reading: one round trip to one copy, whose digest shows that it is up to date.
//!
//! The editions say which version each publisher has in a shard. If a copy has another digest, it
//! lists its versions, and the parcels that it lacks are asked of others: the other owners, then
//! their publishers and the shard's other neighbours, and last those that seem to be offline.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use parking_lot::Mutex;
use tokio::time::Instant;

use crate::edition::Freshness;
use crate::host::{FAN_OUT, Host, Limit};
use crate::key::{Shard, mix, read_u64_le};
use crate::protocol::{Excerpt, Filter, Found, Request, Selection, ShardRequest};
use crate::{CallError, Edition, Key, MemberId, Refusal, Roster, Standing, hold, parcel};

/// The values under one key, by publisher.
pub type Values = Vec<(MemberId, Vec<u8>)>;

/// What a read found.
#[derive(Debug, Default)]
pub struct Reading {
    /// The keys that hold anything.
    pub values: HashMap<Key, Values>,
    /// How many shards are not proven up to date. What was found in them is still in `values`.
    pub unknown: usize,
    /// The members whose values may be missing or out of date.
    pub silent: BTreeSet<MemberId>,
    /// How many requests went to each other peer.
    pub requests: BTreeMap<MemberId, u32>,
}

/// What the reads of one view have found out about the members.
#[derive(Default)]
pub(crate) struct Observations {
    pub(crate) answered: BTreeSet<MemberId>,
    pub(crate) failed: BTreeSet<MemberId>,
    pub(crate) lacking: BTreeSet<MemberId>,
    pub(crate) ahead: BTreeSet<MemberId>,
    pub(crate) left_out: BTreeSet<MemberId>,
}

impl Observations {
    pub(crate) fn note(&mut self, host: &Host, member: MemberId, has_answered: bool) {
        if has_answered { &mut self.answered } else { &mut self.failed }.insert(member);
        // A reader may have given it too little time to connect.
        if !has_answered && host.presence.lock().take_retry(member) {
            host.greet_later(member);
        }
    }
}

pub(crate) fn selections(keys: impl IntoIterator<Item = Key>) -> Vec<(Shard, Selection)> {
    let keys: Vec<Key> = BTreeSet::from_iter(keys).into_iter().collect();
    let slots = |keys: &[Key]| Selection::Slots(keys.iter().map(|key| key.slot).collect());
    keys.chunk_by(|a, b| a.shard == b.shard).map(|keys| (keys[0].shard, slots(keys))).collect()
}

/// The state of one shard's read.
struct ShardRead<'a> {
    ask: ShardRequest,
    /// The editions whose parcels are yet to be found.
    open: Vec<&'a Edition>,
    asked: Vec<MemberId>,
    /// How many of the members asked are still worth waiting for.
    awaited: usize,
    newest: BTreeMap<MemberId, Excerpt>,
}

impl<'a> ShardRead<'a> {
    fn new(shard: Shard, wanted: Selection, editions: &[&'a Edition]) -> Self {
        let (mut open, mut digest) = (editions.to_vec(), 0);
        open.retain(|edition| {
            let version = edition.manifest.version(shard);
            digest ^= if version > 0 { parcel::stamp(edition.member, version) } else { 0 };
            version > 0
        });
        let ask = ShardRequest { shard, wanted, digest };
        Self { ask, open, asked: Vec::new(), awaited: 0, newest: BTreeMap::new() }
    }

    /// Whom to ask next.
    fn next(&self, host: &Host, roster: &Roster, failed: &BTreeSet<MemberId>) -> Vec<MemberId> {
        let (ranking, me) = (roster.owners().ranking(self.ask.shard), host.me());
        let (owners, neighbours) = ranking.split_at(roster.owners().copies());
        let publishers: Vec<MemberId> = self.open.iter().map(|edition| edition.member).collect();
        let among = |members: &[MemberId], are_away: bool| -> Vec<MemberId> {
            let is_open = |m: &MemberId| !self.asked.contains(m) && !failed.contains(m);
            let members = members.iter().copied().filter(is_open);
            members.filter(|m| host.suspects(*m) == are_away).take(FAN_OUT).collect()
        };
        let mut next = among(owners, false);
        if self.asked.is_empty() {
            // Each reader has its own favourite, so that the owners share the work.
            next.sort_by_key(|owner| {
                (*owner != me, mix(read_u64_le(&owner.0) ^ read_u64_le(&me.0)))
            });
            next.truncate(1);
        }
        for (others, are_away) in [(neighbours, false), (owners, true)] {
            if next.is_empty() {
                next = BTreeSet::from_iter(
                    [among(&publishers, are_away), among(others, are_away)].concat(),
                )
                .into_iter()
                .collect();
            }
        }
        next
    }

    fn hear(&mut self, Found { is_current, parcels }: Found, roster: &Roster) {
        let shard = self.ask.shard;
        if is_current {
            self.open.clear();
            // The response has a merged summary, which covers the values collected so far.
            if parcels.iter().any(|excerpt| excerpt.publisher == MemberId::NOBODY) {
                self.newest.clear();
            }
        }
        for excerpt in parcels {
            let known = self.newest.get(&excerpt.publisher);
            if known.is_none_or(|known| excerpt.version > known.version) {
                self.newest.insert(excerpt.publisher, excerpt);
            }
        }
        let is_found = |edition: &Edition| {
            let found = self.newest.get(&edition.member);
            found.is_some_and(|found| edition.freshness(shard, found.version) != Freshness::Stale)
        };
        self.open.retain(|edition| !is_found(edition));
        // Keep a stale parcel only while the current one has not been found.
        self.newest.retain(|publisher, excerpt| match roster.edition(*publisher) {
            Some(edition) if edition.freshness(shard, excerpt.version) == Freshness::Stale => {
                self.open.iter().any(|open| open.member == *publisher)
            }
            _ => roster.is_member(*publisher) || *publisher == MemberId::NOBODY,
        });
    }

    /// `restored` is this peer, if it is writing on top of parcels that are older than its edition.
    fn conclude(
        self,
        (roster, restored): (&Roster, Option<MemberId>),
        observations: &mut Observations,
        reading: &mut Reading,
    ) {
        let shard = self.ask.shard;
        reading.unknown += usize::from(!self.open.is_empty());
        reading.silent.extend(self.open.iter().map(|edition| edition.member));
        for Excerpt { publisher, version, values } in self.newest.into_values() {
            let freshness = roster.edition(publisher).map(|e| e.freshness(shard, version));
            let is_ahead = freshness == Some(Freshness::Ahead);
            observations.ahead.extend(is_ahead.then_some(publisher));
            if roster.edition(publisher).is_some_and(|it| it.is_overtaken_by(version))
                || (is_ahead && restored == Some(publisher))
            {
                reading.unknown += usize::from(reading.silent.insert(publisher));
            }
            for (slot, value) in
                values.into_iter().filter(|_| !observations.left_out.contains(&publisher))
            {
                let values = reading.values.entry(Key { shard, slot }).or_default();
                values.push((publisher, value.into_vec()));
            }
        }
    }
}

/// Runs until every shard is read, nobody is left to ask, or the deadline has come.
pub(crate) async fn read(
    (host, roster, observations): (&Host, &Roster, &Mutex<Observations>),
    wanted: Vec<(Shard, Selection)>,
    filter: &Filter,
    (limit, deadline): (Limit, Instant),
) -> Reading {
    let (editions, left_out) =
        (Vec::from_iter(roster.editions()), observations.lock().left_out.clone());
    let inquire = |(shard, wanted)| {
        let mut shard_read = ShardRead::new(shard, wanted, &editions);
        shard_read.open.retain(|edition| !left_out.contains(&edition.member));
        shard_read
    };
    let mut shard_reads: Vec<ShardRead> = wanted.into_iter().map(inquire).collect();
    // A member that signs no editions may have values in any shard.
    let mut reading = Reading::default();
    let unpublished = roster.outdated().iter().filter(|member| roster.is_unpublished(**member));
    reading.silent.extend(unpublished.filter(|m| **m != host.me() && !left_out.contains(m)));
    reading.unknown += usize::from(!reading.silent.is_empty());

    // A reader that can do without any member turns to the next one early.
    let (start, is_brief) = (Instant::now(), limit.usual <= host.settings.hedge_delay);
    let (mut calls, mut under_way) = (FuturesUnordered::new(), BTreeMap::new());
    for round in 0.. {
        let mut plan: BTreeMap<MemberId, Vec<usize>> = BTreeMap::new();
        let (failed, answered) = {
            let observations = observations.lock();
            (observations.failed.clone(), observations.answered.clone())
        };
        for (position, shard_read) in shard_reads.iter_mut().enumerate() {
            if !shard_read.open.is_empty() && shard_read.awaited == 0 {
                let next = shard_read.next(host, roster, &failed);
                next.iter().for_each(|member| plan.entry(*member).or_default().push(position));
                shard_read.awaited = next.len();
                shard_read.asked.extend(next);
            }
        }
        for (member, positions) in plan {
            let asks = positions.iter().map(|at| shard_reads[*at].ask.clone()).collect();
            let limit = if answered.contains(&member) { host.long_timeout() } else { limit };
            let due = Instant::now()
                + if is_brief { host.head_start(member) } else { host.settings.hedge_delay };
            under_way.insert((round, member), (positions, Some(due)));
            calls.push(async move {
                (round, member, read_from(host, member, asks, filter, limit).await)
            });
        }
        if shard_reads.iter().all(|shard_read| shard_read.open.is_empty()) {
            break;
        }
        let wake = under_way.values().filter_map(|(_, due)| *due).fold(deadline, Instant::min);
        match tokio::time::timeout_at(wake, calls.next()).await {
            Ok(Some((round, member, (requests, outcome)))) => {
                let (positions, due) = under_way.remove(&(round, member)).unwrap_or_default();
                observations.lock().note(host, member, outcome.is_ok());
                if member != host.me() && outcome.is_ok() {
                    *reading.requests.entry(member).or_default() += requests;
                }
                positions
                    .iter()
                    .for_each(|at| shard_reads[*at].awaited -= usize::from(due.is_some()));
                for (at, found) in positions.into_iter().zip(outcome.into_iter().flatten()) {
                    shard_reads[at].hear(found, roster);
                }
            }
            // A slow member's answer still counts, but others are asked meanwhile.
            Err(_) if wake < deadline => {
                for (positions, due) in under_way.values_mut() {
                    if due.take_if(|due| *due <= wake).is_some() {
                        positions.iter().for_each(|at| shard_reads[*at].awaited -= 1);
                    }
                }
            }
            _ => break,
        }
    }
    let (mut observations, is_overdue) =
        (observations.lock(), start.elapsed() >= host.settings.hedge_delay);
    for ((_, member), _) in under_way.into_iter().filter(|(_, (_, due))| due.is_none()) {
        (is_overdue && !observations.answered.contains(&member)).then(|| host.suspect(member));
    }
    let has_taken_over = host.memory.lock().home > roster.home(host.me());
    let restored = (has_taken_over || host.standing() == Standing::CatchingUp).then(|| host.me());
    shard_reads.into_iter().for_each(|shard_read| {
        shard_read.conclude((roster, restored), &mut observations, &mut reading)
    });
    observations.lacking.extend(&reading.silent);
    reading
}

/// Asks one member, in as many pages as it takes. Returns how many requests that was.
async fn read_from(
    host: &Host,
    member: MemberId,
    asks: Vec<ShardRequest>,
    filter: &Filter,
    limit: Limit,
) -> (u32, Result<Vec<Found>, CallError>) {
    let (mut replies, mut requests) = (Vec::with_capacity(asks.len()), 0);
    while replies.len() < asks.len() {
        let (asks, filter) = (asks[replies.len()..].to_vec(), filter.clone());
        let page = match member == host.me() {
            true => {
                hold::read(host, member, asks, filter).await.map_err(|e| Refusal::from(e).into())
            }
            false => host.call(member, Request::Read { asks, filter }, limit).await,
        };
        requests += 1;
        match page {
            Ok(page) if page.is_empty() => return (requests, Err(CallError::Garbled)),
            Ok(page) => replies.extend(page),
            Err(error) => return (requests, Err(error)),
        }
    }
    (requests, Ok(replies))
}
