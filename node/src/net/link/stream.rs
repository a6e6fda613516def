//! One stream of a [`Link`](super::link::Link). It tells the link when it waits for the other end.
//!
//! It also stops reading from a non-member that has sent too much, to bound the memory used. The
//! codec cannot do that, as it is not told who is at the other end.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, ready};

use futures::{AsyncRead, AsyncWrite};
use libp2p::core::Endpoint;
use libp2p::core::muxing::SubstreamBox;

use super::LinkState;
use crate::net::codec::LONGEST_FROM_STRANGER;

/// Larger than the message limit, so that a slightly oversized message still gets a refusal.
const STRANGER_QUOTA: usize = 2 * LONGEST_FROM_STRANGER;

pub(crate) struct Stream {
    inner: SubstreamBox,
    link: Arc<LinkState>,
    /// This peer is the dialer of the streams that it opened.
    role: Endpoint,
    has_quota: bool,
    read: usize,
    is_blocked: bool,
    is_closed: bool,
}

impl Stream {
    pub(super) fn new(inner: SubstreamBox, role: Endpoint, link: Arc<LinkState>) -> Self {
        let has_quota = role.is_listener();
        let stream =
            Self { inner, link, role, has_quota, read: 0, is_blocked: false, is_closed: false };
        stream.link.activity.streams.fetch_add(1, Relaxed);
        stream.link.waiting.fetch_add(stream.is_waiting().into(), Relaxed);
        stream
    }

    /// Whether we wait for the other end to give us space to write, to accept a new stream, or to
    /// reply to a fully sent request. A circuit that is merely quiet waits for none of these.
    fn is_waiting(&self) -> bool {
        self.is_blocked || (self.role.is_dialer() && (self.read == 0 || self.is_closed))
    }

    fn update(&mut self, change: impl FnOnce(&mut Self)) {
        let was_waiting = self.is_waiting();
        change(self);
        match (was_waiting, self.is_waiting()) {
            (false, true) => _ = self.link.waiting.fetch_add(1, Relaxed),
            (true, false) => _ = self.link.waiting.fetch_sub(1, Relaxed),
            _ => {}
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.link.activity.streams.fetch_sub(1, Relaxed);
        self.link.waiting.fetch_sub(self.is_waiting().into(), Relaxed);
    }
}

impl AsyncRead for Stream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        buffer: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        if self.has_quota && self.read > STRANGER_QUOTA {
            if !self.link.shared.is_member(self.link.peer) {
                return Poll::Ready(Err(io::ErrorKind::QuotaExceeded.into()));
            }
            self.has_quota = false;
        }
        let read = ready!(Pin::new(&mut self.inner).poll_read(cx, buffer))?;
        self.update(|stream| stream.read = stream.read.saturating_add(read));
        Poll::Ready(Ok(read))
    }
}

impl AsyncWrite for Stream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let outcome = Pin::new(&mut self.inner).poll_write(cx, bytes);
        self.update(|stream| stream.is_blocked = outcome.is_pending());
        outcome
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_flush(cx)
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        self.update(|stream| stream.is_closed = true);
        Pin::new(&mut self.inner).poll_close(cx)
    }
}
