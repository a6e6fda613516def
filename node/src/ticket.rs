use std::fmt;
use std::str::FromStr;

use bibmesh_index::Invitation;
use data_encoding::BASE32_NOPAD;
use libp2p::Multiaddr;
use sha2::{Digest, Sha256};

use crate::NodeError;

/// The digit is the version of what follows.
const PREFIX: &str = "bibmesh1";
const CHECKSUM_BYTES: usize = 3;

/// An invitation with the addresses of the peer that made it, as one word that survives an e-mail.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ticket {
    pub(crate) invitation: Invitation,
    pub(crate) addresses: Vec<Multiaddr>,
}

impl fmt::Display for Ticket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let addresses: Vec<Vec<u8>> = self.addresses.iter().map(Multiaddr::to_vec).collect();
        let mut bytes =
            postcard::to_stdvec(&(&self.invitation, addresses)).map_err(|_| fmt::Error)?;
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
            let (invitation, addresses): (Invitation, Vec<Vec<u8>>) =
                postcard::from_bytes(body).ok()?;
            Some(Self {
                invitation,
                addresses: addresses.into_iter().filter_map(|a| a.try_into().ok()).collect(),
            })
        };
        let advice = format!(
            "this is not a whole ticket; a ticket is one long word that starts with `{PREFIX}`"
        );
        read().ok_or(NodeError::Refused(advice))
    }
}
