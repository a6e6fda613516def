//! Finds entries by what they have in common, without reading them.

use bibmesh_ontology::{Description, Identifier, Paper, PaperId};
use bibmesh_similarity::duplicates::blocking_keys;

use crate::audience::Audience;
use crate::decisions::{Anchor, WorkNumber};
use crate::entries::StoredEntry;
use crate::rows::{self, Row};
use crate::tables::Serial;

/// A hashed key under which entries are indexed. Each audience has separate keys.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Link(pub(crate) [u32; 3]);

impl Link {
    fn new(relation: u8, audience: Audience, name: &[u8]) -> Self {
        Self(rows::digest(&[&[relation, audience.code()], name]))
    }

    /// Entries whose own title, author and year give this id.
    pub(crate) fn described_as(id: PaperId, audience: Audience) -> Self {
        Self::new(0, audience, &id.to_bytes())
    }

    /// Entries that have this identifier.
    fn known_as(identifier: &Identifier, audience: Audience) -> Self {
        Self::new(1, audience, identifier.to_string().as_bytes())
    }

    /// The entry under which the paper with this id is stored.
    pub(crate) fn paper(id: PaperId, audience: Audience) -> Self {
        Self::new(3, audience, &id.to_bytes())
    }

    /// The places of the papers that imported triples describe.
    pub(crate) fn described() -> Self {
        Self::new(4, Audience::Federation, &[])
    }

    /// Entries that have this blocking key.
    fn blocked_by(key: &str, audience: Audience) -> Self {
        Self::new(5, audience, key.as_bytes())
    }

    /// The entries under which the papers that formerly had this id are stored.
    pub(crate) fn alias(id: PaperId, audience: Audience) -> Self {
        Self::new(6, audience, &id.to_bytes())
    }

    /// Entries that a person has put into this work.
    fn put_into(work: WorkNumber, audience: Audience) -> Self {
        Self::new(7, audience, &work.to_be_bytes())
    }

    /// Entries of any audience that have this anchor.
    pub(crate) fn anchored(anchor: Anchor) -> Self {
        Self::new(8, Audience::Federation, anchor.map(u32::to_be_bytes).as_flattened())
    }

    pub(crate) fn to(self, serial: Serial) -> Row {
        [self.0[0], self.0[1], self.0[2], serial]
    }
}

/// The links that lead to entries which may be the same work.
pub(crate) fn of_identity(
    description: &Description,
    audience: Audience,
) -> impl Iterator<Item = Link> {
    let names = description.citable_as().map(move |name| Link::known_as(&name, audience));
    let keys =
        blocking_keys(description).into_iter().map(move |key| Link::blocked_by(&key, audience));
    let ids = description.aliases.iter().copied().chain([PaperId::of(description)]);
    names.chain(keys).chain(ids.map(move |id| Link::described_as(id, audience)))
}

/// The links that an entry with this description has to others of its work.
pub(crate) fn of_entry(
    stored: &StoredEntry,
    description: &Description,
) -> impl Iterator<Item = Link> {
    let by_hand = stored.decided.work.map(|work| Link::put_into(work, stored.audience));
    of_identity(description, stored.audience).chain(by_hand)
}

/// The links by which a paper's place is found.
pub(crate) fn of_paper(paper: &Paper, audience: Audience) -> impl Iterator<Item = Link> {
    let aliases = paper.description.other_ids().map(move |alias| Link::alias(alias, audience));
    aliases.chain([Link::paper(paper.id, audience)])
}
