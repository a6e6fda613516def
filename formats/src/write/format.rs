use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

use crate::{Format, UnknownFormat};

/// A format that can be written. It has the name of the [`Format`] that reads it back, or
/// `biblatex` or `markdown`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "&str", try_from = "String")]
pub enum ExportFormat {
    /// BibTeX for the classic styles, in UTF-8.
    #[default]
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
    /// BibTeX with the types and fields of BibLaTeX, for Biber.
    Biblatex,
    /// A list of references for people to read. It cannot be imported.
    Markdown,
}

impl ExportFormat {
    /// All export formats.
    pub const ALL: [Self; 8] = [
        Self::Bibtex,
        Self::Ris,
        Self::CslJson,
        Self::Csv,
        Self::Turtle,
        Self::NTriples,
        Self::Biblatex,
        Self::Markdown,
    ];

    /// The format that reads it back.
    pub fn format(self) -> Option<Format> {
        Some(match self {
            Self::Bibtex | Self::Biblatex => Format::Bibtex,
            Self::Ris => Format::Ris,
            Self::CslJson => Format::CslJson,
            Self::Csv => Format::Csv,
            Self::Turtle => Format::Turtle,
            Self::NTriples => Format::NTriples,
            Self::Markdown => return None,
        })
    }

    /// Whether the format holds triples, not entries.
    pub fn is_rdf(self) -> bool {
        self.format().is_some_and(Format::is_rdf)
    }

    /// Whether it is BibTeX of either kind.
    pub fn is_bibtex(self) -> bool {
        self.format() == Some(Format::Bibtex)
    }

    /// For HTTP's `Content-Type`.
    pub fn media_type(self) -> &'static str {
        match self {
            Self::Bibtex | Self::Biblatex => "application/x-bibtex",
            Self::Ris => "application/x-research-info-systems",
            Self::CslJson => "application/vnd.citationstyles.csl+json",
            Self::Csv => "text/csv",
            Self::Turtle => "text/turtle",
            Self::NTriples => "application/n-triples",
            Self::Markdown => "text/markdown",
        }
    }
}

impl From<ExportFormat> for &'static str {
    fn from(format: ExportFormat) -> Self {
        match format.format() {
            _ if format == ExportFormat::Biblatex => "biblatex",
            Some(read_as) => read_as.into(),
            None => "markdown",
        }
    }
}

impl FromStr for ExportFormat {
    type Err = UnknownFormat;

    fn from_str(name: &str) -> Result<Self, UnknownFormat> {
        let named = Self::ALL.into_iter().find(|it| name.eq_ignore_ascii_case((*it).into()));
        let aliased = || {
            let read_as = Some(name.parse().ok()?);
            Self::ALL.into_iter().find(|it| it.format() == read_as)
        };
        let known = || Self::ALL.map(<&str>::from).join(", ");
        named.or_else(aliased).ok_or_else(|| UnknownFormat { name: name.into(), known: known() })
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
        f.pad((*self).into())
    }
}

impl JsonSchema for ExportFormat {
    fn schema_name() -> Cow<'static, str> {
        "ExportFormat".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": "string", "enum": Self::ALL.map(<&str>::from) })
    }
}
