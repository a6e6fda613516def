//! What lies between redb and its file. It checks each page that is read, and saves a large commit
//! most of its wait for the disk.
//!
//! The OS would buffer a long transaction's writes until the commit, so we flush them in the
//! background. Also, redb's commit reads each page of the transaction for its checksum and then
//! writes it again, so we skip a write that changes nothing.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread::JoinHandle;

use parking_lot::{Mutex, RwLock};
use redb::{BackendError, StorageBackend};

use crate::checksums::{self, Checksums, PAGE};

type Result<T> = std::result::Result<T, BackendError>;

/// A background flush starts once this many bytes have been written since the last one.
const FLUSH_BYTES: usize = if cfg!(test) { 1 << 20 } else { 16 << 20 };

/// How many reads we remember: well over the number of pages that a database's cache holds back.
const READS: usize = 1 << 15;
const NOT_READ: u64 = u64::MAX;

pub(crate) fn damage() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "a page does not match its checksum")
}

/// Whether an opening of a file can still be used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Condition {
    #[default]
    Sound,
    /// The system has refused a read or a write. The file can be opened again.
    Failed,
    Damaged,
}

/// What a backend knows of its file.
#[derive(Debug, Default)]
pub(crate) struct Pages {
    condition: RwLock<Condition>,
    checksums: RwLock<Checksums>,
    /// Whether the file has opened. Until then the checksums may be those of damaged pages.
    is_trusted: AtomicBool,
}

impl Pages {
    pub(crate) fn condition(&self) -> Condition {
        *self.condition.read()
    }

    pub(crate) fn fail(&self, worse: Condition) {
        let mut condition = self.condition.write();
        *condition = worse.max(*condition);
    }

    pub(crate) fn checksums(&self) -> Checksums {
        self.checksums.read().clone()
    }

    pub(crate) fn trust(&self) {
        self.is_trusted.store(true, Relaxed);
    }
}

#[derive(Debug)]
pub(crate) struct Backend<F> {
    file: Arc<F>,
    pages: Arc<Pages>,
    /// The length of the pages, while the checksums of the closed file still follow them.
    closed_length: Mutex<Option<u64>>,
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
    /// Also says whether the file has brought its checksums, in which case none may be `known`.
    pub(crate) fn new(file: F, known: Option<Checksums>) -> io::Result<(Self, Arc<Pages>, bool)> {
        let (length, stored) = Checksums::stored_in(&file).map_err(|error| match error {
            BackendError::Io(error) => error,
            other => io::Error::other(other),
        })?;
        let was_closed = known.is_none() && stored.is_some();
        let checksums = known.or(stored).unwrap_or_default().into();
        let pages = Arc::new(Pages { checksums, ..Pages::default() });
        let reads = (0..READS).map(|_| AtomicU64::new(NOT_READ)).collect();
        let (file, closed_length, flush) = (Arc::new(file), Some(length).into(), Mutex::default());
        Ok((Self { file, pages: pages.clone(), closed_length, reads, flush }, pages, was_closed))
    }

    /// Runs an access to the file, unless an earlier one has failed.
    fn access<T>(&self, access: impl FnOnce() -> Result<T>) -> Result<T> {
        match self.pages.condition() {
            Condition::Sound => access().inspect_err(|_| self.pages.fail(Condition::Failed)),
            Condition::Failed => Err(io::Error::other("an earlier access has failed").into()),
            Condition::Damaged => Err(damage().into()),
        }
    }

    /// Cuts off the checksums of the closed file, before the first change to it.
    fn begin_changing(&self) -> Result<()> {
        self.closed_length.lock().take().map_or(Ok(()), |length| self.file.set_len(length))
    }

    /// Checks whole pages, and learns the checksums that it lacks. redb checks its header itself.
    fn verify(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        if offset == 0 || !offset.is_multiple_of(PAGE as u64) {
            return Ok(());
        }
        for (page, number) in bytes.chunks_exact_mut(PAGE).zip(offset as usize / PAGE..) {
            let (sum, expected) = (checksums::of(page), self.pages.checksums.read().get(number));
            match expected {
                None => self.pages.checksums.write().set(number, Some(sum)),
                Some(expected) if sum == expected => {}
                Some(expected) if checksums::correct(page, expected) => {
                    tracing::warn!(
                        "a flipped bit in a database was corrected; the disk may be failing"
                    );
                    let _ = self.file.write((number * PAGE) as u64, page);
                }
                Some(_) => {
                    self.pages.fail(Condition::Damaged);
                    return Err(damage().into());
                }
            }
        }
        Ok(())
    }

    fn note_written(&self, offset: u64, bytes: &[u8]) {
        let is_aligned = offset.is_multiple_of(PAGE as u64);
        for (page, number) in bytes.chunks(PAGE).zip(offset as usize / PAGE..) {
            let sum = (is_aligned && page.len() == PAGE).then(|| checksums::of(page));
            self.pages.checksums.write().set(number, sum);
        }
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
        self.access(|| self.file.read(offset, out).and_then(|()| self.verify(offset, out)))
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<()> {
        self.access(|| {
            self.begin_changing()?;
            let was_read = self.slot(offset).compare_exchange(offset, NOT_READ, Relaxed, Relaxed);
            // A read past the end of the file fails, and a write does not.
            if was_read.is_ok() && self.holds(offset, data).unwrap_or(false) {
                return Ok(());
            }
            self.file.write(offset, data)?;
            self.note_written(offset, data);
            self.flush_if_due(data.len())
        })
    }

    fn sync_data(&self) -> Result<()> {
        self.access(|| self.flush.lock().finish().and_then(|()| self.file.sync_data()))
    }

    fn close(&self) -> Result<()> {
        self.flush.lock().finish()?;
        if self.pages.is_trusted.load(Relaxed) {
            // Without its checksums the file only takes longer to open.
            let _ = self.access(|| {
                self.begin_changing().and_then(|()| self.pages.checksums().store_in(&*self.file))
            });
        }
        Ok(())
    }

    fn len(&self) -> Result<u64> {
        self.closed_length.lock().map_or_else(|| self.file.len(), Ok)
    }

    fn set_len(&self, length: u64) -> Result<()> {
        self.pages.checksums.write().truncate(length);
        self.access(|| self.begin_changing().and_then(|()| self.file.set_len(length)))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;

    use redb::backends::InMemoryBackend;
    use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition};

    use super::*;
    use crate::opened::Opened;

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
            self.set_len(self.len()?.max(offset + data.len() as u64))?;
            self.0.memory.write(offset, data)
        }

        fn sync_data(&self) -> Result<()> {
            let fails = self.0.fails_one_flush.swap(false, Relaxed);
            if fails { Err(io::Error::other("lost").into()) } else { Ok(()) }
        }
    }

    fn open(disk: &Arc<Disk>) -> Database {
        Opened::over(Handle(disk.clone()), None, 1 << 20).unwrap().redb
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
}
