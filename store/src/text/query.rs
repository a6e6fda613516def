//! What a search asks of every peer, and what comes back.

use std::cmp::{Ordering, Reverse};

use bibmesh_ontology::analysis::mentions;
use bibmesh_ontology::{Description, Name, Paper, TopicId};
use bibmesh_similarity::{Affinity, Blend, Score};
use serde::{Deserialize, Serialize};

/// A search, in the form in which every peer answers it alike.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Query {
    /// What gives a paper its text score. If there are any, a paper must meet one, or be near in
    /// meaning.
    pub clauses: Vec<Clause>,
    /// What a paper must pass.
    pub conditions: Vec<Condition>,
    /// The search's meaning, if that counts.
    pub blend: Option<Blend>,
    /// Papers near these topics rank higher.
    pub topics: Vec<TopicId>,
    /// Whether a paper must lie within one of the topics.
    pub within_topics: bool,
    /// The earliest and the latest year that a paper may have.
    pub years: Option<(i32, i32)>,
    /// How many papers are wanted.
    pub limit: u32,
}

/// One word of a search.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Clause {
    /// The terms that may stand for it. The one with the most impact in a paper counts.
    pub terms: Vec<String>,
    /// The most that it can add to a text score.
    pub weight: f32,
    /// Whether a paper must have one of them.
    pub is_required: bool,
}

/// Something that a paper must have, or must not.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Condition {
    /// The test to apply.
    pub test: Test,
    /// Whether the paper must lack it.
    pub is_negated: bool,
}

/// What a [`Condition`] tests a paper for. Variants are only ever appended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Test {
    /// These terms in a row, anywhere.
    Anywhere(Vec<String>),
    /// These terms in a row, in the title.
    Title(Vec<String>),
    /// These terms in a row, in the venue.
    Venue(Vec<String>),
    /// Somebody among the authors.
    Author(Name),
    /// A year from the first to the second.
    Years(i32, i32),
}

impl Test {
    /// The consecutive terms that a paper must have in order to pass.
    pub fn terms(&self) -> Vec<String> {
        match self {
            Self::Anywhere(run) | Self::Title(run) | Self::Venue(run) => run.clone(),
            Self::Author(name) => Vec::from_iter(name.surname_term()),
            Self::Years(..) => Vec::new(),
        }
    }

    /// `None` if only the index can tell.
    fn is_passed_by(&self, description: &Description) -> Option<bool> {
        let Description { title, venue, authors, year, .. } = description;
        Some(match self {
            Self::Anywhere(_) => return None,
            Self::Title(run) => mentions(title, run),
            Self::Venue(run) => venue.as_ref().is_some_and(|venue| mentions(venue, run)),
            Self::Author(wanted) => authors.iter().any(|author| author.answers_to(wanted)),
            Self::Years(first, last) => year.is_some_and(|year| (*first..=*last).contains(&year)),
        })
    }
}

impl From<Test> for Condition {
    fn from(test: Test) -> Self {
        Self { test, is_negated: false }
    }
}

impl Query {
    /// Whether the description passes the conditions on its fields.
    pub fn accepts(&self, description: &Description) -> bool {
        self.conditions.iter().all(|c| c.test.is_passed_by(description) != Some(c.is_negated))
    }

    /// Whether the year is among those asked for.
    pub fn accepts_year(&self, year: Option<i32>) -> bool {
        self.years.is_none_or(|(first, last)| year.is_some_and(|y| (first..=last).contains(&y)))
    }

    /// Sets of terms. A matching paper has at least one term from each set.
    pub fn required(&self) -> Vec<Vec<String>> {
        let runs = self.conditions.iter().filter(|c| !c.is_negated).flat_map(|c| c.test.terms());
        let clauses = self.clauses.iter().filter(|clause| clause.is_required);
        runs.map(|term| vec![term]).chain(clauses.map(|clause| clause.terms.clone())).collect()
    }

    /// Whether words or meaning rank the papers, and not only their topics and years.
    pub fn is_ranked(&self) -> bool {
        !self.clauses.is_empty() || self.blend.is_some()
    }

    /// A paper's score from its text score and its topics, or `None` if its topics rule it out.
    pub fn score(
        &self,
        affinity: &Affinity,
        text_score: f32,
        topics: impl Iterator<Item = usize> + Clone,
    ) -> Option<f32> {
        if self.within_topics && !affinity.covers(topics.clone()) {
            return None;
        }
        Some(match (self.is_ranked(), self.topics.is_empty()) {
            (false, true) => 1.0,
            (false, false) => affinity.of(topics),
            (true, _) => Affinity::raise(text_score, affinity.of(topics)),
        })
    }
}

/// A paper that answers a search.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hit {
    /// The paper, without its citations.
    pub paper: Paper,
    /// Comparable between peers that were asked the same.
    pub score: f32,
}

impl Hit {
    /// Higher scores first, then later years, then by id: the same order on every peer.
    pub fn rank(&self, other: &Self) -> Ordering {
        let tie = |hit: &Self| (Reverse(hit.paper.description.year), hit.paper.id);
        Score::of(other.score).cmp(&Score::of(self.score)).then_with(|| tie(self).cmp(&tie(other)))
    }
}
