//! The end of an import: settling its audiences, deriving its papers, and making it all durable.

use std::collections::BTreeMap;

use bibmesh_ontology::PaperId;
use redb::ReadableTable;

use super::Import;
use super::audiences::{self, Visibility};
use super::received::{Effect, ImportCounts, Received, ReceivedPaper};
use crate::delta::{Delta, cancel_out};
use crate::derivation::{Derivation, Derived};
use crate::error::Result;
use crate::fresh::FreshRows;
use crate::library::Written;
use crate::matching::Merge;
use crate::origin::Origin;
use crate::tables::{COUNTERS, DESCRIBED, PAPERS, SETTINGS, encode};
use crate::text::BackgroundIndexer;
use crate::{citations, graph, journal};

/// What an import did, or would do.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outcome {
    /// Its number in the history, if it has changed the library.
    pub change: Option<u64>,
    /// What became of its records.
    pub counts: ImportCounts,
    /// Who sees them.
    pub visibility: Visibility,
    /// The entries that it merged with others, up to 10,000.
    pub merges: Vec<Merge>,
    /// How many pairs of possible duplicates are among the changed papers and their look-alikes.
    pub doubtful: u64,
    /// How many papers' entries and triples it removed, by the name of their collection.
    pub removed: BTreeMap<String, u64>,
    /// The papers that a person's change has resulted in.
    pub papers: Vec<PaperId>,
}

impl Import<'_> {
    /// Makes the change durable and visible.
    pub fn commit(self) -> Result<ImportCounts> {
        Ok(self.finish(true)?.counts)
    }

    /// A [commit](Self::commit) that says all that it did. Unless it is `for_real`, it does all the
    /// work and then leaves the knowledge base as it was.
    pub fn finish(mut self, for_real: bool) -> Result<Outcome> {
        self.close()?;
        let Received { papers: received, arrivals, triples, mut counts, removed } = self.received;
        let mut moved = audiences::settle(&mut self.library, arrivals)?;
        audiences::hold_with_their_files(&mut self.library, &received, &mut moved)?;
        let mut visibility = Visibility { audiences: triples, ..Visibility::default() };
        self.library.write_links()?;
        for &ReceivedPaper { serial, audience, .. } in
            received.iter().filter(|it| it.effect != Effect::KeptOut)
        {
            visibility.count(
                &mut self.library,
                serial,
                moved.remove(&serial).unwrap_or(audience),
            )?;
        }

        let first_new = self.library.first_new;
        let Written {
            transaction,
            mut counters,
            mut numbering,
            mut recorder,
            mut affected,
            mut triples,
            alone,
        } = self.library.finish()?;
        let before = self.store.snapshot();
        let mirrors = self.store.mirrors.read().as_ref().map(|mirrors| mirrors.snapshot());
        let committed = (&*before.transaction, mirrors.as_ref().map(|it| &*it.transaction));
        let linker =
            citations::plan((&transaction, &mut numbering), committed, &alone, &mut affected)?;
        let work = if for_real { affected.touched.len() } else { 0 };
        let mut text = BackgroundIndexer::new(&self.store.text, before.counters.revision, work);
        let mut fresh = FreshRows::new(self.store.folder.as_deref());
        let derivation = Derivation {
            transaction: &transaction,
            old_taxonomy: &before.topics.taxonomy,
            topics: &self.topics,
            sketches: &self.topics.paper_sketches(self.store.sketchbook()),
            linker: &linker,
            folder: self.store.folder.as_deref(),
            numbering: &mut numbering,
            triples: &mut triples,
            fresh: &mut fresh,
            pages: &mut counters.pages,
            text: &mut text,
            alone: &alone,
            affected: &mut affected,
            first_new,
        };
        let Derived { merges, doubtful } = derivation.run()?;
        drop(linker);

        let papers = transaction.open_table(PAPERS)?;
        for ReceivedPaper { serial, effect, .. } in received {
            counts.kept_out += u64::from(effect == Effect::KeptOut);
            *match effect {
                Effect::KeptOut => &mut counts.unchanged,
                _ if papers.get(serial)?.is_none() => &mut counts.duplicates,
                Effect::Added => &mut counts.added,
                Effect::Updated => &mut counts.updated,
                Effect::Unchanged => &mut counts.unchanged,
            } += 1;
            recorder.change.added += u64::from(effect == Effect::Added);
            recorder.change.updated += u64::from(effect == Effect::Updated);
        }
        drop(papers);
        recorder.change.removed += counts.removed;
        let mut outcome =
            Outcome { counts, visibility, merges, doubtful, removed, ..Outcome::default() };
        if !for_real {
            return Ok(outcome);
        }

        outcome.change = recorder.finish(&transaction)?;
        counters.revision = text.revision();
        let replaced = before.replaced(text.changed(), &self.topics)?;
        let step = text.commit_after(|| {
            counters.terms = numbering.finish(&transaction)?;
            let Delta { mut removed, mut added } = triples;
            added.append(&mut fresh.finish(&transaction, &mut counters.pages)?);
            cancel_out(&mut removed, &mut added);
            let has_imported = removed.iter().chain(&added).any(|row| Origin(row[3]).is_imported());
            if has_imported {
                transaction.open_table(SETTINGS)?.remove(DESCRIBED)?;
            }
            journal::record(&transaction, &mut counters.pages, &removed, &added)?;
            if !has_imported {
                replaced.record(&transaction, &counters)?;
            }
            graph::update(&transaction, removed, added)?;
            graph::forget_unused(&transaction, affected.unquoted)?;
            transaction.open_table(SETTINGS)?.insert(COUNTERS, encode(&counters)?.as_slice())?;
            Ok(transaction.commit()?)
        })?;
        self.store.refresh(self.topics, Some(step))?;
        outcome.papers = self.store.snapshot().papers_of(&self.subjects)?;
        Ok(outcome)
    }
}
