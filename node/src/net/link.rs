//! One connection, watched from beneath its protocols. It tells a slow link from a dead one, and
//! shows whether anything is under way on it.

mod stream;

use std::collections::HashMap;
use std::io;
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Weak};
use std::task::{Context, Poll};
use std::time::Duration;

use futures::FutureExt;
use libp2p::PeerId;
use libp2p::core::Endpoint;
use libp2p::core::muxing::{StreamMuxer, StreamMuxerBox, StreamMuxerEvent, StreamMuxerExt};
use parking_lot::Mutex;
use tokio::time::{Instant, Sleep, sleep};

use self::stream::Stream;
use super::Shared;
use super::meter::Meter;

/// A connection is closed when a stream waits on it and no byte has moved for this long.
const STALL_TIMEOUT: Duration = Duration::from_secs(30);

/// How often a receiving peer sends a heartbeat, and how many bytes must have arrived since the
/// last. The minimum keeps two peers from answering each other's heartbeats forever.
const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(2);
const HEARTBEAT_BYTES: u64 = 1 << 10;

/// What the streams of a connection share with it.
pub(super) struct LinkState {
    pub(super) peer: PeerId,
    pub(super) shared: Arc<Shared>,
    pub(super) activity: Arc<Activity>,
    /// How many streams cannot go on until the other end sends something.
    pub(super) waiting: AtomicUsize,
}

/// What happens on all the connections to one peer.
#[derive(Default)]
pub(super) struct Activity {
    moved: AtomicU64,
    pub(super) streams: AtomicUsize,
}

/// The [`Activity`] of every peer that is connected.
#[derive(Default)]
pub(super) struct Activities(Mutex<HashMap<PeerId, Weak<Activity>>>);

impl Activities {
    /// A number that changes whenever bytes are seen to move to or from the peer.
    pub(super) fn progress(&self, peer: PeerId) -> u64 {
        self.of(peer).map_or(0, |activity| activity.moved.load(Relaxed))
    }

    /// Whether a request, a lookup or a circuit is under way with the peer, whoever began it.
    pub(super) fn has_streams(&self, peer: PeerId) -> bool {
        self.of(peer).is_some_and(|activity| activity.streams.load(Relaxed) > 0)
    }

    fn of(&self, peer: PeerId) -> Option<Arc<Activity>> {
        self.0.lock().get(&peer)?.upgrade()
    }

    fn register(&self, peer: PeerId) -> Arc<Activity> {
        let mut all = self.0.lock();
        all.retain(|_, activity| activity.strong_count() > 0);
        let activity = all.get(&peer).and_then(Weak::upgrade).unwrap_or_default();
        all.insert(peer, Arc::downgrade(&activity));
        activity
    }
}

pub(super) struct Link {
    muxer: StreamMuxerBox,
    meter: Arc<Meter>,
    state: Arc<LinkState>,
    /// The meter's reading when it was last looked at.
    moved: u64,
    /// Runs while a stream waits, and starts again whenever bytes move.
    stall: Option<Pin<Box<Sleep>>>,
    /// When the last heartbeat was sent, and how much had been read by then.
    heartbeat: (Instant, u64),
}

impl Link {
    pub(super) fn new(
        muxer: StreamMuxerBox,
        meter: Arc<Meter>,
        peer: PeerId,
        shared: Arc<Shared>,
    ) -> Self {
        let activity = shared.activities.register(peer);
        let state = Arc::new(LinkState { peer, shared, activity, waiting: AtomicUsize::new(0) });
        Self { muxer, meter, state, moved: 0, stall: None, heartbeat: (Instant::now(), 0) }
    }

    /// The buffers of the kernel and of relays can hold minutes of a slow link's traffic, and the
    /// sender cannot see them drain. So the receiver shows that bytes arrive, by resetting a stream
    /// that it never used: that is one yamux header, which the other end reads and ignores.
    fn send_heartbeat(&mut self, cx: &mut Context) {
        let (at, read) = self.heartbeat;
        if self.meter.read() - read >= HEARTBEAT_BYTES && at.elapsed() >= HEARTBEAT_INTERVAL {
            self.heartbeat = (Instant::now(), self.meter.read());
            drop(self.muxer.poll_outbound_unpin(cx));
        }
    }

    /// Adds the bytes moved since the last check to the peer's activity. True if there were any.
    fn note_progress(&mut self) -> bool {
        let before = std::mem::replace(&mut self.moved, self.meter.moved());
        self.state.activity.moved.fetch_add(self.moved - before, Relaxed);
        self.moved != before
    }

    fn is_stalled(&mut self, cx: &mut Context) -> bool {
        let has_moved = self.note_progress();
        if self.state.waiting.load(Relaxed) == 0 {
            self.stall = None;
            return false;
        }
        let timer = self.stall.get_or_insert_with(|| Box::pin(sleep(STALL_TIMEOUT)));
        if has_moved {
            timer.as_mut().reset(Instant::now() + STALL_TIMEOUT);
        }
        timer.poll_unpin(cx).is_ready()
    }
}

impl StreamMuxer for Link {
    type Substream = Stream;
    type Error = io::Error;

    fn poll_inbound(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<Stream>> {
        let stream = self.muxer.poll_inbound_unpin(cx);
        stream.map_ok(|stream| Stream::new(stream, Endpoint::Listener, self.state.clone()))
    }

    fn poll_outbound(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<Stream>> {
        let stream = self.muxer.poll_outbound_unpin(cx);
        stream.map_ok(|stream| Stream::new(stream, Endpoint::Dialer, self.state.clone()))
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        self.muxer.poll_close_unpin(cx)
    }

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<StreamMuxerEvent>> {
        self.send_heartbeat(cx);
        // Read the socket first, so that a delay on our own side is not mistaken for a stall.
        let event = self.muxer.poll_unpin(cx);
        if self.is_stalled(cx) { Poll::Ready(Err(io::ErrorKind::TimedOut.into())) } else { event }
    }
}
