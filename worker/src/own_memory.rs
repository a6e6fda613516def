//! The limit on the host's own memory.
//!
//! Killing a worker cannot free the host's memory, so the host checks before it takes more. Data
//! arrives in three ways: from a worker, from another peer and from disk. Each calls [`admit`], so
//! work that accumulates too much data fails with an error, which frees that data.

use std::cell::Cell;

use postcard::de_flavors::{Flavor, Slice};
use serde::Serialize;
use serde::de::DeserializeOwned;
use sysinfo::{Pid, ProcessRefreshKind, ProcessesToUpdate, System};

use crate::machine::{HOST_LIMIT, MemoryFull};
use crate::pool::has_processes;

/// A thread measures the process's memory whenever it has admitted this many bytes.
const STRIDE: usize = 256 << 10;

/// Checks whether `bytes` more bytes may be taken into memory. A program without worker processes
/// has no limit.
pub fn admit(bytes: usize) -> Result<(), MemoryFull> {
    thread_local!(static UNMEASURED: Cell<usize> = const { Cell::new(0) });
    UNMEASURED.set(UNMEASURED.get().saturating_add(bytes));
    if UNMEASURED.get() < STRIDE {
        return Ok(());
    }
    // After a refusal the thread measures again at its next call, so small requests fail too.
    if has_processes() && resident_bytes().is_some_and(|used| used + bytes as u64 > *HOST_LIMIT) {
        return Err(MemoryFull);
    }
    UNMEASURED.set(0);
    Ok(())
}

fn resident_bytes() -> Option<u64> {
    // On Linux we can leave out mapped files, which the kernel can drop at any time.
    if let Ok(status) = std::fs::read_to_string("/proc/self/status")
        && let Some(size) = status.lines().find_map(|line| line.strip_prefix("RssAnon:"))
    {
        return Some(size.split_whitespace().next()?.parse::<u64>().ok()? << 10);
    }
    let (me, mut system) = (Pid::from_u32(std::process::id()), System::new().ok()?);
    let facts = ProcessRefreshKind::nothing().without_tasks().with_memory();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[me]), false, facts);
    Some(system.process(me)?.memory())
}

/// The length of a value in postcard, as an estimate of how much memory it takes.
pub fn weight(value: &impl Serialize) -> usize {
    postcard::serialize_with_flavor(value, postcard::ser_flavors::Size::default()).unwrap_or(0)
}

/// Decodes a postcard message, or gives `None` if it is malformed. It is [admitted](admit) as it is
/// read, since a list of empty records takes a hundred times its encoded size in memory.
pub fn decode<T: DeserializeOwned>(message: &[u8]) -> Result<Option<T>, MemoryFull> {
    let admitted = Cell::new(Ok(()));
    let reader = Admitting { rest: Slice::new(message), unadmitted: 0, admitted: &admitted };
    let value = T::deserialize(&mut postcard::Deserializer::from_flavor(reader));
    admitted.get().and_then(|()| admit(message.len() % PIECE)).map(|()| value.ok())
}

/// A message is admitted in pieces of about this many bytes.
const PIECE: usize = 4096;

struct Admitting<'a> {
    rest: Slice<'a>,
    unadmitted: usize,
    admitted: &'a Cell<Result<(), MemoryFull>>,
}

impl Admitting<'_> {
    #[inline]
    fn admit(&mut self, bytes: usize) -> postcard::Result<()> {
        self.unadmitted += bytes;
        if self.unadmitted < PIECE {
            return Ok(());
        }
        self.admitted.set(admit(std::mem::take(&mut self.unadmitted)));
        self.admitted.get().map_err(|_| postcard::Error::DeserializeUnexpectedEnd)
    }
}

impl<'a> Flavor<'a> for Admitting<'a> {
    type Remainder = &'a [u8];
    type Source = &'a [u8];

    #[inline]
    fn pop(&mut self) -> postcard::Result<u8> {
        self.admit(1)?;
        self.rest.pop()
    }

    fn size_hint(&self) -> Option<usize> {
        self.rest.size_hint()
    }

    #[inline]
    fn try_take_n(&mut self, count: usize) -> postcard::Result<&'a [u8]> {
        let bytes = self.rest.try_take_n(count)?;
        self.admit(count).map(|()| bytes)
    }

    fn finalize(self) -> postcard::Result<&'a [u8]> {
        self.rest.finalize()
    }
}
