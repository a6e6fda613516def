use bibmesh_ontology::{Paper, PaperId};
use bibmesh_store::{Audience, Snapshot, StoreError};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{By, Correction, Policy};
use crate::PaperView;
use crate::coverage::Coverage;
use crate::holder::{Holder, HolderId};

/// What a search found, and how far it looked.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Outcome {
    /// Best first.
    #[serde(default)]
    pub results: Vec<Row>,
    /// How complete they are.
    pub coverage: Coverage,
    /// Why these peers were asked.
    pub explain: Explanation,
    /// What the search went by.
    #[serde(default)]
    pub by: By,
    /// The words that no paper has, and what was searched for beside them.
    #[serde(default)]
    pub corrections: Vec<Correction>,
    /// The text of the search with those corrections, if there are any.
    #[serde(default)]
    pub searched_for: Option<String>,
    /// The text with commoner words in the place of some that are rare.
    #[serde(default)]
    pub did_you_mean: Option<String>,
    /// The words of the results that matched, as they are written there, if the search asked.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub matched: Vec<String>,
    /// The paper that the results are like, if the search named one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub like: Option<PaperView>,
    /// Advice for the person who searched.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hint: Option<String>,
}

/// One paper, however many groups hold it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Row {
    /// What all its holders know of it.
    #[serde(flatten)]
    pub paper: PaperView,
    /// Its citation key, by which every member finds it.
    #[serde(default)]
    pub key: String,
    /// The best that any holder gave it.
    pub score: f32,
    /// The names of the groups that returned it. Two of them may have one name.
    pub held_by: Vec<String>,
    /// Which groups those are, in the same order: `here`, or a peer id.
    #[serde(default)]
    #[schemars(with = "Vec<String>")]
    pub holder_ids: Vec<HolderId>,
    /// Whether this peer is among them.
    #[serde(default)]
    pub(crate) here: bool,
    /// The ids of other versions of it among the results, such as its preprint.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub versions: Vec<PaperId>,
    #[serde(skip, default = "no_paper")]
    pub(crate) source: Paper,
    /// Who might hear the question that found it. Asking about an answer would give that away.
    #[serde(skip, default = "nobody_else")]
    pub(crate) heard_by: Audience,
}

fn nobody_else() -> Audience {
    Audience::Me
}

fn no_paper() -> Paper {
    Paper { id: PaperId::from_bytes([0; 10]), description: Default::default(), topics: Vec::new() }
}

impl Row {
    /// The paper in full, for writing it in another format. A row that was read from JSON has none.
    pub fn source(&self) -> &Paper {
        &self.source
    }

    /// Whether this peer has the paper among its own.
    pub fn is_held_here(&self) -> bool {
        self.here
    }

    pub(crate) fn holders(&self) -> Vec<Holder> {
        let holders = self.held_by.iter().zip(&self.holder_ids);
        holders.map(|(name, id)| Holder { name: name.clone(), id: *id }).collect()
    }

    /// The paper as a further question may describe it, and who may hear that question.
    ///
    /// The row may have facts from a private twin. So where this peer shares the paper, its shared
    /// record stands for the row, with the ids that only other groups give it.
    pub(crate) fn as_asked(
        &self,
        snapshot: &Snapshot,
        asker: Audience,
    ) -> Result<(Paper, Audience), StoreError> {
        if !self.here || self.heard_by != Audience::Federation {
            return Ok((self.source.clone(), self.heard_by));
        }
        let shared = |id| snapshot.paper(id, Audience::Federation).transpose();
        let Some(mut paper) = self.source.ids().find_map(shared).transpose()? else {
            return Ok((self.source.clone(), asker));
        };
        for id in self.source.ids() {
            let is_anothers = snapshot.paper(id, Audience::Me)?.is_none();
            paper.description.aliases.extend(is_anothers.then_some(id));
        }
        Ok((paper, Audience::Federation))
    }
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
#[non_exhaustive]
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
    /// Whether the answer came from the placed triples, so that no holder had to be up.
    pub from_placed_triples: bool,
    /// Whether it came from this peer and its mirrors alone, as the search is about a paper that is
    /// not shared.
    #[serde(default)]
    pub at_hand: bool,
    /// The peers that were considered, best first.
    pub candidates: Vec<Candidate>,
}

/// A peer that a search considered.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Candidate {
    /// The group's name.
    pub name: String,
    /// Its peer id.
    pub peer_id: String,
    /// Under the policy.
    pub score: f64,
    /// How many papers it shares.
    pub papers: u32,
    /// No paper of its can score higher than this.
    pub ceiling: f32,
    /// What became of it.
    pub status: Status,
    /// In which wave it was asked, from 1.
    pub wave: Option<u32>,
    /// How many of the results it holds.
    pub results: usize,
    /// The name of the member whose mirror answered for it.
    #[serde(default)]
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
