//! The work that a peer does unasked.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::time::Instant;

use super::Table;
use super::repair::Held;
use crate::error::Result;
use crate::key::{mix, salt};
use crate::protocol::Scope;
use crate::roster::Statement;
use crate::{MemberId, Roster};

/// How many members are visited in one round, so that a round costs the same in any federation.
const VISITS: usize = 32;

/// The first pause before a chore that failed is tried again. It doubles up to the upkeep interval.
pub(super) const FIRST_PAUSE: Duration = Duration::from_millis(40);

/// The [`Roster::void_digest`] that the held parcels were last purged for.
const PURGED: &str = "purged";

/// What upkeep remembers from one round to the next.
struct Chores {
    round: usize,
    next_round: Instant,
    /// When to try again to fill or to change the seats, and the pause after that.
    retry: Option<(Instant, Duration)>,
    epoch: Option<u64>,
    /// Parcels that all their owners have, and since when that is known.
    handed_over: Option<(Instant, Vec<Held>)>,
}

impl Table {
    /// Gossips, repairs, hands over, expires and changes the seats, until the future is dropped.
    pub async fn keep_up(&self) {
        let now = Instant::now();
        let mut chores =
            Chores { round: 0, next_round: now, retry: None, epoch: None, handed_over: None };
        loop {
            if let Err(error) = self.do_chores(&mut chores).await {
                tracing::warn!(%error, "upkeep failed");
                tokio::time::sleep(self.settings.upkeep / 10).await;
            }
            let next = chores.retry.map_or(chores.next_round, |(at, _)| at.min(chores.next_round));
            let _ = tokio::time::timeout_at(next, self.wake.notified()).await;
        }
    }

    async fn do_chores(&self, chores: &mut Chores) -> Result<()> {
        let differing = std::mem::take(&mut *self.to_gossip_with.lock());
        for member in differing {
            let _ = self.briefly(member, self.gossip(member)).await;
        }
        self.purge().await?;

        let epoch = self.state().roster.epoch();
        if chores.epoch.replace(epoch) != Some(epoch) {
            (chores.retry, chores.handed_over) = (None, None);
        }
        if chores.retry.is_none_or(|(at, _)| at <= Instant::now()) {
            self.settle(chores).await?;
        }
        if chores.next_round <= Instant::now() {
            self.make_round(chores).await?;
            chores.round += 1;
            chores.next_round = Instant::now() + self.settings.upkeep;
        }
        Ok(())
    }

    /// Fills, and changes the seats if there is reason to.
    async fn settle(&self, chores: &mut Chores) -> Result<()> {
        let state = self.state();
        let filled = state.standing.filled.now || self.fill().await?;
        if filled && !self.wants_reseating() {
            chores.retry = None;
            return Ok(());
        }
        let may_lead = chores.retry.is_some() || !self.should_let_another_lead();
        if may_lead && self.wants_reseating() && self.reseat().await? {
            return Ok(());
        }
        let first = if may_lead { FIRST_PAUSE } else { 2 * self.settings.patience };
        let pause =
            chores.retry.map_or(first, |(_, pause)| (pause * 3 / 2).min(self.settings.upkeep / 4));
        // Rivals for the lead must not keep in step.
        let luck = mix(salt(&self.me().0) ^ self.now() ^ pause.as_micros() as u64) % 1000;
        chores.retry = Some((Instant::now() + pause + pause * luck as u32 / 1000, pause));
        Ok(())
    }

    async fn make_round(&self, chores: &mut Chores) -> Result<()> {
        let (roster, me) = (self.roster(), self.me());
        let others = roster.others(me);
        let start = chores.round * VISITS + salt(&me.0) as u16 as usize;
        let visited =
            others.iter().cycle().skip(start % others.len().max(1)).take(VISITS.min(others.len()));
        let mut visited: BTreeSet<MemberId> = visited.copied().collect();
        visited.extend(others.iter().filter(|member| self.suspects(**member)).take(VISITS));
        self.pull(&roster, visited.iter().copied().collect(), Scope::Shared).await;

        if let Some(card) = self.roster().card(me).cloned() {
            self.show_card(card).await?;
        }
        for member in visited.into_iter().filter(|member| self.suspects(*member)) {
            self.lapse_if_expired(&roster, member).await?;
        }

        // A read that found an owner stale must still find the stand-in's copy, so a copy goes
        // only when every read that began before the owners had it has ended.
        let is_ripe = |(since, _): &mut (Instant, _)| since.elapsed() > 2 * self.longest_read();
        if let Some((_, parcels)) = chores.handed_over.take_if(is_ripe) {
            let state = self.state.clone();
            let epoch = chores.epoch;
            let dropping = self.disk.change(move |change| {
                let current =
                    parcels.into_iter().filter(|_| Some(state.borrow().roster.epoch()) == epoch);
                current
                    .into_iter()
                    .try_for_each(|(shard, by, version)| change.drop_through(shard, by, version))
            });
            dropping.await?;
        }
        if chores.handed_over.is_none() {
            let secure = self.hand_over().await?;
            chores.handed_over =
                Some((Instant::now(), secure)).filter(|(_, parcels)| !parcels.is_empty());
        }
        Ok(())
    }

    async fn lapse_if_expired(&self, roster: &Roster, member: MemberId) -> Result<()> {
        let Some((issued, _)) = roster.dated_card(member) else { return Ok(()) };
        let version = issued.saturating_add(self.settings.retention.as_millis() as u64 * 31 / 30);
        // After a long holiday of the whole federation, the first peer up must not void the rest.
        let is_absent =
            self.silent.lock().get(&member).is_some_and(|t| t.elapsed() >= self.settings.absence);
        if is_absent && self.now() > version && roster.void_through(member) < issued {
            tracing::info!(name = roster.name(member), "a long-absent member's entries expire");
            self.proclaim(Statement::Lapse { member, version }).await?;
        }
        Ok(())
    }

    /// Drops other members' void parcels, and signs this peer's own anew.
    pub(super) async fn purge(&self) -> Result<()> {
        let (roster, me) = (self.roster(), self.me());
        if self.note(PURGED)?.unwrap_or(0) == roster.void_digest() {
            return Ok(());
        }
        if (1..u64::MAX).contains(&roster.void_through(me)) {
            self.sign_again(roster.void_through(me)).await?;
        }
        let purging = self.disk.change(move |change| {
            let publishers =
                change.view.bytes_by_publisher()?.into_iter().map(|(publisher, _)| publisher);
            for publisher in publishers.filter(|p| *p != me && roster.void_through(*p) > 0) {
                for (shard, _) in change.view.digests()? {
                    change.drop_through(shard, publisher, roster.void_through(publisher))?;
                }
            }
            change.set_note(PURGED, &roster.void_digest());
            Ok(())
        });
        purging.await
    }
}
