use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

use super::ExportFormat;
use crate::UnknownFormat;

const BIBLATEX: &str = "biblatex";

/// What an export is written as. It is spelled by its name, such as `csl-json` or `biblatex`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
#[non_exhaustive]
pub enum Output {
    /// A format, where BibTeX is that of the classic styles.
    Format(ExportFormat),
    /// BibTeX with the types and fields of BibLaTeX.
    Biblatex,
}

impl Output {
    /// Every one of them.
    pub fn all() -> impl Iterator<Item = Self> {
        ExportFormat::ALL.into_iter().map(Self::Format).chain([Self::Biblatex])
    }

    /// The format that it is in.
    pub fn format(self) -> ExportFormat {
        match self {
            Self::Format(format) => format,
            Self::Biblatex => ExportFormat::Bibtex,
        }
    }
}

impl From<ExportFormat> for Output {
    fn from(format: ExportFormat) -> Self {
        Self::Format(format)
    }
}

impl FromStr for Output {
    type Err = UnknownFormat;

    fn from_str(name: &str) -> Result<Self, UnknownFormat> {
        if name.eq_ignore_ascii_case(BIBLATEX) {
            return Ok(Self::Biblatex);
        }
        let with_biblatex = |error: UnknownFormat| UnknownFormat {
            known: format!("{BIBLATEX}, {}", error.known),
            ..error
        };
        name.parse().map(Self::Format).map_err(with_biblatex)
    }
}

impl TryFrom<String> for Output {
    type Error = UnknownFormat;

    fn try_from(name: String) -> Result<Self, UnknownFormat> {
        name.parse()
    }
}

impl From<Output> for String {
    fn from(output: Output) -> Self {
        output.to_string()
    }
}

impl fmt::Display for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Format(format) => format.fmt(f),
            Self::Biblatex => f.pad(BIBLATEX),
        }
    }
}

impl JsonSchema for Output {
    fn schema_name() -> Cow<'static, str> {
        "Output".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": "string", "enum": Vec::from_iter(Self::all().map(String::from)) })
    }
}
