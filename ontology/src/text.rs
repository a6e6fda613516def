//! How text is compared: without case, accents, punctuation or inflection.
//!
//! Paper ids and topics are computed from these functions, so peers must agree on them: a change
//! here is a change of protocol. Searches build on them in [`analysis`](crate::analysis).

mod memo;

use std::cell::RefCell;
use std::ops::Range;

use rust_stemmers::{Algorithm, Stemmer};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

pub(crate) use self::memo::Memo;

/// Longer runs of letters are hashes or damage, and nobody searches for them.
pub(crate) const LONGEST_WORD: usize = 48;

/// Lower case without accents, so that "Muller" equals "Müller".
pub fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let mut folded = String::with_capacity(text.len());
    for c in text.nfkd().filter(|c| !is_combining_mark(*c)).flat_map(char::to_lowercase) {
        // These letters have no decomposition.
        match c {
            'ß' => folded.push_str("ss"),
            'æ' => folded.push_str("ae"),
            'œ' => folded.push_str("oe"),
            'þ' => folded.push_str("th"),
            'ø' => folded.push('o'),
            'ł' => folded.push('l'),
            'đ' | 'ð' => folded.push('d'),
            'ı' => folded.push('i'),
            'ȷ' => folded.push('j'),
            '\u{ad}' => {}
            c => folded.push(c),
        }
    }
    folded
}

/// The folded letters and digits alone: what is left of a title when spelling is ignored.
pub fn squeeze(text: &str) -> String {
    let mut folded = fold(text);
    folded.retain(char::is_alphanumeric);
    folded
}

/// Splits text that is already [`fold`]ed into words. `c++` and `c#` are words, and so is each
/// character of a script that is written without spaces.
pub fn words(folded: &str) -> impl Iterator<Item = &str> {
    spans(folded).map(|span| &folded[span])
}

/// Where the [`words`] are.
pub(crate) fn spans(folded: &str) -> impl Iterator<Item = Range<usize>> {
    let mut rest = folded;
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches(|c: char| !c.is_alphanumeric());
        let first = rest.chars().next()?;
        let mut end = if stands_alone(first) {
            first.len_utf8()
        } else {
            let plain = rest.bytes().take_while(u8::is_ascii_alphanumeric).count();
            let end = rest[plain..].find(|c: char| !c.is_alphanumeric() || stands_alone(c));
            end.map_or(rest.len(), |end| plain + end)
        };
        if end == 1 && first.is_ascii_alphabetic() {
            end += ["++", "#"].iter().find(|s| rest[1..].starts_with(**s)).map_or(0, |s| s.len());
        }
        let start = folded.len() - rest.len();
        rest = &rest[end..];
        Some(start..start + end)
    })
}

pub(crate) fn stands_alone(c: char) -> bool {
    matches!(c, '\u{3040}'..='\u{30ff}' | '\u{3400}'..='\u{9fff}')
}

/// Calls `each` with the stem of every word of `text` that is not a stop word.
pub fn for_each_stem(text: &str, mut each: impl FnMut(&str)) {
    thread_local!(static STEMS: RefCell<Memo> = RefCell::default());
    let mut stems = STEMS.take();
    for word in words(&fold(text)).filter(|w| w.len() <= LONGEST_WORD && !is_stop_word(w)) {
        stems.with(word, |word| Stemmer::create(Algorithm::English).stem(word).into(), &mut each);
    }
    STEMS.set(stems);
}

/// The stems of `text` in order, without stop words.
pub fn stems(text: &str) -> Vec<String> {
    let mut stems = Vec::new();
    for_each_stem(text, |stem| stems.push(stem.to_owned()));
    stems
}

#[rustfmt::skip]
pub(crate) fn is_stop_word(word: &str) -> bool {
    matches!(
        word,
        "a" | "an" | "and" | "are" | "as" | "at" | "be" | "been" | "but" | "by" | "for" | "from"
            | "has" | "have" | "if" | "in" | "into" | "is" | "it" | "its" | "of" | "on" | "or"
            | "our" | "s" | "such" | "than" | "that" | "the" | "their" | "then" | "there"
            | "these" | "they" | "this" | "to" | "was" | "we" | "were" | "which" | "with"
    )
}

/// One line with single spaces, no control characters and composed accents.
pub fn tidy(text: &str) -> String {
    let is_tidy = text.bytes().all(|byte| matches!(byte, b' '..=b'~')) && !text.contains("  ");
    if is_tidy {
        return text.trim().to_owned();
    }
    let mut tidy = String::with_capacity(text.len());
    let is_gap = |c: char| c.is_whitespace() || c.is_control();
    for word in text.split(is_gap).filter(|word| !word.is_empty()) {
        if !tidy.is_empty() {
            tidy.push(' ');
        }
        if word.is_ascii() { tidy.push_str(word) } else { tidy.extend(word.nfc()) }
    }
    tidy
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn accents_case_and_inflection_do_not_matter() {
        assert_eq!(stems("Müller's Routing of Networks"), stems("muller routed network"));
        assert_eq!(fold("Łukasz Straße Ørsted"), "lukasz strasse orsted");
    }

    #[test]
    fn language_names_and_ideographs_are_words() {
        let split: Vec<_> = words("c++, c# and c; 分散db").collect();
        assert_eq!(split, ["c++", "c#", "and", "c", "分", "散", "db"]);
    }

    #[test]
    fn tidy_text_is_one_composed_line() {
        assert_eq!(tidy(" a\n\tMu\u{308}ller\u{1b}[0m "), "a Müller [0m");
    }
}
