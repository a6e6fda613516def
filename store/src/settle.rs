//! Derives papers from entries: merges duplicates, resolves citations, and classifies.
//!
//! Only the [clusters](crate::matching) of the entries that changed are derived again.

use std::collections::{BTreeMap, VecDeque};

use bibmesh_ontology::{Citation, Description, Paper, PaperId, Taxonomy, TopicId, Triple};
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
use crate::matching::{Cluster, Clusters, Decisions, Merge, Work};
use crate::rows::{self, Row};
use crate::store::Topics;
use crate::tables::{
    CORRECTIONS, ENTRIES, KEYS, LINKS, PAPERS, Serial, StoredEntry, StoredPaper, encode, load,
};

/// How many papers are classified at once, on all cores.
const BATCH: usize = 2048;

/// How many of a collection's papers the classifier learns from.
const SAMPLE: usize = 5000;

/// So many merges are reported at most.
const MOST_MERGES: usize = 10_000;

pub(crate) struct Settlement<'a> {
    pub(crate) transaction: &'a WriteTransaction,
    /// The taxonomy that the stored papers were classified in.
    pub(crate) old_taxonomy: &'a Taxonomy,
    pub(crate) topics: &'a Topics,
    pub(crate) numbering: &'a mut Numbering,
    pub(crate) triples: &'a mut Delta,
    pub(crate) decisions: &'a Decisions,
    /// Entries that are known to share no link with any other.
    pub(crate) alone: &'a HashSet<Serial>,
    /// Entries whose files have changed.
    pub(crate) reattached: &'a HashSet<Serial>,
}

/// What a settlement did.
#[derive(Default)]
pub(crate) struct Settled {
    /// The places in the table of papers whose content changed.
    pub(crate) changed: Vec<Serial>,
    pub(crate) merges: Vec<Merge>,
    /// How many pairs of papers in the clusters may be one.
    pub(crate) doubtful: u64,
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
    decisions: &'t Decisions,
    alone: &'t HashSet<Serial>,
    /// The id and the aliases of each cited entry's paper.
    cited: HashMap<Serial, Vec<PaperId>>,
}

impl Settlement<'_> {
    pub(crate) fn settle(mut self, mut touched: Vec<Serial>) -> Result<Settled> {
        touched.sort_unstable();
        let mut sources = Sources::open(self.transaction, self.topics, self.decisions, self.alone)?;
        let mut papers = self.transaction.open_table(PAPERS)?;
        let mut contexts = HashMap::default();
        let mut settled = HashSet::default();
        let (mut outcome, mut paper_links) = (Settled::default(), Delta::default());

        let mut queue = VecDeque::from(touched);
        while !queue.is_empty() {
            let mut places = BTreeMap::new();
            for serial in queue.drain(..BATCH.min(queue.len())) {
                if settled.contains(&serial) {
                    continue;
                }
                let cluster = sources.cluster(serial)?;
                for serial in cluster.members.iter().map(|member| member.serial).chain([serial]) {
                    settled.insert(serial);
                    places.insert(serial, None);
                }
                outcome.note(&cluster, &papers)?;
                for draft in sources.drafts(cluster)? {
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
                    // The text index has the words of the files too.
                    let mut entries = old.iter().flat_map(|old| &old.entries);
                    if entries.any(|entry| self.reattached.contains(entry)) {
                        outcome.changed.push(serial);
                    }
                    continue;
                }
                outcome.changed.push(serial);
                if let Some(old) = old {
                    if new.as_ref().is_none_or(|(new, _)| !names(&new.paper).eq(names(&old.paper)))
                    {
                        queue.extend(sources.citers_of(&old)?);
                    }
                    papers.remove(serial)?;
                    paper_links
                        .removed
                        .extend(links::of_paper(&old.paper, old.private).map(|l| l.to(serial)));
                    let rows = self.rows_of(&old.paper.triples(self.old_taxonomy), old.private)?;
                    self.triples.removed.extend(rows);
                }
                if let Some((new, triples)) = new {
                    papers.insert(serial, encode(&new)?.as_slice())?;
                    paper_links
                        .added
                        .extend(links::of_paper(&new.paper, new.private).map(|l| l.to(serial)));
                    let rows = self.rows_of(&triples, new.private)?;
                    self.triples.added.extend(rows);
                }
            }
        }
        drop(sources);
        paper_links.apply_to_links(self.transaction)?;
        Ok(outcome)
    }

    fn rows_of(&mut self, triples: &[Triple], private: bool) -> Result<Vec<Row>> {
        let ids = self.numbering.number(self.transaction, triples.iter().flatten())?;
        let source = Source::papers(private);
        Ok(ids.as_chunks().0.iter().map(|&[s, p, o]| [s, p, o, source.0]).collect())
    }
}

impl Settled {
    /// Notes the entries of a cluster that join a paper which they were no part of.
    fn note(&mut self, cluster: &Cluster, papers: &Table<Serial, &'static [u8]>) -> Result<()> {
        self.doubtful += cluster.doubtful.len() as u64;
        for work in cluster.works.iter().filter(|work| work.members.len() > 1) {
            let place = cluster.serials_of(work)[0];
            let old: Option<StoredPaper> = load(papers, place)?;
            let old = old.map_or(vec![place], |old| old.entries);
            let is_new = |at: &&usize| old.binary_search(&cluster.members[**at].serial).is_err();
            let new = work.members.iter().filter(is_new).take(MOST_MERGES - self.merges.len());
            self.merges.extend(new.map(|at| cluster.merge_of(work, *at)));
        }
        Ok(())
    }
}

/// The ids by which a paper is cited.
fn names(paper: &Paper) -> impl Iterator<Item = PaperId> {
    [paper.id].into_iter().chain(paper.description.aliases())
}

impl<'t> Sources<'t> {
    fn open(
        transaction: &'t WriteTransaction,
        topics: &'t Topics,
        decisions: &'t Decisions,
        alone: &'t HashSet<Serial>,
    ) -> Result<Self> {
        Ok(Self {
            entries: transaction.open_table(ENTRIES)?,
            keys: transaction.open_table(KEYS)?,
            links: transaction.open_table(LINKS)?,
            corrections: transaction.open_table(CORRECTIONS)?,
            topics,
            decisions,
            alone,
            cited: HashMap::default(),
        })
    }

    fn cluster(&self, start: Serial) -> Result<Cluster> {
        let Self { entries, links, decisions, alone, .. } = self;
        Clusters { entries, links, decisions, alone }.around(start)
    }

    fn drafts(&mut self, mut cluster: Cluster) -> Result<Vec<Draft>> {
        let mut drafts = Vec::new();
        for work in std::mem::take(&mut cluster.works) {
            let entries = cluster.serials_of(&work);
            let Work { id, mut description, members } = work;
            let StoredEntry { collection, private, .. } = cluster.members[members[0]].stored;
            self.resolve_citations(&mut description, private)?;

            let stated = |at: &usize| cluster.members[*at].stored.entry.classes.clone();
            let classes: Vec<_> = members.iter().flat_map(stated).collect();
            let mut paper = Paper { id, description, topics: Vec::new() };
            let topics = self.given_topics(names(&paper), &classes)?;
            let has_topics = topics.is_some();
            paper.topics = topics.unwrap_or_default();
            drafts.push(Draft {
                stored: StoredPaper { private, paper, entries },
                collection,
                has_topics,
            });
        }
        Ok(drafts)
    }

    /// A user's correction wins over the classes that the entries state.
    fn given_topics(
        &self,
        ids: impl IntoIterator<Item = PaperId>,
        classes: &[String],
    ) -> Result<Option<Vec<TopicId>>> {
        for id in ids {
            let Some(codes) = load::<_, Vec<String>>(&self.corrections, id.to_bytes())? else {
                continue;
            };
            let topics: Vec<_> =
                codes.iter().filter_map(|c| self.topics.taxonomy.by_code(c)).collect();
            // A correction made in another taxonomy says nothing in this one.
            if codes.is_empty() || !topics.is_empty() {
                return Ok(Some(topics));
            }
        }
        Ok(Some(self.topics.classifier.stated(classes)).filter(|topics| !topics.is_empty()))
    }

    /// Points citations by identifier at the cited paper, where this peer holds it. They point at
    /// its aliases too, which watches and queries may name.
    fn resolve_citations(&mut self, description: &mut Description, private: bool) -> Result<()> {
        let mut by_alias = Vec::new();
        for citation in &mut description.citations {
            let Citation::Identifier(identifier) = citation else { continue };
            let holders = rows::filed_under(&self.links, Link::known_as(identifier, private).0)?;
            let Some(&serial) = holders.first() else { continue };
            if !self.cited.contains_key(&serial) {
                let cluster = self.cluster(serial)?;
                for work in &cluster.works {
                    let ids =
                        Vec::from_iter([work.id].into_iter().chain(work.description.aliases()));
                    self.cited
                        .extend(cluster.serials_of(work).into_iter().map(|it| (it, ids.clone())));
                }
            }
            // A book's DOI that its chapters carry too does not say which of them is cited.
            let ids = self.cited.get(&serial);
            let is_plain = holders
                .iter()
                .all(|holder| self.cited.get(holder).is_none_or(|it| Some(it) == ids));
            if let Some([id, aliases @ ..]) = ids.filter(|_| is_plain).map(Vec::as_slice) {
                *citation = Citation::Paper(*id);
                by_alias.extend(aliases.iter().copied().map(Citation::Paper));
            }
        }
        description.citations.extend(by_alias);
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
                let given = self.given_topics([PaperId::of(description)], &stored.entry.classes)?;
                sample.push((description.clone(), given.unwrap_or_default()));
            }
        }
        Ok(self.topics.classifier.learn(sample.iter().map(|(paper, given)| (paper, &given[..]))))
    }
}
