//! What a group has said about a paper, as it is shown.

use std::collections::BTreeMap;

use bibmesh_store::{HeldPaper, Rival};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What a person has written about a paper.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Note {
    /// Identifies it among the paper's notes. One that came with an imported file has none.
    pub id: Option<u32>,
    /// Who wrote it. It is empty if it came with a file.
    pub by: String,
    /// When, in milliseconds since 1970. It is 0 if it came with a file.
    pub time: u64,
    /// What it says.
    pub text: String,
    /// Whether it stays in this home.
    pub private: bool,
    /// Whether it is this person's, who may remove it.
    pub mine: bool,
}

/// A field that colleagues have edited without knowing of each other. Editing it again settles that.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Conflict {
    /// Its name in BibTeX.
    pub field: String,
    /// The values that they gave it. The first is in force.
    pub values: Vec<String>,
    /// Who gave each.
    pub by: Vec<String>,
}

/// What this group has said about a paper.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Remarks {
    /// Its tags, in alphabetical order.
    pub tags: Vec<String>,
    /// Its notes, the oldest first.
    pub notes: Vec<Note>,
    /// The edits that somebody has to settle.
    pub conflicts: Vec<Conflict>,
}

impl Remarks {
    pub(crate) fn of(paper: &HeldPaper, person: &str) -> Self {
        let all =
            bibmesh_store::Remarks::from_iter(paper.entries.iter().map(|it| it.remarks.clone()));
        let note = |bibmesh_store::Note { time, id, by, text, is_private }| Note {
            id: Some(id).filter(|id| *id != 0),
            mine: is_private || by == person,
            by,
            time,
            text,
            private: is_private,
        };
        let conflict = |(field, rivals): (&String, &Vec<Rival>)| {
            let (values, by) = rivals.iter().cloned().map(|it| (it.value, it.by)).unzip();
            Conflict { field: field.clone(), values, by }
        };
        let conflicts =
            BTreeMap::from_iter(paper.entries.iter().rev().flat_map(|it| &it.conflicts));
        Self {
            tags: all.tags.into_iter().collect(),
            notes: all.notes.into_iter().map(note).collect(),
            conflicts: conflicts.into_iter().map(conflict).collect(),
        }
    }
}
