//! Copying papers into this peer's library, from the federation or from a registry.

mod registry;

use std::sync::Arc;

use bibmesh_ontology::{CitationKey, Description, Dialect, Entry, Original, PaperId, Role};
use bibmesh_query::search::Row;
use bibmesh_query::{PaperView, QueryError};
use bibmesh_store::{Audience, Destination};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::registry::Registries;
use crate::error::{NodeError, Result};
use crate::import::{ADDED_ONE_BY_ONE, collection_name};
use crate::resources::Resources;
use crate::tasks::blocking;

const DEFAULT_COLLECTION: &str = "added";

/// What to add.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AddRequest {
    /// Each by an id or its start, a DOI, an arXiv id or a citation key.
    pub papers: Vec<String>,
    /// `added` if not given.
    pub collection: Option<String>,
    /// Whether to ask doi.org or arXiv for what no group has.
    pub online: bool,
}

/// What was added.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Addition {
    /// Where to.
    pub collection: String,
    /// One for each paper that was named.
    pub papers: Vec<AddedPaper>,
}

/// A paper that is in this peer's library now.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct AddedPaper {
    /// The paper.
    #[serde(flatten)]
    pub paper: PaperView,
    /// What to cite it by.
    pub key: String,
    /// The groups or the registry that it is from. There are none if this peer had it already.
    pub from: Vec<String>,
}

/// A copy of another group's paper, which goes on answering to that one's id and key.
fn entry_for(row: &Row, codes: Vec<String>) -> Entry {
    let mut description = row.source().description.clone();
    (description.aliases, description.files, description.former_names) = Default::default();
    let is_renamed = PaperId::of(&description) != row.paper.id;
    description.aliases.extend(is_renamed.then_some(row.paper.id));
    entry(row.key.clone(), description, codes)
}

fn entry(key: String, description: Description, classes: Vec<String>) -> Entry {
    let original = Original { dialect: Dialect::Plain, kind: String::new(), fields: Vec::new() };
    Entry { key, original, classes, role: Role::Paper(Box::new(description)) }
}

pub(crate) async fn add(resources: &Arc<Resources>, request: AddRequest) -> Result<Addition> {
    let collection = collection_name(request.collection.as_deref().unwrap_or(DEFAULT_COLLECTION))?;
    let collections = resources.store.snapshot().collections()?;
    if let Some(held) =
        collections.iter().find(|it| it.name == collection && it.origin != ADDED_ONE_BY_ONE)
    {
        return Err(NodeError::Refused(format!(
            "the collection {collection} comes from {}, whose next import would remove what is added; choose another",
            held.origin
        )));
    }
    let (peer, registries) = (resources.peer(), Arc::new(Registries::default()));
    let (mut papers, mut entries) = (Vec::new(), Vec::new());
    for name in request.papers {
        let (ids, key, from) = match peer.find_paper(&name, Audience::Me).await {
            Ok(row)
                if row.held_by.contains(&peer.name()) && !has_only_title_of(resources, &row)? =>
            {
                ([&[row.paper.id], &*row.paper.aliases].concat(), row.key, Vec::new())
            }
            Ok(_) => {
                // Nothing of a private record may get into the copy.
                let mut row = peer.find_paper(&name, Audience::Federation).await?;
                peer.add_citations(std::slice::from_mut(&mut row), Audience::Federation).await?;
                entries.push(entry_for(&row, row.paper.topics.clone()));
                (Vec::new(), row.key, row.held_by)
            }
            Err(QueryError::NoSuchPaper(_) | QueryError::OutOfReach(_)) if request.online => {
                let registries = registries.clone();
                let (registry, description) =
                    blocking(resources, move |resources| registries.look_up(resources, &name))
                        .await?;
                let id = PaperId::of(&description);
                let key = CitationKey::of(id, &description).to_string();
                entries.push(entry(key.clone(), description, Vec::new()));
                (Vec::new(), key, vec![registry.into()])
            }
            Err(error @ QueryError::NoSuchPaper(_)) if registry::can_look_up(&name) => {
                return Err(NodeError::NotFound(format!("{error}; `--online` asks its registry")));
            }
            Err(error) => return Err(error.into()),
        };
        papers.push((ids, key, from));
    }

    let destination = Destination {
        origin: ADDED_ONE_BY_ONE.into(),
        partial: true,
        ..Destination::named(&collection)
    };
    blocking(resources, move |resources| {
        if !entries.is_empty() {
            let mut import = resources.store.import()?;
            import.begin(&destination)?;
            entries.into_iter().try_for_each(|entry| import.entry(entry))?;
            import.commit()?;
            resources.changed.notify_one();
        }
        let (snapshot, mut added) = (resources.store.snapshot(), Vec::new());
        for (ids, key, from) in papers {
            let ids = snapshot.papers_keyed(&key, Audience::Me)?.into_iter().chain(ids);
            let paper = ids
                .filter_map(|id| snapshot.paper(id, Audience::Me).transpose())
                .next()
                .transpose()?;
            added.extend(paper.map(|paper| AddedPaper {
                paper: PaperView::new(&paper, snapshot.taxonomy()),
                key,
                from,
            }));
        }
        Ok(Addition { collection, papers: added })
    })
    .await
}

/// Whether this peer shares little more than the title of a paper, as from a PDF, and others
/// know where it appeared.
fn has_only_title_of(resources: &Resources, row: &Row) -> Result<bool> {
    let (snapshot, mut ids) =
        (resources.store.snapshot(), row.paper.aliases.iter().chain([&row.paper.id]));
    let own =
        ids.find_map(|id| snapshot.paper(*id, Audience::Federation).transpose()).transpose()?;
    Ok(row.held_by.len() > 1
        && row.paper.venue.is_some()
        && own.is_some_and(|it| it.description.venue.is_none()))
}
