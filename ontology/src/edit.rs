//! A field that a person has set, whatever the file says.

use serde::{Deserialize, Serialize};

use crate::{Description, Detail, Doi, Identifier, Kind, Name, Reference, Scheme, numbered_fields};

/// A field that a person has set.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edit {
    /// Its name in BibTeX, in lower case.
    pub field: String,
    /// Its value in BibTeX. An empty one takes the field away.
    pub value: String,
    /// The change to the description. `None` for a field such as `annote`, which is not part of it.
    pub states: Option<Stated>,
}

numbered_fields!(Edit { 0 field; 1 value, 2 states });

/// One fact of a [`Description`], with its value. Variants are only ever appended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "each is named after its field")]
pub enum Stated {
    Kind(Kind),
    Title(String),
    Authors(Vec<Name>),
    Editors(Vec<Name>),
    Year(Option<i32>),
    Venue(Option<String>),
    Volume(Option<String>),
    Number(Option<String>),
    Pages(Option<String>),
    Publisher(Option<String>),
    Abstract(Option<String>),
    Keywords(Vec<String>),
    Doi(Option<Doi>),
    /// All the identifiers of one scheme.
    Identifiers(Scheme, Vec<Identifier>),
    Urls(Vec<String>),
    Detail(Detail, Option<String>),
    Translators(Vec<Name>),
    References(Vec<Reference>),
}

impl Edit {
    /// Sets this field in `description`.
    pub fn apply_to(&self, description: &mut Description) {
        let Some(stated) = self.states.clone() else { return };
        match stated {
            Stated::Kind(kind) => {
                description.kind = kind;
                // Two of BibTeX's entry types also name a degree.
                let degrees = [("phdthesis", "PhD thesis"), ("mastersthesis", "Master's thesis")];
                if let Some((_, degree)) = degrees.into_iter().find(|(name, _)| *name == self.value)
                {
                    description.keywords.retain(|keyword| !keyword.ends_with(" thesis"));
                    description.keywords.push(degree.into());
                    description.details.insert(Detail::Genre, degree.into());
                }
            }
            Stated::Title(title) => description.title = title,
            Stated::Authors(authors) => {
                description.authors = authors;
                description.has_more_authors = self.value.ends_with(" and others");
            }
            Stated::Editors(editors) => description.editors = editors,
            Stated::Year(year) => description.year = year,
            Stated::Venue(venue) => description.venue = venue,
            Stated::Volume(volume) => description.volume = volume,
            Stated::Number(number) => description.number = number,
            Stated::Pages(pages) => description.pages = pages,
            Stated::Publisher(publisher) => description.publisher = publisher,
            Stated::Abstract(summary) => description.summary = summary,
            Stated::Keywords(keywords) => description.keywords = keywords,
            Stated::Doi(doi) => description.doi = doi,
            Stated::Identifiers(scheme, identifiers) => {
                description.identifiers.retain(|identifier| identifier.scheme != scheme);
                description.identifiers.extend(identifiers);
            }
            Stated::Urls(urls) => description.urls = urls,
            Stated::Detail(detail, Some(value)) => _ = description.details.insert(detail, value),
            Stated::Detail(detail, None) => _ = description.details.remove(&detail),
            Stated::Translators(translators) => description.translators = translators,
            Stated::References(references) => {
                (description.citations, description.references) = (Vec::new(), references);
            }
        }
    }
}
