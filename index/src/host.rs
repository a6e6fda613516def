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
use crate::record::{Kind, RosterUpdate, SignedStatement, Statement};
use crate::standing::{Memory, Recall, Stage, Standing};
use crate::{CallError, Charter, Disk, Identity, MemberId, Overlay, Refusal, Roster, Settings};

pub(crate) const CHARTER: &str = "charter";

/// The name prefix of the notes that hold the roster's records.
pub(crate) const ROSTER: &str = "roster";

/// How many peers one operation talks to at once.
pub(crate) const FAN_OUT: usize = 64;

/// In a federation up to this size, news goes straight to everybody.
pub(crate) const SMALL: usize = 32;

/// Even on a local network a member takes about this long to answer a search.
const SHORTEST_HEAD_START: Duration = Duration::from_millis(4);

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
    /// It changes only together with the disk, by [`Self::remember`].
    pub(crate) memory: Arc<Mutex<Memory>>,
    /// Changes whenever this peer takes in parcels.
    pub(crate) holdings: AtomicU64,
    /// Members whose roster was seen to differ, or that should be tried again.
    pub(crate) to_greet: Mutex<BTreeSet<MemberId>>,
    /// Wakes the upkeep task, so that it looks for work.
    pub(crate) wake: Notify,
    /// Also signals when a silent member is heard again.
    pub(crate) roster: watch::Sender<Roster>,
    pub(crate) overlay: Arc<dyn Overlay>,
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
        let (roster, (presence, memory, to_greet, wake, amending)) =
            (watch::Sender::new(roster), Default::default());
        let holdings = (settings.clock)().into();
        Self {
            identity,
            charter,
            settings,
            disk,
            presence,
            memory,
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
    ///
    /// If one of them is news though this member has signed it, this home has forgotten it, or another
    /// copy of the home has signed it. A card does not count: a copy signs one before it takes over.
    pub(crate) async fn merge(&self, records: RosterUpdate) -> Result<()> {
        let me = self.me();
        let merge = |roster: &mut Roster, memory: &mut Memory| {
            let is_own = |it: &&Arc<SignedStatement>| it.signer == me && it.kind() != Kind::Card;
            let own = records.iter().filter(is_own).filter(|record| roster.is_news(record));
            let own = Vec::from_iter(own.cloned());
            roster.merge(records);
            let has_forgotten = own.iter().any(|record| roster.has(record));
            if has_forgotten && memory.standing(roster, me) == Standing::Member {
                memory.start_catching_up(Stage::Suspected);
            }
        };
        self.remember(merge).await
    }

    /// Changes the roster, on disk first.
    pub(crate) async fn amend<T>(&self, amend: impl FnOnce(&mut Roster) -> T) -> Result<T> {
        self.remember(|roster, _| amend(roster)).await
    }

    /// Changes the roster and what this home knows about itself, on disk first.
    pub(crate) async fn remember<T>(
        &self,
        change: impl FnOnce(&mut Roster, &mut Memory) -> T,
    ) -> Result<T> {
        let exclusive = self.amending.clone().lock_owned().await;
        let (old, before) = (self.roster(), self.memory.lock().clone());
        let (mut new, mut after) = (old.clone(), before.clone());
        let outcome = change(&mut new, &mut after);
        after.settle(&new, self.me());
        if new.digest() != old.digest() || after != before {
            // One job writes and swaps them, so cancelling the caller cannot separate the two.
            let (current, memory) = (self.roster.clone(), self.memory.clone());
            let (overlay, me) = (self.overlay.clone(), self.me());
            let writing = self.disk.run(move |disk| {
                let _exclusive = exclusive;
                disk.change_sealed(|change| {
                    store_roster(change, Some(&old), &new);
                    change.set_notes(after.notes());
                })?;
                overlay.withdraw(after.standing(&new, me) == Standing::Superseded);
                overlay.follow(&new);
                *memory.lock() = after;
                current.send_replace(new);
                Ok::<_, crate::IndexError>(())
            });
            writing.await?;
            self.wake.notify_one();
        }
        Ok(outcome)
    }

    /// Takes up what the disk says of this home. A copy starts to catch up anew.
    pub(crate) fn load_memory(&self) -> Result<()> {
        let mut memory = self.disk.read(Memory::load)?;
        if self.disk.is_copy()? {
            memory.start_catching_up(Stage::Restored);
        }
        *self.memory.lock() = memory;
        self.overlay.withdraw(self.standing() == Standing::Superseded);
        Ok(())
    }

    pub(crate) fn standing(&self) -> Standing {
        let roster = self.roster();
        self.memory.lock().standing(&roster, self.me())
    }

    pub(crate) fn recall(&self) -> Recall {
        let roster = self.roster();
        self.memory.lock().recall(&roster, self.me())
    }

    /// The members that a home which is catching up has yet to hear from.
    pub(crate) fn awaited(&self) -> BTreeSet<MemberId> {
        let roster = self.roster();
        self.memory.lock().awaited(&roster, self.me())
    }

    /// Whether this home may sign editions and send parcels.
    pub(crate) fn may_publish(&self) -> bool {
        matches!(self.standing(), Standing::Member | Standing::Out)
    }

    /// Notes that this peer has all that `member` knew, if it is in doubt.
    pub(crate) async fn note_heard(&self, member: MemberId, recall: Recall) -> Result<()> {
        if !self.memory.lock().is_in_doubt() {
            return Ok(());
        }
        self.remember(|_, memory| memory.hear(member, recall)).await
    }

    /// How long to wait for `member` before turning to something as good that is at hand.
    pub(crate) fn head_start(&self, member: MemberId) -> Duration {
        let (round_trip, longest) =
            (self.presence.lock().round_trip(member), self.settings.hedge_delay);
        round_trip.map_or(longest, |it| (2 * it).max(SHORTEST_HEAD_START).min(longest))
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
        let reply = self.send_once(to, request, limit).await?;
        if reply.outcome == Err(Refusal::Stranger) {
            self.presence.lock().unacquainted.insert(to);
        }
        Ok(reply)
    }

    async fn send_once(
        &self,
        to: MemberId,
        request: &Request,
        limit: Limit,
    ) -> Result<Reply, CallError> {
        if self.standing() == Standing::Superseded {
            return Err(Refusal::Superseded.into());
        }
        let limit = || if self.suspects(to) { limit.absent } else { limit.usual };
        let start = Instant::now();
        let reply =
            exchange(&*self.overlay, to, request, limit).await.inspect_err(|_| self.suspect(to))?;
        self.hear(to);
        self.presence.lock().note_round_trip(to, start.elapsed());
        self.presence.lock().unacquainted.remove(&to);
        if reply.outcome == Err(Refusal::Revoked) {
            self.memory.lock().is_expelled = true;
        }
        if reply.outcome.is_ok()
            && !request.is_about_the_roster()
            && reply.home < self.roster().home(to)
        {
            // The greeting tells it so.
            self.greet_later(to);
            return Err(Refusal::Superseded.into());
        }
        Ok(reply)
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
