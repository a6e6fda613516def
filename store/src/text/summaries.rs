//! Amending the summaries of terms after a few shared papers have changed.
//!
//! A summary counts a term's papers and lists the best few. The term's papers are all read again
//! only if a listed one has changed, which gets less likely the more papers the term has.

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_ontology::analysis::for_each_token;
use bibmesh_ontology::{Paper, id_terms};
use bibmesh_similarity::{Mark, TermSummary};
use tantivy::DocId;
use tantivy::schema::Field;

use super::reading::{Segment, Text};
use super::writing::texts_of;
use super::{NAMES, WORDS};
use crate::audience::Audience;
use crate::error::Result;
use crate::tables::Serial;

/// The changed papers that had a term, and those that have it now.
#[derive(Default)]
struct Change<'a> {
    gone: Vec<Mark>,
    new: Vec<(&'a Segment, Field, DocId)>,
}

/// The terms whose summaries may have changed.
pub struct ChangedTerms<'a> {
    text: &'a Text,
    changes: BTreeMap<String, Change<'a>>,
}

fn names_of(paper: &Paper) -> BTreeSet<(Field, String)> {
    id_terms::of_paper(paper).into_iter().map(|it| (NAMES, it)).collect()
}

fn terms_of(paper: &Paper) -> BTreeSet<(Field, String)> {
    let mut terms = names_of(paper);
    for (text, _) in texts_of(&paper.description) {
        for_each_token(&text, |token| _ = terms.insert((WORDS, token.term.into())));
    }
    terms
}

/// The terms that only the old paper has, and those that only the new one has, or has otherwise.
fn differing([old, new]: [Option<&Paper>; 2]) -> [BTreeSet<(Field, String)>; 2] {
    match old.zip(new) {
        Some((a, b)) if a.id == b.id && texts_of(&a.description).eq(texts_of(&b.description)) => {
            let [old, new] = [a, b].map(names_of);
            [&old - &new, &new - &old]
        }
        _ => [old, new].map(|paper| paper.map(terms_of).unwrap_or_default()),
    }
}

impl<'a> ChangedTerms<'a> {
    pub(crate) fn new(text: &'a Text) -> Self {
        Self { text, changes: BTreeMap::new() }
    }

    /// Notes the shared paper that was in a place, and the one that the index has there.
    pub(crate) fn note(&mut self, place: Serial, [old, new]: [Option<&Paper>; 2]) -> Result<()> {
        let [gone, come] = differing([old, new]);
        if let Some(old) = old {
            let [a, b, c, ..] = old.id.to_bytes();
            for (_, term) in gone {
                self.changes.entry(term).or_default().gone.push(Mark([a, b, c]));
            }
        }
        for segment in self.text.segments.iter().filter(|_| !come.is_empty()) {
            let Some(doc) = segment.doc_at(place)? else { continue };
            for (field, term) in &come {
                self.changes.entry(term.clone()).or_default().new.push((segment, *field, doc));
            }
        }
        Ok(())
    }

    /// The terms, in the order in which [`Self::amend`] expects their summaries.
    pub fn terms(&self) -> impl Iterator<Item = &str> {
        self.changes.keys().map(String::as_str)
    }

    /// Takes each term's summary from before the change, and returns the summaries that differ now.
    pub fn amend(&self, before: Vec<TermSummary>) -> Result<Vec<(String, TermSummary)>> {
        let mut amended = Vec::new();
        for ((term, Change { gone, new }), before) in self.changes.iter().zip(before) {
            let mut summary = before.clone();
            if gone.iter().all(|mark| summary.remove_unlisted(*mark)) {
                for &(segment, field, doc) in new {
                    let impact = segment.impact_in(field, term, doc)?;
                    impact.inspect(|impact| summary.add(*impact, segment.mark(doc)));
                }
            } else {
                summary = self.summarise(term)?;
            }
            amended.extend((summary != before).then(|| (term.clone(), summary)));
        }
        Ok(amended)
    }

    fn summarise(&self, term: &str) -> Result<TermSummary> {
        let (mut summary, shown) = (TermSummary::default(), Audience::Federation.into());
        for (segment, field) in self.text.segments.iter().flat_map(|s| [(s, WORDS), (s, NAMES)]) {
            let Some(info) = segment.info_of(field, term)? else { continue };
            segment.walk(field, &info, |doc, impact| {
                segment.shows(doc, shown).then(|| summary.add(impact, segment.mark(doc)));
            })?;
        }
        Ok(summary)
    }
}
