//! Who writes on a subject, and which groups hold their papers.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use bibmesh_ontology::{Name, PaperId, text};
use bibmesh_similarity::Score;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::resources::Resources;
use crate::search::{Coverage, Search};
use crate::similar;
use crate::work::{Row, Work};

/// How many of the top papers have their authors counted.
const MAX_PAPERS: usize = 300;

/// A search matches any of its words, so papers below this share of the best score are off topic.
const LEAST_RELEVANCE: f32 = 0.35;

/// How many papers are listed for each author.
const MAX_LISTED: usize = 3;

/// The people behind the papers that a search finds.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Authors {
    /// The authors, ranked by the sum of their papers' scores.
    pub authors: Vec<Author>,
    /// How many papers were counted.
    pub papers: usize,
    /// The search text with typos corrected, if it had any.
    pub searched_for: Option<String>,
    /// As in the outcome of a search.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// How complete the underlying search was.
    pub coverage: Coverage,
}

/// One person.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Author {
    /// The fullest spelling of the person's name.
    pub name: String,
    /// All the spellings that were attributed to this person.
    pub spellings: Vec<String>,
    /// How many of the papers are theirs.
    pub papers: usize,
    /// The sum of those papers' scores.
    pub score: f32,
    /// The first and last year in which those papers appeared.
    pub years: Option<[i32; 2]>,
    /// How many of the papers each group holds, by group name. Groups with one name count as one.
    pub groups: BTreeMap<String, usize>,
    /// The id and the title of each of those papers, the best first.
    pub titles: Vec<(PaperId, String)>,
    /// The person's highest-scoring papers.
    pub best: Vec<Row>,
}

impl Authors {
    pub(crate) async fn find(resources: &Resources, search: &Search) -> Result<Self> {
        let wider = Search { limit: MAX_PAPERS, offset: 0, ..search.clone() };
        let (outcome, mut works) = similar::run(resources, &wider, None).await?;
        let relevance = |work: &Work| work.score / work.lead.standing.factor();
        let best = works.iter().map(relevance).fold(0.0, f32::max);
        works.retain(|work| relevance(work) >= LEAST_RELEVANCE * best);

        let bylines = works.iter().map(|work| &work.paper.description.authors);
        let (papers, names): (Vec<usize>, Vec<&Name>) = bylines
            .enumerate()
            .flat_map(|(at, names)| names.iter().map(move |name| (at, name)))
            .unzip();
        let works_of = |positions: &[usize]| {
            let theirs = BTreeSet::from_iter(positions.iter().map(|at| papers[*at]));
            Vec::from_iter(theirs.into_iter().map(|at| &works[at]))
        };
        let author = |positions: Vec<usize>| {
            let theirs = works_of(&positions);
            (Author::of(positions.iter().map(|at| names[*at]), &theirs), theirs)
        };
        let mut authors =
            Vec::from_iter(bibmesh_similarity::people(&names).into_iter().map(author));
        // The person that the search names comes before co-authors with as many papers.
        let named = search.author.as_deref().map(Name::wanted);
        let is_named = |it: &Author| {
            named
                .iter()
                .any(|named| it.spellings.iter().any(|name| Name::parse(name).answers_to(named)))
        };
        authors.sort_by_cached_key(|(it, _)| {
            (!is_named(it), Reverse(Score::of(it.score)), it.name.clone())
        });
        // A row has its paper's whole byline, so rows are made only for those who are listed.
        let snapshot = resources.store.snapshot();
        let with_rows = |(author, theirs): (Author, Vec<&Work>)| Author {
            titles: theirs
                .iter()
                .map(|it| (it.paper.id, it.paper.description.title.clone()))
                .collect(),
            best: Row::all(theirs.into_iter().take(MAX_LISTED), snapshot.taxonomy()),
            ..author
        };
        let authors =
            authors.into_iter().skip(search.offset).take(search.limit).map(with_rows).collect();
        Ok(Self {
            authors,
            papers: works.len(),
            searched_for: outcome.searched_for,
            notes: outcome.notes,
            coverage: outcome.coverage,
        })
    }
}

impl Author {
    fn of<'a>(names: impl Iterator<Item = &'a Name>, works: &[&Work]) -> Self {
        let mut spellings = Vec::new();
        for name in names.map(|name| text::tidy(&name.to_string())) {
            spellings.extend((!spellings.contains(&name)).then_some(name));
        }
        let mut groups = BTreeMap::new();
        works
            .iter()
            .flat_map(|work| BTreeSet::from_iter(work.holders.iter().map(|it| &it.name)))
            .for_each(|group| *groups.entry(group.clone()).or_default() += 1);
        let years = || works.iter().filter_map(|work| work.paper.description.year);
        let fullness =
            |name: &&String| (name.contains(char::is_lowercase), !name.is_ascii(), name.len());
        Self {
            name: spellings.iter().max_by_key(fullness).cloned().unwrap_or_default(),
            spellings,
            papers: works.len(),
            score: works.iter().map(|work| work.score).sum(),
            years: years().min().zip(years().max()).map(Into::into),
            groups,
            titles: Vec::new(),
            best: Vec::new(),
        }
    }
}
