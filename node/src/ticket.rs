use std::fmt;
use std::str::FromStr;

use bibmesh_index::Invitation;
use data_encoding::BASE32_NOPAD;
use libp2p::Multiaddr;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::NodeError;

/// The digit is the protocol version of the peer that made the ticket.
const PREFIX: &str = "bibmesh3";
const CHECKSUM_BYTES: usize = 3;

/// An invitation with the addresses of some members, as one word that survives an e-mail.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ticket {
    pub(crate) invitation: Invitation,
    /// The inviter's addresses.
    pub(crate) addresses: Vec<Multiaddr>,
    /// The addresses of each sponsor that the invitation names.
    pub(crate) sponsors: Vec<Vec<Multiaddr>>,
}

impl fmt::Display for Ticket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut bytes = postcard::to_stdvec(self).map_err(|_| fmt::Error)?;
        bytes.extend_from_slice(&Sha256::digest(&bytes)[..CHECKSUM_BYTES]);
        write!(f, "{PREFIX}{}", BASE32_NOPAD.encode(&bytes).to_lowercase())
    }
}

impl FromStr for Ticket {
    type Err = NodeError;

    /// Line breaks and a change of case do no harm.
    fn from_str(text: &str) -> Result<Self, NodeError> {
        let word: String = text.split_whitespace().collect::<String>().to_lowercase();
        let read = || {
            let bytes =
                BASE32_NOPAD.decode(word.strip_prefix(PREFIX)?.to_uppercase().as_bytes()).ok()?;
            let (body, checksum) = bytes.split_at(bytes.len().checked_sub(CHECKSUM_BYTES)?);
            (Sha256::digest(body)[..CHECKSUM_BYTES] == *checksum).then_some(())?;
            postcard::from_bytes(body).ok()
        };
        let advice = format!(
            "this is not a whole ticket; a ticket is one long word that starts with `{PREFIX}`, and one that \
             starts with a lower number is from a bibmesh that must upgrade"
        );
        read().ok_or(NodeError::Refused(advice))
    }
}
