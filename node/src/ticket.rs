use std::fmt;
use std::str::FromStr;

use bibmesh_index::{Endorsement, Invitation};
use data_encoding::BASE32_NOPAD;
use libp2p::Multiaddr;
use sha2::{Digest, Sha256};

use crate::NodeError;

/// The digit is the version of what follows.
const PREFIX: &str = "bibmesh1";
const CHECKSUM_BYTES: usize = 3;

/// An invitation with the addresses of some members, as one word that survives an e-mail.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ticket {
    pub(crate) invitation: Invitation,
    /// Those of the inviter.
    pub(crate) addresses: Vec<Multiaddr>,
    /// Those of each sponsor that the invitation's endorsement names.
    pub(crate) sponsors: Vec<Vec<Multiaddr>>,
}

type Packed = Vec<Vec<u8>>;

fn pack(addresses: &[Multiaddr]) -> Packed {
    addresses.iter().map(Multiaddr::to_vec).collect()
}

fn unpack(addresses: Packed) -> Vec<Multiaddr> {
    addresses.into_iter().filter_map(|address| address.try_into().ok()).collect()
}

impl fmt::Display for Ticket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sponsors: Vec<Packed> = self.sponsors.iter().map(|addresses| pack(addresses)).collect();
        let parts =
            (&self.invitation, pack(&self.addresses), &self.invitation.endorsement, sponsors);
        let mut bytes = postcard::to_stdvec(&parts).map_err(|_| fmt::Error)?;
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
            let ((mut invitation, addresses), rest) =
                postcard::take_from_bytes::<(Invitation, Packed)>(body).ok()?;
            let (endorsement, sponsors): (Option<Endorsement>, Vec<Packed>) =
                postcard::from_bytes(rest).unwrap_or_default();
            invitation.endorsement = endorsement;
            let sponsors = sponsors.into_iter().map(unpack).collect();
            Some(Self { invitation, addresses: unpack(addresses), sponsors })
        };
        let advice = format!(
            "this is not a whole ticket; a ticket is one long word that starts with `{PREFIX}`"
        );
        read().ok_or(NodeError::Refused(advice))
    }
}
