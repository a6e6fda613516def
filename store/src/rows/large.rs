//! A change to a set of rows that may be too large for memory.

use std::path::{Path, PathBuf};

use redb::Table;

use super::{Row, Spill, sort, update};
use crate::error::Result;

const MAX_WAITING: usize = if cfg!(test) { 1 << 8 } else { 1 << 21 };

/// Rows in memory, and those that have been moved to a file.
#[derive(Default)]
struct Pile {
    waiting: Vec<Row>,
    spill: Option<Spill>,
}

impl Pile {
    fn extend(&mut self, rows: impl Iterator<Item = Row>, folder: Option<&Path>) -> Result<()> {
        self.waiting.extend(rows);
        if let Some(folder) = folder.filter(|_| self.waiting.len() > MAX_WAITING) {
            let spill = self.spill.take().map_or_else(|| Spill::new_in(folder), Ok)?;
            sort(&mut self.waiting);
            self.spill.insert(spill).push(&self.waiting)?;
            self.waiting.clear();
        }
        Ok(())
    }

    /// Calls `each` with all rows, sorted and in parts.
    fn drain(mut self, mut each: impl FnMut(&[Row]) -> Result<()>) -> Result<()> {
        sort(&mut self.waiting);
        let Some(mut spill) = self.spill else { return each(&self.waiting) };
        spill.push(&self.waiting)?;
        spill.merge(each)
    }
}

/// Rows to take out of a set, and rows to put in afterwards.
pub(crate) struct LargeDelta {
    removed: Pile,
    added: Pile,
    folder: Option<PathBuf>,
}

impl LargeDelta {
    /// Without a `folder` for files, all rows wait in memory.
    pub(crate) fn new_in(folder: Option<&Path>) -> Self {
        Self { removed: Pile::default(), added: Pile::default(), folder: folder.map(Into::into) }
    }

    pub(crate) fn remove(&mut self, rows: impl Iterator<Item = Row>) -> Result<()> {
        self.removed.extend(rows, self.folder.as_deref())
    }

    pub(crate) fn add(&mut self, rows: impl Iterator<Item = Row>) -> Result<()> {
        self.added.extend(rows, self.folder.as_deref())
    }

    pub(crate) fn apply_to(self, table: &mut Table<u128, &'static [u8]>) -> Result<()> {
        self.removed.drain(|rows| update(table, rows, &[]))?;
        self.added.drain(|rows| update(table, &[], rows))
    }
}
