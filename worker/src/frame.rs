//! Messages on a pipe: a length, and that many bytes of postcard.

use std::io::{self, Read, Write};

use serde::Serialize;

/// Caps a worker's message, since it takes the host's memory, which no kill can reclaim.
pub(crate) const LONGEST_FROM_WORKER: u32 = 256 << 20;

pub(crate) fn write(pipe: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    let mut frame = postcard::to_extend(message, vec![0; 4]).map_err(io::Error::other)?;
    let length = u32::try_from(frame.len() - 4).map_err(io::Error::other)?;
    frame[..4].copy_from_slice(&length.to_le_bytes());
    pipe.write_all(&frame).and_then(|()| pipe.flush())
}

/// Spins briefly on an empty pipe before its reader blocks on it. Most calls are answered in less
/// time than it takes to wake a thread on another core.
#[cfg(unix)]
pub(crate) fn expect_soon(pipe: &impl std::os::fd::AsFd) {
    use std::sync::LazyLock;
    use std::time::{Duration, Instant};

    const MOMENT: Duration = Duration::from_micros(100);
    static HAS_OTHER_CORES: LazyLock<bool> =
        LazyLock::new(|| std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1));

    // It must not yield: on a busy machine it would then wait for milliseconds.
    let start = Instant::now();
    while *HAS_OTHER_CORES && start.elapsed() < MOMENT && rustix::io::ioctl_fionread(pipe) == Ok(0)
    {
        std::hint::spin_loop();
    }
}

#[cfg(not(unix))]
pub(crate) fn expect_soon<Pipe>(_: &Pipe) {}

pub(crate) fn read(pipe: &mut impl Read, longest: u32) -> io::Result<Vec<u8>> {
    let mut length = [0; 4];
    pipe.read_exact(&mut length)?;
    let length = u32::from_le_bytes(length);
    if length > longest {
        return Err(io::ErrorKind::OutOfMemory.into());
    }
    let mut frame = vec![0; length as usize];
    pipe.read_exact(&mut frame).map(|()| frame)
}
