//! BERT's WordPiece tokenizer, for a vocabulary in lower case and without accents.

use std::collections::HashMap;
use std::sync::LazyLock;

use regex::Regex;
use serde::Deserialize;
use unicode_normalization::UnicodeNormalization;

/// The ids that BERT's vocabulary has for an unknown word, and for the start and the end of a text.
const UNKNOWN: u32 = 100;
const START: u32 = 101;
const END: u32 = 102;

/// The model was trained on this many word pieces, and reads no further.
const LONGEST_TEXT: usize = 256;

/// A word with more characters than this is unknown.
const LONGEST_WORD: usize = 100;

/// Accents, and the control characters that are not white space.
static IGNORED: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"[\p{Mn}\p{Cc}\p{Cf}\p{Co}\x{fffd}--\t\n\r]"));

/// Each punctuation mark and each Chinese character is a word of its own.
static WORD: LazyLock<Regex> = LazyLock::new(|| {
    let alone =
        r"[:punct:]\p{P}\x{3400}-\x{4dbf}\x{4e00}-\x{9fff}\x{f900}-\x{faff}\x{20000}-\x{2fa1f}";
    pattern(&format!(r"[{alone}]|[^\s{alone}]+"))
});

fn pattern(source: &str) -> Regex {
    Regex::new(source).expect("our patterns are valid")
}

/// The part of `tokenizer.json` that we need.
#[derive(Deserialize)]
pub(crate) struct Tokenizer {
    model: WordPieces,
}

#[derive(Deserialize)]
struct WordPieces {
    /// A piece that continues a word starts with `##`.
    vocab: HashMap<String, u32>,
}

impl Tokenizer {
    /// The ids of a text's word pieces.
    pub(crate) fn encode(&self, text: &str) -> Vec<u32> {
        // No word piece has more than 32 bytes, so the rest would be cut off anyway.
        let text = String::from_iter(text[..text.floor_char_boundary(32 * LONGEST_TEXT)].nfd());
        let text =
            String::from_iter(IGNORED.replace_all(&text, "").chars().flat_map(char::to_lowercase));
        let words = WORD.find_iter(&text);
        let pieces = words.flat_map(|word| self.pieces(word.as_str()).unwrap_or(vec![UNKNOWN]));
        [START].into_iter().chain(pieces.take(LONGEST_TEXT - 2)).chain([END]).collect()
    }

    /// Takes the longest known piece from the start of the word, again and again.
    fn pieces(&self, word: &str) -> Option<Vec<u32>> {
        let mut rest = Some(word).filter(|word| word.chars().count() <= LONGEST_WORD)?;
        let mut ids = Vec::new();
        while !rest.is_empty() {
            let mark = if ids.is_empty() { "" } else { "##" };
            let mut splits = (1..=rest.len()).rev().filter_map(|end| rest.split_at_checked(end));
            let id;
            (id, rest) = splits.find_map(|(piece, after)| {
                Some((*self.model.vocab.get(&[mark, piece].concat())?, after))
            })?;
            ids.push(id);
        }
        Some(ids)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_folded_and_split_into_their_longest_pieces() {
        let pieces = ["godel", "un", "und", "##ecid", "##able", "-", "語", "."];
        let vocab = pieces.into_iter().map(String::from).zip(1..).collect();
        let tokenizer = Tokenizer { model: WordPieces { vocab } };
        let ids = tokenizer.encode("GÖ\u{ad}DEL-Undecidable\tunx 語語.");
        assert_eq!(ids, [START, 1, 6, 3, 4, 5, UNKNOWN, 7, 7, 8, END]);
        assert_eq!(tokenizer.encode(&"un ".repeat(999)).len(), LONGEST_TEXT);
    }
}
