//! The state that all parts of a peer's table share: its key, disk, roster and overlay.

use std::collections::BTreeSet;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use tokio::sync::{Notify, watch};
use tokio::time::{Instant, timeout};

use crate::encoding::encode;
use crate::error::Result;
use crate::holdings::Change;
use crate::presence::Presence;
use crate::protocol::{Reply, Request};
use crate::record::{RosterUpdate, SignedStatement, Statement};
use crate::{CallError, Charter, Disk, Identity, MemberId, Overlay, Refusal, Roster, Settings};

pub(crate) const CHARTER: &str = "charter";

/// The name prefix of the notes that hold the roster's records.
pub(crate) const ROSTER: &str = "roster";

/// How many peers one operation talks to at once.
pub(crate) const FAN_OUT: usize = 64;

/// In a federation up to this size, news goes straight to everybody.
pub(crate) const SMALL: usize = 32;

/// How long a request may make no progress: usually, and if the member seems to be offline.
#[derive(Clone, Copy)]
pub(crate) struct Limit {
    pub(crate) usual: Duration,
    pub(crate) absent: Duration,
}

pub(crate) struct Host {
    pub(crate) identity: Identity,
    pub(crate) charter: Charter,
    pub(crate) settings: Settings,
    pub(crate) disk: Disk,
    pub(crate) presence: Mutex<Presence>,
    /// Changes whenever this peer takes in parcels.
    pub(crate) holdings: AtomicU64,
    /// Members whose roster was seen to differ, or that should be tried again.
    pub(crate) to_greet: Mutex<BTreeSet<MemberId>>,
    /// Wakes the upkeep task, so that it looks for work.
    pub(crate) wake: Notify,
    /// Also signals when a silent member is heard again.
    pub(crate) roster: watch::Sender<Roster>,
    overlay: Arc<dyn Overlay>,
    amending: Arc<tokio::sync::Mutex<()>>,
}

/// Sends one request, and gives up once no bytes have moved for as long as `limit` says.
pub(crate) async fn exchange(
    overlay: &dyn Overlay,
    to: MemberId,
    request: &Request,
    limit: impl Fn() -> Duration,
) -> Result<Reply, CallError> {
    let mut call = pin!(overlay.call(to, encode(request)));
    let (mut progress, mut since) = (overlay.progress(to), Instant::now());
    while since.elapsed() < limit() {
        if let Ok(reply) = timeout(limit() / 8, &mut call).await {
            return postcard::from_bytes(&reply?).map_err(|_| CallError::Garbled);
        }
        if overlay.progress(to) != progress {
            (progress, since) = (overlay.progress(to), Instant::now());
        }
    }
    Err(CallError::Silent)
}

/// Writes the buckets of `new` that `old` does not have.
pub(crate) fn store_roster(change: &mut Change, old: Option<&Roster>, new: &Roster) {
    for (id, bucket) in new.buckets() {
        if old.and_then(|old| old.buckets().get(id)).is_none_or(|b| b.digest != bucket.digest) {
            change.set_note(&format!("{ROSTER}/{id}"), &Vec::from_iter(bucket.records.values()));
        }
    }
}

impl Host {
    pub(crate) fn new(
        identity: Identity,
        (charter, roster): (Charter, Roster),
        disk: Disk,
        overlay: Arc<dyn Overlay>,
        settings: Settings,
    ) -> Self {
        overlay.follow(&roster);
        let (roster, (presence, to_greet, wake, amending)) =
            (watch::Sender::new(roster), Default::default());
        let holdings = (settings.clock)().into();
        Self {
            identity,
            charter,
            settings,
            disk,
            presence,
            holdings,
            to_greet,
            wake,
            roster,
            overlay,
            amending,
        }
    }

    pub(crate) fn me(&self) -> MemberId {
        self.identity.id()
    }

    pub(crate) fn now(&self) -> u64 {
        (self.settings.clock)()
    }

    pub(crate) fn roster(&self) -> Roster {
        self.roster.borrow().clone()
    }

    pub(crate) fn sign(&self, statement: Statement) -> Arc<SignedStatement> {
        SignedStatement::sign(&self.identity, self.roster().federation(), statement)
    }

    /// Signs a statement into this peer's roster.
    pub(crate) async fn state(&self, statement: Statement) -> Result<()> {
        let record = self.sign(statement);
        self.amend(|roster| roster.restore(vec![record])).await
    }

    /// Verifies the records that another peer has sent, and merges them into the roster.
    pub(crate) async fn merge(&self, records: RosterUpdate) -> Result<()> {
        self.amend(|roster| roster.merge(records)).await
    }

    /// Changes the roster, on disk first.
    pub(crate) async fn amend<T>(&self, amend: impl FnOnce(&mut Roster) -> T) -> Result<T> {
        let exclusive = self.amending.clone().lock_owned().await;
        let (old, mut new) = (self.roster(), self.roster());
        let outcome = amend(&mut new);
        if new.digest() != old.digest() {
            // One job writes and swaps the roster, so cancelling the caller cannot separate them.
            let (current, overlay) = (self.roster.clone(), self.overlay.clone());
            let writing = self.disk.run(move |disk| {
                let _exclusive = exclusive;
                disk.change_now(|change| {
                    store_roster(change, Some(&old), &new);
                    Ok(())
                })?;
                overlay.follow(&new);
                current.send_replace(new);
                Ok::<_, crate::IndexError>(())
            });
            writing.await?;
            self.wake.notify_one();
        }
        Ok(outcome)
    }

    pub(crate) fn suspects(&self, member: MemberId) -> bool {
        self.presence.lock().silence(member).is_some()
    }

    pub(crate) fn suspect(&self, member: MemberId) {
        if member != self.me() {
            self.presence.lock().suspect(member);
        }
    }

    pub(crate) fn hear(&self, member: MemberId) {
        if self.presence.lock().hear(member, self.now()) {
            self.roster.send_modify(|_| {});
            self.greet_later(member);
        }
    }

    pub(crate) fn greet_later(&self, member: MemberId) {
        if self.to_greet.lock().insert(member) {
            self.wake.notify_one();
        }
    }

    /// The time limit for a request that an online member answers at once.
    pub(crate) fn short_timeout(&self) -> Limit {
        Limit { usual: 10 * self.settings.hedge_delay, absent: 3 * self.settings.hedge_delay }
    }

    /// The time limit for a request that gives a member work to do.
    pub(crate) fn long_timeout(&self) -> Limit {
        Limit { usual: self.settings.timeout, absent: self.settings.timeout }
    }

    /// Sends a request. If the other peer does not know that this one is a member, sends this
    /// peer's credentials and retries.
    pub(crate) async fn send(
        &self,
        to: MemberId,
        request: &Request,
        limit: Limit,
    ) -> Result<Reply, CallError> {
        let reply = self.send_once(to, request, limit).await?;
        if !matches!(reply.outcome, Err(Refusal::Stranger | Refusal::UsedTicket)) {
            return Ok(reply);
        }
        let introduction = Request::Tell(self.roster().credentials(self.me()));
        self.send_once(to, &introduction, limit).await?;
        self.send_once(to, request, limit).await
    }

    async fn send_once(
        &self,
        to: MemberId,
        request: &Request,
        limit: Limit,
    ) -> Result<Reply, CallError> {
        let limit = || if self.suspects(to) { limit.absent } else { limit.usual };
        let reply = exchange(&*self.overlay, to, request, limit).await;
        reply.inspect(|_| self.hear(to)).inspect_err(|_| self.suspect(to))
    }

    pub(crate) async fn call<R: DeserializeOwned>(
        &self,
        to: MemberId,
        request: Request,
        limit: Limit,
    ) -> Result<R, CallError> {
        self.send(to, &request, limit).await?.open()
    }
}
