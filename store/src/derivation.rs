//! Derives papers from entries: merges duplicates, resolves citations, and classifies.
//!
//! Only the [clusters](crate::matching) of the entries that changed are derived again.

mod sources;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use bibmesh_ontology::{Paper, PaperId, Taxonomy, Triple};
use bibmesh_similarity::{Context, Sketches};
use bibmesh_worker::weight;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use redb::{Table, WriteTransaction};

use self::sources::{Draft, Sources};
use crate::collection::CollectionId;
use crate::delta::Delta;
use crate::dictionary::Numbering;
use crate::entries::ChangingEntries;
use crate::error::Result;
use crate::files::ChangingFiles;
use crate::fresh::FreshRows;
use crate::matching::{Cluster, Decisions, Merge};
use crate::rows::Row;
use crate::source::Source;
use crate::tables::{PAPERS, Serial, StoredPaper};
use crate::text::BackgroundIndexer;
use crate::topics::Topics;
use crate::{links, papers};

/// So many papers, or bytes of them, are classified at once, on all cores.
const BATCH: usize = 512;
const BATCH_BYTES: usize = 2 << 20;

/// So many merges are reported at most.
const MOST_MERGES: usize = 10_000;

pub(crate) struct Derivation<'a, 's> {
    pub(crate) transaction: &'a WriteTransaction,
    /// The taxonomy that the stored papers were classified in.
    pub(crate) old_taxonomy: &'a Taxonomy,
    pub(crate) topics: &'a Topics,
    pub(crate) sketches: &'a Sketches,
    pub(crate) numbering: &'a mut Numbering,
    pub(crate) triples: &'a mut Delta,
    pub(crate) fresh: &'a mut FreshRows<'s>,
    /// How many pages the journal has had.
    pub(crate) pages: &'a mut u64,
    pub(crate) text: &'a mut BackgroundIndexer<'s>,
    pub(crate) decisions: &'a Decisions,
    /// Entries that are known to share no link with any other.
    pub(crate) alone: &'a HashSet<Serial>,
    /// Entries whose files have changed.
    pub(crate) reattached: &'a HashSet<Serial>,
}

/// What a derivation did.
#[derive(Default)]
pub(crate) struct Derived {
    pub(crate) merges: Vec<Merge>,
    /// How many pairs of papers in the clusters may be one.
    pub(crate) doubtful: u64,
}

/// What is to lie at some places in the table of papers.
type Places<T> = BTreeMap<Serial, Option<T>>;

/// A paper with what its collection teaches, unless somebody said what it is about.
type Unclassified = (StoredPaper, Option<Arc<Context>>);

/// A classified paper with its triples.
type Finished = (StoredPaper, Vec<Triple>);

/// How far a derivation has come.
struct Progress<'t> {
    sources: Sources<'t>,
    papers: Table<'t, Serial, &'static [u8]>,
    files: ChangingFiles<'t>,
    queue: VecDeque<Serial>,
    derived: HashSet<Serial>,
    contexts: HashMap<CollectionId, Arc<Context>>,
    paper_links: Delta,
    outcome: Derived,
}

impl Progress<'_> {
    /// Takes entries from the queue, and drafts the papers of their clusters.
    fn draft_batch(&mut self, entries: ChangingEntries) -> Result<Places<Unclassified>> {
        let (mut places, mut bytes) = (Places::new(), 0);
        while places.len() < BATCH
            && bytes < BATCH_BYTES
            && let Some(serial) = self.queue.pop_front()
        {
            if self.derived.contains(&serial) {
                continue;
            }
            let cluster = self.sources.cluster(&entries, serial)?;
            for serial in cluster.members.iter().map(|member| member.serial).chain([serial]) {
                self.derived.insert(serial);
                places.insert(serial, None);
            }
            self.outcome.note(&cluster, &self.papers)?;
            for Draft { stored, collection, has_topics } in
                self.sources.drafts(&entries, cluster)?
            {
                if !has_topics && !self.contexts.contains_key(&collection) {
                    let context = self.sources.learn(&entries, collection)?;
                    self.contexts.insert(collection, context.into());
                }
                let context = self.contexts.get(&collection).filter(|_| !has_topics).cloned();
                bytes += weight(&stored);
                places.insert(stored.entries[0], Some((stored, context)));
            }
        }
        Ok(places)
    }
}

impl Derivation<'_, '_> {
    pub(crate) fn run(mut self, mut touched: Vec<Serial>) -> Result<Derived> {
        // A cluster reaches ahead to later places. The database fills its pages only by half once
        // it has to insert before those, so the entries that have no cluster go first.
        touched.sort_by_cached_key(|serial| (!self.alone.contains(serial), *serial));
        let (derived, contexts, paper_links, outcome) = Default::default();
        let mut progress = Progress {
            sources: Sources::open(self.transaction, self.topics, self.decisions, self.alone)?,
            papers: self.transaction.open_table(PAPERS)?,
            files: ChangingFiles::within(self.transaction)?,
            queue: touched.into(),
            derived,
            contexts,
            paper_links,
            outcome,
        };
        // While one batch is classified on all cores, this thread stores the one before it and
        // drafts the next.
        let (topics, sketches) = (self.topics, self.sketches);
        let (mut drafts, mut finished) = (Places::new(), Vec::new());
        while !(progress.queue.is_empty() && drafts.is_empty() && finished.is_empty()) {
            let (batch, mut classified) = (std::mem::take(&mut drafts), Vec::new());
            drafts = rayon::in_place_scope(|scope| {
                if !batch.is_empty() {
                    scope.spawn(|_| classified = classify(batch, topics, sketches));
                }
                self.store(std::mem::take(&mut finished), &mut progress)?;
                progress.draft_batch(ChangingEntries::within(self.transaction, self.numbering)?)
            })?;
            finished = classified;
        }
        drop(progress.sources);
        progress.paper_links.apply_to_links(self.transaction)?;
        Ok(progress.outcome)
    }

    fn store(
        &mut self,
        batch: Vec<(Serial, Option<Finished>)>,
        progress: &mut Progress,
    ) -> Result<()> {
        for (place, new) in batch {
            self.replace(place, new, progress)?;
        }
        self.fresh.make_room(self.transaction, self.pages)
    }

    /// Puts a paper, or nothing, in a place.
    fn replace(
        &mut self,
        place: Serial,
        new: Option<Finished>,
        progress: &mut Progress,
    ) -> Result<()> {
        let term_of = |id| self.numbering.term(self.transaction, id);
        let old = papers::load(&progress.papers, place, term_of)?;
        let same_taxonomy = std::ptr::eq(self.old_taxonomy, &*self.topics.taxonomy);
        let is_same = same_taxonomy && old.as_ref() == new.as_ref().map(|(stored, _)| stored);
        // The text index has the words of the files too.
        if !is_same
            || old.iter().flat_map(|old| &old.entries).any(|it| self.reattached.contains(it))
        {
            old.iter().for_each(|_| self.text.remove(place));
            if let Some((new, _)) = &new {
                self.text.add(place, new, &progress.files.texts(&new.entries)?);
            }
        }
        if is_same {
            return Ok(());
        }
        if let Some(old) = old {
            if new.as_ref().is_none_or(|(new, _)| !names(&new.paper).eq(names(&old.paper))) {
                progress.queue.extend(progress.sources.citers_of(&old)?);
            }
            progress.papers.remove(place)?;
            let links = links::of_paper(&old.paper, old.private);
            progress.paper_links.removed.extend(links.map(|link| link.to(place)));
            let rows = self.rows_of(&old.paper.triples(self.old_taxonomy), old.private)?;
            self.triples.removed.extend(rows);
        }
        if let Some((new, triples)) = new {
            let links = links::of_paper(&new.paper, new.private);
            progress.paper_links.added.extend(links.map(|link| link.to(place)));
            let rows = self.rows_of(&triples, new.private)?;
            progress.papers.insert(place, papers::pack(new, &triples, &rows)?.as_slice())?;
            for row in rows {
                match self.numbering.is_new(row[0]) {
                    true => self.fresh.push(row),
                    false => self.triples.added.push(row),
                }
            }
        }
        Ok(())
    }

    fn rows_of(&mut self, triples: &[Triple], private: bool) -> Result<Vec<Row>> {
        self.numbering.rows_of(self.transaction, triples, Source::papers(private))
    }
}

fn classify(
    drafts: Places<Unclassified>,
    topics: &Topics,
    sketches: &Sketches,
) -> Vec<(Serial, Option<Finished>)> {
    let finish = |(mut stored, context): Unclassified| {
        if let Some(context) = context {
            stored.paper.topics = topics.classify(&stored.paper, &context, sketches);
        }
        let triples = stored.paper.triples(&topics.taxonomy);
        (stored, triples)
    };
    drafts.into_par_iter().map(|(place, draft)| (place, draft.map(finish))).collect()
}

impl Derived {
    /// Notes the entries of a cluster that join a paper which they were no part of.
    fn note(&mut self, cluster: &Cluster, papers: &Table<Serial, &'static [u8]>) -> Result<()> {
        self.doubtful += cluster.doubtful.len() as u64;
        for work in cluster.works.iter().filter(|work| work.members.len() > 1) {
            let place = cluster.serials_of(work)[0];
            let old = papers::load_outline(papers, place)?.map_or(vec![place], |old| old.entries);
            let is_new = |at: &&usize| old.binary_search(&cluster.members[**at].serial).is_err();
            let new = work.members.iter().filter(is_new).take(MOST_MERGES - self.merges.len());
            self.merges.extend(new.map(|at| cluster.merge_of(work, *at)));
        }
        Ok(())
    }
}

/// The ids by which a paper is cited.
fn names(paper: &Paper) -> impl Iterator<Item = PaperId> {
    [paper.id].into_iter().chain(paper.description.other_ids())
}
