//! Which papers have sketches, and which have yet to be embedded.

use bibmesh_similarity::{SketchKey, Sketches};

use super::search::Searcher;
use crate::error::Result;
use crate::sketchbook::text_to_embed;
use crate::tables::Serial;

/// A paper that has no sketch.
#[derive(Clone, Copy, Debug)]
pub struct Unsketched {
    /// Under which its sketch belongs.
    pub key: SketchKey,
    place: Serial,
}

impl Searcher<'_> {
    /// Those of `sketches` that are of these papers.
    pub fn select(&self, sketches: &Sketches) -> Sketches {
        let keys = self.text.docs(self.shown).map(|(segment, doc)| segment.sketch_key(doc));
        keys.filter_map(|key| Some((key, *sketches.get(key)?))).collect()
    }

    /// The places of the papers that have one of `sketches`.
    pub(crate) fn sketched(&self, sketches: &Sketches) -> Vec<Serial> {
        let papers = self.text.docs(self.shown);
        let sketched =
            papers.filter(|(segment, doc)| sketches.get(segment.sketch_key(*doc)).is_some());
        sketched.map(|(segment, doc)| segment.place(doc)).collect()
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
