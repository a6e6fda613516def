//! Counts the bytes on disk, and unpacks them if they are gzip.

use std::cell::Cell;
use std::io::{self, Cursor, Read};
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering};

use flate2::read::MultiGzDecoder;

use crate::error::{Cause, Limit};
use crate::limits::{MAX_GZIP_RATIO, outgrows};

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

pub(super) fn unpack<'a>(
    bytes: impl Read + 'a,
    progress: Option<&'a AtomicU64>,
) -> io::Result<Box<dyn Read + 'a>> {
    let packed = Rc::new(Cell::new(0));
    let mut counted = Counted { bytes, count: Rc::clone(&packed), progress };
    let mut magic = Vec::new();
    counted.by_ref().take(GZIP_MAGIC.len() as u64).read_to_end(&mut magic)?;
    let is_gzip = magic == GZIP_MAGIC;
    let whole: Box<dyn Read + 'a> = Box::new(Cursor::new(magic).chain(counted));
    if !is_gzip {
        return Ok(whole);
    }
    Ok(Box::new(Gunzip { decoder: MultiGzDecoder::new(whole), packed, unpacked: 0 }))
}

struct Counted<'a, R> {
    bytes: R,
    count: Rc<Cell<u64>>,
    progress: Option<&'a AtomicU64>,
}

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let amount = self.bytes.read(buffer)?;
        self.count.update(|count| count + amount as u64);
        if let Some(progress) = self.progress {
            progress.fetch_add(amount as u64, Ordering::Relaxed);
        }
        Ok(amount)
    }
}

struct Gunzip<'a> {
    decoder: MultiGzDecoder<Box<dyn Read + 'a>>,
    packed: Rc<Cell<u64>>,
    unpacked: u64,
}

impl Read for Gunzip<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        use io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
        let amount = self.decoder.read(buffer).map_err(|error| match error.kind() {
            InvalidData | InvalidInput | UnexpectedEof => Cause::Gzip(error).into(),
            _ => error,
        })?;
        self.unpacked += amount as u64;
        if outgrows(self.unpacked, self.packed.get(), MAX_GZIP_RATIO) {
            return Err(Cause::Limit(Limit::Decompression).into());
        }
        Ok(amount)
    }
}
