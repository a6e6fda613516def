//! Copies of what other groups share, in one database and one text index beside the peer's own.
//!
//! They hold nothing that cannot be fetched again, so a damaged one is simply started afresh.

mod snapshot;

use std::path::Path;
use std::sync::Arc;

use bibmesh_database::Database;
use bibmesh_ontology::{Paper, Taxonomy, Triple};
use parking_lot::{Mutex, RwLock};
use redb::{ReadTransaction, ReadableTable, WriteTransaction};

use self::snapshot::{GROUPS, Group, HOLDINGS, STAGED, by_group, holding, source};
pub use self::snapshot::{Mirror, MirrorSnapshot};
use crate::added::Added;
use crate::audience::Audience;
use crate::catalogue::{self, Contents, Item, ItemLocation};
use crate::citations::{self, changes};
use crate::delta::{Delta, cancel_out};
use crate::dictionary::Numbering;
use crate::error::{Result, StoreError};
use crate::origin::Origin;
use crate::rows::{self, Row};
use crate::tables::{
    self, CATALOGUES, COUNTERS, Counters, NO_ENTRY, PAPERS, SETTINGS, Serial, StoredPaper, TARGETS,
    decode, encode, load,
};
use crate::text::{self, BackgroundIndexer, Step, TextIndex};
use crate::transfer::Transfer;
use crate::{graph, papers};

const FILE: &str = "mirrors.redb";
const CACHE_BYTES: usize = 2 << 20;

/// Once a transfer has this many bytes in memory they go to disk, where they survive a restart.
const WAITING_BYTES: usize = 8 << 20;

/// How many items have been removed since the file was last rewritten.
const REMOVED: &str = "removed";

/// Creates all tables, and fills them from `from` if that is given.
fn open_all(from: Option<&ReadTransaction>, to: &WriteTransaction) -> Result<()> {
    tables::open_all(from, to)?;
    tables::open((from, to), &[GROUPS])?;
    tables::open((from, to), &[HOLDINGS])?;
    tables::open((from, to), &[STAGED])
}

/// The mirrors that one peer keeps. A group is known by any bytes that its caller chooses.
pub struct Mirrors {
    // Declared first so that it is dropped before the database that it reads.
    current: RwLock<Arc<MirrorSnapshot>>,
    database: Database,
    text: TextIndex,
    taxonomy: Arc<Taxonomy>,
    writing: Mutex<()>,
}

impl Mirrors {
    /// Opens the mirrors in `directory`, or starts without any if those there cannot be read.
    pub fn open(directory: &Path, taxonomy: Arc<Taxonomy>) -> Result<Self> {
        let open = || {
            std::fs::create_dir_all(directory)?;
            let database = Database::open(&directory.join(FILE), CACHE_BYTES)?;
            let text = TextIndex::open(&directory.join(text::FOLDER), by_group)?;
            Self::over(database, text, taxonomy.clone())
        };
        // The database panics on some kinds of damage.
        match std::panic::catch_unwind(std::panic::AssertUnwindSafe(open)) {
            Ok(Err(StoreError::Damaged(_))) | Err(_) => {
                std::fs::remove_dir_all(directory)?;
                open()
            }
            Ok(outcome) => outcome,
        }
    }

    /// Mirrors that are forgotten when they are dropped.
    pub fn in_memory(taxonomy: Arc<Taxonomy>) -> Result<Self> {
        Self::over(Database::in_memory()?, TextIndex::in_memory(by_group)?, taxonomy)
    }

    fn over(database: Database, text: TextIndex, taxonomy: Arc<Taxonomy>) -> Result<Self> {
        // A new database lacks every table, and one of format 2 lacks this table.
        if database.begin_read()?.open_table(TARGETS).is_err() {
            let transaction = database.begin_write()?;
            open_all(None, &transaction)?;
            let mut step = changes::Step::default();
            citations::index_all(&transaction, |target| step.count(target, 1))?;
            step.record(&transaction)?;
            transaction.commit()?;
        }
        let snapshot = MirrorSnapshot::take(database.begin_read()?, taxonomy.clone(), &text, None)?;
        let (current, writing) = (RwLock::new(Arc::new(snapshot)), Mutex::new(()));
        Ok(Self { current, database, text, taxonomy, writing })
    }

    /// The state after the last commit. Once damage has been found, there are no mirrors any more.
    pub fn snapshot(&self) -> Arc<MirrorSnapshot> {
        if self.current.read().transaction.has_failed() {
            // If that fails too, the caller gets the error when it reads.
            let _ = self.writing.try_lock().map(|_exclusive| self.recover());
        }
        self.current.read().clone()
    }

    /// Opens the file again after an error. A damaged one is replaced by an empty one.
    fn recover(&self) -> Result<()> {
        if self.database.is_damaged() {
            return self.rewrite(None);
        }
        self.database.reopen_if_needed()?;
        if self.current.read().transaction.has_failed() { self.refresh(None) } else { Ok(()) }
    }

    fn refresh(&self, step: Option<Step>) -> Result<()> {
        let (reading, taxonomy) = (self.database.begin_read()?, self.taxonomy.clone());
        let snapshot = MirrorSnapshot::take(reading, taxonomy, &self.text, step)?;
        *self.current.write() = Arc::new(snapshot);
        Ok(())
    }

    fn rewrite(&self, from: Option<&ReadTransaction>) -> Result<()> {
        self.text.invalidate()?;
        let rewritten = self.database.rewrite(|to| {
            open_all(from, to)?;
            Ok(to.open_table(SETTINGS)?.remove(REMOVED).map(drop)?)
        });
        self.refresh(None).and(rewritten)
    }

    /// Gives back the space of what has been removed, once that is a quarter of all that is held.
    pub fn shrink(&self) -> Result<()> {
        let _exclusive = self.writing.lock();
        self.recover()?;
        let reading = self.database.begin_read()?;
        let removed: u64 = load(&reading.open_table(SETTINGS)?, REMOVED)?.unwrap_or(0);
        let held = rows::count(&reading.open_table(HOLDINGS)?, &[], 4 * removed)?;
        // Rewriting a small file for every few papers would be more work than it is worth.
        let is_worth_it = held == 0 || self.database.bytes() > 2 << 20;
        if held < 4 * removed && is_worth_it { self.rewrite(Some(&reading)) } else { Ok(()) }
    }

    /// Reads every page, and drops all mirrors if one is damaged.
    pub fn check_pages(&self) -> Result<()> {
        let _exclusive = self.writing.lock();
        match self.database.check() {
            Err(_) if self.database.is_damaged() => self.recover(),
            Ok(()) if !self.text.is_sound() => self.recover(),
            checked => Ok(checked?),
        }
    }

    /// Marks as arrived the items that an earlier transfer left on the disk.
    pub fn resume(&self, group: &[u8], transfer: &mut Transfer) -> Result<()> {
        let staged = self.database.begin_read()?.open_table(STAGED)?;
        for digest in std::mem::take(&mut transfer.wanted) {
            match staged.get((group, digest.0))? {
                Some(_) => transfer.staged.push(digest),
                None => transfer.wanted.push_back(digest),
            }
        }
        Ok(())
    }

    /// Moves the items that have arrived to the disk, if they take too much memory.
    pub fn stage(&self, group: &[u8], transfer: &mut Transfer) -> Result<()> {
        if transfer.arrived.values().map(|item| item.len()).sum::<usize>() < WAITING_BYTES {
            return Ok(());
        }
        let _exclusive = self.writing.lock();
        let transaction = self.database.begin_write()?;
        let mut staged = transaction.open_table(STAGED)?;
        for (digest, item) in std::mem::take(&mut transfer.arrived) {
            staged.insert((group, digest.0), &item[..])?;
            transfer.staged.push(digest);
        }
        drop(staged);
        Ok(transaction.commit()?)
    }

    /// Atomically applies a finished transfer to the group's mirror, and stores `label` with it. It
    /// does nothing if the transfer is unfinished, or the mirror has changed since it began.
    pub fn commit(&self, group: &[u8], transfer: Transfer, label: Vec<u8>) -> Result<()> {
        let _exclusive = self.writing.lock();
        self.recover()?;
        let held = self.snapshot().mirror(group).map(|mirror| mirror.contents.root);
        if !transfer.is_done() || held != transfer.old.basis {
            return Ok(());
        }
        let Transfer { contents, old: mut catalogue, gone, staged, arrived, .. } = transfer;
        let items = gone.len() + staged.len() + arrived.len();
        let papers = if contents.papers > 0 { items } else { 0 };
        self.change(group, Some((contents, label)), papers, |change| {
            gone.iter().try_for_each(|(_, location)| change.remove(*location))?;
            let (waiting, mut new) = (change.transaction.open_table(STAGED)?, Vec::new());
            for digest in staged {
                let item = waiting.get((group, digest.0))?;
                let item =
                    item.ok_or_else(|| StoreError::Damaged("a staged item is missing".into()))?;
                new.push((digest, change.add(item.value())?));
            }
            for (digest, item) in arrived {
                new.push((digest, change.add(&item)?));
            }
            catalogue.tree.replace(&gone, &new)?;
            catalogue.contents = contents;
            catalogue.save(change.transaction, change.number)
        })
    }

    /// Drops a group's mirror.
    pub fn remove(&self, group: &[u8]) -> Result<()> {
        let _exclusive = self.writing.lock();
        self.recover()?;
        let locations = self.snapshot().locations(group)?;
        self.change(group, None, locations.len(), |change| {
            catalogue::forget(&mut change.transaction.open_table(CATALOGUES)?, change.number)?;
            locations.into_iter().try_for_each(|location| change.remove(location))
        })
    }

    /// Runs `work` in one transaction. `papers` estimates how many papers it changes.
    fn change(
        &self,
        group: &[u8],
        outcome: Option<(Contents, Vec<u8>)>,
        papers: usize,
        work: impl FnOnce(&mut Change) -> Result<()>,
    ) -> Result<()> {
        let transaction = self.database.begin_write()?;
        let mut counters = Counters::load(&transaction.open_table(SETTINGS)?)?;
        let known: Option<Group> = load(&transaction.open_table(GROUPS)?, group)?;
        let number = known.map_or(counters.collections + 1, |known| known.number);
        counters.collections = counters.collections.max(number);

        let (numbering, (triples, holdings, targets, step)) =
            (Numbering::resume(&transaction, counters.terms)?, Default::default());
        let (taxonomy, next) = (&*self.taxonomy, counters.entries);
        let mut text = BackgroundIndexer::new(&self.text, counters.revision, papers);
        let mut change = Change {
            transaction: &transaction,
            taxonomy,
            number,
            next,
            numbering,
            triples,
            holdings,
            targets,
            step,
            text: &mut text,
        };
        work(&mut change)?;
        let Change { next, numbering, mut triples, mut holdings, mut targets, step, .. } = change;
        (counters.entries, counters.revision) = (next, text.revision());
        let step = text.commit_after(|| {
            counters.terms = numbering.finish(&transaction)?;
            cancel_out(&mut triples.removed, &mut triples.added);
            graph::update(&transaction, triples.removed, triples.added)?;
            targets.apply_to(&transaction, TARGETS)?;
            step.record(&transaction)?;
            cancel_out(&mut holdings.removed, &mut holdings.added);
            let removed: u64 = load(&transaction.open_table(SETTINGS)?, REMOVED)?.unwrap_or(0);
            let removed = encode(&(removed + holdings.removed.len() as u64))?;
            transaction.open_table(SETTINGS)?.insert(REMOVED, removed.as_slice())?;
            rows::update(
                &mut transaction.open_table(HOLDINGS)?,
                &holdings.removed,
                &holdings.added,
            )?;

            transaction
                .open_table(STAGED)?
                .retain_in((group, [0; 16])..=(group, [0xff; 16]), |_, _| false)?;
            let entry = outcome
                .map(|(contents, label)| Group { number, mirror: Mirror { contents, label } });
            match entry {
                Some(entry) => {
                    _ = transaction.open_table(GROUPS)?.insert(group, encode(&entry)?.as_slice())?
                }
                None => _ = transaction.open_table(GROUPS)?.remove(group)?,
            }
            transaction.open_table(SETTINGS)?.insert(COUNTERS, encode(&counters)?.as_slice())?;
            Ok(transaction.commit()?)
        })?;
        self.refresh(Some(step))
    }
}

/// What one transaction does to one group's mirror.
struct Change<'a, 't> {
    transaction: &'a WriteTransaction,
    taxonomy: &'a Taxonomy,
    number: u32,
    next: Serial,
    numbering: Numbering,
    triples: Delta,
    holdings: Delta,
    targets: Delta,
    step: changes::Step,
    text: &'a mut BackgroundIndexer<'t>,
}

impl Change<'_, '_> {
    fn rows_of(&mut self, triples: &[Triple], is_imported: bool) -> Result<Vec<Row>> {
        self.numbering.rows_of(self.transaction, triples, Origin(source(self.number, is_imported)))
    }

    fn add(&mut self, item: &[u8]) -> Result<ItemLocation> {
        let (location, rows) = match decode(item)? {
            Item::Triple(triple) => {
                let rows = self.rows_of(&[triple], true)?;
                (ItemLocation::Triple([rows[0][0], rows[0][1], rows[0][2]]), rows)
            }
            Item::Dated(added, paper) => self.add_paper(*paper, added, &[])?,
            Item::Paper(paper) => self.add_paper(*paper, Added::default(), &[])?,
            Item::Described(paper) => self.add_paper(*paper, Added::default(), &[NO_ENTRY])?,
        };
        self.holdings.added.push(holding(self.number, location));
        self.triples.added.extend(rows);
        Ok(location)
    }

    fn triples_of(&self, stored: &StoredPaper) -> Vec<Triple> {
        if stored.is_described() { Vec::new() } else { stored.paper.triples(self.taxonomy) }
    }

    fn add_paper(
        &mut self,
        paper: Paper,
        added: Added,
        marks: &[Serial],
    ) -> Result<(ItemLocation, Vec<Row>)> {
        let serial = self.next;
        self.next = serial.checked_add(1).ok_or(StoreError::Full("papers"))?;
        let entries = [&[self.number], marks].concat();
        let stored = StoredPaper { audience: Audience::Federation, paper, entries, added };
        self.text.add(serial, &stored, &[]);
        let target = citations::target_of(&stored.paper);
        self.targets.added.extend(citations::target_rows(&target, serial));
        self.step.count(target, 1);
        let triples = self.triples_of(&stored);
        let rows = self.rows_of(&triples, false)?;
        let value = papers::pack(stored, &triples, &rows)?;
        self.transaction.open_table(PAPERS)?.insert(serial, value.as_slice())?;
        Ok((ItemLocation::Paper(serial), rows))
    }

    fn remove(&mut self, location: ItemLocation) -> Result<()> {
        self.holdings.removed.push(holding(self.number, location));
        let rows = match location {
            ItemLocation::Triple([s, p, o]) => vec![[s, p, o, source(self.number, true)]],
            ItemLocation::Paper(serial) => {
                let mut table = self.transaction.open_table(PAPERS)?;
                let stored =
                    papers::load(&table, serial, |id| self.numbering.term(self.transaction, id))?;
                table.remove(serial)?;
                self.text.remove(serial);
                if let Some(target) = stored.as_ref().map(|it| citations::target_of(&it.paper)) {
                    self.targets.removed.extend(citations::target_rows(&target, serial));
                    self.step.count(target, -1);
                }
                let triples = stored.map(|stored| self.triples_of(&stored)).unwrap_or_default();
                self.rows_of(&triples, false)?
            }
        };
        self.triples.removed.extend(rows);
        Ok(())
    }
}
