//! Prefix search: the start of a word, followed by a star.

use super::{is_id_term, spelled, term};

/// Endings that stemming removes or respelling changes, so a prefix may be longer than the term.
#[rustfmt::skip]
const ENDINGS: [&str; 38] = [
    "ability", "able", "alization", "ally", "ance", "ant", "ate", "ation", "ator", "ed", "ement",
    "ence", "ency", "ent", "er", "es", "ful", "ible", "ical", "ies", "ing", "ion", "isation", "ism",
    "ity", "ive", "ization", "ize", "ly", "ment", "ness", "ous", "y",
    "ise", "ogue", "our", "re", "yse",
];

/// Stands for the terms of all words that start in one way. Among terms it is written `start*`.
#[derive(Clone, Debug)]
pub struct Prefix {
    /// Every term that starts with one of these matches.
    pub starts: Vec<String>,
    /// These terms match too. Stemming has made them shorter than the prefix.
    pub terms: Vec<String>,
}

impl Prefix {
    /// The prefix that `term` stands for, if it ends with a star.
    pub fn of_term(written: &str) -> Option<Self> {
        let start = written.strip_suffix('*').filter(|start| !start.is_empty())?;
        let mut prefix = Self { starts: vec![start.into()], terms: Vec::new() };
        if is_id_term(start) {
            return Some(prefix);
        }
        // Respelling depends on the letters that follow, so also try the prefix with some added.
        let continued = spelled(&format!("{start}xxx")).into_owned();
        prefix.starts.extend(continued.strip_suffix("xxx").map(String::from));
        prefix.starts.push(spelled(start).into());
        let completions = ENDINGS.iter().flat_map(|ending| {
            let overlaps = (1..=ending.len()).filter(|typed| start.ends_with(&ending[..*typed]));
            overlaps.map(move |typed| [start, &ending[typed..]].concat())
        });
        // The last letter may be doubled before an ending, as in "running".
        let words = completions.chain([start.into(), format!("{start}ing")]);
        prefix.terms = words.map(|word| term(&word)).collect();
        for list in [&mut prefix.starts, &mut prefix.terms] {
            list.sort_unstable();
            list.dedup();
        }
        Some(prefix)
    }

    /// Whether it stands for `term`.
    pub fn matches(&self, term: &str) -> bool {
        self.starts.iter().any(|start| term.starts_with(start))
            || self.terms.iter().any(|own| own == term)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_start_of_a_word_finds_its_term() {
        for word in [
            "optimization",
            "optimisation",
            "learning",
            "queries",
            "running",
            "schroedinger",
            "behaviour",
            "computational",
            "efficiently",
            "probability",
            "analysis",
            "generators",
        ] {
            for length in 4..=word.len() {
                let prefix = Prefix::of_term(&format!("{}*", &word[..length])).unwrap();
                assert!(prefix.matches(&term(word)), "{} for {word}", &word[..length]);
            }
        }
        assert!(!Prefix::of_term("learni*").unwrap().matches(&term("lease")));
    }
}
