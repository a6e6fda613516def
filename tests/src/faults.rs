//! A federation under crashes, restarts, joins, loss, delay, partitions and skewed clocks, on
//! virtual time, with a [`checker`] that knows nothing of how the product works.
//!
//! In every third history the members are laptops: ten of them, of which one to four are up at a
//! time, for months. Every second history also has [`mishaps`].

mod addresses;
mod checker;
mod mishaps;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use bibmesh_index::memory::Network;
use bibmesh_index::{Card, Charter, Disk, Invitee, MemberId, Settings, Table};
use bibmesh_ontology::{Pattern, Term, Triple};
use bibmesh_query::Peer;
use bibmesh_query::search::Coverage;
use bibmesh_query::watch::{Chain, WatchId, WatchRequest};
use bibmesh_store::Contents;
use parking_lot::Mutex;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tokio::time::{Instant, sleep};

use self::addresses::Addresses;
use self::checker::Checker;
use self::mishaps::{ADMINS, Mishaps};
use crate::load_triples;
use crate::machine::Machine;

const STEPS: usize = 50;
const MAX_PEERS: usize = 9;
const LAPTOPS: usize = 10;
const MAX_LAPTOPS_UP: usize = 4;
const DAY: u64 = 24 * 3600 * 1000;

const WATCHED: [&str; 3] = [
    "SELECT ?s ?o { ?s <urn:w:0> <urn:v:0> ; <urn:w:1> ?o }",
    "SELECT ?s { ?s <urn:w:0> ?a ; <urn:w:1> ?b ; <urn:w:2> <urn:v:1> FILTER(?a != ?b) }",
    "SELECT ?s ?o { ?s <urn:w:2> ?o }",
];

/// How much a run put to the test.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    /// Answers during the faults that were marked complete, and checked.
    pub complete: usize,
    /// Those that were marked whole as last seen, and checked.
    pub whole: usize,
    /// Those that were marked incomplete.
    pub incomplete: usize,
    /// Events that had to be, and were, logged.
    pub events: usize,
    /// Rollbacks, twins, lost admins, changed addresses and full disks.
    pub mishaps: usize,
}

impl std::ops::AddAssign for Totals {
    fn add_assign(&mut self, other: Self) {
        self.complete += other.complete;
        self.whole += other.whole;
        self.incomplete += other.incomplete;
        self.events += other.events;
        self.mishaps += other.mishaps;
    }
}

/// What the peers' tasks report to.
#[derive(Default)]
struct Log {
    checker: Checker,
    members: Vec<MemberId>,
    answers: Vec<Result<Coverage>>,
}

struct World {
    random: StdRng,
    network: Network,
    addresses: Addresses,
    has_laptops: bool,
    has_mishaps: bool,
    mishaps: Mishaps,
    machines: Vec<Machine>,
    log: Arc<Mutex<Log>>,
    watches: Vec<(usize, WatchId, usize)>,
}

/// Runs one history. The same seed gives the same one.
pub fn run(seed: u64) -> Result<Totals> {
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build()?;
    let history = async {
        let (random, network) = (StdRng::seed_from_u64(seed), Network::new(seed));
        let (addresses, mishaps, machines, log, watches) = Default::default();
        let (has_laptops, has_mishaps) = (seed % 3 == 2, seed % 2 == 1);
        let world = World {
            random,
            network,
            addresses,
            has_laptops,
            has_mishaps,
            mishaps,
            machines,
            log,
            watches,
        };
        world.live().await
    };
    runtime.block_on(history).with_context(|| {
        format!("replay with `cargo run -p bibmesh-tests -- faults --first {seed} --seeds 1`")
    })
}

fn iri(kind: &str, number: u32) -> Term {
    Term::iri(&format!("urn:{kind}:{number}"))
}

fn unless_disk_is_full<T>(outcome: Result<T, impl Into<anyhow::Error>>) -> Result<Option<T>> {
    match outcome.map_err(Into::into) {
        Err(error) if error.to_string().contains("the disk is full") => Ok(None),
        other => other.map(Some),
    }
}

/// Asks, and checks the answer as far as it claims anything.
async fn ask(peer: &Peer, reader: usize, pattern: Pattern, log: &Mutex<Log>) -> Result<Coverage> {
    let (began, named) = {
        let checker = &log.lock().checker;
        (checker.acknowledged(), checker.named_by(reader))
    };
    let (found, coverage) = peer.triples(pattern.clone()).await?;
    let (roster, Log { checker, members, .. }) =
        (peer.table().context("a table")?.roster(), &mut *log.lock());
    for (group, &member) in members.iter().enumerate().filter(|_| coverage.whole) {
        let found = found.iter().filter(|found| found.publisher == member);
        let found: BTreeSet<Triple> = found.map(|found| found.triple.clone()).collect();
        let names = [roster.name(member), format!("{member:?}")];
        let absent = coverage.as_of.iter().find(|absent| names.contains(&absent.group));
        if let Some(absent) = absent {
            ensure!(
                named.get(&group) <= Some(&absent.edition),
                "peer {reader} is taken back to {absent:?}"
            );
            checker.note_named(reader, group, absent.edition);
            // The reader may have heard of a newer edition since, and then forgotten this one.
            if let Some(edition) = roster.edition(member).filter(|e| e.number() == absent.edition) {
                checker.check_edition(
                    group,
                    edition.note::<Contents>("share"),
                    &pattern,
                    &found,
                )?;
            }
        }
        // A group that is online may be the original of a twin, which only its witnesses would know.
        let is_online = absent.is_none() && !found.is_empty() && checker.rollbacks(group) == 0;
        if coverage.complete || is_online {
            checker.check_sure(&began, group, &pattern, &found)?;
        }
    }
    Ok(coverage)
}

impl World {
    async fn live(mut self) -> Result<Totals> {
        self.network.set_delay(
            Duration::from_millis(1)..Duration::from_millis(self.random.random_range(2..300)),
        );
        for _ in 0..if self.has_laptops { LAPTOPS } else { self.random.random_range(1..=6) } {
            self.join().await?;
            // Laptops join one by one, and the founder stays up to let them in.
            if self.has_laptops && self.machines.len() > 2 {
                sleep(Duration::from_secs(self.random.random_range(0..20))).await;
                let earlier = self.machines.len() - 2;
                self.machines[earlier].switch_off(&self.network);
            }
        }
        for _ in 0..STEPS {
            self.step().await?;
            let is_long = self.random.random_bool(0.1);
            let longest = match (is_long, self.has_laptops) {
                (false, _) => 2_000,
                (true, false) => 100_000,
                (true, true) => 30 * DAY,
            };
            while is_long && self.has_laptops && self.up().len() > 1 {
                self.crash_any();
            }
            sleep(Duration::from_millis(self.random.random_range(0..longest))).await;
        }
        sleep(Duration::from_secs(10)).await;
        let mut counts = Totals { mishaps: self.mishaps.count, ..Totals::default() };
        for coverage in std::mem::take(&mut self.log.lock().answers) {
            *match coverage? {
                Coverage { complete: true, .. } => &mut counts.complete,
                Coverage { whole: true, .. } => &mut counts.whole,
                _ => &mut counts.incomplete,
            } += 1;
        }
        counts.events = self.heal().await?;
        Ok(counts)
    }

    fn up(&self) -> Vec<usize> {
        (0..self.machines.len()).filter(|i| self.machines[*i].running.is_some()).collect()
    }

    fn any_up(&mut self) -> Option<usize> {
        let up = self.up();
        up.get(self.random.random_range(0..up.len().max(1))).copied()
    }

    fn crash_any(&mut self) {
        self.any_up().inspect(|position| self.machines[*position].switch_off(&self.network));
    }

    async fn step(&mut self) -> Result<()> {
        let mut chosen = self.random.random_range(0..self.machines.len());
        if self.has_laptops && self.random.random_bool(0.6) {
            chosen = self.any_up().unwrap_or(chosen);
        }
        if self.mishaps.lost == Some(chosen) {
            return Ok(());
        }
        if self.has_mishaps && self.random.random_bool(0.2) {
            return self.mishap(chosen).await;
        }
        match (self.random.random_range(0..20), self.machines[chosen].peer()) {
            (0..12, None) => {
                if self.has_laptops && self.up().len() == MAX_LAPTOPS_UP {
                    self.crash_any();
                }
                self.start(chosen).await?;
            }
            (0..2, Some(_)) => self.machines[chosen].switch_off(&self.network),
            (2..5, Some(peer)) => self.import(chosen, &peer)?,
            (5..8, Some(peer)) => self.add_watched_triples(chosen, &peer)?,
            (8..12, Some(peer)) => self.query(chosen, peer),
            (12 | 13, Some(peer)) => self.watch(chosen, &peer).await?,
            (14, _) if self.machines.len() < MAX_PEERS && !self.has_laptops => self.join().await?,
            (15, _) => self.machines.iter().for_each(|m| {
                self.network.set_side(m.identity.id(), self.random.random_bool(0.3).into())
            }),
            (16 | 17, _) => self.mend(),
            (18, _) => self.network.set_loss(self.random.random_range(0.0..0.1)),
            (19, Some(peer)) => {
                let table = peer.table().context("a table")?.clone();
                self.machines[chosen].running.iter_mut().for_each(|(_, tasks)| tasks.abort_all());
                let _ = tokio::time::timeout(Duration::from_secs(10), table.hand_over()).await;
                self.machines[chosen].switch_off(&self.network);
            }
            _ => {}
        }
        Ok(())
    }

    fn mend(&self) {
        self.network.set_loss(0.0);
        self.machines.iter().for_each(|machine| self.network.set_side(machine.identity.id(), 0));
    }

    /// A join that the faults make fail leaves a member that never appears, as a lost laptop would.
    async fn join(&mut self) -> Result<()> {
        // A twin that let somebody in might lose to its original, and the checker follows the twin.
        if self.mishaps.has_unaware_original() {
            return Ok(());
        }
        let (identity, disk, born) = (self.network.identity(), Disk::in_memory(), Instant::now());
        let mut settings = Settings::default();
        let skewed = 20_000 * DAY + self.random.random_range(0..4 * DAY);
        settings.clock = Arc::new(move || skewed + born.elapsed().as_millis() as u64);
        settings.timeout = Duration::from_secs(6);
        (settings.upkeep, settings.absence) = match self.has_laptops {
            true => (Duration::from_millis(DAY), Duration::from_millis(3 * DAY)),
            false => (Duration::from_secs(20), Duration::from_secs(50)),
        };
        let overlay = self.addresses.overlay(identity.id(), self.network.port(identity.id()));
        if !self.machines.is_empty() {
            let Some(admin) = self.machines.iter().take(ADMINS).find_map(Machine::table) else {
                return Ok(());
            };
            let invitee =
                if self.machines.len() < ADMINS { Invitee::Admin } else { Invitee::Group };
            let inviting = admin.invite(Duration::from_millis(30 * DAY), invitee);
            let Some(mut invitation) = unless_disk_is_full(inviting.await)? else { return Ok(()) };
            invitation.sponsors = self.log.lock().members.clone();
            invitation.sponsors.iter().for_each(|it| self.addresses.connect(identity.id(), *it));
            let joining =
                Table::join(identity.clone(), &invitation, disk.clone(), overlay, settings.clone());
            if joining.await.is_err() {
                return Ok(());
            }
        } else {
            let charter =
                Charter { founder: identity.id(), replicas: 3, nonce: 0, taxonomy: Vec::new() };
            Table::found(identity.clone(), charter, disk.clone(), overlay, settings.clone())
                .await?;
        }
        self.log.lock().members.push(identity.id());
        self.log.lock().checker.add_publisher();
        let budget = [0, 6_000, 1 << 30, 1 << 30][self.random.random_range(0..4)];
        self.machines.push(Machine::new(identity, disk, settings, budget)?);
        self.start(self.machines.len() - 1).await?;
        // A backup from before the first join cannot tell that there is anybody to wait for.
        let first = if self.machines.len() == 2 { 0 } else { self.machines.len() - 1 };
        let new = (first..self.machines.len()).filter(|_| self.has_mishaps);
        Vec::from_iter(new).into_iter().try_for_each(|position| self.back_up(position))
    }

    async fn start(&mut self, position: usize) -> Result<()> {
        let (log, machine) = (self.log.clone(), &mut self.machines[position]);
        let (me, life) = (machine.identity.id(), log.lock().checker.rollbacks(position));
        let (name, addresses) = (format!("peer {position}"), self.addresses.of(me));
        let card = Card { name, addresses, wants_seat: true, relays: false };
        machine.overlay = Some(self.addresses.overlay(me, self.network.port(me)));
        machine.switch_on(&self.network, move |peer, table| {
            let (log, card) = (log.clone(), card.clone());
            async move {
                let _ = table.publish_card(card).await;
                let pending = log.lock().checker.pending(position);
                let is_published = peer.publisher().publish().await.is_ok();
                // What the original of a twin publishes is replaced, sooner or later.
                if is_published && log.lock().checker.rollbacks(position) == life {
                    let is_matched =
                        peer.matcher().watchers_with_backlog().is_ok_and(|count| count == 0);
                    log.lock().checker.acknowledge(position, pending, is_matched);
                }
                let _ = peer.matcher().tidy_watches().await;
            }
        })?;
        let peer = machine.peer().context("it runs")?;
        Ok(peer.publisher().check_continuity().await?)
    }

    fn note_import(&self, position: usize, peer: &Peer) -> Result<()> {
        let contents = peer.store().snapshot().catalogue()?.contents();
        self.log.lock().checker.name_latest(position, contents);
        self.machines[position].changed.notify_one();
        Ok(())
    }

    /// Few enough terms that publishers overlap, and enough triples that cells split.
    fn import(&mut self, position: usize, peer: &Peer) -> Result<()> {
        let size = [0, 5, 40, 160][self.random.random_range(0..4)];
        let mut triple = || {
            [
                iri("s", self.random.random_range(0..12)),
                iri("p", self.random.random_range(0..5) / 4),
                iri("o", self.random.random_range(0..12)),
            ]
        };
        let triples: BTreeSet<Triple> = (0..size).map(|_| triple()).collect();
        load_triples(peer, "changing", triples.iter().cloned())?;
        self.log.lock().checker.replace(position, triples);
        self.note_import(position, peer)
    }

    fn add_watched_triples(&mut self, position: usize, peer: &Peer) -> Result<()> {
        let mut triple = || {
            [
                iri("t", self.random.random_range(0..4)),
                iri("w", self.random.random_range(0..3)),
                iri("v", self.random.random_range(0..3)),
            ]
        };
        let triples = (0..4).map(|_| triple()).collect();
        let all = self.log.lock().checker.grow(position, triples);
        load_triples(peer, "growing", all)?;
        self.note_import(position, peer)
    }

    fn query(&mut self, position: usize, peer: Arc<Peer>) {
        let mut pattern: Pattern = [None, Some(iri("p", self.random.random_range(0..5) / 4)), None];
        match self.random.random_range(0..4) {
            0 => pattern = [Some(iri("s", self.random.random_range(0..12))), None, None],
            1 => pattern = [None, None, Some(iri("o", self.random.random_range(0..12)))],
            _ => {}
        }
        let log = self.log.clone();
        self.machines[position].spawn(async move {
            let answer = ask(&peer, position, pattern, &log).await;
            log.lock().answers.push(answer);
        });
    }

    async fn watch(&mut self, position: usize, peer: &Peer) -> Result<()> {
        let mut request = WatchRequest::default();
        let query = WATCHED[self.random.random_range(0..WATCHED.len())];
        (request.sparql, request.chain) =
            (Some(query.into()), [Chain::Single, Chain::Multiple][self.random.random_range(0..2)]);
        let began = self.log.lock().checker.matched();
        let Some(id) = unless_disk_is_full(peer.subscriber().add_watch(request).await)? else {
            return Ok(());
        };
        self.watches.push((
            position,
            id,
            self.log.lock().checker.add_watch(position, query, began),
        ));
        self.machines[position].changed.notify_one();
        Ok(())
    }

    /// With every peer back and the network mended, every answer must be complete and exact.
    async fn heal(&mut self) -> Result<usize> {
        self.mend();
        // A reader that has mirrors does not wait for a member that takes half a second to answer.
        self.network.set_delay(Duration::from_millis(1)..Duration::from_millis(100));
        let (up, lost) = (self.up(), self.mishaps.lost);
        self.machines.iter().for_each(|machine| machine.disk.set_full(false));
        for position in (0..self.machines.len()).filter(|it| !up.contains(it) && lost != Some(*it))
        {
            self.start(position).await?;
        }
        if let Some(lost) = lost {
            let checker = &mut self.log.lock().checker;
            checker.revoke(lost);
            checker.acknowledge(lost, checker.pending(lost), true);
        }
        let peers = self.machines.iter().enumerate().filter_map(|(at, it)| Some((at, it.peer()?)));
        let peers = BTreeMap::from_iter(peers);
        let tables = Vec::from_iter(self.machines.iter().filter_map(Machine::table));
        let is_healed = |table: &Arc<Table>| {
            table.health().is_ok_and(|h| h.settled && h.seats == tables.len() && h.pending == 0)
        };
        let upkeep = tables[0].settings().upkeep;
        for round in 0.. {
            if self.has_mishaps && round % 4 == 0 {
                self.follow_advice().await?;
            }
            sleep(if round % 4 == 3 { upkeep } else { Duration::from_secs(10) }).await;
            if tables.iter().all(is_healed) && self.log.lock().checker.is_all_acknowledged() {
                break;
            }
            ensure!(
                round < 80,
                "it did not heal: {:?}",
                Vec::from_iter(tables.iter().map(|table| (table.standing(), table.health())))
            );
        }
        self.check_originals().await?;
        for peer in peers.values() {
            peer.matcher().tidy_watches().await?;
        }

        let patterns = (0..2).map(|p| [None, Some(iri("p", p)), None]);
        let patterns = patterns.chain(
            (0..12)
                .flat_map(|n| [[Some(iri("s", n)), None, None], [None, None, Some(iri("o", n))]]),
        );
        let readers = peers.iter().zip(&tables).cycle();
        for (pattern, ((reader, peer), table)) in patterns.step_by(3).zip(readers) {
            table.greet().await;
            let coverage = ask(peer, *reader, pattern.clone(), &self.log).await?;
            ensure!(coverage.complete, "after healing, {pattern:?} is {coverage:?}");
        }
        let mut events = 0;
        for &(position, id, watch) in &self.watches {
            // A watch is lost with the file that it is in.
            let has_kept_it = self.log.lock().checker.rollbacks(position) == 0;
            let Some(peer) = peers.get(&position).filter(|_| has_kept_it) else { continue };
            peer.subscriber().collect_events(Some(id), false).await?;
            let row = |event: bibmesh_query::watch::Event| {
                let bindings = event.bindings.ok_or_else(|| anyhow!("an event has no bindings"))?;
                Ok(bindings
                    .into_iter()
                    .map(|(name, term)| (name, format!("<{}>", term["value"])))
                    .collect())
            };
            let logged =
                peer.subscriber().events(id, 0)?.into_iter().map(row).collect::<Result<_>>()?;
            events += self.log.lock().checker.check_events(watch, logged)?;
        }
        Ok(events)
    }
}
