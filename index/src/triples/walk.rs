//! Finds the placed triples that match patterns, a level of cells in each round trip.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};

use bibmesh_ontology::{Pattern, Term, Triple};
use tokio::time::Instant;

use crate::cell::route::{Objects, Prefix, Route, Span};
use crate::cell::spelling::{abbreviate, is_abbreviation};
use crate::cell::{Cell, Content, Order};
use crate::key::Shard;
use crate::protocol::{Filter, Selection};
use crate::{MemberId, Payload, ReadView, Reading};

/// What reading has cost, and what it may have missed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cost {
    /// How many rounds of requests were made, one after another.
    pub rounds: u32,
    /// How many cells were read.
    pub cells: u64,
    /// How many requests went to each other peer.
    pub requests: BTreeMap<MemberId, u32>,
    /// How many shards are not proven to be up to date.
    pub unknown: usize,
    /// The members whose triples may be missing or out of date.
    pub silent: BTreeSet<MemberId>,
}

impl Cost {
    fn count(&mut self, reading: &Reading, cells: usize) {
        self.rounds += 1;
        self.cells += cells as u64;
        self.unknown += reading.unknown;
        self.silent.extend(&reading.silent);
        reading
            .requests
            .iter()
            .for_each(|(member, n)| *self.requests.entry(*member).or_default() += n);
    }
}

/// A triple as one member states it.
#[derive(Clone, Debug)]
pub struct Found {
    /// The position of the pattern that it matches.
    pub pattern: usize,
    /// Who states it.
    pub publisher: MemberId,
    /// The triple.
    pub triple: Triple,
}

/// A pattern, and where its triples are stored.
struct Want {
    pattern: Pattern,
    /// The routes that matching triples can have, in order.
    spans: Vec<Span>,
}

impl Want {
    /// Also returns the home cell, which is `None` only for a pattern without constants.
    fn new(pattern: &Pattern, objects: &Objects, order: Order) -> (Self, Option<Cell>) {
        let mut turned = pattern.clone();
        turned[2] = turned[2].as_ref().map(|object| order.object(object));
        turned.rotate_left(order as usize);
        let spans = match &turned {
            [_, Some(second), Some(third)] => {
                let route = order.route(&[second.clone(), third.clone()]);
                vec![(route, route)]
            }
            [_, Some(second), None] => vec![Route::span_of(second, order == Order::Predicate)],
            _ if order == Order::Predicate => objects.spans(),
            _ => vec![Prefix::ALL.span()],
        };
        let [first, ..] = turned;
        (Self { pattern: pattern.clone(), spans }, first.map(|first| Cell::home(order, first)))
    }

    fn reaches(&self, prefix: Prefix) -> bool {
        self.spans.iter().any(|span| prefix.overlaps(*span))
    }

    /// The triple, if it matches. An abbreviated object is replaced by the pattern's full one.
    fn accept(&self, [s, p, o]: Triple) -> Option<Triple> {
        let fits = |wanted: &Option<Term>, term: &Term| wanted.as_ref().is_none_or(|w| w == term);
        let o = match &self.pattern[2] {
            Some(wanted) if is_abbreviation(&o) && abbreviate(wanted) == o => wanted.clone(),
            _ => o,
        };
        (fits(&self.pattern[0], &s) && fits(&self.pattern[1], &p) && fits(&self.pattern[2], &o))
            .then_some([s, p, o])
    }
}

/// The order to read a pattern in. With many objects to look up, each one's own key spreads the
/// work over the owners and saves the detour through the predicate's fork.
fn order_for(pattern: &Pattern, is_one_of_many: bool) -> Order {
    match pattern {
        [None, None, Some(_)] => Order::Object,
        [None, Some(_), Some(_)] if is_one_of_many => Order::Object,
        [None, Some(_), _] => Order::Predicate,
        _ => Order::Subject,
    }
}

/// A cell that is yet to be read for one want.
struct Visit {
    cell: Cell,
    want: usize,
    /// The publishers whose forks led here. `None`, at a home key, means all publishers.
    publishers: Option<Vec<MemberId>>,
    /// How many triples the forks said there are.
    size: u64,
}

/// A search for the triples of some patterns, which can be taken a step at a time.
///
/// A triple that several members state is found once for each of them.
pub struct Walk {
    wants: Vec<Want>,
    objects: Objects,
    frontier: VecDeque<Visit>,
    /// For the pattern without constants: its position, and the shards not yet read.
    everything: Option<(usize, Vec<Shard>)>,
    found: u64,
}

impl Walk {
    /// A walk for the triples that match one of `patterns` and whose object is among `objects`.
    pub fn new(patterns: &[Pattern], objects: &Objects) -> Self {
        let mut walk = Self {
            wants: Vec::new(),
            objects: objects.clone(),
            frontier: VecDeque::new(),
            everything: None,
            found: 0,
        };
        for (position, pattern) in patterns.iter().enumerate() {
            let (want, home) = Want::new(pattern, objects, order_for(pattern, patterns.len() > 1));
            walk.wants.push(want);
            match home {
                Some(cell) => walk.frontier.push_back(Visit {
                    cell,
                    want: position,
                    publishers: None,
                    size: 0,
                }),
                None => walk.everything = Some((position, Shard::all().collect())),
            }
        }
        walk
    }

    /// Whether there is nothing more to find.
    pub fn is_done(&self) -> bool {
        self.frontier.is_empty()
            && self.everything.as_ref().is_none_or(|(_, shards)| shards.is_empty())
    }

    /// About how many triples have not been found yet.
    pub fn remaining(&self) -> u64 {
        let unread = self.everything.as_ref().map_or(0, |(_, shards)| shards.len() as u64);
        let read = (Shard::all().len() as u64 - unread).max(1);
        self.frontier
            .iter()
            .fold(self.found * unread / read, |sum, visit| sum.saturating_add(visit.size))
    }

    /// Reads enough cells for about `enough` triples, and returns the matching ones.
    pub async fn step(
        &mut self,
        view: &ReadView,
        enough: u64,
        deadline: Instant,
        cost: &mut Cost,
    ) -> Vec<Found> {
        let mut found = self.read_cells(view, enough, deadline, cost).await;
        found.retain(|Found { triple: [.., object], .. }| {
            is_abbreviation(object) || self.objects.admits(object)
        });
        self.found += found.len() as u64;

        let long =
            found.iter().filter(|Found { triple: [.., object], .. }| is_abbreviation(object));
        let subjects: BTreeSet<Pattern> = long
            .map(|Found { triple: [s, p, _], .. }| [Some(s.clone()), Some(p.clone()), None])
            .collect();
        let mut lookup = Self::new(&Vec::from_iter(subjects), &Objects::any());
        let mut spelled_out = HashMap::new();
        while !lookup.is_done() {
            let triples = lookup.read_cells(view, u64::MAX, deadline, cost).await;
            spelled_out.extend(
                triples
                    .into_iter()
                    .map(|Found { triple: [.., object], .. }| (abbreviate(&object), object)),
            );
        }
        // A long object missing under its subject was withdrawn, or is already counted as unknown.
        found.retain_mut(|Found { triple: [.., object], .. }| {
            !is_abbreviation(object)
                || spelled_out.get(object).map(|long| *object = long.clone()).is_some()
        });
        found
    }

    async fn read_cells(
        &mut self,
        view: &ReadView,
        enough: u64,
        deadline: Instant,
        cost: &mut Cost,
    ) -> Vec<Found> {
        let mut visits = Vec::new();
        let mut expected = 0u64;
        while expected < enough
            && let Some(visit) = self.frontier.pop_front()
        {
            expected = expected.saturating_add(visit.size);
            visits.push(visit);
        }
        let reading = match &mut self.everything {
            Some((want, shards)) if visits.is_empty() => {
                let read = (Shard::all().len() - shards.len()) as u64;
                let count = (enough.saturating_mul(read) / self.found.max(1)).clamp(32, 4096);
                let some = shards.split_off(shards.len().saturating_sub(count as usize));
                let some =
                    some.into_iter().map(|shard| (shard, Selection::Every(Payload::Subject)));
                let reading = view.read_shards(some.collect(), &Filter::Nothing, deadline).await;
                let cells = reading
                    .values
                    .values()
                    .filter_map(|values| Cell::of_subject_value(&values.first()?.1));
                let homes: BTreeSet<Cell> =
                    cells.filter(|cell| cell.prefix == Prefix::ALL).collect();
                visits.extend(homes.into_iter().map(|cell| Visit {
                    cell,
                    want: *want,
                    publishers: None,
                    size: 0,
                }));
                reading
            }
            _ => {
                let predicate = |visit: &Visit| self.wants[visit.want].pattern[1].as_ref();
                let only = visits
                    .first()
                    .and_then(predicate)
                    .filter(|p| visits.iter().all(|v| predicate(v) == Some(p)));
                let keys: Vec<_> = visits.iter().map(|visit| visit.cell.key()).collect();
                let filter = only.cloned().map_or(Filter::Nothing, Filter::Predicate);
                view.read_filtered(keys, &filter, deadline).await
            }
        };
        cost.count(&reading, visits.len());

        let (mut found, mut deeper) = (Vec::new(), Vec::new());
        for Visit { cell, want: position, publishers, .. } in visits {
            let want = &self.wants[position];
            let mut children: BTreeMap<(Span, Prefix), (Vec<MemberId>, u64)> = BTreeMap::new();
            let values = reading.values.get(&cell.key()).map_or(&[][..], |values| values);
            // A fork newer than its edition may list a cell that this copy does not have yet.
            for &publisher in publishers.iter().flatten() {
                if values.binary_search_by_key(&publisher, |value| value.0).is_err() {
                    view.note_lacking(publisher, &mut cost.unknown, &mut cost.silent);
                }
            }
            for (publisher, value) in values {
                let is_followed =
                    publishers.as_ref().is_none_or(|followed| followed.contains(publisher));
                match is_followed.then(|| Content::decode(cell.order, value)).flatten() {
                    Some(Content::Leaf(pairs)) => {
                        let triples =
                            pairs.into_iter().map(|pair| cell.order.join(&cell.first, pair));
                        let matching = triples.filter_map(|triple| want.accept(triple));
                        found.extend(matching.map(|triple| Found {
                            pattern: position,
                            publisher: *publisher,
                            triple,
                        }));
                    }
                    Some(Content::Fork(listed)) => {
                        let leads_on = |prefix: Prefix| {
                            prefix.digits() > cell.prefix.digits() && want.reaches(prefix)
                        };
                        for (prefix, size) in
                            listed.into_iter().filter(|(prefix, _)| leads_on(*prefix))
                        {
                            let (publishers, total) =
                                children.entry((prefix.span(), prefix)).or_default();
                            publishers.push(*publisher);
                            *total = total.saturating_add(size);
                        }
                    }
                    None => {}
                }
            }
            deeper.extend(children.into_iter().map(|((_, prefix), (publishers, size))| Visit {
                cell: cell.child(prefix),
                want: position,
                publishers: Some(publishers),
                size,
            }));
        }
        // Depth first, so that a walk that is cut short has spent its reads on triples.
        deeper.into_iter().rev().for_each(|visit| self.frontier.push_front(visit));
        found
    }
}

/// For each pattern, an upper bound on the number of matching triples. It is 0 only if there are
/// none, or if `cost` says that shards are unknown.
pub async fn estimate(
    view: &ReadView,
    patterns: &[(Pattern, Objects)],
    deadline: Instant,
    cost: &mut Cost,
) -> Vec<u64> {
    let homes = |(pattern, objects): &(Pattern, Objects)| {
        let orders = BTreeSet::from([order_for(pattern, false), order_for(pattern, true)]);
        let wants = orders.into_iter().map(|order| Want::new(pattern, objects, order));
        wants.filter_map(|(want, home)| Some((want, home?))).collect::<Vec<_>>()
    };
    let homes: Vec<_> = patterns.iter().map(homes).collect();
    let keys: Vec<_> = homes.iter().flatten().map(|(_, home)| home.key()).collect();
    let reading = view.read(keys, deadline).await;
    cost.count(&reading, homes.iter().flatten().count());

    let count = |(want, home): &(Want, Cell)| {
        let values = reading.values.get(&home.key()).into_iter().flatten();
        let sizes =
            values.filter_map(|(_, value)| Content::decode(home.order, value)).map(|content| {
                match content {
                    Content::Leaf(pairs) => {
                        let is_reached = |pair: &_| {
                            want.reaches(home.order.route(pair).prefix(crate::cell::route::DIGITS))
                        };
                        pairs
                            .into_iter()
                            .filter(is_reached)
                            .filter_map(|p| want.accept(home.order.join(&home.first, p)))
                            .count() as u64
                    }
                    Content::Fork(children) => children
                        .iter()
                        .filter(|(prefix, _)| want.reaches(*prefix))
                        .fold(0u64, |sum, c| sum.saturating_add(c.1)),
                }
            });
        sizes.fold(0, u64::saturating_add)
    };
    homes.iter().map(|homes| homes.iter().map(count).min().unwrap_or(u64::MAX)).collect()
}
