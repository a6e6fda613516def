//! A storage backend for redb that saves a large commit most of its wait for the disk.
//!
//! The OS would buffer a long transaction's writes until the commit, so we flush them in the
//! background. Also, redb's commit reads each page of the transaction for its checksum and then
//! writes it again, so we skip a write that changes nothing.

use std::fs::File;
use std::io;
use std::ops::Bound;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;

use parking_lot::Mutex;
use redb::backends::FileBackend;
use redb::{BackendError, Database, StorageBackend};

type Result<T> = std::result::Result<T, BackendError>;

/// A background flush starts once this many bytes have been written since the last one.
const FLUSH_BYTES: usize = if cfg!(test) { 1 << 20 } else { 16 << 20 };

/// How many reads we remember: well over the number of pages that a database's cache holds back.
const READS: usize = 1 << 15;
const NOT_READ: u64 = u64::MAX;

/// Opens or creates the database at `path`. The file is the handle by which it is locked.
pub(crate) fn open(path: &Path, cache_bytes: usize) -> crate::error::Result<(Database, File)> {
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
    let backend = Backend::new(FileBackend::new(file.try_clone()?));
    Ok((Database::builder().set_cache_size(cache_bytes).create_with_backend(backend)?, file))
}

#[derive(Debug)]
struct Backend<F> {
    file: Arc<F>,
    /// The offsets of recent reads, in slots by page. A write is skipped only at these offsets:
    /// elsewhere the OS may return bytes that a failed flush never brought to the disk.
    reads: Box<[AtomicU64]>,
    flush: Mutex<Flush>,
}

#[derive(Debug, Default)]
struct Flush {
    thread: Option<JoinHandle<Result<()>>>,
    written_since: usize,
}

impl Flush {
    /// The OS reports a failed write only once, so no commit may succeed after this has failed.
    /// redb ensures that: it writes nothing more after an error.
    fn finish(&mut self) -> Result<()> {
        self.written_since = 0;
        let Some(thread) = self.thread.take() else { return Ok(()) };
        thread.join().unwrap_or_else(|_| Err(io::Error::other("the flush panicked").into()))
    }
}

impl<F: StorageBackend> Backend<F> {
    fn new(file: F) -> Self {
        let reads = (0..READS).map(|_| AtomicU64::new(NOT_READ)).collect();
        Self { file: Arc::new(file), reads, flush: Mutex::default() }
    }

    fn slot(&self, offset: u64) -> &AtomicU64 {
        &self.reads[(offset >> 12) as usize % READS]
    }

    fn holds(&self, offset: u64, data: &[u8]) -> Result<bool> {
        let mut held = vec![0; data.len()];
        self.file.read(offset, &mut held)?;
        Ok(held == data)
    }

    fn flush_if_due(&self, written: usize) -> Result<()> {
        let mut flush = self.flush.lock();
        flush.written_since += written;
        if flush.written_since > FLUSH_BYTES
            && flush.thread.as_ref().is_none_or(JoinHandle::is_finished)
        {
            flush.finish()?;
            let (file, thread) = (self.file.clone(), std::thread::Builder::new());
            // If no thread can be spawned, the commit flushes everything itself.
            flush.thread = thread.name("flush".into()).spawn(move || file.sync_data()).ok();
        }
        Ok(())
    }
}

impl<F: StorageBackend> StorageBackend for Backend<F> {
    fn read(&self, offset: u64, out: &mut [u8]) -> Result<()> {
        self.slot(offset).store(offset, Relaxed);
        self.file.read(offset, out)
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<()> {
        let was_read = self.slot(offset).compare_exchange(offset, NOT_READ, Relaxed, Relaxed);
        // A read past the end of the file fails, and a write does not.
        if was_read.is_ok() && self.holds(offset, data).unwrap_or(false) {
            return Ok(());
        }
        self.file.write(offset, data)?;
        self.flush_if_due(data.len())
    }

    fn sync_data(&self) -> Result<()> {
        let mut flush = self.flush.lock();
        flush.finish()?;
        self.file.sync_data()
    }

    fn close(&self) -> Result<()> {
        let flushed = self.flush.lock().finish();
        self.file.close().and(flushed)
    }

    fn len(&self) -> Result<u64> {
        self.file.len()
    }

    fn set_len(&self, length: u64) -> Result<()> {
        self.file.set_len(length)
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool> {
        self.file.try_lock_range(start, end)
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool> {
        self.file.try_lock_shared_range(start, end)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<()> {
        self.file.lock_range(start, end)
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<()> {
        self.file.lock_shared_range(start, end)
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<()> {
        self.file.unlock_range(start, end)
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool> {
        self.file.query_lock_range(start, end)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, AtomicUsize};

    use redb::backends::InMemoryBackend;
    use redb::{ReadableDatabase, ReadableTable, TableDefinition};

    use super::*;
    use crate::{Store, StoreError};

    const TABLE: TableDefinition<u32, &[u8]> = TableDefinition::new("table");
    const ROWS: u32 = 2000;
    const ROW_BYTES: usize = 4000;

    #[derive(Debug, Default)]
    struct Disk {
        memory: InMemoryBackend,
        written: AtomicUsize,
        fails_one_flush: AtomicBool,
    }

    #[derive(Debug)]
    struct Handle(Arc<Disk>);

    impl StorageBackend for Handle {
        fn len(&self) -> Result<u64> {
            self.0.memory.len()
        }

        fn set_len(&self, length: u64) -> Result<()> {
            self.0.memory.set_len(length)
        }

        fn read(&self, offset: u64, out: &mut [u8]) -> Result<()> {
            self.0.memory.read(offset, out)
        }

        fn write(&self, offset: u64, data: &[u8]) -> Result<()> {
            self.0.written.fetch_add(data.len(), Relaxed);
            self.0.memory.write(offset, data)
        }

        fn sync_data(&self) -> Result<()> {
            let fails = self.0.fails_one_flush.swap(false, Relaxed);
            if fails { Err(io::Error::other("lost").into()) } else { Ok(()) }
        }
    }

    fn open(disk: &Arc<Disk>) -> Database {
        let backend = Backend::new(Handle(disk.clone()));
        Database::builder().set_cache_size(1 << 20).create_with_backend(backend).unwrap()
    }

    fn fill(database: &Database, byte: u8) -> std::result::Result<(), redb::Error> {
        let transaction = database.begin_write()?;
        let mut table = transaction.open_table(TABLE)?;
        (0..ROWS).try_for_each(|key| table.insert(key, &[byte; ROW_BYTES][..]).map(drop))?;
        drop(table);
        Ok(transaction.commit()?)
    }

    fn assert_filled(disk: &Arc<Disk>, byte: u8) {
        let mut database = open(disk);
        assert!(database.check_integrity().unwrap());
        let table = database.begin_read().unwrap().open_table(TABLE).unwrap();
        let rows = table.iter().unwrap().map(|row| row.unwrap().1.value() == [byte; ROW_BYTES]);
        assert_eq!(rows.filter(|is_right| *is_right).count(), ROWS as usize);
    }

    #[test]
    fn a_transaction_larger_than_the_cache_is_written_once() {
        let disk = Arc::default();
        let database = open(&disk);
        fill(&database, 1).unwrap();
        assert!(disk.written.load(Relaxed) < ROWS as usize * ROW_BYTES * 5 / 4);

        // These read pages, free them, and write them again with the same bytes or with others.
        [1, 1, 2, 3].into_iter().for_each(|byte| fill(&database, byte).unwrap());
        drop(database);
        assert_filled(&disk, 3);
    }

    #[test]
    fn no_commit_follows_a_flush_that_failed() {
        let disk = Arc::<Disk>::default();
        let database = open(&disk);
        fill(&database, 1).unwrap();
        disk.fails_one_flush.store(true, Relaxed);
        assert!(fill(&database, 2).is_err() && fill(&database, 3).is_err());
        drop(database);
        assert_filled(&disk, 1);
    }

    #[test]
    fn the_file_is_still_locked() {
        let folder = tempfile::tempdir().unwrap();
        let _open = Store::open(folder.path()).unwrap();
        assert!(matches!(Store::open(folder.path()), Err(StoreError::InUse)));
    }
}
