//! The end of an import: deriving its papers, and making it all durable.

use std::collections::BTreeMap;

use bibmesh_ontology::PaperId;
use redb::ReadableTable;

use super::{EntryChange, Import};
use crate::delta::{Delta, cancel_out};
use crate::derivation::{Derivation, Derived};
use crate::error::Result;
use crate::fresh::FreshRows;
use crate::matching::Merge;
use crate::source::Source;
use crate::tables::{COUNTERS, DESCRIBED, PAPERS, SETTINGS, encode};
use crate::text::BackgroundIndexer;
use crate::{files, graph, journal, papers};

/// What became of the records of an import. Entries and triples are counted alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// New here.
    pub added: u64,
    /// Known by their key, and different now.
    pub updated: u64,
    /// Exactly as before.
    pub unchanged: u64,
    /// Kept, but describing a paper that an earlier entry describes; or a repeated triple.
    pub duplicates: u64,
    /// Entries that only serve cross-references.
    pub containers: u64,
    /// In the collection before, and not in the import.
    pub removed: u64,
}

/// What an import did, or would do.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// What became of its records.
    pub tally: Tally,
    /// The entries that it merged with others, up to 10,000.
    pub merges: Vec<Merge>,
    /// How many pairs of papers, among those that it changed and their look-alikes, may be one.
    pub doubtful: u64,
    /// How many papers' entries and triples it removed, by the name of their collection.
    pub removed: BTreeMap<String, u64>,
    /// The papers that its [decisions](Import::decide) resulted in.
    pub decided: Vec<PaperId>,
}

impl Import<'_> {
    /// Does all the work of a commit, to say what it would do, and then undoes it.
    pub fn dry_run(self) -> Result<Tally> {
        Ok(self.finish(false)?.tally)
    }

    /// The former name of [`Self::dry_run`].
    #[deprecated(note = "it is now called `dry_run`")]
    pub fn rehearse(self) -> Result<Tally> {
        self.dry_run()
    }

    /// Makes the change durable and visible.
    pub fn commit(self) -> Result<Tally> {
        Ok(self.finish(true)?.tally)
    }

    /// A [commit](Self::commit) or else a [dry run](Self::dry_run) that also says what is merged.
    pub fn finish(mut self, for_real: bool) -> Result<Outcome> {
        self.close()?;
        let transaction = self.transaction;
        let (decisions, alone) = self.filing.finish(&transaction, &mut self.touched)?;
        let before = self.store.snapshot();
        let work = if for_real { self.touched.len() } else { 0 };
        let mut text = BackgroundIndexer::new(&self.store.text, before.counters.revision, work);
        let mut fresh = FreshRows::new(self.store.folder.as_deref());
        let derivation = Derivation {
            transaction: &transaction,
            old_taxonomy: &before.topics.taxonomy,
            topics: &self.topics,
            sketches: &self.topics.paper_sketches(self.store.sketchbook()),
            numbering: &mut self.numbering,
            triples: &mut self.triples,
            fresh: &mut fresh,
            pages: &mut self.counters.pages,
            text: &mut text,
            decisions: &decisions,
            alone: &alone,
            reattached: &self.reattached,
        };
        let Derived { merges, doubtful } = derivation.run(self.touched)?;

        let papers = transaction.open_table(PAPERS)?;
        for (serial, change) in self.changes {
            *match change {
                _ if papers.get(serial)?.is_none() => &mut self.tally.duplicates,
                EntryChange::Added => &mut self.tally.added,
                EntryChange::Updated => &mut self.tally.updated,
                EntryChange::Unchanged => &mut self.tally.unchanged,
            } += 1;
        }
        let mut decided = Vec::new();
        for serial in self.decided {
            decided.extend(papers::load_outline(&papers, serial)?.map(|stored| stored.paper.id));
        }
        drop(papers);
        let outcome =
            Outcome { tally: self.tally, merges, doubtful, removed: self.removed, decided };
        if !for_real {
            return Ok(outcome);
        }

        self.counters.revision = text.revision();
        let replaced = before.replaced(text.changed(), &self.topics)?;
        let step = text.commit_after(|| {
            if !self.reattached.is_empty() {
                files::drop_unused_extracts(&transaction)?;
            }
            self.counters.terms = self.numbering.finish(&transaction)?;
            let Delta { mut removed, mut added } = self.triples;
            added.append(&mut fresh.finish(&transaction, &mut self.counters.pages)?);
            cancel_out(&mut removed, &mut added);
            let has_imported = removed.iter().chain(&added).any(|row| Source(row[3]).is_imported());
            if has_imported {
                transaction.open_table(SETTINGS)?.remove(DESCRIBED)?;
            }
            journal::record(&transaction, &mut self.counters.pages, &removed, &added)?;
            if !has_imported {
                replaced.record(&transaction, &self.counters)?;
            }
            graph::update(&transaction, removed, added)?;
            graph::forget_unused(&transaction, self.unquoted)?;
            transaction
                .open_table(SETTINGS)?
                .insert(COUNTERS, encode(&self.counters)?.as_slice())?;
            Ok(transaction.commit()?)
        })?;
        self.store.refresh(self.topics, Some(step))?;
        Ok(outcome)
    }
}
