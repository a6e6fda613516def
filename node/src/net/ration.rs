//! Stops reading what a stranger sends once it is too long, so that it takes no more memory. The
//! codec cannot do that, as it is not told who is at the other end.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures::{AsyncRead, AsyncWrite};
use libp2p::PeerId;
use libp2p::core::muxing::{
    StreamMuxer, StreamMuxerBox, StreamMuxerEvent, StreamMuxerExt, SubstreamBox,
};

use super::Shared;
use super::answering::LONGEST_FROM_STRANGER;

/// More than the longest message, so that one which is only a little too long is told so.
const RATION: usize = 2 * LONGEST_FROM_STRANGER;

pub(super) struct Connection {
    pub(super) inner: StreamMuxerBox,
    pub(super) peer: PeerId,
    pub(super) shared: Arc<Shared>,
}

pub(super) struct Stream {
    inner: SubstreamBox,
    /// Who opened the stream, unless this peer did.
    opener: Option<(PeerId, Arc<Shared>)>,
    read: usize,
}

impl StreamMuxer for Connection {
    type Substream = Stream;
    type Error = io::Error;

    fn poll_inbound(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<Stream>> {
        let inner = ready!(self.inner.poll_inbound_unpin(cx))?;
        Poll::Ready(Ok(Stream { inner, opener: Some((self.peer, self.shared.clone())), read: 0 }))
    }

    fn poll_outbound(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<Stream>> {
        self.inner.poll_outbound_unpin(cx).map_ok(|inner| Stream { inner, opener: None, read: 0 })
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        self.inner.poll_close_unpin(cx)
    }

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<StreamMuxerEvent>> {
        self.inner.poll_unpin(cx)
    }
}

impl AsyncRead for Stream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        buffer: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        if self.read > RATION
            && let Some((peer, shared)) = self.opener.take()
            && !shared.is_member(peer)
        {
            self.opener = Some((peer, shared));
            return Poll::Ready(Err(io::ErrorKind::QuotaExceeded.into()));
        }
        let read = ready!(Pin::new(&mut self.inner).poll_read(cx, buffer))?;
        self.read = self.read.saturating_add(read);
        Poll::Ready(Ok(read))
    }
}

impl AsyncWrite for Stream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.inner).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_flush(cx)
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_close(cx)
    }
}
