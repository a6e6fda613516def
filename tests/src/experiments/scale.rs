//! What a search by words reads from the index, and from whom, as the federation grows.

use std::sync::Arc;

use anyhow::{Result, ensure};
use bibmesh_index::directory::{self, Terms};
use bibmesh_index::memory::{Network, deliver_all};
use bibmesh_query::Peer;
use bibmesh_query::search::Search;
use bibmesh_similarity::{Impact, Interest, Mark, TermSummary, term_weight};
use bibmesh_store::Store;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::Setting;
use super::report::table;

/// Every peer has each of these words, in so many of its papers, which is the worst case.
const WORDS: [&str; 9] =
    ["ring", "gossip", "cach", "index", "proof", "sketch", "graph", "kernel", "onion"];
const PAPERS: u32 = 20;

/// What one search by three words costs.
#[derive(Clone, Copy, Debug)]
pub struct Reads {
    /// The most bytes of requests and replies that any search took.
    pub bytes: u64,
    /// The share of all searches' reads that the busiest owner answered.
    pub busiest_share: f64,
}

/// Gives each of `peers` a directory and no papers, and searches from some of them.
pub async fn measure(peers: usize, seed: u64) -> Result<Reads> {
    let (network, mut random) = (Network::new(seed), StdRng::seed_from_u64(seed));
    let (tables, store) = (network.federation(peers, 3).await?, Arc::new(Store::in_memory()?));
    let taxonomy = store.snapshot().taxonomy().clone();
    let (mut interest, topic) = (Interest::default(), taxonomy.find("C.2.4")?);
    (0..2 * PAPERS).for_each(|_| interest.add(&taxonomy, &[topic], None));
    for table in &tables {
        let mut terms = Terms::default();
        for word in WORDS {
            let mut summary = TermSummary::default();
            let mut paper = || {
                (
                    Impact::new(random.random_range(1..9), random.random_range(20..400)),
                    Mark(random.random()),
                )
            };
            (0..PAPERS).map(|_| paper()).for_each(|(impact, mark)| summary.add(impact, mark));
            terms.add(word, &summary);
        }
        table.replace(directory::registrations(&taxonomy, &interest)).await?;
        table.replace(terms.into()).await?;
    }
    deliver_all(&tables).await?;

    let (mut bytes, mut reads) = (0, std::collections::BTreeMap::new());
    for (words, table) in WORDS.chunks(3).cycle().zip(tables.iter().rev()).take(30) {
        let mut search = Search::words(&words.join(" "));
        search.peers = Some(0);
        network.take_traffic();
        let outcome =
            Peer::new("", store.clone(), Some(table.clone()), None).search(&search).await?;
        let others = peers as u64 - 1;
        let weight = term_weight(others * u64::from(PAPERS), 2 * others * u64::from(PAPERS));
        ensure!(
            outcome.explain.terms.iter().all(|term| term.1 == weight),
            "the weights leave some peers out"
        );
        ensure!(
            outcome.explain.candidates.iter().filter(|c| c.ceiling > 0.0).count() as u64 == others,
            "a holder has no bound"
        );
        let mut traffic = network.take_traffic();
        // The witnesses are asked a few bytes by every search.
        tables[..5].iter().for_each(|witness| _ = traffic.requests.remove(&witness.me()));
        traffic
            .requests
            .into_iter()
            .for_each(|(owner, count)| *reads.entry(owner).or_insert(0) += count);
        bytes = traffic.bytes.max(bytes);
    }
    let busiest = reads.values().copied().max().unwrap_or(0);
    Ok(Reads { bytes, busiest_share: busiest as f64 / reads.values().sum::<u64>() as f64 })
}

pub(super) async fn run(setting: &Setting) -> Result<String> {
    let mut rows = Vec::new();
    for peers in [100, 1000, 10_000] {
        let Reads { bytes, busiest_share } = measure(peers, setting.seed).await?;
        rows.push(vec![
            peers.to_string(),
            (bytes / 1000).to_string(),
            format!("{:.0}", 100.0 * busiest_share),
        ]);
    }
    let heading = ["peers", "kB read", "% of the reads at the busiest owner"];
    Ok(table(
        "A search by three words that every peer has, on the in-memory overlay:",
        &heading,
        rows,
    ))
}
