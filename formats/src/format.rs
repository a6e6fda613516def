use std::borrow::Cow;
use std::fmt;
use std::path::Path;
use std::str::FromStr;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

/// A format that can be read. It is written as its name, such as `csl-json`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "&str", try_from = "String")]
pub enum Format {
    /// BibTeX and BibLaTeX.
    Bibtex,
    /// Tagged text: RIS, and that of Web of Science, EndNote, MEDLINE and RefWorks.
    Ris,
    /// A JSON array of CSL items, or a reply of Crossref, OpenAlex or Semantic Scholar.
    CslJson,
    /// One JSON object a line, with CSL's names or plain ones.
    JsonLines,
    /// A table with commas or semicolons.
    Csv,
    /// A table with tabs.
    Tsv,
    /// A workbook of Excel or LibreOffice, whose sheets are tables.
    Xlsx,
    /// CSL-YAML or Hayagriva.
    Yaml,
    /// OAI-PMH responses in Dublin Core, such as CiteSeerX's, and other XML formats that are
    /// recognised by their root element: EndNote's, PubMed's, MODS and Zotero's RDF.
    OaiPmh,
    /// CiteSeerX's XML for one paper and its citations.
    Citeseerx,
    /// DBLP's XML.
    Dblp,
    /// AMiner's `#*` text.
    Aminer,
    /// RDF as Turtle.
    Turtle,
    /// RDF as N-Triples.
    NTriples,
    /// RDF as XML.
    RdfXml,
    /// RDF as JSON-LD.
    JsonLd,
}

/// Each format with its name, its aliases and its extensions.
const SPELLINGS: [(Format, &str, &[&str], &[&str]); 16] = [
    (Format::Bibtex, "bibtex", &[], &["bib", "bibtex", "biblatex"]),
    (
        Format::Ris,
        "ris",
        &["wos", "endnote", "medline", "pubmed", "refworks"],
        &["ris", "ciw", "enw", "nbib"],
    ),
    (Format::CslJson, "csl-json", &["csl", "crossref", "openalex", "semantic-scholar"], &["json"]),
    (Format::JsonLines, "jsonl", &["jsonlines"], &["jsonl", "ndjson"]),
    (Format::Csv, "csv", &[], &["csv"]),
    (Format::Tsv, "tsv", &[], &["tsv", "tab"]),
    (Format::Xlsx, "xlsx", &[], &["xlsx", "xls", "ods"]),
    (Format::Yaml, "yaml", &["csl-yaml", "hayagriva"], &["yaml", "yml"]),
    (
        Format::OaiPmh,
        "oai-pmh",
        &["oai", "endnote-xml", "pubmed-xml", "zotero-rdf"],
        &["xml", "mods"],
    ),
    (Format::Citeseerx, "citeseerx", &["citeseer"], &[]),
    (Format::Dblp, "dblp", &[], &[]),
    (Format::Aminer, "aminer", &["arnetminer"], &["aminer"]),
    (Format::Turtle, "turtle", &[], &["ttl"]),
    (Format::NTriples, "ntriples", &[], &["nt"]),
    (Format::RdfXml, "rdfxml", &[], &["rdf", "owl", "rdfs"]),
    (Format::JsonLd, "jsonld", &[], &["jsonld"]),
];

impl Format {
    /// Whether the format holds triples, not entries.
    pub fn is_rdf(self) -> bool {
        matches!(self, Self::Turtle | Self::NTriples | Self::RdfXml | Self::JsonLd)
    }

    /// The format that a file's extension suggests, looking through `.gz`. Several formats share
    /// `.xml` and `.json`; a [`Reader`](crate::Reader) tells them apart by content.
    pub fn from_path(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        let (_, extension) = name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?;
        SPELLINGS.iter().find(|(.., known)| known.contains(&extension)).map(|(format, ..)| *format)
    }

    pub(crate) fn names() -> String {
        SPELLINGS.map(|(_, name, ..)| name).join(", ") + ", endnote, medline, mods, refworks"
    }
}

/// The error for an unknown format name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{name}` is not one of the formats: {known}")]
pub struct UnknownFormat {
    pub(crate) name: String,
    pub(crate) known: String,
}

impl FromStr for Format {
    type Err = UnknownFormat;

    fn from_str(name: &str) -> Result<Self, UnknownFormat> {
        let bare = |name: &str| name.to_lowercase().replace(['-', '_', '/', '.', ' '], "");
        let wanted = bare(name);
        let found = SPELLINGS.iter().find(|(_, name, aliases, extensions)| {
            // `xml` alone does not say which XML.
            let others = aliases.iter().chain(*extensions).filter(|other| **other != "xml");
            others.chain([name]).any(|spelling| bare(spelling) == wanted)
        });
        let unknown = || UnknownFormat { name: name.into(), known: Self::names() };
        found.map(|(format, ..)| *format).ok_or_else(unknown)
    }
}

impl TryFrom<String> for Format {
    type Error = UnknownFormat;

    fn try_from(name: String) -> Result<Self, UnknownFormat> {
        name.parse()
    }
}

impl From<Format> for &'static str {
    fn from(format: Format) -> Self {
        SPELLINGS[format as usize].1
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad((*self).into())
    }
}

impl JsonSchema for Format {
    fn schema_name() -> Cow<'static, str> {
        "Format".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": "string", "enum": SPELLINGS.map(|(_, name, ..)| name) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_format_is_spelled_by_its_name() {
        for (format, name, ..) in SPELLINGS {
            assert_eq!(format.to_string(), name);
            assert_eq!(name.parse(), Ok(format));
            assert_eq!(serde_json::to_value(format).unwrap(), name);
            assert_eq!(serde_json::from_value::<Format>(name.into()).unwrap(), format);
        }
        assert_eq!("N-Triples".parse(), Ok(Format::NTriples));
        assert!("xml".parse::<Format>().unwrap_err().to_string().contains("bibtex, ris, csl-json"));
    }

    #[test]
    fn an_extension_shows_through_gzip_and_capitals() {
        let of = |name| Format::from_path(Path::new(name));
        assert_eq!(of("dir/Refs.BIB.gz"), Some(Format::Bibtex));
        assert_eq!([of("paper.pdf"), of("notes.txt"), of("bib"), of("x.gz")], [None; 4]);
    }
}
