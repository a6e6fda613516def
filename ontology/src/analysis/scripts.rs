//! What the words of scripts other than Latin need.

use std::ops::Range;

use rust_stemmers::{Algorithm, Stemmer};

/// Folding takes a Korean syllable apart into these letters.
pub(super) fn is_hangul(c: char) -> bool {
    ('\u{1100}'..='\u{11ff}').contains(&c)
}

/// Cuts a word's span before each Korean syllable. Korean joins particles and nouns into one word,
/// so it is indexed by pairs of syllables, as Chinese is by pairs of characters.
pub(super) fn syllables(
    folded: &str,
    mut span: Range<usize>,
) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        let rest = &folded[span.clone()];
        let is_korean = is_hangul(rest.chars().next()?);
        let starts_another =
            |c: char| ('\u{1100}'..='\u{115f}').contains(&c) || is_hangul(c) != is_korean;
        let length = match rest.is_ascii() {
            true => None,
            false => rest.char_indices().skip(1).find(|(_, c)| starts_another(*c)),
        };
        let start = span.start;
        span.start += length.map_or(rest.len(), |(at, _)| at);
        Some(start..span.start)
    })
}

/// The stem of a folded word, if its script tells its language.
pub(super) fn stem(word: &str) -> Option<String> {
    let stem = |language, word: &str| Stemmer::create(language).stem(word).into_owned();
    match word.chars().next()? {
        'а'..='я' => {
            // Folding has made "й" into "и". The stemmer knows endings such as "ей" and "ый".
            let short = word.strip_suffix('и').filter(|it| it.ends_with(['а', 'е', 'о', 'ы', 'я']));
            let word = short.map_or(word.into(), |start| format!("{start}й"));
            Some(stem(Algorithm::Russian, &word).replace('й', "и"))
        }
        'α'..='ω' => Some(stem(Algorithm::Greek, word)),
        'ء'..='ي' => Some(stem(Algorithm::Arabic, word)),
        _ => None,
    }
    // The name of a quantity, such as "α", may be all ending.
    .filter(|stem| stem.chars().count() > 1)
}
