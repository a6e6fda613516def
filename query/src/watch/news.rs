//! The content of an event: a paper, or a solution of a query.

use std::collections::BTreeMap;

use bibmesh_index::{Key, Payload};
use bibmesh_ontology::{Paper, Term};
use bibmesh_similarity::duplicates::{Profile, Verdict};
use serde::{Deserialize, Serialize};

use crate::protocol::encode;
use crate::search::supersedes;

/// Identifies an event. It is the same whichever publisher raises the event.
pub(crate) type EventId = Key;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum EventPayload {
    Paper(Box<Paper>),
    Bindings(BTreeMap<String, Term>),
}

impl EventPayload {
    pub(super) fn id(&self) -> EventId {
        match self {
            Self::Paper(paper) => Key::new(Payload::Match, &[&paper.id.to_bytes()]),
            Self::Bindings(bindings) => Key::new(Payload::Match, &[&encode(bindings)]),
        }
    }

    /// Whether both are about one work under two ids: groups describe it differently, or it has been
    /// corrected, merged or split.
    pub(super) fn repeats(&self, other: &Self) -> bool {
        let (Self::Paper(own), Self::Paper(other)) = (self, other) else { return false };
        let verdict = || {
            let [own, other] = [own, other].map(|it| Profile::of_paper(it.id, &it.description));
            own.compare(&other).verdict()
        };
        if supersedes(own, other.id) || supersedes(other, own.id) {
            return verdict() != Verdict::Different;
        }
        // A log may be long, so the matcher sees only the papers that have something in common.
        let (own, other) = (&own.description, &other.description);
        let has_one_author =
            own.authors.first().map(|it| &it.family) == other.authors.first().map(|it| &it.family);
        let has_one_doi = own.doi.is_some() && own.doi == other.doi;
        (has_one_doi || has_one_author || own.title == other.title) && verdict() == Verdict::Same
    }
}
