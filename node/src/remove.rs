//! Taking papers and collections out of the knowledge base.

use std::sync::Arc;

use bibmesh_ontology::PaperId;
use serde::{Deserialize, Serialize};

use crate::Node;
use crate::error::Result;

/// What to remove.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Removal {
    /// A whole collection.
    pub collection: Option<String>,
    /// Papers, each with all its entries.
    pub ids: Vec<PaperId>,
}

impl Node {
    /// Removes a collection or papers here, and has them withdrawn from the federation. Returns
    /// how many entries and triples went.
    pub async fn remove(self: &Arc<Self>, removal: Removal) -> Result<u64> {
        self.blocking(move |node| {
            let name = removal
                .collection
                .map(|name| node.store.snapshot().collection(&name).map(|c| c.name))
                .transpose()?;
            let mut change = node.store.import()?;
            change.remove_papers(&removal.ids)?;
            name.iter().try_for_each(|name| change.remove_collection(name))?;
            let removed = change.commit()?.removed;
            node.changed.notify_one();
            node.store.sweep_files()?;
            if let Some(name) = name {
                node.home.update(|state| {
                    _ = (state.followed.remove(&name), state.harvests.remove(&name))
                })?;
            }
            Ok(removed)
        })
        .await
    }
}
