//! A group of one to five homes beside two other groups, under crashes, partitions, loss, skewed
//! clocks, a restore or a lost laptop, on virtual time. The [`ledger`] knows what was done.

mod ledger;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bibmesh_index::memory::Network;
use bibmesh_index::{Card, Charter, Disk, Invitee, Settings, Table};
use bibmesh_ontology::{Term, vocabulary};
use bibmesh_query::Peer;
use parking_lot::Mutex;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tokio::time::{Instant, sleep};

use self::ledger::{Ledger, contents};
use crate::machine::Machine;

const STEPS: usize = 40;
const DAY: u64 = 24 * 3600 * 1000;

/// The first machines are groups of their own, and the rest are the lab.
const OTHERS: usize = 2;

/// How much a run put to the test.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    /// Changes that had to be, and were, in every home at the end.
    pub changes: usize,
    /// Fields that ended with a conflict.
    pub conflicts: usize,
    /// Other groups' answers during the faults that were marked complete, and checked.
    pub complete: usize,
}

impl std::ops::AddAssign for Totals {
    fn add_assign(&mut self, other: Self) {
        self.changes += other.changes;
        self.conflicts += other.conflicts;
        self.complete += other.complete;
    }
}

struct World {
    random: StdRng,
    network: Network,
    machines: Vec<Machine>,
    ledger: Arc<Mutex<Ledger>>,
    answers: Arc<Mutex<Vec<Result<bool>>>>,
    backup: Option<(usize, Machine)>,
    /// A synced change is in two homes, so one may be restored or lost.
    has_forgotten: bool,
    lost: Option<usize>,
}

/// Runs one history. The same seed gives the same one.
pub fn run(seed: u64) -> Result<Totals> {
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build()?;
    let history = async {
        let (random, network) = (StdRng::seed_from_u64(seed), Network::new(seed));
        let (machines, ledger, answers, backup, has_forgotten, lost) = Default::default();
        World { random, network, machines, ledger, answers, backup, has_forgotten, lost }
            .live()
            .await
    };
    runtime.block_on(history).with_context(|| {
        format!("replay with `cargo run -p bibmesh-tests -- labs --first {seed} --seeds 1`")
    })
}

/// Asks for all titles. Returns whether the answer was complete.
async fn ask(peer: &Peer, ledger: &Mutex<Ledger>) -> Result<bool> {
    let began = ledger.lock().synced();
    let (found, coverage) = peer.triples([None, Some(Term::iri(vocabulary::TITLE)), None]).await?;
    let publishers = BTreeSet::from_iter(found.iter().map(|found| found.publisher));
    ensure!(publishers.len() <= 1, "the lab counts {} times", publishers.len());
    let titles = found.iter().map(|found| found.triple[2].clone()).collect();
    ledger.lock().check_answer(&began, &titles, coverage.complete).map(|()| coverage.complete)
}

impl World {
    async fn live(mut self) -> Result<Totals> {
        let longest = Duration::from_millis(self.random.random_range(2..200));
        self.network.set_delay(Duration::from_millis(1)..longest);
        for position in 0..OTHERS + self.random.random_range(1..=5) {
            self.join(position).await?;
        }
        for _ in 0..STEPS {
            self.step().await?;
            let longest = if self.random.random_bool(0.2) { 60_000 } else { 2_000 };
            sleep(Duration::from_millis(self.random.random_range(0..longest))).await;
        }
        sleep(Duration::from_secs(10)).await;
        let answers =
            std::mem::take(&mut *self.answers.lock()).into_iter().collect::<Result<Vec<_>>>()?;
        let complete = answers.into_iter().filter(|is_complete| *is_complete).count();
        Ok(Totals { complete, ..self.heal().await? })
    }

    async fn join(&mut self, position: usize) -> Result<()> {
        let (identity, disk, born) = (self.network.identity(), Disk::in_memory(), Instant::now());
        let (mut settings, skewed) =
            (Settings::default(), 20_000 * DAY + self.random.random_range(0..4 * DAY));
        settings.clock = Arc::new(move || skewed + born.elapsed().as_millis() as u64);
        (settings.timeout, settings.upkeep, settings.absence) =
            [6, 20, 50].map(Duration::from_secs).into();
        let overlay = self.network.port(identity.id());
        if position == 0 {
            let charter =
                Charter { founder: identity.id(), replicas: 3, nonce: 0, taxonomy: Vec::new() };
            Table::found(identity.clone(), charter, disk.clone(), overlay, settings.clone())
                .await?;
        } else {
            let (inviter, invitee) = match position > OTHERS {
                true => (self.random.random_range(OTHERS..position), Invitee::Colleague),
                false => (0, Invitee::Group),
            };
            let inviter = self.machines[inviter].table().context("it runs")?;
            let ticket = inviter.invite(Duration::from_millis(30 * DAY), invitee).await?;
            Table::join(identity.clone(), &ticket, disk.clone(), overlay, settings.clone()).await?;
        }
        let budget = [0, 1 << 30][self.random.random_range(0..2)];
        self.machines.push(Machine::new(identity, disk, settings, budget)?);
        if position == OTHERS {
            self.ledger.lock().begin(position, &self.machines[position].store)?;
        }
        self.start(position).await?;
        sleep(Duration::from_secs(5)).await;
        Ok(())
    }

    async fn start(&mut self, position: usize) -> Result<()> {
        let (ledger, machine) = (self.ledger.clone(), &mut self.machines[position]);
        machine.switch_on(&self.network, move |peer, table| {
            let ledger = ledger.clone();
            async move {
                let card = Card {
                    name: position.min(OTHERS).to_string(),
                    wants_seat: true,
                    ..Card::default()
                };
                let _ = table.publish_card(card).await;
                let pending = ledger.lock().pending();
                if peer.publisher().publish().await.is_ok()
                    && peer.publisher().is_published().unwrap_or(false)
                {
                    ledger.lock().note_synced(position, pending);
                }
            }
        })?;
        Ok(machine.peer().context("it runs")?.publisher().check_continuity().await?)
    }

    async fn step(&mut self) -> Result<()> {
        let at = self.random.random_range(0..2 * self.machines.len() - OTHERS);
        let at = if at < self.machines.len() { at } else { at - self.machines.len() + OTHERS };
        let may_forget = at >= OTHERS && self.machines.len() > OTHERS + 1 && !self.has_forgotten;
        match (self.random.random_range(0..20), self.machines[at].peer()) {
            _ if self.lost == Some(at) => self.revoke_the_lost().await?,
            (0..12, None) => self.start(at).await?,
            (0..2, Some(_)) => self.machines[at].switch_off(&self.network),
            (2..14, Some(peer)) if at < OTHERS => {
                let (ledger, answers) = (self.ledger.clone(), self.answers.clone());
                self.machines[at].spawn(async move {
                    let answer = ask(&peer, &ledger).await;
                    answers.lock().push(answer);
                });
            }
            (2..14, _) if at >= OTHERS => {
                // Often a second person is at work at the same moment.
                let other = self.random.random_range(OTHERS..2 * self.machines.len());
                for at in [at, other].into_iter().filter(|it| self.lost != Some(*it)) {
                    let Some(machine) = self.machines.get(at) else { continue };
                    self.ledger.lock().change(at, &machine.store, &mut self.random)?;
                    machine.changed.notify_one();
                }
            }
            (14, _) => self.machines.iter().for_each(|machine| {
                self.network.set_side(machine.identity.id(), self.random.random_bool(0.4).into());
            }),
            (15, _) => self.mend(),
            (16, _) => self.network.set_loss(self.random.random_range(0.0..0.1)),
            (17 | 18, _) if may_forget => match self.backup.take() {
                None => self.backup = Some((at, self.machines[at].copy()?)),
                Some((at, backup)) => {
                    self.forget(at);
                    self.machines[at] = backup;
                    self.start(at).await?;
                }
            },
            (19, _) if may_forget => {
                self.forget(at);
                self.lost = Some(at);
            }
            _ => {}
        }
        Ok(())
    }

    fn forget(&mut self, position: usize) {
        self.machines[position].switch_off(&self.network);
        self.ledger.lock().forget(position);
        self.has_forgotten = true;
    }

    fn mend(&self) {
        self.network.set_loss(0.0);
        self.machines.iter().for_each(|machine| self.network.set_side(machine.identity.id(), 0));
    }

    async fn revoke_the_lost(&self) -> Result<()> {
        let (Some(lost), Some(peer)) =
            (self.lost, self.machines[OTHERS..].iter().find_map(Machine::peer))
        else {
            return Ok(());
        };
        let (lost, table) = (self.machines[lost].identity.id(), peer.table().context("a table")?);
        if table.roster().is_member(lost) {
            peer.colleagues().see_off(lost).await?;
            table.revoke(lost).await?;
        }
        Ok(())
    }

    /// With every home back, all must come to one library, and the others must see its public part.
    async fn heal(&mut self) -> Result<Totals> {
        self.mend();
        self.network.set_delay(Duration::from_millis(1)..Duration::from_millis(100));
        for position in 0..self.machines.len() {
            if self.machines[position].running.is_none() && self.lost != Some(position) {
                self.start(position).await?;
            }
        }
        self.revoke_the_lost().await?;
        let peers = Vec::from_iter(self.machines.iter().filter_map(Machine::peer));
        for round in 0.. {
            sleep(Duration::from_secs(20)).await;
            let positions = peers[OTHERS..].iter().map(|it| it.store().snapshot().position());
            let positions = positions.collect::<Result<Vec<_>, _>>()?;
            let published = peers
                .iter()
                .map(|it| it.publisher().is_published())
                .collect::<Result<Vec<_>, _>>()?;
            if round > 1
                && positions.iter().all(|it| *it == positions[0])
                && !published.contains(&false)
            {
                break;
            }
            ensure!(round < 30, "it did not heal: {published:?}, {positions:?}");
        }
        let library = contents(peers[OTHERS].store())?;
        for peer in &peers[OTHERS..] {
            let other = contents(peer.store())?;
            let difference = library.iter().zip(&other).find(|(one, other)| one != other);
            ensure!(
                library == other,
                "the homes differ: {difference:?} of {} and {}",
                library.len(),
                other.len()
            );
        }
        let totals = self.ledger.lock().check_library(peers[OTHERS].store())?;
        for peer in &peers {
            ensure!(ask(peer, &self.ledger).await?, "after healing, an answer is not complete");
        }
        Ok(totals)
    }
}
