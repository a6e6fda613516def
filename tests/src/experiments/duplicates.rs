//! Pairwise precision and recall of the matcher on labelled records, at one peer and across four.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::{Context, Result};
use bibmesh_formats::InputFile;
use bibmesh_ontology::{Entry, Role};
use bibmesh_query::search::{MAX_RESULTS, Search};

use super::Setting;
use super::report::table;
use crate::{Federation, Wiring, data, load_entries};

/// The labelled sets. DBLP-ACM lists only pairs across its sources, and Cora counts versions as one.
pub const SETS: [&str; 4] = ["sra-stroke", "sra-haematology", "dblp-acm", "cora"];

const PEERS: usize = 4;

/// Every record gets this keyword, and a link that ends in its key. Neither bears on matching.
const KEYWORD: &str = "labelledrecord";
const LINK: &str = "http://records.example/#";

type Pairs = BTreeSet<(String, String)>;

/// How the pairs that were found compare with those that are labelled.
#[derive(Clone, Copy, Debug)]
pub struct Quality {
    /// The share of those found that are right.
    pub precision: f64,
    /// The share of the right ones that were found.
    pub recall: f64,
}

impl Quality {
    /// The harmonic mean of both.
    pub fn f1(self) -> f64 {
        2.0 * self.precision * self.recall / (self.precision + self.recall)
    }
}

/// The keys of each work's records, and the pairs of keys whose works are versions.
struct Found {
    works: Vec<Vec<String>>,
    versions: Vec<[String; 2]>,
}

impl Found {
    fn judge(self, set: &str, truth: &Pairs) -> Quality {
        let numbered = self.works.into_iter().enumerate();
        let mut work_of = BTreeMap::from_iter(
            numbered.flat_map(|(n, keys)| keys.into_iter().map(move |key| (key, n))),
        );
        for [one, other] in self.versions.iter().filter(|_| set == "cora") {
            let (kept, gone) = (work_of[one], work_of[other]);
            work_of.values_mut().filter(|work| **work == gone).for_each(|work| *work = kept);
        }
        let mut works = BTreeMap::<usize, Vec<&String>>::new();
        work_of.iter().for_each(|(key, work)| works.entry(*work).or_default().push(key));
        let counts = |(a, b): &(&String, &String)| a < b && (set != "dblp-acm" || a[..3] != b[..3]);
        let all =
            works.values().flat_map(|keys| keys.iter().flat_map(|a| keys.iter().map(|b| (*a, *b))));
        let found = Pairs::from_iter(all.filter(counts).map(|(a, b)| (a.clone(), b.clone())));
        let right = found.intersection(truth).count() as f64;
        Quality { precision: right / found.len() as f64, recall: right / truth.len() as f64 }
    }
}

fn records(folder: &Path) -> Result<(Vec<Entry>, Pairs)> {
    let (mut entries, _) = data::read(InputFile::at(folder.join("records.jsonl")))?;
    for Entry { key, role, .. } in &mut entries {
        if let Role::Paper(description) = role {
            description.keywords.push(KEYWORD.into());
            description.urls.push(format!("{LINK}{key}"));
        }
    }
    let keys = BTreeSet::from_iter(entries.iter().map(|entry| entry.key.as_str()));
    let labelled = std::fs::read_to_string(folder.join("pairs.tsv"))?;
    let pairs = labelled.lines().filter_map(|line| line.split_once('\t'));
    let pairs = pairs.filter(|(a, b)| keys.contains(a) && keys.contains(b));
    let truth = pairs.map(|(a, b)| (a.min(b).into(), a.max(b).into())).collect();
    Ok((entries, truth))
}

/// The quality of one peer's list of duplicates, and that of the results of a search for all the
/// records when they are dealt among four.
pub async fn measure(folder: &Path, set: &str, seed: u64) -> Result<[Quality; 2]> {
    let (entries, truth) = records(&folder.join(set))?;
    let alone = Federation::new(Wiring::Simulated, 1, seed).await?;
    load_entries(alone.peer(0), set, entries.clone())?;
    let listed = alone.peer(0).store().snapshot().duplicates()?;
    let versions =
        Vec::from_iter(listed.versions.into_iter().map(|pair| pair.papers.map(|paper| paper.keys)));
    let merged = listed.merged.into_iter().map(|merged| merged.paper.keys);
    let at_home = Found {
        works: merged
            .chain(versions.iter().flatten().filter(|keys| keys.len() == 1).cloned())
            .collect(),
        versions: versions.into_iter().map(|pair| pair.map(|keys| keys[0].clone())).collect(),
    };

    let four = Federation::new(Wiring::Simulated, PEERS, seed).await?;
    for (position, peer) in four.peers().enumerate() {
        load_entries(peer, set, entries.iter().skip(position).step_by(PEERS).cloned())?;
    }
    four.sync_directory().await?;
    let mut search = Search::words(KEYWORD);
    (search.limit, search.exact) = (MAX_RESULTS, true);
    let rows = four.peer(0).search(&search).await?.results;
    let keys = |urls: &[String]| {
        Vec::from_iter(urls.iter().filter_map(|url| url.strip_prefix(LINK)).map(String::from))
    };
    let first_keys = BTreeMap::from_iter(
        rows.iter().map(|row| (row.paper.id, keys(&row.paper.urls)[0].clone())),
    );
    let versions = rows.iter().flat_map(|row| {
        row.versions
            .iter()
            .map(|other| [keys(&row.paper.urls)[0].clone(), first_keys[other].clone()])
    });
    let searched = Found {
        works: rows.iter().map(|row| keys(&row.paper.urls)).collect(),
        versions: versions.collect(),
    };
    Ok([at_home, searched].map(|found| found.judge(set, &truth)))
}

pub(super) async fn run(setting: &Setting) -> Result<String> {
    let folder = setting.duplicates.as_deref().context("this needs --duplicates")?;
    let mut rows = Vec::new();
    for set in SETS {
        let [alone, dealt] = measure(folder, set, setting.seed).await?;
        let figures = [alone.precision, alone.recall, alone.f1(), dealt.precision, dealt.f1()];
        rows.push(
            [set.into()].into_iter().chain(figures.map(|figure| format!("{figure:.3}"))).collect(),
        );
    }
    let heading =
        ["set", "precision", "recall", "F1", "precision among four peers", "F1 among four peers"];
    Ok(table("Pairs of records that are one work:", &heading, rows))
}
