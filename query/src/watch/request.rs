//! A watch as its subscriber names and states it.

use std::fmt;
use std::str::FromStr;

use bibmesh_ontology::text;
use serde::{Deserialize, Serialize};

use crate::error::{QueryError, Result};

/// Names a watch: twelve hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WatchId(pub(super) [u8; 6]);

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

/// Where a watch's partial matches wait.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Chain {
    /// One chain for the watch: a sub-query's matches for all subjects lie under one key.
    Single,
    /// One chain for each subject, so that the load spreads and a read brings only what it needs.
    #[default]
    Multiple,
}

impl FromStr for Chain {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "single" => Ok(Self::Single),
            "multiple" => Ok(Self::Multiple),
            _ => Err("the chains are single and multiple"),
        }
    }
}

/// What to be told about: papers that meet all the given conditions, or a SPARQL query's solutions.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct WatchRequest {
    /// Each must stand in the title, the keywords or the abstract. Quoted words are a phrase.
    pub words: String,
    /// A paper must lie within one of them.
    pub topics: Vec<String>,
    /// Somebody who must be among the authors.
    pub author: Option<String>,
    /// The id or DOI of a paper that must be cited.
    pub cites: Option<String>,
    /// Patterns on one subject, with filters, in place of all the above.
    pub sparql: Option<String>,
    /// Where partial matches wait.
    pub chain: Chain,
}

impl fmt::Display for WatchRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            Some(self.words.clone()).filter(|words| !words.is_empty()),
            Some(format!("on {}", self.topics.join(" or "))).filter(|_| !self.topics.is_empty()),
            self.author.as_ref().map(|author| format!("by {author}")),
            self.cites.as_ref().map(|cited| format!("citing {cited}")),
            self.sparql.clone(),
        ];
        f.write_str(&text::tidy(&parts.into_iter().flatten().collect::<Vec<_>>().join(", ")))
    }
}
