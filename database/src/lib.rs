//! A redb file that is fit for years on a laptop.
//!
//! - Every page is checked as it is read, so damage is never taken for data.
//! - After a failed write redb refuses all further work. We open the file again, and if it cannot be
//!   written at all, we still read it.
//! - [`Database::rewrite`] gives free space back, and with it whatever was left there.
//!
//! ```
//! use bibmesh_database::Database;
//! use redb::TableDefinition;
//!
//! const YEARS: TableDefinition<&str, u32> = TableDefinition::new("years");
//! # let folder = tempfile::tempdir()?;
//! let database = Database::open(&folder.path().join("years.redb"), 1 << 20)?;
//! let transaction = database.begin_write()?;
//! transaction.open_table(YEARS)?.insert("Kademlia", 2002)?;
//! transaction.commit()?;
//! database.check()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod backend;
mod checksums;
mod opened;
mod overlay;

use std::fs::{File, TryLockError};
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use redb::{Error, ReadTransaction, ReadableDatabase, WriteTransaction};

use self::backend::Condition;
use self::opened::Opened;

/// A database in a file that this process has to itself, or in memory.
pub struct Database {
    current: RwLock<Arc<Opened>>,
    /// The file's path, and the handle that holds its lock. The mutex is held while either changes,
    /// and while the file is reopened.
    file: Option<Mutex<(PathBuf, File)>>,
    cache_bytes: usize,
}

/// A read transaction, which goes on working when its database is rewritten.
pub struct Reading {
    transaction: ReadTransaction,
    opened: Arc<Opened>,
}

impl Reading {
    /// Whether an error has ended it. A new one may work.
    pub fn has_failed(&self) -> bool {
        self.opened.condition() != Condition::Sound
    }
}

impl Deref for Reading {
    type Target = ReadTransaction;

    fn deref(&self) -> &ReadTransaction {
        &self.transaction
    }
}

fn lock(file: File) -> Result<File, Error> {
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(Error::DatabaseAlreadyOpen),
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}

impl Database {
    /// Opens the file, or creates it. One that may not be written is opened for reading.
    pub fn open(path: &Path, cache_bytes: usize) -> Result<Self, Error> {
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path);
        let (file, refusal) = match file {
            Ok(file) => (file, None),
            Err(refusal) if path.is_file() => (File::open(path)?, Some(refusal)),
            Err(error) => return Err(error.into()),
        };
        let file = lock(file)?;
        let opened = match refusal {
            Some(refusal) => Opened::for_reading(&file, cache_bytes, refusal)?,
            None => Opened::as_far_as_possible(&file, cache_bytes)?,
        };
        let file = Some(Mutex::new((path.into(), file)));
        Ok(Self { current: RwLock::new(opened.into()), file, cache_bytes })
    }

    /// An empty database that is forgotten when it is dropped.
    pub fn in_memory() -> Result<Self, Error> {
        Ok(Self { current: RwLock::new(Opened::in_memory()?.into()), file: None, cache_bytes: 0 })
    }

    fn current(&self) -> Arc<Opened> {
        self.current.read().clone()
    }

    /// Whether a page has been found damaged. Nothing more can be read then.
    pub fn is_damaged(&self) -> bool {
        self.current().condition() == Condition::Damaged
    }

    /// The size of the file.
    pub fn bytes(&self) -> u64 {
        let metadata = self.file.as_ref().and_then(|file| file.lock().1.metadata().ok());
        metadata.map_or(0, |metadata| metadata.len())
    }

    /// Opens the file again if an error has closed it, or if it could not be written so far. That
    /// ends all transactions.
    pub fn reopen_if_needed(&self) -> Result<(), Error> {
        self.reopen_if(|opened| opened.condition() != Condition::Sound || opened.may_thaw())
            .map(drop)
    }

    fn reopen_if(&self, is_needed: impl Fn(&Opened) -> bool) -> Result<Arc<Opened>, Error> {
        let Some(file) = self.file.as_ref().filter(|_| is_needed(&self.current())) else {
            return Ok(self.current());
        };
        let (file, old) = (file.lock(), self.current());
        if old.condition() == Condition::Damaged {
            return Err(backend::damage().into());
        }
        if is_needed(&old) {
            old.retire();
            *self.current.write() = Opened::as_far_as_possible(&file.1, self.cache_bytes)?.into();
        }
        Ok(self.current())
    }

    /// The state after the last commit.
    pub fn begin_read(&self) -> Result<Reading, Error> {
        let opened = self.reopen_if(|opened| opened.condition() != Condition::Sound)?;
        Ok(Reading { transaction: opened.redb.begin_read()?, opened })
    }

    /// Starts a change, once any other has ended.
    pub fn begin_write(&self) -> Result<WriteTransaction, Error> {
        self.reopen_if_needed()?;
        self.current().begin_write()
    }

    /// Reads every page that is in use. The caller must keep others from writing meanwhile.
    pub fn check(&self) -> Result<(), Error> {
        let Some(file) = &self.file else { return Ok(()) };
        let opened = self.reopen_if(|opened| opened.condition() != Condition::Sound)?;
        opened.check(&file.lock().1)
    }

    /// Gives the open file another path.
    pub fn move_to(&self, path: &Path) -> Result<(), Error> {
        let Some(mut file) = self.file.as_ref().map(Mutex::lock) else { return Ok(()) };
        std::fs::rename(&file.0, path)?;
        file.0 = path.into();
        Ok(())
    }

    /// Replaces the file by a new one that `fill` writes. The caller must keep others from writing
    /// meanwhile. If it fails, as on a full disk, the old file stays.
    pub fn rewrite<E: From<Error>>(
        &self,
        fill: impl FnOnce(&WriteTransaction) -> Result<(), E>,
    ) -> Result<(), E> {
        let Some(file) = &self.file else { return Ok(()) };
        let path = &file.lock().0.clone();
        let temporary = path.with_extension("new");
        let create = || {
            let mut options = File::options();
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
            let new = options.read(true).write(true).create(true).truncate(true).open(&temporary);
            let new = lock(new?)?;
            let opened = Opened::as_far_as_possible(&new, self.cache_bytes)?;
            Ok::<_, Error>((opened.begin_write()?, opened, new))
        };
        let replace = || {
            let (transaction, opened, new) = create()?;
            fill(&transaction)?;
            transaction.commit().map_err(Error::from)?;
            let mut file = file.lock();
            std::fs::rename(&temporary, path).map_err(Error::from)?;
            (file.1, *self.current.write()) = (new, opened.into());
            // Later commits go to the new file, so its name must outlive a power cut.
            let _ = path.parent().map(|folder| File::open(folder).and_then(|it| it.sync_all()));
            Ok(())
        };
        replace().inspect_err(|_| _ = std::fs::remove_file(&temporary))
    }
}
