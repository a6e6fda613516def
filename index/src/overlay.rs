use async_trait::async_trait;

use crate::{CallError, MemberId, Roster};

/// Carries requests to other peers. It must prove who is at the other end.
#[async_trait]
pub trait Overlay: Send + Sync {
    /// Finds the peer, hands `request` to its [`Inbox`], and returns the reply. The caller handles
    /// timeouts, by dropping the future.
    async fn call(&self, to: MemberId, request: Vec<u8>) -> Result<Vec<u8>, CallError>;

    /// A number that changes whenever bytes are seen to move to or from a peer.
    fn progress(&self, _with: MemberId) -> u64 {
        0
    }

    /// Tells the overlay the current members and their last known addresses.
    fn follow(&self, _roster: &Roster) {}

    /// Makes the overlay drop its connections and keep no new ones, or ends that. Others then find
    /// the other peer that has this one's key.
    fn withdraw(&self, _is_withdrawn: bool) {}
}

/// Answers the requests that reach a peer.
#[async_trait]
pub trait Inbox: Send + Sync {
    /// The reply to `request`, which the overlay has proved to be from `from`.
    async fn receive(&self, from: MemberId, request: Vec<u8>) -> Vec<u8>;
}
