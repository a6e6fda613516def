//! How well printed references are linked to the papers of another group.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result};
use bibmesh_formats::InputFile;
use bibmesh_ontology::{Description, Entry, PaperId, Reference, text};
use bibmesh_similarity::duplicates::{Profile, Verdict};
use bibmesh_store::Audience;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::Setting;
use super::report::table;
use crate::{Federation, Wiring, data, load_entries};

/// What is done to each title.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Damage {
    /// Nothing.
    None,
    /// One letter is changed, added, dropped, or swapped with the next.
    Typo,
    /// It loses the last quarter of its words, and at least one.
    CutShort,
}

impl Damage {
    fn apply(self, title: &str, random: &mut StdRng) -> String {
        let (mut letters, words) =
            (Vec::from_iter(title.chars()), Vec::from_iter(title.split(' ')));
        let places =
            (1..letters.len()).filter(|at| letters[at - 1..=*at].iter().all(|c| c.is_alphabetic()));
        let (places, other) = (Vec::from_iter(places), random.random_range('a'..='z'));
        match self {
            Self::Typo if !places.is_empty() => {
                let at = places[random.random_range(0..places.len())];
                match random.random_range(0..4) {
                    0 => letters[at] = other,
                    1 => letters.insert(at, other),
                    2 => _ = letters.remove(at),
                    _ => letters.swap(at - 1, at),
                }
                String::from_iter(letters)
            }
            Self::CutShort => words[..(3 * words.len() / 4).max(1)].join(" "),
            _ => title.into(),
        }
    }
}

/// What became of the references.
#[derive(Debug, Default)]
pub struct Score {
    /// The share of those to held papers that are linked to them.
    pub recall: f64,
    /// The share of the links that are right.
    pub precision: f64,
    /// Those that should have a link and have none.
    pub missed: Vec<String>,
    /// Those with a wrong link, each with the title that it leads to.
    pub wrong: Vec<(String, String)>,
}

/// One peer holds the papers, and another cites them.
pub struct Bench {
    federation: Federation,
    /// The groups' papers.
    others: Vec<Description>,
    /// Each reference as printed, with what its labels say.
    labelled: Vec<(String, Description)>,
}

const HOLDER: usize = 0;
const CITER: usize = 1;

fn entries(papers: impl IntoIterator<Item = Description>) -> impl Iterator<Item = Entry> {
    papers.into_iter().enumerate().map(|(key, paper)| Entry::of(key.to_string(), paper))
}

fn citing(number: usize, text: &str) -> Description {
    let references = vec![Reference::printed(text)];
    Description {
        title: format!("Citing {number}"),
        year: Some(number as i32),
        references,
        ..Description::default()
    }
}

impl Bench {
    /// `references` has objects with `raw`, `title`, `authors` and `year`.
    pub async fn new(groups: data::Collections, references: &Path) -> Result<Self> {
        let labelled = |entry: Entry| {
            let raw = entry.original.fields.iter().find(|field| field.name == "raw")?;
            Some((serde_json::from_str(&raw.value).ok()?, entry.description()?.clone()))
        };
        let labelled =
            data::read(InputFile::at(references))?.0.into_iter().filter_map(labelled).collect();
        let (federation, mut others) =
            (Federation::with_mirrors(Wiring::Simulated, 2, 1).await?, Vec::new());
        for (name, entries) in groups {
            others.extend(entries.iter().filter_map(Entry::description).cloned());
            load_entries(federation.peer(HOLDER), &name, entries)?;
        }
        Ok(Self { federation, others, labelled })
    }

    /// Has the citing peer hold these entries, and link them to the other's papers. Returns each of
    /// their references with the paper that it is linked to.
    pub async fn link(&self, citing: Vec<Entry>) -> Result<Vec<(String, Option<Description>)>> {
        let [holder, citer] = [HOLDER, CITER].map(|position| self.federation.peer(position));
        let ids = Vec::from_iter(citing.iter().filter_map(Entry::description).map(PaperId::of));
        load_entries(citer, "citing", citing)?;
        holder.publisher().publish_directory().await?;
        self.federation.table(CITER).greet().await;
        citer.mirroring().context("the peer has no mirrors")?.update().await?;
        citer.store().relink()?;

        let (held, own, mut links) =
            (holder.store().snapshot(), citer.store().snapshot(), Vec::new());
        for id in ids {
            let paper = own.paper(id, Audience::Me)?.context("a citing paper is missing")?;
            for Reference { text, cited, .. } in paper.description.references {
                let cited = cited.map(|id| held.paper(id, Audience::Me)).transpose()?.flatten();
                links.push((text, cited.map(|paper| paper.description)));
            }
        }
        Ok(links)
    }

    /// Every second reference's paper is held. `damage` is for the held titles and for the printed ones.
    pub async fn score(&self, [held, printed]: [Damage; 2], seed: u64) -> Result<Score> {
        let random = &mut StdRng::seed_from_u64(seed);
        let mut true_titles = HashMap::new();
        let damaged = |(_, paper): &(_, Description)| {
            let title = held.apply(&paper.title, random);
            true_titles.insert(title.clone(), paper.title.clone());
            Description { title, ..paper.clone() }
        };
        let papers = Vec::from_iter(self.labelled.iter().step_by(2).map(damaged));
        load_entries(self.federation.peer(HOLDER), "labelled", entries(papers))?;
        let citers = self.labelled.iter().enumerate().map(|(number, (raw, paper))| {
            citing(number, &raw.replace(&paper.title, &printed.apply(&paper.title, random)))
        });
        let links = self.link(entries(citers).collect()).await?;

        let (mut score, mut found, mut made) = (Score::default(), 0, 0);
        for (number, ((text, link), (_, labels))) in
            links.into_iter().zip(&self.labelled).enumerate()
        {
            let title = link.map(|it| true_titles.get(&it.title).cloned().unwrap_or(it.title));
            let is_right =
                title.as_ref().is_some_and(|it| text::squeeze(it) == text::squeeze(&labels.title));
            made += usize::from(title.is_some());
            found += usize::from(is_right && number % 2 == 0);
            match title {
                Some(title) if !is_right => score.wrong.push((text, title)),
                None if number % 2 == 0 => score.missed.push(text),
                _ => {}
            }
        }
        score.recall = found as f64 / self.labelled.len().div_ceil(2) as f64;
        score.precision = 1.0 - score.wrong.len() as f64 / made.max(1) as f64;
        Ok(score)
    }

    /// The hard case: references to every second paper of the groups, of which only the others are held.
    /// Returns how many there are, and those that are linked to what the duplicate matcher calls another
    /// work, each with its title.
    pub async fn near_misses(&self) -> Result<(usize, Vec<(String, String)>)> {
        let federation = Federation::new(Wiring::Simulated, 1, 1).await?;
        let (peer, absent) =
            (federation.peer(0), Vec::from_iter(self.others.iter().skip(1).step_by(2)));
        load_entries(peer, "held", entries(self.others.iter().step_by(2).cloned()))?;
        let references =
            Vec::from_iter(absent.iter().map(|paper| Reference::printed(print(paper))));
        let (links, mut wrong) = (peer.store().link(&references, Audience::Me)?, Vec::new());
        for ((link, reference), paper) in links.into_iter().zip(references).zip(&absent) {
            let linked =
                link.map(|id| peer.store().snapshot().paper(id, Audience::Me)).transpose()?;
            let is_other = |other: &Description| {
                Profile::of(paper).compare(&Profile::of(other)).verdict() == Verdict::Different
            };
            let other = linked.flatten().map(|it| it.description).filter(is_other);
            wrong.extend(other.map(|it| (reference.text, print(&it))));
        }
        Ok((absent.len(), wrong))
    }
}

/// As BibTeX's style `plain` would, roughly.
pub fn print(paper: &Description) -> String {
    let names = Vec::from_iter(paper.authors.iter().map(ToString::to_string)).join(", ");
    let place = [&paper.venue, &paper.volume, &paper.pages, &paper.year.map(|it| it.to_string())];
    let place = Vec::from_iter(place.into_iter().flatten().map(String::as_str)).join(", ");
    format!("{names}. {}. {place}.", paper.title)
}

pub(super) async fn run(setting: &Setting) -> Result<String> {
    let Some(references) = &setting.references else {
        return Ok("Linking references needs `--references`.\n".into());
    };
    let (bench, mut rows) = (Bench::new(setting.groups()?.0, references).await?, Vec::new());
    for (name, damage) in [
        ("as they are", [Damage::None; 2]),
        ("a typo in each held title", [Damage::Typo, Damage::None]),
        ("a typo in each printed title", [Damage::None, Damage::Typo]),
        ("held titles cut short", [Damage::CutShort, Damage::None]),
        ("printed titles cut short", [Damage::None, Damage::CutShort]),
    ] {
        let Score { recall, precision, .. } = bench.score(damage, setting.seed).await?;
        rows.push(vec![name.into(), format!("{recall:.3}"), format!("{precision:.3}")]);
    }
    let (absent, wrong) = bench.near_misses().await?;
    let scores = table("References linked to a mirror:", &["", "recall", "precision"], rows);
    Ok(format!(
        "{scores}Of {absent} references to papers that are not held, {} are linked to another.\n",
        wrong.len()
    ))
}
