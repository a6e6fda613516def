//! Addresses for the in-memory overlay, which has none of its own.
//!
//! A call gets through if the caller's roster has the callee's address of today, or if the two still
//! have a connection.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use async_trait::async_trait;
use bibmesh_index::{CallError, MemberId, Overlay, Roster};
use parking_lot::Mutex;

#[derive(Default)]
struct Wires {
    moves: BTreeMap<MemberId, u32>,
    connections: BTreeSet<BTreeSet<MemberId>>,
}

#[derive(Clone, Default)]
pub(super) struct Addresses(Arc<Mutex<Wires>>);

struct Dialer {
    addresses: Addresses,
    port: Arc<dyn Overlay>,
    me: MemberId,
    roster: Mutex<Option<Roster>>,
}

impl Addresses {
    /// What a member writes on its card. One that has never moved needs no address.
    pub(super) fn of(&self, member: MemberId) -> Vec<String> {
        Vec::from_iter(self.0.lock().moves.get(&member).map(u32::to_string))
    }

    pub(super) fn change(&self, member: MemberId) {
        let mut wires = self.0.lock();
        *wires.moves.entry(member).or_default() += 1;
        wires.connections.retain(|ends| !ends.contains(&member));
    }

    /// As a ticket does.
    pub(super) fn connect(&self, one: MemberId, other: MemberId) {
        self.0.lock().connections.insert([one, other].into());
    }

    pub(super) fn overlay(&self, me: MemberId, port: Arc<dyn Overlay>) -> Arc<dyn Overlay> {
        Arc::new(Dialer { addresses: self.clone(), port, me, roster: Mutex::default() })
    }
}

#[async_trait]
impl Overlay for Dialer {
    async fn call(&self, to: MemberId, request: Vec<u8>) -> Result<Vec<u8>, CallError> {
        let known = self.roster.lock().as_ref().and_then(|roster| roster.card(to).cloned());
        let is_connected = self.addresses.0.lock().connections.contains(&[self.me, to].into());
        if !is_connected && known.unwrap_or_default().addresses != self.addresses.of(to) {
            return Err(CallError::Unreachable("it has moved".into()));
        }
        self.addresses.connect(self.me, to);
        self.port.call(to, request).await
    }

    fn follow(&self, roster: &Roster) {
        *self.roster.lock() = Some(roster.clone());
    }
}
