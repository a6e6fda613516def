//! The order of a list, which is the same on every peer.

use std::cmp::Reverse;

use bibmesh_ontology::Paper;
use bibmesh_similarity::{Fit, Score, Standing};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Fingerprint, ShortId};
use crate::added::Added;

/// What comes first in the results of a search. Relevance decides among equals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Sort {
    /// The best answer.
    #[default]
    Relevance,
    /// The newest.
    Year,
    /// The one that most papers cite.
    Cited,
    /// The last that a group has added.
    Added,
}

/// A paper's place in a list. The greatest is first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    sorted_by: Option<i64>,
    score: Score,
    year: Option<i32>,
    id: Reverse<Option<ShortId>>,
}

impl Sort {
    /// The rank of a paper. With no `id` it is above all that are otherwise equal.
    pub fn rank(
        self,
        score: f32,
        (year, added, standing): (Option<i32>, Added, Standing),
        id: Option<ShortId>,
    ) -> Rank {
        let sorted_by = match self {
            Self::Relevance => None,
            Self::Year => year.map(i64::from),
            Self::Cited => Some(standing.citers.into()),
            Self::Added => Some(added.0.into()),
        };
        Rank { sorted_by, score: Score::of(score), year, id: Reverse(id) }
    }
}

/// A paper that answers a search.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hit {
    /// The paper, without its citations.
    pub paper: Paper,
    /// Comparable between peers that were asked the same.
    pub score: f32,
    /// Which record of the work it is.
    pub fingerprint: Fingerprint,
    /// When its group added it.
    pub added: Added,
    /// How it has the search's words.
    pub fit: Fit,
    /// What the query says of it.
    pub standing: Standing,
}

impl Hit {
    /// A paper that has been found without the text index.
    pub fn new(paper: Paper, score: f32) -> Self {
        let (fingerprint, added, fit, standing) = Default::default();
        Self { paper, score, fingerprint, added, fit, standing }
    }

    /// Its place in a list.
    pub fn rank(&self, sort: Sort) -> Rank {
        let Self { paper, score, added, standing, .. } = self;
        sort.rank(*score, (paper.description.year, *added, *standing), Some(paper.id.into()))
    }
}
