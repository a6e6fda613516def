//! One paper, however many groups hold it.

use bibmesh_ontology::{FileId, Paper, PaperId, PaperView, Taxonomy};
use bibmesh_similarity::{Fit, Standing};
use bibmesh_store::{Added, Audience, Fingerprint, Rank, Snapshot, StoreError};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::holder::{Holder, HolderId};

/// The groups' records of one paper, merged.
#[derive(Clone, Debug)]
pub struct Work {
    /// What all its holders know of it.
    pub paper: Paper,
    /// Its citation key, by which every member finds it.
    pub key: String,
    pub(crate) score: f32,
    pub(crate) lead: Lead,
    pub(crate) cited_by: Option<u32>,
    /// The groups that are known to hold it.
    pub holders: Vec<Holder>,
    pub(crate) versions: Vec<PaperId>,
    /// The audience of the request that found it. Asking others about it would reveal that request.
    pub(crate) request_audience: Audience,
}

/// What is known of the record that gives a work its place in a list.
#[derive(Clone, Debug)]
pub(crate) struct Lead {
    pub(crate) rank: Rank,
    pub(crate) fingerprint: Fingerprint,
    pub(crate) added: Added,
    pub(crate) fit: Fit,
    pub(crate) standing: Standing,
}

/// What has raised or lowered a paper's score, beside its words' weights and its topics.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Why {
    /// Whether the search is its title, or the part before a subtitle.
    pub title: bool,
    /// How it has the words, unless the search is a longer text or a single word.
    pub words: Option<Fit>,
    /// What its holders and its citations have multiplied its score by.
    pub standing: f32,
}

/// The place in one of this group's PDFs that matches a search best.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Passage {
    /// The file.
    pub file: FileId,
    /// The page, counted from 1.
    pub page: usize,
    /// The words around the match.
    pub text: String,
}

/// A paper in a list, with the groups that hold it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Row {
    /// What all its holders know of it.
    #[serde(flatten)]
    pub paper: PaperView,
    /// Its citation key, by which every member finds it.
    pub key: String,
    /// The best score that any holder gave it.
    pub score: f32,
    /// How many papers cite it. Only the results of a search have this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cited_by: Option<u32>,
    /// When a group added it, in milliseconds since 1970, if that is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub added: Option<u64>,
    /// Why it is where it is, in a search by words.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub why: Option<Why>,
    /// The names of the groups that hold it. Two of them may have one name.
    pub held_by: Vec<String>,
    /// Which groups those are, in the same order: `here`, or a peer id.
    #[schemars(with = "Vec<String>")]
    pub holder_ids: Vec<HolderId>,
    /// Whether this peer is among them.
    pub here: bool,
    /// The ids of other versions of it among the results, such as its preprint.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub versions: Vec<PaperId>,
    /// Where the words of the search stand in this group's PDF of it, if its record lacks some.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub passage: Option<Passage>,
}

impl Row {
    /// Converts works to the rows that people and scripts see.
    pub fn all<'a>(works: impl IntoIterator<Item = &'a Work>, taxonomy: &Taxonomy) -> Vec<Self> {
        works.into_iter().map(|work| Self::of(work, taxonomy)).collect()
    }

    pub(crate) fn of(work: &Work, taxonomy: &Taxonomy) -> Self {
        Self {
            paper: PaperView::new(&work.paper, taxonomy),
            key: work.key.clone(),
            score: work.score,
            cited_by: work.cited_by,
            added: work.lead.added.time(),
            why: None,
            held_by: work.holders.iter().map(|holder| holder.name.clone()).collect(),
            holder_ids: work.holders.iter().map(|holder| holder.id).collect(),
            here: work.is_held_by(HolderId::Here),
            versions: work.versions.clone(),
            passage: None,
        }
    }
}

impl Work {
    /// Whether this home, or this other member, is among its holders.
    pub fn is_held_by(&self, holder: HolderId) -> bool {
        self.holders.iter().any(|own| own.id == holder)
    }

    /// The paper as a further question may describe it, and who may hear that question.
    ///
    /// The work may have facts from a private copy. So where this peer shares the paper, its shared
    /// record stands for the work, with the ids that only other groups give it.
    pub(crate) fn as_asked(
        &self,
        snapshot: &Snapshot,
        asker: Audience,
    ) -> Result<(Paper, Audience), StoreError> {
        if !self.is_held_by(HolderId::Here) || self.request_audience != Audience::Federation {
            return Ok((self.paper.clone(), self.request_audience));
        }
        let shared = |id| snapshot.paper(id, Audience::Federation).transpose();
        let Some(mut paper) = self.paper.ids().find_map(shared).transpose()? else {
            return Ok((self.paper.clone(), asker));
        };
        for id in self.paper.ids() {
            let is_anothers = snapshot.paper(id, Audience::Me)?.is_none();
            paper.description.aliases.extend(is_anothers.then_some(id));
        }
        Ok((paper, Audience::Federation))
    }
}
