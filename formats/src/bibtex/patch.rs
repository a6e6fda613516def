//! Adds fields to a BibTeX file, and leaves every other byte of it as it was.
//!
//! Entries are found in the decoded text, and changed in the bytes. Both have the same lines, and
//! an edit stands beside punctuation, so its place is measured from an end of its line.

use std::ops::Range;

use bibmesh_ontology::{Entry, Kind, Name};
use encoding_rs::{Encoding, UTF_8, UTF_16BE};

use super::names::byline;
use super::syntax::{self, Record};
use crate::input::{Text, utf16};
use crate::latex::{self, Preamble};

/// A fact that an entry lacks.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Filling {
    /// Its byline.
    Authors(Vec<Name>),
    /// Its journal, proceedings, school or institution.
    Venue(String),
    /// Such as `12-19`.
    Pages(String),
    /// In its bare form.
    Doi(String),
}

impl Filling {
    /// The field for it, unless an entry of this kind has none.
    fn field(&self, entry: &Entry) -> Option<(&'static str, String)> {
        let has = |name| entry.original.fields.iter().any(|field| field.name == name);
        let (name, latex) = match self {
            Self::Authors(names) => ("author", byline(names)),
            Self::Pages(pages) => ("pages", latex::escape(pages).replace('-', "--")),
            Self::Doi(doi) => {
                return (!doi.contains(['{', '}', '\\'])).then(|| ("doi", doi.clone()));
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
                    Kind::Book => return None,
                    _ => "howpublished",
                };
                (name, latex::escape(venue))
            }
        };
        // Commands for accents are right in every encoding.
        let letter = |c: char| match latex::unit(c) {
            unit if !c.is_ascii() && c.is_alphabetic() && unit.is_ascii() && c < '\u{250}' => unit,
            _ => c.to_string().replace('–', "--").replace('—', "---").replace('’', "'"),
        };
        Some((
            name,
            String::from_iter(latex::mend(&latex, &mut Preamble::default()).chars().map(letter)),
        ))
    }
}

/// A BibTeX file that is being filled in.
pub struct Patch {
    /// The file, or its UTF-8 if it is in UTF-16.
    bytes: Vec<u8>,
    utf16: Option<&'static Encoding>,
    is_utf8: bool,
    text: String,
    /// Where each line is, without its end, in the text and in the bytes.
    lines: Vec<(Range<usize>, Range<usize>)>,
    edits: Vec<(Range<usize>, String)>,
}

impl Patch {
    /// `None` if the bytes could not be written back as they are, as those of a packed file.
    pub fn new(file: &[u8], encoding: Option<crate::Encoding>) -> Option<Self> {
        let utf16 = utf16(file);
        let bytes = match utf16 {
            Some(encoding) => encoding
                .decode_without_bom_handling_and_without_replacement(file)?
                .into_owned()
                .into_bytes(),
            None if file.starts_with(b"\x1f\x8b") => return None,
            None => file.into(),
        };
        let text =
            std::io::read_to_string(Text::new(file, encoding, None).ok()?.start(false)).ok()?;
        let lines = lines(text.as_bytes()).into_iter().zip(lines(&bytes)).collect();
        let is_utf8 = str::from_utf8(&bytes).is_ok()
            && encoding.is_none_or(|it| <&str>::from(it) == UTF_8.name());
        Some(Self {
            is_utf8: is_utf8 || utf16.is_some(),
            bytes,
            utf16,
            text,
            lines,
            edits: Vec::new(),
        })
    }

    /// Gives the entry that starts on `line` a fact, in the layout of its other fields. Returns
    /// false if the entry has a slip in its syntax or something else in that field, or if the
    /// file's encoding lacks a letter.
    pub fn fill(&mut self, line: u64, entry: &Entry, filling: &Filling) -> bool {
        let edit = self.edit(line, entry, filling);
        self.edits.extend(edit.clone());
        edit.is_some()
    }

    fn edit(&self, line: u64, entry: &Entry, filling: &Filling) -> Option<(Range<usize>, String)> {
        let (name, value) =
            filling.field(entry).filter(|(_, value)| self.is_utf8 || value.is_ascii())?;
        let (start, record) = self.record(line, entry)?;
        let text = &self.text[start..];
        let place = |offset: usize| self.place_of(start + offset);
        if let Some(at) = record.fields.iter().position(|(own, _)| own == name) {
            let old = record.spans[at].value.clone();
            let is_empty = text[old.clone()].trim_matches(['{', '}', '"']).trim().is_empty();
            return is_empty
                .then_some((place(old.start)?..place(old.end)?, format!("{{{value}}}")));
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
            if lead.trim().is_empty() { [self.line_end(line), lead].concat() } else { " ".into() };
        // A remark behind the last field stays there.
        match text[last.value.end..].trim_start_matches([' ', '\t', ',']).starts_with('%') {
            true => place(last.start).map(|at| (at..at, format!("{field},{gap}"))),
            false => place(last.value.end).map(|at| (at..at, format!(",{gap}{field}"))),
        }
    }

    /// Where the entry starts in the text, and its syntax.
    fn record(&self, line: u64, entry: &Entry) -> Option<(usize, Record)> {
        let (line, _) = self.lines.get(usize::try_from(line).ok()?.checked_sub(1)?)?;
        let starts = self.text[line.clone()].match_indices('@').map(|(at, _)| line.start + at);
        let records = starts.map(|start| (start, syntax::parse(&self.text[start..])));
        // The reader puts a digest behind a key that is repeated.
        let is_it = |key: &str| {
            entry.key.strip_prefix(key).is_some_and(|rest| rest.is_empty() || rest.starts_with('-'))
        };
        let mut found = records.filter(|(_, it)| it.kind == entry.original.kind && is_it(&it.key));
        found.next().filter(|(_, record)| record.is_clean() && found.next().is_none())
    }

    /// The offset in the bytes of one in the text.
    fn place_of(&self, offset: usize) -> Option<usize> {
        let (text, bytes) =
            self.lines.get(self.lines.partition_point(|(text, _)| text.end < offset))?;
        let (before, after) = self.text.as_bytes()[text.clone()].split_at(offset - text.start);
        let line = &self.bytes[bytes.clone()];
        let from_end = line.ends_with(after).then(|| bytes.end - after.len());
        from_end.or(line.starts_with(before).then_some(bytes.start + before.len()))
    }

    fn line_end(&self, line: u64) -> &'static str {
        let rest = &self.bytes[self.lines[line as usize - 1].1.end..];
        ["\r\n", "\r"].into_iter().find(|end| rest.starts_with(end.as_bytes())).unwrap_or("\n")
    }

    /// The file with all that was filled in.
    pub fn finish(mut self) -> Vec<u8> {
        self.edits.sort_by_key(|(place, _)| place.start);
        let (mut bytes, mut copied) = (Vec::with_capacity(self.bytes.len()), 0);
        for (place, new) in self.edits {
            bytes.extend(self.bytes[copied..place.start].iter().chain(new.as_bytes()));
            copied = place.end;
        }
        bytes.extend(&self.bytes[copied..]);
        let Some(encoding) = self.utf16 else { return bytes };
        let order = if encoding == UTF_16BE { u16::to_be_bytes } else { u16::to_le_bytes };
        String::from_utf8_lossy(&bytes).encode_utf16().flat_map(order).collect()
    }
}

fn lines(bytes: &[u8]) -> Vec<Range<usize>> {
    let (mut lines, mut start) = (Vec::new(), 0);
    for (at, byte) in bytes.iter().enumerate().filter(|(_, byte)| matches!(byte, b'\n' | b'\r')) {
        let ends_a_return = *byte == b'\n' && bytes[..at].ends_with(b"\r");
        lines.extend((!ends_a_return).then_some(start..at));
        start = at + 1;
    }
    lines.push(start..bytes.len());
    lines
}
