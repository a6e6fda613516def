//! Derives papers from entries: merges duplicates, links references, and classifies.
//!
//! Only the [clusters](crate::matching) of the entries that changed are derived again.

mod sources;

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::sync::Arc;

use bibmesh_ontology::{Description, Taxonomy, Triple};
use bibmesh_similarity::references::Key;
use bibmesh_similarity::{Context, Sketches};
use bibmesh_worker::weight;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use redb::{Table, WriteTransaction};

use self::sources::{Draft, Sources};
use crate::audience::Audience;
use crate::citations::{self, Linker};
use crate::collection::CollectionId;
use crate::delta::Delta;
use crate::dictionary::Numbering;
use crate::entries::ChangingEntries;
use crate::error::Result;
use crate::files::ChangingFiles;
use crate::fresh::FreshRows;
use crate::library::Affected;
use crate::matching::{Cluster, Merge};
use crate::origin::Origin;
use crate::rows::{LargeDelta, Row};
use crate::tables::{CITING, LINKS, PAPERS, Serial, StoredPaper, TARGETS};
use crate::text::BackgroundIndexer;
use crate::topics::Topics;
use crate::{links, papers};

/// The most papers, and the most bytes of them, that are classified in one parallel batch.
const BATCH: usize = 512;
const BATCH_BYTES: usize = 2 << 20;

/// The most merges that are reported.
const MAX_MERGES: usize = 10_000;

pub(crate) struct Derivation<'a, 's> {
    pub(crate) transaction: &'a WriteTransaction,
    /// The taxonomy that the stored papers were classified in.
    pub(crate) old_taxonomy: &'a Taxonomy,
    pub(crate) topics: &'a Topics,
    pub(crate) sketches: &'a Sketches,
    pub(crate) linker: &'a Linker,
    /// Where rows may wait that do not fit in memory.
    pub(crate) folder: Option<&'s Path>,
    pub(crate) numbering: &'a mut Numbering,
    pub(crate) triples: &'a mut Delta,
    pub(crate) fresh: &'a mut FreshRows<'s>,
    /// How many pages have ever been written to the journal.
    pub(crate) pages: &'a mut u64,
    pub(crate) text: &'a mut BackgroundIndexer<'s>,

    /// Entries that are known to share no link with any other.
    pub(crate) alone: &'a HashSet<Serial>,
    pub(crate) affected: &'a mut Affected,
    /// The number of the first entry that is new in this transaction.
    pub(crate) first_new: Serial,
}

#[derive(Default)]
pub(crate) struct Derived {
    pub(crate) merges: Vec<Merge>,
    /// How many pairs of papers in the clusters are possible duplicates.
    pub(crate) doubtful: u64,
}

/// New values for some keys ("places") of the table of papers. `None` leaves a place empty.
type Places<T> = BTreeMap<Serial, Option<T>>;

/// A paper with the classifier context learned from its collection, or none if it has its topics.
type Unclassified = (StoredPaper, Option<Arc<Context>>);

/// A paper that is classified and linked.
struct Finished {
    stored: StoredPaper,
    triples: Vec<Triple>,
    own_keys: Vec<Key>,
    citing_keys: Vec<Key>,
}

struct Progress<'t> {
    sources: Sources<'t>,
    papers: Table<'t, Serial, &'static [u8]>,
    files: ChangingFiles<'t>,
    queue: VecDeque<Serial>,
    derived: HashSet<Serial>,
    contexts: HashMap<(CollectionId, Audience), Arc<Context>>,
    paper_links: Delta,
    targets: Delta,
    citing: LargeDelta,
    outcome: Derived,
}

impl Derivation<'_, '_> {
    pub(crate) fn run(mut self) -> Result<Derived> {
        let mut touched = std::mem::take(&mut self.affected.touched);
        // A cluster also writes papers under later keys. Once the database has to insert before
        // those, it fills its pages only by half, so the entries that have no cluster go first.
        touched.sort_by_cached_key(|serial| (!self.alone.contains(serial), *serial));
        let (derived, contexts, paper_links, targets, outcome) = Default::default();
        let mut progress = Progress {
            sources: Sources::open(self.transaction, self.topics, self.alone)?,
            papers: self.transaction.open_table(PAPERS)?,
            files: ChangingFiles::within(self.transaction)?,
            queue: touched.into(),
            derived,
            contexts,
            paper_links,
            targets,
            citing: LargeDelta::new_in(self.folder),
            outcome,
        };
        // While one batch is classified on all cores, this thread stores the one before it and
        // drafts the next.
        let (topics, sketches, linker) = (self.topics, self.sketches, self.linker);
        let (mut drafts, mut finished) = (Places::new(), Vec::new());
        while !(progress.queue.is_empty() && drafts.is_empty() && finished.is_empty()) {
            let (batch, mut classified) = (std::mem::take(&mut drafts), Ok(Vec::new()));
            drafts = rayon::in_place_scope(|scope| {
                if !batch.is_empty() {
                    scope.spawn(|_| classified = finish(batch, topics, sketches, linker));
                }
                self.store(std::mem::take(&mut finished), &mut progress)?;
                self.draft_batch(&mut progress)
            })?;
            finished = classified?;
        }
        drop(progress.sources);
        progress.paper_links.apply_to(self.transaction, LINKS)?;
        progress.targets.apply_to(self.transaction, TARGETS)?;
        progress.citing.apply_to(&mut self.transaction.open_table(CITING)?)?;
        Ok(progress.outcome)
    }

    /// Takes entries from the queue, and drafts the papers of their clusters.
    fn draft_batch(&mut self, progress: &mut Progress) -> Result<Places<Unclassified>> {
        let entries = ChangingEntries::within(self.transaction, self.numbering)?;
        let (mut places, mut bytes) = (Places::new(), 0);
        while places.len() < BATCH
            && bytes < BATCH_BYTES
            && let Some(serial) = progress.queue.pop_front()
        {
            if progress.derived.contains(&serial) {
                continue;
            }
            let cluster = progress.sources.cluster(&entries, serial)?;
            let mut earlier = BTreeMap::new();
            for serial in cluster.members.iter().map(|member| member.serial).chain([serial]) {
                if progress.derived.insert(serial) && serial < self.first_new {
                    let old = papers::load(&progress.papers, serial, |id| entries.term(id))?;
                    old.iter().for_each(|old| self.affected.renaming.note(old));
                    earlier.extend(old.map(|old| (serial, old)));
                }
                places.insert(serial, None);
            }
            progress.outcome.note(&cluster, &earlier);
            let mut drafts = progress.sources.drafts(&progress.files, cluster)?;
            self.add_former_names(&mut drafts, &progress.sources)?;
            for Draft { mut stored, collection, has_topics } in drafts {
                let (place, learner) = (stored.entries[0], (collection, stored.audience));
                let old = earlier
                    .get(&place)
                    .filter(|old| !has_topics && self.keeps_topics(old, &stored));
                old.inspect(|old| stored.paper.topics.clone_from(&old.paper.topics));
                let context = match progress.contexts.entry(learner) {
                    _ if has_topics || old.is_some() => None,
                    Entry::Occupied(known) => Some(known.get().clone()),
                    Entry::Vacant(new) => {
                        Some(new.insert(progress.sources.learn(&entries, learner)?.into()).clone())
                    }
                };
                bytes += weight(&stored);
                places.insert(place, Some((stored, context)));
            }
        }
        Ok(places)
    }

    /// A paper whose text is unchanged is not classified again, even if its collection has changed:
    /// correcting a year should not change its topics, nor cost a pass over the other papers.
    fn keeps_topics(&self, old: &StoredPaper, new: &StoredPaper) -> bool {
        fn words(it: &Description) -> impl PartialEq {
            (&it.title, &it.summary, &it.keywords, &it.venue)
        }
        (old.audience, &old.entries) == (new.audience, &new.entries)
            && words(&old.paper.description) == words(&new.paper.description)
            && !new.entries.iter().any(|entry| self.affected.unclassified.contains(entry))
    }

    /// Fills in the former names of one cluster's papers.
    fn add_former_names(&mut self, drafts: &mut [Draft], sources: &Sources) -> Result<()> {
        let (renaming, taken) = (
            &mut self.affected.renaming,
            Vec::from_iter(drafts.iter().map(|it| it.stored.paper.id)),
        );
        for Draft { stored: StoredPaper { audience, paper, entries, .. }, .. } in drafts {
            if entries.iter().any(|entry| *entry < self.first_new || renaming.knows(*entry)) {
                let is_free = |id| {
                    let bearers = sources.described_as(id, *audience)?;
                    Ok(!taken.contains(&id) && bearers.iter().all(|it| entries.contains(it)))
                };
                paper.description.former_names =
                    renaming.settle(self.transaction, entries, is_free)?;
            }
        }
        Ok(())
    }

    fn store(
        &mut self,
        batch: Vec<(Serial, Option<Finished>)>,
        progress: &mut Progress,
    ) -> Result<()> {
        for (place, new) in batch {
            self.replace(place, new, progress)?;
        }
        self.fresh.spill_if_full(self.transaction, self.pages)
    }

    /// Stores a paper under the key `place`, or removes the one that is there.
    fn replace(
        &mut self,
        place: Serial,
        mut new: Option<Finished>,
        progress: &mut Progress,
    ) -> Result<()> {
        let term_of = |id| self.numbering.term(self.transaction, id);
        let old = papers::load(&progress.papers, place, term_of)?;
        let same_taxonomy = std::ptr::eq(self.old_taxonomy, &*self.topics.taxonomy);
        let is_same = same_taxonomy && old.as_ref() == new.as_ref().map(|it| &it.stored);
        // The text index has the words of the files too.
        if !is_same
            || old
                .iter()
                .flat_map(|old| &old.entries)
                .any(|it| self.affected.reattached.contains(it))
        {
            old.iter().for_each(|_| self.text.remove(place));
            if let Some(Finished { stored: new, .. }) = &new {
                self.text.add(place, new, &progress.files.texts(&new.entries)?);
            }
        }
        if is_same {
            return Ok(());
        }
        let row = |key| citations::row(key, place);
        if let Some(old) = old {
            progress
                .targets
                .removed
                .extend(citations::target_rows(&citations::target_of(&old.paper), place));
            let had = &old.paper.description;
            match &mut new {
                // Usually only the links have changed.
                Some(new) if citations::are_printed_alike(had, &new.stored.paper.description) => {
                    new.citing_keys.clear()
                }
                _ => progress.citing.remove(citations::citing_keys(had).map(row))?,
            }
            progress.papers.remove(place)?;
            let links = links::of_paper(&old.paper, old.audience);
            progress.paper_links.removed.extend(links.map(|link| link.to(place)));
            let rows = self.rows_of(&old.paper.triples(self.old_taxonomy), old.audience)?;
            self.triples.removed.extend(rows);
        }
        if let Some(Finished { stored: new, triples, own_keys, citing_keys }) = new {
            progress.targets.added.extend(own_keys.into_iter().map(row));
            progress.citing.add(citing_keys.into_iter().map(row))?;
            let links = links::of_paper(&new.paper, new.audience);
            progress.paper_links.added.extend(links.map(|link| link.to(place)));
            let rows = self.rows_of(&triples, new.audience)?;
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

    fn rows_of(&mut self, triples: &[Triple], audience: Audience) -> Result<Vec<Row>> {
        self.numbering.rows_of(self.transaction, triples, Origin::papers(audience))
    }
}

fn finish(
    drafts: Places<Unclassified>,
    topics: &Topics,
    sketches: &Sketches,
    linker: &Linker,
) -> Result<Vec<(Serial, Option<Finished>)>> {
    let finish = |(mut stored, context): Unclassified| -> Result<Finished> {
        let StoredPaper { paper, audience, .. } = &mut stored;
        if let Some(context) = context {
            paper.topics = topics.classify(paper, &context, sketches);
        }
        let citing_keys = linker.link((paper.id, &mut paper.description), *audience)?;
        let (triples, own_keys) =
            (paper.triples(&topics.taxonomy), citations::target_of(paper).keys());
        Ok(Finished { stored, triples, own_keys, citing_keys })
    };
    drafts
        .into_par_iter()
        .map(|(place, draft)| Ok((place, draft.map(finish).transpose()?)))
        .collect()
}

impl Derived {
    /// Records a merge for each entry of the cluster that has newly joined a paper.
    fn note(&mut self, cluster: &Cluster, earlier: &BTreeMap<Serial, StoredPaper>) {
        self.doubtful += cluster.doubtful.len() as u64;
        for work in cluster.works.iter().filter(|work| work.members.len() > 1) {
            let place = cluster.serials_of(work)[0];
            let old = earlier.get(&place).map_or(std::slice::from_ref(&place), |old| &old.entries);
            let is_new = |at: &&usize| old.binary_search(&cluster.members[**at].serial).is_err();
            let new = work.members.iter().filter(is_new).take(MAX_MERGES - self.merges.len());
            self.merges.extend(new.map(|at| cluster.merge_of(work, *at)));
        }
    }
}
