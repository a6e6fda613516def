//! Whether the paper that somebody has in mind is found, however they ask for it.

use std::path::Path;

use anyhow::{Context, Result};
use bibmesh_ontology::{Description, Entry, PaperId, analysis, text};
use bibmesh_query::Peer;
use bibmesh_query::search::{By, Search};
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use super::Setting;
use super::report::table;
use super::routing::Bench;
use crate::Wiring;

/// How many papers are asked for in each way.
const PAPERS: usize = 200;

/// A way to ask for a paper, unless the paper lacks what that takes.
type Asking = fn(&Description, &mut StdRng) -> Option<String>;

const WAYS: [(&str, Asking); 6] = [
    ("four long title words with a slip in each", |paper, random| {
        Some(
            Vec::from_iter(long_words(paper, 4, random)?.iter().map(|w| typo(w, random))).join(" "),
        )
    }),
    ("four six-letter prefixes", |paper, random| {
        Some(
            Vec::from_iter(long_words(paper, 4, random)?.iter().map(|w| format!("{}*", &w[..6])))
                .join(" "),
        )
    }),
    ("author, year and one word", |paper, random| {
        Some(format!(
            "{} {} {}",
            paper.authors.first()?.family,
            paper.year?,
            long_words(paper, 1, random)?[0]
        ))
    }),
    ("the same with author: and year:", |paper, random| {
        let (author, word) = (&paper.authors.first()?.family, long_words(paper, 1, random)?);
        Some(format!("author:\"{author}\" year:{} {}", paper.year?, word[0]))
    }),
    ("a pasted reference", reference),
    ("a link to the DOI, first", |paper, _| {
        Some(format!("https://doi.org/{}", paper.doi.as_ref()?))
    }),
];

/// Some of a title's words of seven letters or more, in their order.
fn long_words(paper: &Description, count: usize, random: &mut StdRng) -> Option<Vec<String>> {
    let title = text::fold(&paper.title);
    let mut words = Vec::from_iter(analysis::words(&title).map(|word| word.letters.into_owned()));
    words.retain(|word| word.len() >= 7 && word.bytes().all(|byte| byte.is_ascii_lowercase()));
    while words.len() > count {
        words.remove(random.random_range(0..words.len()));
    }
    (words.len() == count).then_some(words)
}

/// The word with one letter dropped, added, changed, or swapped with the next, anywhere.
fn typo(word: &str, random: &mut StdRng) -> String {
    let (mut letters, letter) = (Vec::from_iter(word.chars()), random.random_range('a'..='z'));
    let at = random.random_range(0..letters.len() - 1);
    match random.random_range(0..4) {
        0 => _ = letters.remove(at),
        1 => letters.insert(at, letter),
        2 => letters[at] = letter,
        _ => letters.swap(at, at + 1),
    }
    letters.into_iter().collect()
}

/// In one of three common styles, without the DOI.
fn reference(paper: &Description, random: &mut StdRng) -> Option<String> {
    let Description { title, authors, year, venue, pages, .. } = paper;
    let initial = |given: &str| String::from_iter(given.chars().take(1));
    let names = |form: &dyn Fn(&str, String) -> String| {
        Vec::from_iter(authors.iter().take(6).map(|a| form(&a.family, initial(&a.given))))
            .join(", ")
    };
    let (year, venue, pages) = ((*year)?, venue.as_ref()?, pages.as_deref().unwrap_or("1-12"));
    let styles = [
        format!(
            "{} ({year}). {title}. {venue}, {pages}.",
            names(&|family, i| format!("{family}, {i}."))
        ),
        format!(
            "[7] {}, “{title},” in {venue}, {year}, pp. {pages}.",
            names(&|family, i| format!("{i}. {family}"))
        ),
        format!(
            "{}. {title}. {venue}. {year}:{pages}.",
            names(&|family, i| format!("{family} {i}"))
        ),
    ];
    styles.choose(random).filter(|_| !authors.is_empty()).cloned()
}

/// For each way of asking, the share of papers that `asker` finds in the top 3, or by a DOI first.
pub async fn shares(
    asker: &Peer,
    entries: &[Entry],
    by: Option<By>,
    seed: u64,
) -> Result<Vec<(&'static str, f64)>> {
    let (mut random, mut shares) = (StdRng::seed_from_u64(seed), Vec::new());
    let mut papers = Vec::from_iter(entries.iter().filter_map(Entry::description));
    for (way, asking) in WAYS {
        papers.shuffle(&mut random);
        let asked = papers.iter().filter_map(|paper| Some((*paper, asking(paper, &mut random)?)));
        let (asked, mut found) = (Vec::from_iter(asked.take(PAPERS)), 0);
        for (paper, words) in &asked {
            let mut search = Search::words(words);
            search.by = by;
            let results = asker.search(&search).await?.results;
            let is_wanted = |row: &bibmesh_query::Row| {
                row.paper.aliases.iter().chain([&row.paper.id]).any(|id| *id == PaperId::of(paper))
                    || (paper.doi.is_some()
                        && row.paper.doi == paper.doi.as_ref().map(ToString::to_string))
            };
            found += usize::from(
                results.iter().take(if way.ends_with("first") { 1 } else { 3 }).any(is_wanted),
            );
        }
        shares.push((way, found as f64 / asked.len().max(1) as f64));
    }
    Ok(shares)
}

/// The rank of each paper in `landmarks.tsv` for its search, from 1, if it is in the top 100.
pub async fn landmarks(
    asker: &Peer,
    folder: &Path,
    by: By,
) -> Result<Vec<(String, Option<usize>)>> {
    let mut ranks = Vec::new();
    for line in std::fs::read_to_string(folder.join("landmarks.tsv"))?.lines().skip(1) {
        let (words, title) = line.split_once('\t').context("a search and a title")?;
        let search = Search { by: Some(by), limit: 100, ..Search::words(words) };
        let results = asker.search(&search).await?.results;
        let rank =
            results.iter().position(|row| text::squeeze(&row.paper.title) == text::squeeze(title));
        ranks.push((words.into(), rank.map(|rank| rank + 1)));
    }
    Ok(ranks)
}

/// The share of ranks that are in the top 3.
pub fn in_top_three(ranks: &[(String, Option<usize>)]) -> f64 {
    ranks.iter().filter(|(_, rank)| rank.is_some_and(|rank| rank <= 3)).count() as f64
        / ranks.len() as f64
}

/// Those of 1,000 random titles that do not put a paper of that title first, each with what is first.
pub async fn titles_missed(
    asker: &Peer,
    entries: &[Entry],
    by: By,
    seed: u64,
) -> Result<Vec<[String; 2]>> {
    let (papers, mut missed) =
        (Vec::from_iter(entries.iter().filter_map(Entry::description)), Vec::new());
    for Description { title, .. } in papers.sample(&mut StdRng::seed_from_u64(seed), 1000) {
        let found = asker.search(&Search { by: Some(by), ..Search::words(title) }).await;
        let first =
            found.ok().and_then(|it| it.results.into_iter().next()).map(|row| row.paper.title);
        let first = first.unwrap_or_default();
        missed.extend(
            (text::squeeze(&first) != text::squeeze(title)).then(|| [title.clone(), first]),
        );
    }
    Ok(missed)
}

pub(super) async fn run(setting: &Setting) -> Result<String> {
    let (collections, queries) = setting.groups()?;
    let (entries, model) =
        (Vec::from_iter(collections.values().flatten().cloned()), setting.embedder()?);
    let groups = collections.into_values().collect();
    let mut bench =
        Bench::with_model(Wiring::Simulated, groups, &queries, model, setting.seed).await?;
    let asker = &bench.federation.peer(0).clone();
    let by_words = shares(asker, &entries, Some(By::Words), setting.seed).await?;
    let by_both = shares(asker, &entries, None, setting.seed).await?;
    let row = |((way, words), (_, both)): ((&str, f64), (&str, f64))| {
        vec![way.into(), format!("{words:.3}"), format!("{both:.3}")]
    };
    let caption = format!(
        "The share of {PAPERS} papers that are in the top 3, from a peer with no papers and no mirrors:"
    );
    let mut report = table(
        &caption,
        &["asked by", "words", "words and meaning"],
        by_words.into_iter().zip(by_both).map(row),
    );

    let mut lines = [vec!["auto".to_owned()], vec!["oracle".to_owned()]];
    for peers in [1, 2, 4, 8, 16] {
        lines[0].push(format!(
            "{:.3}",
            bench.recall(bibmesh_query::search::Policy::Auto, peers).await?
        ));
        lines[1].push(format!("{:.3}", bench.oracle(peers)));
    }
    let caption = format!(
        "Recall of the hybrid top 10. An exact search asks {:.1} peers.",
        bench.asked_for_proof().await?
    );
    report += &table(&caption, &["peers asked", "1", "2", "4", "8", "16"], lines);

    let Some(folder) = &setting.collections else { return Ok(report) };
    let mut rows = Vec::new();
    for mirrors in ["none", "all"] {
        for by in [By::Words, By::Both] {
            let top = in_top_three(&landmarks(asker, folder, by).await?);
            let first =
                1.0 - titles_missed(asker, &entries, by, setting.seed).await?.len() as f64 / 1e3;
            rows.push(vec![
                mirrors.into(),
                format!("{by:?}"),
                format!("{top:.3}"),
                format!("{first:.3}"),
            ]);
        }
        bench.mirror().await?;
    }
    report +=
        &table("", &["mirrors", "by", "landmarks in the top 3", "first by their titles"], rows);
    Ok(report)
}
