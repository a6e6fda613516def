//! Who writes on a subject, and which groups hold their papers.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use bibmesh_ontology::{Name, text};
use bibmesh_similarity::Score;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::resources::Resources;
use crate::search::{Coverage, Row, Search};
use crate::similar;

/// The authors of so many of the best papers are counted.
const MOST_PAPERS: usize = 300;

/// A search finds papers with any of its words. Those below this share of the best score are on
/// another subject.
const LEAST_RELEVANCE: f32 = 0.5;

/// So many papers of each author are listed.
const MOST_LISTED: usize = 3;

/// The people behind the papers that a search finds.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Authors {
    /// By the sum of their papers' scores.
    pub authors: Vec<Author>,
    /// How many papers were counted.
    pub papers: usize,
    /// The words with slips corrected, if they had any.
    pub searched_for: Option<String>,
    /// That of the search.
    pub coverage: Coverage,
}

/// One person.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Author {
    /// In its fullest spelling.
    pub name: String,
    /// All that were taken for this person's.
    pub spellings: Vec<String>,
    /// How many of the papers are theirs.
    pub papers: usize,
    /// The sum of those papers' scores.
    pub score: f32,
    /// The first and the last in which they appeared.
    pub years: Option<[i32; 2]>,
    /// How many of them each group holds, by its name. Groups that have one name count as one.
    pub groups: BTreeMap<String, usize>,
    /// The best of them.
    pub best: Vec<Row>,
}

impl Authors {
    pub(crate) async fn find(resources: &Resources, search: &Search) -> Result<Self> {
        let mut wider = search.clone();
        wider.limit = MOST_PAPERS;
        let outcome = similar::run(resources, &wider, None).await?;
        let mut rows = outcome.results;
        let best = rows.first().map_or(0.0, |row| row.score);
        rows.retain(|row| row.score >= LEAST_RELEVANCE * best);

        let bylines = rows.iter().map(|row| &row.source().description.authors);
        let (papers, names): (Vec<usize>, Vec<&Name>) = bylines
            .enumerate()
            .flat_map(|(at, names)| names.iter().map(move |name| (at, name)))
            .unzip();
        let author = |positions: Vec<usize>| {
            let theirs = BTreeSet::from_iter(positions.iter().map(|at| papers[*at]));
            Author::of(
                positions.iter().map(|at| names[*at]),
                &Vec::from_iter(theirs.iter().map(|at| &rows[*at])),
            )
        };
        let mut authors =
            Vec::from_iter(bibmesh_similarity::people(&names).into_iter().map(author));
        authors
            .sort_by_cached_key(|author| (Reverse(Score::of(author.score)), author.name.clone()));
        authors.truncate(search.limit);
        Ok(Self {
            authors,
            papers: rows.len(),
            searched_for: outcome.searched_for,
            coverage: outcome.coverage,
        })
    }
}

impl Author {
    fn of<'a>(names: impl Iterator<Item = &'a Name>, rows: &[&Row]) -> Self {
        let mut spellings = Vec::new();
        for name in names.map(|name| text::tidy(&name.to_string())) {
            spellings.extend((!spellings.contains(&name)).then_some(name));
        }
        let mut groups = BTreeMap::new();
        rows.iter()
            .flat_map(|row| BTreeSet::from_iter(&row.held_by))
            .for_each(|group| *groups.entry(group.clone()).or_default() += 1);
        let years = || rows.iter().filter_map(|row| row.paper.year);
        let fullness =
            |name: &&String| (name.contains(char::is_lowercase), !name.is_ascii(), name.len());
        Self {
            name: spellings.iter().max_by_key(fullness).cloned().unwrap_or_default(),
            spellings,
            papers: rows.len(),
            score: rows.iter().map(|row| row.score).sum(),
            years: years().min().zip(years().max()).map(Into::into),
            groups,
            best: rows.iter().take(MOST_LISTED).map(|row| (*row).clone()).collect(),
        }
    }
}
