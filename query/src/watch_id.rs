//! The id of a watch.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use bibmesh_index::{Key, Payload};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

use crate::error::{QueryError, Result};

/// Names a watch: twelve hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WatchId(pub(crate) [u8; 6]);

impl fmt::Display for WatchId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl FromStr for WatchId {
    type Err = QueryError;

    fn from_str(text: &str) -> Result<Self> {
        let number = u64::from_str_radix(text, 16).ok().filter(|_| text.len() == 12);
        let [_, _, bytes @ ..] =
            number.ok_or_else(|| QueryError::NoSuchWatch(text.into()))?.to_be_bytes();
        Ok(Self(bytes))
    }
}

impl Serialize for WatchId {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        if out.is_human_readable() { out.collect_str(self) } else { self.0.serialize(out) }
    }
}

impl<'de> Deserialize<'de> for WatchId {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        match input.is_human_readable() {
            true => String::deserialize(input)?.parse().map_err(serde::de::Error::custom),
            false => Deserialize::deserialize(input).map(Self),
        }
    }
}

impl WatchId {
    /// The key that holds something for as long as the watch exists.
    pub(crate) fn presence_key(self) -> Key {
        Key::new(Payload::Watch, &[&self.0])
    }

    pub(crate) fn events_key(self) -> Key {
        Key::new(Payload::Match, &[&self.0])
    }
}

impl JsonSchema for WatchId {
    fn schema_name() -> Cow<'static, str> {
        "WatchId".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": "string", "pattern": "^[0-9a-fA-F]{12}$" })
    }
}
