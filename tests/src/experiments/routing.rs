//! How much of the best results a search by words finds at a few peers, and what that costs.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bibmesh_formats::{ExportFormat, Writer};
use bibmesh_ontology::{Entry, PaperId};
use bibmesh_query::Peer;
use bibmesh_query::Row;
use bibmesh_query::meaning::Embedder;
use bibmesh_query::mirror::DEFAULT_BUDGET;
use bibmesh_query::search::{Outcome, Policy, Search};
use bibmesh_store::Store;

use super::Setting;
use super::report::{Plot, table};
use crate::data::Collections;
use crate::{Federation, Wiring, data, load_entries};

const ASKED: [usize; 5] = [1, 2, 4, 8, 16];
const POLICIES: [Policy; 4] = [Policy::Auto, Policy::Similarity, Policy::Match, Policy::Random];

/// A federation in which peer 0 has no papers and at first no mirrors, and what asking everybody
/// gives it.
pub struct Bench {
    /// The peers.
    pub federation: Federation,
    /// Each query that has results, with them.
    pub truths: Vec<(String, Vec<Row>)>,
    /// How many peers hold papers.
    pub holders: usize,
}

/// The collections in a folder, and the lines of its `queries.txt`.
pub fn real_collections(folder: &std::path::Path) -> Result<(Collections, Vec<String>)> {
    let queries = std::fs::read_to_string(folder.join("queries.txt"))?;
    Ok((data::collections(folder)?, queries.lines().map(String::from).collect()))
}

/// Every second query. Constants are to be chosen on the others.
pub fn held_out(queries: &[String]) -> Vec<String> {
    queries.iter().skip(1).step_by(2).cloned().collect()
}

/// Splits each collection by subject, into about `peers` parts in all.
pub fn split(collections: &Collections, peers: usize) -> Vec<Vec<Entry>> {
    let papers = |entries: &Vec<Entry>| entries.iter().filter_map(Entry::description).count();
    let all: usize = collections.values().map(papers).sum();
    let parts = |entries: &Vec<Entry>| {
        data::split_by_subject(entries, (papers(entries) * peers).div_ceil(all))
    };
    collections.values().flat_map(parts).collect()
}

fn ids(rows: &[Row]) -> Vec<PaperId> {
    rows.iter().map(|row| row.paper.id).collect()
}

fn lines(rows: &[Row]) -> String {
    let line = |it: &Row| format!("{} {} {:?} {}", it.key, it.score, it.held_by, it.paper.title);
    Vec::from_iter(rows.iter().map(line)).join("\n")
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// Whether two rows are one work, which different holders may spell differently. A row has the id
/// of its best record among those that were heard, and the others' as aliases.
fn same(a: &Row, b: &Row) -> bool {
    let ids = |row: &Row| BTreeSet::from_iter([&[row.paper.id], &row.paper.aliases[..]].concat());
    !ids(a).is_disjoint(&ids(b)) || (a.paper.doi.is_some() && a.paper.doi == b.paper.doi)
}

impl Bench {
    /// Gives each collection to a peer, and publishes the directory.
    pub async fn new(
        wiring: Wiring,
        collections: Vec<Vec<Entry>>,
        queries: &[String],
        seed: u64,
    ) -> Result<Self> {
        Self::with_model(wiring, collections, queries, None, seed).await
    }

    /// As [`Bench::new`]. With a model, every peer has it, and searches are hybrid.
    pub async fn with_model(
        wiring: Wiring,
        collections: Vec<Vec<Entry>>,
        queries: &[String],
        model: Option<Arc<dyn Embedder>>,
        seed: u64,
    ) -> Result<Self> {
        let holders = collections.len();
        let federation = Federation::with_mirrors(wiring, holders + 1, seed).await?;
        for (position, entries) in (1..).zip(collections) {
            load_entries(federation.peer(position), "papers", entries)?;
        }
        federation.sync_directory().await?;
        federation.peers().filter_map(|peer| peer.mirroring()).for_each(|it| it.set_budget(0));
        if let Some(model) = model {
            federation.embed(&model, 0..=holders).await?;
        }
        let mut bench = Self { federation, truths: Vec::new(), holders };
        bench.ask_everybody(queries).await?;
        Ok(bench)
    }

    async fn ask_everybody(&mut self, queries: &[String]) -> Result<()> {
        for query in queries {
            let Outcome { results, coverage, .. } =
                self.search(query, |search| search.policy = Policy::All).await?;
            ensure!(coverage.answered == self.holders, "not everybody answered `{query}`");
            self.truths.extend((!results.is_empty()).then(|| (query.clone(), results)));
        }
        Ok(())
    }

    /// Gives peer 0 the mirrors that the default budget holds. Among many groups, only these give papers
    /// their standings.
    pub async fn mirror(&mut self) -> Result<()> {
        let mirroring = self.federation.peer(0).mirroring().context("it has no table")?;
        mirroring.set_budget(DEFAULT_BUDGET);
        mirroring.update().await?;
        let queries = Vec::from_iter(self.truths.drain(..).map(|(query, _)| query));
        self.ask_everybody(&queries).await
    }

    async fn search(&self, words: &str, adjust: impl FnOnce(&mut Search)) -> Result<Outcome> {
        let mut search = Search::words(words);
        search.timeout = Some(120.0);
        adjust(&mut search);
        Ok(self.federation.peer(0).search(&search).await?)
    }

    /// The mean share of the top 10 that a policy finds.
    pub async fn recall(&self, policy: Policy, peers: usize) -> Result<f64> {
        let mut shares = Vec::new();
        for ((query, truth), seed) in self.truths.iter().zip(0..) {
            let found = self
                .search(query, |s| (s.policy, s.peers, s.seed) = (policy, Some(peers), Some(seed)))
                .await?;
            ensure!(found.coverage.asked <= peers, "`{query}` asked too many");
            ensure!(
                !found.coverage.complete || ids(&found.results) == ids(truth),
                "`{query}` is wrongly called complete with {peers} peers:\n{}\n\n{}",
                lines(&found.results),
                lines(truth)
            );
            shares.push(
                truth
                    .iter()
                    .filter(|row| found.results.iter().any(|other| same(row, other)))
                    .count() as f64
                    / truth.len() as f64,
            );
        }
        Ok(mean(shares))
    }

    /// The same for an oracle that knows the answer, and asks the peer that adds most each time.
    pub fn oracle(&self, peers: usize) -> f64 {
        mean(self.truths.iter().map(|(_, truth)| {
            let mut open: Vec<&Row> = truth.iter().collect();
            for _ in 0..peers {
                let holders: BTreeSet<&String> = open.iter().flat_map(|row| &row.held_by).collect();
                let best = holders.into_iter().max_by_key(|name| {
                    open.iter().filter(|row| row.held_by.contains(name)).count()
                });
                open.retain(|row| best.is_none_or(|best| !row.held_by.contains(best)));
            }
            1.0 - open.len() as f64 / truth.len() as f64
        }))
    }

    /// How many peers an exact search asks on average. It fails if any gives another list.
    pub async fn asked_for_proof(&self) -> Result<f64> {
        let mut asked = Vec::new();
        for (query, truth) in &self.truths {
            let found = self.search(query, |search| search.exact = true).await?;
            ensure!(
                found.coverage.complete && ids(&found.results) == ids(truth),
                "the exact list for `{query}` differs"
            );
            asked.push(found.coverage.asked as f64);
        }
        Ok(mean(asked))
    }

    /// The mean share of the top 10 of one peer that holds everything, ties aside.
    pub async fn agreement(&self, collections: &Collections) -> Result<f64> {
        let central = Peer::new("", Arc::new(Store::in_memory()?), None, None);
        collections
            .iter()
            .try_for_each(|(name, entries)| load_entries(&central, name, entries.clone()))?;
        let mut shares = Vec::new();
        for (query, truth) in &self.truths {
            let mut search = Search::words(query);
            search.limit = 50;
            let mut best = central.search(&search).await?.results;
            let cut = best.get(9).map_or(0.0, |tenth| tenth.score);
            best.retain(|row| row.score >= cut);
            shares.push(
                truth.iter().filter(|row| best.iter().any(|other| same(row, other))).count() as f64
                    / truth.len() as f64,
            );
        }
        Ok(mean(shares))
    }

    /// The size of the peers' own parcels, signatures included, for each of their papers.
    pub fn published_bytes_per_paper(&self) -> Result<f64> {
        let (mut bytes, mut papers) = (0, 0);
        for position in 0..=self.holders {
            bytes += self.federation.table(position).health()?.published_bytes;
            papers += self.federation.peer(position).store().snapshot().paper_count()?;
        }
        Ok(bytes as f64 / papers as f64)
    }

    /// Places the triples. Returns the bytes that this sent, and those of the triples as N-Triples.
    pub async fn placement_bytes(&self) -> Result<(u64, u64)> {
        let sent = || {
            (0..=self.holders)
                .filter_map(|i| self.federation.network(i))
                .map(|network| network.traffic().0)
                .sum::<u64>()
        };
        let before = sent();
        self.federation.sync().await?;
        let mut written = 0;
        for snapshot in self.federation.peers().map(|peer| peer.store().snapshot()) {
            let mut writer = Writer::new(ExportFormat::NTriples, Vec::new(), snapshot.taxonomy());
            snapshot
                .papers(&snapshot.collections()?)?
                .try_for_each(|paper| anyhow::Ok(writer.paper(&paper?)?))?;
            written += writer.finish()?.len() as u64;
        }
        Ok((sent() - before, written))
    }

    async fn recalls(&self, policy: Policy) -> Result<Vec<f64>> {
        let mut recalls = Vec::new();
        for peers in ASKED {
            recalls.push(self.recall(policy, peers).await?);
        }
        Ok(recalls)
    }

    /// Plots the recalls, and adds to `figures` how many peers a proof takes. It leaves mirrors.
    async fn measure(
        &mut self,
        setting: &Setting,
        name: &str,
        figures: &mut Figures,
    ) -> Result<String> {
        let mut lines = Vec::new();
        for policy in POLICIES {
            lines.push((policy.to_string(), self.recalls(policy).await?));
        }
        lines[0].0 += ", no mirrors";
        let without_mirrors = self.asked_for_proof().await?;
        self.mirror().await?;
        lines.insert(0, (Policy::Auto.to_string(), self.recalls(Policy::Auto).await?));
        lines.push(("oracle".into(), ASKED.map(|peers| self.oracle(peers)).into()));

        let asked = format!("peers that an exact search asks, of {}", self.holders);
        figures.push((asked, self.asked_for_proof().await?));
        figures.push(("the same with no mirrors".into(), without_mirrors));
        let title =
            format!("Recall of the top 10 in searches by words, {} libp2p peers", self.holders);
        Plot { title, x_label: "peers asked", xs: ASKED.into(), lines }.save(setting, name)
    }
}

type Figures = Vec<(String, f64)>;

pub(super) async fn run(setting: &Setting) -> Result<String> {
    let (collections, queries) = setting.groups()?;
    let (queries, mut figures) = (held_out(&queries), Figures::new());
    let mut groups =
        Bench::new(Wiring::Tcp, collections.values().cloned().collect(), &queries, setting.seed)
            .await?;
    let mut report = groups.measure(setting, "recall-groups", &mut figures).await?;
    let agreement = groups.agreement(&collections).await?;
    figures.push(("share of the top 10 of one peer that holds everything".into(), agreement));
    figures.push((
        "bytes published for routing, per paper".into(),
        groups.published_bytes_per_paper()?,
    ));
    let (sent, written) = groups.placement_bytes().await?;
    figures.push((
        format!(
            "bytes sent to place the triples, per byte of their {} MB of N-Triples",
            written / 1_000_000
        ),
        sent as f64 / written as f64,
    ));
    figures.push(("bytes published in all, per paper".into(), groups.published_bytes_per_paper()?));
    drop(groups);

    let mut many =
        Bench::new(Wiring::InProcess, split(&collections, 390), &queries, setting.seed).await?;
    report += &many.measure(setting, "recall-split", &mut figures).await?;
    let rows = figures.into_iter().map(|(name, figure)| vec![name, format!("{figure:.2}")]);
    Ok(report + &table("", &["", "mean"], rows))
}
