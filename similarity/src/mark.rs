//! A short stand-in for a paper's id, by which summaries and sketches name it.

use bibmesh_ontology::PaperId;
use serde::{Deserialize, Serialize};

/// Three bytes of a paper's id: enough to join a peer's terms by paper, and to see that two peers
/// hold the same one. A collision can raise a forecast, but never lower a ceiling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Mark(pub [u8; 3]);

impl From<PaperId> for Mark {
    fn from(id: PaperId) -> Self {
        let [a, b, c, ..] = id.to_bytes();
        Self([a, b, c])
    }
}
