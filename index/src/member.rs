pub(crate) mod checked;

use std::fmt;
use std::str::FromStr;

use ed25519_dalek::{Signer, SigningKey, VerifyingKey};
use serde::{Deserialize, Serialize};

/// How libp2p wraps an ed25519 public key to make a peer id.
const PEER_ID_PREFIX: [u8; 6] = [0x00, 0x24, 0x08, 0x01, 0x12, 0x20];

/// An Ed25519 signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Signature(#[serde(with = "serde_bytes")] pub(crate) [u8; 64]);

/// A peer's public key. It displays as the libp2p peer id, `12D3KooW…`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct MemberId(pub(crate) [u8; 32]);

impl MemberId {
    /// No peer has this key.
    pub(crate) const NOBODY: Self = Self([0; 32]);

    /// The bytes of the libp2p peer id.
    pub fn to_peer_id_bytes(self) -> Vec<u8> {
        [&PEER_ID_PREFIX[..], &self.0].concat()
    }

    /// The inverse of [`Self::to_peer_id_bytes`], for peer ids made from ed25519 keys.
    pub fn from_peer_id_bytes(bytes: &[u8]) -> Option<Self> {
        bytes.strip_prefix(&PEER_ID_PREFIX)?.try_into().ok().map(Self)
    }

    pub(crate) fn signed(&self, message: &[u8], signature: &Signature) -> bool {
        checked::is_known(*self, message, signature)
            || VerifyingKey::from_bytes(&self.0)
                .is_ok_and(|key| key.verify_strict(message, &signature.0.into()).is_ok())
    }
}

impl fmt::Display for MemberId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&bs58::encode(self.to_peer_id_bytes()).into_string())
    }
}

impl fmt::Debug for MemberId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.to_string()[44..])
    }
}

impl FromStr for MemberId {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let bytes = bs58::decode(text).into_vec().unwrap_or_default();
        Self::from_peer_id_bytes(&bytes).ok_or_else(|| format!("`{text}` is not a peer id"))
    }
}

/// A peer's secret key.
#[derive(Clone)]
pub struct Identity(SigningKey);

impl Identity {
    /// The key with this secret, which should be random.
    pub fn from_secret(secret: [u8; 32]) -> Self {
        Self(SigningKey::from_bytes(&secret))
    }

    /// The secret, for the transport that must prove the same identity.
    pub fn secret(&self) -> [u8; 32] {
        self.0.to_bytes()
    }

    /// The public key.
    pub fn id(&self) -> MemberId {
        MemberId(self.0.verifying_key().to_bytes())
    }

    pub(crate) fn sign(&self, message: &[u8]) -> Signature {
        checked::note(self.id(), message, Signature(self.0.sign(message).to_bytes()))
    }
}
