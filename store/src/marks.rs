//! Recognising a work when it is imported again, from the same file or another.
//!
//! Only hashes are stored for this, so they can be kept for ever, even for a paper that has been
//! removed and forgotten.

use bibmesh_ontology::{Description, Kind, PaperId, text};
use serde::{Deserialize, Serialize};

use crate::rows::digest;
use crate::tables::encode;

/// A hash of all that a record states.
pub(crate) type Fingerprint = [u32; 3];

/// The fields are listed one by one, so that adding a field changes no stored fingerprint.
pub(crate) fn fingerprint(d: &Description) -> Fingerprint {
    let work = (d.kind, &d.title, &d.authors, &d.editors, d.year);
    let place = (&d.venue, &d.volume, &d.number, &d.pages, &d.publisher);
    let rest = (&d.summary, &d.keywords, &d.doi, &d.identifiers, &d.urls, &d.citations);
    digest(&[&encode(&(work, place, rest)).unwrap_or_default()])
}

/// A hash that the records of one work have in common.
pub(crate) type WorkKey = [u32; 3];

pub(crate) fn key_of_id(id: PaperId) -> WorkKey {
    digest(&[b"id", &id.to_bytes()])
}

/// A book's chapters may all have the book's DOI, so the key includes the first author.
fn key_of_doi(description: &Description) -> Option<WorkKey> {
    let author = description.authors.first().map(|name| name.surname_key()).unwrap_or_default();
    Some(digest(&[b"doi", description.doi.as_ref()?.as_str().as_bytes(), b" ", author.as_bytes()]))
}

/// The keys under which the [`Mark`]s of a work's records are stored.
pub(crate) fn keys(description: &Description) -> impl Iterator<Item = WorkKey> + use<> {
    [Some(key_of_id(PaperId::of(description))), key_of_doi(description)].into_iter().flatten()
}

/// As [`keys`], for the work in any year. A draft keeps these when it is submitted again.
pub(crate) fn undated_keys(description: &Description) -> impl Iterator<Item = WorkKey> + use<> {
    let Description { title, authors, editors, .. } = description;
    let [authors, editors] =
        [authors, editors].map(|names| names.iter().take(1).cloned().collect());
    let undated = Description { title: title.clone(), authors, editors, ..Description::default() };
    [Some(key_of_id(PaperId::of(&undated))), key_of_doi(description)].into_iter().flatten()
}

/// The facts that distinguish a work from others with the same key.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Mark {
    kind: Option<Kind>,
    doi: Option<u32>,
    volume: Option<u32>,
    first_page: Option<u32>,
}

impl Mark {
    pub(crate) fn of(description: &Description) -> Self {
        let hash = |text: &str| digest(&[text::squeeze(text).as_bytes()])[0];
        Self {
            kind: Some(description.kind).filter(|kind| *kind != Kind::Document),
            doi: description.doi.as_ref().map(|doi| hash(doi.as_str())),
            volume: description.volume.as_deref().map(hash),
            first_page: description.pages.as_ref().and_then(|it| it.split('-').next()).map(hash),
        }
    }

    /// Whether two records with one key are of one work, and not, say, a conference paper and its
    /// journal version. Catalogues differ on kinds, so those count only if nothing better agrees.
    pub(crate) fn agrees_with(self, other: Self) -> bool {
        let compare = |own: Option<u32>, their: Option<u32>| Some(own? == their?);
        let (doi, page) =
            (compare(self.doi, other.doi), compare(self.first_page, other.first_page));
        let is_contradicted =
            [doi, page, compare(self.volume, other.volume)].contains(&Some(false));
        let is_other_kind = self.kind.zip(other.kind).is_some_and(|(own, their)| own != their);
        !is_contradicted && (!is_other_kind || [doi, page].contains(&Some(true)))
    }
}
