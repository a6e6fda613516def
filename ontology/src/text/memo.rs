//! Caches the stems of words. Stemming is the costliest step of an import, and words repeat.

use foldhash::HashMap;

const MAX_WORDS: usize = 100_000;

/// A word, padded with NULs. With its [`Change`] it takes 16 bytes, so that the words of an import
/// stay in the processor's cache. The few longer words are stemmed each time.
type Key = [u8; 14];

/// Most stems are the first `kept` bytes of the word, sometimes with one letter added.
#[derive(Clone, Copy)]
struct Change {
    kept: u8,
    added: Option<std::num::NonZeroU8>,
}

impl Change {
    fn between(word: &str, stem: &str) -> Option<Self> {
        let (kept, added) = match stem.as_bytes().split_last() {
            _ if word.starts_with(stem) => (stem.len(), None),
            Some((last, rest)) if last.is_ascii() && word.as_bytes().starts_with(rest) => {
                (rest.len(), Some((*last).try_into().ok()?))
            }
            _ => return None,
        };
        Some(Self { kept: kept.try_into().ok()?, added })
    }
}

#[derive(Default)]
pub(crate) struct Memo {
    changes: HashMap<Key, Change>,
    stem: String,
}

impl Memo {
    /// Calls `then` with what `stem` gives for a word, which has no NUL.
    pub(crate) fn with(&mut self, word: &str, stem: fn(&str) -> String, then: impl FnOnce(&str)) {
        let mut key = Key::default();
        let Some(start) = key.get_mut(..word.len()) else { return then(&stem(word)) };
        start.copy_from_slice(word.as_bytes());
        match self.changes.get(&key) {
            Some(&Change { kept, added: None }) => return then(&word[..kept.into()]),
            Some(&Change { kept, added: Some(letter) }) => {
                self.stem.clear();
                self.stem.push_str(&word[..kept.into()]);
                self.stem.push(letter.get().into());
            }
            None => {
                if self.changes.len() == MAX_WORDS {
                    self.changes.clear();
                }
                self.stem = stem(word);
                self.changes.extend(Change::between(word, &self.stem).map(|change| (key, change)));
            }
        }
        then(&self.stem);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::term;

    #[test]
    fn a_word_that_comes_again_has_the_same_stem() {
        let words = "ring rings happy making colours haemoglobin characterizations generalisation \
            generalisations поиска поисками 数 c++ i";
        let mut memo = Memo::default();
        for word in words.split(' ').chain(words.split(' ')) {
            let mut stem = String::new();
            memo.with(word, term, |given| stem = given.into());
            assert_eq!(stem, term(word));
        }
        assert_eq!(memo.changes.len(), 10);
    }
}
