//! Ranking one set of papers for a [`Query`].

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use bibmesh_ontology::{Paper, Taxonomy};
use bibmesh_similarity::{Affinity, Blend, Forecast, Impact, Probe, Score, Sketches, TermSummary};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use tantivy::DocId;

use super::query::{Hit, Query, Test};
use super::reading::{PaperSets, Segment, Text};
use crate::error::Result;
use crate::papers::Papers;
use crate::tables::Serial;

/// The papers that one audience sees of one group, ready to be searched.
pub struct Searcher<'a> {
    pub(crate) text: &'a Text,
    pub(crate) shown: PaperSets,
    pub(crate) papers: &'a Papers,
    pub(crate) taxonomy: &'a Taxonomy,
}

/// As much of a matching paper as it takes to count it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Match {
    /// The first eight bytes of its id.
    pub id: u64,
    /// The year of publication.
    pub year: Option<i32>,
    /// Its topics, by [`TopicId::index`](bibmesh_ontology::TopicId::index).
    pub topics: Vec<usize>,
}

impl<'a> Searcher<'a> {
    /// The best papers for a query. `sketches` give their meaning.
    pub fn search(&self, query: &Query, sketches: &Sketches) -> Result<Vec<Hit>> {
        let mut matches = Vec::new();
        self.score(
            query,
            |_| Some(sketches),
            |at, doc, score| matches.push((Score::of(score), at, doc)),
        )?;
        let (mut ranked, mut hits) = (self.best_first(matches), Vec::<Hit>::new());
        let mut listed = foldhash::HashSet::default();
        while hits.len() < query.limit as usize
            && let Some((score, place)) = ranked.next()
        {
            let Some(mut paper) = self.paper_at(place)? else { continue };
            // A paper may have a duplicate that is private, or that imported triples describe.
            if query.accepts(&paper.description) && listed.insert(paper.id) {
                paper.description.citations = Vec::new();
                hits.push(Hit { paper, score: score.to_f32() });
            }
        }
        Ok(hits)
    }

    /// The newer of two papers with one score comes first. Years and ids are read only for the
    /// scores that are reached.
    fn best_first(
        &self,
        matches: Vec<(Score, u32, DocId)>,
    ) -> impl Iterator<Item = (Score, Serial)> {
        let (mut by_score, mut tied) = (BinaryHeap::from(matches), BinaryHeap::new());
        std::iter::from_fn(move || {
            if tied.is_empty() {
                let best = by_score.peek()?.0;
                while let Some((score, at, doc)) =
                    by_score.peek_mut().filter(|it| it.0 == best).map(PeekMut::pop)
                {
                    let segment = self.segment(at);
                    tied.push((
                        segment.year(doc),
                        Reverse(segment.id(doc)),
                        segment.place(doc),
                        score,
                    ));
                }
            }
            tied.pop().map(|(.., place, score)| (score, place))
        })
    }

    fn segment(&self, at: u32) -> &'a Segment {
        &self.text.segments[at as usize]
    }

    /// Up to `most` of the papers that match a query, in no order.
    pub fn matches(&self, query: &Query, sketches: &Sketches, most: usize) -> Result<Vec<Match>> {
        let mut found = Vec::new();
        self.score(query, |_| Some(sketches), |at, doc, _| found.push((self.segment(at), doc)))?;
        let reads_fields = query.conditions.iter().any(|c| !matches!(c.test, Test::Anywhere(_)));
        let mut matches = Vec::new();
        for (segment, doc) in found {
            let paper = if reads_fields { self.paper_at(segment.place(doc))? } else { None };
            if matches.len() < most && paper.is_none_or(|paper| query.accepts(&paper.description)) {
                let (id, year) = (segment.id(doc), segment.year(doc));
                matches.push(Match { id, year, topics: segment.topics(doc).collect() });
            }
        }
        Ok(matches)
    }

    /// The best scores in each of `sets`, which maps a set to its sketches. It loads no paper, so a
    /// score may belong to a paper that a condition on a field would rule out.
    pub(crate) fn forecast(
        &self,
        query: &Query,
        sets: &HashMap<u64, &Sketches>,
    ) -> Result<HashMap<u64, Forecast>> {
        let mut best = HashMap::<u64, BinaryHeap<_>>::default();
        self.score(
            query,
            |set| sets.get(&set).copied(),
            |at, doc, score| {
                let (segment, score) = (self.segment(at), Score::of(score));
                let best = best.entry(segment.set(doc)).or_default();
                let is_full = best.len() >= query.limit as usize;
                if !is_full || best.peek().is_some_and(|Reverse((least, _))| score > *least) {
                    is_full.then(|| best.pop());
                    best.push(Reverse((score, segment.mark(doc))));
                }
            },
        )?;
        let forecast = |best: BinaryHeap<_>| {
            let paper = |Reverse((score, mark))| (Score::to_f32(score), Some(mark));
            let papers = Vec::from_iter(best.into_sorted_vec().into_iter().map(paper));
            Forecast { ceiling: papers.first().map_or(0.0, |(score, _)| *score), papers }
        };
        Ok(best.into_iter().map(|(set, best)| (set, forecast(best))).collect())
    }

    /// What the directory would say of a term, or of a prefix.
    pub fn summary(&self, term: &str) -> Result<TermSummary> {
        self.text.summary(term, self.shown)
    }

    pub(super) fn paper_at(&self, place: Serial) -> Result<Option<Paper>> {
        Ok(self.papers.get(place)?.map(|stored| stored.paper))
    }

    /// Calls `each` for the papers that match, as far as the index can tell, with the number of
    /// their segment. `sketches_of` gives the sketches of a set.
    fn score<'s>(
        &self,
        query: &Query,
        sketches_of: impl Fn(u64) -> Option<&'s Sketches>,
        mut each: impl FnMut(u32, DocId, f32),
    ) -> Result<()> {
        let topics =
            Vec::from_iter(query.topics.iter().copied().filter(|t| self.taxonomy.contains(*t)));
        let affinity = Affinity::new(self.taxonomy, &topics);
        let meaning = query.blend.as_ref().map(|blend| (blend, Probe::new(blend)));
        for (at, segment) in (0..).zip(&self.text.segments) {
            let text_scores = text_scores(segment, query, self.shown)?;
            for (doc, text_score) in (0..).zip(text_scores) {
                let may_match = text_score > 0.0 || query.clauses.is_empty() || meaning.is_some();
                if text_score == EXCLUDED || !may_match || !segment.shows(doc, self.shown) {
                    continue;
                }
                let score = query.score(&affinity, text_score, segment.topics(doc));
                let blended = |(blend, probe): &(&Blend, Probe)| {
                    let sketch = sketches_of(segment.set(doc))?.get(segment.sketch_key(doc));
                    blend.score(score?, sketch.map(|sketch| probe.cosine(sketch)))
                };
                let score = meaning.as_ref().map_or(score, blended);
                if let Some(score) = score.filter(|_| query.accepts_year(segment.year(doc))) {
                    each(at, doc, score);
                }
            }
        }
        Ok(())
    }
}

/// The text score of a paper that the terms rule out. Nothing that is added changes it.
const EXCLUDED: f32 = f32::NEG_INFINITY;

/// The text score of each paper in a segment.
fn text_scores(segment: &Segment, query: &Query, shown: PaperSets) -> Result<Vec<f32>> {
    let mut scores = vec![0.0; segment.size()];
    let keep_only = |scores: &mut [f32], docs: &[DocId]| {
        let mut docs = docs.iter().peekable();
        let lacking = (0..).zip(scores).filter(|(doc, _)| docs.next_if_eq(&doc).is_none());
        lacking.for_each(|(_, score)| *score = EXCLUDED);
    };
    for clause in &query.clauses {
        let postings: Vec<(DocId, Impact)> = segment.postings_of_any(&clause.terms, shown)?;
        postings
            .iter()
            .for_each(|(doc, impact)| scores[*doc as usize] += impact.times(clause.weight));
        if clause.is_required {
            keep_only(&mut scores, &Vec::from_iter(postings.into_iter().map(|(doc, _)| doc)));
        }
    }
    for condition in &query.conditions {
        let run = condition.test.terms();
        match (condition.is_negated, &condition.test) {
            _ if run.is_empty() => {}
            (false, _) => keep_only(&mut scores, &segment.docs_with(&run, shown)?),
            (true, Test::Anywhere(_)) => segment
                .docs_with(&run, shown)?
                .into_iter()
                .for_each(|doc| scores[doc as usize] = EXCLUDED),
            (true, _) => {}
        }
    }
    Ok(scores)
}
