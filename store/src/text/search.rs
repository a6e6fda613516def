//! Ranking one set of papers for a [`Query`].

mod scoring;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use bibmesh_ontology::{Paper, Taxonomy};
use bibmesh_similarity::{Affinity, Blend, Fit, Probe, Score, Sketches, Standing, TermSummary};
use tantivy::DocId;

use self::scoring::{TextScores, WORDLESS};
use super::query::Query;
use super::ranking::{Hit, Rank, Sort};
use super::reading::columns::Column;
use super::reading::{PaperSets, Segment, Text};
use crate::audience::Audience;
use crate::error::Result;
use crate::papers::Papers;
use crate::tables::Serial;

/// A paper has one record for each audience at most, and as many from imported triples.
const MOST_RECORDS: usize = 2 * Audience::ALL.len();

/// The papers that one audience sees of one group, ready to be searched.
pub struct Searcher<'a> {
    pub(crate) text: &'a Text,
    pub(crate) shown: PaperSets,
    pub(crate) papers: &'a Papers,
    pub(crate) taxonomy: &'a Taxonomy,
}

/// A paper that matches, with its score before its standing.
#[derive(Clone, Copy)]
pub(super) struct Found<'a> {
    pub(super) segment: &'a Segment,
    pub(super) doc: DocId,
    pub(super) score: f32,
    fit: Fit,
}

impl Found<'_> {
    pub(super) fn rank(&self, query: &Query, standing: Standing) -> Rank {
        let Self { segment, doc, score, .. } = *self;
        let facts = (segment.year(doc), segment.added(doc), standing);
        query.sort.rank(score * query.factor(standing), facts, Some(segment.id(doc)))
    }
}

/// The least score that may still reach a list, judged by the best scores so far.
pub(super) struct Floor {
    best: BinaryHeap<Reverse<Score>>,
    length: usize,
    /// The most that a standing may multiply a score by.
    reach: f32,
    least: f32,
}

impl Floor {
    /// A floor that keeps every match.
    pub(super) fn none() -> Self {
        Self { best: BinaryHeap::new(), length: 0, reach: 1.0, least: 0.0 }
    }

    pub(super) fn of(query: &Query, length: usize, reach: f32) -> Self {
        let length = if query.sort == Sort::Relevance { length } else { 0 };
        Self { length, reach: 1.0001 * reach, ..Self::none() }
    }

    /// Returns whether a paper with this score may reach the list.
    fn admits(&mut self, score: f32) -> bool {
        if self.best.len() < self.length {
            self.best.push(Reverse(Score::of(score)));
        } else if let Some(mut last) = self.best.peek_mut() {
            self.least = last.0.to_f32() / self.reach;
            (Score::of(score) > last.0).then(|| last.0 = Score::of(score));
        }
        score >= self.least
    }
}

impl<'a> Searcher<'a> {
    /// The best papers for a query, and how many match. `sketches` give their meaning.
    pub fn search(&self, query: &Query, sketches: &Sketches) -> Result<(Vec<Hit>, usize)> {
        let limit = query.limit as usize;
        let reach = query.standings.values().map(|it| query.factor(*it)).fold(1.0, f32::max);
        let records = if self.has_each_work_once() { 1 } else { MOST_RECORDS };
        let floor = Floor::of(query, records * (limit.max(1) + query.barred.len()), reach);
        let (mut found, count) = self.scan(query, |_| Some(sketches), floor)?;
        found.retain(|it| !query.barred.contains(&it.segment.fingerprint(it.doc)));

        let standing = |Found { segment, doc, .. }: &Found| {
            query.standings.get(&segment.fingerprint(*doc)).copied().unwrap_or_default()
        };
        let ranks = found.iter().map(|it| it.rank(query, standing(it)));
        let (mut ranked, mut hits) = (BinaryHeap::from_iter(ranks.zip(0..)), Vec::new());
        let mut listed = foldhash::HashSet::default();
        while hits.len() < limit
            && let Some((_, at)) = ranked.pop()
        {
            let (Found { segment, doc, score, fit }, standing) = (found[at], standing(&found[at]));
            let paper = self.paper_at(segment.place(doc))?;
            // A paper may have a duplicate that is private, or that imported triples describe.
            let Some(mut paper) = paper.filter(|paper| listed.insert(paper.id)) else { continue };
            paper.description.forget_citations();
            let (fingerprint, added) = (segment.fingerprint(doc), segment.added(doc));
            let score = score * query.factor(standing);
            hits.push(Hit { paper, score, fingerprint, added, fit, standing });
        }
        Ok((hits, count))
    }

    /// Whether it is sure that no two of the papers are one work. A group merges its duplicates, but
    /// only within an audience, and not with what imported triples describe.
    pub fn has_each_work_once(&self) -> bool {
        let is_uniform = |column| {
            let mut values = self.text.segments.iter().map(|segment| segment.only(column));
            values.next().is_none_or(|first| first.is_some() && values.all(|it| it == first))
        };
        is_uniform(Column::IsDescribed)
            && (matches!(self.shown, PaperSets::Only(_)) || is_uniform(Column::Set))
    }

    /// What the directory would say of a term, or of a prefix.
    pub fn summary(&self, term: &str) -> Result<TermSummary> {
        self.text.summary(term, self.shown)
    }

    pub(super) fn paper_at(&self, place: Serial) -> Result<Option<Paper>> {
        Ok(self.papers.get(place)?.map(|stored| stored.paper))
    }

    /// The matches that are not below the floor, and the number of all. `sketches_of` gives the
    /// sketches of a set.
    pub(super) fn scan<'s>(
        &self,
        query: &Query,
        sketches_of: impl Fn(u64) -> Option<&'s Sketches>,
        mut floor: Floor,
    ) -> Result<(Vec<Found<'a>>, usize)> {
        let affinity = query.affinity(self.taxonomy);
        let meaning = query.blend.as_ref().map(|blend| (blend, Probe::new(blend)));
        // Where the text score alone says that a paper matches, most need not be looked at.
        let goes_by_text = query.is_ranked() && meaning.is_none() && !query.within_topics;
        let most = Affinity::raise(Fit::Together.factor(), 1.0);
        let (mut found, mut count) = (Vec::new(), 0);
        for segment in &self.text.segments {
            let scores = TextScores::of(self, segment, query)?;
            let mut consider = |doc: DocId, sum: f32, floor: &mut Floor| {
                let fit = scores.fit(doc);
                let is_wordless = sum == WORDLESS && !query.may_lack_words;
                let text_score = if is_wordless { 0.0 } else { sum * fit.factor() };
                if goes_by_text && Affinity::raise(text_score, 1.0) < floor.least {
                    return true;
                }
                let score = query.score(&affinity, text_score, segment.topics(doc));
                let blended = |(blend, probe): &(&Blend, Probe)| {
                    let sketch = sketches_of(segment.set(doc))?.get(segment.sketch_key(doc));
                    blend.score(score?, sketch.map(|sketch| probe.cosine(sketch)))
                };
                let score = meaning.as_ref().map_or(score, blended);
                let kept = score.filter(|score| floor.admits(*score));
                found.extend(kept.map(|score| Found { segment, doc, score, fit }));
                score.is_some()
            };
            for (first, sums) in (0..).step_by(64).zip(scores.sums.chunks(64)) {
                let least = if goes_by_text { floor.least / most } else { 0.0 };
                let above = |least| sums.iter().map(|sum| u32::from(*sum > least)).sum::<u32>();
                if above(least) > 0 {
                    for (doc, &sum) in (first..).zip(sums).filter(|(_, sum)| **sum > least) {
                        count += usize::from(consider(doc, sum, &mut floor) && !goes_by_text);
                    }
                }
                count += if goes_by_text { above(0.0) as usize } else { 0 };
            }
        }
        found.retain(|it| it.score >= floor.least);
        Ok((found, count))
    }
}
