use bibmesh_ontology::PaperView;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{By, Correction, Policy};
use crate::coverage::Coverage;
use crate::work::Row;

/// What a search found, and how far it looked.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Outcome {
    /// Best first.
    #[serde(default)]
    pub results: Vec<Row>,
    /// How many papers match, on all pages together. A work that several groups hold counts once.
    pub total: usize,
    /// If not, more than the total may match.
    pub total_is_exact: bool,
    /// How complete they are.
    pub coverage: Coverage,
    /// Why these peers were asked.
    pub explain: Explanation,
    /// Whether the search used words, meaning or both.
    pub by: By,
    /// The words that no paper has, and what was searched for beside them.
    pub corrections: Vec<Correction>,
    /// The text of the search with those corrections, if there are any.
    pub searched_for: Option<String>,
    /// The text with commoner words in the place of some that are rare.
    pub did_you_mean: Option<String>,
    /// The words of the results that matched, as they are written there, if the search asked.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub matched: Vec<String>,
    /// The paper that the results are like, if the search named one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub like: Option<PaperView>,
    /// How parts of the search were read that could be meant otherwise, such as an unknown field.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// Advice for the person who searched.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hint: Option<String>,
}

/// Where a search's topics came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum TopicSource {
    /// The search names them.
    #[default]
    Stated,
    /// The classifier found them in its words.
    Classified,
    /// They are the asker's own, from its papers and past searches.
    Interests,
}

/// Why a search went where it did.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Explanation {
    /// How the peers were chosen.
    pub policy: Policy,
    /// The codes of the query's topics.
    pub topics: Vec<String>,
    /// Where they came from.
    pub topic_source: TopicSource,
    /// The codes of the interest tables that gave the candidates: for each topic its own, or if
    /// that is empty its nearest ancestor's. The root's code is empty. There are none if the
    /// words chose the candidates.
    pub tables: Vec<String>,
    /// The terms searched for, with their weights.
    pub terms: Vec<(String, f32)>,
    /// Whether the answer came from the placed triples, so that no holder had to be online.
    pub from_placed_triples: bool,
    /// Whether it came from this peer and its mirrors alone, as the search is about a paper that is
    /// not shared.
    pub at_hand: bool,
    /// How many groups may hold or cite the results, and were left out in counting that.
    pub uncounted: usize,
    /// The peers that were considered, best first.
    pub candidates: Vec<Candidate>,
}

/// A peer that a search considered.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Candidate {
    /// The group's name.
    pub name: String,
    /// Its peer id.
    pub peer_id: String,
    /// Its score under the policy.
    pub score: f64,
    /// How many papers it shares.
    pub papers: u32,
    /// None of its papers can score higher than this.
    pub ceiling: f32,
    /// What became of it.
    pub status: Status,
    /// In which wave it was asked, from 1.
    pub wave: Option<u32>,
    /// How many of the results it holds.
    pub results: usize,
    /// The name of the member whose mirror answered for it.
    pub mirror: Option<String>,
    /// Why it gave no answer.
    pub error: Option<String>,
}

/// What became of a [`Candidate`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "CandidateStatus")]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    /// It was asked, and it or a mirror of its newest edition answered.
    Answered,
    /// It was asked, and has not answered.
    Silent,
    /// It was not asked, and cannot change the list.
    RuledOut,
    /// It was not asked, and might change the list.
    NotAsked,
}
