//! The log of changes. Each is a list of [`Step`]s that hold what it displaced, and so can be
//! taken back. It is only appended to: an undo is a change too.

mod step;

use std::collections::BTreeSet;
use std::time::SystemTime;

use bibmesh_ontology::{FileId, numbered_fields};
use bibmesh_worker::weight;
use redb::{ReadableTable, WriteTransaction};

pub(crate) use self::step::{Slot, Step};
use crate::error::{Result, StoreError};
use crate::tables::{CHANGES, LAST_CHANGE, SETTINGS, STEPS, Serial, UNWIPED, decode, encode, load};

/// Steps are written and read in pages of about this many bytes.
const PAGE_BYTES: usize = 1 << 20;

/// One change to the library.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Change {
    /// Counts from 1, and is never reused.
    pub number: u64,
    /// In milliseconds since 1970.
    pub time: u64,
    /// Who made it.
    pub by: String,
    /// What was asked for.
    pub summary: String,
    /// How many records an import added.
    pub added: u64,
    /// How many it updated.
    pub updated: u64,
    /// How many it removed.
    pub removed: u64,
    /// The change that it takes back.
    pub undoes: Option<u64>,
    /// The names of the collections that it imported into.
    pub collections: BTreeSet<String>,
    /// Entries with this number or a higher one were added by this change or a later one.
    pub(crate) first_entry: Serial,
    /// The files that taking it back would attach again.
    pub(crate) files: BTreeSet<FileId>,
    /// The space that its steps take.
    pub bytes: u64,
    /// Whether it was made in another home of the group.
    pub is_colleagues: bool,
    /// How many pages of steps it has.
    pages: u32,
}

numbered_fields!(Change {
    0 number, 1 time;
    2 by, 3 summary, 4 added, 5 updated, 6 removed, 7 undoes, 8 first_entry, 9 files, 10 pages,
    11 collections, 12 bytes, 13 is_colleagues
});

impl Change {
    /// Filters a list of changes, newest first, to those that no later one in it undoes. A change
    /// and its undo cancel out, so an undo is kept only if its target is not in the list.
    pub fn standing(newest_first: &[Self]) -> impl Iterator<Item = &Self> {
        let (oldest, mut undone) = (newest_first.last().map(|it| it.number), BTreeSet::new());
        newest_first.iter().filter(move |change| {
            let target = change.undoes.filter(|target| Some(*target) >= oldest);
            !undone.contains(&change.number) && target.is_none_or(|target| !undone.insert(target))
        })
    }

    /// The numbers of its pages of [`steps`], the last first.
    pub(crate) fn pages(&self) -> impl Iterator<Item = (u64, u32)> + use<> {
        let number = self.number;
        (0..self.pages).rev().map(move |page| (number, page))
    }
}

/// The changes from the one with this number on, newest first.
pub(crate) fn since(
    changes: &impl ReadableTable<u64, &'static [u8]>,
    first: u64,
) -> Result<Vec<Change>> {
    changes.range(first..)?.rev().map(|row| decode(row?.1.value())).collect()
}

/// The steps in one of the [`Change::pages`], the last first.
pub(crate) fn steps(transaction: &WriteTransaction, page: (u64, u32)) -> Result<Vec<Step>> {
    let damaged = || StoreError::Damaged(format!("the steps of change {} are unreadable", page.0));
    let table = transaction.open_table(STEPS)?;
    let packed = table.get(page)?.ok_or_else(damaged)?;
    let (length, block) =
        lz4_flex::block::uncompressed_size(packed.value()).map_err(|_| damaged())?;
    bibmesh_worker::admit(length)?;
    let mut steps: Vec<Step> =
        decode(&lz4_flex::decompress(block, length).map_err(|_| damaged())?)?;
    steps.reverse();
    Ok(steps)
}

/// Records the change that a transaction makes.
pub(crate) struct Recorder {
    pub(crate) change: Change,
    waiting: Vec<Step>,
    bytes: usize,
    has_steps: bool,
    /// The size of the database when the change began.
    pub(crate) file_bytes: u64,
}

impl Recorder {
    pub(crate) fn begin(transaction: &WriteTransaction, first_entry: Serial) -> Result<Self> {
        let last: u64 = load(&transaction.open_table(SETTINGS)?, LAST_CHANGE)?.unwrap_or(0);
        let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64;
        let change = Change { number: last + 1, time, first_entry, ..Change::default() };
        Ok(Self { change, waiting: Vec::new(), bytes: 0, has_steps: false, file_bytes: 0 })
    }

    /// Adds to the change with this number, if no other has come after it.
    pub(crate) fn resume(&mut self, transaction: &WriteTransaction, number: u64) -> Result<()> {
        let last = load(&transaction.open_table(CHANGES)?, number)?;
        if let Some(last) = last.filter(|_| number + 1 == self.change.number && !self.has_steps) {
            self.change = last;
        }
        Ok(())
    }

    pub(crate) fn record(&mut self, transaction: &WriteTransaction, step: Step) -> Result<()> {
        self.has_steps = true;
        // An import's new entries have consecutive numbers, so millions of them take one step.
        if let (Some(Step::Added(last)), Step::Added(next)) = (self.waiting.last_mut(), &step)
            && last.end == next.start
        {
            last.end = next.end;
            return Ok(());
        }
        self.change.files.extend(step.files());
        self.bytes += weight(self.waiting.push_mut(step));
        if self.bytes > PAGE_BYTES { self.write_page(transaction) } else { Ok(()) }
    }

    fn write_page(&mut self, transaction: &WriteTransaction) -> Result<()> {
        let page = lz4_flex::compress_prepend_size(&encode(&std::mem::take(&mut self.waiting))?);
        transaction
            .open_table(STEPS)?
            .insert((self.change.number, self.change.pages), &page[..])?;
        self.change.bytes += page.len() as u64;
        (self.change.pages, self.bytes) = (self.change.pages + 1, 0);
        Ok(())
    }

    /// Writes the change and returns its number, unless it has changed nothing.
    pub(crate) fn finish(mut self, transaction: &WriteTransaction) -> Result<Option<u64>> {
        let Change { is_colleagues, summary, by, undoes, .. } = &mut self.change;
        if !self.has_steps && undoes.is_none() && (!*is_colleagues || summary.is_empty()) {
            return Ok(None);
        }
        if *is_colleagues && summary.is_empty() {
            (*by, *summary) = ("colleagues".into(), "earlier changes".into());
        }
        if self.has_steps {
            self.write_page(transaction)?;
        }
        // The records that a change displaces take a tenth of the space in the history. So past this
        // share, about a third of the file has become free.
        if 32 * self.change.bytes > self.file_bytes && self.file_bytes > 4 << 20 {
            transaction.open_table(SETTINGS)?.insert(UNWIPED, &[][..])?;
        }
        let number = self.change.number;
        transaction.open_table(CHANGES)?.insert(number, encode(&self.change)?.as_slice())?;
        transaction.open_table(SETTINGS)?.insert(LAST_CHANGE, encode(&number)?.as_slice())?;
        Ok(Some(number))
    }
}

/// Drops a change with all that it displaced.
pub(crate) fn forget(transaction: &WriteTransaction, number: u64) -> Result<()> {
    transaction.open_table(CHANGES)?.remove(number)?;
    transaction.open_table(SETTINGS)?.insert(UNWIPED, &[][..])?;
    Ok(transaction.open_table(STEPS)?.retain_in((number, 0)..=(number, u32::MAX), |_, _| false)?)
}
