//! Tells references from the paper's own words. References are shared, and those must not be.

use std::sync::LazyLock;

use regex::Regex;

use crate::draft::references::has_year;
use crate::pattern;

/// Words that sentences have, and that venues, places and pages do not.
const OF_SENTENCES: &str = "i we our you they it this these is are was were has have had can could \
    should would will not but which that shows show argues ist sind wir nicht nous est sont";

pub(super) fn is_caption(text: &str) -> bool {
    static CAPTION: LazyLock<Regex> = LazyLock::new(|| {
        pattern(
            r"^(?i:fig(?:ure|\.)?|table|tab\.|abbildung|tabelle|algorithm|listing|notes?|sources?) ?(?:[SA]?[0-9]|:)",
        )
    });
    CAPTION.is_match(text)
}

/// Whether a text starts with names, or with the rule that stands for them.
pub(super) fn starts_with_byline(text: &str) -> bool {
    let names = text.split([',', '.', ':', ';', '(']).next().unwrap_or_default();
    let names = names.split(' ').take_while(|word| !word.starts_with(char::is_numeric));
    let is_prose = |word: &&str| {
        word.starts_with(char::is_lowercase) && (word.len() > 3 || is_of_sentences(word))
    };
    !text.starts_with(char::is_numeric) && !is_caption(text) && names.filter(is_prose).count() < 2
}

fn is_of_sentences(word: &str) -> bool {
    OF_SENTENCES.split_whitespace().any(|it| it.eq_ignore_ascii_case(word))
}

/// A reference without an annotation, or a paragraph, that follows it.
pub(super) fn without_remarks(text: &str) -> &str {
    static END: LazyLock<Regex> =
        LazyLock::new(|| pattern(r#"(?:\p{L}{3}[.?]|[0-9)\]]\.|[.?]”|/\S+) (\p{Lu})"#));
    let starts = Vec::from_iter(END.captures_iter(text).filter_map(|it| Some(it.get(1)?.start())));
    let ends = starts.iter().skip(1).copied().chain([text.len()]);
    for (number, (&start, end)) in starts.iter().zip(ends).enumerate() {
        let (before, words) = (&text[..start], Vec::from_iter(text[start..end].split(' ')));
        let is_lower = |word: &&str| word.starts_with(char::is_lowercase);
        let is_sentence = words.len() >= 5
            && 2 * words.iter().filter(|it| is_lower(it)).count() >= words.len()
            && words.iter().any(|word| is_of_sentences(word))
            && words[0] != "In";
        // A title may be a sentence too.
        let is_past_title = number > 0 || before.split(' ').any(|it| is_lower(&it) && it.len() > 4);
        if is_sentence && is_past_title && has_year(before) {
            return before.trim_end();
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_remark_is_cut_off_and_a_title_is_not() {
        for reference in [
            "Roe, R. (2001). Gossip is all that we need. Ring Letters, 3.",
            "Rita Roe. 2001. Gossip is all that we need. In Proceedings that are not of this world.",
            "R. Roe. Fast R-CNN. In ICCV, 2015.",
            "R. Roe, “Large rings,” Ring Letters, 2015. https://doi.org/10.5555/a",
        ] {
            assert!(starts_with_byline(reference));
            assert_eq!(without_remarks(reference), reference);
            assert_eq!(
                without_remarks(&format!("{reference} We doubt this proof of 2002. Ask Bob.")),
                reference
            );
        }
        for text in ["Figure 1. Rings, 2001.", "As we show in 2001, rings.", "2 million, in 2001."]
        {
            assert!(!starts_with_byline(text), "{text}");
        }
    }
}
