//! Comparing the pages of a database with their checksums, even while it is open.

use std::fs::File;
use std::io;
use std::path::Path;

use parking_lot::Mutex;
use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};

use crate::error::{NodeError, Result};

/// A view of a file that keeps all writes in memory. redb checks only a database that it may repair
/// and that nobody else has open, and this lets it believe both.
#[derive(Debug)]
struct CopyOnWriteFile {
    file: FileBackend,
    changes: Mutex<Changes>,
}

#[derive(Debug)]
struct Changes {
    length: u64,
    /// Each write with its offset, oldest first. A check makes only a few.
    writes: Vec<(u64, Vec<u8>)>,
}

impl StorageBackend for CopyOnWriteFile {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.changes.lock().length)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let in_file = self.file.len()?.saturating_sub(offset).min(out.len() as u64) as usize;
        self.file.read(offset, &mut out[..in_file])?;
        out[in_file..].fill(0);
        for (at, bytes) in &self.changes.lock().writes {
            let start = offset.max(*at);
            let end = (offset + out.len() as u64).min(at + bytes.len() as u64);
            if start < end {
                let within = |from: u64| (start - from) as usize..(end - from) as usize;
                out[within(offset)].copy_from_slice(&bytes[within(*at)]);
            }
        }
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.changes.lock().length = length;
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(())
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<(), BackendError> {
        self.changes.lock().writes.push((offset, bytes.into()));
        Ok(())
    }
}

/// Nothing may write to `file` during the check. For an open database, `file` must be the handle
/// that holds the lock, because Windows lets no other handle read.
pub(super) fn check(name: &str, file: &File) -> Result<()> {
    let check = || {
        let changes = Changes { length: file.metadata()?.len(), writes: Vec::new() }.into();
        let shadow = CopyOnWriteFile { file: FileBackend::new(file.try_clone()?), changes };
        redb::Builder::new().set_cache_size(16 << 20).create_with_backend(shadow)?.check_integrity()
    };
    let why = match std::panic::catch_unwind(check) {
        _ if file.metadata().is_ok_and(|it| it.len() == 0) => "it is empty".into(),
        Ok(Ok(true)) => return Ok(()),
        Ok(Err(error)) => error.to_string(),
        Ok(Ok(false)) | Err(_) => "a page does not match its checksum".into(),
    };
    Err(NodeError::Home(format!("{name} is damaged ({why}); restore the home from a backup")))
}

/// Checks the database of that name in `folder`, if there is one.
pub(super) fn check_closed(folder: &Path, name: &str) -> Result<()> {
    let path = folder.join(name);
    match File::open(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        file => check(name, &file.map_err(crate::error::at(&path))?),
    }
}
