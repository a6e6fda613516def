//! What the words of scripts other than Latin need.

use std::ops::Range;

use rust_stemmers::{Algorithm, Stemmer};

/// Folding takes a Korean syllable apart into these letters.
fn is_hangul(c: char) -> bool {
    ('\u{1100}'..='\u{11ff}').contains(&c)
}

/// Thai and Lao have no spaces between words. Folding takes off the vowel signs that Tamil's stemmer
/// would need.
fn is_paired_letter(c: char) -> bool {
    matches!(c, '\u{e01}'..='\u{eff}' | '\u{b85}'..='\u{bb9}')
}

/// Whether its script is indexed by pairs of letters or syllables.
pub(super) fn is_paired(c: char) -> bool {
    is_hangul(c) || is_paired_letter(c)
}

/// Cuts a word's span before each Korean syllable, and each Thai, Lao or Tamil letter. Korean joins
/// particles and nouns into one word, so it is indexed by pairs, as Chinese is.
pub(super) fn syllables(
    folded: &str,
    mut span: Range<usize>,
) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        let rest = &folded[span.clone()];
        let was_paired = is_paired(rest.chars().next()?);
        let starts_another = |c: char| {
            ('\u{1100}'..='\u{115f}').contains(&c)
                || is_paired_letter(c)
                || is_paired(c) != was_paired
        };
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
            // A form with no ending, such as "систем", loses more than the others do in one step.
            Some(stem(Algorithm::Russian, &stem(Algorithm::Russian, &word)).replace('й', "и"))
        }
        'α'..='ω' => Some(stem(Algorithm::Greek, word)),
        'ء'..='ي' => Some(stem(Algorithm::Arabic, word)),
        _ => None,
    }
    // The name of a quantity, such as "α", may be all ending.
    .filter(|stem| stem.chars().count() > 1)
}
