use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use bibmesh_ontology::{Description, Name, Paper, Taxonomy, TopicId, text};
use bibmesh_similarity::Affinity;
use serde::{Deserialize, Serialize};
use tantivy::query::{EnableScoring, PhraseQuery, Query, TermQuery};
use tantivy::schema::IndexRecordOption;
use tantivy::{DocId, TERMINATED};

use super::WORDS;
use super::reading::{Segment, Shown, Text};
use crate::error::Result;
use crate::tables::Serial;

/// A search, in the form in which every peer answers it alike.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Question {
    /// Stems with their weights. If there are any, a paper must have one of them.
    pub terms: Vec<(String, f32)>,
    /// Runs of stems, all of which a paper must have.
    pub phrases: Vec<Vec<String>>,
    /// Papers near these topics rank higher.
    pub topics: Vec<TopicId>,
    /// Whether a paper must lie within one of the topics.
    pub within_topics: bool,
    /// Somebody who must be among the authors.
    pub author: Option<Name>,
    /// The earliest and the latest year that a paper may have.
    pub years: Option<(i32, i32)>,
    /// How many papers are wanted.
    pub limit: u32,
}

/// A paper that answers a [`Question`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hit {
    /// Without its citations.
    pub paper: Paper,
    /// Comparable between peers that were asked the same question.
    pub score: f32,
}

/// One peer's reply to a [`Question`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Answer {
    /// The best, in the order of [`Hit::rank`].
    pub hits: Vec<Hit>,
}

impl Hit {
    /// Higher scores first, then later years, then by id: the same order on every peer.
    pub fn rank(&self, other: &Self) -> Ordering {
        let tie = |hit: &Self| (Reverse(hit.paper.description.year), hit.paper.id);
        other.score.total_cmp(&self.score).then_with(|| tie(self).cmp(&tie(other)))
    }
}

impl Question {
    /// Whether the description has the author that is asked for, if one is.
    pub fn accepts_authors(&self, description: &Description) -> bool {
        let wrote = |wanted| description.authors.iter().any(|author| author.answers_to(wanted));
        self.author.as_ref().is_none_or(wrote)
    }

    /// Whether the year is among those asked for.
    pub fn accepts_year(&self, year: Option<i32>) -> bool {
        self.years.is_none_or(|(first, last)| year.is_some_and(|y| (first..=last).contains(&y)))
    }

    /// The stems that every matching paper has: those of the phrases and the author's surname.
    pub fn required(&self) -> Vec<Vec<String>> {
        let surname = self.author.iter().map(|author| text::stems(&author.surname_key()));
        self.phrases.iter().cloned().chain(surname).filter(|run| !run.is_empty()).collect()
    }

    /// The score of a paper with this text score and these topics, if its topics are accepted.
    pub fn score(
        &self,
        affinity: &Affinity,
        text_score: f32,
        topics: impl Iterator<Item = usize> + Clone,
    ) -> Option<f32> {
        if self.within_topics && !affinity.covers(topics.clone()) {
            return None;
        }
        Some(match (self.terms.is_empty(), self.topics.is_empty()) {
            (true, true) => 1.0,
            (true, false) => affinity.of(topics),
            (false, _) => Affinity::raise(text_score, affinity.of(topics)),
        })
    }
}

impl Text {
    pub(crate) fn search(
        &self,
        question: &Question,
        shown: Shown,
        taxonomy: &Taxonomy,
        paper_at: impl Fn(Serial) -> Result<Option<Paper>>,
    ) -> Result<Answer> {
        let topics: Vec<_> =
            question.topics.iter().copied().filter(|t| taxonomy.contains(*t)).collect();
        let affinity = Affinity::new(taxonomy, &topics);
        let mut ranked = Vec::new();
        for segment in &self.segments {
            let mut text_scores = vec![0.0; segment.reader.max_doc() as usize];
            for (stem, weight) in &question.terms {
                segment.postings(stem, |doc, impact| {
                    text_scores[doc as usize] += impact.times(*weight)
                })?;
            }
            for doc in candidates(segment, question)? {
                let text_score = text_scores[doc as usize];
                if (text_score > 0.0 || question.terms.is_empty())
                    && segment.shows(doc, shown)
                    && question.accepts_year(segment.year(doc))
                    && let Some(score) = question.score(&affinity, text_score, segment.topics(doc))
                {
                    // Scores are not negative, so their bits are in their order.
                    let rank = (score.to_bits(), segment.year(doc), Reverse(segment.id(doc)));
                    ranked.push((rank, segment.place(doc)));
                }
            }
        }

        let mut ranked = BinaryHeap::from(ranked);
        let mut hits: Vec<Hit> = Vec::new();
        while hits.len() < question.limit as usize
            && let Some(((score, ..), place)) = ranked.pop()
        {
            let Some(mut paper) = paper_at(place)? else { continue };
            // At home a paper may have a private twin.
            let is_twin = shown == Shown::All && hits.iter().any(|hit| hit.paper.id == paper.id);
            if question.accepts_authors(&paper.description) && !is_twin {
                paper.description.citations = Vec::new();
                hits.push(Hit { paper, score: f32::from_bits(score) });
            }
        }
        Ok(Answer { hits })
    }
}

/// The papers of a segment that have everything that the question requires.
fn candidates(segment: &Segment, question: &Question) -> Result<Vec<DocId>> {
    let mut docs: Vec<DocId> = (0..segment.reader.max_doc()).collect();
    for run in question.required() {
        let mut terms: Vec<_> =
            run.iter().map(|s| tantivy::Term::from_field_text(WORDS, s)).collect();
        let query: Box<dyn Query> = match terms.len() {
            1 => Box::new(TermQuery::new(terms.remove(0), IndexRecordOption::Basic)),
            _ => Box::new(PhraseQuery::new(terms)),
        };
        let weight = query.weight(EnableScoring::disabled_from_schema(segment.reader.schema()))?;
        let mut matches = weight.scorer(&segment.reader, 1.0)?;
        docs.retain(|&doc| {
            if matches.doc() < doc {
                matches.seek(doc);
            }
            matches.doc() == doc && doc != TERMINATED
        });
    }
    Ok(docs)
}
