use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use data_encoding::HEXLOWER;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

/// A file, by its SHA-256 and its length. It displays as the hash in hexadecimal, a `-` and the
/// length, which is safe as a file name on every system.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct FileId {
    /// The SHA-256 of the file's content.
    pub sha256: [u8; 32],
    /// Its length.
    pub bytes: u64,
}

impl fmt::Display for FileId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", HEXLOWER.encode(&self.sha256), self.bytes)
    }
}

impl FromStr for FileId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parsed = || {
            let (hash, bytes) = text.split_once('-')?;
            let sha256 = HEXLOWER.decode(hash.as_bytes()).ok()?.try_into().ok()?;
            Some(Self { sha256, bytes: bytes.parse().ok()? })
        };
        parsed().ok_or("a file's id is its SHA-256, a `-` and its length")
    }
}

impl TryFrom<String> for FileId {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<FileId> for String {
    fn from(id: FileId) -> Self {
        id.to_string()
    }
}

impl JsonSchema for FileId {
    fn schema_name() -> Cow<'static, str> {
        "FileId".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": "string", "description": "The hash and the length of a file." })
    }
}
