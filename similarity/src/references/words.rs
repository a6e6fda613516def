//! A text as its folded letters, with the places where its words and its parts begin.

use bibmesh_ontology::text;
use serde::{Deserialize, Serialize};

/// Nothing further into a text says which paper it means.
const LONGEST: usize = 2000;

/// What stands between a word and the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) enum Gap {
    Hyphen,
    Space,
    /// Punctuation, which starts a new part of the text.
    Mark,
    /// As `Mark`, with a full stop right after the word before.
    Stop,
    /// As `Mark`, before a subtitle.
    Colon,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) enum Case {
    Lower,
    /// Also of numbers, and of scripts that have no case.
    Upper,
    Capitalised,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
struct Word {
    start: u16,
    gap: Gap,
    case: Case,
}

/// Words are named by their positions. Any position past the end is an empty word that starts a part.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct Words {
    /// Without spaces, so that it does not matter how words are divided or joined.
    pub(super) letters: String,
    words: Vec<Word>,
}

impl Words {
    pub(super) fn of(text: &str) -> Self {
        let text = &text[..text.floor_char_boundary(LONGEST)];
        let (letters, words) =
            (String::with_capacity(text.len()), Vec::with_capacity(text.len() / 5));
        let (mut all, mut gap) = (Self { letters, words }, Some(Gap::Mark));
        for c in text.chars() {
            let next = match c {
                _ if c.is_alphanumeric() || (gap.is_none() && matches!(c, '+' | '#')) => {
                    all.push(c, gap.take());
                    continue;
                }
                '&' => {
                    "and"
                        .chars()
                        .zip([gap.or(Some(Gap::Space)), None, None])
                        .for_each(|(c, gap)| all.push(c, gap));
                    gap = None;
                    Gap::Space
                }
                // Accents that stand alone, as in text from a PDF, and apostrophes within a word.
                '¨' | '´' | '\u{300}'..='\u{36f}' | '\u{ad}' | '{' | '}' | '$' => continue,
                '\'' | '’' | '`' if gap.is_none() => continue,
                '-' | '‐' | '–' | '/' | '_' if gap.is_none_or(|it| it == Gap::Hyphen) => {
                    Gap::Hyphen
                }
                '.' if gap.is_none() => Gap::Stop,
                ':' | '：' | '—' => Gap::Colon,
                '-' | '–' if gap == Some(Gap::Space) => Gap::Colon,
                _ if c.is_whitespace() => Gap::Space,
                _ => Gap::Mark,
            };
            gap = gap.max(Some(next));
        }
        all
    }

    fn push(&mut self, c: char, gap: Option<Gap>) {
        if let Some((gap, start)) = gap.zip(self.letters.len().try_into().ok()) {
            let case = if c.is_lowercase() { Case::Lower } else { Case::Upper };
            self.words.push(Word { start, gap, case });
        } else if let Some(word) = self.words.last_mut()
            && word.case == Case::Upper
            && c.is_lowercase()
        {
            word.case = Case::Capitalised;
        }
        match c.is_ascii() {
            true => self.letters.push(c.to_ascii_lowercase()),
            false => self.letters.push_str(&text::fold(c.encode_utf8(&mut [0; 4]))),
        }
    }

    pub(super) fn count(&self) -> usize {
        self.words.len()
    }

    /// Where a word starts among the letters.
    pub(super) fn offset(&self, word: usize) -> usize {
        self.words.get(word).map_or(self.letters.len(), |it| it.start.into())
    }

    /// The word that has the letter at this offset.
    pub(super) fn word_at(&self, offset: usize) -> usize {
        match offset < self.letters.len() {
            true => self.words.partition_point(|it| usize::from(it.start) <= offset) - 1,
            false => self.count(),
        }
    }

    pub(super) fn get(&self, word: usize) -> &str {
        &self.letters[self.offset(word)..self.offset(word + 1)]
    }

    pub(super) fn gap(&self, word: usize) -> Gap {
        self.words.get(word).map_or(Gap::Stop, |it| it.gap)
    }

    pub(super) fn case(&self, word: usize) -> Case {
        self.words.get(word).map_or(Case::Lower, |it| it.case)
    }

    pub(super) fn starts_part(&self, word: usize) -> bool {
        self.gap(word) >= Gap::Mark
    }

    /// Whether it is a word that people leave out or add when they cite a title.
    pub(super) fn is_small(&self, word: usize) -> bool {
        matches!(
            self.get(word),
            "a" | "an" | "the" | "and" | "of" | "on" | "in" | "for" | "to" | "with"
        )
    }

    /// The words from this one on that are not small.
    pub(super) fn significant(&self, from: usize) -> impl Iterator<Item = &str> + Clone {
        (from..self.count()).filter(|it| !self.is_small(*it)).map(|it| self.get(it))
    }

    /// The value of a word of digits. One letter may stand before or after them, as in "P558" or "1978a".
    pub(super) fn number(&self, word: usize) -> Option<u32> {
        let (word, is_letter) = (self.get(word), |c: char| c.is_ascii_alphabetic());
        word.strip_prefix(is_letter).or(word.strip_suffix(is_letter)).unwrap_or(word).parse().ok()
    }

    /// Whether a word may be all that tells two titles apart, as in "Part II" or "3-SAT".
    pub(super) fn is_numeral(&self, word: usize) -> bool {
        let word = self.get(word);
        word.contains(|c: char| c.is_ascii_digit() || matches!(c, '+' | '#'))
            || matches!(word, "i" | "ii" | "iii" | "iv" | "v" | "vi" | "vii" | "viii" | "ix" | "x")
    }
}
