//! What can be told of a reference without knowing its paper.

use std::ops::{Range, RangeInclusive};

use bibmesh_ontology::{Identifier, Reference, Scheme};

use super::byline;
use super::key::Key;
use super::words::{Case, Gap, Words};

const YEARS: RangeInclusive<u32> = 1500..=2099;

/// So many of the numbers of a reference without a title are tried as its first page.
const MAX_PAGES: usize = 4;

/// A reference, prepared to be compared with papers.
pub struct Printed {
    pub(super) words: Words,
    pub(super) identifiers: Vec<Key>,
    pub(super) doi: Option<Identifier>,
    pub(super) years: Vec<u32>,
    /// The words at which the title may start.
    pub(super) starts: Vec<usize>,
    /// The words that may be the first author's surname.
    surnames: Vec<usize>,
    /// Where any link or identifier starts that ends it.
    link: usize,
}

impl Printed {
    /// Reads a reference.
    pub fn of(reference: &Reference) -> Self {
        let words = Words::of(&reference.text);
        let mut printed = Self {
            identifiers: reference.identifiers.iter().map(Key::of_identifier).collect(),
            doi: reference.identifiers.iter().find(|it| it.scheme == Scheme::Doi).cloned(),
            years: Vec::new(),
            starts: Vec::new(),
            surnames: byline::first_surnames(&words),
            link: words.count(),
            words,
        };
        for word in 0..printed.link {
            // A web page's only year may follow its address.
            if matches!(printed.words.get(word), "doi" | "http" | "https")
                && !printed.years.is_empty()
            {
                printed.link = word;
                break;
            }
            printed.years.extend(printed.year_at(word).filter(|it| !printed.years.contains(it)));
        }
        printed.starts = byline::title_starts(&printed.words, printed.link, |word| {
            printed.year_at(word).is_some()
        });
        printed
    }

    /// The words before any link or identifier that ends it, whose numbers mean nothing here.
    pub(super) fn described(&self) -> Range<usize> {
        0..self.link
    }

    /// Whether this number and the next are a range, as of pages.
    pub(super) fn starts_range(&self, word: usize) -> bool {
        let words = &self.words;
        words.gap(word + 1) <= Gap::Space
            && words.number(word).zip(words.number(word + 1)).is_some_and(|(first, last)| {
                words.gap(word + 1) == Gap::Hyphen && words.gap(word + 2) != Gap::Hyphen
                    || (first < last && !YEARS.contains(&last))
            })
    }

    fn year_at(&self, word: usize) -> Option<u32> {
        let starts_with_digit = self.words.get(word).starts_with(['1', '2']);
        let year =
            starts_with_digit.then(|| self.words.number(word))?.filter(|it| YEARS.contains(it))?;
        let is_page = self.starts_range(word) || (word > 0 && self.starts_range(word - 1));
        (!is_page).then_some(year)
    }

    /// The keys of the papers that it may mean, each once.
    pub fn keys(&self) -> Vec<Key> {
        let (words, mut keys) = (&self.words, self.identifiers.clone());
        let year = if let [year] = self.years[..] { year } else { 0 };
        for &start in &self.starts {
            keys.extend(Key::of_words(words, start, year));
            let surnames = self.surnames.iter().filter(|it| **it < start).map(|it| words.get(*it));
            keys.extend(surnames.filter_map(|it| Key::of_author(it, words, start, year)));
        }
        if let Some(surname) = self.surnames.first().filter(|_| !self.has_prose()) {
            let numbers = self.described().filter_map(|word| words.number(word));
            let pages = numbers.filter(|number| *number != year).take(MAX_PAGES);
            keys.extend(pages.map(|page| Key::of_page(words.get(*surname), page, year)));
        }
        keys.sort_unstable();
        keys.dedup();
        keys
    }

    /// Whether it seems to have a title.
    fn has_prose(&self) -> bool {
        let is_lower =
            |word: &usize| self.words.case(*word) == Case::Lower && !self.words.is_small(*word);
        self.described().filter(is_lower).any(|word| byline::is_prose(&self.words, word))
    }
}
