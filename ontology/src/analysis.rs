//! How text becomes the *terms* that searches and watches compare.
//!
//! Case, accents, apostrophes, inflection and regional spelling make no difference to a term. A
//! compound also gives the term of its joined form, so that "multi-agent" is found as "multiagent".
//! The term directory is made of these terms, so a change here is a change of protocol.
//!
//! ```
//! use bibmesh_ontology::analysis::terms;
//!
//! assert_eq!(terms("Müller and O'Neil's optimisation"), terms("Mueller, ONeil: optimizing"));
//! ```

mod compounds;
mod languages;
mod prefix;
mod scripts;
mod spelling;

use std::borrow::Cow;

use rust_stemmers::{Algorithm, Stemmer};

pub use self::languages::foreign_terms;
pub use self::prefix::Prefix;
pub use self::spelling::{spelled, transliterations};
use crate::text::{self, LONGEST_WORD, Memo};

/// Counts the changes to these rules. What was stored under other rules must be analysed again.
pub const VERSION: u32 = 3;

/// What separates a word from the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    /// It is the first word, or punctuation separates the two.
    Apart,
    /// Only a space is between them.
    Space,
    /// A hyphen is between them, or nothing, as in Chinese and Japanese.
    Tight,
}

/// A word of some folded text.
#[derive(Clone, Debug)]
pub struct Word<'a> {
    /// The word as it appears in the folded text.
    pub written: &'a str,
    /// The word without its apostrophes.
    pub letters: Cow<'a, str>,
    /// What is between it and the word before.
    pub joint: Separator,
}

impl Word<'_> {
    /// Whether it is too common or too long to be indexed.
    pub fn is_ignored(&self) -> bool {
        self.letters.len() > LONGEST_WORD || text::is_stop_word(&self.letters)
    }

    /// Whether it is one character of a script that is written without spaces, or a Korean syllable.
    pub fn is_ideograph(&self) -> bool {
        self.letters.starts_with(|c| text::stands_alone(c) || scripts::is_paired(c))
    }

    /// What follows its last apostrophe, as "neil" in "o'neil", unless that is an English ending.
    pub fn tail(&self) -> Option<&str> {
        if self.letters.len() == self.written.len() {
            return None;
        }
        let (_, tail) = self.written.rsplit_once(APOSTROPHES)?;
        Some(tail).filter(|tail| tail.len() > 2)
    }

    /// This word and the next joined into one, if they could be written that way.
    pub fn joined_with(&self, next: &Word) -> Option<String> {
        let is_plain = |word: &Word| !word.is_ignored() && !word.is_ideograph();
        let may_join = match next.joint {
            Separator::Apart => false,
            Separator::Space => is_plain(self) && is_plain(next),
            Separator::Tight => self.is_ideograph() == next.is_ideograph(),
        };
        let has_letters = !self.letters.starts_with(|c: char| c.is_ascii_digit());
        (may_join && has_letters && self.letters.len() + next.letters.len() <= LONGEST_WORD)
            .then(|| [&*self.letters, &next.letters].concat())
    }

    /// Like [`Word::joined_with`], but only for pairs so often written as one that we index them.
    pub fn compound_with(&self, next: &Word) -> Option<String> {
        (next.joint == Separator::Tight || compounds::is_common(&self.letters, &next.letters))
            .then(|| self.joined_with(next))?
    }
}

const APOSTROPHES: [char; 3] = ['\'', '’', '`'];

/// Splits text that is already [folded](text::fold). The "s" of a possessive is a word of its own.
pub fn words(folded: &str) -> impl Iterator<Item = Word<'_>> {
    let pieces = text::spans(folded).flat_map(|span| scripts::syllables(folded, span));
    let (mut pieces, mut end) = (pieces.peekable(), None);
    std::iter::from_fn(move || {
        let mut span = pieces.next()?;
        let joint = match end.map(|end| &folded[end..span.start]) {
            Some(" ") => Separator::Space,
            Some("" | "-" | "\u{2010}") => Separator::Tight,
            _ => Separator::Apart,
        };
        let first = span.end;
        while let Some(next) = pieces.next_if(|next| {
            folded[span.end..next.start].strip_prefix(APOSTROPHES) == Some("")
                && &folded[next.clone()] != "s"
        }) {
            span.end = next.end;
        }
        end = Some(span.end);
        let written = &folded[span.clone()];
        let letters = if span.end == first {
            written.into()
        } else {
            written.replace(APOSTROPHES, "").into()
        };
        Some(Word { written, letters, joint })
    })
}

/// The term of one folded word.
pub fn term(word: &str) -> String {
    let in_english = || Stemmer::create(Algorithm::English).stem(&spelled(word)).into_owned();
    scripts::stem(word).unwrap_or_else(in_english)
}

/// One of the terms of a text.
#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    /// The term.
    pub term: &'a str,
    /// Whether it is an extra form, such as a compound, of words already indexed. Phrases skip it.
    pub is_extra: bool,
    /// The folded word that it comes from, in second place. A compound fills both places.
    pub words: [&'a str; 2],
}

/// Calls `each` with the terms of `text`, in order.
pub fn for_each_token(text: &str, mut each: impl FnMut(Token)) {
    thread_local!(static TERMS: std::cell::RefCell<Memo> = Default::default());
    let (mut memo, folded) = (TERMS.take(), text::fold(text));
    let mut emit = |letters: &str, is_extra, words: [&str; 2]| {
        memo.with(letters, term, |term| each(Token { term, is_extra, words }));
    };
    let (mut last, mut signs) = (None::<Word>, languages::Signs::default());
    for word in words(&folded) {
        signs.note(&word.letters);
        if !word.is_ignored() {
            emit(&word.letters, false, ["", word.written]);
            word.tail().inspect(|tail| emit(tail, true, ["", word.written]));
        }
        if let Some((last, joined)) = last.as_ref().and_then(|l| Some((l, l.compound_with(&word)?)))
        {
            emit(&joined, true, [last.written, word.written]);
        }
        last = Some(word);
    }
    TERMS.set(memo);
    let has_accents =
        !text.is_ascii() && text.contains(|c: char| c.is_alphabetic() && !c.is_ascii());
    if let foreign @ [_, ..] = &signs.languages(has_accents)[..] {
        for word in words(&folded).filter(|word| !word.is_ignored()) {
            for term in &languages::terms(foreign, &word.letters) {
                each(Token { term, is_extra: true, words: ["", word.written] });
            }
        }
    }
}

/// The terms of `text` as a phrase has them: in order, without stop words and extra tokens.
pub fn terms(text: &str) -> Vec<String> {
    let mut terms = Vec::new();
    for_each_token(text, |token| terms.extend((!token.is_extra).then(|| token.term.into())));
    terms
}

/// Whether `text` has these terms in a row. A lone term may be a [`Prefix`] or match any token.
pub fn mentions(text: &str, run: &[String]) -> bool {
    let [wanted] = run else {
        return terms(text).windows(run.len().max(1)).any(|window| window == run);
    };
    let (prefix, mut is_found) = (Prefix::of_term(wanted), false);
    for_each_token(text, |Token { term, .. }| {
        is_found |= term == wanted || prefix.as_ref().is_some_and(|prefix| prefix.matches(term));
    });
    is_found
}

/// Whether a term is one of the [`id_terms`](crate::id_terms), rather than the term of a word.
pub fn is_id_term(term: &str) -> bool {
    term.contains(':')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_word_meet() {
        for (one, other) in [
            ("optimisation", "optimization"),
            ("Analysed behaviours", "analyzing behavior"),
            ("centred fibres", "centered fiber"),
            ("neighbourhood catalogues", "neighborhood catalog"),
            ("modelling programmes", "modeling program"),
            ("haemoglobin manoeuvres", "hemoglobin maneuver"),
            ("Gödel, Büchi, Håstad", "Goedel, Buechi, Haastad"),
            ("O’Neil's", "ONeil"),
            ("нейронных сетей, глубокой модели", "нейронная сеть, глубокие моделями"),
            ("систем", "система"),
            ("δικτύων", "δίκτυο"),
            ("الشبكة", "شبكة"),
            ("supervised, revised, precise", "supervision, revision, precision"),
            ("values, queues, continuing, heroes", "value, queue, continue, heroe"),
        ] {
            assert_eq!(terms(one), terms(other));
        }
        for (one, other) in [("Xue", "Xu"), ("poet", "pot"), ("four", "for"), ("string", "steer")] {
            assert_ne!(terms(one), terms(other));
        }
    }

    #[test]
    fn a_compound_is_mentioned_by_its_joined_form_and_its_parts() {
        let has = |text, wanted| mentions(text, &terms(wanted));
        assert!(has("Multi-agent systems", "multiagent") && has("on-line", "online"));
        assert!(has("a data base", "databases") && has("the work flow", "workflow"));
        assert!(has("Multi-agent systems", "agent system") && has("O'Neil", "Neil"));
        assert!(!has("the rapist", "therapist") && !has("data, base", "database"));
        assert!(has("분산 시스템에서의 합의", "시스템") && has("TCP를", "tcp"));
        assert!(!has("시장 시스", "시스템"));
        assert!(has("การออกแบบระบบเครือข่าย", "ระบบ") && has("கணினிகளின் வரலாறு", "கணினி"));
        assert!(mentions("分散数据库", &["数据".into()]) && !mentions("数、据", &["数据".into()]));
    }
}
