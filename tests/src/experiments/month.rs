//! A federation of laptops, each up a fifth of the time, on virtual time.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use bibmesh_index::memory::Network;
use bibmesh_index::{Card, Charter, Disk, Settings, Table};
use bibmesh_ontology::{Description, Entry, Term, vocabulary};
use bibmesh_query::search::Search;
use bibmesh_store::{Destination, Extent};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tokio::time::{Instant, sleep};

use super::report::table;
use crate::data;
use crate::machine::Machine;

const HOUR: Duration = Duration::from_secs(3600);

/// The chance in each hour that a member goes off, and that one comes up: a session lasts eight
/// hours on average, and a member is up a fifth of the time.
const GOES_OFF: f64 = 1.0 / 8.0;
const COMES_UP: f64 = 1.0 / 32.0;

/// The chance that a member adds a paper in an hour that it is up, and how many it starts with.
const ADDS: f64 = 1.0 / 40.0;
const FIRST_PAPERS: usize = 4;

/// How many papers are searched for by each hour's asker.
const SEARCHES: usize = 4;

const CLASSES: [&str; 8] = ["H.2.4", "H.3.3", "D.2.9", "D.3.4", "C.2.4", "I.2.6", "F.2.2", "K.6.5"];

#[derive(Clone, Copy, Debug, Default)]
struct Mean(f64, f64);

impl Mean {
    fn add(&mut self, value: impl Into<f64>) {
        *self = Self(self.0 + value.into(), self.1 + 1.0);
    }

    fn value(self) -> f64 {
        self.0 / self.1
    }
}

/// What askers got, or could have got.
#[derive(Clone, Copy, Debug, Default)]
pub struct Answers {
    recall: Mean,
    recall_of_old: Mean,
    /// For each group in each answer, the hours since it added the first paper that is lacking.
    age: Mean,
}

impl Answers {
    /// The share of the papers found, of those added more than a day before.
    pub fn recall_of_old(&self) -> f64 {
        self.recall_of_old.value()
    }

    fn count(&mut self, has: impl Fn(usize) -> bool, papers: &[(usize, u32)], hour: u32) {
        let mut ages = BTreeMap::new();
        for (number, &(group, added)) in papers.iter().enumerate() {
            self.recall.add(u8::from(has(number)));
            (added + 24 < hour).then(|| self.recall_of_old.add(u8::from(has(number))));
            let age = ages.entry(group).or_insert(0);
            *age = (*age).max(if has(number) { 0 } else { hour - added });
        }
        ages.into_values().for_each(|age| self.age.add(age));
    }
}

/// How a month went.
#[derive(Clone, Copy, Debug, Default)]
pub struct Month {
    /// Of exact queries for all titles.
    pub exact: Answers,
    /// If everybody who is up could at once pass on everything that they have ever met.
    pub limit: Answers,
    searches: Mean,
    whole: Mean,
}

fn paper(number: usize, group: usize) -> Entry {
    let description = Description { title: format!("Study q{number}x"), ..Description::default() };
    data::entry(number.to_string(), description, vec![CLASSES[group % CLASSES.len()].into()])
}

struct Laptops {
    network: Network,
    machines: Vec<Machine>,
    /// Each paper's group, and the hour in which it was added.
    papers: Vec<(usize, u32)>,
    /// The papers that each member could know of at best.
    knowable: Vec<BTreeSet<usize>>,
}

impl Laptops {
    async fn join(members: usize, seed: u64) -> Result<Self> {
        let (network, start, mut settings) =
            (Network::new(seed), Instant::now(), Settings::default());
        settings.clock = Arc::new(move || (1 << 40) + start.elapsed().as_millis() as u64);
        // Real upkeep is sixty times as frequent, which can only help.
        settings.upkeep = HOUR;
        let (mut tables, mut machines) = (Vec::<Arc<Table>>::new(), Vec::new());
        for position in 0..members {
            let (identity, disk) = (network.identity(), Disk::in_memory());
            let (own, overlay) = (identity.clone(), network.port(identity.id()));
            let table = match tables.first() {
                Some(founder) => {
                    Table::join(
                        own,
                        &founder.invite(HOUR, bibmesh_index::Invitee::Group).await?,
                        disk.clone(),
                        overlay,
                        settings.clone(),
                    )
                    .await?
                }
                None => {
                    let charter =
                        Charter { founder: own.id(), replicas: 3, nonce: 0, taxonomy: Vec::new() };
                    Table::found(own, charter, disk.clone(), overlay, settings.clone()).await?
                }
            };
            network.plug_in(&table);
            table
                .publish_card(Card {
                    name: format!("peer {position}"),
                    wants_seat: true,
                    ..Card::default()
                })
                .await?;
            tables.push(table);
            machines.push(Machine::new(identity, disk, settings.clone(), 0)?);
        }
        Ok(Self { network, machines, papers: Vec::new(), knowable: vec![BTreeSet::new(); members] })
    }

    fn add_paper(&mut self, group: usize, hour: u32) -> Result<()> {
        let mut import = self.machines[group].store.import()?;
        import.begin(&Destination { extent: Extent::Changes, ..Destination::named("papers") })?;
        import.entry(paper(self.papers.len(), group))?;
        import.commit()?;
        self.knowable[group].insert(self.papers.len());
        self.papers.push((group, hour));
        self.machines[group].changed.notify_one();
        Ok(())
    }

    fn switch_on(&mut self, member: usize) -> Result<()> {
        self.machines[member]
            .switch_on(&self.network, async |peer, _| _ = peer.publisher().publish().await)
    }

    fn up(&self) -> Vec<usize> {
        (0..self.machines.len()).filter(|i| self.machines[*i].running.is_some()).collect()
    }

    fn pass_on(&mut self) {
        let all: BTreeSet<usize> =
            self.up().iter().flat_map(|i| &self.knowable[*i]).copied().collect();
        self.up().into_iter().for_each(|i| self.knowable[i].clone_from(&all));
    }

    async fn ask(
        &self,
        asker: usize,
        hour: u32,
        random: &mut StdRng,
        month: &mut Month,
    ) -> Result<()> {
        let peer = self.machines[asker].peer().context("the asker is up")?;
        let (found, coverage) =
            peer.triples([None, Some(Term::iri(vocabulary::TITLE)), None]).await?;
        let number = |title: &str| title.strip_prefix("Study q")?.strip_suffix('x')?.parse().ok();
        let found: BTreeSet<usize> =
            found.iter().filter_map(|f| number(f.triple[2].lexical()?)).collect();
        month.exact.count(|paper| found.contains(&paper), &self.papers, hour);
        month.limit.count(|paper| self.knowable[asker].contains(&paper), &self.papers, hour);
        month.whole.add(u8::from(coverage.whole));
        for _ in 0..SEARCHES {
            let words = format!("q{}x", random.random_range(0..self.papers.len()));
            month
                .searches
                .add(u8::from(!peer.search(&Search::words(&words)).await?.results.is_empty()));
        }
        Ok(())
    }
}

/// So many days of so many members, each with a budget of `share` of what all have at the end.
/// It needs tokio's paused clock.
pub async fn live(members: usize, days: u32, share: f64, seed: u64) -> Result<Month> {
    let (mut laptops, mut random) =
        (Laptops::join(members, seed).await?, StdRng::seed_from_u64(seed));
    for group in (0..members).cycle().take(members * FIRST_PAPERS) {
        laptops.add_paper(group, 0)?;
    }
    let size = laptops.machines[0].store.snapshot().catalogue()?.contents().size as f64;
    let growth = 1.0 + f64::from(24 * days) * 0.2 * ADDS / FIRST_PAPERS as f64;
    laptops
        .machines
        .iter_mut()
        .for_each(|m| m.mirror_budget = (share * size * growth * members as f64) as u64);
    (0..members)
        .filter(|_| random.random_bool(0.2))
        .try_for_each(|member| laptops.switch_on(member))?;

    let mut month = Month::default();
    for hour in 0..24 * days {
        for member in 0..members {
            match laptops.machines[member].running.is_some() {
                true if random.random_bool(GOES_OFF) => {
                    laptops.machines[member].switch_off(&laptops.network)
                }
                true if random.random_bool(ADDS) => laptops.add_paper(member, hour)?,
                false if random.random_bool(COMES_UP) => laptops.switch_on(member)?,
                _ => {}
            }
        }
        laptops.pass_on();
        sleep(HOUR / 2).await;
        // In the first days, many have not yet been up to publish what they started with.
        let up = laptops.up();
        if hour >= 24 * days / 4 && !up.is_empty() {
            laptops
                .ask(up[random.random_range(0..up.len())], hour, &mut random, &mut month)
                .await?;
        }
        sleep(HOUR / 2).await;
    }
    Ok(month)
}

pub(super) fn run(seed: u64) -> Result<String> {
    let row = |name: &str, answers: Answers, rest: [Option<Mean>; 2]| {
        let shares = [Some(answers.recall), Some(answers.recall_of_old)].into_iter().chain(rest);
        let shares =
            shares.map(|mean| mean.map(|mean| format!("{:.3}", mean.value())).unwrap_or_default());
        [name.into()]
            .into_iter()
            .chain(shares)
            .chain([format!("{:.1}", answers.age.value())])
            .collect()
    };
    let mut rows = Vec::new();
    for (name, share) in [("a tenth of the federation", 0.1), ("everything", 2.0)] {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_time()
            .start_paused(true)
            .build()?;
        let month = runtime.block_on(live(100, 30, share, seed))?;
        rows.push(row(name, month.exact, [Some(month.searches), Some(month.whole)]));
        rows.extend((share > 1.0).then(|| row("the limit", month.limit, [None, None])));
    }
    let heading = [
        "budget",
        "recall",
        "of papers over a day old",
        "of searches",
        "whole answers",
        "mean age, hours",
    ];
    Ok(table("100 members for 30 days, each up a fifth of the time:", &heading, rows))
}
