//! The formats in which a query's results are written.

use std::fmt;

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
    /// For triples only.
    RdfXml,
    /// For triples only, without a context.
    JsonLd,
}

impl ResultFormat {
    /// Every format, with its media type.
    pub const ALL: [(Self, &str); 8] = [
        (Self::Json, "application/sparql-results+json"),
        (Self::Xml, "application/sparql-results+xml"),
        (Self::Csv, "text/csv"),
        (Self::Tsv, "text/tab-separated-values"),
        (Self::Turtle, "text/turtle"),
        (Self::NTriples, "application/n-triples"),
        (Self::RdfXml, "application/rdf+xml"),
        (Self::JsonLd, "application/ld+json"),
    ];

    /// Its media type.
    pub fn media_type(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    /// Whether it is a syntax for triples.
    pub fn is_rdf(self) -> bool {
        !matches!(self, Self::Json | Self::Xml | Self::Csv | Self::Tsv)
    }
}

impl fmt::Display for ResultFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
