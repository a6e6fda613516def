//! What a publisher has put in the table for other members' watches.

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_index::{Key, MemberId, Note, Payload, Roster, Table};
use bibmesh_ontology::Triple;
use serde::{Deserialize, Serialize};

use super::delivery::{deliver, is_acknowledged};
use super::news::{EventId, EventPayload};
use super::{MAX_PARTIAL_MATCHES, MAX_WAITING_EVENTS, WatchId};
use crate::error::Result;
use crate::protocol::encode;

/// The public note with the watches for which a member has events waiting.
const WAITING: &str = "events waiting";

/// The note that lists the ledger's keys, so that startup need not read all that this peer has
/// published. It is written together with [`WAITING`].
const KEYS: &str = "ledger keys";

/// Whether the member's edition shows that it has no event for any of these watches. If so, we need
/// not read its parcels in those shards, which only offline members may hold.
pub(super) fn has_no_events(roster: &Roster, member: MemberId, watches: &[WatchId]) -> bool {
    let waiting = roster.edition(member).and_then(|it| it.note::<BTreeSet<WatchId>>(WAITING));
    waiting.is_some_and(|waiting| watches.iter().all(|watch| !waiting.contains(watch)))
}

/// Whether this peer's editions say for which watches it has events.
pub(super) fn is_waiting_noted(table: &Table) -> Result<bool> {
    Ok(table.note::<()>(KEYS)?.is_some())
}

/// One publisher's events for one watch.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Waiting {
    pub(super) watch: WatchId,
    pub(super) subscriber: MemberId,
    /// Each with the time at which it was raised, by the publisher's clock.
    pub(super) events: BTreeMap<EventId, (u64, EventPayload)>,
    /// Whether a limit made the publisher drop a partial match or an event.
    pub(super) overflowed: bool,
}

/// One publisher's value under a key of [`Payload::Match`].
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Value {
    /// The triples that satisfy a link, each with the watches that it was new to.
    Partial(BTreeMap<Triple, BTreeSet<WatchId>>),
    Events(Waiting),
}

#[derive(Default)]
pub(super) struct Ledger {
    values: BTreeMap<Key, Value>,
    changed: BTreeSet<Key>,
    partial_matches: usize,
}

impl Ledger {
    pub(super) async fn load(table: &Table) -> Result<Self> {
        let stored = match table.note(KEYS)? {
            Some(keys) => table.own_values_under(keys).await?,
            None => table.own_values(Payload::Match).await?,
        };
        let values = stored
            .into_iter()
            .filter_map(|(key, bytes)| Some((key, postcard::from_bytes(&bytes).ok()?)));
        let mut ledger = Self { values: values.collect(), ..Self::default() };
        ledger.retain(|_, _| true, |_| true);
        Ok(ledger)
    }

    /// Writes what has changed, and delivers it to the online members.
    pub(super) async fn save(&mut self, table: &Table) -> Result<()> {
        let edit = |key: Key| (key, self.values.get(&key).map(encode));
        let edits: Vec<_> = std::mem::take(&mut self.changed).into_iter().map(edit).collect();
        if !edits.is_empty() {
            table.write(edits, self.notes()).await?;
            is_acknowledged(deliver(table).await)?;
        }
        Ok(())
    }

    /// What this peer's next edition should say of the ledger, and what its next start needs.
    pub(super) fn notes(&self) -> Vec<Note> {
        let watches = BTreeSet::from_iter(self.waiting().into_iter().map(|(watch, _)| watch));
        vec![Note::public(WAITING, &watches), Note::new(KEYS, &Vec::from_iter(self.values.keys()))]
    }

    /// The triples of the partial matches, each with the watches that it was new to.
    pub(super) fn partial(&self) -> impl Iterator<Item = (&Triple, &BTreeSet<WatchId>)> {
        let partial = self.values.values().filter_map(|value| match value {
            Value::Partial(triples) => Some(triples),
            Value::Events(_) => None,
        });
        partial.flatten()
    }

    /// Returns false if the limit on partial matches has been reached.
    pub(super) fn add_partial_match(&mut self, key: Key, triple: &Triple, watch: WatchId) -> bool {
        let is_known = matches!(self.values.get(&key), Some(Value::Partial(known)) if known.contains_key(triple));
        if !is_known && self.partial_matches >= MAX_PARTIAL_MATCHES {
            return false;
        }
        if let Value::Partial(triples) =
            self.values.entry(key).or_insert_with(|| Value::Partial(BTreeMap::new()))
        {
            triples.entry(triple.clone()).or_default().insert(watch);
            self.partial_matches += usize::from(!is_known);
            self.changed.insert(key);
        }
        true
    }

    /// Adds an event, or with `None` notes that something was dropped.
    pub(super) fn raise(
        &mut self,
        watch: WatchId,
        subscriber: MemberId,
        event: Option<(u64, EventPayload)>,
    ) {
        let empty = || {
            Value::Events(Waiting { watch, subscriber, events: BTreeMap::new(), overflowed: false })
        };
        if let Value::Events(waiting) = self.values.entry(watch.events_key()).or_insert_with(empty)
        {
            match event.filter(|_| waiting.events.len() < MAX_WAITING_EVENTS) {
                Some(event) => _ = waiting.events.entry(event.1.id()).or_insert(event),
                None => waiting.overflowed = true,
            }
            self.changed.insert(watch.events_key());
        }
    }

    /// Keeps the partial matches that `keeps_match` wants, and lets `prune` thin out each watch's
    /// events and say whether to keep the rest.
    pub(super) fn retain(
        &mut self,
        keeps_match: impl Fn(&Triple, WatchId) -> bool,
        prune: impl Fn(&mut Waiting) -> bool,
    ) {
        self.partial_matches = 0;
        self.values.retain(|key, value| {
            let before = value.size();
            let is_kept = match value {
                Value::Partial(triples) => {
                    triples.retain(|triple, watches| {
                        watches.retain(|watch| keeps_match(triple, *watch));
                        !watches.is_empty()
                    });
                    self.partial_matches += triples.len();
                    true
                }
                Value::Events(waiting) => prune(waiting),
            };
            if !is_kept || value.size() != before {
                self.changed.insert(*key);
            }
            is_kept && value.size() > 0
        });
    }

    /// The watches that anything is kept for.
    pub(super) fn watches(&self) -> BTreeSet<WatchId> {
        let of = |value: &Value| match value {
            Value::Partial(triples) => triples.values().flatten().copied().collect(),
            Value::Events(waiting) => vec![waiting.watch],
        };
        self.values.values().flat_map(of).collect()
    }

    /// The watches that events wait for, with their subscribers.
    pub(super) fn waiting(&self) -> Vec<(WatchId, MemberId)> {
        let waiting = |value: &Value| match value {
            Value::Events(waiting) => Some((waiting.watch, waiting.subscriber)),
            Value::Partial(_) => None,
        };
        self.values.values().filter_map(waiting).collect()
    }

    pub(super) fn partial_matches(&self) -> usize {
        self.partial_matches
    }
}

impl Value {
    fn size(&self) -> usize {
        match self {
            Self::Partial(triples) => triples.values().map(BTreeSet::len).sum(),
            Self::Events(waiting) => waiting.events.len() + usize::from(waiting.overflowed),
        }
    }
}
