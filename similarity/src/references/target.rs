//! A paper, reduced to what a reference says of it.

use bibmesh_ontology::{Description, Doi, Kind, Name, PaperId};
use serde::{Deserialize, Serialize};

use super::key::Key;
use super::venue::Venue;
use super::words::Words;

/// Most styles print at least this many names before "et al.".
const MAX_SURNAMES: usize = 3;

/// A paper that can be cited. References are linked anew only when this changes.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Target {
    /// Its id, and then those that other records of it give.
    pub(super) ids: Box<[PaperId]>,
    pub(super) identifiers: Box<[Key]>,
    pub(super) doi: Option<Doi>,
    /// Empty if many works have it, as "Editorial".
    pub(super) title: Words,
    /// The last words of its first authors' family names, with a space between.
    surnames: Box<str>,
    pub(super) year: Option<u32>,
    pub(super) volume: Option<u32>,
    pub(super) first_page: Option<u32>,
    pub(super) venue: Venue,
    pub(super) is_book: bool,
    /// The paper under the other titles and years that its records have.
    pub(super) variants: Box<[Target]>,
}

fn surname(name: &Name) -> String {
    let words = Words::of(&name.family);
    words.get(words.count().saturating_sub(1)).into()
}

impl Target {
    /// The paper with this id and description.
    pub fn of(id: PaperId, paper: &Description) -> Self {
        let title = Some(Words::of(&paper.title)).filter(|it| !PaperId::names_no_work(&it.letters));
        // The alias of a paper with a generic title is that of its namesakes too.
        let aliases = paper.aliases.iter().copied().filter(|_| title.is_some());
        let names = if paper.authors.is_empty() { &paper.editors } else { &paper.authors };
        let number = |text: &Option<String>| Words::of(text.as_deref()?).number(0);
        let variant = |(title, year): &(String, Option<i32>)| {
            let (title, authors) =
                (title.clone(), names.iter().take(MAX_SURNAMES).cloned().collect());
            Self::of(id, &Description { title, authors, year: *year, ..Description::default() })
        };
        Self {
            ids: [id].into_iter().chain(aliases).collect(),
            identifiers: paper.citable_as().map(|it| Key::of_identifier(&it)).collect(),
            doi: paper.doi.clone(),
            surnames: Vec::from_iter(names.iter().take(MAX_SURNAMES).map(surname)).join(" ").into(),
            year: paper.year.and_then(|year| year.try_into().ok()),
            volume: number(&paper.volume),
            first_page: number(&paper.pages),
            venue: Venue::of(paper.venue.as_deref().unwrap_or_default()),
            is_book: paper.kind == Kind::Book,
            variants: paper.variants.iter().map(variant).collect(),
            title: title.unwrap_or_default(),
        }
    }

    pub(super) fn surnames(&self) -> impl Iterator<Item = &str> {
        self.surnames.split(' ').filter(|name| !name.is_empty())
    }

    /// A reference to this paper has a key that meets one of these.
    pub fn keys(&self) -> Vec<Key> {
        let (surname, year) = (self.surnames().next(), self.year.unwrap_or(0));
        let by_page =
            surname.zip(self.first_page).map(|(name, page)| Key::of_page(name, page, year));
        let by_author = surname.and_then(|name| Key::of_author(name, &self.title, 0, year));
        let others = [by_author, Key::of_words(&self.title, 0, year), by_page];
        self.identifiers
            .iter()
            .copied()
            .chain(others.into_iter().flatten())
            .chain(self.variants.iter().flat_map(Self::keys))
            .collect()
    }

    /// Whether two papers that fit one reference are different groups' records of one work.
    pub(super) fn is_same_work(&self, other: &Self) -> bool {
        fn agree<T: PartialEq>(own: &Option<T>, their: &Option<T>) -> bool {
            own.is_none() || their.is_none() || own == their
        }
        let [own, their] = [self, other].map(|it| it.title.letters.as_str());
        let has_same_name = self.identifiers.iter().any(|it| other.identifiers.contains(it));
        let has_same_title = match has_same_name {
            // The chapters of a book may all have its DOI.
            true => {
                own.starts_with(their)
                    || their.starts_with(own)
                    || strsim::osa_distance(own, their) <= 2
            }
            false => own == their && agree(&self.year, &other.year) && agree(&self.doi, &other.doi),
        };
        self.ids.contains(&other.ids[0])
            || other.ids.contains(&self.ids[0])
            || (has_same_title && agree(&self.first_page, &other.first_page))
    }
}
