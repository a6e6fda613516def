//! Adding papers one by one: from the federation, from a registry, or by hand.

mod registry;

use std::collections::BTreeMap;
use std::sync::Arc;

use bibmesh_formats::read_new_entry;
use bibmesh_ontology::{CitationKey, Entry, Paper, PaperId, PaperView, Taxonomy};
use bibmesh_query::Work;
use bibmesh_query::{HolderId, QueryError};
use bibmesh_store::{Audience, Destination, Extent, HeldPaper, Visibility};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::change;
use crate::error::{NodeError, Result, refuse};
use crate::import::{ADDED_ONE_BY_ONE, collection_name};
use crate::import_request::audience_of;
use crate::resources::Resources;
use crate::tasks::blocking;

const DEFAULT_COLLECTION: &str = "added";

/// What to add.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AddRequest {
    /// The papers, each named by an id, an id prefix, a DOI, an arXiv id or a citation key.
    pub papers: Vec<String>,
    /// The fields of a paper that is entered by hand, by their BibTeX names. `type` gives its entry
    /// type and `key` its citation key.
    pub new: Option<BTreeMap<String, String>>,
    /// The collection to add them to; `added` by default.
    pub collection: Option<String>,
    /// Whether to ask doi.org or arXiv for papers that no group has.
    pub online: bool,
    /// Who is to see these papers, as for an import. It changes no other paper of the collection.
    pub audience: Option<Audience>,
    /// Shorthand for `audience`: true means `me`, and false means `federation`.
    pub private: Option<bool>,
    /// Report what would happen, and change nothing.
    pub dry_run: bool,
}

/// What was added.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Addition {
    /// The collection that the papers were added to.
    pub collection: String,
    /// One for each paper that was named.
    pub papers: Vec<AddedPaper>,
    /// Who sees the new ones.
    #[serde(flatten)]
    pub visibility: Visibility,
    /// The number of this change in the history, if anything changed.
    pub change: Option<u64>,
    /// Whether this was a dry run, which changes nothing.
    pub dry_run: bool,
}

/// A paper that was added, or that the library already had.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct AddedPaper {
    /// The paper.
    #[serde(flatten)]
    pub paper: PaperView,
    /// Its citation key.
    pub key: String,
    /// The groups or the registry that it is from. There are none if this peer had it already, or if
    /// it was entered by hand.
    pub from: Vec<String>,
    /// Whether it is new to this peer.
    pub new: bool,
    /// Who sees it, unless this was a dry run.
    pub audience: Option<Audience>,
}

/// A paper that was looked up by name or entered by hand.
enum Found {
    Held(PaperId, String),
    /// A new entry, and the names of the groups or the registry that it came from.
    New(Box<Entry>, Vec<String>),
}

/// Copies another group's paper. The original's ids and keys also find the copy.
fn entry_for(work: &Work, taxonomy: &Taxonomy) -> Entry {
    let mut description = work.paper.description.clone();
    (description.aliases, description.files) = Default::default();
    let is_renamed = PaperId::of(&description) != work.paper.id;
    description.aliases.extend(is_renamed.then_some(work.paper.id));
    Entry {
        classes: PaperView::new(&work.paper, taxonomy).topics,
        ..Entry::of(&work.key, description)
    }
}

fn held(resources: &Resources, work: &Work) -> Result<Option<HeldPaper>> {
    let snapshot = resources.store.snapshot();
    Ok(work.paper.ids().find_map(|id| snapshot.held_paper(id).transpose()).transpose()?)
}

async fn find(resources: &Arc<Resources>, name: String, online: bool) -> Result<Found> {
    let peer = resources.peer();
    match (peer.find_paper(&name, Audience::Me).await, online) {
        (Ok(work), _) => {
            // A record with little more than a title, as from a PDF, is worth replacing.
            let is_enough = |own: &HeldPaper| {
                own.paper.description.venue.is_some() || work.paper.description.venue.is_none()
            };
            if let Some(own) = held(resources, &work)?
                .filter(|own| work.is_held_by(HolderId::Here) && is_enough(own))
            {
                return Ok(Found::Held(own.paper.id, work.key));
            }
            // Nothing of a private record may get into the copy.
            let work = peer.find_shared_paper(&name).await?;
            let entry = entry_for(&work, resources.store.snapshot().taxonomy());
            Ok(Found::New(
                entry.into(),
                work.holders.into_iter().map(|holder| holder.name).collect(),
            ))
        }
        (Err(QueryError::NoSuchPaper(_) | QueryError::OutOfReach(_)), true) => {
            let (registry, description) =
                blocking(resources, move |resources| registry::look_up(resources, &name)).await?;
            let key = CitationKey::of(PaperId::of(&description), &description).to_string();
            Ok(Found::New(Entry::of(key, description).into(), vec![registry.into()]))
        }
        (Err(error @ QueryError::NoSuchPaper(_)), _) if registry::can_look_up(&name) => {
            Err(NodeError::NotFound(format!("{error}; `--online` asks its registry")))
        }
        (Err(error), _) => Err(error.into()),
    }
}

fn entered(resources: &Resources, fields: BTreeMap<String, String>) -> Result<Found> {
    let entry = read_new_entry(&Vec::from_iter(fields))?;
    match resources.store.snapshot().papers_keyed(&entry.key, Audience::Me)?.is_empty() {
        true => Ok(Found::New(entry.into(), Vec::new())),
        false => refuse(format!(
            "this library has a paper with the key `{}`; `bibmesh edit` changes that one",
            entry.key
        )),
    }
}

/// Adds all the papers, or none if one of them cannot be found.
pub(crate) async fn add(resources: &Arc<Resources>, request: AddRequest) -> Result<Addition> {
    let collection = collection_name(request.collection.as_deref().unwrap_or(DEFAULT_COLLECTION))?;
    let collections = resources.store.snapshot().collections()?;
    if let Some(held) =
        collections.iter().find(|it| it.name == collection && it.origin != ADDED_ONE_BY_ONE)
    {
        return refuse(format!(
            "the collection {collection} comes from {}, whose next import would remove what is added; choose another",
            held.origin
        ));
    }

    let mut found =
        Vec::from_iter(request.new.map(|fields| entered(resources, fields)).transpose()?);
    for name in request.papers {
        found.push(find(resources, name, request.online).await?);
    }
    let destination = Destination {
        audience: audience_of(request.audience, request.private),
        origin: ADDED_ONE_BY_ONE.into(),
        extent: Extent::Additions,
        restores: true,
        ..Destination::named(collection)
    };
    blocking(resources, move |resources| store(resources, destination, found, request.dry_run))
        .await
}

fn store(
    resources: &Resources,
    destination: Destination,
    found: Vec<Found>,
    dry_run: bool,
) -> Result<Addition> {
    let (mut entries, mut narrower) = (Vec::new(), Vec::new());
    for found in &found {
        match found {
            Found::New(entry, _) => entries.push((**entry).clone()),
            Found::Held(id, _) => {
                let held = resources.store.snapshot().held_paper(*id)?;
                narrower.extend(
                    held.filter(|it| Some(it.audience) < destination.audience).map(|_| *id),
                );
            }
        }
    }
    let titles = entries.iter().filter_map(Entry::description).map(|it| change::quoted(&it.title));
    let named = if entries.is_empty() {
        change::titles(resources, &narrower)?
    } else {
        change::some_of(titles, entries.len())
    };
    let mut change = change::begin(resources, &format!("add {named} to {}", destination.name))?;
    destination.audience.map_or(Ok(()), |audience| change.share_papers(&narrower, audience))?;
    if !entries.is_empty() {
        change.begin(&destination)?;
        entries.into_iter().try_for_each(|entry| change.entry(entry))?;
    }
    let outcome = if dry_run { change.finish(false)? } else { change::commit(resources, change)? };
    let papers =
        found.into_iter().map(|found| added(resources, found, dry_run)).collect::<Result<_>>()?;
    Ok(Addition {
        collection: destination.name,
        papers,
        visibility: outcome.visibility,
        change: outcome.change,
        dry_run,
    })
}

fn added(resources: &Resources, found: Found, dry_run: bool) -> Result<AddedPaper> {
    let snapshot = resources.store.snapshot();
    let (id, key, from, unstored) = match found {
        Found::Held(id, key) => (Some(id), key, Vec::new(), None),
        Found::New(entry, from) => {
            let id = snapshot.papers_keyed(&entry.key, Audience::Me)?.pop().filter(|_| !dry_run);
            let description = entry.description().cloned().unwrap_or_default();
            (
                id,
                entry.key,
                from,
                Some(Paper { id: PaperId::of(&description), description, topics: Vec::new() }),
            )
        }
    };
    let (held, new) =
        (id.map(|id| crate::list::held(resources, id)).transpose()?, unstored.is_some());
    let audience = held.as_ref().map(|it| it.audience);
    let paper = held.map(|it| it.paper).or(unstored).ok_or(NodeError::Crashed)?;
    Ok(AddedPaper { paper: PaperView::new(&paper, snapshot.taxonomy()), key, from, new, audience })
}
