//! Finding the watches that triples matter to, and walking their chains.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use bibmesh_index::{Key, MemberId, ReadView, Table, Values, Wait};
use bibmesh_ontology::{Term, Triple};
use bibmesh_worker::decode;
use tokio::time::Instant;

use super::definition::{Registration, Watch, registration_key};
use super::delivery::{deliver, is_acknowledged};
use super::ledger::{Ledger, Value};
use super::{MAX_WATCHES, WatchId};
use crate::error::Result;
use crate::gateway::paper_id;

pub(super) async fn view_of(table: &Table) -> ReadView {
    table.view(Wait::ForOnline, Instant::now() + table.settings().timeout).await
}

pub(super) async fn read(table: &Table, view: &ReadView, keys: Vec<Key>) -> HashMap<Key, Values> {
    view.read(keys, Instant::now() + table.settings().timeout).await.values
}

/// The watches that some triples may matter to, with their subscribers.
#[derive(Default)]
pub(super) struct Registered {
    pub(super) watches: BTreeMap<WatchId, (MemberId, Watch)>,
    under: HashMap<Key, Vec<WatchId>>,
}

impl Registered {
    pub(super) async fn read(table: &Table, view: &ReadView, triples: &[Triple]) -> Result<Self> {
        let predicates: BTreeSet<&Term> =
            triples.iter().map(|[_, predicate, _]| predicate).collect();
        let keys: BTreeMap<&Term, Key> =
            predicates.into_iter().map(|p| (p, registration_key(p, None))).collect();
        let mut registered = Self::default();
        let with_objects =
            registered.learn(read(table, view, keys.values().copied().collect()).await)?;
        let watched =
            triples.iter().filter(|[_, predicate, _]| with_objects.contains(&keys[predicate]));
        let keys = watched
            .map(|[_, predicate, object]| registration_key(predicate, Some(object)))
            .collect();
        registered.learn(read(table, view, keys).await)?;
        Ok(registered)
    }

    /// For each watch and subject, the links that these triples satisfy.
    pub(super) fn attempts(&self, triples: &[Triple]) -> Attempts {
        let mut attempts = Attempts::new();
        for triple in triples.iter().filter(|_| !self.watches.is_empty()) {
            for (watch, link) in self.satisfied_by(triple) {
                attempts
                    .entry((watch, triple[0].clone()))
                    .or_default()
                    .own
                    .insert((link, triple.clone()));
            }
        }
        attempts
    }

    /// Adds registrations. Returns the predicate keys that also have watches on specific objects.
    fn learn(&mut self, values: HashMap<Key, Values>) -> Result<HashSet<Key>> {
        let mut with_objects = HashSet::new();
        for (key, values) in values {
            for (subscriber, bytes) in values {
                let Some(Registration { has_objects, watches }) = decode(&bytes)? else {
                    continue;
                };
                with_objects.extend(has_objects.then_some(key));
                for watch in watches.into_iter().take(MAX_WATCHES) {
                    self.under.entry(key).or_default().push(watch.id);
                    self.watches.entry(watch.id).or_insert((subscriber, watch));
                }
            }
        }
        Ok(with_objects)
    }

    /// The watches and links that `triple` satisfies.
    fn satisfied_by(&self, triple: &Triple) -> BTreeSet<(WatchId, usize)> {
        let keys =
            [registration_key(&triple[1], None), registration_key(&triple[1], Some(&triple[2]))];
        let watches = keys
            .iter()
            .filter_map(|key| self.under.get(key))
            .flatten()
            .map(|id| &self.watches[id].1);
        let watches =
            watches.filter(|watch| watch.sparql.is_some() || paper_id(&triple[0]).is_some());
        let links = watches
            .flat_map(|watch| watch.links.iter().enumerate().map(|(i, link)| (watch.id, i, link)));
        links
            .filter(|(.., link)| link.accepts(triple))
            .map(|(watch, position, _)| (watch, position))
            .collect()
    }
}

/// For one watch and one subject: the triples found, and the links that they satisfy.
#[derive(Default)]
pub(super) struct Attempt {
    triples: BTreeSet<Triple>,
    pub(super) own: BTreeSet<(usize, Triple)>,
}

pub(super) type Attempts = BTreeMap<(WatchId, Term), Attempt>;

/// Watches and subjects that satisfy every link, with the triples that do.
pub(super) type Complete = Vec<((WatchId, Term), BTreeSet<Triple>)>;

/// Leaves the new triples at their links, unless they complete a match by themselves. Those that
/// do are taken out of `attempts`.
pub(super) fn leave_at_links(
    ledger: &mut Ledger,
    registered: &Registered,
    attempts: &mut Attempts,
) -> Complete {
    let mut complete = Vec::new();
    attempts.retain(|(id, subject), attempt| {
        let (subscriber, watch) = &registered.watches[id];
        let links: BTreeSet<usize> = attempt.own.iter().map(|(link, _)| *link).collect();
        // Nothing that comes later can add to a paper's one event, or to a single pattern's.
        if links.len() == watch.links.len() && (watch.sparql.is_none() || links.len() == 1) {
            complete.push((
                (*id, subject.clone()),
                attempt.own.iter().map(|(_, triple)| triple.clone()).collect(),
            ));
            return false;
        }
        for (link, triple) in &attempt.own {
            if !ledger.add_partial_match(watch.links[*link].key(watch.chain, subject), triple, *id)
            {
                ledger.raise(*id, *subscriber, None);
            }
        }
        true
    });
    complete
}

/// Visits the links in turn, dropping a subject at the first link with no match for it. Returns the
/// subjects that reach the end, and whether the walk saw all acknowledged partial matches after
/// this peer's own were acknowledged.
pub(super) async fn walk_chains(
    table: &Table,
    registered: &Registered,
    mut attempts: Attempts,
) -> Result<(Complete, bool)> {
    let is_seen = is_acknowledged(deliver(table).await)?;
    let (view, mut complete) = (view_of(table).await, Vec::new());
    for position in 0.. {
        let key = |(id, subject): &(WatchId, Term)| {
            let watch = &registered.watches[id].1;
            watch.links.get(position).map(|link| link.key(watch.chain, subject))
        };
        let ended: Vec<_> = attempts.extract_if(.., |attempt, _| key(attempt).is_none()).collect();
        complete.extend(ended.into_iter().map(|(attempt, found)| (attempt, found.triples)));
        if attempts.is_empty() {
            break;
        }
        let keys: Vec<Key> = attempts.keys().filter_map(key).collect();
        let mut waiting: HashMap<(Key, Term), Vec<_>> = HashMap::new();
        for (key, values) in read(table, &view, keys.clone()).await {
            for (_, bytes) in values {
                let Some(Value::Partial(triples)) = decode(&bytes)? else {
                    continue;
                };
                triples.into_iter().for_each(|found| {
                    waiting.entry((key, found.0[0].clone())).or_default().push(found)
                });
            }
        }
        let mut keys = keys.into_iter();
        attempts.retain(|(id, subject), attempt| {
            let here = keys
                .next()
                .and_then(|key| waiting.get(&(key, subject.clone())))
                .into_iter()
                .flatten();
            let mut counting = here.filter(|(_, watches)| watches.contains(id)).peekable();
            let goes_on = counting.peek().is_some();
            attempt.triples.extend(counting.map(|(triple, _)| triple.clone()));
            goes_on
        });
    }
    Ok((complete, is_seen && view.unsure().is_empty() && view.lacking().is_empty()))
}
