//! How long peers that are not members may stay connected.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use libp2p::PeerId;
use tokio::time::Instant;

use super::behaviour::Swarm;
use super::{Shared, member_id};

/// How many peers that are not members may be connected, and for how long each.
const MAX_STRANGERS: usize = 64;
const STRANGER_TIME: Duration = Duration::from_secs(10);

/// A revoked member is not cut off at once, as it may be waiting to be told why.
const REVOKED_TIME: Duration = Duration::from_secs(1);

pub(super) struct Strangers {
    shared: Arc<Shared>,
    deadlines: HashMap<PeerId, Instant>,
}

impl Strangers {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        Self { shared, deadlines: HashMap::new() }
    }

    pub(super) fn on_connected(&mut self, swarm: &mut Swarm, peer: PeerId) {
        if !self.shared.is_member(peer) {
            self.deadlines.entry(peer).or_insert_with(|| Instant::now() + STRANGER_TIME);
            self.disconnect_strangers(swarm);
        }
    }

    /// Closes the connections of revoked members, and of non-members whose time is up.
    pub(super) fn disconnect_strangers(&mut self, swarm: &mut Swarm) {
        let now = Instant::now();
        let Some(revoked) = self.revoked(swarm) else { return };
        for peer in revoked {
            let deadline = self.deadlines.entry(peer).or_insert(now + REVOKED_TIME);
            *deadline = (*deadline).min(now + REVOKED_TIME);
            swarm.behaviour_mut().kademlia.inner.remove_peer(&peer);
        }
        self.deadlines.retain(|peer, _| swarm.is_connected(peer) && !self.shared.is_member(*peer));
        let is_crowded = self.deadlines.len() > MAX_STRANGERS;
        let first = self.deadlines.values().min().copied().filter(|_| is_crowded);
        for (peer, _) in self.deadlines.extract_if(|_, end| *end < now || Some(*end) == first) {
            let _ = swarm.disconnect_peer_id(peer);
        }
    }

    /// The revoked members that are connected, or nothing if this peer has no roster yet.
    fn revoked(&self, swarm: &Swarm) -> Option<Vec<PeerId>> {
        let roster = self.shared.roster.read();
        let roster = roster.as_ref()?;
        let is_revoked = |peer: &PeerId| member_id(*peer).is_some_and(|id| roster.is_revoked(id));
        Some(swarm.connected_peers().copied().filter(is_revoked).collect())
    }
}
