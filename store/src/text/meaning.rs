//! Which papers have sketches, and which have yet to be embedded.

use bibmesh_similarity::{SketchKey, Sketches};

use super::reading::{PaperSets, Text};
use crate::tables::Serial;

/// A paper that has no sketch.
#[derive(Clone, Copy, Debug)]
pub struct Unsketched {
    /// The key under which its sketch is to be stored.
    pub key: SketchKey,
    pub(crate) place: Serial,
}

impl Text {
    /// Selects from `sketches` those of the papers in `shown`.
    pub(crate) fn select(&self, shown: PaperSets, sketches: &Sketches) -> Sketches {
        if sketches.is_empty() {
            return Sketches::default();
        }
        let keys = self.docs(shown).map(|(segment, doc)| segment.sketch_key(doc));
        keys.filter_map(|key| Some((key, *sketches.get(key)?))).collect()
    }

    /// The key that each paper's sketch has or would have, and the paper's place.
    pub(crate) fn sketch_keys(&self) -> impl Iterator<Item = (SketchKey, Serial)> {
        self.docs(PaperSets::All)
            .map(|(segment, doc)| (segment.sketch_key(doc), segment.place(doc)))
    }
}
