//! What others may ask of this peer, and how long they may stay connected.

use std::panic::AssertUnwindSafe;
use std::sync::Weak;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use futures::FutureExt;
use libp2p::PeerId;
use libp2p::request_response::ResponseChannel;
use tokio::time::Instant;

use super::codec::{Frame, LONGEST_MESSAGE, too_long};
use super::driver::{Driver, TICK};
use super::{CALLS_PER_PEER, member_id};

/// How many peers that are not members may be connected, and for how long each.
const MOST_STRANGERS: usize = 64;
const STRANGER_TIME: Duration = Duration::from_secs(10);

/// All that a stranger has to say is a ticket or its credentials.
pub(super) const LONGEST_FROM_STRANGER: usize = 512 << 10;
const CALLS_PER_STRANGER: usize = 16;

impl Driver {
    /// A request that is dropped here closes its stream, which the sender sees at once.
    pub(super) fn on_request(
        &mut self,
        peer: PeerId,
        request: Frame,
        channel: ResponseChannel<Frame>,
    ) {
        let is_member = self.shared.is_member(peer);
        if request.is_dial_back() && is_member {
            let _ = self.dial(peer, self.direct_addresses_of(peer));
            return self.respond(channel, Frame::pack(&[]));
        }
        let inbox = self.shared.inbox.read().as_ref().and_then(Weak::upgrade);
        let (Some(inbox), Some(from)) = (inbox, member_id(peer)) else { return };
        // A member that has just restarted may still have requests of its last run here.
        let (longest, most) = match is_member {
            true => (LONGEST_MESSAGE, 2 * CALLS_PER_PEER),
            false => (LONGEST_FROM_STRANGER, CALLS_PER_STRANGER),
        };
        let busy = self.answering.entry(peer).or_default();
        if *busy >= most {
            let limit = format!("it answers at most {most} requests of one peer at once");
            return self.respond(channel, Frame::refusal(&limit));
        }
        *busy += 1;
        self.answers.spawn(async move {
            let Some(request) = request.unpack(longest) else {
                return (peer, channel, Some(Frame::refusal(&too_long(longest))));
            };
            // A panic costs one reply, and not the peer's place here.
            let reply = AssertUnwindSafe(inbox.receive(from, request)).catch_unwind().await;
            (peer, channel, reply.ok().map(|reply| Frame::pack(&reply)))
        });
    }

    pub(super) fn on_answer(
        &mut self,
        peer: PeerId,
        channel: ResponseChannel<Frame>,
        reply: Option<Frame>,
    ) {
        self.answering.entry(peer).and_modify(|busy| *busy -= 1);
        if let Some(reply) = reply {
            self.respond(channel, reply);
        }
    }

    fn respond(&mut self, channel: ResponseChannel<Frame>, reply: Frame) {
        self.shared.sent.fetch_add(reply.len() as u64, Relaxed);
        let _ = self.swarm.behaviour_mut().calls.send_response(channel, reply);
    }

    /// Closes the connections of revoked members, and of strangers that have had their chance.
    pub(super) fn show_strangers_out(&mut self) {
        self.answering.retain(|_, busy| *busy > 0);
        let Some(roster) = self.shared.roster.read().clone() else { return };
        let swarm = &mut self.swarm;
        let is_revoked = |peer: &PeerId| member_id(*peer).is_some_and(|id| roster.is_revoked(id));
        for peer in swarm.connected_peers().copied().filter(is_revoked).collect::<Vec<_>>() {
            // Not at once: it may be waiting to be told why.
            let since = self.strangers.entry(peer).or_insert_with(Instant::now);
            *since = (*since)
                .min(Instant::now().checked_sub(STRANGER_TIME - TICK / 2).unwrap_or(*since));
            swarm.behaviour_mut().kademlia.inner.remove_peer(&peer);
        }
        self.strangers.retain(|peer, _| swarm.is_connected(peer) && !self.shared.is_member(*peer));
        let is_crowded = self.strangers.len() > MOST_STRANGERS;
        let oldest = self.strangers.values().min().copied().filter(|_| is_crowded);
        let must_go = |_: &PeerId, since: &mut Instant| {
            since.elapsed() > STRANGER_TIME || Some(*since) == oldest
        };
        for (peer, _) in self.strangers.extract_if(must_go) {
            let _ = swarm.disconnect_peer_id(peer);
        }
    }
}
