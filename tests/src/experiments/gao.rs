//! Section 4 of Gao et al.: generated papers, normally distributed topics per peer, Zipf copies.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use bibmesh_index::directory;
use bibmesh_ontology::{Description, Taxonomy, TopicId};
use bibmesh_query::Peer;
use bibmesh_query::search::{Policy, Search};
use bibmesh_similarity::Interest;
use bibmesh_store::Store;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::Setting;
use super::generate::{Urn, normal, word};
use super::report::{Plot, table};
use crate::{Federation, Wiring, data, load_entries};

/// The size of their CiteSeer data.
const PAPERS: usize = 574_084;
const POLICIES: [Policy; 4] = [Policy::Auto, Policy::Similarity, Policy::Match, Policy::Random];

/// Who holds which papers.
struct World {
    taxonomy: Taxonomy,
    /// For each topic that somebody has, the holders of each of its papers. Peer 0 holds none.
    topics: Vec<(TopicId, Vec<Vec<usize>>)>,
    peers: usize,
}

impl World {
    /// `spread` is the σ of the log-normal sizes of the peers; with 0 they are equal.
    fn new(peers: usize, spread: f64, seed: u64) -> Self {
        let (taxonomy, mut random) = (Taxonomy::acm_ccs_1998(), StdRng::seed_from_u64(seed));
        let leaves: Vec<TopicId> =
            taxonomy.classes().filter(|topic| taxonomy[*topic].depth == 3).collect();
        let mut interested: Vec<Vec<(usize, f64)>> = vec![Vec::new(); leaves.len()];
        for peer in 1..=peers {
            let (size, count) =
                ((spread * normal(&mut random)).exp(), (12.0 + 4.0 * normal(&mut random)).max(1.0));
            // Most of a peer's topics lie near its main one, and some get much more of it than others.
            let centre = random.random_range(0..leaves.len()) as f64;
            let near =
                |_| (centre + 12.0 * normal(&mut random)).rem_euclid(leaves.len() as f64) as usize;
            let topics: BTreeSet<usize> = (0..count as usize).map(near).collect();
            let shares: Vec<f64> = topics.iter().map(|_| normal(&mut random).exp()).collect();
            let all: f64 = shares.iter().sum();
            topics
                .iter()
                .zip(&shares)
                .for_each(|(topic, share)| interested[*topic].push((peer, size * share / all)));
        }
        let (by_demand, copies) = (
            Urn::new(interested.iter().map(|peers| peers.iter().map(|p| p.1).sum())),
            Urn::zipf(20, 2.0),
        );
        let urns: Vec<Urn> =
            interested.iter().map(|peers| Urn::new(peers.iter().map(|p| p.1))).collect();
        let mut papers = vec![Vec::new(); leaves.len()];
        for _ in 0..PAPERS {
            let topic = by_demand.draw(&mut random);
            let holders: BTreeSet<usize> = (0..=copies.draw(&mut random))
                .map(|_| interested[topic][urns[topic].draw(&mut random)].0)
                .collect();
            papers[topic].push(Vec::from_iter(holders));
        }
        Self {
            taxonomy,
            topics: leaves
                .into_iter()
                .zip(papers)
                .filter(|(_, papers)| !papers.is_empty())
                .collect(),
            peers,
        }
    }

    /// Recall depends only on who is asked, so the peers register their interests and hold nothing.
    async fn register(&self, seed: u64) -> Result<Federation> {
        let federation = Federation::new(Wiring::InProcess, self.peers + 1, seed).await?;
        let mut interests = vec![Interest::default(); self.peers + 1];
        for (topic, papers) in &self.topics {
            papers
                .iter()
                .flatten()
                .for_each(|holder| interests[*holder].add(&self.taxonomy, &[*topic], None));
        }
        for (position, interest) in interests.iter().enumerate() {
            federation
                .table(position)
                .replace(directory::registrations(&self.taxonomy, interest))
                .await?;
            federation.table(position).deliver().await?;
        }
        Ok(federation)
    }

    /// The mean share of a topic's papers at the peers that each policy asks, and then the oracle.
    async fn recalls(&self, federation: &Federation, asked: usize) -> Result<Vec<f64>> {
        let mut sums = vec![0.0; POLICIES.len() + 1];
        for ((topic, papers), seed) in self.topics.iter().zip(0..) {
            let mut choices = Vec::new();
            for policy in POLICIES {
                let mut search = Search::topic(&self.taxonomy[*topic].code);
                (search.policy, search.peers, search.seed) = (policy, Some(asked), Some(seed));
                let chosen = federation
                    .peer(0)
                    .search(&search)
                    .await?
                    .explain
                    .candidates
                    .into_iter()
                    .filter(|c| c.wave.is_some());
                choices.push(
                    chosen
                        .filter_map(|candidate| candidate.name.strip_prefix("peer ")?.parse().ok())
                        .collect(),
                );
            }
            choices.push(self.greedy(papers, asked));
            for (sum, chosen) in sums.iter_mut().zip(choices) {
                *sum += papers
                    .iter()
                    .filter(|holders| holders.iter().any(|h| chosen.contains(h)))
                    .count() as f64
                    / papers.len() as f64;
            }
        }
        Ok(sums.into_iter().map(|sum| sum / self.topics.len() as f64).collect())
    }

    fn greedy(&self, papers: &[Vec<usize>], asked: usize) -> Vec<usize> {
        let mut chosen = Vec::new();
        for _ in 0..asked {
            let mut gains = vec![0; self.peers + 1];
            papers
                .iter()
                .filter(|holders| !holders.iter().any(|h| chosen.contains(h)))
                .flatten()
                .for_each(|h| gains[*h] += 1);
            chosen.extend((0..gains.len()).max_by_key(|peer| gains[*peer]));
        }
        chosen
    }
}

fn plot(title: String, x_label: &'static str, columns: Vec<(usize, Vec<f64>)>) -> Plot {
    let names = POLICIES.iter().map(Policy::to_string).chain(["oracle".into()]);
    let lines = names
        .enumerate()
        .map(|(line, name)| (name, columns.iter().map(|(_, recalls)| recalls[line]).collect()))
        .collect();
    Plot { title, x_label, xs: columns.iter().map(|(x, _)| *x).collect(), lines }
}

pub(super) async fn recall(setting: &Setting) -> Result<String> {
    let mut report = String::new();
    for (sizes, spread) in [("equal", 0.0), ("log-normal", 1.0)] {
        let (mut by_size, mut by_asked) = (Vec::new(), Vec::new());
        for peers in [50, 100, 200, 400] {
            let world = World::new(peers, spread, setting.seed);
            let federation = world.register(setting.seed).await?;
            by_size.push((peers, world.recalls(&federation, 4).await?));
            for asked in [1, 2, 4, 8, 16].into_iter().filter(|_| peers == 400) {
                by_asked.push((asked, world.recalls(&federation, asked).await?));
            }
        }
        let title = |what| format!("Recall of a topic, {what}, {sizes} sizes, libp2p");
        report += &plot(title("4 peers asked"), "peers in all", by_size)
            .save(setting, &format!("gao-peers-{sizes}"))?;
        report += &plot(title("400 peers"), "peers asked", by_asked)
            .save(setting, &format!("gao-asked-{sizes}"))?;
    }
    Ok(report)
}

/// Their figure 3, with the papers really imported. Each paper is at its first holder only.
pub(super) async fn central(setting: &Setting) -> Result<String> {
    let world = World::new(400, 0.0, setting.seed);
    let federation = Federation::new(Wiring::InProcess, 401, setting.seed).await?;
    let papers = || {
        world
            .topics
            .iter()
            .flat_map(|(topic, papers)| papers.iter().map(move |holders| (*topic, holders[0])))
            .zip(0..)
    };
    let entry = |topic: TopicId, number: usize| {
        let description = Description {
            title: word(number),
            year: Some(1980 + (number % 40) as i32),
            ..Description::default()
        };
        data::entry(number.to_string(), description, vec![world.taxonomy[topic].code.clone()])
    };
    for position in 1..=400 {
        let own = papers().filter(|((_, holder), _)| *holder == position);
        load_entries(
            federation.peer(position),
            "papers",
            own.map(|((topic, _), number)| entry(topic, number)),
        )?;
    }
    federation.sync_directory().await?;
    let central = Peer::new("", Arc::new(Store::in_memory()?), None, None);
    load_entries(&central, "papers", papers().map(|((topic, _), number)| entry(topic, number)))?;

    let mut rows = Vec::new();
    for (name, peer) in [
        ("one peer that holds everything", &central),
        ("4 of 400 libp2p peers", federation.peer(0)),
    ] {
        let mut times = Vec::new();
        for (topic, _) in &world.topics {
            let (mut search, start) = (Search::topic(&world.taxonomy[*topic].code), Instant::now());
            search.peers = Some(4);
            peer.search(&search).await?;
            times.push(start.elapsed());
        }
        times.sort();
        rows.push(vec![name.into(), format!("{:.1}", times[times.len() / 2].as_secs_f64() * 1e3)]);
    }
    Ok(table(&format!("A topic search over {PAPERS} papers:"), &["asking", "median ms"], rows))
}
