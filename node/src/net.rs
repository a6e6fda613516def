//! The overlay on libp2p: TCP, noise and yamux, with Kademlia to find members that have moved,
//! relays and hole punching for those behind NAT, and mDNS on request.
//!
//! One task, the [`driver`], owns the swarm. A [`Network`] is a handle to it.

mod addresses;
mod answers;
mod attempt;
mod behaviour;
mod calls;
mod circuits;
mod codec;
mod dialer;
mod driver;
mod gate;
mod link;
mod listeners;
mod lookups;
mod meter;
mod pool;
mod relay;
mod reservations;
mod strangers;
mod transport;

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Weak};

use async_trait::async_trait;
use bibmesh_index::{CallError, Identity, Inbox, MemberId, Overlay, Roster, blocking};
use libp2p::{Multiaddr, PeerId};
use parking_lot::{Mutex, RwLock};
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore, mpsc, oneshot, watch};

pub(crate) use self::addresses::{multiaddr_of, socket_of};
pub(crate) use self::circuits::is_relayed;
use self::codec::Frame;
pub use self::codec::LONGEST_MESSAGE;
use self::link::Activities;
use self::listeners::ListenReply;
use self::lookups::Lookup;
use crate::error::{NodeError, Result};

/// How many requests may be under way to one peer, and from one. libp2p fails the 101st.
pub const CALLS_PER_PEER: usize = 64;

const COMMAND_QUEUE: usize = 256;

/// What a peer does for others beside answering them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Services {
    /// Relay for members that cannot accept connections.
    pub relay: bool,
    /// Look for members on the local network, and be found there.
    pub mdns: bool,
}

/// State that the [`Network`] handle and the driver share.
#[derive(Default)]
struct Shared {
    roster: RwLock<Option<Roster>>,
    roster_changed: Notify,
    inbox: RwLock<Option<Weak<dyn Inbox>>>,
    /// Addresses that did not come from a card: from a ticket, or from a lookup.
    hints: Mutex<HashMap<PeerId, Vec<Multiaddr>>>,
    lanes: Mutex<HashMap<PeerId, Arc<Semaphore>>>,
    activities: Activities,
    connections: AtomicUsize,
    was_dialed: AtomicBool,
    /// See [`Overlay::withdraw`].
    is_withdrawn: AtomicBool,
    sent: AtomicU64,
    received: AtomicU64,
}

struct Call {
    frame: Frame,
    reply: oneshot::Sender<Result<Frame, CallError>>,
    _lane: OwnedSemaphorePermit,
}

enum Command {
    Call(PeerId, Call),
    Listen(Multiaddr, ListenReply),
    LookUp(Lookup),
    Offer(Services, Vec<Multiaddr>),
}

/// A peer's connections. They close when this is dropped.
pub struct Network {
    shared: Arc<Shared>,
    commands: mpsc::Sender<Command>,
    addresses: watch::Receiver<Vec<Multiaddr>>,
}

fn peer_id(member: MemberId) -> PeerId {
    PeerId::from_bytes(&member.to_peer_id_bytes()).expect("an ed25519 key makes a peer id")
}

fn member_id(peer: PeerId) -> Option<MemberId> {
    MemberId::from_peer_id_bytes(&peer.to_bytes())
}

impl Shared {
    fn is_member(&self, peer: PeerId) -> bool {
        member_id(peer)
            .is_some_and(|member| self.roster.read().as_ref().is_some_and(|r| r.is_member(member)))
    }

    /// Whether we have a request to `peer` in progress, whether or not it has been sent.
    fn is_calling(&self, peer: PeerId) -> bool {
        self.lanes.lock().get(&peer).is_some_and(|lanes| lanes.available_permits() < CALLS_PER_PEER)
    }
}

fn stopped<E>(_: E) -> CallError {
    CallError::Unreachable("this peer is stopping".into())
}

impl Network {
    /// Starts a swarm that can dial, and does not listen yet.
    pub fn start(identity: &Identity) -> Result<Arc<Self>> {
        let shared = Arc::new(Shared::default());
        let swarm = behaviour::swarm(identity, &shared)
            .map_err(|e| NodeError::Network(format!("libp2p did not start: {e}")))?;
        let (commands, queue) = mpsc::channel(COMMAND_QUEUE);
        let (publish, addresses) = watch::channel(Vec::new());
        tokio::spawn(driver::Driver::new(swarm, shared.clone(), publish).run(queue));
        Ok(Arc::new(Self { shared, commands, addresses }))
    }

    /// Hands incoming requests to `inbox` from now on.
    pub fn deliver_to(&self, inbox: Weak<dyn Inbox>) {
        *self.shared.inbox.write() = Some(inbox);
    }

    /// Starts listening, and returns the first bound address, with the port that was chosen.
    pub async fn listen(&self, address: Multiaddr) -> Result<Multiaddr> {
        let (reply, outcome) = oneshot::channel();
        let _ = self.commands.send(Command::Listen(address.clone(), reply)).await;
        let outcome = outcome.await.unwrap_or_else(|error| Err(error.to_string()));
        outcome
            .map_err(|reason| NodeError::Network(format!("cannot listen on {address}: {reason}")))
    }

    /// Starts the services, and gives out the `announced` addresses beside those listened on. It
    /// must come before [`listen`](Self::listen).
    pub(crate) async fn offer(&self, services: Services, announced: Vec<Multiaddr>) {
        let _ = self.commands.send(Command::Offer(services, announced)).await;
    }

    /// The addresses on which this peer listens, those through relays included, as they change.
    pub fn addresses(&self) -> watch::Receiver<Vec<Multiaddr>> {
        self.addresses.clone()
    }

    /// Records addresses at which to try a peer, in addition to those on its card.
    pub fn introduce(&self, member: MemberId, addresses: Vec<Multiaddr>) {
        self.shared.hints.lock().insert(peer_id(member), addresses);
    }

    /// Looks a peer up in Kademlia. Returns whether it was found, and how many requests it took.
    pub async fn find(&self, member: MemberId) -> (bool, u32) {
        let (reply, outcome) = oneshot::channel();
        let _ = self.commands.send(Command::LookUp(Lookup::Peer(peer_id(member), reply))).await;
        outcome.await.unwrap_or_default()
    }

    /// Looks a key up in Kademlia. Returns up to twenty members that answered, the closest to the
    /// key first, and how many requests it took. This peer is never among them, and a lookup starts
    /// from the members that it has been connected to.
    pub async fn closest(&self, key: &[u8]) -> (Vec<MemberId>, u32) {
        let (reply, outcome) = oneshot::channel();
        let _ = self.commands.send(Command::LookUp(Lookup::Closest(key.to_vec(), reply))).await;
        outcome.await.unwrap_or_default()
    }

    /// How many connections are open. Past 64, the idle ones that were used least recently close.
    pub fn connections(&self) -> usize {
        self.shared.connections.load(Relaxed)
    }

    /// Whether some peer has connected to this one without a relay, since it last lost an address.
    pub(crate) fn was_dialed(&self) -> bool {
        self.shared.was_dialed.load(Relaxed)
    }

    /// Asks a member to dial this peer at the addresses on its card.
    pub(crate) async fn ask_to_be_dialed(&self, by: MemberId) -> Result<(), CallError> {
        self.exchange(peer_id(by), Frame::dial_back()).await.map(drop)
    }

    /// The bytes of the messages sent and received so far, as they were on the wire.
    pub fn traffic(&self) -> (u64, u64) {
        (self.shared.sent.load(Relaxed), self.shared.received.load(Relaxed))
    }

    async fn exchange(&self, peer: PeerId, frame: Frame) -> Result<Frame, CallError> {
        let lanes = self
            .shared
            .lanes
            .lock()
            .entry(peer)
            .or_insert_with(|| Arc::new(Semaphore::new(CALLS_PER_PEER)))
            .clone();
        let (reply, outcome) = oneshot::channel();
        let call = Call { frame, reply, _lane: lanes.acquire_owned().await.map_err(stopped)? };
        self.commands.send(Command::Call(peer, call)).await.map_err(stopped)?;
        outcome.await.map_err(stopped)?
    }
}

#[async_trait]
impl Overlay for Network {
    async fn call(&self, to: MemberId, request: Vec<u8>) -> Result<Vec<u8>, CallError> {
        let is_bulk = request.len() >= codec::BULK;
        let frame = blocking::run(is_bulk, move || Frame::pack(&request)).await.unless_refusal()?;
        let peer = peer_id(to);
        let mut reply = self.exchange(peer, frame.clone()).await;
        // The peer may just have restarted, and a member may also have closed the connection as
        // idle while the request was on its way. Every request is safe to repeat.
        for _ in 0..if self.shared.is_member(peer) { 2 } else { 1 } {
            if matches!(&reply, Err(CallError::Unreachable(why)) if why == calls::CONNECTION_LOST) {
                reply = self.exchange(peer, frame.clone()).await;
            }
        }
        reply?.unless_refusal()?.unpack(LONGEST_MESSAGE).ok_or(CallError::Garbled)
    }

    fn progress(&self, with: MemberId) -> u64 {
        self.shared.activities.progress(peer_id(with))
    }

    fn withdraw(&self, is_withdrawn: bool) {
        self.shared.is_withdrawn.store(is_withdrawn, Relaxed);
    }

    fn follow(&self, roster: &Roster) {
        *self.shared.roster.write() = Some(roster.clone());
        self.shared.roster_changed.notify_one();
    }
}
