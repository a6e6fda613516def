//! Has the disk write a long import while the processor still works on it. The system would keep it
//! all in memory, and the commit would then wait for the disk with every core idle.

use std::fs::File;
use std::io;
use std::sync::mpsc::{RecvTimeoutError, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::Duration;

const INTERVAL: Duration = Duration::from_millis(500);

/// Flushes a file now and then, until it is stopped or dropped.
#[derive(Default)]
pub(super) struct Flusher(Option<(SyncSender<()>, JoinHandle<io::Result<()>>)>);

impl Flusher {
    pub(super) fn start(file: &File) -> io::Result<Self> {
        let (file, (running, stopped)) = (file.try_clone()?, sync_channel(0));
        let thread = std::thread::Builder::new().name("flusher".into()).spawn(move || {
            while stopped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                file.sync_data()?;
            }
            Ok(())
        })?;
        Ok(Self(Some((running, thread))))
    }

    /// A commit must not follow if this fails: the system tells of a failed write only once.
    pub(super) fn stop(&mut self) -> io::Result<()> {
        let Some((running, thread)) = self.0.take() else { return Ok(()) };
        drop(running);
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Drop for Flusher {
    fn drop(&mut self) {
        let _ = self.stop();
    }
}
