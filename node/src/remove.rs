//! Taking papers and collections out of the knowledge base.

use std::sync::Arc;

use bibmesh_ontology::PaperId;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::resources::Resources;
use crate::tasks::blocking;

/// What to remove.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Removal {
    /// A whole collection.
    pub collection: Option<String>,
    /// Papers, each with all its entries.
    pub ids: Vec<PaperId>,
}

pub(crate) async fn remove(resources: &Arc<Resources>, removal: Removal) -> Result<u64> {
    blocking(resources, move |resources| {
        let name = removal
            .collection
            .map(|name| resources.store.snapshot().collection(&name).map(|c| c.name))
            .transpose()?;
        let mut change = resources.store.import()?;
        change.remove_papers(&removal.ids)?;
        name.iter().try_for_each(|name| change.remove_collection(name))?;
        let removed = change.commit()?.removed;
        resources.changed.notify_one();
        resources.store.sweep_files()?;
        if let Some(name) = name {
            resources
                .home
                .update(|state| _ = (state.followed.remove(&name), state.harvests.remove(&name)))?;
        }
        Ok(removed)
    })
    .await
}
