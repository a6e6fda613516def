//! Finding a paper's venue in a reference, where it is usually abbreviated.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::words::Words;

const MAX_WORDS: usize = 6;

/// The first significant words of a venue's name, with a space between.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct Venue(Box<str>);

/// Whether one word is the other with letters left out, as "Natl" is of "National".
fn are_alike(one: &str, other: &str) -> bool {
    let (short, long) = if one.len() <= other.len() { (one, other) } else { (other, one) };
    let mut letters = long.chars();
    short.chars().next() == long.chars().next() && short.chars().all(|c| letters.any(|it| it == c))
}

impl Venue {
    pub(super) fn of(name: &str) -> Self {
        let words = Words::of(name.split([':', '(']).next().unwrap_or_default());
        // The "A" of "Physical Review A" is no article.
        let is_kept = |word: &usize| !words.is_small(*word) || *word + 1 == words.count();
        let kept = (0..words.count()).filter(is_kept).take(MAX_WORDS).map(|word| words.get(word));
        Self(Vec::from_iter(kept).join(" ").into())
    }

    fn words(&self) -> impl Iterator<Item = &str> + Clone {
        self.0.split(' ').filter(|word| !word.is_empty())
    }

    pub(super) fn is_known(&self) -> bool {
        !self.0.is_empty()
    }

    fn is_acronym(&self, word: &str) -> bool {
        word.len() > 2 && self.words().filter_map(|it| it.chars().next()).eq(word.chars())
    }

    /// How many of its words a reference has, from its word `from` on.
    pub(super) fn words_in(&self, reference: &Words, from: usize) -> usize {
        let printed = (from..reference.count()).map(|word| reference.get(word));
        let is_printed = |own: &&str| {
            let start = own.as_bytes().first_chunk::<3>();
            printed.clone().any(|it| {
                start.is_some_and(|start| it.as_bytes().starts_with(start)) || self.is_acronym(it)
            })
        };
        self.words().filter(is_printed).count()
    }

    /// Whether these words of a reference end in its name. A letter more or less makes another journal.
    pub(super) fn ends(&self, reference: &Words, words: Range<usize>) -> bool {
        let is_of_name = |word: &usize| {
            reference.number(*word).is_none()
                && !matches!(
                    reference.get(*word),
                    "vol" | "volume" | "of" | "the" | "and" | "on" | "in" | "for"
                )
        };
        let printed = Vec::from_iter(words.filter(is_of_name).map(|word| reference.get(word)));
        let own = Vec::from_iter(self.words());
        // Long names are cut short, as "Proc. Natl. Acad. Sci." is.
        let mut lengths = (own.len().min(4)..=own.len()).filter(|length| *length > 0);
        let has_name = |length: usize| {
            let printed = printed
                .strip_suffix(&["u", "s", "a"])
                .or(printed.strip_suffix(&["usa"]))
                .unwrap_or(&printed);
            let end = printed.len().checked_sub(length).map(|start| &printed[start..]);
            end.is_some_and(|end| end.iter().zip(&own).all(|(one, other)| are_alike(one, other)))
        };
        lengths.any(has_name) || printed.last().is_some_and(|last| self.is_acronym(last))
    }
}
