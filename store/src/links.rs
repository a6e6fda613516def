//! Finds entries by what they have in common, without reading them.

use bibmesh_ontology::{Citation, Description, Identifier, Paper, PaperId};
use bibmesh_similarity::duplicates::blocking_keys;

use crate::rows::{self, Row};
use crate::tables::Serial;

/// Something under which entries are filed. Private entries are filed apart from shared ones.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Link(pub(crate) [u32; 3]);

impl Link {
    fn new(relation: u8, private: bool, name: &[u8]) -> Self {
        Self(rows::digest(&[&[relation, private.into()], name]))
    }

    /// Entries whose own title, author and year give this id.
    pub(crate) fn described_as(id: PaperId, private: bool) -> Self {
        Self::new(0, private, &id.to_bytes())
    }

    /// Entries that have this identifier.
    pub(crate) fn known_as(identifier: &Identifier, private: bool) -> Self {
        Self::new(1, private, identifier.to_string().as_bytes())
    }

    /// Entries that cite this identifier.
    pub(crate) fn citing(identifier: &Identifier, private: bool) -> Self {
        Self::new(2, private, identifier.to_string().as_bytes())
    }

    /// The entry under which the paper with this id is stored.
    pub(crate) fn paper(id: PaperId, private: bool) -> Self {
        Self::new(3, private, &id.to_bytes())
    }

    /// The places of the papers that imported triples describe.
    pub(crate) fn described() -> Self {
        Self::new(4, false, &[])
    }

    /// Entries that have this blocking key.
    fn blocked_by(key: &str, private: bool) -> Self {
        Self::new(5, private, key.as_bytes())
    }

    /// The entries under which the papers are stored that have had this id.
    pub(crate) fn alias(id: PaperId, private: bool) -> Self {
        Self::new(6, private, &id.to_bytes())
    }

    pub(crate) fn to(self, serial: Serial) -> Row {
        [self.0[0], self.0[1], self.0[2], serial]
    }
}

/// The links that lead to entries which may be the same work.
pub(crate) fn of_identity(description: &Description, private: bool) -> impl Iterator<Item = Link> {
    let names = description.citable_as().map(move |name| Link::known_as(&name, private));
    let keys =
        blocking_keys(description).into_iter().map(move |key| Link::blocked_by(&key, private));
    let ids = description.aliases.iter().copied().chain([PaperId::of(description)]);
    names.chain(keys).chain(ids.map(move |id| Link::described_as(id, private)))
}

/// The links by which an entry is found when something that it cites changes.
pub(crate) fn of_citations(description: &Description, private: bool) -> impl Iterator<Item = Link> {
    description.citations.iter().filter_map(move |citation| match citation {
        Citation::Identifier(identifier) => Some(Link::citing(identifier, private)),
        Citation::Paper(_) => None,
    })
}

/// The links by which a paper's place is found.
pub(crate) fn of_paper(paper: &Paper, private: bool) -> impl Iterator<Item = Link> {
    let aliases = paper.description.other_ids().map(move |alias| Link::alias(alias, private));
    aliases.chain([Link::paper(paper.id, private)])
}
