//! How well a paper answers a search.
//!
//! A paper's text score is BM25: the sum, over the search's terms, of [`term_weight`] times
//! [`Impact`]. The weight comes from the whole federation and the impact from the paper alone, so
//! scores from different peers compare, and a peer's best impacts bound what it can contribute.

use bibmesh_ontology::{Taxonomy, TopicId};
use serde::{Deserialize, Serialize};

use crate::topic_similarity;

const K1: f32 = 2.0;
const B: f32 = 0.5;

/// Stands in for the average length, which would change every impact with every import.
const TYPICAL_LENGTH: f32 = 80.0;

/// The most by which topics raise a text score: enough to order near ties, and too little to let
/// a misclassified query bury a better match.
const TOPIC_BONUS: f32 = 0.1;

/// How much a paper's main topic counts, and each of its others.
const RANK_WEIGHTS: [f32; 3] = [1.0, 0.8, 0.8];

/// BM25's inverse document frequency, for a term in `holding` of `papers`.
pub fn term_weight(holding: u64, papers: u64) -> f32 {
    let (holding, papers) = (holding as f32, papers.max(holding) as f32);
    (K1 + 1.0) * (1.0 + (papers - holding + 0.5) / (holding + 0.5)).ln()
}

/// How much a term weighs in a paper: BM25's saturated frequency, in 255ths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Impact(u8);

impl Impact {
    /// The impact of a term that occurs `frequency` times among `length` words.
    pub fn new(frequency: u32, length: u32) -> Self {
        let saturation = K1 * (1.0 - B + B * length as f32 / TYPICAL_LENGTH);
        Self((255.0 * frequency as f32 / (frequency as f32 + saturation)).ceil() as u8)
    }

    /// The impact of a term that identifies the paper, such as its DOI.
    pub const FULL: Self = Self(u8::MAX);

    /// What the term adds to the paper's text score.
    #[inline]
    pub fn times(self, weight: f32) -> f32 {
        weight / 255.0 * f32::from(self.0)
    }
}

/// How near every topic is to a search's topics: 1 within them, else their similarity.
#[derive(Clone, Debug)]
pub struct Affinity(Vec<f32>);

impl Affinity {
    /// For a search on `topics`.
    pub fn new(taxonomy: &Taxonomy, topics: &[TopicId]) -> Self {
        Self::weighted(taxonomy, topics, &[])
    }

    /// For topics that count by their `weights`, from 0 to 1. One without a weight counts in full.
    pub fn weighted(taxonomy: &Taxonomy, topics: &[TopicId], weights: &[f32]) -> Self {
        let to = |own, wanted| match taxonomy.is_within(own, wanted) {
            true => 1.0,
            false => topic_similarity(taxonomy, own, wanted) as f32,
        };
        let nearest = |own| {
            let wanted = topics.iter().zip(weights.iter().chain(std::iter::repeat(&1.0)));
            wanted.map(|(topic, weight)| weight * to(own, *topic)).fold(0.0, f32::max)
        };
        Self(taxonomy.ids().map(nearest).collect())
    }

    /// Whether one of a paper's topics, given by [`TopicId::index`], lies within the search's.
    pub fn covers(&self, mut topics: impl Iterator<Item = usize>) -> bool {
        topics.any(|topic| self.0.get(topic) == Some(&1.0))
    }

    /// From 0 to 1, for a paper with these topics, best first.
    pub fn of(&self, topics: impl Iterator<Item = usize>) -> f32 {
        let weighted = |(topic, weight): (usize, f32)| weight * self.0.get(topic).unwrap_or(&0.0);
        topics.zip(RANK_WEIGHTS).map(weighted).fold(0.0, f32::max)
    }

    /// A paper's final score.
    pub fn raise(text_score: f32, affinity: f32) -> f32 {
        text_score * (1.0 + TOPIC_BONUS * affinity)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rare_terms_repetition_and_brevity_all_raise_a_score() {
        assert!(term_weight(2, 1000) > term_weight(200, 1000));
        assert!(term_weight(1000, 1000) > 0.0);
        assert!(Impact::new(2, 80) > Impact::new(1, 80));
        assert!(Impact::new(1, 10) > Impact::new(1, 80));
        assert!(Impact::new(1, u32::MAX) > Impact::default());
    }

    #[test]
    fn a_subtopic_is_covered_and_a_neighbour_is_only_near() {
        let acm = Taxonomy::acm_ccs_1998();
        let affinity = Affinity::new(&acm, &[acm.find("H.2").unwrap()]);
        let topic = |code| std::iter::once(acm.find(code).unwrap().index());
        assert!(affinity.covers(topic("H.2.4")) && !affinity.covers(topic("H.3")));
        assert!(affinity.of(topic("H.3")) > affinity.of(topic("D.2")));
    }
}
