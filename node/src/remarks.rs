//! Tags and notes, which the group sees and the federation never does.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::SystemTime;

use bibmesh_ontology::text;
use bibmesh_store::{HeldPaper, Rival};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::change::{self, own_paper, titles};
use crate::edit::Changed;
use crate::error::{NodeError, Result, refuse};
use crate::list;
use crate::resources::Resources;
use crate::tasks::blocking;

const LONGEST_TAG: usize = 100;
const LONGEST_NOTE: usize = 64 << 10;

/// Tags to give a paper, or to take away.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TagRequest {
    /// The paper, named by an id, an id prefix, a DOI, an arXiv id or a citation key.
    pub paper: String,
    /// The tags. Their case does not matter.
    pub tags: Vec<String>,
    /// Whether to take them away.
    pub remove: bool,
}

/// A note to add to a paper, or to remove.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct NoteRequest {
    /// The paper, named by an id, an id prefix, a DOI, an arXiv id or a citation key.
    pub paper: String,
    /// What the note says.
    pub text: String,
    /// Whether it stays in this home.
    pub private: bool,
    /// Instead, the id of one of this person's notes to remove.
    pub remove: Option<u32>,
}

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

pub(crate) async fn tag(resources: &Arc<Resources>, request: TagRequest) -> Result<Changed> {
    let tags = Vec::from_iter(request.tags.iter().map(|tag| text::tidy(tag)));
    let is_unfit = |tag: &String| {
        !(1..=LONGEST_TAG).contains(&tag.chars().count()) || tag.contains(['"', '“', '”'])
    };
    if tags.is_empty() || (!request.remove && tags.iter().any(is_unfit)) {
        return refuse(format!("a tag has 1 to {LONGEST_TAG} characters, and no quotation marks"));
    }
    let id = own_paper(resources, &request.paper).await?;
    blocking(resources, move |resources| {
        let verb = if request.remove { "untag" } else { "tag" };
        let mut change = change::begin(
            resources,
            &format!("{verb} {}: {}", titles(resources, &[id])?, tags.join(", ")),
        )?;
        tags.iter().try_for_each(|tag| change.tag(id, tag, !request.remove))?;
        Changed::of(resources, change::commit(resources, change)?)
    })
    .await
}

pub(crate) async fn note(resources: &Arc<Resources>, request: NoteRequest) -> Result<Changed> {
    let NoteRequest { paper, text, private, remove } = request;
    let text = text.trim().to_owned();
    if text.is_empty() == remove.is_none() || text.len() > LONGEST_NOTE {
        return refuse("a note has some text, of 64 KiB at most");
    }
    let (paper, by) = (own_paper(resources, &paper).await?, resources.person());
    blocking(resources, move |resources| {
        let verb = if remove.is_some() { "remove a note from" } else { "add a note to" };
        let mut change =
            change::begin(resources, &format!("{verb} {}", titles(resources, &[paper])?))?;
        let Some(id) = remove else {
            let (id, time) = (
                rand::random_range(1..1_000_000_000),
                SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64,
            );
            change.note(
                paper,
                id,
                Some(bibmesh_store::Note { time, id, by, text, is_private: private }),
            )?;
            return Changed::of(resources, change::commit(resources, change)?);
        };
        match Remarks::of(&list::held(resources, paper)?, &by)
            .notes
            .iter()
            .find(|it| it.id == Some(id))
        {
            Some(note) if note.mine => change.note(paper, id, None)?,
            Some(note) => return refuse(format!("that note is {}'s", note.by)),
            None => {
                return Err(NodeError::NotFound(format!(
                    "the paper has no note {id}; `bibmesh show` lists them"
                )));
            }
        }
        Changed::of(resources, change::commit(resources, change)?)
    })
    .await
}

/// The tags that are in use.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Tags {
    /// How many papers have each.
    pub tags: BTreeMap<String, usize>,
}

pub(crate) async fn tags(resources: &Arc<Resources>) -> Result<Tags> {
    blocking(resources, |resources| Ok(Tags { tags: resources.store.snapshot().tags()? })).await
}
