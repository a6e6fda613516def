//! The directory that routes searches: an interest table for each topic, as in Gao et al., and a
//! summary for each term.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use bibmesh_ontology::{Taxonomy, TopicId};
use bibmesh_similarity::{Interest, TermSummary};
use parking_lot::Mutex;
use tokio::time::Instant;

use crate::protocol::encode;
use crate::{Key, MemberId, Payload, Replacement, Table, Values};

/// The cache is emptied when it has grown to this size.
const CACHE_BYTES: usize = 8 << 20;

fn topic_key(taxonomy: &Taxonomy, topic: TopicId) -> Key {
    Key::new(Payload::Interest, &[taxonomy[topic].code.as_bytes()])
}

fn term_key(stem: &str) -> Key {
    Key::new(Payload::Term, &[stem.as_bytes()])
}

/// A peer's entries in the interest tables: under each of its topics and all their ancestors.
pub fn registrations(taxonomy: &Taxonomy, interest: &Interest) -> Replacement {
    let registrations = interest.registrations(taxonomy).into_iter();
    let values = registrations.map(|(topic, entry)| (topic_key(taxonomy, topic), encode(&entry)));
    Replacement { payload: Payload::Interest, values: values.collect() }
}

/// A peer's entries in the term directory, in the making.
#[derive(Default)]
pub struct Terms(HashMap<Key, TermSummary>);

impl Terms {
    /// Counts more papers that have `stem`.
    pub fn add(&mut self, stem: &str, summary: &TermSummary) {
        self.0.entry(term_key(stem)).or_default().merge(summary);
    }
}

impl From<Terms> for Replacement {
    fn from(terms: Terms) -> Self {
        let values = terms.0.into_iter().map(|(key, summary)| (key, encode(&summary)));
        Self { payload: Payload::Term, values: values.collect() }
    }
}

/// The tables and terms that one search needs.
#[derive(Clone, Debug)]
pub struct Lookup {
    topics: Vec<(TopicId, Key)>,
    terms: Vec<(String, Key)>,
}

impl Lookup {
    /// The topics come with their ancestors, so that falling back costs no second round trip.
    pub fn new(taxonomy: &Taxonomy, topics: &[TopicId], stems: &[String]) -> Self {
        let lineages = topics.iter().flat_map(|topic| &taxonomy[*topic].lineage);
        let tables: BTreeSet<TopicId> =
            lineages.map(|(topic, _)| *topic).chain([TopicId::ROOT]).collect();
        Self {
            topics: tables.into_iter().map(|topic| (topic, topic_key(taxonomy, topic))).collect(),
            terms: stems.iter().map(|stem| (stem.clone(), term_key(stem))).collect(),
        }
    }

    fn keys(&self) -> impl Iterator<Item = Key> {
        self.topics.iter().map(|(_, key)| *key).chain(self.terms.iter().map(|(_, key)| *key))
    }
}

/// What the directory says for one [`Lookup`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Listing {
    /// Every member that shares papers, with as much of its interest as the tables read hold.
    pub interests: BTreeMap<MemberId, Interest>,
    /// For each stem, the members that have it.
    pub terms: BTreeMap<String, BTreeMap<MemberId, TermSummary>>,
    /// Whether a quorum vouched for all of it just now.
    pub whole: bool,
}

impl Listing {
    fn new(
        taxonomy: &Taxonomy,
        lookup: &Lookup,
        values: &HashMap<Key, Values>,
        whole: bool,
    ) -> Self {
        let under = |key| values.get(key).into_iter().flatten();
        let mut listing = Self { whole, ..Self::default() };
        for (topic, key) in &lookup.topics {
            for (member, value) in under(key) {
                if let Ok(registration) = postcard::from_bytes(value) {
                    listing.interests.entry(*member).or_default().learn(
                        taxonomy,
                        *topic,
                        &registration,
                    );
                }
            }
        }
        for (stem, key) in &lookup.terms {
            let summaries =
                under(key).filter_map(|(m, value)| Some((*m, postcard::from_bytes(value).ok()?)));
            listing.terms.insert(stem.clone(), summaries.collect());
        }
        listing
    }

    /// The members that are registered in the table of `topic`.
    pub fn table(&self, topic: TopicId) -> Vec<MemberId> {
        let registered = self.interests.iter().filter(|(_, interest)| interest.within(topic) > 0);
        registered.map(|(member, _)| *member).collect()
    }

    /// The nearest table, from that of `topic` upwards, in which somebody besides `asker` is
    /// registered, and who is.
    pub fn nearest_table(
        &self,
        taxonomy: &Taxonomy,
        topic: TopicId,
        asker: MemberId,
    ) -> (TopicId, Vec<MemberId>) {
        let others = |table| {
            (table, self.table(table).into_iter().filter(|m| *m != asker).collect::<Vec<_>>())
        };
        let mut tables = taxonomy[topic].lineage.iter().map(|(table, _)| others(*table));
        tables.find(|(_, members)| !members.is_empty()).unwrap_or((TopicId::ROOT, Vec::new()))
    }
}

/// Reads the directory, and remembers what it has read.
#[derive(Default)]
pub struct Directory {
    cache: Mutex<(HashMap<Key, Values>, usize)>,
}

impl Directory {
    /// The listing as it was last read, if all of it has been. Interests change slowly, so it is
    /// good for choosing peers at once; it proves nothing.
    pub fn recall(&self, taxonomy: &Taxonomy, lookup: &Lookup) -> Option<Listing> {
        let (cache, _) = &*self.cache.lock();
        lookup
            .keys()
            .all(|key| cache.contains_key(&key))
            .then(|| Listing::new(taxonomy, lookup, cache, false))
    }

    /// Reads the listing from its owners. What they cannot give comes from the cache.
    pub async fn read(
        &self,
        table: &Table,
        taxonomy: &Taxonomy,
        lookup: &Lookup,
        deadline: Option<Instant>,
    ) -> Listing {
        let deadline = deadline.unwrap_or_else(|| Instant::now() + table.settings().timeout);
        let mut reading = table.read(lookup.keys(), deadline).await;
        let roster = table.roster();
        if reading.values.values().flatten().any(|(member, _)| !roster.is_member(*member)) {
            table.catch_up().await;
        }
        let (cache, bytes) = &mut *self.cache.lock();
        if *bytes > CACHE_BYTES {
            (*cache, *bytes) = Default::default();
        }
        for key in lookup.keys() {
            let values = reading.values.entry(key).or_default();
            if reading.unknown == 0 {
                let size =
                    |values: &Values| values.iter().map(|(_, v)| 56 + v.len()).sum::<usize>() + 48;
                *bytes += size(values);
                *bytes -= cache.insert(key, values.clone()).map_or(0, |old| size(&old));
            } else if values.is_empty() {
                *values = cache.get(&key).cloned().unwrap_or_default();
            }
        }
        Listing::new(taxonomy, lookup, &reading.values, reading.unknown == 0)
    }

    /// Drops the cache.
    pub fn forget(&self) {
        *self.cache.lock() = Default::default();
    }
}
