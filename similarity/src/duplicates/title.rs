//! Titles, apart from what catalogues add to them and leave out.

use std::collections::BTreeSet;

use bibmesh_ontology::{PaperId, analysis, text};

use super::{Agreement, is_typo};

/// Words that mark a title as a follow-up to the work with the same title. Model-labelled.
#[rustfmt::skip]
const SEQUELS: [&str; 14] = [
    "addendum", "appendix", "comment", "commentary", "correction",
    "corrigendum", "errata", "erratum", "rejoinder", "reply", "response", "retraction",
    "revisited", "supplementary",
];

const NUMERALS: [&str; 10] = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x"];

/// A title with fewer words than this, stop words aside, may well be that of several works.
const FEWEST_TELLING: usize = 3;

/// A title with more parts is compared as if the rest were one.
const MAX_PARTS: usize = 6;

/// Only this many words of a title are compared one by one.
const MAX_WORDS: usize = 100;

/// More letters than this before a year in brackets are a part of the title.
const LONGEST_BYLINE: usize = 20;

/// The folded title without the notes in square brackets that databases add, as "[Review]".
/// MEDLINE also puts a whole translated title in them.
pub(super) fn bare(title: &str) -> String {
    let mut folded = text::fold(title);
    // A reference that was cut badly brings its year along: "Roe (2004). Rings".
    if let Some((before, rest)) = folded.split_once('(')
        && let Some((year, rest)) = rest.split_once(')')
        && before.len() < rest.len().min(LONGEST_BYLINE)
        && year.parse().is_ok_and(|year: u32| (1900..2100).contains(&year))
        && (before.is_empty() || rest.starts_with(['.', ',']))
    {
        folded = rest.into();
    }
    let start = folded.find(char::is_alphanumeric).unwrap_or(0);
    // A long note may have been cut off.
    let is_note = |at: &usize| {
        let (before, note) = folded.split_at(*at);
        let is_last = note.trim_end_matches(['.', ' ']).ends_with(']') || !note.contains(']');
        (is_last || before.ends_with('.'))
            && before.ends_with([' ', '.'])
            && !note.starts_with("[part")
    };
    if let Some(at) = folded[start..].find('[').map(|at| start + at).filter(is_note) {
        folded.truncate(at);
    }
    folded
}

/// Whether a title has only English letters, and none of the commonest words of other languages.
pub(super) fn looks_english(title: &str) -> bool {
    // Model-labelled.
    const FOREIGN: &str = "auf bei das de dei del della der des di die du ein eine el en et het la las le les los mit para por und une van von zur";
    let is_foreign = |word: &str| !word.is_ascii() || FOREIGN.split(' ').any(|it| it == word);
    !title.to_lowercase().split(|c: char| !c.is_alphabetic()).any(is_foreign)
}

/// Splits a title wherever a subtitle or a remark may begin or end.
pub(super) fn parts(bare: &str) -> impl Iterator<Item = &str> {
    let marked = bare.split([':', '?', '(', ')', '—', ';']);
    marked.flat_map(|part| part.split(" - ")).flat_map(|part| part.split(". "))
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Title {
    /// The letters of all words, joined so that word breaks do not matter.
    letters: String,
    /// The words, without stop words.
    words: Vec<String>,
    /// The positions in `words` at which a part begins, after the first.
    breaks: Vec<usize>,
    /// The numbers and [`SEQUELS`], by which otherwise equal titles name different works.
    marks: BTreeSet<String>,
}

impl Title {
    pub(super) fn new(title: &str) -> Self {
        let (mut letters, mut words, mut breaks) = (String::new(), Vec::new(), Vec::new());
        for part in parts(&bare(title)) {
            breaks.push(words.len());
            for word in analysis::words(part).filter(|word| word.letters != "and") {
                let spelled = analysis::spelled(&word.letters);
                letters.push_str(&spelled);
                words.extend((!word.is_ignored()).then(|| spelled.into_owned()));
            }
        }
        if letters.is_empty() {
            letters = title.into();
        }
        breaks.dedup();
        breaks.retain(|at| (1..words.len()).contains(at));
        breaks.truncate(MAX_PARTS - 1);
        let marks = words.iter().filter_map(|word| mark(word)).collect();
        Self { letters, words, breaks, marks }
    }

    /// Whether it is unlikely to be the title of another work by the same authors.
    pub(super) fn is_distinctive(&self) -> bool {
        self.words.len() >= FEWEST_TELLING
    }

    /// Whether it begins as the title of proceedings does.
    pub(super) fn names_a_volume(&self) -> bool {
        self.words.first().is_some_and(|word| word == "proceedings" || word == "proc")
    }

    /// Whether it says more than "Editorial" or "Book Review" does.
    pub(super) fn has_a_subject(&self) -> bool {
        self.words.len() > 1 && !PaperId::is_generic_title(&self.letters)
    }

    /// Whether many works have it, as "Editorial" or "Reply".
    pub(super) fn is_generic(&self) -> bool {
        self.words.len() < 5 && PaperId::names_no_work(&self.letters)
    }

    /// Whether the titles name different members of a series, or a work and a remark on it.
    pub(super) fn is_marked_apart(&self, other: &Self) -> bool {
        self.letters != other.letters && self.marks != other.marks
    }

    pub(super) fn compare(&self, other: &Self) -> Agreement {
        if self.letters == other.letters {
            return Agreement::Same;
        }
        let is_shortened = |short: &Self, long: &Self| {
            let cuts = long.breaks.iter().map(|at| long.words.split_at(*at));
            cuts.flat_map(<[_; 2]>::from).any(|kept| are_alike(kept, &short.words))
        };
        let is_close = are_alike(&self.words, &other.words)
            || is_shortened(self, other)
            || is_shortened(other, self);
        if is_close && !self.is_marked_apart(other) {
            Agreement::Close
        } else if self.is_extended(other) || self.is_mostly_in(other) || other.is_mostly_in(self) {
            Agreement::Partial
        } else {
            Agreement::Different
        }
    }

    pub(super) fn is_mostly_in(&self, other: &Self) -> bool {
        self.is_distinctive() && 4 * self.found_in(other) >= 3 * self.words.len()
    }

    /// Whether one title has all the words of the other, or both begin with one distinctive part.
    pub(super) fn is_extended(&self, other: &Self) -> bool {
        let is_within = |a: &Self, b: &Self| {
            a.is_distinctive() && (b.letters.contains(&a.letters) || a.found_in(b) == a.words.len())
        };
        let [own, their] =
            [self, other].map(|it| &it.words[..it.breaks.first().map_or(0, |at| *at)]);
        is_within(self, other)
            || is_within(other, self)
            || (own.len() >= FEWEST_TELLING && are_alike(own, their))
    }

    /// Whether one of two close titles has a part that the other lacks.
    pub(super) fn has_other_length(&self, other: &Self) -> bool {
        self.letters != other.letters && !are_alike(&self.words, &other.words)
    }

    fn found_in(&self, other: &Self) -> usize {
        let theirs = &other.words[..other.words.len().min(MAX_WORDS)];
        let own = self.words.iter().take(MAX_WORDS);
        own.filter(|word| theirs.iter().any(|their| is_typo(word, their))).count()
    }
}

fn mark(word: &str) -> Option<String> {
    let numeral = NUMERALS.iter().position(|numeral| *numeral == word);
    let number = || word.starts_with(|c: char| c.is_ascii_digit()).then_some(word);
    let sequel = || SEQUELS.into_iter().find(|sequel| is_typo(sequel, word));
    numeral.map(|at| (at + 1).to_string()).or_else(|| number().or_else(sequel).map(String::from))
}

fn are_alike(one: &[String], other: &[String]) -> bool {
    let is_one =
        |(a, b): (&String, &String)| is_typo(a, b) || mark(a).is_some_and(|it| mark(b) == Some(it));
    let bytes = |words| <[String]>::iter(words).flat_map(|word| word.bytes());
    let is_word_for_word = one.len() == other.len() && one.iter().zip(other).all(is_one);
    !one.is_empty() && (is_word_for_word || bytes(one).eq(bytes(other)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compared(one: &str, other: &str) -> Agreement {
        let [one, other] = [one, other].map(Title::new);
        assert_eq!(one.compare(&other), other.compare(&one));
        one.compare(&other)
    }

    #[test]
    fn what_catalogues_do_to_a_title_does_not_hide_it() {
        let title = "On-line Colouring of Rings & Trees";
        for same in [
            "ONLINE COLORING OF RINGS AND TREES.",
            "[On-line colouring of rings and trees]. [Dutch]",
            "(2004) Online colouring of rings and trees [Review] [12 refs]",
        ] {
            assert_eq!(compared(title, same), Agreement::Same, "{same}");
        }
        for close in [
            "On-line Coluoring of Ring and Trees",
            "On-line Colouring of Rings and Trees (Extended Abstract)",
            "Tutorial: On-line Colouring of Rings and Trees",
        ] {
            assert_eq!(compared(title, close), Agreement::Close, "{close}");
        }
        assert_eq!(compared("Lanterns, Part II", "Lanterns: part 2"), Agreement::Close);
    }

    #[test]
    fn titles_that_look_alike_are_told_apart() {
        for (one, other) in [
            ("Synchronous Ring Protocols", "Asynchronous Ring Protocols"),
            ("Salt and Hypertension in Adults", "Salt and Hypotension in Adults"),
            ("Lanterns, Part I", "Lanterns, Part II"),
            ("Trimming Wicks", "Trimming Wicks: A Reply"),
            ("Lanterns: Their Glass", "Lanterns: Their Oil"),
            ("Programming in C", "Programming in C++"),
            ("The Lantern Challenge 2003", "The Lantern Challenge 2004"),
        ] {
            assert!(!compared(one, other).fits(), "{one}");
        }
    }
}
