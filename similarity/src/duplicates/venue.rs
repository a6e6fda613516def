//! Venues, however they are abbreviated, and the stage of publication that they stand for.

use bibmesh_ontology::{Description, Kind, Scheme, analysis, text};

use super::Agreement;

/// Words that do not distinguish venues. These lists are model-labelled.
#[rustfmt::skip]
const FILLERS: [&str; 13] = [
    "acm", "ann", "annu", "annual", "conf", "conference", "ieee", "int", "international", "intl",
    "proc", "proceedings", "symposium",
];

/// The words by which a venue shows its stage, the most reliable first.
const STAGES: [(Stage, &[&str]); 6] = [
    (Stage::Preprint, &["arxiv", "corr", "biorxiv", "medrxiv", "preprint", "eprint", "ssrn"]),
    (Stage::Thesis, &["thesis", "dissertation"]),
    (Stage::Report, &["report", "rep", "tr"]),
    (Stage::Workshop, &["workshop", "workshops"]),
    (Stage::Conference, &["conference", "conf", "symposium", "symp", "congress", "meeting"]),
    (Stage::Journal, &["journal", "j", "transactions", "trans", "letters"]),
];

/// The registrants whose DOIs name preprints: arXiv and SSRN.
const PREPRINT_DOIS: [&str; 2] = ["10.48550/", "10.2139/"];

/// Only this many words of a venue are used. The rest are dates and places.
const MAX_WORDS: usize = 30;

/// The form in which a piece of work appeared. Records of different stages are versions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    Preprint,
    Thesis,
    Report,
    Workshop,
    Conference,
    Journal,
    Book,
    Chapter,
    Patent,
}

impl Stage {
    /// The venue is believed before the kind, which exporters choose carelessly.
    fn of(description: &Description, venue: &[String]) -> Option<Self> {
        let Description { kind, doi, identifiers, .. } = description;
        let has = |cues: &[&str]| venue.iter().any(|word| cues.contains(&word.as_str()));
        let named = STAGES.iter().find(|(_, cues)| has(cues)).map(|(stage, _)| *stage);
        let is_preprint = match doi {
            Some(doi) => PREPRINT_DOIS.iter().any(|start| doi.as_str().starts_with(start)),
            None => identifiers.iter().any(|id| id.scheme == Scheme::Arxiv),
        };
        match (kind, named) {
            (Kind::Thesis, _) => Some(Self::Thesis),
            (Kind::Report, _) => Some(Self::Report),
            (Kind::Patent, _) => Some(Self::Patent),
            (Kind::Article, Some(Self::Report)) => Some(Self::Journal),
            (_, Some(_)) => named,
            _ if is_preprint && venue.is_empty() => Some(Self::Preprint),
            (Kind::Manuscript, _) => Some(Self::Preprint),
            (Kind::ConferencePaper, _) => Some(Self::Conference),
            (Kind::Book, _) => Some(Self::Book),
            (Kind::Chapter, _) => Some(Self::Chapter),
            (Kind::Article, _) if !venue.is_empty() => Some(Self::Journal),
            _ => has(&["proc", "proceedings"]).then_some(Self::Conference),
        }
    }

    /// Whether it is a published form: a workshop, conference, journal, book or chapter.
    pub(super) fn is_published(self) -> bool {
        (Self::Workshop..=Self::Chapter).contains(&self)
    }

    pub(super) fn compare(one: Option<Self>, other: Option<Self>) -> Agreement {
        use Stage::{Chapter, Conference, Workshop};
        match (one.min(other), one.max(other)) {
            // Proceedings are books, and a workshop is often named without the word.
            (Some(Workshop), Some(Conference)) | (Some(Workshop | Conference), Some(Chapter)) => {
                Agreement::Close
            }
            _ => Agreement::of(one, other),
        }
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Venue {
    /// The words, without stop words, numbers and [`FILLERS`].
    words: Vec<String>,
    /// The initials with and without the stop words, as in "TODS" and "VLDB".
    initials: [String; 2],
    pub(super) stage: Option<Stage>,
}

impl Venue {
    pub(super) fn new(description: &Description) -> Self {
        let folded = text::fold(description.venue.as_deref().unwrap_or_default());
        let (mut words, mut initials) = (Vec::new(), [String::new(), String::new()]);
        let is_word = |word: &analysis::Word| word.letters.starts_with(char::is_alphabetic);
        for word in analysis::words(&folded).filter(is_word).take(MAX_WORDS) {
            initials[0].extend(word.letters.chars().next());
            if !word.is_ignored() {
                initials[1].extend(word.letters.chars().next());
                words.push(word.letters.trim_end_matches(|c: char| c.is_ascii_digit()).to_owned());
            }
        }
        let stage = Stage::of(description, &words);
        words.retain(|word| !FILLERS.contains(&word.as_str()));
        Self { words, initials, stage }
    }

    pub(super) fn compare(&self, other: &Self) -> Agreement {
        let (is_within, contains) = (self.is_within(other), other.is_within(self));
        if self.words.is_empty() || other.words.is_empty() {
            Agreement::Unknown
        } else if is_within && contains {
            Agreement::Same
        } else if is_within || contains || self.has_acronym(other) || other.has_acronym(self) {
            Agreement::Close
        } else {
            Agreement::Different
        }
    }

    /// Whether it is named as "ICML Workshop on Systems" is, and the other as "ICML".
    pub(super) fn is_satellite_of(&self, other: &Self) -> bool {
        let [host] = &other.words[..] else { return false };
        let is_hosted = |words: &[String]| words[0] == *host && words[1] == "workshop";
        self.words.windows(3).any(is_hosted) && !self.initials.iter().any(|it| it.contains(host))
    }

    /// Whether it is more than an acronym, which may stand for any name.
    pub(super) fn is_spelled_out(&self) -> bool {
        self.words.len() > 1
    }

    /// Whether the other has all these words in their order, in full or abbreviated.
    fn is_within(&self, other: &Self) -> bool {
        let mut theirs = other.words.iter();
        let is_one = |a: &str, b: &str| abbreviates(a, b) || abbreviates(b, a);
        self.words.iter().all(|own| theirs.any(|their| is_one(own, their)))
    }

    fn has_acronym(&self, other: &Self) -> bool {
        let mut acronyms = self.words.iter().filter(|word| word.len() > 2);
        acronyms.any(|word| other.initials.iter().any(|initials| initials.contains(word)))
    }
}

/// "Natl" stands for "National", as "Nat" does.
fn abbreviates(short: &str, long: &str) -> bool {
    let mut letters = long.chars();
    short.chars().next() == long.chars().next() && short.chars().all(|c| letters.any(|it| it == c))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_venue_is_known_by_its_abbreviation_and_its_acronym() {
        let venue = |name: &str| {
            Venue::new(&Description { venue: Some(name.into()), ..Description::default() })
        };
        let journal = venue("Journal of the National Lantern Society");
        assert_eq!(journal.compare(&venue("J Natl Lantern Soc.")), Agreement::Same);
        assert_eq!(journal.compare(&venue("JNLS")), Agreement::Close);
        assert_eq!(journal.compare(&venue("Journal of Candles")), Agreement::Different);
        assert_eq!(venue("Proc. 3rd Link Workshop").stage, Some(Stage::Workshop));
    }
}
