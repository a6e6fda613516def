//! A peer's background work.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use tokio::sync::Mutex;
use tokio::time::Instant;

use crate::error::Result;
use crate::gossip::{greet_all, greet_everybody};
use crate::host::{Host, SMALL};
use crate::key::read_u64_le;
use crate::presence::UptimeLog;
use crate::record::Statement;
use crate::repair::Repair;
use crate::witnesses::EditionSigner;
use crate::{Card, Note, Standing};

pub(crate) const UPTIME_LOG: &str = "attendance";

/// The uptime log is saved once in this many rounds.
const SAVE_EVERY: usize = 10;

/// How many milliseconds a card is good for.
const RENEWAL: u64 = 24 * 3600 * 1000;

#[derive(Default)]
pub(crate) struct Upkeep {
    pub(crate) editor: Mutex<EditionSigner>,
    pub(crate) repair: Mutex<Repair>,
    /// Whether this peer's shards lacked nothing when it last looked.
    pub(crate) is_filled: AtomicBool,
    /// Why it could not store what they lacked then.
    pub(crate) trouble: parking_lot::Mutex<Option<String>>,
    /// The card that this process last gave out.
    pub(crate) card: parking_lot::Mutex<Option<Card>>,
}

impl Upkeep {
    /// Gossips, repairs, hands over and reviews its witnesses, until the future is dropped.
    pub(crate) async fn run(&self, host: &Arc<Host>) {
        let (mut round, mut next_round) = (0, Instant::now());
        loop {
            let is_due = next_round <= Instant::now();
            if let Err(error) = self.work(host, is_due.then_some(round)).await {
                tracing::warn!(%error, "upkeep failed");
                tokio::time::sleep(host.settings.upkeep / 10).await;
                host.wake.notify_one();
            }
            if is_due {
                (round, next_round) = (round + 1, Instant::now() + host.settings.upkeep);
            }
            let _ = tokio::time::timeout_at(next_round, host.wake.notified()).await;
            // News comes in bursts.
            tokio::time::sleep(host.settings.hedge_delay / 8).await;
        }
    }

    async fn work(&self, host: &Arc<Host>, round: Option<usize>) -> Result<()> {
        let mut members = std::mem::take(&mut *host.to_greet.lock());
        members.extend(round.into_iter().flat_map(|round| to_visit(host, round)));
        greet_all(host, members).await;
        self.editor.lock().await.review(host).await?;
        self.fill(host).await?;
        // Another copy of this home may have given out its own addresses.
        let card = self.card.lock().clone().or_else(|| host.roster().card(host.me()).cloned());
        if let Some(card) = card.filter(|_| host.may_publish()) {
            publish_card(host, card).await?;
        }
        let Some(round) = round else { return Ok(()) };
        self.repair.lock().await.hand_over(host).await?;
        host.presence.lock().uptime_log.uptime += host.settings.upkeep.as_millis() as u64;
        if round % SAVE_EVERY == 0 { save_uptime_log(host).await } else { Ok(()) }
    }

    pub(crate) async fn fill(&self, host: &Host) -> Result<()> {
        let filling = self.repair.lock().await.fill(host).await;
        *self.trouble.lock() = filling.as_ref().err().map(ToString::to_string);
        let is_filled = filling.as_ref().is_ok_and(|is_filled| *is_filled);
        if self.is_filled.swap(is_filled, Relaxed) != is_filled {
            host.roster.send_modify(|_| {});
        }
        filling.map(drop)
    }
}

/// This peer's witnesses and some others in turn, so that a round costs the same in any federation.
fn to_visit(host: &Host, round: usize) -> BTreeSet<crate::MemberId> {
    let (roster, me) = (host.roster(), host.me());
    let others = roster.others(me);
    let start = (round * SMALL + read_u64_le(&me.0) as u16 as usize) % others.len().max(1);
    let in_turn = others.iter().cycle().skip(start).take(SMALL.min(others.len()));
    in_turn.chain(roster.witnesses(me).iter().filter(|w| roster.is_member(**w))).copied().collect()
}

pub(crate) async fn save_uptime_log(host: &Host) -> Result<()> {
    let uptime_log = host.presence.lock().uptime_log.clone();
    if host.disk.read(|view| view.note::<UptimeLog>(UPTIME_LOG))?.unwrap_or_default() != uptime_log
    {
        host.disk.keep(vec![Note::new(UPTIME_LOG, &uptime_log)]).await?;
    }
    Ok(())
}

pub(crate) async fn publish_card(host: &Host, card: Card) -> Result<()> {
    if host.standing() == Standing::Superseded {
        return Ok(());
    }
    let roster = host.roster();
    let (issued, old) = roster.dated_card(host.me()).unzip();
    let (issued, has_changed) = (issued.unwrap_or(0), old != Some(&card));
    if has_changed || host.now() >= issued.saturating_add(RENEWAL) {
        host.state(Statement::Card { issued: host.now().max(issued.saturating_add(1)), card })
            .await?;
    }
    if has_changed {
        greet_everybody(host).await;
    }
    Ok(())
}
