//! This peer's requests that have been sent and await their replies.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bibmesh_index::CallError;
use libp2p::PeerId;
use libp2p::core::upgrade::NegotiationError;
use libp2p::request_response::{OutboundFailure, OutboundRequestId};

use super::behaviour::Swarm;
use super::codec::Frame;
use super::{Call, Shared};

pub(super) const CONNECTION_LOST: &str = "the connection was lost";

/// A request is sent before its protocol is confirmed, so a refusal shows up as a read error.
fn is_protocol_refused(error: &io::Error) -> bool {
    matches!(error.get_ref().and_then(|cause| cause.downcast_ref()), Some(NegotiationError::Failed))
}

pub(super) struct Calls {
    shared: Arc<Shared>,
    sent: HashMap<OutboundRequestId, Call>,
}

impl Calls {
    pub(super) fn new(shared: Arc<Shared>) -> Self {
        Self { shared, sent: HashMap::new() }
    }

    /// The peer must be connected.
    pub(super) fn send(&mut self, swarm: &mut Swarm, peer: PeerId, call: Call) {
        if !call.reply.is_closed() {
            self.shared.sent.fetch_add(call.frame.len() as u64, Relaxed);
            let id = swarm.behaviour_mut().calls.send_request(&peer, call.frame.clone());
            self.sent.insert(id, call);
        }
    }

    pub(super) fn on_reply(&mut self, id: OutboundRequestId, reply: Frame) {
        self.shared.received.fetch_add(reply.len() as u64, Relaxed);
        self.sent.remove(&id).map(|call| call.reply.send(Ok(reply)));
    }

    pub(super) fn on_failure(&mut self, id: OutboundRequestId, failure: OutboundFailure) {
        let error = match failure {
            OutboundFailure::Timeout => CallError::Silent,
            OutboundFailure::UnsupportedProtocols => CallError::OtherProtocol,
            OutboundFailure::Io(error) if is_protocol_refused(&error) => CallError::OtherProtocol,
            OutboundFailure::Io(error) if error.kind() == io::ErrorKind::InvalidData => {
                CallError::Unreachable(error.to_string())
            }
            _ => CallError::Unreachable(CONNECTION_LOST.into()),
        };
        self.sent.remove(&id).map(|call| call.reply.send(Err(error)));
    }
}
