//! The papers of a collection that the classifier learns from.

use bibmesh_ontology::{Description, TopicId};
use bibmesh_similarity::{Classifier, Context};
use bibmesh_worker::weight;

const MAX_PAPERS: usize = 5000;
const MAX_BYTES: usize = 32 << 20;

#[derive(Default)]
pub(crate) struct Sample {
    papers: Vec<(Description, Vec<TopicId>)>,
    bytes: usize,
}

impl Sample {
    /// Picks up to [`MAX_PAPERS`] evenly spaced items for a sample.
    pub(crate) fn spread<T>(all: &[T]) -> impl Iterator<Item = &T> {
        let count = all.len().min(MAX_PAPERS);
        (0..count).map(move |at| &all[at * all.len() / count])
    }

    /// Adds a paper with the topics that people gave it, if it fits within [`MAX_BYTES`].
    pub(crate) fn add(&mut self, paper: Description, given: Vec<TopicId>) {
        let bytes = self.bytes + weight(&paper);
        if bytes <= MAX_BYTES {
            self.bytes = bytes;
            self.papers.push((paper, given));
        }
    }

    pub(crate) fn train(self, classifier: &Classifier) -> Context {
        classifier.learn(self.papers.iter().map(|(paper, given)| (paper, &given[..])))
    }
}
