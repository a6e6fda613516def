//! A federation under crashes, restarts, joins, loss, delay, partitions and skewed clocks, on
//! virtual time, with a [`checker`] that knows nothing of how the product works.

mod checker;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use bibmesh_index::memory::Network;
use bibmesh_index::triples::{Cost, Objects, Walk};
use bibmesh_index::{Card, Charter, Disk, Identity, Settings, Table};
use bibmesh_ontology::{Pattern, Term, Triple};
use bibmesh_query::Peer;
use bibmesh_query::watch::{Chain, WatchId, WatchRequest};
use bibmesh_store::Store;
use parking_lot::Mutex;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

use self::checker::Checker;
use crate::load_triples;

const STEPS: usize = 50;
const MOST_PEERS: usize = 9;
const DAY: u64 = 24 * 3600 * 1000;

const WATCHED: [&str; 3] = [
    "SELECT ?s ?o { ?s <urn:w:0> <urn:v:0> ; <urn:w:1> ?o }",
    "SELECT ?s { ?s <urn:w:0> ?a ; <urn:w:1> ?b ; <urn:w:2> <urn:v:1> FILTER(?a != ?b) }",
    "SELECT ?s ?o { ?s <urn:w:2> ?o }",
];

/// How much a run put to the test.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Answers during the faults that were marked complete, and checked.
    pub complete: usize,
    /// Those that were marked incomplete.
    pub incomplete: usize,
    /// Events that had to be, and were, logged.
    pub events: usize,
}

/// What outlives a crash.
struct Machine {
    identity: Identity,
    disk: Disk,
    store: Arc<Store>,
    settings: Settings,
    running: Option<(Arc<Peer>, JoinSet<()>)>,
}

struct World {
    random: StdRng,
    network: Network,
    machines: Vec<Machine>,
    checker: Arc<Mutex<Checker>>,
    /// The queries under way. They outlive their peer, which can only make them fail.
    queries: JoinSet<Result<bool>>,
    watches: Vec<(usize, WatchId, usize)>,
}

/// Runs one history. The same seed gives the same one.
pub fn run(seed: u64) -> Result<Tally> {
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build()?;
    let history = async {
        let (random, network) = (StdRng::seed_from_u64(seed), Network::new(seed));
        let (machines, checker, queries, watches) = Default::default();
        World { random, network, machines, checker, queries, watches }.live().await
    };
    runtime.block_on(history).with_context(|| {
        format!("replay with `cargo run -p bibmesh-tests -- faults --first {seed} --seeds 1`")
    })
}

fn iri(kind: &str, number: u32) -> Term {
    Term::iri(&format!("urn:{kind}:{number}"))
}

async fn find(table: &Table, pattern: &Pattern) -> (BTreeSet<Triple>, bool) {
    let (mut cost, deadline) = (Cost::default(), Instant::now() + Duration::from_secs(8));
    let found = Walk::new(std::slice::from_ref(pattern), &Objects::any())
        .finish(table, deadline, &mut cost)
        .await;
    (found.into_iter().map(|found| found.triple).collect(), cost.unknown == 0)
}

impl World {
    async fn live(mut self) -> Result<Tally> {
        self.network.set_delay(
            Duration::from_millis(1)..Duration::from_millis(self.random.random_range(2..300)),
        );
        for _ in 0..self.random.random_range(1..=6) {
            self.join().await?;
        }
        for _ in 0..STEPS {
            self.step().await?;
            let longest = if self.random.random_bool(0.1) { 100_000 } else { 2_000 };
            sleep(Duration::from_millis(self.random.random_range(0..longest))).await;
        }
        let mut tally = Tally::default();
        while let Some(complete) = self.queries.join_next().await {
            *if complete?? { &mut tally.complete } else { &mut tally.incomplete } += 1;
        }
        tally.events = self.heal().await?;
        Ok(tally)
    }

    async fn step(&mut self) -> Result<()> {
        let chosen = self.random.random_range(0..self.machines.len());
        let peer = self.machines[chosen].running.as_ref().map(|(peer, _)| peer.clone());
        match (self.random.random_range(0..20), peer) {
            (0..12, None) => self.start(chosen)?,
            (0..2, Some(_)) => self.crash(chosen),
            (2..5, Some(peer)) => self.import(chosen, &peer)?,
            (5..8, Some(peer)) => self.add_watched_triples(chosen, &peer)?,
            (8..13, Some(peer)) => self.query(&peer)?,
            (13, Some(peer)) => self.watch(chosen, &peer).await,
            (14, _) if self.machines.len() < MOST_PEERS => self.join().await?,
            (15, _) => self.machines.iter().for_each(|m| {
                self.network.set_side(m.identity.id(), self.random.random_bool(0.3).into())
            }),
            (16 | 17, _) => self.mend(),
            (18, _) => self.network.set_loss(self.random.random_range(0.0..0.1)),
            (19, Some(peer)) => {
                let table = peer.table().context("a table")?.clone();
                self.machines[chosen].running.iter_mut().for_each(|(_, tasks)| tasks.abort_all());
                let _ = tokio::time::timeout(Duration::from_secs(10), table.step_back()).await;
                self.crash(chosen);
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
        let (identity, disk, born) = (self.network.identity(), Disk::in_memory(), Instant::now());
        let mut settings = Settings::default();
        let skewed = 20_000 * DAY + self.random.random_range(0..4 * DAY);
        settings.clock = Arc::new(move || skewed + born.elapsed().as_millis() as u64);
        (settings.timeout, settings.upkeep, settings.absence) =
            (Duration::from_secs(6), Duration::from_secs(20), Duration::from_secs(50));
        let overlay = self.network.port(identity.id());
        match self
            .machines
            .first()
            .map(|founder| founder.running.as_ref().and_then(|(peer, _)| peer.table()))
        {
            None => {
                let charter =
                    Charter { founder: identity.id(), replicas: 3, nonce: 0, taxonomy: Vec::new() };
                Table::found(identity.clone(), charter, disk.clone(), overlay, settings.clone())
                    .await?;
            }
            Some(None) => return Ok(()),
            Some(Some(founder)) => {
                let invitation = founder.invite(Duration::from_secs(3600), false).await?;
                if Table::join(
                    identity.clone(),
                    &invitation,
                    disk.clone(),
                    overlay,
                    settings.clone(),
                )
                .await
                .is_err()
                {
                    return Ok(());
                }
            }
        }
        self.machines.push(Machine {
            identity,
            disk,
            store: Arc::new(Store::in_memory()?),
            settings,
            running: None,
        });
        self.checker.lock().add_publisher();
        self.start(self.machines.len() - 1)
    }

    fn start(&mut self, position: usize) -> Result<()> {
        let Machine { identity, disk, store, settings, running } = &mut self.machines[position];
        let table = Table::open(
            identity.clone(),
            disk.clone(),
            self.network.port(identity.id()),
            settings.clone(),
        )?;
        let table = table.context("the disk has lost its federation")?;
        let peer = Peer::new("", store.clone(), Some(table.clone()));
        self.network.plug_in(&table);
        let (mut tasks, keeper, publisher, checker) =
            (JoinSet::new(), table.clone(), peer.clone(), self.checker.clone());
        tasks.spawn(async move { keeper.keep_up().await });
        tasks.spawn(async move {
            let _ = table
                .show_card(Card {
                    name: format!("peer {position}"),
                    wants_seat: true,
                    ..Card::default()
                })
                .await;
            loop {
                let version = checker.lock().unacknowledged(position);
                if let Some(version) = version
                    && publisher.publish().await.is_ok()
                {
                    checker.lock().acknowledge(position, version);
                }
                sleep(Duration::from_millis(500)).await;
            }
        });
        *running = Some((peer, tasks));
        Ok(())
    }

    fn crash(&mut self, position: usize) {
        self.network.unplug(self.machines[position].identity.id());
        self.machines[position].running = None;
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
        self.checker.lock().replace(position, triples);
        Ok(())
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
        let all = self.checker.lock().grow(position, triples);
        load_triples(peer, "growing", all)
    }

    fn query(&mut self, peer: &Peer) -> Result<()> {
        let mut pattern: Pattern = [None, Some(iri("p", self.random.random_range(0..5) / 4)), None];
        match self.random.random_range(0..4) {
            0 => pattern = [Some(iri("s", self.random.random_range(0..12))), None, None],
            1 => pattern = [None, None, Some(iri("o", self.random.random_range(0..12)))],
            _ => {}
        }
        let (table, checker) = (peer.table().context("a table")?.clone(), self.checker.clone());
        let began = checker.lock().acknowledged();
        self.queries.spawn(async move {
            let (found, complete) = find(&table, &pattern).await;
            if complete {
                checker.lock().check_answer(&began, &pattern, &found).map(|()| true)
            } else {
                Ok(false)
            }
        });
        Ok(())
    }

    async fn watch(&mut self, position: usize, peer: &Peer) {
        let mut request = WatchRequest::default();
        let query = WATCHED[self.random.random_range(0..WATCHED.len())];
        (request.sparql, request.chain) =
            (Some(query.into()), [Chain::Single, Chain::Multiple][self.random.random_range(0..2)]);
        let began = self.checker.lock().acknowledged();
        if let Ok(id) = peer.add_watch(request).await {
            self.watches.push((position, id, self.checker.lock().add_watch(query, began)));
        }
    }

    /// With every peer back and the network mended, every answer must be complete and exact.
    async fn heal(&mut self) -> Result<usize> {
        self.mend();
        for position in (0..self.machines.len())
            .filter(|i| self.machines[*i].running.is_none())
            .collect::<Vec<_>>()
        {
            self.start(position)?;
        }
        let peers: Vec<Arc<Peer>> = self
            .machines
            .iter()
            .flat_map(|machine| &machine.running)
            .map(|(peer, _)| peer.clone())
            .collect();
        let tables: Vec<&Arc<Table>> = peers.iter().filter_map(|peer| peer.table()).collect();
        let is_healed = |table: &&Arc<Table>| {
            table.health().is_ok_and(|health| health.settled && health.seats == tables.len())
        };
        let deadline = Instant::now() + Duration::from_secs(900);
        while !(tables.iter().all(is_healed) && self.checker.lock().is_all_acknowledged()) {
            ensure!(
                Instant::now() < deadline,
                "it did not heal: {:#?}",
                tables.iter().map(|table| table.health()).collect::<Vec<_>>()
            );
            sleep(Duration::from_secs(1)).await;
        }

        let patterns = (0..2).map(|p| [None, Some(iri("p", p)), None]);
        let patterns = patterns.chain(
            (0..12)
                .flat_map(|n| [[Some(iri("s", n)), None, None], [None, None, Some(iri("o", n))]]),
        );
        for (pattern, table) in patterns.zip(tables.iter().cycle()) {
            let (found, complete) = find(table, &pattern).await;
            ensure!(complete, "after healing, {pattern:?} is incomplete");
            let checker = self.checker.lock();
            checker.check_answer(&checker.acknowledged(), &pattern, &found)?;
        }
        let mut events = 0;
        for &(position, id, watch) in &self.watches {
            peers[position].collect_events(Some(id)).await?;
            let row = |event: bibmesh_query::watch::Event| {
                let bindings = event.bindings.ok_or_else(|| anyhow!("an event has no bindings"))?;
                Ok(bindings
                    .into_iter()
                    .map(|(name, term)| (name, format!("<{}>", term["value"])))
                    .collect())
            };
            let logged =
                peers[position].events(id, 0)?.into_iter().map(row).collect::<Result<_>>()?;
            events += self.checker.lock().check_events(watch, logged)?;
        }
        Ok(events)
    }
}
