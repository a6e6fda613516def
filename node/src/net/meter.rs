//! Counts the bytes that prove that the other end of a socket is there.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, ready};

use futures::{AsyncRead, AsyncWrite};

#[derive(Default)]
pub(super) struct Meter {
    read: AtomicU64,
    /// Bytes written to a socket that had been full. Other writes prove nothing, as a dead
    /// connection's socket accepts them too.
    drained: AtomicU64,
}

impl Meter {
    pub(super) fn read(&self) -> u64 {
        self.read.load(Relaxed)
    }

    /// The bytes that are known to have moved, in either direction.
    pub(super) fn moved(&self) -> u64 {
        self.read() + self.drained.load(Relaxed)
    }
}

/// A socket beneath the encryption, where bytes are seen before a whole frame has come.
pub(super) struct Metered<S> {
    socket: S,
    meter: Arc<Meter>,
    was_full: bool,
}

impl<S> Metered<S> {
    pub(super) fn new(socket: S) -> (Self, Arc<Meter>) {
        let meter = Arc::new(Meter::default());
        (Self { socket, meter: meter.clone(), was_full: false }, meter)
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Metered<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        buffer: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        let read = ready!(Pin::new(&mut self.socket).poll_read(cx, buffer))?;
        self.meter.read.fetch_add(read as u64, Relaxed);
        Poll::Ready(Ok(read))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Metered<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let outcome = Pin::new(&mut self.socket).poll_write(cx, bytes);
        if std::mem::replace(&mut self.was_full, outcome.is_pending())
            && let Poll::Ready(Ok(written)) = outcome
        {
            self.meter.drained.fetch_add(written as u64, Relaxed);
        }
        outcome
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_close(cx)
    }
}
