//! Adds fields to a BibTeX file, and leaves every other byte of it as it was.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::LazyLock;

use bibmesh_ontology::{Entry, Kind, Name};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use regex::Regex;

use super::names::byline;
use super::syntax::{self, ParsedEntry};
use crate::input::encoding_of;
use crate::latex::{self, Preamble};
use crate::pattern;

/// A fact that an entry lacks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Filling {
    /// Its byline, and whether that ends in "and others".
    Authors(Vec<Name>, bool),
    /// Its journal, proceedings, school or institution.
    Venue(String),
    /// Such as `12-19`.
    Pages(String),
    /// In its bare form.
    Doi(String),
}

impl Filling {
    /// The field for it, unless the entry should have none, or its value could stop LaTeX.
    fn field(&self, entry: &Entry, underscore: Option<&str>) -> Option<(&'static str, String)> {
        let has = |name| entry.original.fields.iter().any(|field| field.name == name);
        let (name, latex) = match self {
            // The parent may be in another file, and a field of the entry's own would override the parent's.
            Self::Authors(..) | Self::Venue(_) if has("crossref") || has("xdata") => return None,
            // Styles print the editors only of a work that has no authors.
            Self::Authors(..) if has("editor") => return None,
            Self::Authors(names, has_more) => {
                ("author", byline(names) + if *has_more { " and others" } else { "" })
            }
            Self::Pages(pages) => ("pages", latex::escape(pages).replace('-', "--")),
            Self::Doi(doi) if doi.contains('\\') => return None,
            Self::Doi(doi) => {
                let is_safe = |c: char| c.is_ascii_alphanumeric() || "./-_():;+".contains(c);
                let doi =
                    if doi.contains('_') { doi.replace('_', underscore?) } else { doi.clone() };
                return doi.replace('\\', "").chars().all(is_safe).then_some(("doi", doi));
            }
            Self::Venue(venue) => {
                let name = match entry.description()?.kind {
                    Kind::Article
                        if has("journaltitle")
                            || (has("date") && !has("year") && !has("journal")) =>
                    {
                        "journaltitle"
                    }
                    Kind::Article => "journal",
                    Kind::ConferencePaper | Kind::Chapter => "booktitle",
                    Kind::Thesis if entry.original.kind != "thesis" => "school",
                    Kind::Thesis | Kind::Report => "institution",
                    _ => return None,
                };
                (name, latex::escape(venue))
            }
        };
        // Accents are written as LaTeX commands, which work in every encoding.
        let letter = |c: char| match latex::unit(c) {
            unit if !c.is_ascii() && c.is_alphabetic() && unit.is_ascii() && c < '\u{250}' => unit,
            _ => c.to_string().replace('–', "--").replace('—', "---").replace('’', "'"),
        };
        Some((
            name,
            String::from_iter(latex::repair(&latex, &mut Preamble::default()).chars().map(letter)),
        ))
    }
}

/// A BibTeX file that is being filled in.
pub struct Patch {
    encoding: &'static Encoding,
    original: String,
    /// The same text at the same offsets, in which every line ends in `\n`.
    text: String,
    /// The offset at which each line starts.
    lines: Vec<usize>,
    edits: Vec<(Range<usize>, String)>,
    underscore: Option<&'static str>,
}

impl Patch {
    /// `None` if the file could not be written back byte for byte, as when it is gzipped.
    pub fn new(file: &[u8], named: Option<crate::Encoding>) -> Option<Self> {
        let encoding = encoding_of(file, named.map(|named| named.0), true);
        let original = encoding.decode_without_bom_handling(file).0.into_owned();
        let text = original.replace("\r\n", " \n").replace('\r', "\n");
        let lines = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        (!file.starts_with(b"\x1f\x8b") && encode(&original, encoding) == file).then_some(Self {
            encoding,
            underscore: underscore_in_dois(&text),
            original,
            text,
            lines,
            edits: Vec::new(),
        })
    }

    /// Adds a field to the entry that starts on `line`, laid out like its other fields. Returns
    /// false if the entry has a syntax error or already has a value in that field, or if the file's
    /// encoding cannot represent the new value.
    pub fn fill(&mut self, line: u64, entry: &Entry, filling: &Filling) -> bool {
        let edit = self.edit(line, entry, filling);
        self.edits.extend(edit.clone());
        edit.is_some()
    }

    fn edit(&self, line: u64, entry: &Entry, filling: &Filling) -> Option<(Range<usize>, String)> {
        // A letter that the file does not have yet may be one that its encoding or its fonts lack.
        let is_printable =
            |value: &String| value.chars().all(|c| c.is_ascii() || self.original.contains(c));
        let (name, value) =
            filling.field(entry, self.underscore).filter(|(_, it)| is_printable(it))?;
        let (start, record) = self.record(line, entry)?;
        let text = &self.text[start..];

        if let Some(at) = record.fields.iter().position(|(own, _)| own == name) {
            let old = record.spans[at].value.clone();
            let is_empty = text[old.clone()].trim_matches(['{', '}', '"']).trim().is_empty();
            return is_empty
                .then_some((start + old.start..start + old.end, format!("{{{value}}}")));
        }

        let last = record.spans.last()?;
        let lead = text[..last.start].rsplit('\n').next()?;
        let head = &text[last.start..last.value.start];
        let (written, sign) =
            head.split_at(head.find([' ', '\t', '=']).filter(|_| !head.contains(['\n', '%']))?);
        let sign = match sign.find('=') {
            Some(padding @ 2..) => format!(
                "{:1$}{2}",
                "",
                (written.len() + padding).saturating_sub(name.len()).max(1),
                &sign[padding..]
            ),
            _ => sign.into(),
        };
        let field = format!("{name}{sign}{{{value}}}");
        let gap =
            if lead.trim().is_empty() { [self.line_end(start), lead].concat() } else { " ".into() };
        // A `%` comment after the last field must stay with that field.
        let (at, added) =
            match text[last.value.end..].trim_start_matches([' ', '\t', ',']).starts_with('%') {
                true => (last.start, format!("{field},{gap}")),
                false => (last.value.end, format!(",{gap}{field}")),
            };
        Some((start + at..start + at, added))
    }

    /// Where the entry starts in the text, and its syntax.
    fn record(&self, line: u64, entry: &Entry) -> Option<(usize, ParsedEntry)> {
        let first = *self.lines.get(usize::try_from(line).ok()?.checked_sub(1)?)?;
        let starts =
            self.text[first..].lines().next()?.match_indices('@').map(|(at, _)| first + at);
        let records = starts.map(|start| (start, syntax::parse(&self.text[start..])));
        // The reader appends a digest to a duplicate key.
        let is_it = |key: &str| {
            entry.key.strip_prefix(key).is_some_and(|rest| rest.is_empty() || rest.starts_with('-'))
        };
        let mut found = records.filter(|(_, it)| it.kind == entry.original.kind && is_it(&it.key));
        found.next().filter(|(_, record)| record.is_clean() && found.next().is_none())
    }

    /// The line end that the file has next after this offset.
    fn line_end(&self, offset: usize) -> &'static str {
        let rest = self.original[offset..].trim_start_matches(|c| !matches!(c, '\r' | '\n'));
        ["\r\n", "\r"].into_iter().find(|end| rest.starts_with(end)).unwrap_or("\n")
    }

    /// The file with all that was filled in.
    pub fn finish(mut self) -> Vec<u8> {
        self.edits.sort_by_key(|(place, _)| place.start);
        let (mut text, mut copied) = (String::new(), 0);
        for (place, new) in &self.edits {
            text.extend([&self.original[copied..place.start], new]);
            copied = place.end;
        }
        encode(&(text + &self.original[copied..]), self.encoding)
    }
}

/// How a file writes the `_` in a DOI, if it shows that. A bare one stops LaTeX under some styles,
/// and `\_` breaks the link under others.
fn underscore_in_dois(text: &str) -> Option<&'static str> {
    static DOI: LazyLock<Regex> =
        LazyLock::new(|| pattern(r#"(?i)\bdoi\s*=\s*[{"][^\s_,"]*?(\{?\\)?_"#));
    static BIBLATEX: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?i)\bjournaltitle\s*="));
    let ways = BTreeSet::from_iter(DOI.captures_iter(text).map(|it| it.get(1).is_some()));
    match Vec::from_iter(ways)[..] {
        [true] => Some(r"\_"),
        [false] => Some("_"),
        [] if BIBLATEX.is_match(text) => Some("_"),
        _ => None,
    }
}

/// encoding_rs does not write UTF-16.
fn encode(text: &str, encoding: &'static Encoding) -> Vec<u8> {
    match encoding {
        _ if encoding == UTF_16LE => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ if encoding == UTF_16BE => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => encoding.encode(text).0.into(),
    }
}
