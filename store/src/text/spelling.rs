//! The words of the papers that somebody may have meant, or may be about to type.
//!
//! The index has only terms. Candidates are found among those, and then looked up in a few papers
//! to see how they are written.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use bibmesh_ontology::analysis::{self, Prefix};
use serde::{Deserialize, Serialize};
use strsim::osa_distance;

use super::search::Searcher;
use super::texts_of;
use crate::error::Result;

/// A shorter word has too many neighbours to tell which was meant.
const SHORTEST_CORRECTED: usize = 4;

/// The shortest word in which there may be two typos.
const SHORTEST_WITH_TWO_TYPOS: usize = 7;

/// The shortest part of two words that were run together.
const SHORTEST_PART: usize = 2;

/// How many terms are looked up in papers, and in how many papers each.
const CANDIDATES: usize = 8;
const SAMPLE: usize = 24;

/// How far a [`Spelling`] is from what was typed, the nearest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Distance {
    /// It starts as typed.
    Completion,
    /// One letter is wrong, missing, extra or swapped.
    OneTypo,
    /// A space is missing.
    RunTogether,
    /// It is another form of a word that is one typo away.
    OtherForm,
    /// Two letters are wrong.
    TwoTypos,
}

/// A word that papers have, in place of one that was typed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Spelling {
    /// The word, folded. It is two words if the typed one ran them together.
    pub word: String,
    /// How far it is from the typed one.
    pub distance: Distance,
    /// How many papers have its term.
    pub papers: u32,
}

/// The words that are one typo away from `word`, whether or not they exist.
fn typos_of(word: &str) -> Vec<String> {
    let letters: Vec<char> = word.chars().collect();
    let mut typos = Vec::new();
    let mut splice = |at: usize, dropped: usize, new: &[char]| {
        let rest = letters.get(at + dropped..);
        typos.extend(rest.map(|rest| letters[..at].iter().chain(new).chain(rest).collect()));
    };
    for at in 0..=letters.len() {
        splice(at, 1, &[]);
        letters.get(at..at + 2).inspect(|pair| splice(at, 2, &[pair[1], pair[0]]));
        for letter in 'a'..='z' {
            splice(at, 0, &[letter]);
            splice(at, 1, &[letter]);
        }
    }
    typos
}

impl Searcher<'_> {
    /// What may have been meant by a folded word, the likeliest first.
    pub fn spellings(&self, typed: &str) -> Result<Vec<Spelling>> {
        let (own, length) = (analysis::term(typed), typed.chars().count());
        if length < SHORTEST_CORRECTED {
            return Ok(Vec::new());
        }
        let near: BTreeSet<String> =
            typos_of(typed).iter().map(|word| analysis::term(word)).collect();
        let (mut spellings, mut far) = (Vec::new(), BTreeSet::new());
        // This finds two typos, and typos in other alphabets, unless the first letter is wrong.
        let most_typos = if length < SHORTEST_WITH_TWO_TYPOS { 1 } else { 2 };
        let first = &typed[..typed.ceil_char_boundary(1)];
        self.text.terms_from(first, |term, _| {
            let start = &typed[..typed.floor_char_boundary(term.len())];
            let is_close = |other: &str| {
                other.len().abs_diff(term.len()) <= 2 * most_typos
                    && osa_distance(term, other) <= most_typos
            };
            let is_stem = term.len() >= typed.len().max(10) - 5 && term.len() < own.len();
            if !near.contains(term) && (is_close(&own) || (is_stem && is_close(start))) {
                far.insert(term.to_owned());
            }
        })?;
        for (terms, is_near) in [(near, true), (far, false)] {
            for (term, papers) in self.commonest(terms.into_iter().filter(|term| *term != own))? {
                let forms = self.forms_of(&term)?.into_keys();
                let nearest = forms.map(|word| (osa_distance(&word, typed), word)).min();
                let (distance, word) = match nearest {
                    Some((1, word)) => (Distance::OneTypo, word),
                    Some((_, word)) if is_near => (Distance::OtherForm, word),
                    Some((typos, word)) if typos <= most_typos => (Distance::TwoTypos, word),
                    _ => continue,
                };
                spellings.push(Spelling { word, distance, papers });
            }
        }
        spellings.extend(self.split(typed)?);
        spellings.sort_by_key(|spelling| (spelling.distance, Reverse(spelling.papers)));
        Ok(spellings)
    }

    /// The commonest words that have this folded start.
    pub fn completions(&self, start: &str) -> Result<Vec<Spelling>> {
        let Some(prefix) = Prefix::of_term(&format!("{start}*")) else { return Ok(Vec::new()) };
        let mut sizes = BTreeMap::from_iter(prefix.terms.into_iter().map(|term| (term, u32::MAX)));
        for start in &prefix.starts {
            self.text
                .terms_from(start, |term, size| _ = sizes.entry(term.into()).or_insert(size))?;
        }
        // A size also counts hidden papers, so we use it only to shortlist the terms.
        let mut terms = Vec::from_iter(sizes);
        terms.sort_by_key(|(_, size)| Reverse(*size));
        let mut completions = Vec::new();
        for (term, papers) in self.commonest(terms.into_iter().take(8 * CANDIDATES).map(|t| t.0))? {
            let forms =
                self.forms_of(&term)?.into_iter().filter(|(word, _)| word.starts_with(start));
            let word = forms.max_by_key(|(_, count)| *count).map(|(word, _)| word);
            completions.extend(word.map(|word| Spelling {
                word,
                distance: Distance::Completion,
                papers,
            }));
        }
        Ok(completions)
    }

    /// The few of `terms` that occur in the most papers, each with its count of papers.
    fn commonest(&self, terms: impl Iterator<Item = String>) -> Result<Vec<(String, u32)>> {
        let mut counted = Vec::new();
        for term in terms {
            let papers = self.text.papers_with(&term, self.shown)?;
            counted.extend((papers > 0).then_some((term, papers)));
        }
        counted.sort_by_key(|(_, papers)| Reverse(*papers));
        counted.truncate(CANDIDATES);
        Ok(counted)
    }

    /// The words that a sample of papers has for a term, and how often each occurs.
    fn forms_of(&self, term: &str) -> Result<BTreeMap<String, u32>> {
        let mut forms = BTreeMap::new();
        for place in self.text.places_with(&[term.into()], self.shown)?.into_iter().take(SAMPLE) {
            let Some(paper) = self.paper_at(place)? else { continue };
            for (text, _) in texts_of(&paper.description) {
                analysis::for_each_token(&text, |token| {
                    if token.term == term {
                        *forms.entry(token.words.concat()).or_default() += 1;
                    }
                });
            }
        }
        Ok(forms)
    }

    /// The two words that papers most often have in a row, and that make up `typed`.
    fn split(&self, typed: &str) -> Result<Option<Spelling>> {
        let mut best = None::<Spelling>;
        for (at, _) in typed.char_indices().skip(SHORTEST_PART) {
            let word = format!("{} {}", &typed[..at], &typed[at..]);
            let run = analysis::terms(&word);
            if run.len() == 2 && typed.len() - at > SHORTEST_PART {
                let papers = self.text.places_with(&run, self.shown)?.len() as u32;
                if papers > best.as_ref().map_or(0, |best| best.papers) {
                    best = Some(Spelling { word, distance: Distance::RunTogether, papers });
                }
            }
        }
        Ok(best)
    }
}
