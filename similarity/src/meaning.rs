//! How near a paper is to a search in meaning, and how that is blended with its words.
//!
//! Nearness is defined on sketches and worked out in whole numbers. So every peer gets the same
//! score, and whoever has a group's sketches knows the best that the group can answer.

use std::cmp::Reverse;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{DIMENSIONS, Mark, Score, Sketch, Sketches};

/// Keeping only the signs of an embedding shrinks its cosines by this much: √(2/π).
const SHRINKAGE: f32 = 0.798;

/// A paper that has none of a search's words must be at least this near.
const LEAST_COSINE: f32 = 0.35;

/// The cosine assumed for a paper without a sketch, as shares of the [typical](Blend::typical) one:
/// a base, an increase for a full text score, and a cap. On searches with relevance judgements,
/// these values keep such papers at their usual rank.
const STAND_IN: (f32, f32, f32) = (0.75, 0.7, 1.05);

/// How many of a group's nearest papers are forecast one by one.
const NEAREST: usize = 32;

/// What a search by meaning asks, in the form in which it travels.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Blend {
    /// The search's embedding, with its largest number at 127.
    pub embedding: Vec<i8>,
    /// The share of words in a score, from 0 to 1.
    pub words: f32,
    /// The text score of a paper that had every term at its full impact.
    pub full_text_score: f32,
    /// About how near the nearest papers of the federation are.
    pub typical: f32,
}

impl Blend {
    /// A search for what is near `embedding`, with everything else yet to be filled in.
    pub fn of(embedding: &[f32; DIMENSIONS]) -> Self {
        let largest = embedding.iter().fold(f32::MIN_POSITIVE, |most, x| most.max(x.abs()));
        let embedding = embedding.iter().map(|x| (x / largest * 127.0).round() as i8).collect();
        Self { embedding, ..Self::default() }
    }

    /// The score of a paper with this text score and, if it has a sketch, this cosine. It never
    /// falls when either rises. `None` means that the paper does not match.
    pub fn score(&self, text_score: f32, cosine: Option<f32>) -> Option<f32> {
        let words = text_score / self.full_text_score.max(f32::MIN_POSITIVE);
        let is_near = cosine.is_some_and(|cosine| cosine >= LEAST_COSINE);
        let has_words = text_score > 0.0 && (self.words > 0.0 || cosine.is_none());
        let (least, slope, most) = STAND_IN;
        let cosine = cosine.unwrap_or(self.typical * (least + slope * words).min(most));
        (is_near || has_words).then_some(self.words * words + (1.0 - self.words) * cosine)
    }
}

/// Compares a search's embedding with sketches.
pub struct Probe {
    /// For each byte of a sketch, what each of its values adds to the product.
    sums: Vec<[i16; 256]>,
    scale: f32,
}

impl Probe {
    /// For the embedding of a search.
    pub fn new(Blend { embedding, .. }: &Blend) -> Self {
        let (eights, _) = embedding[..embedding.len().min(DIMENSIONS)].as_chunks::<8>();
        let sums = |numbers: &[i8; 8]| {
            let mut sums = [-numbers.iter().map(|n| i16::from(*n)).sum::<i16>(); 256];
            for byte in 1..256usize {
                let lowest = numbers[byte.trailing_zeros() as usize];
                sums[byte] = sums[byte & (byte - 1)] + 2 * i16::from(lowest);
            }
            sums
        };
        let squares: i32 = eights.iter().flatten().map(|n| i32::from(*n).pow(2)).sum();
        let scale = 1.0 / (SHRINKAGE * (squares.max(1) as f32 * DIMENSIONS as f32).sqrt());
        Self { sums: eights.iter().map(sums).collect(), scale }
    }

    /// About the cosine between the search and the sketched paper, from 0 to 1.
    pub fn cosine(&self, Sketch(bytes): &Sketch) -> f32 {
        let parts = self.sums.iter().zip(bytes).map(|(sums, byte)| sums[usize::from(*byte)]);
        (parts.map(i32::from).sum::<i32>() as f32 * self.scale).clamp(0.0, 1.0)
    }
}

/// How near one group's papers are to a search, judged by the sketches available locally.
pub struct Nearness {
    probe: Arc<Probe>,
    sketches: Arc<Sketches>,
    /// Best first.
    nearest: Vec<(f32, Mark)>,
}

impl Nearness {
    /// Compares all the sketches.
    pub fn new(probe: Arc<Probe>, sketches: Arc<Sketches>) -> Self {
        let mut nearest = Vec::<(f32, Mark)>::with_capacity(NEAREST + 1);
        for (key, sketch) in sketches.iter() {
            let cosine = probe.cosine(&sketch);
            if nearest.get(NEAREST - 1).is_none_or(|(last, _)| cosine > *last) {
                nearest
                    .insert(nearest.partition_point(|(c, _)| *c >= cosine), (cosine, key.mark()));
                nearest.truncate(NEAREST);
            }
        }
        Self { probe, sketches, nearest }
    }

    /// The mean cosine of the ten nearest papers of all these groups, if they have any.
    pub fn typical<'a>(groups: impl Iterator<Item = &'a Self>) -> Option<f32> {
        let mut cosines: Vec<f32> = groups.flat_map(|g| &g.nearest).map(|(c, _)| *c).collect();
        cosines.sort_by_key(|cosine| Reverse(Score::of(*cosine)));
        cosines.truncate(10);
        (!cosines.is_empty()).then(|| cosines.iter().sum::<f32>() / cosines.len() as f32)
    }

    pub(crate) fn nearest(&self) -> impl Iterator<Item = Mark> {
        self.nearest.iter().map(|(_, mark)| *mark)
    }

    pub(crate) fn of(&self, mark: Mark) -> Option<f32> {
        self.sketches.marked(mark).map(|sketch| self.probe.cosine(sketch)).reduce(f32::max)
    }

    /// The cosines that bound the score of the paper with this mark, or of any that is not among
    /// the nearest, in a group of `size` papers. `None` among them stands for having no sketch.
    pub(crate) fn possible(
        &self,
        mark: Option<Mark>,
        size: u32,
        is_current: bool,
    ) -> Vec<Option<f32>> {
        let farthest = self.nearest.last().map(|(cosine, _)| *cosine);
        let known = mark.map_or(farthest, |mark| self.of(mark));
        let most = if is_current { known } else { Some(1.0) };
        let lacks_some = !is_current || self.sketches.len() < size as usize;
        most.map(Some).into_iter().chain((lacks_some || most.is_none()).then_some(None)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Numbers that are spread about as an embedding's are.
    fn embedding(seed: u64) -> [f32; DIMENSIONS] {
        let mut state = seed;
        let mut next = || {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (state >> 40) as f32 / (1 << 24) as f32 - 0.5
        };
        std::array::from_fn(|_| (0..6).map(|_| next()).sum())
    }

    #[test]
    fn a_sketch_gives_about_the_cosine_of_its_embedding() {
        let (search, other) = (embedding(1), embedding(2));
        let probe = Probe::new(&Blend::of(&search));
        for cosine in [0.0f32, 0.3, 0.6, 0.9] {
            let rest = (1.0 - cosine * cosine).sqrt();
            let paper = std::array::from_fn(|i| cosine * search[i] + rest * other[i]);
            assert!((probe.cosine(&Sketch::of(&paper)) - cosine).abs() < 0.1, "{cosine}");
        }
    }

    #[test]
    fn a_paper_matches_by_its_words_or_by_being_near() {
        let blend = Blend { words: 0.6, full_text_score: 10.0, typical: 0.5, ..Blend::default() };
        assert_eq!((blend.score(0.0, Some(0.2)), blend.score(0.0, None)), (None, None));
        assert!(blend.score(0.0, Some(0.5)) > blend.score(1.0, Some(0.1)));
        assert!(blend.score(5.0, None) >= blend.score(5.0, Some(0.5)));
    }
}
