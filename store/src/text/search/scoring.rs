//! Which papers of one segment match a query, and their text scores.
//!
//! Every match is counted, so no block of postings can be skipped. In return a posting costs only an
//! addition, in an array with one place for each paper.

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
    /// How many of the essential clauses each paper meets, and how many there are.
    met: Vec<u8>,
    essential: u8,
    /// The papers that have the query's phrase, in order.
    together: Vec<DocId>,
}

impl TextScores {
    pub(super) fn of(searcher: &Searcher, segment: &Segment, query: &Query) -> Result<Self> {
        let needs_a_word = !(query.clauses.is_empty() || query.may_lack_words);
        let least = if needs_a_word && query.blend.is_none() { 0.0 } else { WORDLESS };
        let (sums, met) = (vec![least; segment.size()], vec![0; segment.size()]);
        let mut scores = Self { sums, met, essential: 0, together: Vec::new() };
        for clause in &query.clauses {
            scores.add(searcher, segment, clause)?;
        }
        for Clause { terms, .. } in query.clauses.iter().filter(|clause| clause.is_required) {
            let any = terms.iter().map(|term| Test::Anywhere(vec![term.clone()]).into());
            scores.require_any(searcher, segment, &Vec::from_iter(any))?;
        }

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
        match self.met[doc as usize] < self.essential {
            true => Fit::Some,
            false if self.together.binary_search(&doc).is_ok() => Fit::Together,
            false => Fit::All,
        }
    }

    fn add(&mut self, searcher: &Searcher, segment: &Segment, clause: &Clause) -> Result<()> {
        let (Self { sums, met, essential, .. }, counts) = (self, u8::from(clause.is_essential));
        *essential += counts;
        let mut add = |doc: DocId, impact: Impact| {
            sums[doc as usize] += impact.times(clause.weight);
            met[doc as usize] += counts;
        };
        let mut lists = segment.lists(searcher.shown.fields(), &clause.terms)?;
        lists.sort_by_key(|(_, info)| info.doc_freq);
        let Some((field, longest)) = lists.pop() else { return Ok(()) };
        if lists.is_empty() {
            return segment.walk(field, &longest, add);
        }
        // Of several terms, the one with the most impact counts.
        let mut impacts = vec![Impact::default(); segment.size()];
        let mut others = Vec::new();
        for (field, info) in &lists {
            segment.walk(*field, info, |doc, impact| {
                let most = &mut impacts[doc as usize];
                others.extend((*most == Impact::default()).then_some(doc));
                *most = impact.max(*most);
            })?;
        }
        segment.walk(field, &longest, |doc, impact| {
            add(doc, impact.max(std::mem::take(&mut impacts[doc as usize])));
        })?;
        let rest = others.into_iter().map(|doc| (doc, impacts[doc as usize]));
        rest.filter(|(_, impact)| *impact > Impact::default())
            .for_each(|(doc, impact)| add(doc, impact));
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
