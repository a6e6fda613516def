//! Predicts a peer's results for a text search from its entries in the term directory.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::mark::Mark;
use crate::{Blend, Fit, Impact, Nearness, Score};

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
        self.papers = self.papers.saturating_add(1);
        self.list((impact, mark));
    }

    /// Removes one paper from the count, unless it may be a listed one, whose replacement only the
    /// index knows. Returns whether it did.
    pub fn remove_unlisted(&mut self, mark: Mark) -> bool {
        let is_unlisted = self.unlisted() > 0 && self.impact_in(mark).is_none();
        self.papers -= u32::from(is_unlisted);
        is_unlisted
    }

    /// Takes in the papers of another summary.
    pub fn merge(&mut self, other: &Self) {
        self.papers = self.papers.saturating_add(other.papers);
        other.best.iter().for_each(|posting| self.list(*posting));
    }

    /// The summary of a term that stands for any of several, and has the most impact of them.
    pub fn any_of(summaries: &[&Self]) -> Self {
        if let [only] = summaries {
            return (*only).clone();
        }
        let floor = summaries.iter().map(|one| one.unlisted_ceiling()).max().unwrap_or_default();
        let mut listed = BTreeMap::new();
        for (impact, mark) in summaries.iter().flat_map(|one| &one.best) {
            let most = listed.entry(*mark).or_insert(floor);
            *most = (*most).max(*impact);
        }
        let unlisted = summaries.iter().fold(0, |sum: u32, one| sum.saturating_add(one.unlisted()));
        let mut any = Self { papers: unlisted, best: Vec::new() };
        listed.into_iter().for_each(|(mark, impact)| any.add(impact, mark));
        any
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

/// How many times more often than by chance the words of one search occur together.
const COHESION: f32 = 3.0;

/// An unlisted paper's impact, as a share of the most that it can be.
const UNLISTED_SHARE: f32 = 0.8;

/// How much more often than others the papers nearest in meaning have the words of a search.
const NEAR_COHESION: f32 = 100.0;

/// The scores that one peer is expected to return.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Forecast {
    /// No paper of the peer scores higher.
    pub ceiling: f32,
    /// Expected scores, best first: of listed papers, and of unlisted ones that have every term.
    pub papers: Vec<(f32, Option<Mark>)>,
}

/// How far a peer's scores may exceed what its term summaries imply.
#[derive(Clone, Copy, Debug)]
pub struct ScoreSlack {
    /// What the terms whose summaries were left out may add.
    pub slack: f32,
    /// The factor by which a paper's topics and its [`Fit`] raise its score at the most.
    pub most: f32,
    /// The factor by which a paper's topics are likely to raise its score.
    pub likely: f32,
}

impl ScoreSlack {
    fn bound(self, text_score: f32) -> f32 {
        (text_score + self.slack) * self.most
    }
}

/// What a peer publishes about one word of a search.
pub struct TermEvidence {
    /// The word's weight.
    pub weight: f32,
    /// Whether a paper that lacks it has only [`Fit::Some`].
    pub is_essential: bool,
    /// The peer's summary of it.
    pub summary: TermSummary,
}

struct Evidence<'a> {
    terms: &'a [TermEvidence],
    size: u32,
}

impl Evidence<'_> {
    fn marks(&self) -> BTreeSet<Mark> {
        self.terms.iter().flat_map(|term| &term.summary.best).map(|(_, mark)| *mark).collect()
    }

    /// The chance that an unlisted paper has the term: `cohesion` times the base rate, up to 1.
    fn chance(&self, term: &TermSummary, cohesion: f32) -> f32 {
        (cohesion * term.unlisted() as f32 / self.size.max(term.papers).max(1) as f32).min(1.0)
    }

    /// The highest text score that a paper can have, and the one that it is expected to have.
    fn text_scores(&self, mark: Option<Mark>, cohesion: f32) -> (f32, f32) {
        let (mut most, mut expected, mut may_have_all, mut has_all) = (0.0, 0.0, true, 1.0);
        for TermEvidence { weight, is_essential, summary } in self.terms {
            let known = mark.and_then(|mark| summary.impact_in(mark)).map(|i| i.times(*weight));
            let (unlisted, chance) =
                (summary.unlisted_ceiling().times(*weight), self.chance(summary, cohesion));
            most += known.unwrap_or(unlisted);
            expected += known.unwrap_or(chance * UNLISTED_SHARE * unlisted);
            if *is_essential && known.is_none() {
                may_have_all &= summary.unlisted() > 0;
                has_all *= chance;
            }
        }
        let partial = Fit::Some.factor();
        let best_fit = if may_have_all { Fit::All } else { Fit::Some };
        (most * best_fit.factor(), expected * (partial + (1.0 - partial) * has_all))
    }
}

impl Forecast {
    /// For a peer of `size` papers, from the weight and summary of each search term that it has.
    pub fn new(terms: &[TermEvidence], size: u32) -> Self {
        let evidence = Evidence { terms, size };
        let (unlisted, _) = evidence.text_scores(None, COHESION);
        let mut forecast = Self { ceiling: unlisted, papers: Vec::new() };
        for mark in evidence.marks() {
            let (most, expected) = evidence.text_scores(Some(mark), COHESION);
            forecast.ceiling = forecast.ceiling.max(most);
            forecast.papers.push((expected, Some(mark)));
        }
        let common = terms.iter().map(|term| &term.summary).filter(|term| term.unlisted() > 0);
        let together: f32 = common.map(|term| evidence.chance(term, COHESION)).product();
        if unlisted > 0.0 {
            let count =
                ((size as f32 / COHESION * together).round() as usize).min(TermSummary::LISTED);
            forecast.papers.extend(std::iter::repeat_n((UNLISTED_SHARE * unlisted, None), count));
        }
        forecast.sorted()
    }

    /// Turns a forecast of text scores into one that includes the slack and the topic bonus.
    pub fn raised(mut self, raising: ScoreSlack) -> Self {
        self.papers.iter_mut().for_each(|(score, _)| *score *= raising.likely);
        Self { ceiling: raising.bound(self.ceiling), ..self }
    }

    /// For a search that blends words with meaning. Out-of-date sketches still give expected
    /// scores, but cannot lower the ceiling.
    pub fn with_meaning(
        (terms, size): (&[TermEvidence], u32),
        raising: ScoreSlack,
        blend: &Blend,
        (nearness, is_current): (&Nearness, bool),
    ) -> Self {
        let (evidence, mut forecast) = (Evidence { terms, size }, Self::default());
        let marks = &evidence.marks() | &nearness.nearest().collect();
        for mark in marks.into_iter().map(Some).chain([None]) {
            let cosine = mark.and_then(|mark| nearness.of(mark));
            let closeness = cosine.map_or(0.0, |cosine| (cosine / blend.typical).min(1.0).powi(4));
            let (most, expected) = evidence.text_scores(mark, COHESION + NEAR_COHESION * closeness);
            for cosine in nearness.possible(mark, size, is_current) {
                let score = blend.score(raising.bound(most), cosine).unwrap_or(0.0);
                forecast.ceiling = forecast.ceiling.max(score);
            }
            let expected =
                blend.score(expected * raising.likely, cosine).filter(|_| mark.is_some());
            forecast.papers.extend(expected.map(|score| (score, mark)));
        }
        forecast.sorted()
    }

    fn sorted(mut self) -> Self {
        self.papers.sort_by_key(|(score, _)| Reverse(Score::of(*score)));
        self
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

    fn term(weight: f32, summary: TermSummary) -> TermEvidence {
        TermEvidence { weight, is_essential: false, summary }
    }

    #[test]
    fn no_paper_scores_above_the_ceiling_and_a_small_peer_is_known_exactly() {
        for size in 1..60 {
            let (one, other) = (summary(0, 0..size), summary(1, 0..size));
            let forecast = Forecast::new(&[term(2.0, one), term(5.0, other)], size.into());
            let part = |paper, term, weight| impact(paper, term).unwrap_or_default().times(weight);
            let best = (0..size).map(|p| part(p, 0, 2.0) + part(p, 1, 5.0)).fold(0.0, f32::max);
            assert!(forecast.ceiling >= best, "{size} papers");
            assert!(size > 8 || forecast.ceiling == best, "{size} papers");
        }
    }

    #[test]
    fn the_ceiling_holds_for_a_term_that_stands_for_several() {
        for size in 1..60 {
            let any = TermSummary::any_of(&[&summary(0, 0..size), &summary(1, size / 2..size)]);
            let other = summary(2, 0..size);
            let score = |paper| {
                let any = impact(paper, 0).max(impact(paper, 1).filter(|_| paper >= size / 2));
                any.unwrap_or_default().times(3.0) + impact(paper, 2).unwrap_or_default().times(1.0)
            };
            let forecast = Forecast::new(&[term(3.0, any), term(1.0, other)], size.into());
            assert!((0..size).all(|paper| score(paper) <= forecast.ceiling), "{size} papers");
        }
    }

    #[test]
    fn summaries_merge_as_if_counted_together() {
        let mut merged = summary(0, 0..20);
        merged.merge(&summary(0, 20..50));
        assert_eq!(merged, summary(0, 0..50));
    }
}
