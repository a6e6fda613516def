//! The id of a paper, and how it is written. [`crate::identity`] works it out.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use data_encoding::HEXLOWER;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::vocabulary::PAPER;

/// A work's name on every peer. It displays as an IRI, `urn:bibmesh:paper:…`.
///
/// It is a hash of title, first author and year, because every source has those and only some
/// have the DOI. The DOI joins the hash only where it must tell two works apart.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PaperId([u8; 10]);

impl PaperId {
    /// The id as a database key.
    pub fn to_bytes(self) -> [u8; 10] {
        self.0
    }

    /// The inverse of [`Self::to_bytes`].
    pub fn from_bytes(bytes: [u8; 10]) -> Self {
        Self(bytes)
    }
}

impl fmt::Display for PaperId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{PAPER}{}", HEXLOWER.encode_display(&self.0))
    }
}

impl fmt::Debug for PaperId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for PaperId {
    type Err = String;

    /// Accepts the IRI, or its last part alone.
    fn from_str(text: &str) -> Result<Self, String> {
        let hex = text.strip_prefix(PAPER).unwrap_or(text);
        let bytes = HEXLOWER.decode(hex.as_bytes()).ok().and_then(|bytes| bytes.try_into().ok());
        bytes.map(Self).ok_or_else(|| format!("`{text}` is not a paper's id ({PAPER}…)"))
    }
}

impl Serialize for PaperId {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        if out.is_human_readable() { out.collect_str(self) } else { self.0.serialize(out) }
    }
}

impl<'de> Deserialize<'de> for PaperId {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        if input.is_human_readable() {
            String::deserialize(input)?.parse().map_err(serde::de::Error::custom)
        } else {
            Deserialize::deserialize(input).map(Self)
        }
    }
}

impl JsonSchema for PaperId {
    fn schema_name() -> Cow<'static, str> {
        "PaperId".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": "string", "pattern": "^(urn:bibmesh:paper:)?[0-9a-f]{20}$" })
    }
}
