//! What this group cites most and does not hold.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use bibmesh_store::{Audience, PaperLookup};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::lookup::Lookup;
use crate::error::Result;
use crate::holder::Holder;
use crate::records;
use crate::resources::Resources;
use crate::work::Row;

/// A paper that this group's papers cite, and that only other groups hold.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Wanted {
    /// The paper, and who holds it.
    #[serde(flatten)]
    pub paper: Row,
    /// How many of this group's papers cite it.
    pub cited_here: u32,
}

pub(crate) async fn wanted(
    resources: &Resources,
    limit: usize,
    asker: Audience,
) -> Result<Vec<Wanted>> {
    let (Some(_), snapshot) = (resources.federation(), resources.store.snapshot()) else {
        return Ok(Vec::new());
    };
    let taxonomy = snapshot.taxonomy().clone();
    let cited = resources
        .with_store(move |_| snapshot.most_cited_elsewhere(asker).map(<[_]>::to_vec))
        .await?;
    if cited.is_empty() {
        return Ok(Vec::new());
    }
    // Links are made to mirrors, so those have the papers, and nobody need be asked.
    let lookup = &mut Lookup::seeing(resources, asker, Audience::Me).await;
    let mut found = lookup.records(&Vec::from_iter(cited.iter().map(|(id, _)| *id))).await?;
    // This group may have the work under another id.
    let alike =
        Vec::from_iter(found.iter().map(|it| PaperLookup::like(it.paper.description.clone())));
    found.extend(records::own(resources, &alike, asker).await?.concat());

    let (counts, mut works) =
        (BTreeMap::from_iter(cited), records::works(resources, &found, asker));
    works.retain(|work| !work.holders.iter().any(Holder::is_here));
    let mut wanted = Vec::from_iter(works.iter().filter_map(|work| {
        let cited_here = work.paper.ids().filter_map(|id| counts.get(&id).copied()).max()?;
        Some(Wanted { paper: Row::of(work, &taxonomy), cited_here })
    }));
    wanted.sort_by_key(|it| (Reverse((it.cited_here, it.paper.held_by.len())), it.paper.paper.id));
    wanted.truncate(limit);
    Ok(wanted)
}
