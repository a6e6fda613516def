//! The text of a paper that is embedded, and which papers have yet to be.

use bibmesh_ontology::{Description, Paper};
use bibmesh_similarity::{SketchKey, Sketches};
use sha2::{Digest, Sha256};

use super::search::Searcher;
use crate::error::Result;

/// What the model reads of a paper: its title, its abstract and its keywords.
pub fn text_to_embed(Description { title, summary, keywords, .. }: &Description) -> String {
    let title = format!("{}.", title.trim_end_matches([' ', '.']));
    let parts = [&title, summary.as_deref().unwrap_or_default(), &keywords.join(", ")];
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
}

pub(super) fn sketch_key(paper: &Paper) -> SketchKey {
    let hash = Sha256::digest(text_to_embed(&paper.description));
    SketchKey::new(paper.id, u64::from_be_bytes(std::array::from_fn(|i| hash[i])))
}

/// A paper that has no sketch.
#[derive(Clone, Copy, Debug)]
pub struct Unsketched {
    /// Under which its sketch belongs.
    pub key: SketchKey,
    place: crate::tables::Serial,
}

impl Searcher<'_> {
    /// Those of `sketches` that are of these papers.
    pub fn select(&self, sketches: &Sketches) -> Sketches {
        let keys = self.text.docs(self.shown).map(|(segment, doc)| segment.sketch_key(doc));
        keys.filter_map(|key| Some((key, *sketches.get(key)?))).collect()
    }

    /// The papers that have none of `sketches`.
    pub fn unsketched(&self, sketches: &Sketches) -> Vec<Unsketched> {
        let papers = self.text.docs(self.shown);
        let papers =
            papers.map(|(s, doc)| Unsketched { key: s.sketch_key(doc), place: s.place(doc) });
        papers.filter(|paper| sketches.get(paper.key).is_none()).collect()
    }

    /// The [`text_to_embed`] of a paper that this searcher has listed.
    pub fn text_of(&self, paper: Unsketched) -> Result<String> {
        Ok(self
            .paper_at(paper.place)?
            .map(|paper| text_to_embed(&paper.description))
            .unwrap_or_default())
    }
}
