//! The directory that routes searches: an interest table for each topic, as in Gao et al., and a
//! summary for each term.
//!
//! Every search needs the root's table, so each member's entry in it travels with its editions.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use bibmesh_ontology::{Taxonomy, TopicId};
use bibmesh_similarity::{Interest, TermSummary};
use parking_lot::Mutex;
use tokio::time::Instant;

use crate::edition::INTEREST;
use crate::encoding::encode;
use crate::holdings::PUBLIC;
use crate::protocol::Filter;
use crate::{
    Edit, Edition, IndexError, Key, MemberId, Note, Payload, ReadView, Replacement, Table, Values,
    Wait,
};

/// The cache is emptied when it has grown to this size.
const CACHE_BYTES: usize = 8 << 20;

/// The most members that a shortlist names for one term.
const SHORTLIST: u32 = 1024;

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
    let mut values = BTreeMap::from_iter(values);
    let root =
        Note(format!("{PUBLIC}{INTEREST}"), values.remove(&topic_key(taxonomy, TopicId::ROOT)));
    Replacement { payload: Payload::Interest, values, notes: vec![root] }
}

/// The summaries that this peer has written for some terms, in their order. It waits for the disk.
pub fn own_summaries<'a>(
    table: &Table,
    terms: impl Iterator<Item = &'a str>,
) -> Result<Vec<TermSummary>, IndexError> {
    let keys = Vec::from_iter(terms.map(term_key));
    let values = table.host.disk.read(|view| view.values_under(table.me(), keys.clone()))?;
    let values = BTreeMap::from_iter(values);
    let summary = |key| values.get(key).map(|value| postcard::from_bytes(value)).transpose();
    keys.iter().map(|key| Ok(summary(key)?.unwrap_or_default())).collect()
}

/// The edits to [write](Table::write) after a change to a peer's interest and term summaries.
pub fn amendments(
    taxonomy: &Taxonomy,
    interests: [&Interest; 2],
    terms: Vec<(String, TermSummary)>,
) -> (Vec<Edit>, Vec<Note>) {
    let [old, new] = interests.map(|interest| registrations(taxonomy, interest));
    let left = old.values.keys().filter(|key| !new.values.contains_key(key));
    let mut edits = Vec::from_iter(left.map(|key| (*key, None)));
    let changed = new.values.into_iter().filter(|(key, value)| old.values.get(key) != Some(value));
    edits.extend(changed.map(|(key, value)| (key, Some(value))));
    for (term, summary) in terms {
        edits.push((term_key(&term), (summary.papers() > 0).then(|| encode(&summary))));
    }
    (edits, new.notes)
}

/// What an edition says of its member's interest: the count of all its papers, and of those on
/// each topic.
pub fn interest_in(taxonomy: &Taxonomy, edition: &Edition) -> Interest {
    let mut interest = Interest::default();
    edition.note(INTEREST).inspect(|root| interest.learn(taxonomy, TopicId::ROOT, root));
    interest
}

/// A peer's entries in the term directory, while they are being collected.
#[derive(Default)]
pub struct Terms(HashMap<Key, TermSummary>);

impl Terms {
    /// Adds the papers in `summary` to the entry for `stem`.
    pub fn add(&mut self, stem: &str, summary: &TermSummary) {
        self.0.entry(term_key(stem)).or_default().merge(summary);
    }
}

impl From<Terms> for Replacement {
    fn from(terms: Terms) -> Self {
        let values = terms.0.into_iter().map(|(key, summary)| (key, encode(&summary)));
        Self { payload: Payload::Term, values: values.collect(), notes: Vec::new() }
    }
}

/// The tables and terms that one search needs.
#[derive(Clone, Debug)]
pub struct Lookup {
    topics: Vec<(TopicId, Key)>,
    terms: Vec<(String, Key)>,
    filter: Filter,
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
            filter: Filter::Nothing,
        }
    }

    /// Asks only for the members in whose papers each term weighs most, and a bound on the rest.
    pub fn shortlisted(self) -> Self {
        Self { filter: Filter::Best(SHORTLIST), ..self }
    }

    /// The topics whose tables it reads.
    pub fn topics(&self) -> impl Iterator<Item = TopicId> {
        self.topics.iter().map(|(topic, _)| *topic)
    }

    /// The terms that it reads.
    pub fn stems(&self) -> impl Iterator<Item = &String> {
        self.terms.iter().map(|(stem, _)| stem)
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
    /// For each stem, the members that have it; see also [`Listing::unlisted`].
    pub terms: BTreeMap<String, BTreeMap<MemberId, TermSummary>>,
    /// Whether the listing is proven to include every acknowledged change.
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

    /// One merged summary of all the holders of `stem` that a shortlist left out. It is stored in
    /// [`Listing::terms`] under an id that no member has.
    pub fn unlisted(&self, stem: &str) -> Option<&TermSummary> {
        self.terms.get(stem)?.get(&MemberId::NOBODY)
    }

    /// The members that are registered in the table of `topic`.
    pub fn table(&self, topic: TopicId) -> Vec<MemberId> {
        let registered = self.interests.iter().filter(|(_, interest)| interest.within(topic) > 0);
        registered.map(|(member, _)| *member).collect()
    }

    /// Finds the nearest table, from that of `topic` upwards, that lists a member other than
    /// `asker`. Returns its topic and those members.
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
    /// The cached listing, if all its keys are cached. Interests change slowly, so it is good
    /// enough for choosing peers without waiting, but it proves nothing.
    pub fn recall(&self, taxonomy: &Taxonomy, lookup: &Lookup) -> Option<Listing> {
        let (cache, _) = &*self.cache.lock();
        lookup
            .keys()
            .all(|key| cache.contains_key(&key))
            .then(|| Listing::new(taxonomy, lookup, cache, false))
    }

    /// Reads the listing from its owners. The view says whose entries are missing or in doubt.
    pub async fn consult(
        &self,
        table: &Table,
        taxonomy: &Taxonomy,
        lookup: &Lookup,
        (wait, deadline): (Wait, Instant),
    ) -> (Arc<ReadView>, Listing) {
        let root = topic_key(taxonomy, TopicId::ROOT);
        // The asker has its own group's papers at hand.
        let unheard = |view: &ReadView| {
            [view.roster().silent(), view.roster().colleagues(table.me())].concat()
        };
        let read = |view: Arc<ReadView>| async move {
            unheard(&view).into_iter().for_each(|home| view.leave_out(home));
            view.read_filtered(lookup.keys().filter(|key| *key != root), &lookup.filter, deadline)
                .await
        };
        let (view, mut reading) = ReadView::around(&table.host, (wait, deadline), read).await;
        let entry = |e: &Edition| Some((e.member, e.notes.get(INTEREST)?.to_vec()));
        let unheard = unheard(&view);
        let editions = view.roster().editions().filter(|it| !unheard.contains(&it.member));
        reading.values.insert(root, editions.filter_map(entry).collect());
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
            }
        }
        let whole = reading.unknown == 0 && view.unsure().is_empty();
        (view, Listing::new(taxonomy, lookup, &reading.values, whole))
    }

    /// Drops the cache.
    pub fn forget(&self) {
        *self.cache.lock() = Default::default();
    }
}
