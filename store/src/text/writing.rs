//! Changing the text index.

use std::borrow::Cow;

use bibmesh_ontology::{Description, id_terms};
use tantivy::indexer::IndexWriterOptions;
use tantivy::{IndexWriter, TantivyDocument};

use super::reading::columns::{Column, Key};
use super::{FILE_WORDS, KEYS, KEYWORDS, NAMES, TITLE, TextIndex, VENUE, WORDS};
use crate::error::Result;
use crate::tables::{Serial, StoredPaper};

const TITLE_WEIGHT: usize = 3;
const BYTES_OF_A_THREAD: usize = 48 << 20;

/// A thread sets up tables in proportion to its memory, which is most of what a change of [`FEW`]
/// papers costs. This is the least that tantivy accepts.
const BYTES_FOR_FEW: usize = 15_000_000;
const FEW: u64 = 1_000;

/// More papers than this are indexed on two threads.
const MANY: u64 = 10_000;

/// tantivy queues 10,000 documents whatever their size. So we add up each document's bytes beyond
/// `USUAL_BYTES`, and wait for the queue to drain whenever the sum passes `MAX_EXCESS`.
const USUAL_BYTES: usize = 4 << 10;
const MAX_EXCESS: usize = 32 << 20;

/// A change to the index, which threads of its own work on. Nothing of it is seen before
/// [`Writer::commit`], and dropping it undoes it.
pub(super) struct Writer<'a> {
    index: &'a TextIndex,
    writer: IndexWriter,
    excess: usize,
}

impl<'a> Writer<'a> {
    /// `papers` estimates how many papers will be written.
    pub(super) fn new(index: &'a TextIndex, papers: u64) -> Result<Self> {
        let options = IndexWriterOptions::builder()
            .num_worker_threads(if papers > MANY { 2 } else { 1 })
            .num_merge_threads(1)
            .memory_budget_per_thread(if papers > FEW { BYTES_OF_A_THREAD } else { BYTES_FOR_FEW });
        Ok(Self { index, writer: index.0.writer_with_options(options.build())?, excess: 0 })
    }

    pub(super) fn clear(&mut self) -> Result<()> {
        Ok(self.writer.delete_all_documents().map(drop)?)
    }

    pub(super) fn remove(&mut self, place: Serial) {
        self.writer.delete_term(tantivy::Term::from_field_u64(Column::Place.field(), place.into()));
    }

    /// Adds a paper with the texts of its files.
    pub(super) fn add(
        &mut self,
        place: Serial,
        stored: &StoredPaper,
        files: &[String],
    ) -> Result<()> {
        let (mut document, mut bytes) = (TantivyDocument::new(), 0);
        let mut add = |field, text: &str| {
            bytes += text.len();
            document.add_text(field, text);
        };
        for (text, weight) in texts_of(&stored.paper.description) {
            (0..weight).for_each(|_| add(WORDS, &text));
        }
        id_terms::of_paper(&stored.paper).iter().for_each(|name| add(NAMES, name));
        files.iter().for_each(|text| add(FILE_WORDS, text));
        let Description { title, venue, keywords, .. } = &stored.paper.description;
        add(TITLE, title);
        venue.iter().for_each(|venue| add(VENUE, venue));
        keywords.iter().for_each(|keyword| add(KEYWORDS, keyword));
        Key::all_of(&stored.paper).for_each(|key| document.add_u64(KEYS, key.0));
        for column in Column::ALL {
            document.add_u64(column.field(), column.value(place, stored, (self.index.1)(stored))?);
        }
        self.writer.add_document(document)?;

        self.excess += bytes.saturating_sub(USUAL_BYTES);
        if self.excess > MAX_EXCESS {
            self.finish_queue()?;
        }
        Ok(())
    }

    pub(super) fn finish_queue(&mut self) -> Result<()> {
        self.excess = 0;
        Ok(self.writer.prepare_commit().map(drop)?)
    }

    /// Commits the index, and labels it with this revision of the papers.
    pub(super) fn commit(mut self, revision: u64) -> Result<()> {
        let mut commit = self.writer.prepare_commit()?;
        commit.set_payload(&revision.to_string());
        commit.commit()?;
        Ok(self.writer.wait_merging_threads()?)
    }
}

/// The texts in which a paper's words are looked for, each with how many times it counts.
pub(super) fn texts_of(description: &Description) -> impl Iterator<Item = (Cow<'_, str>, usize)> {
    let Description { title, keywords, authors, summary, venue, year, .. } = description;
    let texts = keywords.iter().chain(summary).chain(venue).map(|text| (text.into(), 1));
    // A surname and a year count twice, as that is how people remember a paper.
    let names =
        authors.iter().flat_map(|name| [(name.to_string().into(), 1), ((&name.family).into(), 1)]);
    let year = year.map(|year| (year.to_string().into(), 2));
    [(title.into(), TITLE_WEIGHT)].into_iter().chain(texts).chain(names).chain(year)
}
