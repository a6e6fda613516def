//! One peer's part in the replicated table, as the layers above see it.

mod health;
mod values;

use std::collections::BTreeSet;

use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use async_trait::async_trait;
use futures::{StreamExt, stream};
use serde_bytes::ByteBuf;
use tokio::sync::{Mutex, watch};
use tokio::time::Instant;

pub use self::health::Health;
use crate::encoding::encode;
use crate::error::{IndexError, Result};
use crate::gossip::{greet, greet_all, greet_everybody};
use crate::host::{CHARTER, FAN_OUT, Host, ROSTER, SMALL, store_roster};
use crate::outbox::Outbox;
use crate::protocol::{Reply, Request, Welcome};
use crate::record::{Kind, RosterUpdate, Statement};
use crate::standing::Stage;
use crate::upkeep::{self, UPTIME_LOG, Upkeep};
use crate::{
    CallError, Card, Charter, Disk, Identity, Inbox, Invitation, Invitee, LeaveNotice, MemberId,
    Overlay, Roster, Settings, Standing, Wait, admission, answer,
};

/// One peer's part in the replicated table: it holds shards, and reads and writes anybody's.
///
/// It answers requests as soon as an overlay hands them to its [`Inbox`]. To gossip and to repair,
/// [`Table::keep_up`] must be running.
pub struct Table {
    pub(crate) host: Arc<Host>,
    pub(crate) upkeep: Upkeep,
    /// Its lock orders writes and deliveries.
    outbox: Mutex<Outbox>,
    application: OnceLock<Weak<dyn Inbox>>,
}

/// Starting.
impl Table {
    /// Reopens the federation that is stored on `disk`, if there is one.
    pub fn open(
        identity: Identity,
        disk: Disk,
        overlay: Arc<dyn Overlay>,
        settings: Settings,
    ) -> Result<Option<Arc<Self>>> {
        let stored = disk.read(|v| {
            Ok((v.note(CHARTER)?, v.notes::<RosterUpdate>(ROSTER)?, v.note(UPTIME_LOG)?))
        })?;
        let (Some(charter), records, uptime_log) = stored else { return Ok(None) };
        let roster = Roster::new(&charter, records.concat());
        if roster.is_unpublished(identity.id()) {
            disk.change_now(|change| change.upgrade(identity.id()))?;
        }
        let table = Self::new(identity, (charter, roster), disk, overlay, settings);
        table.host.presence.lock().uptime_log = uptime_log.unwrap_or_default();
        table.host.load_memory()?;
        Ok(Some(table))
    }

    /// Founds a federation on an empty `disk`.
    pub async fn found(
        identity: Identity,
        charter: Charter,
        disk: Disk,
        overlay: Arc<dyn Overlay>,
        settings: Settings,
    ) -> Result<Arc<Self>> {
        let roster = Roster::new(&charter, Vec::new());
        Self::new(identity, (charter, roster), disk, overlay, settings).start(Vec::new()).await
    }

    /// Redeems an invitation, and starts as a member on an empty `disk`.
    pub async fn join(
        identity: Identity,
        invitation: &Invitation,
        disk: Disk,
        overlay: Arc<dyn Overlay>,
        settings: Settings,
    ) -> Result<Arc<Self>> {
        let welcome = invitation.redeem(
            identity.id(),
            &*overlay,
            (2 * settings.hedge_delay, settings.timeout),
        );
        let Welcome { charter, records, witnesses } =
            welcome.await.map_err(IndexError::NotAdmitted)?;
        let (mut roster, me) = (Roster::new(&charter, Vec::new()), identity.id());
        roster.merge(records);
        if charter.id() != invitation.federation || !roster.is_member(me) {
            return Err(IndexError::NotAdmitted(CallError::Garbled));
        }
        let was_member = me == charter.founder
            || roster.about(me, Kind::Admission).count() > 1
            || roster.records().any(|record| record.signer == me);
        let table = Self::new(identity, (charter, roster), disk, overlay, settings);
        if was_member {
            table.host.memory.lock().start_catching_up(Stage::Restored);
        }
        table.start(witnesses).await
    }

    pub(crate) fn new(
        identity: Identity,
        federation: (Charter, Roster),
        disk: Disk,
        overlay: Arc<dyn Overlay>,
        settings: Settings,
    ) -> Arc<Self> {
        let host = Arc::new(Host::new(identity, federation, disk, overlay, settings));
        let upkeep = Upkeep { is_filled: true.into(), ..Upkeep::default() };
        Arc::new(Self { host, upkeep, outbox: Mutex::default(), application: OnceLock::new() })
    }

    /// Saves the federation, and signs a first edition for these witnesses to hear of.
    async fn start(self: Arc<Self>, witnesses: Vec<Vec<MemberId>>) -> Result<Arc<Self>> {
        let (charter, roster) = (self.host.charter.clone(), self.roster());
        let memory = self.host.memory.lock().notes();
        let saving = self.host.disk.run(move |disk| {
            disk.change_sealed(|change| {
                change.set_note(CHARTER, &charter);
                change.set_notes(memory);
                store_roster(change, None, &roster);
            })
        });
        saving.await?;
        let mut editor = self.upkeep.editor.lock().await;
        editor.await_majorities(&self.host, witnesses).await?;
        editor.announce(&self.host).await?;
        Ok(self.clone())
    }

    /// Gossips, repairs, hands over and reviews its witnesses, until the future is dropped.
    pub async fn keep_up(&self) {
        self.upkeep.run(&self.host).await;
    }

    /// Before a stop: hands over what only this peer may hold for others. Where every seat holds
    /// everything it also gives up its seat, which moves nothing and lets the rest go on alone.
    pub async fn hand_over(&self) -> Result<()> {
        let (roster, everywhere) = (self.roster(), 2..=self.charter().replicas.into());
        if everywhere.contains(&roster.owners().seats().len())
            && roster.is_seated(self.me())
            && !greet_everybody(&self.host).await.is_empty()
        {
            return self.give_up_seat().await;
        }
        self.upkeep.repair.lock().await.hand_over(&self.host).await
    }

    /// Hands this peer's shards to others, and asks online members to choose other witnesses.
    pub async fn give_up_seat(&self) -> Result<()> {
        let card = self.roster().card(self.me()).cloned().unwrap_or_default();
        self.publish_card(Card { wants_seat: false, ..card }).await?;
        self.review_witnesses().await?;
        self.upkeep.repair.lock().await.hand_over(&self.host).await
    }

    /// Does now what upkeep would do soon: catches up, fetches what this peer's shards lack, and
    /// has the members of a small federation choose their witnesses anew.
    pub async fn settle(&self) -> Result<()> {
        self.view(Wait::ForOnline, Instant::now() + self.settings().timeout).await;
        self.upkeep.fill(&self.host).await?;
        self.review_witnesses().await
    }

    async fn review_witnesses(&self) -> Result<()> {
        let (host, mut others) = (&*self.host, self.roster().others(self.me()));
        self.upkeep.editor.lock().await.review(host).await?;
        others.retain(|member| self.roster().size() <= SMALL && !host.suspects(*member));
        let review = |member| host.call::<()>(member, Request::Review, host.short_timeout());
        stream::iter(others).map(review).buffer_unordered(FAN_OUT).count().await;
        Ok(())
    }
}

/// After a rollback; see [`Standing`].
impl Table {
    /// Whether this home may speak for its member.
    pub fn standing(&self) -> Standing {
        self.host.standing()
    }

    /// Has this home catch up and then take over, as it does by itself when it finds that it is a copy.
    pub async fn start_catching_up(&self) -> Result<()> {
        self.host.remember(|_, memory| memory.start_catching_up(Stage::Restored)).await
    }

    /// Greets the members that this home has yet to hear from, and fails unless it has then caught up.
    pub async fn finish_catching_up(&self) -> Result<()> {
        let mut greeted = BTreeSet::new();
        // Greetings may bring further members.
        while let unheard = &self.host.awaited() - &greeted
            && !unheard.is_empty()
        {
            greeted.extend(greet_all(&self.host, unheard).await.into_keys());
        }
        let (roster, awaited) = (self.roster(), self.host.awaited());
        let names = Vec::from_iter(awaited.into_iter().map(|member| roster.name(member)));
        if names.is_empty() { Ok(()) } else { Err(IndexError::CatchingUp(names)) }
    }

    /// Makes what this home has written replace all that its member has published. It must have caught up.
    pub async fn take_over(&self) -> Result<()> {
        let mut outbox = self.outbox.lock().await;
        if self.standing() == Standing::Superseded {
            return Err(IndexError::Superseded);
        }
        let known = self.roster().home(self.me()).max(self.host.memory.lock().home);
        let home = self.now().max(known.saturating_add(1));
        outbox.renew(&self.host, home).await?;
        self.host.remember(|_, memory| memory.take_over(home)).await
    }
}

/// Members.
impl Table {
    /// This peer.
    pub fn me(&self) -> MemberId {
        self.host.me()
    }

    /// What the federation was founded with.
    pub fn charter(&self) -> &Charter {
        &self.host.charter
    }

    /// The members, as this peer knows them now.
    pub fn roster(&self) -> Roster {
        self.host.roster()
    }

    /// Signals when the roster changes, and when a member that was offline is heard again.
    pub fn news(&self) -> watch::Receiver<Roster> {
        self.host.roster.subscribe()
    }

    /// Makes an invitation that any member will honour once within `lifetime`.
    pub async fn invite(&self, lifetime: Duration, invitee: Invitee) -> Result<Invitation> {
        admission::invite(&self.host, lifetime, invitee)
    }

    /// Makes a member an admin.
    pub async fn promote(&self, member: MemberId) -> Result<()> {
        self.require_admin()?;
        self.host.state(Statement::Promote(self.roster().group(member))).await?;
        greet_everybody(&self.host).await;
        Ok(())
    }

    /// Removes a member permanently, and voids all that it published. A peer may always revoke
    /// itself. Returns how many members were told at once; the others hear it from them.
    pub async fn revoke(&self, member: MemberId) -> Result<usize> {
        let (host, roster, me) = (&*self.host, self.roster(), self.me());
        let (others, mut records) = (roster.others(me), vec![host.sign(Statement::Revoke(member))]);
        if member != me {
            if !roster.are_one_group(me, member) {
                self.require_admin()?;
            }
            let rest = others.iter().filter(|other| **other != member && roster.is_admin(member));
            let heir =
                rest.min_by_key(|it| (self.suspects(**it), roster.edition(**it).map(|e| e.since)));
            records.extend(heir.map(|heir| host.sign(Statement::Heir(*heir))));
            // Should this home forget the revocation, its witnesses will remind it.
            self.have_witnessed(me).await?;
        }
        host.amend(|roster| roster.restore(records.clone())).await?;
        let notice = &Request::Tell(records);
        let tell = |to| async move { host.send(to, notice, host.short_timeout()).await };
        let replies: Vec<_> =
            stream::iter(others).map(tell).buffer_unordered(FAN_OUT).collect().await;
        Ok(replies.iter().flatten().filter(|reply| reply.outcome.is_ok()).count())
    }

    /// The notice that this peer has revoked itself, for when no member could be told.
    pub fn leave_notice(&self) -> LeaveNotice {
        LeaveNotice(self.roster().about(self.me(), Kind::Revoke).cloned().collect())
    }

    fn require_admin(&self) -> Result<()> {
        self.roster().is_admin(self.me()).then_some(()).ok_or(IndexError::NotAdmin)
    }

    /// Makes the next [delivery](Self::deliver) wait until most of `member`'s witnesses have its edition.
    pub async fn have_witnessed(&self, member: MemberId) -> Result<()> {
        let witnesses = vec![self.roster().witnesses(member).into()];
        self.upkeep.editor.lock().await.await_majorities(&self.host, witnesses).await
    }

    /// Tells the federation this peer's name and addresses, if they changed or have grown old.
    pub async fn publish_card(&self, card: Card) -> Result<()> {
        *self.upkeep.card.lock() = Some(card.clone());
        upkeep::publish_card(&self.host, card).await
    }

    /// Swaps rosters with every other member. Returns those that answered.
    pub async fn greet(&self) -> BTreeSet<MemberId> {
        greet_everybody(&self.host).await
    }

    /// The members that take this peer for a stranger. A ticket from their side [mends](Self::rejoin) that.
    pub fn unacquainted(&self) -> BTreeSet<MemberId> {
        let mut members = self.host.presence.lock().unacquainted.clone();
        members.retain(|member| self.roster().is_member(*member));
        members
    }

    /// Redeems a further invitation to this federation.
    pub async fn rejoin(&self, invitation: &Invitation) -> Result<()> {
        let limits = (2 * self.settings().hedge_delay, self.settings().timeout);
        let welcome = invitation.redeem(self.me(), &*self.host.overlay, limits).await;
        self.host.merge(welcome.map_err(IndexError::NotAdmitted)?.records).await
    }

    /// Swaps rosters with the members whose replies showed that theirs differ.
    pub async fn catch_up(&self) {
        let differing = self.host.to_greet.lock().clone();
        greet_all(&self.host, differing.into_iter().filter(|m| !self.suspects(*m)).collect()).await;
    }

    /// Swaps rosters with one member.
    pub async fn catch_up_with(&self, member: MemberId) -> Result<(), CallError> {
        greet(&self.host, member, self.host.short_timeout()).await.map(drop)
    }

    /// Sets the handler for what other members [`ask`](Self::ask). Only the first call counts.
    pub fn serve(&self, application: Weak<dyn Inbox>) {
        let _ = self.application.set(application);
    }

    /// Sends a request to the application of a member.
    pub async fn ask(&self, member: MemberId, request: Vec<u8>) -> Result<Vec<u8>, CallError> {
        if member == self.me() {
            let application = self.application().ok_or(crate::Refusal::Unintelligible)?;
            return Ok(application.receive(member, request).await);
        }
        let request = Request::Application(request.into());
        let reply = self.host.send(member, &request, self.host.long_timeout()).await?;
        if reply.outcome.is_ok() && reply.roster != self.roster().digest() {
            self.host.greet_later(member);
        }
        reply.open().map(ByteBuf::into_vec)
    }

    fn application(&self) -> Option<Arc<dyn Inbox>> {
        self.application.get().and_then(Weak::upgrade)
    }

    /// Whether the last request to `member` failed or is overdue.
    pub fn suspects(&self, member: MemberId) -> bool {
        self.host.suspects(member)
    }

    /// How long to wait for `member` before turning to something as good that is at hand.
    pub fn head_start(&self, member: MemberId) -> Duration {
        self.host.head_start(member)
    }

    /// Notes that `member` is slow to answer, so that others are asked first until it does.
    pub fn suspect(&self, member: MemberId) {
        self.host.suspect(member);
    }

    /// The last time at which `member` is known to have been online, in milliseconds since 1970.
    pub fn last_seen(&self, member: MemberId) -> u64 {
        let (roster, heard) =
            (self.roster(), self.host.presence.lock().uptime_log.seen.get(&member).copied());
        let signed =
            [roster.edition(member).map(|e| e.signed), roster.dated_card(member).map(|c| c.0)];
        signed.into_iter().chain([heard]).flatten().max().unwrap_or(0).min(self.now())
    }

    /// Stores when each member was last seen, which upkeep otherwise does now and then.
    pub async fn save_uptime_log(&self) -> Result<()> {
        upkeep::save_uptime_log(&self.host).await
    }

    /// This peer's timing and limits.
    pub fn settings(&self) -> &Settings {
        &self.host.settings
    }

    /// Milliseconds since 1970, by this peer's clock.
    pub fn now(&self) -> u64 {
        self.host.now()
    }
}

#[async_trait]
impl Inbox for Table {
    async fn receive(&self, from: MemberId, request: Vec<u8>) -> Vec<u8> {
        let parts = (&*self.host, &self.upkeep, self.application());
        let outcome = answer::answer(parts, from, &request).await.map(ByteBuf::from);
        let (roster, home) = (self.roster().digest(), self.host.memory.lock().home);
        let (roster, home) = if outcome.is_ok() { (roster, home) } else { (0, 0) };
        encode(&Reply { roster, home, outcome })
    }
}
