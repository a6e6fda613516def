//! A span of years, as people write it.

use std::borrow::Cow;
use std::str::FromStr;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

/// Years of publication, written `2004`, `2001..2010`, `2001..` or `..2010`. Both ends count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Years(pub(crate) i32, pub(crate) i32);

impl FromStr for Years {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let split = ["..=", "..", "-", "–"].iter().find_map(|between| text.split_once(between));
        let (first, last) = split.unwrap_or((text, text));
        let year = |year: &str, open| {
            if year.trim().is_empty() { Some(open) } else { year.trim().parse().ok() }
        };
        match (year(first, i32::MIN), year(last, i32::MAX)) {
            (Some(first), Some(last)) if first <= last => Ok(Self(first, last)),
            (Some(_), Some(_)) => Err(format!("`{text}` runs backwards")),
            _ => Err(format!("`{text}` is neither a year nor a range such as 2001..2010")),
        }
    }
}

impl TryFrom<String> for Years {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl JsonSchema for Years {
    fn schema_name() -> Cow<'static, str> {
        "Years".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": "string", "examples": ["2004", "2001..2010", "2001..", "..2010"] })
    }
}

impl From<Years> for String {
    fn from(Years(first, last): Years) -> Self {
        let end = |year: i32, open| if year == open { String::new() } else { year.to_string() };
        format!("{}..{}", end(first, i32::MIN), end(last, i32::MAX))
    }
}
