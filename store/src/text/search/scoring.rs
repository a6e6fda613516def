//! Which papers of one segment match a query, and their text scores.
//!
//! Every match is counted, so no block of postings can be skipped. In return each step is a plain pass
//! over arrays with one place for each paper, which the compiler vectorises.

use bibmesh_similarity::{Fit, Impact};
use tantivy::DocId;

use super::Searcher;
use crate::added::Added;
use crate::error::Result;
use crate::text::query::{Clause, Condition, Query, Test};
use crate::text::reading::Segment;
use crate::text::{KEYWORDS, TITLE, VENUE, WORDS};

/// The text score of a paper that may match although it has none of the words.
pub(super) const WORDLESS: f32 = 1e-20;

pub(super) struct TextScores {
    /// For each paper, before its [`Fit`]. It is 0 for one that is ruled out.
    pub(super) sums: Vec<f32>,
    lacks_a_word: Vec<bool>,
    /// The papers that have the query's phrase, in order.
    together: Vec<DocId>,
}

impl TextScores {
    pub(super) fn of(searcher: &Searcher, segment: &Segment, query: &Query) -> Result<Self> {
        let needs_a_word = !(query.clauses.is_empty() || query.may_lack_words);
        let least = if needs_a_word && query.blend.is_none() { 0.0 } else { WORDLESS };
        let (sums, lacks_a_word) = (vec![least; segment.size()], vec![false; segment.size()]);
        let mut scores = Self { sums, lacks_a_word, together: Vec::new() };
        scores.add_clauses(searcher, segment, &query.clauses)?;

        if !segment.is_all_in(searcher.shown) {
            scores.retain(|doc| segment.shows(doc, searcher.shown));
        } else if let Some(alive) = segment.reader.alive_bitset() {
            let deleted = (0..).zip(&mut scores.sums).filter(|(doc, _)| alive.is_deleted(*doc));
            deleted.for_each(|(_, sum)| *sum = 0.0);
        }
        if query.years.is_some() || query.since > Added::default() {
            scores.retain(|doc| {
                query.accepts_year(segment.year(doc)) && segment.added(doc) >= query.since
            });
        }
        // Only a paper itself tells its authors, so the other conditions narrow the field first.
        let mut conditions = Vec::from_iter(&query.conditions);
        conditions.sort_by_key(|any| any.iter().any(|it| matches!(it.test, Test::Author(_))));
        for any in conditions {
            scores.require_any(searcher, segment, any)?;
        }
        if !query.phrase.is_empty() {
            scores.together = segment.docs_in(&[WORDS], &query.phrase)?;
        }
        Ok(scores)
    }

    pub(super) fn fit(&self, doc: DocId) -> Fit {
        match self.lacks_a_word[doc as usize] {
            true => Fit::Some,
            false if self.together.binary_search(&doc).is_ok() => Fit::Together,
            false => Fit::All,
        }
    }

    fn add_clauses(
        &mut self,
        searcher: &Searcher,
        segment: &Segment,
        all: &[Clause],
    ) -> Result<()> {
        let (none, mut impacts) = (Impact::default(), vec![Impact::default(); segment.size()]);
        for Clause { terms, weight, is_required, is_essential } in all {
            let lists = segment.lists(searcher.shown.fields(), terms)?;
            for (field, info) in &lists {
                segment.walk(*field, info, |doc, impact| {
                    impacts[doc as usize] = impacts[doc as usize].max(impact);
                })?;
            }
            if *is_essential {
                self.lacks_a_word
                    .iter_mut()
                    .zip(&impacts)
                    .for_each(|(lacks, i)| *lacks |= *i == none);
            }
            if *is_required {
                let lacking = self.sums.iter_mut().zip(&impacts).filter(|(_, i)| **i == none);
                lacking.for_each(|(sum, _)| *sum = f32::NEG_INFINITY);
            }
            if !lists.is_empty() {
                let all = self.sums.iter_mut().zip(&mut impacts);
                all.for_each(|(sum, impact)| *sum += std::mem::take(impact).times(*weight));
            }
        }
        if all.iter().any(|clause| clause.is_required) {
            self.sums.iter_mut().for_each(|sum| *sum = sum.max(0.0));
        }
        Ok(())
    }

    fn left(&self) -> impl Iterator<Item = DocId> {
        (0..).zip(&self.sums).filter(|(_, sum)| **sum > 0.0).map(|(doc, _)| doc)
    }

    fn retain(&mut self, mut stays: impl FnMut(DocId) -> bool) {
        let gone = (0..).zip(&mut self.sums).filter(|(doc, sum)| **sum > 0.0 && !stays(*doc));
        gone.for_each(|(_, sum)| *sum = 0.0);
    }

    fn require_any(
        &mut self,
        searcher: &Searcher,
        segment: &Segment,
        any: &[Condition],
    ) -> Result<()> {
        let mut passes = vec![false; segment.size()];
        for Condition { test, is_negated } in any {
            let mut passes_this = vec![*is_negated; segment.size()];
            for doc in self.passing(searcher, segment, test)? {
                passes_this[doc as usize] = !is_negated;
            }
            passes.iter_mut().zip(passes_this).for_each(|(any, this)| *any |= this);
        }
        self.retain(|doc| passes[doc as usize]);
        Ok(())
    }

    /// The papers that pass a test, at least among those that are left.
    fn passing(&self, searcher: &Searcher, segment: &Segment, test: &Test) -> Result<Vec<DocId>> {
        let left_with =
            |passes: &dyn Fn(DocId) -> bool| self.left().filter(|it| passes(*it)).collect();
        Ok(match test {
            Test::Anywhere(run) => segment.docs_in(searcher.shown.fields(), run)?,
            Test::Title(run) => segment.docs_in(&[TITLE], run)?,
            Test::Venue(run) => segment.docs_in(&[VENUE], run)?,
            Test::Keyword(run) => segment.docs_in(&[KEYWORDS], run)?,
            Test::Kind(kind) => left_with(&|doc| segment.is_of_kind(doc, *kind)),
            Test::Years(first, last) => {
                left_with(&|doc| segment.year(doc).is_some_and(|it| (*first..=*last).contains(&it)))
            }
            Test::Author(wanted) => {
                let surname = wanted.surname_term().map(|term| segment.docs_in(&[WORDS], &[term]));
                let (named, mut docs) = (surname.transpose()?, Vec::new());
                let named = named.unwrap_or_else(|| self.left().collect());
                for doc in named.into_iter().filter(|doc| self.sums[*doc as usize] > 0.0) {
                    let stored = searcher.papers.outline(segment.place(doc))?;
                    let mut authors = stored.iter().flat_map(|it| &it.paper.description.authors);
                    docs.extend(authors.any(|author| author.answers_to(wanted)).then_some(doc));
                }
                docs
            }
        })
    }
}
