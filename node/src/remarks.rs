//! Tags and notes, which the group sees and the federation never does.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::SystemTime;

use bibmesh_ontology::text;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::change::{self, own_paper, titles};
use crate::edit::Changed;
use crate::error::{NodeError, Result, refuse};
use crate::list::{self, Remarks};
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
