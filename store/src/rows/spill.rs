//! Sorts more rows than fit in memory.
//!
//! Rows that are added to a set in parts fall between those of the earlier parts, so each part
//! rewrites most blocks, and the cost grows with the square of the size. Here the parts wait in a
//! file, and are merged so that each block is written once.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;

use redb::Table;

use super::{ROW_BYTES, Row, pack, unpack, update};
use crate::error::Result;

/// How many rows of each run are kept in memory during the merge.
const READ_AHEAD: usize = if cfg!(test) { 1 << 6 } else { 1 << 12 };

/// How many merged rows are added to the set at once. Only a batch's last blocks are not full.
const MERGED: usize = 32 * READ_AHEAD;

/// Sorted runs of rows, in an unnamed temporary file, so a crash leaves nothing behind.
pub(crate) struct Spill {
    file: File,
    runs: Vec<Run>,
}

struct Run {
    /// The file offset of the rows that have not been read yet, and their count.
    offset: u64,
    unread: usize,
    /// The rows that have been read and not yet merged.
    ahead: Vec<u128>,
}

impl Run {
    fn read_ahead(&mut self, mut file: &File) -> io::Result<()> {
        // Refill at half empty, or runs over the same range would each cut a merge round short.
        if self.unread == 0 || self.ahead.len() > READ_AHEAD / 2 {
            return Ok(());
        }
        let mut rows = vec![[0; ROW_BYTES]; self.unread.min(READ_AHEAD - self.ahead.len())];
        file.seek(SeekFrom::Start(self.offset))?;
        file.read_exact(rows.as_flattened_mut())?;
        self.offset += rows.as_flattened().len() as u64;
        self.unread -= rows.len();
        self.ahead.extend(rows.into_iter().map(u128::from_le_bytes));
        Ok(())
    }
}

impl Spill {
    pub(crate) fn new_in(folder: &Path) -> io::Result<Self> {
        Ok(Self { file: tempfile::tempfile_in(folder)?, runs: Vec::new() })
    }

    /// Takes rows that are [sorted](super::sort).
    pub(crate) fn push(&mut self, rows: &[Row]) -> io::Result<()> {
        let offset = self.file.stream_position()?;
        let mut file = BufWriter::with_capacity(READ_AHEAD * ROW_BYTES, &self.file);
        rows.iter().try_for_each(|row| file.write_all(&pack(*row).to_le_bytes()))?;
        file.flush()?;
        self.runs.push(Run { offset, unread: rows.len(), ahead: Vec::new() });
        Ok(())
    }

    /// Puts all the rows into a set.
    pub(crate) fn add_to(self, table: &mut Table<u128, &'static [u8]>) -> Result<()> {
        self.merge(|rows| update(table, &[], rows))
    }

    /// Calls `each` with all the rows, sorted and in parts.
    pub(super) fn merge(self, mut each: impl FnMut(&[Row]) -> Result<()>) -> Result<()> {
        let (Self { file, mut runs }, mut merged) = (self, Vec::new());
        while !runs.is_empty() {
            runs.iter_mut().try_for_each(|run| run.read_ahead(&file))?;
            // No row that is still in the file comes before this one.
            let unfinished = runs.iter().filter(|run| run.unread > 0);
            let bound = *unfinished.filter_map(|run| run.ahead.last()).min().unwrap_or(&u128::MAX);
            for Run { ahead, .. } in &mut runs {
                merged.extend(ahead.drain(..ahead.partition_point(|row| *row <= bound)));
            }
            runs.retain(|run| run.unread > 0 || !run.ahead.is_empty());
            if merged.len() >= MERGED || runs.is_empty() {
                // The stable sort finds the stretches that are in order, and only merges them.
                merged.sort();
                merged.dedup();
                each(&Vec::from_iter(merged.drain(..).map(unpack)))?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::collection::vec;
    use proptest::prelude::*;
    use redb::ReadableTableMetadata;

    use super::super::{BLOCK_ROWS, RowTable, bounds, scan, sort};
    use super::*;

    /// The set that has the first part and is given the others, and the number of its blocks.
    fn merged(parts: Vec<Vec<Row>>) -> (Vec<Row>, usize) {
        let backend = redb::backends::InMemoryBackend::new();
        let database = redb::Builder::new().create_with_backend(backend).unwrap();
        let transaction = database.begin_write().unwrap();
        let mut table = transaction.open_table(RowTable::new("rows")).unwrap();
        let mut spill = Spill::new_in(&std::env::temp_dir()).unwrap();
        for (at, mut part) in parts.into_iter().enumerate() {
            sort(&mut part);
            match at {
                0 => update(&mut table, &[], &part).unwrap(),
                _ => spill.push(&part).unwrap(),
            }
        }
        spill.add_to(&mut table).unwrap();
        let mut rows = Vec::new();
        scan(&table, bounds(&[]), |row| {
            rows.push(row);
            true
        })
        .unwrap();
        (rows, table.len().unwrap() as usize)
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(32))]

        #[test]
        fn a_set_gets_every_row_of_every_run_once(
            parts in vec(vec([0..4u32, 0..16, 0..16, 0..8], 0..1500), 0..7),
        ) {
            let all = BTreeSet::from_iter(parts.iter().flatten().copied());
            prop_assert_eq!(merged(parts).0, Vec::from_iter(all));
        }
    }

    #[test]
    fn runs_that_interleave_leave_full_blocks() {
        let run = |run: u32| Vec::from_iter((0..2000).map(|n| [0, 0, n, run]));
        let (rows, blocks) = merged([Vec::new()].into_iter().chain((0..50).map(run)).collect());
        assert_eq!(rows.len(), 100_000);
        assert!(blocks * BLOCK_ROWS < 110_000, "{blocks}");
    }
}
