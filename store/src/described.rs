//! Derives the papers that imported triples describe.
//!
//! Such a paper is searched like any other, but has no entry and adds no triple: imported RDF stays
//! as it is. They are derived after the triples are committed, in a transaction of their own, and a
//! setting says whether that is done.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};

use bibmesh_database::Database;
use bibmesh_ontology::{Description, Paper, PaperId, Term};
use bibmesh_similarity::Sketches;
use bibmesh_worker::weight;
use rayon::prelude::*;
use redb::ReadableTable;

use crate::audience::Audience;
use crate::collection::Collection;
use crate::delta::Delta;
use crate::dictionary::TermId;
use crate::error::{Result, StoreError};
use crate::graph::Graph;
use crate::links::Link;
use crate::origin::Origin;
use crate::sample::Sample;
use crate::sketchbook::Sketchbook;
use crate::tables::{
    COLLECTIONS, COUNTERS, Counters, DESCRIBED, LINKED, LINKS, NO_ENTRY, PAPERS, SETTINGS, Serial,
    StoredPaper, TARGETS, encode, load_all,
};
use crate::topics::Topics;
use crate::{citations, papers, rows};

/// Papers are classified in parallel, in batches of about this many bytes.
const BATCH_BYTES: usize = 2 << 20;

/// The most bytes of statements that are read for one paper. A file's entry has the same limit.
const MAX_READ: usize = 4 << 20;

/// Reads the papers whose title triple has this audience, using only triples that it may see.
struct Reader<'g> {
    graph: &'g Graph,
    audience: Audience,
}

impl Reader<'_> {
    /// The subjects that describe papers, sorted by the papers' ids.
    fn subjects(&self) -> Result<Vec<(PaperId, TermId)>> {
        let mut titled = BTreeSet::new();
        for title in Description::title_predicates() {
            let Some(title) = self.graph.id(&title)? else { continue };
            self.graph.scan_rows(&[None, Some(title), None], None, |[s, _, _, by]| {
                let counts = Origin(by).is_imported() && Origin(by).audience() == self.audience;
                titled.extend(counts.then_some(s));
                true
            })?;
        }
        let mut subjects = Vec::new();
        for subject in titled {
            let description = self.description_by(subject, &MAX_READ.into())?;
            subjects.extend(description.map(|it| (PaperId::of(&it), subject)));
        }
        subjects.sort_unstable();
        Ok(subjects)
    }

    /// Merges the descriptions that several subjects give of one paper.
    fn description(&self, subjects: &[(PaperId, TermId)]) -> Result<Description> {
        let (mut all, budget) = (None::<Description>, Cell::new(MAX_READ));
        for (_, subject) in subjects {
            match (&mut all, self.description_by(*subject, &budget)?) {
                (Some(all), Some(more)) => all.absorb(&more),
                (None, first) => all = first,
                (Some(_), None) => {}
            }
        }
        Ok(all.unwrap_or_default())
    }

    fn description_by(&self, subject: TermId, budget: &Cell<usize>) -> Result<Option<Description>> {
        Description::from_rdf(&self.graph.term(subject)?, |about| self.facts(about, budget))
    }

    /// The predicates and objects of a subject, as many as fit in the byte budget.
    fn facts(&self, subject: &Term, budget: &Cell<usize>) -> Result<Vec<(Term, Term)>> {
        let (mut numbers, Some(subject)) = (Vec::new(), self.graph.id(subject)?) else {
            return Ok(Vec::new());
        };
        let is_visible = |by: Origin| by.is_imported() && self.audience.sees(by.audience());
        self.graph.scan_rows(&[Some(subject), None, None], None, |[_, p, o, by]| {
            numbers.extend(is_visible(Origin(by)).then_some((p, o)));
            numbers.len() < budget.get()
        })?;
        numbers.dedup();
        let mut facts = Vec::new();
        for (p, o) in numbers {
            let fact = (self.graph.term(p)?, self.graph.term(o)?);
            if let Some(left) = budget.get().checked_sub(weight(&fact)) {
                budget.set(left);
                facts.push(fact);
            }
        }
        Ok(facts)
    }

    /// Calls `each` with the papers, in the order of their ids.
    fn for_each_paper(
        &self,
        topics: &Topics,
        sketches: &Sketches,
        mut each: impl FnMut(Paper) -> Result<()>,
    ) -> Result<()> {
        let subjects = self.subjects()?;
        let papers = Vec::from_iter(subjects.chunk_by(|a, b| a.0 == b.0));
        let mut sample = Sample::default();
        for paper in Sample::spread(&papers) {
            sample.add(self.description(paper)?, Vec::new());
        }
        let context = sample.train(&topics.classifier);
        let mut papers = papers.into_iter().peekable();
        while papers.peek().is_some() {
            let (mut batch, mut bytes) = (Vec::new(), 0);
            while let Some(subjects) = papers.next_if(|_| bytes < BATCH_BYTES) {
                let (id, description) = (subjects[0].0, self.description(subjects)?);
                bytes += weight(batch.push_mut(Paper { id, description, topics: Vec::new() }));
            }
            batch.par_iter_mut().for_each(|paper| {
                paper.topics = topics.classify(paper, &context, sketches);
            });
            batch.into_iter().try_for_each(&mut each)?;
        }
        Ok(())
    }
}

/// Brings the described papers up to date, if they are not. Returns the places that changed.
pub(crate) fn derive(
    database: &Database,
    topics: &Topics,
    book: &Sketchbook,
) -> Result<Vec<Serial>> {
    let before = database.begin_read()?;
    let old = rows::values_for(&before.open_table(LINKS)?, Link::described().0)?;
    let collections: Vec<Collection> = load_all(&before.open_table(COLLECTIONS)?)?;
    let has_none =
        old.is_empty() && collections.iter().all(|collection| collection.triples.total() == 0);
    if has_none || before.open_table(SETTINGS)?.get(DESCRIBED)?.is_some() {
        return Ok(Vec::new());
    }

    let transaction = database.begin_write()?;
    let (mut table, mut settings) =
        (transaction.open_table(PAPERS)?, transaction.open_table(SETTINGS)?);
    let mut counters = Counters::load(&settings)?;
    let (mut changed, mut links) = (Vec::new(), Delta::default());
    let mut targets = Delta::default();
    let links_of = |(audience, id), serial| {
        [Link::described(), Link::paper(id, audience)].map(|l| l.to(serial))
    };
    let mut outdated = BTreeMap::new();
    for serial in old {
        let stored = papers::load_outline(&table, serial)?;
        outdated.extend(stored.map(|stored| ((stored.audience, stored.paper.id), serial)));
    }
    let (graph, sketches) = (Graph::open(&before, Audience::Me)?, topics.paper_sketches(book));
    for audience in Audience::ALL.into_iter().rev() {
        if collections.iter().all(|collection| collection.triples[audience] == 0) {
            continue;
        }
        Reader { graph: &graph, audience }.for_each_paper(topics, &sketches, |paper| {
            let (name, target) = ((audience, paper.id), citations::target_of(&paper));
            let (entries, added) = (vec![NO_ENTRY], Default::default());
            let bytes = papers::pack(StoredPaper { audience, paper, entries, added }, &[], &[])?;
            if let Some(serial) = outdated.get(&name)
                && table.get(*serial)?.is_some_and(|old| old.value() == bytes)
            {
                outdated.remove(&name);
                return Ok(());
            }
            let serial = counters.entries;
            counters.entries = serial.checked_add(1).ok_or(StoreError::Full("entries"))?;
            table.insert(serial, bytes.as_slice())?;
            links.added.extend(links_of(name, serial));
            targets.added.extend(citations::target_rows(&target, serial));
            changed.push(serial);
            Ok(())
        })?;
    }
    for (name, serial) in outdated {
        let target =
            papers::load_outline(&table, serial)?.map(|it| citations::target_of(&it.paper));
        targets.removed.extend(target.iter().flat_map(|it| citations::target_rows(it, serial)));
        table.remove(serial)?;
        links.removed.extend(links_of(name, serial));
        changed.push(serial);
    }
    counters.revision += u64::from(!changed.is_empty());
    settings.insert(COUNTERS, encode(&counters)?.as_slice())?;
    settings.insert(DESCRIBED, &[][..])?;
    if !changed.is_empty() {
        settings.remove(LINKED)?;
    }
    drop((table, settings));
    targets.apply_to(&transaction, TARGETS)?;
    links.apply_to(&transaction, LINKS)?;
    transaction.commit()?;
    Ok(changed)
}
