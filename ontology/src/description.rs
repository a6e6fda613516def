mod positional;

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    Detail, Details, Doi, FileId, FormerName, Identifier, Name, PaperId, Reference, numbered_fields,
};

/// What sort of publication a work is.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// Nothing narrower is known.
    #[default]
    Document,
    /// In a journal or magazine.
    Article,
    /// In proceedings.
    ConferencePaper,
    /// A whole book.
    Book,
    /// A part of a book.
    Chapter,
    /// For any degree.
    Thesis,
    /// A technical report.
    Report,
    /// Technical documentation.
    Manual,
    /// Unpublished, or a preprint.
    Manuscript,
    /// Published only online.
    Webpage,
    /// A patent.
    Patent,
}

/// A work that another cites.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Citation {
    /// Known well enough to compute its id.
    Paper(PaperId),
    /// Known only by a catalogue's name for it.
    Identifier(Identifier),
}

impl Citation {
    /// The IRI of the cited work.
    pub fn iri(&self) -> String {
        match self {
            Self::Paper(id) => id.to_string(),
            Self::Identifier(identifier) => identifier.iri(),
        }
    }
}

/// The facts about a work that a group shares, as plain Unicode text.
///
/// Whatever is in here is published. Anything else stays in [`Original`](crate::Original).
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Description {
    /// The sort of publication.
    pub kind: Kind,
    /// Never empty in a stored entry.
    pub title: String,
    /// In the order of the byline.
    pub authors: Vec<Name>,
    /// The editors of the work, or of the volume that holds it.
    pub editors: Vec<Name>,
    /// The year of publication.
    pub year: Option<i32>,
    /// The journal, proceedings, book, school or institution.
    pub venue: Option<String>,
    /// The volume of the journal or series.
    pub volume: Option<String>,
    /// The issue within the volume, or a report's number.
    pub number: Option<String>,
    /// The pages, such as `12-19`.
    pub pages: Option<String>,
    /// The publishing house.
    pub publisher: Option<String>,
    /// The abstract.
    pub summary: Option<String>,
    /// Keywords from the authors or from the group.
    pub keywords: Vec<String>,
    /// The DOI of this work.
    pub doi: Option<Doi>,
    /// Identifiers other than the DOI.
    pub identifiers: Vec<Identifier>,
    /// Public `http` and `https` links only.
    pub urls: Vec<String>,
    /// The works that this one cites.
    pub citations: Vec<Citation>,
    /// The ids that other records of the work give. The duplicate matcher uses them.
    pub aliases: Vec<PaperId>,
    /// The files of this work that its holder shares.
    pub files: Vec<FileId>,
    /// Its ids and keys from before it was corrected. Lookups use them, and the matcher does not.
    pub former_names: Vec<FormerName>,
    /// Its edition, series, address and the like.
    pub details: Details,
    /// Its translators, in order.
    pub translators: Vec<Name>,
    /// Whether the byline ends in "and others".
    pub has_more_authors: bool,
    /// The words of the title whose capitals a record has protected from bibliography styles.
    pub protected_words: Vec<String>,
    /// Its reference list, in order.
    pub references: Vec<Reference>,
    /// The titles and years of its merged records, where they differ. It may be cited by those too.
    pub variants: Vec<(String, Option<i32>)>,
}

numbered_fields!(Description {
    0 title;
    1 kind, 2 authors, 3 editors, 4 year, 5 venue, 6 volume, 7 number, 8 pages, 9 publisher,
    10 summary, 11 keywords, 12 doi, 13 identifiers, 14 urls, 15 citations, 16 aliases, 17 files,
    18 former_names, 19 details, 20 translators, 21 has_more_authors, 22 protected_words,
    23 references, 24 variants
} formerly positional::read);

impl Description {
    /// Takes from another description of the same work whatever this one lacks.
    pub fn absorb(&mut self, other: &Description) {
        if self.kind == Kind::Document {
            self.kind = other.kind;
        }
        if other.authors.len() > self.authors.len() {
            self.has_more_authors = other.has_more_authors;
        }
        keep_fuller(&mut self.authors, &other.authors);
        keep_fuller(&mut self.editors, &other.editors);
        fill(&mut self.year, &other.year);
        fill(&mut self.venue, &other.venue);
        fill(&mut self.volume, &other.volume);
        fill(&mut self.number, &other.number);
        fill(&mut self.pages, &other.pages);
        fill(&mut self.publisher, &other.publisher);
        fill(&mut self.summary, &other.summary);
        fill(&mut self.doi, &other.doi);
        self.unite_lists(other);
    }

    /// Adds the keywords, identifiers, links, citations, files and details that only the other has.
    pub fn unite_lists(&mut self, other: &Description) {
        unite(&mut self.keywords, &other.keywords);
        unite(&mut self.identifiers, &other.identifiers);
        unite(&mut self.urls, &other.urls);
        unite(&mut self.citations, &other.citations);
        unite(&mut self.aliases, &other.aliases);
        unite(&mut self.files, &other.files);
        unite(&mut self.former_names, &other.former_names);
        unite(&mut self.protected_words, &other.protected_words);
        if other.references.len() > self.references.len() {
            self.references.clone_from(&other.references);
        }
        keep_fuller(&mut self.translators, &other.translators);
        // A month or a day means nothing with another record's year.
        let is_date = |detail: &Detail| matches!(detail, Detail::Month | Detail::Day);
        let takes_date = self.year == other.year && !self.details.contains_key(&Detail::Month);
        for (detail, value) in other.details.iter().filter(|(it, _)| takes_date || !is_date(it)) {
            self.details.entry(*detail).or_insert_with(|| value.clone());
        }
    }

    /// Drops what it cites, which is most of its size and which few answers need.
    pub fn forget_citations(&mut self) {
        (self.citations, self.references) = Default::default();
    }

    /// The value of a detail, if the work has it.
    pub fn detail(&self, detail: Detail) -> Option<&str> {
        self.details.get(&detail).map(String::as_str)
    }

    /// The values of the [`Detail::DISTINGUISHING`] details and the translators, as one text.
    pub fn distinguishing_details(&self) -> String {
        let values = Detail::DISTINGUISHING.into_iter().filter_map(|detail| self.detail(detail));
        values
            .map(crate::text::squeeze)
            .chain(self.translators.iter().map(Name::surname_key))
            .collect()
    }

    /// The other ids that lead to the work: its aliases, and those that it has had.
    pub fn other_ids(&self) -> impl Iterator<Item = PaperId> {
        let former = self.former_names.iter().map(|name| name.id);
        self.aliases.iter().copied().chain(former.filter(|id| !self.aliases.contains(id)))
    }

    /// Every catalogue name by which this work can be cited.
    pub fn citable_as(&self) -> impl Iterator<Item = Identifier> {
        let own = self.identifiers.iter().filter(|id| id.scheme.names_one_work()).cloned();
        self.doi.iter().map(Identifier::from).chain(own)
    }
}

fn fill<T: Clone>(own: &mut Option<T>, other: &Option<T>) {
    if own.is_none() {
        own.clone_from(other);
    }
}

fn unite<T: Clone + Ord>(own: &mut Vec<T>, other: &[T]) {
    let mut known = BTreeSet::from_iter(own.iter());
    let new = Vec::from_iter(other.iter().filter(|item| known.insert(item)).cloned());
    own.extend(new);
}

/// Keeps the list with more names or, in a tie, the one with fuller given names.
fn keep_fuller(own: &mut Vec<Name>, other: &[Name]) {
    let fullness =
        |names: &[Name]| (names.len(), names.iter().map(|name| name.given.len()).sum::<usize>());
    if fullness(other) > fullness(own) {
        *own = other.to_vec();
    }
}
