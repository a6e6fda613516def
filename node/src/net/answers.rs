//! Answering other peers' requests, each in a task of its own.

use std::collections::HashMap;
use std::panic::AssertUnwindSafe;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use futures::FutureExt;
use libp2p::PeerId;
use libp2p::request_response::ResponseChannel;
use tokio::task::JoinSet;

use super::addresses::Addresses;
use super::attempt::Attempt;
use super::behaviour::Swarm;
use super::codec::{Frame, LONGEST_FROM_STRANGER, LONGEST_MESSAGE};
use super::{CALLS_PER_PEER, Shared, member_id};

const CALLS_PER_STRANGER: usize = 16;

pub(super) struct Answers {
    shared: Arc<Shared>,
    tasks: JoinSet<Answer>,
    under_way: HashMap<PeerId, usize>,
}

pub(super) struct Answer {
    peer: PeerId,
    channel: ResponseChannel<Frame>,
    reply: Option<Frame>,
}

impl Answers {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        Self { shared, tasks: JoinSet::new(), under_way: HashMap::new() }
    }

    /// A request that is dropped here closes its stream, which the sender sees at once.
    pub(super) fn on_request(
        &mut self,
        swarm: &mut Swarm,
        peer: PeerId,
        request: Frame,
        channel: ResponseChannel<Frame>,
    ) {
        self.shared.received.fetch_add(request.len() as u64, Relaxed);
        let is_member = self.shared.is_member(peer);
        if request.is_dial_back() && is_member {
            let direct = Addresses::of(peer, swarm, &self.shared).direct;
            Attempt::start(swarm, peer, direct);
            return self.respond(swarm, channel, Frame::pack(&[]));
        }
        let inbox = self.shared.inbox.read().as_ref().and_then(Weak::upgrade);
        let (Some(inbox), Some(from)) = (inbox, member_id(peer)) else { return };
        // A member that has just restarted may still have requests of its last run here.
        let (longest, most) = match is_member {
            true => (LONGEST_MESSAGE, 2 * CALLS_PER_PEER),
            false => (LONGEST_FROM_STRANGER, CALLS_PER_STRANGER),
        };
        let busy = self.under_way.entry(peer).or_default();
        if *busy >= most {
            let limit = format!("it answers at most {most} requests of one peer at once");
            return self.respond(swarm, channel, Frame::refusal(&limit));
        }
        *busy += 1;
        self.tasks.spawn(async move {
            let (request, _share) = match request.unpack_within(longest) {
                Ok(unpacked) => unpacked,
                Err(limit) => return Answer { peer, channel, reply: Some(Frame::refusal(&limit)) },
            };
            // A panic loses one reply, but must not leak the peer's request slot.
            let reply = AssertUnwindSafe(inbox.receive(from, request)).catch_unwind().await;
            Answer { peer, channel, reply: reply.ok().map(|reply| Frame::pack(&reply)) }
        });
    }

    /// The next answer that is ready to [`send`](Self::send), or nothing if none is under way.
    pub(super) async fn next(&mut self) -> Option<Answer> {
        self.tasks.join_next().await?.ok()
    }

    pub(super) fn send(&mut self, swarm: &mut Swarm, Answer { peer, channel, reply }: Answer) {
        if let Some(busy) = self.under_way.remove(&peer).filter(|busy| *busy > 1) {
            self.under_way.insert(peer, busy - 1);
        }
        if let Some(reply) = reply {
            self.respond(swarm, channel, reply);
        }
    }

    fn respond(&self, swarm: &mut Swarm, channel: ResponseChannel<Frame>, reply: Frame) {
        self.shared.sent.fetch_add(reply.len() as u64, Relaxed);
        let _ = swarm.behaviour_mut().calls.send_response(channel, reply);
    }
}
