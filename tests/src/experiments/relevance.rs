//! How well searches rank, on collections for which people have judged that.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fs::read_to_string;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use bibmesh_ontology::{Citation, Description, Name, PaperId};
use bibmesh_query::Row;
use bibmesh_query::meaning::Embedder;
use bibmesh_query::search::{By, Search};
use bibmesh_similarity::Score;
use serde::Deserialize;

use super::Setting;
use super::report::table;
use crate::{Federation, Wiring, data, load_entries};

const PEERS: usize = 4;

#[derive(Deserialize)]
struct Document {
    id: String,
    title: String,
    #[serde(rename = "abstract")]
    summary: String,
    #[serde(default)]
    authors: Vec<String>,
    year: Option<i32>,
    #[serde(default)]
    keywords: Vec<String>,
}

/// The papers in a folder's `docs.jsonl`.
pub fn documents(folder: &Path) -> Result<Vec<Description>> {
    let describe = |line| {
        let Document { id, title, summary, authors, year, keywords } = serde_json::from_str(line)?;
        let authors = authors.iter().map(|name| Name::parse(name)).collect();
        let summary = Some(summary).filter(|it| !it.is_empty());
        // The number travels in a field that no search looks at.
        let number = Some(id);
        Ok(Description {
            title,
            summary,
            authors,
            year,
            keywords,
            number,
            ..Description::default()
        })
    };
    read_to_string(folder.join("docs.jsonl"))?.lines().map(describe).collect()
}

/// A judged collection, dealt among four peers beside one that asks.
pub struct Judged {
    federation: Federation,
    /// Each query with the grades of its documents, by their numbers.
    queries: Vec<(String, BTreeMap<String, f64>)>,
}

impl Judged {
    /// From a folder with `docs.jsonl`, `queries.tsv` and `qrels.tsv`, and maybe `citations.tsv`.
    pub async fn load(folder: &Path) -> Result<Self> {
        let file = folder.join("citations.tsv");
        Self::citing(folder, &if file.exists() { read_to_string(file)? } else { String::new() })
            .await
    }

    /// With these lines of a citing and a cited document.
    pub async fn citing(folder: &Path, citations: &str) -> Result<Self> {
        let federation = Federation::new(Wiring::Simulated, 1 + PEERS, 1).await?;
        let mut papers = documents(folder)?;
        let places = BTreeMap::from_iter(papers.iter().map(|paper| paper.number.clone()).zip(0..));
        for line in citations.lines() {
            let mut ends = line.split('\t').map(|number| places.get(&Some(number.into())).copied());
            if let (Some(Some(citing)), Some(Some(cited))) = (ends.next(), ends.next()) {
                let cited = Citation::Paper(PaperId::of(&papers[cited]));
                papers[citing].citations.push(cited);
            }
        }
        let mut hands = vec![Vec::new(); PEERS];
        for (paper, hand) in papers.into_iter().zip((0..PEERS).cycle()) {
            hands[hand].push(data::entry(
                paper.number.clone().unwrap_or_default(),
                paper,
                Vec::new(),
            ));
        }
        (1..)
            .zip(hands)
            .try_for_each(|(peer, hand)| load_entries(federation.peer(peer), "papers", hand))?;
        federation.sync_directory().await?;

        let mut grades = BTreeMap::<String, BTreeMap<String, f64>>::new();
        for line in read_to_string(folder.join("qrels.tsv"))?.lines() {
            let [query, document, grade] =
                line.split('\t').collect::<Vec<_>>().try_into().ok().context("a judgement")?;
            grades.entry(query.into()).or_default().insert(document.into(), grade.parse()?);
        }
        let queries = read_to_string(folder.join("queries.tsv"))?;
        let queries = queries.lines().filter_map(|line| line.split_once('\t'));
        let queries =
            queries.filter_map(|(id, text)| Some((text.into(), grades.remove(id)?))).collect();
        Ok(Self { federation, queries })
    }

    /// Gives the model to the asker, and to the first so many of the others.
    pub async fn embed(&self, model: &Arc<dyn Embedder>, peers: usize) -> Result<()> {
        self.federation.embed(model, 0..=peers).await
    }

    async fn top(&self, query: &str, by: By) -> Result<Vec<Row>> {
        let mut search = Search::words(query);
        search.by = Some(by);
        Ok(self.federation.peer(0).search(&search).await?.results)
    }

    /// nDCG@10 over the first, third and so on of the queries, over the others, and over all.
    pub async fn gain(&self, by: By) -> Result<[f64; 3]> {
        let discounted = |grades: &mut dyn Iterator<Item = f64>| {
            grades.zip(2..12).map(|(grade, rank)| grade / f64::from(rank).log2()).sum::<f64>()
        };
        let mut gains = Vec::new();
        for (query, grades) in &self.queries {
            let mut best = Vec::from_iter(grades.values().copied());
            best.sort_by_key(|grade| Reverse(Score::of(*grade)));
            let grade = |row: &Row| row.paper.number.as_ref().and_then(|n| grades.get(n)).copied();
            let found = discounted(
                &mut self.top(query, by).await?.iter().map(|row| grade(row).unwrap_or(0.0)),
            );
            gains.push(found / discounted(&mut best.into_iter()));
        }
        Ok([(0, 2), (1, 2), (0, 1)].map(|(first, step)| {
            let some = gains.iter().skip(first).step_by(step);
            some.clone().sum::<f64>() / some.count() as f64
        }))
    }

    /// The share of the results that only the last two peers hold.
    pub async fn share_of_last_two(&self, by: By) -> Result<f64> {
        let mut rows = Vec::new();
        for (query, _) in &self.queries {
            rows.extend(self.top(query, by).await?);
        }
        let theirs =
            rows.iter().filter(|row| row.held_by.iter().all(|name| name.ends_with(['3', '4'])));
        Ok(theirs.count() as f64 / rows.len() as f64)
    }
}

pub(super) async fn run(setting: &Setting) -> Result<String> {
    let folder = setting.judged.as_ref().context("this experiment needs --judged")?;
    let (model, mut rows) =
        (setting.embedder()?.context("this experiment needs --model")?, Vec::new());
    for name in ["cacm", "cranfield"] {
        let judged = Judged::load(&folder.join(name)).await?;
        if folder.join(name).join("citations.tsv").exists() {
            let gains = Judged::citing(&folder.join(name), "").await?.gain(By::Words).await?;
            let gains = gains.map(|gain| format!("{gain:.3}"));
            rows.push(
                [&[format!("{name}, words; no citations")], &gains[..], &[String::new()]].concat(),
            );
        }
        for (ranking, by, peers) in [
            ("words", By::Words, 0),
            ("both; two peers have no model", By::Both, 2),
            ("both", By::Both, PEERS),
            ("meaning", By::Meaning, PEERS),
        ] {
            judged.embed(&model, peers).await?;
            let figures =
                judged.gain(by).await?.into_iter().chain([judged.share_of_last_two(by).await?]);
            rows.push(
                [format!("{name}, {ranking}")]
                    .into_iter()
                    .chain(figures.map(|f| format!("{f:.3}")))
                    .collect(),
            );
        }
    }
    let heading = ["", "tuning half", "other half", "all", "share of results from those two peers"];
    Ok(table("nDCG@10, with the papers dealt among four peers:", &heading, rows))
}
