//! The names of the lists in a peer's sketchbook, and an edition's note about its sketches.

use bibmesh_index::{MemberId, Roster};
use bibmesh_store::{Digest, Sketchbook};
use serde::{Deserialize, Serialize};

/// `OWN` lists the sketches of all this peer's papers, and `SHARED` the published ones.
pub(crate) const OWN: &str = Sketchbook::OWN;

pub(crate) const SHARED: &str = "shared";

/// The list of sketches that have not yet been used to classify their papers.
pub(crate) const UNCLASSIFIED: &str = "unclassified";

/// The public note with a group's [`Sketched`].
pub(crate) const SKETCHED: &str = "sketches";

/// What an edition says of its group's sketches.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sketched {
    pub(crate) digest: Digest,
    pub(crate) papers: u64,
}

impl Sketched {
    pub(crate) fn of(roster: &Roster, group: MemberId) -> Self {
        roster.edition(group).and_then(|edition| edition.note(SKETCHED)).unwrap_or_default()
    }
}

/// The name of the list with another group's sketches.
pub(crate) fn list_of(group: MemberId) -> String {
    group.to_string()
}
