//! Sending a request, and the door through which every request comes in.

use std::sync::{Arc, Weak};
use std::time::Duration;

use async_trait::async_trait;
use futures::{StreamExt, stream};
use serde::de::DeserializeOwned;
use serde_bytes::ByteBuf;
use tokio::time::Instant;

use super::Table;
use crate::protocol::{Envelope, Reply, Request, encode};
use crate::seating::Epoch;
use crate::{CallError, Inbox, MemberId, Overlay, Refusal};

/// How many peers one operation talks to at once.
pub(super) const FAN_OUT: usize = 64;

/// One exchange. Returns the digest of the other's roster beside the outcome.
pub(super) async fn exchange(
    overlay: &dyn Overlay,
    to: MemberId,
    message: Vec<u8>,
    timeout: Duration,
) -> Result<Reply, CallError> {
    let reply = tokio::time::timeout(timeout, overlay.call(to, message)).await;
    postcard::from_bytes(&reply.map_err(|_| CallError::Silent)??).map_err(|_| CallError::Garbled)
}

pub(super) fn open<R: DeserializeOwned>(reply: Reply) -> Result<R, CallError> {
    postcard::from_bytes(&reply.outcome?).map_err(|_| CallError::Garbled)
}

impl Table {
    /// Has `application` answer what other members [`ask`](Self::ask). Only the first call counts.
    pub fn serve(&self, application: Weak<dyn Inbox>) {
        let _ = self.application.set(application);
    }

    /// Sends a request to the application of a member.
    pub async fn ask(&self, member: MemberId, request: Vec<u8>) -> Result<Vec<u8>, CallError> {
        let request = Request::Application(ByteBuf::from(request));
        self.call(member, 0, &request).await.map(ByteBuf::into_vec)
    }

    /// Whether the last request to `member` failed or is overdue.
    pub fn suspects(&self, member: MemberId) -> bool {
        self.silent.lock().contains_key(&member)
    }

    /// Notes that `member` is slow to answer, so that others are asked first until it does.
    pub fn suspect(&self, member: MemberId) {
        if member != self.me() {
            self.silent.lock().entry(member).or_insert_with(Instant::now);
        }
    }

    /// Calls a peer, and again after swapping rosters if it does not know this one or this epoch.
    pub(super) async fn call<R: DeserializeOwned>(
        &self,
        to: MemberId,
        epoch: Epoch,
        request: &Request,
    ) -> Result<R, CallError> {
        let mut reply = self.send(to, epoch, request).await?;
        if matches!(reply.outcome, Err(Refusal::Stranger | Refusal::OtherEpoch)) && to != self.me()
        {
            self.gossip(to).await?;
            reply = self.send(to, epoch, request).await?;
        }
        open(reply)
    }

    pub(super) async fn send(
        &self,
        to: MemberId,
        epoch: Epoch,
        request: &Request,
    ) -> Result<Reply, CallError> {
        let message = encode(&Envelope { epoch, request });
        if to == self.me() {
            return postcard::from_bytes(&self.receive(to, message).await)
                .map_err(|_| CallError::Garbled);
        }
        let reply = exchange(&*self.overlay, to, message, self.settings.timeout).await;
        match &reply {
            Ok(reply) => {
                self.silent.lock().remove(&to);
                let differs = reply.outcome.is_ok() && reply.roster != self.state().roster.digest();
                if differs && self.to_gossip_with.lock().insert(to) {
                    self.wake.notify_one();
                }
            }
            Err(_) => self.suspect(to),
        }
        reply
    }

    /// The same request to several peers, in no order. Peers under suspicion get less time.
    pub(super) async fn call_all<R: DeserializeOwned>(
        &self,
        members: Vec<MemberId>,
        epoch: Epoch,
        request: &Request,
    ) -> Vec<(MemberId, Result<R, CallError>)> {
        let call = |to| async move { (to, self.briefly(to, self.call(to, epoch, request)).await) };
        stream::iter(members).map(call).buffer_unordered(FAN_OUT).collect().await
    }

    /// Limits a light exchange to a time in which a peer that is up will answer.
    pub(super) async fn briefly<T>(
        &self,
        with: MemberId,
        exchange: impl Future<Output = Result<T, CallError>>,
    ) -> Result<T, CallError> {
        let limit = self.settings.patience * if self.suspects(with) { 3 } else { 10 };
        tokio::time::timeout(limit, exchange).await.unwrap_or_else(|_| {
            self.suspect(with);
            Err(CallError::Silent)
        })
    }

    async fn answer(&self, from: MemberId, message: &[u8]) -> Result<Vec<u8>, Refusal> {
        let state = self.state();
        if state.roster.is_revoked(from) && from != self.me() {
            return Err(Refusal::Revoked);
        }
        let envelope: Result<Envelope<Request>, _> = postcard::from_bytes(message);
        if !state.roster.is_member(from) {
            return match envelope.map(|envelope| envelope.request) {
                Ok(Request::Join { secret }) => Ok(encode(&self.on_join(from, secret).await?)),
                Ok(Request::Gossip { records, known }) => {
                    self.on_credentials(from, records).await?;
                    Ok(encode(&self.on_gossip(Vec::new(), known).await?))
                }
                _ => Err(Refusal::Stranger),
            };
        }
        let Envelope { epoch, request } = envelope.map_err(|_| Refusal::Unintelligible)?;
        if self.silent.lock().remove(&from).is_some() {
            self.wake.notify_one();
        }
        if request.is_for_one_epoch() && epoch != state.roster.epoch() {
            return Err(Refusal::OtherEpoch);
        }
        Ok(match request {
            Request::Join { secret } => encode(&self.on_join(from, secret).await?),
            Request::Gossip { records, known } => encode(&self.on_gossip(records, known).await?),
            Request::Application(request) => {
                let application: Option<Arc<dyn Inbox>> =
                    self.application.get().and_then(Weak::upgrade);
                let application = application.ok_or(Refusal::Unintelligible)?;
                encode(&ByteBuf::from(application.receive(from, request.into_vec()).await))
            }
            Request::Prepare(ballot) => encode(&self.on_prepare(epoch, ballot).await?),
            Request::Accept(ballot, seats) => encode(&self.on_accept(epoch, ballot, seats).await?),
            Request::Put(deliveries) => encode(&self.on_put(from, epoch, deliveries).await?),
            Request::Read { asks, only } => encode(&self.on_read(&state, asks, only).await?),
            Request::Compare { scope, digest } => {
                encode(&self.on_compare(state, from, scope, digest).await?)
            }
            Request::Pull(shards) => encode(&self.on_pull(&state, shards).await?),
            Request::Offer(offer) => encode(&self.on_offer(state, offer).await?),
        })
    }
}

#[async_trait]
impl Inbox for Table {
    async fn receive(&self, from: MemberId, request: Vec<u8>) -> Vec<u8> {
        let outcome = self.answer(from, &request).await.map(ByteBuf::from);
        let roster = if outcome.is_ok() { self.state().roster.digest() } else { 0 };
        encode(&Reply { roster, outcome })
    }
}
