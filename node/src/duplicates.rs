//! Listing duplicates, and overruling the matcher.

use std::sync::Arc;

use bibmesh_ontology::PaperId;
use bibmesh_query::PaperView;
use bibmesh_store::{Audience, Decision, Duplicates};
use serde::{Deserialize, Serialize};

use crate::Node;
use crate::error::{NodeError, Result};

/// Papers of this peer's to merge, or to split.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Ruling {
    /// Each by an id or its start, a DOI, an arXiv id or a citation key.
    pub papers: Vec<String>,
    /// In splitting one paper: the citation key of the one entry to take out of it.
    pub entry: Option<String>,
}

impl Node {
    /// What was merged among this peer's entries, what might be, and which papers are versions.
    pub async fn duplicates(self: &Arc<Self>) -> Result<Duplicates> {
        self.blocking(|node| Ok(node.store.snapshot().duplicates()?)).await
    }

    /// Makes papers one for good, and returns that one.
    pub async fn merge(self: &Arc<Self>, ruling: Ruling) -> Result<Vec<PaperView>> {
        let ids = self.own_papers(&ruling.papers).await?;
        if ruling.entry.is_some() || ids.len() < 2 {
            return Err(NodeError::Refused(
                "a merge takes two or more papers, and no entry".into(),
            ));
        }
        self.decide(Decision::Merge(ids)).await
    }

    /// Takes one paper apart for good, or keeps several apart, and returns the papers that result.
    pub async fn split(self: &Arc<Self>, ruling: Ruling) -> Result<Vec<PaperView>> {
        let ids = self.own_papers(&ruling.papers).await?;
        let decision = match (&ids[..], ruling.entry) {
            ([id], None) => Decision::Split(*id),
            ([id], Some(key)) => Decision::Detach(*id, key),
            ([_, ..], None) => Decision::KeepApart(ids),
            _ => {
                return Err(NodeError::Refused(
                    "a split takes papers, or one paper and an entry".into(),
                ));
            }
        };
        self.decide(decision).await
    }

    async fn own_papers(&self, names: &[String]) -> Result<Vec<PaperId>> {
        let mut ids = Vec::new();
        for name in names {
            ids.push(self.peer().find_own_paper(name).await?.paper.id);
        }
        Ok(ids)
    }

    async fn decide(self: &Arc<Self>, decision: Decision) -> Result<Vec<PaperView>> {
        self.blocking(move |node| {
            let mut change = node.store.import()?;
            change.decide(&decision)?;
            let ids = change.finish(true)?.decided;
            node.changed.notify_one();
            let snapshot = node.store.snapshot();
            let papers =
                ids.iter().filter_map(|id| snapshot.paper(*id, Audience::Home).transpose());
            papers.map(|paper| Ok(PaperView::new(&paper?, snapshot.taxonomy()))).collect()
        })
        .await
    }
}
