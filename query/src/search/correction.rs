//! A typo in a search, and its likely corrections.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::words::replace_word;

/// A word that no paper has, and what was searched for beside it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Correction {
    /// The word as typed, in lower case and without accents.
    pub typed: String,
    /// The corrections, the likeliest first.
    pub meant: Vec<String>,
}

impl Correction {
    /// The text of a search with the likeliest word in the place of each that was corrected.
    pub(super) fn apply(corrections: &[Self], text: &str) -> String {
        corrections.iter().fold(text.into(), |text, c| replace_word(&text, &c.typed, &c.meant[0]))
    }
}
