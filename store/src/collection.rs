use serde::{Deserialize, Serialize};

use crate::error::{Result, StoreError};

pub(crate) type CollectionId = u32;

/// A named set of entries and triples: what one file, folder or repository brought.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Collection {
    pub(crate) id: CollectionId,
    /// Unique on this peer.
    pub name: String,
    /// Whether it is kept from all other peers.
    pub private: bool,
    /// Where it was last imported from, in the words of whoever imported it.
    pub origin: String,
    /// How many entries it has, duplicates and containers included.
    pub entries: u64,
    /// How many triples were imported as such.
    pub triples: u64,
}

/// The collection that an import writes to.
#[derive(Clone, Debug)]
pub struct Destination {
    /// The collection's name.
    pub name: String,
    /// Whether to fail if there is no such collection, in place of creating it. What goes on from
    /// an earlier import says so, lest a private collection that was removed come back shared.
    pub must_exist: bool,
    /// `None` leaves the collection as it is, so that forgetting a flag publishes nothing. A new
    /// collection is then shared.
    pub private: Option<bool>,
    /// Becomes [`Collection::origin`].
    pub origin: String,
    /// Whether entries that the import does not mention stay. Otherwise the collection comes to
    /// match the import.
    pub partial: bool,
}

impl Destination {
    /// A whole collection, shared if it is new.
    pub fn named(name: impl Into<String>) -> Self {
        let (name, origin) = (name.into(), String::new());
        Self { name, must_exist: false, private: None, origin, partial: false }
    }
}

/// Finds a collection by its name, or by its name less the extension if that is unambiguous.
pub(crate) fn find<'a>(collections: &'a [Collection], wanted: &str) -> Result<&'a Collection> {
    let has_stem =
        |c: &&Collection| c.name.rsplit_once('.').is_some_and(|(stem, _)| stem == wanted);
    let by_stem: Vec<_> = collections.iter().filter(has_stem).collect();
    let only = by_stem.first().copied().filter(|_| by_stem.len() == 1);
    collections.iter().find(|c| c.name == wanted).or(only).ok_or_else(|| {
        let names: Vec<_> = collections.iter().map(|c| c.name.as_str()).collect();
        let names = if names.is_empty() { "none".into() } else { names.join(", ") };
        StoreError::NoSuchCollection(wanted.into(), names)
    })
}
