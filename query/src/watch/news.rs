//! The content of an event: a paper, or a solution of a query.

use std::collections::BTreeMap;

use bibmesh_index::{Key, Payload};
use bibmesh_ontology::{Paper, Term};
use bibmesh_similarity::duplicates::{Profile, Verdict};
use serde::{Deserialize, Serialize};

use crate::protocol::encode;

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

    /// Whether both are about one paper, whose id has changed by a merge or a split.
    pub(super) fn renames(&self, other: &Self) -> bool {
        let (Self::Paper(own), Self::Paper(other)) = (self, other) else { return false };
        let has_had =
            |one: &Paper, other: &Paper| one.description.other_ids().any(|id| id == other.id);
        let evidence = || {
            let [own, other] = [own, other].map(|it| Profile::of_paper(it.id, &it.description));
            own.compare(&other)
        };
        (has_had(own, other) || has_had(other, own)) && evidence().verdict() == Verdict::Same
    }
}
