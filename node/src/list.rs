//! This group's papers, as their owner sees them.

mod remarks;

use std::cell::LazyCell;
use std::sync::Arc;

use bibmesh_formats::{in_bibtex, is_same_field};
use bibmesh_ontology::PaperView;
use bibmesh_ontology::{CitationKey, Description, Dialect, Field, FileId, PaperId, text};
use bibmesh_store::{Audience, Collection, HeldEntry, HeldPaper, Order, Snapshot, StoreError};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::remarks::{Conflict, Note, Remarks};
use crate::change;
use crate::error::{NodeError, Result};
use crate::resources::Resources;
use crate::tasks::blocking;

/// Which of the library's papers to list.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ListRequest {
    /// List only this collection.
    pub collection: Option<String>,
    /// Only the papers with this tag.
    pub tag: Option<String>,
    /// Only the papers that have all these words, or parts of words, in their title, names, venue,
    /// year, keywords or DOI.
    pub words: String,
    /// Only the papers that have exactly this audience.
    pub audience: Option<Audience>,
    /// Their order.
    pub sort: Order,
    /// How many to list at most; all if not given.
    pub limit: Option<usize>,
    /// How many to skip first.
    pub offset: usize,
}

/// One paper, by any of its names.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Named {
    /// An id, an id prefix, a DOI, an arXiv id or a citation key.
    pub(crate) paper: String,
}

/// One page of the list of papers.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Listing {
    /// Its papers.
    pub results: Vec<LibraryPaper>,
    /// How many there are in all.
    pub total: usize,
}

/// A paper of this group's library.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct LibraryPaper {
    /// What is known of it.
    #[serde(flatten)]
    pub paper: PaperView,
    /// The citation key by which every member finds it.
    pub key: String,
    /// This group's name, as in a search's results.
    pub held_by: Vec<String>,
    /// Who sees it.
    pub audience: Audience,
    /// Its entries. A paper that is described only by imported triples has none.
    pub entries: Vec<LibraryEntry>,
    /// Its PDFs.
    pub files: Vec<LibraryFile>,
    /// The fields that a person has set.
    pub edited: Vec<String>,
    /// What the group has said about it.
    #[serde(flatten)]
    pub remarks: Remarks,
}

/// One entry of a [`LibraryPaper`].
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct LibraryEntry {
    /// The name of its collection.
    pub collection: String,
    /// Its own citation key.
    pub key: String,
    /// Who sees it, which may be fewer than see the paper.
    pub audience: Audience,
}

/// A PDF of a [`LibraryPaper`].
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct LibraryFile {
    /// Its hash and length.
    pub id: FileId,
    /// Whether members may fetch it.
    pub shared: bool,
}

/// A paper with the fields that can be edited.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct PaperFields {
    /// The paper.
    pub paper: LibraryPaper,
    /// Its entry type in BibTeX, which is the field `entrytype`.
    pub entrytype: String,
    /// Its fields in BibTeX, as they are now. A paper that imported triples describe has none.
    pub fields: Vec<PaperField>,
}

/// One of [`PaperFields`].
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct PaperField {
    /// Its name.
    pub name: String,
    /// Its value, as a `.bib` file would have it.
    pub value: String,
    /// Whether a person has set it.
    pub edited: bool,
}

impl LibraryPaper {
    pub(crate) fn new(resources: &Resources, held: &HeldPaper) -> Self {
        let HeldPaper { paper, audience, entries } = held;
        let (mut files, mut edited) = (Vec::<LibraryFile>::new(), Vec::new());
        for attachment in entries.iter().flat_map(|it| &it.attachments) {
            match files.iter_mut().find(|file| file.id == attachment.file) {
                Some(file) => file.shared |= attachment.is_shared,
                None => {
                    files.push(LibraryFile { id: attachment.file, shared: attachment.is_shared })
                }
            }
        }
        edited.extend(entries.iter().flat_map(|it| &it.entry.edits).map(|edit| edit.field.clone()));
        edited.sort();
        edited.dedup();
        let entry = |HeldEntry { collection, entry, audience, .. }: &HeldEntry| LibraryEntry {
            collection: collection.clone(),
            key: entry.key.clone(),
            audience: *audience,
        };
        Self {
            paper: PaperView::new(paper, resources.store.snapshot().taxonomy()),
            key: CitationKey::of(paper.id, &paper.description).to_string(),
            held_by: vec![resources.peer().name()],
            audience: *audience,
            entries: entries.iter().map(entry).collect(),
            files,
            edited,
            remarks: Remarks::of(held, &resources.person()),
        }
    }

    /// The papers with these ids. A paper and its duplicates for narrower audiences count as one.
    pub(crate) fn all(resources: &Resources, ids: &[PaperId]) -> Result<Vec<Self>> {
        let (snapshot, mut papers) = (resources.store.snapshot(), Vec::<Self>::new());
        for held in ids.iter().filter_map(|id| snapshot.held_paper(*id).transpose()) {
            let held = held?;
            if papers.iter().all(|it| it.paper.id != held.paper.id) {
                papers.push(Self::new(resources, &held));
            }
        }
        Ok(papers)
    }
}

pub(crate) fn held(resources: &Resources, id: PaperId) -> Result<HeldPaper> {
    Ok(resources.store.snapshot().held_paper(id)?.ok_or(StoreError::NoSuchPaper(id))?)
}

/// The papers with a tag, by their authors. There must be some.
pub(crate) fn tagged(
    snapshot: &Snapshot,
    collection: Option<&Collection>,
    tag: &str,
) -> Result<Vec<HeldPaper>> {
    let (papers, _) =
        snapshot.list((collection, Some(tag)), |_, _| true, Order::Author, (0, usize::MAX))?;
    let none =
        || NodeError::NotFound(format!("no paper has the tag `{tag}`; `bibmesh tags` lists them"));
    Some(papers).filter(|papers| !papers.is_empty()).ok_or_else(none)
}

/// The entry whose fields stand for a paper's: one that was written for BibTeX, if there is any.
pub(crate) fn best_entry(held: &HeldPaper) -> Result<&HeldEntry> {
    let merit = |it: &&HeldEntry| {
        (
            it.entry.is_guessed(),
            it.audience != held.audience,
            it.entry.original.dialect != Dialect::Bibtex,
        )
    };
    Ok(held.entries.iter().min_by_key(merit).ok_or(StoreError::Described(held.paper.id))?)
}

fn mentions(paper: &Description, folded_words: &[&str]) -> bool {
    let all = LazyCell::new(|| {
        let mut facts = vec![paper.title.clone()];
        facts.extend(paper.authors.iter().chain(&paper.editors).map(ToString::to_string));
        facts.extend(paper.venue.iter().chain(&paper.keywords).cloned());
        facts.extend(paper.year.map(|year| year.to_string()));
        facts.extend(paper.doi.as_ref().map(ToString::to_string));
        text::fold(&facts.join(" "))
    });
    folded_words.iter().all(|word| all.contains(word))
}

pub(crate) async fn list(resources: &Arc<Resources>, request: ListRequest) -> Result<Listing> {
    blocking(resources, move |resources| {
        let snapshot = resources.store.snapshot();
        let collection = request.collection.map(|name| snapshot.collection(&name)).transpose()?;
        let stretch = (request.offset, request.limit.unwrap_or(usize::MAX));
        let folded = text::fold(&request.words);
        let words = Vec::from_iter(text::words(&folded));
        let is_wanted = |paper: &Description, audience| {
            request.audience.is_none_or(|it| it == audience) && mentions(paper, &words)
        };
        let (papers, total) = snapshot.list(
            (collection.as_ref(), request.tag.as_deref()),
            is_wanted,
            request.sort,
            stretch,
        )?;
        Ok(Listing {
            results: papers.iter().map(|held| LibraryPaper::new(resources, held)).collect(),
            total,
        })
    })
    .await
}

/// One of this group's papers, with the fields that can be edited.
pub(crate) async fn fields(resources: &Resources, named: Named) -> Result<PaperFields> {
    let held = held(resources, change::own_paper(resources, &named.paper).await?)?;
    let paper = LibraryPaper::new(resources, &held);
    if held.entries.is_empty() {
        return Ok(PaperFields { paper, entrytype: "misc".into(), fields: Vec::new() });
    }
    let original = in_bibtex(&best_entry(&held)?.entry);
    let field = |Field { name, value }| PaperField {
        edited: paper.edited.iter().any(|it| is_same_field(it, &name)),
        name,
        value,
    };
    let fields = original.fields.into_iter().map(field).collect();
    Ok(PaperFields { entrytype: original.kind, fields, paper })
}
