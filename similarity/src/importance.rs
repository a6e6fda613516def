//! What raises a paper above others that have the same words.
//!
//! Each signal is a bounded factor, or a further term, so that a peer's scores keep a ceiling.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What a title that is the search adds, as a share of the weights of the search's words.
pub const TITLE_SHARE: f32 = 0.35;

/// What each doubling of its holders, and of the papers that cite it, adds to a paper's score.
const PER_HOLDERS: f32 = 0.3;
const PER_CITERS: f32 = 0.03;

/// More holders or citations than these raise a paper no further.
const MOST_HOLDERS: u32 = 16;
const MOST_CITERS: u32 = 1023;

/// How a paper has the words of a search.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Fit {
    /// It lacks some.
    Some,
    /// It has all of them.
    #[default]
    All,
    /// It has them in a row.
    Together,
}

impl Fit {
    /// What a text score is multiplied by.
    pub const fn factor(self) -> f32 {
        match self {
            Self::Some => 0.7,
            Self::All => 1.0,
            Self::Together => 1.1,
        }
    }
}

/// What the federation thinks of a work.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Standing {
    /// How many groups hold it.
    pub holders: u32,
    /// How many papers cite it.
    pub citers: u32,
}

impl Standing {
    /// What its score is multiplied by.
    pub fn factor(self) -> f32 {
        let doublings = |count: u32| (count as f32).log2();
        (1.0 + PER_HOLDERS * doublings(self.holders.clamp(1, MOST_HOLDERS)))
            * (1.0 + PER_CITERS * doublings(1 + self.citers.min(MOST_CITERS)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn holders_and_citations_raise_a_score_within_a_bound() {
        let factor = |holders, citers| Standing { holders, citers }.factor();
        assert_eq!([factor(0, 0), factor(1, 0)], [1.0, 1.0]);
        assert!(factor(1, 0) < factor(1, 3) && factor(1, 3) < factor(2, 3));
        assert_eq!(factor(u32::MAX, u32::MAX), factor(MOST_HOLDERS, MOST_CITERS));
    }
}
