//! Taking papers and collections out of the library.

use std::sync::Arc;

use bibmesh_ontology::PaperId;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::change;
use crate::error::Result;
use crate::resources::Resources;
use crate::tasks::blocking;

/// What to remove.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Removal {
    /// A whole collection.
    pub collection: Option<String>,
    /// Papers, each with all its entries. They stay removed whatever later imports say.
    pub ids: Vec<PaperId>,
    /// More papers, each by an id prefix, a DOI, an arXiv id or a citation key.
    pub papers: Vec<String>,
}

/// What was removed.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Removed {
    /// How many entries and triples were removed.
    pub removed: u64,
    /// The number of this change in the history.
    pub change: Option<u64>,
}

/// Removes a collection or papers here, and has them withdrawn from the federation.
pub(crate) async fn remove(resources: &Arc<Resources>, removal: Removal) -> Result<Removed> {
    let Removal { collection, mut ids, papers } = removal;
    ids.extend(change::own_papers(resources, &papers).await?);
    blocking(resources, move |resources| {
        let name = collection
            .map(|name| resources.store.snapshot().collection(&name))
            .transpose()?
            .map(|it| it.name);
        let named = name.clone().map_or_else(|| change::titles(resources, &ids), Ok)?;
        let mut change = change::begin(resources, &format!("remove {named}"))?;
        change.remove_papers(&ids)?;
        name.iter().try_for_each(|name| change.remove_collection(name))?;
        let outcome = change::commit(resources, change)?;
        Ok(Removed { removed: outcome.counts.removed, change: outcome.change })
    })
    .await
}
