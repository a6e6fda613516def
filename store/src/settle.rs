//! Derives papers from entries: merges duplicates, resolves citations, and classifies.
//!
//! Entries that share an id or a DOI, directly or through others, form a cluster. A change to one
//! entry can regroup its cluster and no other, so only the touched clusters are derived again.

use std::collections::{BTreeMap, VecDeque};

use bibmesh_ontology::{
    Citation, Description, Paper, PaperId, Taxonomy, TopicId, Triple, same_works,
};
use bibmesh_similarity::Context;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use redb::{Table, WriteTransaction};

use crate::collection::CollectionId;
use crate::dictionary::Numbering;
use crate::error::Result;
use crate::graph::Source;
use crate::import::Delta;
use crate::links::{self, Link};
use crate::rows::{self, Row};
use crate::store::Topics;
use crate::tables::{
    CORRECTIONS, ENTRIES, KEYS, LINKS, PAPERS, Serial, StoredEntry, StoredPaper, encode, load,
};

/// How many papers are classified at once, on all cores.
const BATCH: usize = 2048;

/// How many of a collection's papers the classifier learns from.
const SAMPLE: usize = 5000;

pub(crate) struct Settlement<'a> {
    pub(crate) transaction: &'a WriteTransaction,
    /// The taxonomy that the stored papers were classified in.
    pub(crate) old_taxonomy: &'a Taxonomy,
    pub(crate) topics: &'a Topics,
    pub(crate) numbering: &'a mut Numbering,
    pub(crate) triples: &'a mut Delta,
}

/// A paper that has yet to be classified, unless somebody said what it is about.
struct Draft {
    stored: StoredPaper,
    collection: CollectionId,
    has_topics: bool,
}

/// The tables that papers are derived from.
struct Sources<'t> {
    entries: Table<'t, Serial, &'static [u8]>,
    keys: Table<'t, (CollectionId, &'static str), Serial>,
    links: Table<'t, u128, &'static [u8]>,
    corrections: Table<'t, [u8; 10], &'static [u8]>,
    topics: &'t Topics,
    cited: HashMap<Serial, PaperId>,
}

impl Settlement<'_> {
    /// Returns the places in the table of papers whose content changed.
    pub(crate) fn settle(mut self, mut touched: Vec<Serial>) -> Result<Vec<Serial>> {
        touched.sort_unstable();
        let mut sources = Sources::open(self.transaction, self.topics)?;
        let mut papers = self.transaction.open_table(PAPERS)?;
        let mut contexts = HashMap::default();
        let mut settled = HashSet::default();
        let (mut changed, mut paper_links) = (Vec::new(), Delta::default());

        let mut queue = VecDeque::from(touched);
        while !queue.is_empty() {
            let mut places = BTreeMap::new();
            for serial in queue.drain(..BATCH.min(queue.len())) {
                if settled.contains(&serial) {
                    continue;
                }
                let cluster = sources.cluster(serial)?;
                for serial in cluster.keys().chain([&serial]) {
                    settled.insert(*serial);
                    places.insert(*serial, None);
                }
                for draft in sources.works(&cluster)? {
                    if !draft.has_topics && !contexts.contains_key(&draft.collection) {
                        contexts.insert(draft.collection, sources.learn(draft.collection)?);
                    }
                    places.insert(draft.stored.entries[0], Some(draft));
                }
            }
            let Topics { classifier, taxonomy, .. } = self.topics;
            let finish = |Draft { mut stored, collection, has_topics }| {
                if let Some(context) = contexts.get(&collection).filter(|_| !has_topics) {
                    stored.paper.topics = classifier.classify(&stored.paper.description, context);
                }
                let triples = stored.paper.triples(taxonomy);
                (stored, triples)
            };
            let places: Vec<_> =
                places.into_par_iter().map(|(serial, draft)| (serial, draft.map(finish))).collect();

            let same_taxonomy = std::ptr::eq(self.old_taxonomy, &*self.topics.taxonomy);
            for (serial, new) in places {
                let old: Option<StoredPaper> = load(&papers, serial)?;
                if old.as_ref() == new.as_ref().map(|(stored, _)| stored) && same_taxonomy {
                    continue;
                }
                changed.push(serial);
                if let Some(old) = old {
                    if new.as_ref().is_none_or(|(new, _)| new.paper.id != old.paper.id) {
                        queue.extend(sources.citers_of(&old)?);
                    }
                    papers.remove(serial)?;
                    paper_links.removed.push(Link::paper(old.paper.id, old.private).to(serial));
                    let rows = self.rows_of(&old.paper.triples(self.old_taxonomy), old.private)?;
                    self.triples.removed.extend(rows);
                }
                if let Some((new, triples)) = new {
                    papers.insert(serial, encode(&new)?.as_slice())?;
                    paper_links.added.push(Link::paper(new.paper.id, new.private).to(serial));
                    let rows = self.rows_of(&triples, new.private)?;
                    self.triples.added.extend(rows);
                }
            }
        }
        drop(sources);
        paper_links.apply_to_links(self.transaction)?;
        Ok(changed)
    }

    fn rows_of(&mut self, triples: &[Triple], private: bool) -> Result<Vec<Row>> {
        let ids = self.numbering.number(self.transaction, triples.iter().flatten())?;
        let source = Source::papers(private);
        Ok(ids.as_chunks().0.iter().map(|&[s, p, o]| [s, p, o, source.0]).collect())
    }
}

type Member<'c> = (Serial, &'c StoredEntry, &'c Description);

/// Sorts a cluster's entries into works, each with its id.
fn named_works(cluster: &BTreeMap<Serial, StoredEntry>) -> Vec<(PaperId, Vec<Member<'_>>)> {
    let members: Vec<Member> = cluster
        .iter()
        .filter_map(|(serial, stored)| Some((*serial, stored, stored.entry.description()?)))
        .collect();
    let ids: Vec<PaperId> = members.iter().map(|member| PaperId::of(member.2)).collect();
    let works = same_works(ids.iter().zip(&members).map(|(id, m)| (*id, m.2.doi.as_ref())));
    let named = |work: &Vec<usize>| {
        let id = ids[work[0]];
        let is_shared = works.iter().filter(|other| ids[other[0]] == id).count() > 1;
        let doi = work.iter().find_map(|&i| members[i].2.doi.as_ref()).filter(|_| is_shared);
        (doi.map_or(id, |doi| id.distinguished_by(doi)), work.iter().map(|&i| members[i]).collect())
    };
    works.iter().map(named).collect()
}

impl<'t> Sources<'t> {
    fn open(transaction: &'t WriteTransaction, topics: &'t Topics) -> Result<Self> {
        Ok(Self {
            entries: transaction.open_table(ENTRIES)?,
            keys: transaction.open_table(KEYS)?,
            links: transaction.open_table(LINKS)?,
            corrections: transaction.open_table(CORRECTIONS)?,
            topics,
            cited: HashMap::default(),
        })
    }

    /// The entries of papers that are linked to `start`; none if it is gone or no paper.
    fn cluster(&self, start: Serial) -> Result<BTreeMap<Serial, StoredEntry>> {
        let mut cluster = BTreeMap::new();
        let mut followed = HashSet::default();
        let mut queue = vec![(start, None)];
        while let Some((serial, by)) = queue.pop() {
            if cluster.contains_key(&serial) {
                continue;
            }
            let Some(stored) = load::<_, StoredEntry>(&self.entries, serial)? else { continue };
            let Some(description) = stored.entry.description() else { continue };
            let links: Vec<Link> = links::of_identity(description, stored.private).collect();
            if by.is_some_and(|by| !links.contains(&by)) {
                continue;
            }
            for link in links.into_iter().filter(|link| followed.insert(*link)) {
                let linked = rows::filed_under(&self.links, link.0)?;
                queue.extend(linked.into_iter().map(|serial| (serial, Some(link))));
            }
            cluster.insert(serial, stored);
        }
        Ok(cluster)
    }

    fn works(&mut self, cluster: &BTreeMap<Serial, StoredEntry>) -> Result<Vec<Draft>> {
        let mut drafts = Vec::new();
        for (id, members) in named_works(cluster) {
            let (_, first, description) = members[0];
            let mut description = description.clone();
            members[1..].iter().for_each(|(.., other)| description.absorb(other));
            self.resolve_citations(&mut description, first.private)?;

            let classes: Vec<_> =
                members.iter().flat_map(|(_, stored, _)| stored.entry.classes.clone()).collect();
            let topics = self.given_topics(id, &classes)?;
            let has_topics = topics.is_some();
            let paper = Paper { id, description, topics: topics.unwrap_or_default() };
            let entries = members.iter().map(|(serial, ..)| *serial).collect();
            let stored = StoredPaper { private: first.private, paper, entries };
            drafts.push(Draft { stored, collection: first.collection, has_topics });
        }
        Ok(drafts)
    }

    /// A user's correction wins over the classes that the entries state.
    fn given_topics(&self, id: PaperId, classes: &[String]) -> Result<Option<Vec<TopicId>>> {
        if let Some(codes) = load::<_, Vec<String>>(&self.corrections, id.to_bytes())? {
            let topics: Vec<_> =
                codes.iter().filter_map(|c| self.topics.taxonomy.by_code(c)).collect();
            // A correction made in another taxonomy says nothing in this one.
            if codes.is_empty() || !topics.is_empty() {
                return Ok(Some(topics));
            }
        }
        Ok(Some(self.topics.classifier.stated(classes)).filter(|topics| !topics.is_empty()))
    }

    /// Points citations by identifier at the cited paper, where this peer holds it.
    fn resolve_citations(&mut self, description: &mut Description, private: bool) -> Result<()> {
        for citation in &mut description.citations {
            let Citation::Identifier(identifier) = citation else { continue };
            let holders = rows::filed_under(&self.links, Link::known_as(identifier, private).0)?;
            let Some(&serial) = holders.first() else { continue };
            if !self.cited.contains_key(&serial) {
                for (id, members) in named_works(&self.cluster(serial)?) {
                    self.cited.extend(members.iter().map(|(serial, ..)| (*serial, id)));
                }
            }
            if let Some(id) = self.cited.get(&serial) {
                *citation = Citation::Paper(*id);
            }
        }
        Ok(())
    }

    /// The entries that cite a paper by one of its identifiers.
    fn citers_of(&self, cited: &StoredPaper) -> Result<Vec<Serial>> {
        let mut citers = Vec::new();
        for name in cited.paper.description.citable_as() {
            citers.extend(rows::filed_under(&self.links, Link::citing(&name, cited.private).0)?);
        }
        Ok(citers)
    }

    fn learn(&self, collection: CollectionId) -> Result<Context> {
        let serials = crate::tables::serials_of(&self.keys, collection)?;
        let mut sample = Vec::new();
        for serial in serials.iter().step_by(serials.len().div_ceil(SAMPLE).max(1)) {
            let Some(stored) = load::<_, StoredEntry>(&self.entries, *serial)? else { continue };
            if let Some(description) = stored.entry.description() {
                let given = self.given_topics(PaperId::of(description), &stored.entry.classes)?;
                sample.push((description.clone(), given.unwrap_or_default()));
            }
        }
        Ok(self.topics.classifier.learn(sample.iter().map(|(paper, given)| (paper, &given[..]))))
    }
}
