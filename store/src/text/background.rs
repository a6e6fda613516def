//! Indexing papers while their transaction is still being written, which keeps a second core busy.
//!
//! The database never depends on it. If it fails it is dropped, and the index
//! [catches up](TextIndex::catch_up) after the commit.

use super::writing::Writer;
use super::{Step, TextIndex};
use crate::error::Result;
use crate::tables::{Serial, StoredPaper};

/// With more papers than this, the index's queue is drained on another thread during the commit.
const FEW: usize = 100;

/// Tracks which papers one transaction changes, and indexes them on the way if it can.
pub(crate) struct BackgroundIndexer<'a> {
    writer: Option<Writer<'a>>,
    step: Step,
}

impl<'a> BackgroundIndexer<'a> {
    /// For a transaction that starts from this revision, and changes about `papers` papers.
    pub(crate) fn new(index: &'a TextIndex, from: u64, papers: usize) -> Self {
        let is_due = papers > 0 && index.revision().is_ok_and(|at| at == from);
        let writer = is_due.then(|| Writer::new(index, papers as u64).ok()).flatten();
        Self { writer, step: Step { from, changed: Vec::new() } }
    }

    pub(crate) fn remove(&mut self, place: Serial) {
        self.note(place);
        self.writer.iter_mut().for_each(|writer| writer.remove(place));
    }

    /// Adds a paper, with the texts of its files.
    pub(crate) fn add(&mut self, place: Serial, stored: &StoredPaper, files: &[String]) {
        self.note(place);
        self.writer.take_if(|writer| writer.add(place, stored, files).is_err());
    }

    fn note(&mut self, place: Serial) {
        if self.step.changed.last() != Some(&place) {
            self.step.changed.push(place);
        }
    }

    pub(crate) fn changed(&self) -> &[Serial] {
        &self.step.changed
    }

    /// The revision that the transaction makes.
    pub(crate) fn revision(&self) -> u64 {
        self.step.from + u64::from(!self.step.changed.is_empty())
    }

    /// Runs `commit`, which ends the transaction, and then commits the index. Returns the changes
    /// that the index has yet to catch up on.
    pub(crate) fn commit_after(mut self, commit: impl FnOnce() -> Result<()>) -> Result<Step> {
        let (revision, changed) = (self.revision(), self.step.changed.len());
        std::thread::scope(|threads| {
            if changed > FEW {
                threads.spawn(|| _ = self.writer.take_if(|writer| writer.finish_queue().is_err()));
            }
            commit()
        })?;
        let writer = self.writer.filter(|_| changed > 0);
        Ok(match writer.map(|writer| writer.commit(revision)) {
            Some(Ok(())) => Step { from: revision, changed: Vec::new() },
            _ => self.step,
        })
    }
}
