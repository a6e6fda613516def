//! The formats in which a query's results are written.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How results are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum ResultFormat {
    /// W3C's SPARQL results in JSON. Triples become rows of `subject`, `predicate` and `object`.
    Json,
    /// W3C's SPARQL results in XML.
    Xml,
    /// W3C's SPARQL results in CSV.
    Csv,
    /// W3C's SPARQL results in TSV.
    Tsv,
    /// For triples only.
    Turtle,
    /// For triples only.
    NTriples,
}

impl ResultFormat {
    /// Every format, with its name and media type.
    pub const NAMED: [(Self, &str, &str); 6] = [
        (Self::Json, "json", "application/sparql-results+json"),
        (Self::Xml, "xml", "application/sparql-results+xml"),
        (Self::Csv, "csv", "text/csv"),
        (Self::Tsv, "tsv", "text/tab-separated-values"),
        (Self::Turtle, "turtle", "text/turtle"),
        (Self::NTriples, "ntriples", "application/n-triples"),
    ];

    /// Its media type.
    pub fn media_type(self) -> &'static str {
        Self::NAMED[self as usize].2
    }

    pub(crate) fn is_rdf(self) -> bool {
        matches!(self, Self::Turtle | Self::NTriples)
    }
}

impl fmt::Display for ResultFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::NAMED[*self as usize].1)
    }
}

impl FromStr for ResultFormat {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let named = Self::NAMED.iter().find(|(_, known, _)| *known == name);
        named
            .map(|(format, ..)| *format)
            .ok_or("the formats are json, xml, csv, tsv, turtle and ntriples")
    }
}

/// A format for triples that [`ResultFormat`] does not have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum GraphFormat {
    /// RDF/XML.
    RdfXml,
    /// JSON-LD, without a context.
    JsonLd,
}

impl GraphFormat {
    /// Its media type.
    pub const fn media_type(self) -> &'static str {
        match self {
            Self::RdfXml => "application/rdf+xml",
            Self::JsonLd => "application/ld+json",
        }
    }
}

impl fmt::Display for GraphFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::RdfXml => "rdfxml",
            Self::JsonLd => "jsonld",
        })
    }
}
