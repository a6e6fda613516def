//! A view of a file that keeps all writes in memory. redb writes even to a file that it only reads.

use std::fs::File;

use parking_lot::Mutex;
use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};

#[derive(Debug)]
pub(crate) struct Overlay {
    file: FileBackend,
    changes: Mutex<Changes>,
}

#[derive(Debug)]
struct Changes {
    length: u64,
    /// Each write with its offset, oldest first. Opening and closing make only a few.
    writes: Vec<(u64, Vec<u8>)>,
}

impl Overlay {
    /// `file` must be the handle that holds the lock, because Windows lets no other handle read.
    pub(crate) fn over(file: &File) -> std::io::Result<Self> {
        let changes = Changes { length: file.metadata()?.len(), writes: Vec::new() }.into();
        Ok(Self { file: FileBackend::new(file.try_clone()?), changes })
    }
}

impl StorageBackend for Overlay {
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
