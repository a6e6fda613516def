//! Detects a file's format from its start. Content outranks the extension, which people change.

use crate::error::Cause;
use crate::{Format, aminer, bibtex, endnote, medline, refworks, ris, table, web_of_science, yaml};

/// A format that has a reader of its own but shares a [`Format`] value with related formats.
#[derive(Clone, Copy)]
pub(crate) enum Variant {
    EndnoteTagged,
    EndnoteXml,
    Medline,
    RefWorks,
    PubmedXml,
    Mods,
    Arxiv,
    ZoteroRdf,
    WebOfScienceTable,
}

impl Variant {
    pub(crate) fn of(head: &str) -> Option<Self> {
        let head = head.trim_start();
        match xml_root(head).map(|root| root.trim_end_matches('/').to_lowercase()).as_deref() {
            Some("xml" | "records")
                if head.contains("<record") && !head.contains("openarchives") =>
            {
                Some(Self::EndnoteXml)
            }
            Some("pubmedarticleset" | "pubmedarticle" | "medlinecitationset") => {
                Some(Self::PubmedXml)
            }
            Some("mods" | "modscollection") => Some(Self::Mods),
            Some("feed") if head.contains("arxiv.org") => Some(Self::Arxiv),
            Some("rdf") if head.contains(ZOTERO) && !head.contains("UserItem") => {
                Some(Self::ZoteroRdf)
            }
            Some(_) => None,
            None if head.starts_with(['{', '[']) => None,
            None if yaml::is_yaml(head) => None,
            None if refworks::is_tagged(head) => Some(Self::RefWorks),
            None if medline::is_tagged(head) => Some(Self::Medline),
            None if endnote::is_tagged(head) && table::format(head).is_none() => {
                Some(Self::EndnoteTagged)
            }
            None => web_of_science::is_table(head).then_some(Self::WebOfScienceTable),
        }
    }

    fn family(self) -> Format {
        match self {
            Self::EndnoteTagged | Self::Medline | Self::RefWorks => Format::Ris,
            Self::EndnoteXml | Self::PubmedXml | Self::Mods | Self::Arxiv | Self::ZoteroRdf => {
                Format::OaiPmh
            }
            Self::WebOfScienceTable => Format::Tsv,
        }
    }

    /// Whether `format` covers this variant. `--format endnote` covers both of EndNote's formats,
    /// and `--format wos` both of Web of Science's.
    pub(crate) fn is_covered_by(self, format: Format) -> bool {
        format == self.family() || format == Format::Ris
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::EndnoteTagged | Self::EndnoteXml => "EndNote",
            Self::Medline | Self::PubmedXml => "PubMed",
            Self::RefWorks => "RefWorks",
            Self::Mods => "MODS",
            Self::Arxiv => "arXiv",
            Self::ZoteroRdf => "Zotero",
            Self::WebOfScienceTable => "Web of Science",
        }
    }
}

const ZOTERO: &str = "zotero.org/namespaces/export";

pub(crate) fn detect(head: &str, by_extension: Option<Format>) -> Result<Format, Cause> {
    let head = head.trim_start();
    if head.is_empty() && matches!(by_extension, None | Some(Format::OaiPmh)) {
        return Err(Cause::Empty);
    }
    if let Some(variant) = Variant::of(head) {
        return Ok(variant.family());
    }
    if let Some(root) = xml_root(head).filter(|_| !starts_with_triple(head)) {
        return xml_format(root, head, by_extension);
    }
    let by_content = json_format(head).or_else(|| text_format(head, by_extension));
    match (by_content, by_extension) {
        // Much Turtle starts like N-Triples, and all N-Triples is Turtle.
        (Some(Format::NTriples), Some(Format::NTriples)) => Ok(Format::NTriples),
        (Some(Format::NTriples), _) => Ok(Format::Turtle),
        (Some(Format::CslJson), Some(Format::JsonLd)) => Ok(Format::JsonLd),
        // The first line may be damaged, but a pretty-printed object is not JSON Lines.
        (Some(Format::CslJson), Some(Format::JsonLines)) if head.starts_with("{\"") => {
            Ok(Format::JsonLines)
        }
        (Some(format), _) => Ok(format),
        // `.xml` names no format by itself, and a workbook is not text.
        (None, Some(Format::OaiPmh | Format::Xlsx)) => Err(Cause::UnknownFormat),
        (None, Some(format)) => Ok(format),
        (None, None) => Err(Cause::UnknownFormat),
    }
}

fn lines(head: &str) -> impl Iterator<Item = &str> {
    head.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty())
}

fn text_format(head: &str, by_extension: Option<Format>) -> Option<Format> {
    if yaml::is_yaml(head) {
        return Some(Format::Yaml);
    }
    let marked = lines(head).find_map(|line| Some((line, format_of_line(line)?)));
    let Some((line, format)) = marked else {
        return aminer::is_aminer(head).then_some(Format::Aminer).or_else(|| table::format(head));
    };
    if by_extension == Some(format) {
        return by_extension;
    }
    // A table's cells may hold lines of any format, but only below its header.
    let above = head.split(line).next().filter(|above| !above.starts_with(['%', '#']));
    above.and_then(table::format).or(Some(format))
}

/// The format that this line could only be from.
fn format_of_line(line: &str) -> Option<Format> {
    let first_word = line.split_whitespace().next()?.to_lowercase();
    let declares = matches!(first_word.trim_start_matches('@'), "prefix" | "base");
    if declares && line.contains('<') && line.contains('>') {
        Some(Format::Turtle)
    } else if bibtex::starts_record(line) {
        Some(Format::Bibtex)
    } else if ris::starts_record(line) {
        Some(Format::Ris)
    } else if starts_with_triple(line) {
        Some(Format::NTriples)
    } else {
        None
    }
}

/// `<scheme:…>` and then an IRI or `a`. An XML tag is followed by no IRI.
fn starts_with_triple(text: &str) -> bool {
    let is_iri = |word: &str| word.starts_with('<') && word.ends_with('>') && word.contains(':');
    let mut words = text.split_whitespace();
    words.next().is_some_and(|subject| is_iri(subject) || subject.starts_with("_:"))
        && words.next().is_some_and(|predicate| is_iri(predicate) || predicate == "a")
}

/// The name of the first element, without its prefix.
fn xml_root(head: &str) -> Option<&str> {
    let mut rest = head.strip_prefix('<')?;
    while rest.starts_with(['?', '!']) {
        if rest.starts_with("!--") {
            (_, rest) = rest.split_once("-->")?;
        }
        (_, rest) = rest.split_once('<')?;
    }
    rest.split(|c: char| c.is_whitespace() || c == '>').next()?.rsplit(':').next()
}

fn xml_format(root: &str, head: &str, by_extension: Option<Format>) -> Result<Format, Cause> {
    match (root.trim_end_matches('/').to_lowercase().as_str(), by_extension) {
        ("oai-pmh" | "listrecords", _) => Ok(Format::OaiPmh),
        ("dblp" | "dblpperson", _) => Ok(Format::Dblp),
        ("document" | "documents", _) if head.contains("<title") => Ok(Format::Citeseerx),
        // Imported as plain RDF, the file would be shared whole, private notes included.
        ("rdf", _) if head.contains(ZOTERO) => Err(Cause::Unsupported(
            "Zotero's Bibliontology RDF; export the library as Zotero RDF or as BibTeX",
        )),
        ("rdf", _) => Ok(Format::RdfXml),
        ("html", _) => Err(Cause::Unsupported("a web page, not a bibliography")),
        _ if head.contains("openarchives.org/OAI/2.0") => Ok(Format::OaiPmh),
        (_, Some(format)) if format.is_rdf() => Ok(format),
        _ if head.contains("xmlns:rdf=") => Ok(Format::RdfXml),
        _ => Err(Cause::UnknownFormat),
    }
}

fn json_format(head: &str) -> Option<Format> {
    let inner = head.strip_prefix('[').unwrap_or(head).trim_start();
    let is_json = inner.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with('"'));
    if !is_json {
        return (head.starts_with('[') && inner.trim_end() == "]").then_some(Format::CslJson);
    }
    let mut lines = lines(head);
    let is_object = |line: &str| line.starts_with('{') && line.ends_with('}');
    if lines.next().is_some_and(is_object) && lines.next().is_some_and(|l| l.starts_with('{')) {
        Some(Format::JsonLines)
    } else if ["\"@context\"", "\"@id\"", "\"@graph\""].iter().any(|key| head.contains(key)) {
        Some(Format::JsonLd)
    } else {
        Some(Format::CslJson)
    }
}
