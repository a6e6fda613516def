//! Editing papers: their fields, their files and their audience.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use bibmesh_formats::{in_bibtex, is_same_field, read_edit};
use bibmesh_ontology::FileId;
use bibmesh_store::{Attachment, Audience, Outcome};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::change::{self, own_paper, own_papers, titles};
use crate::error::{NodeError, Result, refuse};
use crate::import::Attacher;
use crate::list::{self, LibraryPaper};
use crate::resources::Resources;
use crate::tasks::blocking;

const UNSEEN: &str = "the federation does not see this paper, so it cannot fetch its file; `bibmesh share` shares the paper";

/// The fields to set of one paper.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct EditRequest {
    /// The paper, named by an id, an id prefix, a DOI, an arXiv id or a citation key.
    pub paper: String,
    /// The new values, by BibTeX field name. An empty value removes the field.
    pub fields: BTreeMap<String, String>,
    /// The fields to reset to the imported file's values. An empty list means all fields.
    pub reset: Option<Vec<String>>,
}

/// Who is to see some papers, or a collection.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ShareRequest {
    /// The papers, each named by an id, an id prefix, a DOI, an arXiv id or a citation key.
    #[serde(default)]
    pub papers: Vec<String>,
    /// A whole collection, including papers that are added to it later.
    #[serde(default)]
    pub collection: Option<String>,
    /// Their audience.
    pub with: Audience,
}

/// A PDF to attach to a paper.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AttachRequest {
    /// The paper, named by an id, an id prefix, a DOI, an arXiv id or a citation key.
    pub paper: String,
    /// Where the file is on the peer's machine. Without it, the file is the request's body.
    pub path: Option<PathBuf>,
    /// Instead of a new file, one that the paper already has, to start or stop sharing it.
    pub file: Option<FileId>,
    /// The file's name, for use in messages.
    pub name: Option<String>,
    /// Whether members may fetch it. If not given, a file stays as it is, and a new one is not shared.
    pub share_files: Option<bool>,
}

/// The result of a change that a person made.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Changed {
    /// The number of this change in the history, or none if nothing changed.
    pub change: Option<u64>,
    /// The papers as they are now.
    pub papers: Vec<LibraryPaper>,
    /// Warnings for the user.
    pub warnings: Vec<String>,
}

impl Changed {
    pub(crate) fn of(
        resources: &Resources,
        Outcome { change, papers, .. }: Outcome,
    ) -> Result<Self> {
        Ok(Self { change, papers: LibraryPaper::all(resources, &papers)?, warnings: Vec::new() })
    }
}

pub(crate) async fn edit(resources: &Arc<Resources>, request: EditRequest) -> Result<Changed> {
    if request.fields.is_empty() && request.reset.is_none() {
        return refuse("an edit sets fields, as in `year=2004`, or resets them");
    }
    let id = own_paper(resources, &request.paper).await?;
    blocking(resources, move |resources| {
        let mut change = change::begin(resources, "")?;
        let held = list::held(resources, id)?;
        let (mut entry, edited) = (
            in_bibtex(&list::best_entry(&held)?.entry),
            LibraryPaper::new(resources, &held).edited,
        );
        let read = |(name, value): (&String, &String)| read_edit(&mut entry, name, value);
        let edits = request.fields.iter().map(read).collect::<Result<Vec<_>, _>>()?;

        let is_named = |field: &&String| {
            let is_it = |name: &String| {
                is_same_field(name, field) || (name == "type" && *field == "entrytype")
            };
            request.reset.as_ref().is_some_and(|names| names.is_empty() || names.iter().any(is_it))
        };
        let reset = Vec::from_iter(edited.iter().filter(is_named).cloned());
        let is_renamed = |old: &&String| {
            edits.iter().any(|new| new.field != **old && is_same_field(old, &new.field))
        };
        reset
            .iter()
            .chain(edited.iter().filter(is_renamed))
            .try_for_each(|field| change.reset(id, field))?;

        let set = edits.iter().map(|edit| edit.field.clone());
        let fields = Vec::from_iter(set.chain(reset.iter().map(|field| format!("{field} reset"))))
            .join(", ");
        change.describe(
            &resources.person(),
            &format!("edit {}: {fields}", titles(resources, &[id])?),
        );
        edits.into_iter().try_for_each(|edit| change.edit(id, edit))?;
        if request.fields.is_empty() && reset.is_empty() {
            return Ok(Changed {
                change: None,
                papers: LibraryPaper::all(resources, &[id])?,
                warnings: Vec::new(),
            });
        }
        Changed::of(resources, change::commit(resources, change)?)
    })
    .await
}

pub(crate) async fn share(resources: &Arc<Resources>, request: ShareRequest) -> Result<Changed> {
    let ShareRequest { papers, collection, with } = request;
    if papers.is_empty() == collection.is_none() {
        return refuse("`share` takes either papers or a collection");
    }
    let ids = own_papers(resources, &papers).await?;
    blocking(resources, move |resources| {
        let collection =
            collection.map(|name| resources.store.snapshot().collection(&name)).transpose()?;
        let named = collection
            .as_ref()
            .map_or_else(|| titles(resources, &ids), |it| Ok(it.name.clone()))?;
        let mut change = change::begin(resources, &format!("share {named} with {with}"))?;
        match &collection {
            Some(collection) => change.share_collection(&collection.name, with)?,
            None => change.share_papers(&ids, with)?,
        }
        let mut changed = Changed::of(resources, change::commit(resources, change)?)?;
        let snapshot = resources.store.snapshot();
        if collection.is_some() && with == Audience::Me && snapshot.position()?.is_some() {
            let is_seen = |_: &_, audience| audience > Audience::Me;
            let (_, seen) = snapshot.list((collection.as_ref(), None), is_seen, Default::default(), (0, 0))?;
            changed.warnings.extend((seen > 0).then(|| format!(
                "the group's other collections have {seen} of these works too, and keep them; `bibmesh share PAPER --with me` takes a work away from your colleagues"
            )));
        }
        Ok(changed)
    })
    .await
}

/// Attaches a PDF to a paper. It stays attached through later imports.
pub(crate) async fn attach(resources: &Arc<Resources>, request: AttachRequest) -> Result<Changed> {
    let AttachRequest { paper, path, file, name, share_files } = request;
    if let Some(file) = file {
        return share_file(resources, &paper, file, share_files).await;
    }
    let path = path.ok_or_else(|| NodeError::Refused("`attach` needs a file".into()))?;
    let (id, name) =
        (own_paper(resources, &paper).await?, name.unwrap_or_else(|| path.display().to_string()));
    blocking(resources, move |resources| {
        let summary = format!("attach {name} to {}", titles(resources, &[id])?);
        let (mut change, held) = (change::begin(resources, &summary)?, list::held(resources, id)?);
        if share_files == Some(true) && held.audience < Audience::Federation {
            return refuse(UNSEEN);
        }
        let (mut attachment, extract) =
            Attacher::new(&resources.store, share_files, false)?.one(&path, &name)?;
        attachment.is_shared |= share_files == Some(true);
        change.extract(attachment.file, &extract)?;
        change.attach(id, attachment)?;
        let warnings = extract
            .trouble
            .map(|trouble| format!("{name} is attached, but cannot be searched: {trouble}"));
        let changed = Changed::of(resources, change::commit(resources, change)?)?;
        Ok(Changed { warnings: Vec::from_iter(warnings), ..changed })
    })
    .await
}

async fn share_file(
    resources: &Arc<Resources>,
    paper: &str,
    file: FileId,
    is_shared: Option<bool>,
) -> Result<Changed> {
    let Some(is_shared) = is_shared else { return refuse("`file` goes with `share_files`") };
    let id = own_paper(resources, paper).await?;
    blocking(resources, move |resources| {
        let verb = if is_shared { "share" } else { "stop sharing" };
        let summary = format!("{verb} a PDF of {}", titles(resources, &[id])?);
        let (mut change, held) = (change::begin(resources, &summary)?, list::held(resources, id)?);
        if is_shared && held.audience < Audience::Federation {
            return refuse(UNSEEN);
        }
        let own = held.entries.into_iter().flat_map(|it| it.attachments).find(|it| it.file == file);
        let own = own.ok_or_else(|| NodeError::NotFound("the paper has no such file".into()))?;
        change.attach(id, Attachment { is_shared, ..own })?;
        Changed::of(resources, change::commit(resources, change)?)
    })
    .await
}
