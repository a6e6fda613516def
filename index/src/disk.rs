//! An ordered map that survives a crash: a file, or for simulations, memory that outlives a peer.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use redb::{Database, ReadOnlyTable, ReadableDatabase, ReadableTable, TableDefinition};

use crate::blocking;
use crate::error::Result;

const TABLE: TableDefinition<&[u8], &[u8]> = TableDefinition::new("table");
const CACHE_BYTES: usize = 16 << 20;

type Map = BTreeMap<Vec<u8>, Vec<u8>>;

/// Values to set, and with `None` to remove, all at once.
pub(crate) type Batch = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

/// Where a [`Table`](crate::Table) keeps everything. A clone is the same disk.
#[derive(Clone)]
pub struct Disk(Arc<Medium>);

enum Medium {
    File { database: Database, file: File, writing: Mutex<()> },
    Memory(RwLock<Map>),
}

/// A consistent read-only view of the disk.
pub(crate) enum View<'a> {
    File(Box<ReadOnlyTable<&'static [u8], &'static [u8]>>),
    Memory(&'a Map),
}

/// A [`Disk`]'s file as it was at one moment, while writing goes on.
pub struct DiskSnapshot(Option<ReadOnlyTable<&'static [u8], &'static [u8]>>);

impl DiskSnapshot {
    /// Writes it to a new or empty file, which [`Disk::open`] can open.
    pub fn save_to(&self, path: &Path) -> Result<()> {
        let save = || -> Result<(), redb::Error> {
            let database = Database::builder().set_cache_size(CACHE_BYTES).create(path)?;
            let transaction = database.begin_write()?;
            let mut copy = transaction.open_table(TABLE)?;
            for row in self.0.as_ref().map(|table| table.iter()).transpose()?.into_iter().flatten()
            {
                let (key, value) = row?;
                copy.insert(key.value(), value.value())?;
            }
            drop(copy);
            Ok(transaction.commit()?)
        };
        save().map_err(failed)
    }
}

fn failed(error: impl Into<redb::Error>) -> crate::IndexError {
    error.into().into()
}

impl Disk {
    /// Opens the file, or creates it.
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path);
        let file = file.map_err(failed)?;
        let backend = redb::backends::FileBackend::new(file.try_clone().map_err(failed)?);
        let database = Database::builder().set_cache_size(CACHE_BYTES).create_with_backend(backend);
        let database = database.map_err(failed)?;
        if database.begin_read().map_err(failed)?.open_table(TABLE).is_err() {
            commit(&database, Batch::new())?;
        }
        Ok(Self(Arc::new(Medium::File { database, file, writing: Mutex::new(()) })))
    }

    /// An empty disk that lasts as long as one of its clones.
    pub fn in_memory() -> Self {
        Self(Arc::new(Medium::Memory(RwLock::default())))
    }

    /// The open file, unless the disk is in memory.
    pub fn file(&self) -> Option<&File> {
        if let Medium::File { file, .. } = &*self.0 { Some(file) } else { None }
    }

    /// What is in the file now, for a backup.
    pub fn snapshot(&self) -> Result<DiskSnapshot> {
        let Medium::File { database, .. } = &*self.0 else { return Ok(DiskSnapshot(None)) };
        Ok(DiskSnapshot(Some(
            database.begin_read().map_err(failed)?.open_table(TABLE).map_err(failed)?,
        )))
    }

    /// Runs `work`, such as reading [`Disk::file`], while nothing is written.
    pub fn at_rest<T>(&self, work: impl FnOnce() -> T) -> T {
        let _exclusive =
            if let Medium::File { writing, .. } = &*self.0 { Some(writing.lock()) } else { None };
        work()
    }

    pub(crate) fn read<T>(&self, read: impl FnOnce(&View) -> Result<T>) -> Result<T> {
        match &*self.0 {
            Medium::File { database, .. } => {
                let table =
                    database.begin_read().map_err(failed)?.open_table(TABLE).map_err(failed)?;
                read(&View::File(Box::new(table)))
            }
            Medium::Memory(map) => read(&View::Memory(&map.read())),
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
            Medium::Memory(map) => {
                let mut map = map.write();
                let outcome = decide(&View::Memory(&map), &mut batch)?;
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

    /// Runs `work` on a blocking thread, unless the disk is in memory.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Disk) -> T + Send + 'static,
    ) -> T {
        let (disk, is_in_memory) = (self.clone(), matches!(*self.0, Medium::Memory(_)));
        blocking::run(!is_in_memory, move || work(&disk)).await
    }
}

fn commit(database: &Database, batch: Batch) -> Result<()> {
    let transaction = database.begin_write().map_err(failed)?;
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
