//! What a peer would answer to a search by words, told from its entries in the term directory.

use std::collections::BTreeMap;

use bibmesh_ontology::PaperId;
use serde::{Deserialize, Serialize};

use crate::Impact;

/// Three bytes of a paper's id: enough to join a peer's terms by paper, and to see that two peers
/// hold the same one. A collision can raise a forecast, but never lower a ceiling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Mark(pub [u8; 3]);

impl From<PaperId> for Mark {
    fn from(id: PaperId) -> Self {
        let [a, b, c, ..] = id.to_bytes();
        Self([a, b, c])
    }
}

/// What one peer publishes about one term.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TermSummary {
    papers: u32,
    /// The papers in which the term has the most impact, best first.
    best: Vec<(Impact, Mark)>,
}

impl TermSummary {
    /// How many papers are listed by name.
    const LISTED: usize = 8;

    /// Counts one more paper that has the term.
    pub fn add(&mut self, impact: Impact, mark: Mark) {
        self.papers += 1;
        self.list((impact, mark));
    }

    /// Takes in the papers of another summary.
    pub fn merge(&mut self, other: &Self) {
        self.papers = self.papers.saturating_add(other.papers);
        other.best.iter().for_each(|posting| self.list(*posting));
    }

    fn list(&mut self, posting: (Impact, Mark)) {
        let place = self.best.partition_point(|listed| *listed > posting);
        if place < Self::LISTED {
            self.best.truncate(Self::LISTED - 1);
            self.best.insert(place, posting);
        }
    }

    /// How many of the peer's papers have the term.
    pub fn papers(&self) -> u32 {
        self.papers
    }

    /// The most impact that the term has in any of them.
    pub fn ceiling(&self) -> Impact {
        self.best.first().map(|best| best.0).unwrap_or_default()
    }

    fn unlisted(&self) -> u32 {
        self.papers.saturating_sub(self.best.len() as u32)
    }

    /// The most impact that the term can have in a paper that is not listed.
    fn unlisted_ceiling(&self) -> Impact {
        self.best.last().filter(|_| self.unlisted() > 0).map(|last| last.0).unwrap_or_default()
    }

    fn impact_in(&self, mark: Mark) -> Option<Impact> {
        self.best.iter().find(|listed| listed.1 == mark).map(|listed| listed.0)
    }
}

/// The words of one search go together far more often than chance has it.
const COHESION: f32 = 3.0;

/// An unlisted paper's impact, as a share of the most that it can be.
const UNLISTED_SHARE: f32 = 0.8;

/// The text scores that one peer is expected to return.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Forecast {
    /// No paper of the peer scores higher.
    pub ceiling: f32,
    /// Expected scores, best first: of listed papers, and of unlisted ones that have every term.
    pub papers: Vec<(f32, Option<Mark>)>,
}

impl Forecast {
    /// For a peer of `size` papers, from the weight and summary of each search term that it has.
    pub fn new(terms: &[(f32, &TermSummary)], size: u32) -> Self {
        let chance =
            |term: &TermSummary| term.unlisted() as f32 / size.max(term.papers).max(1) as f32;
        let unlisted =
            |(weight, term): &(f32, &TermSummary)| term.unlisted_ceiling().times(*weight);

        let mut ceiling: f32 = terms.iter().map(unlisted).sum();
        let mut listed = BTreeMap::new();
        for &(_, mark) in terms.iter().flat_map(|(_, term)| &term.best) {
            let (mut most, mut expected) = (0.0, 0.0);
            for term in terms {
                let known = term.1.impact_in(mark).map(|impact| impact.times(term.0));
                let likely = (COHESION * chance(term.1)).min(1.0) * UNLISTED_SHARE * unlisted(term);
                most += known.unwrap_or(unlisted(term));
                expected += known.unwrap_or(likely);
            }
            ceiling = ceiling.max(most);
            listed.insert(mark, expected);
        }

        let mut papers: Vec<_> =
            listed.into_iter().map(|(mark, score)| (score, Some(mark))).collect();
        let common: Vec<_> = terms.iter().filter(|(_, term)| term.unlisted() > 0).collect();
        let together = common.iter().map(|(_, term)| (COHESION * chance(term)).min(1.0));
        let expected = size as f32 / COHESION * together.product::<f32>();
        let score = UNLISTED_SHARE * common.iter().copied().map(unlisted).sum::<f32>();
        if !common.is_empty() {
            let count = (expected.round() as usize).min(TermSummary::LISTED);
            papers.extend(std::iter::repeat_n((score, None), count));
        }
        papers.sort_by(|a, b| b.0.total_cmp(&a.0));
        Self { ceiling, papers }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn impact(paper: u8, term: u32) -> Option<Impact> {
        let frequency = (u32::from(paper) * (7 + 4 * term) + term) % 5;
        (frequency > 0).then(|| Impact::new(frequency, 20 + 3 * u32::from(paper)))
    }

    fn summary(term: u32, papers: std::ops::Range<u8>) -> TermSummary {
        let mut summary = TermSummary::default();
        for paper in papers {
            impact(paper, term).inspect(|impact| summary.add(*impact, Mark([paper, 0, 0])));
        }
        summary
    }

    #[test]
    fn no_paper_scores_above_the_ceiling_and_a_small_peer_is_known_exactly() {
        for size in 1..60 {
            let (one, other) = (summary(0, 0..size), summary(1, 0..size));
            let forecast = Forecast::new(&[(2.0, &one), (5.0, &other)], size.into());
            let part = |paper, term, weight| impact(paper, term).unwrap_or_default().times(weight);
            let best = (0..size).map(|p| part(p, 0, 2.0) + part(p, 1, 5.0)).fold(0.0, f32::max);
            assert!(forecast.ceiling >= best, "{size} papers");
            assert!(size > 8 || forecast.ceiling == best, "{size} papers");
        }
    }

    #[test]
    fn summaries_merge_as_if_counted_together() {
        let mut merged = summary(0, 0..20);
        merged.merge(&summary(0, 20..50));
        assert_eq!(merged, summary(0, 0..50));
    }
}
