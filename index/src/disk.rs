//! An ordered map that survives a crash: a file, or for simulations, memory that outlives a peer.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use bibmesh_database::{Database, Reading};
use parking_lot::{Mutex, RwLock};
use redb::{ReadOnlyTable, ReadTransaction, ReadableTable, TableDefinition, WriteTransaction};

use crate::blocking;
use crate::encoding::encode;
use crate::error::{IndexError, Result};
use crate::seal::Seal;

/// The key under which the disk names its [`Seal`].
const SEAL: &[u8] = b"seal";

const TABLE: TableDefinition<&[u8], &[u8]> = TableDefinition::new("table");
const CACHE_BYTES: usize = 16 << 20;

type Map = BTreeMap<Vec<u8>, Vec<u8>>;

/// Values to set, and with `None` to remove, all at once.
pub(crate) type Batch = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

/// Where a [`Table`](crate::Table) keeps everything. A clone is the same disk.
#[derive(Clone)]
pub struct Disk(Arc<Medium>);

enum Medium {
    File { database: Database, seals: PathBuf, writing: Mutex<()> },
    Memory { map: RwLock<Map>, is_full: AtomicBool },
}

/// A consistent read-only view of the disk.
pub(crate) enum View<'a> {
    File(Box<ReadOnlyTable<&'static [u8], &'static [u8]>>),
    Memory(&'a Map),
}

/// A [`Disk`]'s file as it was at one moment, while writing goes on.
pub struct DiskSnapshot(Option<Reading>);

impl DiskSnapshot {
    /// Writes it to a new or empty file, which [`Disk::open`] can open.
    pub fn save_to(&self, path: &Path) -> Result<()> {
        let transaction = Database::open(path, CACHE_BYTES)?.begin_write()?;
        self.0.iter().try_for_each(|from| copy(from, &transaction))?;
        transaction.commit().map_err(failed)
    }
}

fn copy(from: &ReadTransaction, to: &WriteTransaction) -> Result<(), redb::Error> {
    let mut copy = to.open_table(TABLE)?;
    for row in from.open_table(TABLE)?.iter()? {
        let (key, value) = row?;
        copy.insert(key.value(), value.value())?;
    }
    Ok(())
}

fn failed(error: impl Into<redb::Error>) -> IndexError {
    error.into().into()
}

impl Disk {
    /// Opens the file, or creates it. The folder `seals` is for this disk's own use, and must lie
    /// beside the file, so that whatever copies the one copies the other.
    pub fn open(path: &Path, seals: &Path) -> Result<Self> {
        let database = Database::open(path, CACHE_BYTES)?;
        if database.begin_read()?.open_table(TABLE).is_err() {
            commit(&database, Batch::new())?;
        }
        Ok(Self(Arc::new(Medium::File { database, seals: seals.into(), writing: Mutex::new(()) })))
    }

    /// An empty disk that lasts as long as one of its clones.
    pub fn in_memory() -> Self {
        Self::of_map(Map::new())
    }

    fn of_map(map: Map) -> Self {
        Self(Arc::new(Medium::Memory { map: map.into(), is_full: false.into() }))
    }

    /// For simulations: a copy in memory, such as a backup program would make.
    pub fn copy(&self) -> Result<Self> {
        let mut map = Map::new();
        self.read(|view| view.scan(&[], |key, value| _ = map.insert(key.into(), value.into())))?;
        map.insert(SEAL.into(), encode(&Seal::default()));
        Ok(Self::of_map(map))
    }

    /// For simulations: makes a disk in memory refuse all writes, or take them again.
    pub fn set_full(&self, full: bool) {
        if let Medium::Memory { is_full, .. } = &*self.0 {
            is_full.store(full, Relaxed);
        }
    }

    /// What is in the file now, for a backup.
    pub fn snapshot(&self) -> Result<DiskSnapshot> {
        let Medium::File { database, .. } = &*self.0 else { return Ok(DiskSnapshot(None)) };
        Ok(DiskSnapshot(Some(database.begin_read()?)))
    }

    /// Runs `work` on the database while nothing is written, unless the disk is in memory.
    fn at_rest(&self, work: impl FnOnce(&Database) -> Result<(), redb::Error>) -> Result<()> {
        let Medium::File { database, writing, .. } = &*self.0 else { return Ok(()) };
        let _exclusive = writing.lock();
        Ok(work(database)?)
    }

    /// Reads every page of the file, and fails if one is damaged.
    pub fn check_pages(&self) -> Result<()> {
        self.at_rest(Database::check)
    }

    /// Gives the file another path.
    pub fn move_to(&self, path: &Path) -> Result<()> {
        self.at_rest(|database| database.move_to(path))
    }

    /// Rewrites the file, so that it has no free space and nothing that was withdrawn.
    pub fn wipe(&self) -> Result<()> {
        self.at_rest(|database| database.rewrite(|to| copy(&*database.begin_read()?, to)))
    }

    /// The size of the file.
    pub(crate) fn bytes(&self) -> u64 {
        if let Medium::File { database, .. } = &*self.0 { database.bytes() } else { 0 }
    }

    pub(crate) fn read<T>(&self, read: impl FnOnce(&View) -> Result<T>) -> Result<T> {
        match &*self.0 {
            Medium::File { database, .. } => {
                let reading = database.begin_read()?;
                read(&View::File(Box::new(reading.open_table(TABLE).map_err(failed)?)))
            }
            Medium::Memory { map, .. } => read(&View::Memory(&map.read())),
        }
    }

    /// Durably applies the batch that `decide` fills. No other write comes in between.
    pub(crate) fn write<T>(
        &self,
        decide: impl FnOnce(&View, &mut Batch) -> Result<T>,
    ) -> Result<T> {
        let mut batch = Batch::new();
        match &*self.0 {
            Medium::File { database, writing, .. } => {
                let _exclusive = writing.lock();
                let outcome = self.read(|view| decide(view, &mut batch))?;
                if !batch.is_empty() {
                    commit(database, batch)?;
                }
                Ok(outcome)
            }
            Medium::Memory { map, is_full } => {
                let mut map = map.write();
                let outcome = decide(&View::Memory(&map), &mut batch)?;
                if is_full.load(Relaxed) && !batch.is_empty() {
                    return Err(IndexError::Io("the disk is full".into()));
                }
                for (key, value) in batch {
                    match value {
                        Some(value) => map.insert(key, value),
                        None => map.remove(&key),
                    };
                }
                Ok(outcome)
            }
        }
    }

    fn seal(&self) -> Result<Option<Seal>> {
        Ok(self.read(|view| view.get(SEAL))?.map(|it| postcard::from_bytes(&it)).transpose()?)
    }

    /// Whether this is a copy, or has been put back from one. Call it before the first write.
    pub(crate) fn is_copy(&self) -> Result<bool> {
        let Some(seal) = self.seal()? else { return Ok(false) };
        let Medium::File { seals, .. } = &*self.0 else { return Ok(true) };
        seal.remove_others(seals);
        Ok(!seal.is_intact(seals))
    }

    /// Like [`Self::write`], and no copy from before this write passes for the disk afterwards. Only
    /// one such write may be under way.
    pub(crate) fn write_sealed(
        &self,
        decide: impl FnOnce(&View, &mut Batch) -> Result<()>,
    ) -> Result<()> {
        let seals = if let Medium::File { seals, .. } = &*self.0 { Some(seals) } else { None };
        let new = seals.map(|folder| Seal::create(folder)).transpose().map_err(failed)?;
        let old = self.seal()?;
        self.write(|view, batch| {
            batch.insert(SEAL.into(), new.as_ref().map(encode));
            decide(view, batch)
        })?;
        old.zip(seals).inspect(|(old, folder)| old.remove(folder));
        Ok(())
    }

    /// Runs `work` on a blocking thread, unless the disk is in memory.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Disk) -> T + Send + 'static,
    ) -> T {
        let (disk, is_in_memory) = (self.clone(), matches!(*self.0, Medium::Memory { .. }));
        blocking::run(!is_in_memory, move || work(&disk)).await
    }
}

fn commit(database: &Database, batch: Batch) -> Result<()> {
    let transaction = database.begin_write()?;
    let mut table = transaction.open_table(TABLE).map_err(failed)?;
    for (key, value) in batch {
        match value {
            Some(value) => table.insert(key.as_slice(), value.as_slice()),
            None => table.remove(key.as_slice()),
        }
        .map_err(failed)?;
    }
    drop(table);
    transaction.commit().map_err(failed)
}

impl View<'_> {
    pub(crate) fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(match self {
            Self::File(table) => {
                table.get(key).map_err(failed)?.map(|value| value.value().to_vec())
            }
            Self::Memory(map) => map.get(key).cloned(),
        })
    }

    /// Calls `each` with the rest of the key and the value, for the keys that start with `prefix`.
    pub(crate) fn scan(&self, prefix: &[u8], mut each: impl FnMut(&[u8], &[u8])) -> Result<()> {
        let mut visit =
            |key: &[u8], value: &[u8]| key.strip_prefix(prefix).map(|k| each(k, value)).is_some();
        match self {
            Self::File(table) => {
                for row in table.range(prefix..).map_err(failed)? {
                    let (key, value) = row.map_err(failed)?;
                    if !visit(key.value(), value.value()) {
                        break;
                    }
                }
            }
            Self::Memory(map) => {
                _ = map.range(prefix.to_vec()..).all(|(key, value)| visit(key, value))
            }
        }
        Ok(())
    }
}
