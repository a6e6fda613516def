//! Collections, and how an import writes to one.

use bibmesh_ontology::numbered_fields;

use crate::audience::{Audience, ByAudience};
use crate::error::{Result, StoreError};

pub(crate) type CollectionId = u32;

/// A named set of entries and triples: what one file, folder or repository brought.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Collection {
    /// Never reused for another collection.
    pub id: CollectionId,
    /// Unique on this peer.
    pub name: String,
    /// The audience of works imported into it, unless they are held back to a narrower one.
    pub audience: Audience,
    /// Where it was last imported from, in the words of whoever imported it.
    pub origin: String,
    /// The files and folders that it was last imported from, if it was from any.
    pub paths: Vec<String>,
    /// How many entries it has, duplicates and containers included.
    pub entries: ByAudience,
    /// How many triples were imported as such.
    pub triples: ByAudience,
}

numbered_fields!(Collection { 0 id, 1 name, 2 audience; 3 origin, 4 paths, 5 entries, 6 triples });

impl Collection {
    /// Its entries and triples together.
    pub fn records(&self) -> ByAudience {
        self.entries + self.triples
    }

    /// The collection without its counts: the part that a person can change, and so undo.
    pub(crate) fn settings(&self) -> Self {
        Self { entries: ByAudience::default(), triples: ByAudience::default(), ..self.clone() }
    }
}

/// How much of its collection an import covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// All of it, so what the import does not mention is removed.
    Whole,
    /// What has changed at the collection's origin. The rest stays.
    Changes,
    /// Only its own records. The collection keeps the rest, its origin and its audience.
    Additions,
}

/// The collection that an import writes to.
#[derive(Clone, Debug)]
pub struct Destination {
    /// The collection's name.
    pub name: String,
    /// Whether to fail if there is no such collection, instead of creating it. A follow-up to an
    /// earlier import sets this, so that a removed private collection cannot come back shared.
    pub must_exist: bool,
    /// The audience that a person has asked for. Without one, the collection keeps its own, a new
    /// one is the federation's, and no work's audience widens.
    pub audience: Option<Audience>,
    /// Whether the copies of its records in other collections narrow to that audience too, as they
    /// have come from the same file.
    pub narrows_copies: bool,
    /// Whether a person has asked to share its PDFs, even those that match no paper.
    pub shares_pdfs: bool,
    /// Whether it brings back the papers among its records that a person has removed.
    pub restores: bool,
    /// Becomes [`Collection::origin`].
    pub origin: String,
    /// Becomes [`Collection::paths`].
    pub paths: Vec<String>,
    /// How much of the collection the import covers.
    pub extent: Extent,
}

impl Destination {
    /// A whole collection, shared if it is new.
    pub fn named(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            must_exist: false,
            audience: None,
            narrows_copies: false,
            shares_pdfs: false,
            restores: false,
            origin: String::new(),
            paths: Vec::new(),
            extent: Extent::Whole,
        }
    }
}

/// Finds a collection by its name, or by its name less the extension if that is unambiguous.
pub(crate) fn find<'a>(
    collections: impl IntoIterator<Item = &'a Collection>,
    wanted: &str,
) -> Result<&'a Collection> {
    let collections = Vec::from_iter(collections);
    let has_stem =
        |c: &&&Collection| c.name.rsplit_once('.').is_some_and(|(stem, _)| stem == wanted);
    let by_stem: Vec<_> = collections.iter().filter(has_stem).collect();
    let only = by_stem.first().copied().filter(|_| by_stem.len() == 1);
    collections.iter().find(|c| c.name == wanted).or(only).copied().ok_or_else(|| {
        let names: Vec<_> = collections.iter().map(|c| c.name.as_str()).collect();
        let names = if names.is_empty() { "none".into() } else { names.join(", ") };
        StoreError::NoSuchCollection(wanted.into(), names)
    })
}
