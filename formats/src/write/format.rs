use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Format, UnknownFormat};

/// A format that can be written. It has the name of the [`Format`] that reads it back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "Format", try_from = "String")]
pub enum ExportFormat {
    /// BibTeX, in UTF-8.
    Bibtex,
    /// RIS.
    Ris,
    /// A JSON array of CSL items.
    CslJson,
    /// A table with commas.
    Csv,
    /// RDF as Turtle.
    Turtle,
    /// RDF as N-Triples.
    NTriples,
}

impl ExportFormat {
    /// Every one.
    pub const ALL: [Self; 6] =
        [Self::Bibtex, Self::Ris, Self::CslJson, Self::Csv, Self::Turtle, Self::NTriples];

    /// Whether the format holds triples, not entries.
    pub fn is_rdf(self) -> bool {
        Format::from(self).is_rdf()
    }

    /// For HTTP's `Content-Type`.
    pub fn media_type(self) -> &'static str {
        match self {
            Self::Bibtex => "application/x-bibtex",
            Self::Ris => "application/x-research-info-systems",
            Self::CslJson => "application/vnd.citationstyles.csl+json",
            Self::Csv => "text/csv",
            Self::Turtle => "text/turtle",
            Self::NTriples => "application/n-triples",
        }
    }
}

impl From<ExportFormat> for Format {
    fn from(format: ExportFormat) -> Self {
        match format {
            ExportFormat::Bibtex => Self::Bibtex,
            ExportFormat::Ris => Self::Ris,
            ExportFormat::CslJson => Self::CslJson,
            ExportFormat::Csv => Self::Csv,
            ExportFormat::Turtle => Self::Turtle,
            ExportFormat::NTriples => Self::NTriples,
        }
    }
}

impl FromStr for ExportFormat {
    type Err = UnknownFormat;

    fn from_str(name: &str) -> Result<Self, UnknownFormat> {
        let wanted = name.parse::<Format>().ok();
        let known = || Self::ALL.map(|format| format.to_string()).join(", ");
        let found = Self::ALL.into_iter().find(|format| Some(Format::from(*format)) == wanted);
        found.ok_or_else(|| UnknownFormat { name: name.into(), known: known() })
    }
}

impl TryFrom<String> for ExportFormat {
    type Error = UnknownFormat;

    fn try_from(name: String) -> Result<Self, UnknownFormat> {
        name.parse()
    }
}

impl fmt::Display for ExportFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Format::from(*self).fmt(f)
    }
}
