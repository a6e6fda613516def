//! One opening of a file by redb.

use std::fs::File;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use redb::backends::{FileBackend, InMemoryBackend};
use redb::{Error, StorageBackend, WriteTransaction};

use crate::backend::{Backend, Condition, Pages, damage};
use crate::checksums::Checksums;
use crate::overlay::Overlay;

/// After a full disk has kept a file from opening for writing, we wait this long before we retry.
const RETRY: Duration = Duration::from_secs(1);

pub(crate) struct Opened {
    pub(crate) redb: redb::Database,
    pages: Arc<Pages>,
    /// Why, and since when, the file can only be read.
    frozen: Option<(io::Error, Instant)>,
}

fn is_full(error: &io::Error) -> bool {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge)
}

impl Opened {
    pub(crate) fn in_memory() -> Result<Self, Error> {
        let mut builder = redb::Builder::new();
        let redb = builder.set_cache_size(1 << 20).create_with_backend(InMemoryBackend::new())?;
        Ok(Self { redb, pages: Arc::default(), frozen: None })
    }

    /// Opens the file for writing, or only for reading if the disk is too full for that.
    pub(crate) fn as_far_as_possible(file: &File, cache_bytes: usize) -> Result<Self, Error> {
        match Self::over(FileBackend::new(file.try_clone()?), None, cache_bytes) {
            Err(Error::Io(error)) if is_full(&error) => Self::for_reading(file, cache_bytes, error),
            opened => opened,
        }
    }

    pub(crate) fn for_reading(file: &File, cache: usize, why: io::Error) -> Result<Self, Error> {
        let opened = Self::over(Overlay::over(file)?, None, cache)?;
        Ok(Self { frozen: Some((why, Instant::now())), ..opened })
    }

    /// Our checksums are those that are `known`, or else those that the file was closed with. Unless
    /// it has the latter, redb verifies all pages by its own checksums, and we learn ours meanwhile.
    pub(crate) fn over(
        file: impl StorageBackend,
        known: Option<Checksums>,
        cache_bytes: usize,
    ) -> Result<Self, Error> {
        let (backend, pages, was_closed) = Backend::new(file, known)?;
        let mut builder = redb::Builder::new();
        builder.set_cache_size(cache_bytes).set_check_integrity_on_open(!was_closed);
        // redb panics on some kinds of damage.
        let opening = catch_unwind(AssertUnwindSafe(|| builder.create_with_backend(backend)));
        let redb = opening.map_err(|_| damage())??;
        pages.trust();
        Ok(Self { redb, pages, frozen: None })
    }

    pub(crate) fn condition(&self) -> Condition {
        self.pages.condition()
    }

    /// Whether it is worth another try to open the file for writing.
    pub(crate) fn may_thaw(&self) -> bool {
        self.frozen.as_ref().is_some_and(|(why, since)| is_full(why) && since.elapsed() > RETRY)
    }

    /// Makes all further reads and writes fail, as another opening is about to change the file.
    pub(crate) fn retire(&self) {
        self.pages.fail(Condition::Failed);
    }

    pub(crate) fn begin_write(&self) -> Result<WriteTransaction, Error> {
        match &self.frozen {
            Some((why, _)) => Err(io::Error::new(why.kind(), why.to_string()).into()),
            None => Ok(self.redb.begin_write()?),
        }
    }

    /// redb checks only a database that it may repair and that nobody else has open. An overlay lets
    /// it believe both.
    pub(crate) fn check(&self, file: &File) -> Result<(), Error> {
        let checked = Self::over(Overlay::over(file)?, Some(self.pages.checksums()), 16 << 20);
        if matches!(checked, Err(Error::Corrupted(_)))
            || matches!(&checked, Err(Error::Io(it)) if it.kind() == io::ErrorKind::InvalidData)
        {
            self.pages.fail(Condition::Damaged);
        }
        checked.map(drop)
    }
}
