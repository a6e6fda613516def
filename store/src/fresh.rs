//! The rows that a change is sure to add to the [graph](crate::graph). Many rows spill to disk.

use std::path::Path;

use redb::WriteTransaction;

use crate::error::Result;
use crate::rows::{self, Row, Spill};
use crate::tables::TRIPLES;
use crate::{graph, journal};

const MAX_WAITING: usize = if cfg!(test) { 1 << 12 } else { 1 << 19 };

/// Triples of subjects that are new, which no later part of the change can remove.
pub(crate) struct FreshRows<'a> {
    waiting: Vec<Row>,
    /// One spill file for each index, created once too many rows are waiting.
    spills: Vec<Spill>,
    folder: Option<&'a Path>,
}

impl<'a> FreshRows<'a> {
    /// Without a `folder` for files, all rows wait in memory.
    pub(crate) fn new(folder: Option<&'a Path>) -> Self {
        Self { waiting: Vec::new(), spills: Vec::new(), folder }
    }

    pub(crate) fn push(&mut self, row: Row) {
        self.waiting.push(row);
    }

    /// Moves the rows to the disk if they are many. `pages` counts those of the journal.
    pub(crate) fn spill_if_full(
        &mut self,
        transaction: &WriteTransaction,
        pages: &mut u64,
    ) -> Result<()> {
        let Some(folder) = self.folder.filter(|_| self.waiting.len() > MAX_WAITING) else {
            return Ok(());
        };
        while self.spills.len() < TRIPLES.len() {
            self.spills.push(Spill::new_in(folder)?);
        }
        self.spill(transaction, pages)
    }

    fn spill(&mut self, transaction: &WriteTransaction, pages: &mut u64) -> Result<()> {
        journal::record(transaction, pages, &[], &self.waiting)?;
        for spill in &mut self.spills {
            rows::sort(&mut self.waiting);
            spill.push(&self.waiting)?;
            self.waiting.iter_mut().for_each(|row| *row = graph::rotated(*row));
        }
        self.waiting.clear();
        Ok(())
    }

    /// Writes the rows to the journal and the indexes if any were spilled; otherwise returns them.
    pub(crate) fn finish(
        mut self,
        transaction: &WriteTransaction,
        pages: &mut u64,
    ) -> Result<Vec<Row>> {
        if self.spills.is_empty() {
            return Ok(self.waiting);
        }
        self.spill(transaction, pages)?;
        for (spill, index) in self.spills.into_iter().zip(TRIPLES) {
            spill.add_to(&mut transaction.open_table(index)?)?;
        }
        Ok(Vec::new())
    }
}
