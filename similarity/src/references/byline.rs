//! The names at the start of a reference: whose is the first, and where the title may follow.

use super::words::{Case, Gap, Words};

/// A byline of full names has a part for each, so the title can be far in.
const MAX_STARTS: usize = 24;

/// A full stop after a shorter word may only abbreviate it, as in "Jr." or "Ph. Flajolet".
const SHORTEST_WHOLE: usize = 4;

/// Words of a byline that are no names.
#[rustfmt::skip]
fn is_joint(word: &str) -> bool {
    matches!(
        word,
        "and" | "und" | "et" | "y" | "al" | "alii" | "others" | "with" | "jr" | "ed" | "eds" | "editor"
            | "editors" | "hrsg" | "coord" | "trans" | "press" | "forthcoming"
    )
}

/// Whether a word is one that titles have and bylines do not.
pub(super) fn is_prose(words: &Words, word: usize) -> bool {
    let letters = words.get(word);
    // A PDF may have a space where an accent was, as in "M uller".
    let is_rest_of_name =
        || word > 0 && words.get(word - 1).len() == 1 && words.gap(word) == Gap::Space;
    match letters {
        "in" | "of" | "for" | "the" | "on" | "to" | "from" => words.get(word + 1) != "press",
        _ if words.case(word) != Case::Lower || letters.len() < SHORTEST_WHOLE => false,
        _ => {
            !(words.gap(word) == Gap::Hyphen
                || is_joint(letters)
                || letters == "della"
                || is_rest_of_name()
                || words.number(word).is_some())
        }
    }
}

/// As in "L. Lamport", "Lamport L," or "Bloom BH (1970)".
fn is_initials(words: &Words, word: usize) -> bool {
    let (letters, next) = (words.get(word), word + 1);
    let ends_there = || {
        words.starts_part(next)
            || (words.gap(next) == Gap::Hyphen && words.get(next).len() == 1)
            || (words.get(next).len() == 1
                && words.case(next) == Case::Upper
                && words.starts_part(next + 1))
            || is_joint(words.get(next))
            || words.number(next).is_some()
    };
    words.case(word) == Case::Upper
        && letters.starts_with(char::is_lowercase)
        && match letters.chars().count() {
            1 => ends_there(),
            2 | 3 => {
                ends_there()
                    && (!words.starts_part(word) || (word == 1 && words.gap(word) == Gap::Mark))
            }
            _ => false,
        }
}

/// The words that may be the first author's surname. There are two in "Burton H. Bloom, …", which
/// looks just like "Lamport L. Time, …".
pub(super) fn first_surnames(words: &Words) -> Vec<usize> {
    let (mut surnames, mut last) = (Vec::new(), None);
    for word in 0..words.count() {
        let follows_initial =
            word > 0 && words.gap(word) == Gap::Stop && is_initials(words, word - 1);
        let is_past_name = (words.starts_part(word) && !follows_initial)
            || is_joint(words.get(word))
            || words.number(word).is_some();
        if is_past_name && (last.is_some() || !surnames.is_empty()) {
            break;
        } else if is_initials(words, word) {
            surnames.extend(last.take());
        } else if !surnames.is_empty() && last.is_some() && words.case(word) == Case::Lower {
            return surnames;
        } else if words.number(word).is_none() {
            last = Some(word);
        }
    }
    surnames.extend(last);
    surnames
}

/// Whether a part that starts with this word is still of the byline or the date.
fn is_before_title(words: &Words, word: usize, may_be_name: bool) -> bool {
    const MONTHS: &str = "jan feb mar apr may jun jul aug sep sept oct nov dec january february march \
        april june july august september october november december spring summer fall winter";
    let next = word + 1;
    let is_surname = may_be_name
        && is_initials(words, next)
        && words.get(next).len() == 1
        && words.gap(next) != Gap::Stop
        && words.gap(next + 1) != Gap::Colon;
    let is_date = || {
        (words.starts_part(next) || words.number(next).is_some())
            && words.gap(next) != Gap::Colon
            && (words.number(word).is_some()
                || MONTHS.split_whitespace().any(|it| it == words.get(word)))
    };
    let is_connective =
        is_joint(words.get(word)) && (words.case(word) == Case::Lower || words.starts_part(next));
    is_connective || is_surname || is_initials(words, word) || is_date()
}

/// The words before `end` at which the title may start. It follows the byline directly, which keeps a
/// chapter's reference from the book that it is in, and an article's from its journal.
pub(super) fn title_starts(
    words: &Words,
    end: usize,
    is_year: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let (mut starts, mut is_first_part, mut has_ended) = (vec![0], true, false);
    for word in 1..end {
        let before = word - 1;
        let follows_date = before > 0 && is_year(before);
        let follows_initial = words.get(before).len() == 1
            && words.case(before) == Case::Upper
            && !words.starts_part(before);
        let is_start =
            words.starts_part(word) || follows_date || follows_initial || words.get(before) == "al";
        let letters = words.get(before);
        let ends_sentence = words.gap(word) == Gap::Stop
            && letters.len() >= SHORTEST_WHOLE
            && letters.chars().all(char::is_alphabetic)
            && !is_joint(letters);
        has_ended |= follows_date || ends_sentence;
        is_first_part &= !is_start;
        if is_start && !is_before_title(words, word, !has_ended) {
            starts.push(word);
            if (has_ended && !is_year(word)) || starts.len() == MAX_STARTS {
                break;
            }
        }
        // The first part may be a body's name, such as "University of Leeds".
        if !is_first_part && is_prose(words, word) {
            break;
        }
    }
    starts
}
