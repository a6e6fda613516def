//! What a search asks of every peer.

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_ontology::{Kind, Name, Taxonomy, TopicId};
use bibmesh_similarity::{Affinity, Blend, Standing};
use serde::{Deserialize, Serialize};

use super::{Fingerprint, Sort};
use crate::added::Added;

/// A search, in the form in which every peer answers it alike.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Query {
    /// What gives a paper its text score. If there are any, a paper must meet one, or be near in
    /// meaning.
    pub clauses: Vec<Clause>,
    /// Whether a paper that passes the conditions matches even if it meets no clause.
    pub may_lack_words: bool,
    /// A paper that has these terms in a row ranks higher.
    pub phrase: Vec<String>,
    /// A paper must pass one condition of each list.
    pub conditions: Vec<Vec<Condition>>,
    /// The search's meaning, if that counts.
    pub blend: Option<Blend>,
    /// Papers near these topics rank higher.
    pub topics: Vec<TopicId>,
    /// How much each of the topics counts, unless all count alike.
    pub topic_weights: Vec<f32>,
    /// Whether a paper must lie within one of the topics.
    pub within_topics: bool,
    /// The earliest and the latest year that a paper may have.
    pub years: Option<(i32, i32)>,
    /// The earliest that a paper may have been added.
    pub since: Added,
    /// The standings of the records that the asker expects in the list. Others count as having none,
    /// which changes nothing: they miss the list even with their own.
    pub standings: BTreeMap<Fingerprint, Standing>,
    /// Records that match, but whose works the asker does not want.
    pub barred: BTreeSet<Fingerprint>,
    /// The order of the list.
    pub sort: Sort,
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
    /// Whether a paper that has none of them ranks below those that have all the words.
    pub is_essential: bool,
}

/// Something that a paper must have, or must not.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Condition {
    /// The test to apply.
    pub test: Test,
    /// Whether the paper must lack it.
    pub is_negated: bool,
}

/// What a [`Condition`] tests a paper for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Test {
    /// These terms in a row, anywhere.
    Anywhere(Vec<String>),
    /// These terms in a row, in the title.
    Title(Vec<String>),
    /// These terms in a row, in the venue.
    Venue(Vec<String>),
    /// These terms in a row, in one of the keywords.
    Keyword(Vec<String>),
    /// Somebody among the authors.
    Author(Name),
    /// A year from the first to the second.
    Years(i32, i32),
    /// A sort of publication.
    Kind(Kind),
}

impl Test {
    /// The consecutive terms that a paper must have in order to pass.
    pub fn terms(&self) -> Vec<String> {
        match self {
            Self::Anywhere(run) | Self::Title(run) | Self::Venue(run) | Self::Keyword(run) => {
                run.clone()
            }
            Self::Author(name) => Vec::from_iter(name.surname_term()),
            Self::Years(..) | Self::Kind(_) => Vec::new(),
        }
    }
}

impl From<Test> for Condition {
    fn from(test: Test) -> Self {
        Self { test, is_negated: false }
    }
}

impl Query {
    /// Whether the year is among those asked for.
    pub fn accepts_year(&self, year: Option<i32>) -> bool {
        self.years.is_none_or(|(first, last)| year.is_some_and(|y| (first..=last).contains(&y)))
    }

    /// Sets of terms. A matching paper has at least one term from each set.
    pub fn required(&self) -> Vec<Vec<String>> {
        let terms = |it: &Condition| if it.is_negated { Vec::new() } else { it.test.terms() };
        let sets = self.conditions.iter().flat_map(|any| match &any[..] {
            [only] => Vec::from_iter(terms(only).into_iter().map(|term| vec![term])),
            any => Vec::from_iter(Option::from_iter(any.iter().map(|it| terms(it).pop()))),
        });
        let clauses = self.clauses.iter().filter(|clause| clause.is_required);
        sets.chain(clauses.map(|clause| clause.terms.clone())).collect()
    }

    /// Whether words or meaning rank the papers, and not only their topics and years.
    pub fn is_ranked(&self) -> bool {
        !self.clauses.is_empty() || self.blend.is_some()
    }

    /// How near each topic is to those of the query.
    pub fn affinity(&self, taxonomy: &Taxonomy) -> Affinity {
        let topics = Vec::from_iter(self.topics.iter().copied().filter(|t| taxonomy.contains(*t)));
        Affinity::weighted(taxonomy, &topics, &self.topic_weights)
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

    /// What a paper's standing multiplies its score by.
    pub fn factor(&self, standing: Standing) -> f32 {
        if self.is_ranked() { standing.factor() } else { 1.0 }
    }
}
