//! What a reference and its paper have in common.
//!
//! The store keeps these keys, so it must index its papers again when their definition changes.

use bibmesh_ontology::{Identifier, id_terms};
use serde::{Deserialize, Serialize};

use super::words::Words;

/// A hash of a few facts of a work, and its year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key {
    /// Equal in keys that [meet](Key::meets).
    pub hash: u64,
    /// It is 0 if it is not known.
    pub year: u32,
}

/// FNV-1a, which is the same on every machine and quick on a few bytes.
fn hash<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> u64 {
    let bytes = parts.into_iter().flat_map(|part| part.iter().chain(b" "));
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3)
    })
}

/// The first bytes of a word, so that few typos reach a key.
fn start(word: &str, bytes: usize) -> &[u8] {
    &word.as_bytes()[..word.ceil_char_boundary(bytes)]
}

/// Of a Chinese or Japanese name, which is printed without a space, that is its first character.
fn start_of_name(surname: &str) -> &[u8] {
    start(surname, if surname.starts_with(|c| c >= '\u{3040}') { 1 } else { 6 })
}

impl Key {
    /// Whether a paper and a reference with these keys are worth comparing.
    pub fn meets(self, other: Self) -> bool {
        self.hash == other.hash
            && (self.year == 0 || other.year == 0 || self.year.abs_diff(other.year) <= 1)
    }

    pub(super) fn of_identifier(identifier: &Identifier) -> Self {
        Self { hash: hash([id_terms::of_identifier(identifier).as_bytes()]), year: 0 }
    }

    /// For a title that starts at the word `from`. It survives any damage after its second letter.
    pub(super) fn of_author(surname: &str, words: &Words, from: usize, year: u32) -> Option<Self> {
        let first = (from..words.count()).find(|word| !words.is_small(*word))?;
        let title = &words.letters[words.offset(first)..];
        Some(Self { hash: hash([start_of_name(surname), start(title, 2)]), year })
    }

    /// This one needs neither the right first word nor the right first author.
    pub(super) fn of_words(words: &Words, from: usize, year: u32) -> Option<Self> {
        let mut words = words.significant(from);
        let words = [words.nth(1)?, words.next()?, words.next()?];
        Some(Self { hash: hash(words.map(|it| start(it, 5))), year })
    }

    /// For the styles that print no title.
    pub(super) fn of_page(surname: &str, page: u32, year: u32) -> Self {
        Self { hash: hash([start_of_name(surname), b"page", &page.to_be_bytes()]), year }
    }
}
