//! BibTeX and BibLaTeX that LaTeX accepts.

mod convert;
mod names;
mod titles;

use std::fmt::Write;

use bibmesh_ontology::{Field, Original};

pub(super) use self::convert::{converted, field_name};
use crate::bibtex::{CLASSIC_TYPES, is_illegal_in_key};
use crate::draft::{Degree, MONTHS};
use crate::latex::{self, Preamble};

/// The fields that the standard styles of either kind print.
const PRINTED: &str = "addendum address booktitle booksubtitle chapter edition eid eventtitle \
    howpublished institution isbn isrn issn issue issuetitle journal journalsubtitle journaltitle \
    key language location maintitle month note number organization origtitle pages pagetotal part \
    publisher school series shortjournal shorttitle subtitle title titleaddon type venue version \
    volume volumes year";

const BYLINES: [&str; 6] =
    ["author", "editor", "bookauthor", "holder", "translator", "shortauthor"];

/// Biber hands these on to LaTeX too, which reads them and does not print them.
const READ: [&str; 5] = ["abstract", "annotation", "annote", "keywords", "library"];

/// The program that will read the file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flavour {
    /// BibTeX itself, with its standard styles.
    Classic,
    /// Biber.
    Biblatex,
}

/// Writes the entries of one file.
pub(super) struct Entries {
    pub(super) flavour: Flavour,
    preamble: Preamble,
}

impl Entries {
    pub(super) fn new(flavour: Flavour) -> Self {
        Self { flavour, preamble: Preamble::default() }
    }

    /// The values' braces are balanced, because the reader accepts no other values.
    pub(super) fn entry(&mut self, key: &str, Original { kind, fields, .. }: &Original) -> String {
        if kind == "preamble" {
            let text = String::from_iter(fields.iter().map(|field| field.value.as_str()));
            self.preamble.learn(&text);
            return preamble(&text);
        }
        if kind == "comment" {
            return format!(
                "@Comment{{{}}}\n",
                String::from_iter(fields.iter().map(|it| it.value.as_str()))
            );
        }
        let (mut kind, mut fields) = (kind.as_str(), fields.clone());
        if self.flavour == Flavour::Classic {
            kind = make_classic(kind, &mut fields);
        }
        let mut entry = format!("@{kind}{{{key},\n");
        for Field { name, value } in fields {
            // As a macro, a month follows the style and the language of the document.
            let _ = match name == "month" && MONTHS.contains(&value.as_str()) {
                true => writeln!(entry, "  month = {},", value[..3].to_lowercase()),
                false => writeln!(entry, "  {name} = {{{}}},", self.value(&name, value)),
            };
        }
        entry + "}\n"
    }

    fn value(&mut self, name: &str, value: String) -> String {
        if BYLINES.contains(&name) {
            let byline = self.repaired(&names::well_formed(value));
            if self.flavour == Flavour::Classic {
                names::with_whole_letters(&byline)
            } else {
                byline
            }
        } else if matches!(name, "title" | "subtitle") {
            titles::protected(&self.repaired(&value))
        } else if PRINTED.split(' ').any(|printed| printed == name) {
            self.repaired(&value)
        } else if READ.contains(&name) {
            latex::safe_to_read(&value)
        } else {
            value
        }
    }

    fn repaired(&mut self, value: &str) -> String {
        let repaired = latex::repair(value, &mut self.preamble);
        match self.flavour {
            Flavour::Classic => repaired,
            Flavour::Biblatex => latex::for_biber(&repaired, &mut self.preamble),
        }
    }

    /// The preamble, which we write last. BibTeX accepts one anywhere in the file.
    pub(super) fn finish(&self) -> String {
        self.preamble.text().map(|text| format!("\n{}", preamble(&text))).unwrap_or_default()
    }
}

fn preamble(text: &str) -> String {
    let (open, close) =
        if text.contains('"') || text.ends_with('\\') { ('{', '}') } else { ('"', '"') };
    format!("@preamble{{{open}{text}{close}}}\n")
}

/// The type that classic styles know for one of BibLaTeX's, and the fields that they need. What
/// the type was goes into `entrysubtype`, from which an import takes it again.
fn make_classic<'a>(kind: &'a str, fields: &mut Vec<Field>) -> &'a str {
    let value = |fields: &[Field], name: &str| {
        fields.iter().find(|field| field.name == name).map(|field| field.value.clone())
    };
    let is_masters = value(fields, "type").is_some_and(|it| it.to_lowercase().starts_with("ma"));
    let classic = match CLASSIC_TYPES.iter().find(|(own, _)| *own == kind) {
        Some(("thesis", _)) if is_masters => "mastersthesis",
        Some((_, "misc")) if value(fields, "entrysubtype").is_some() => kind,
        Some((_, classic)) => classic,
        None => kind,
    };
    let year = value(fields, "date")
        .and_then(|date| Some(date.get(..4)?.parse::<u16>().ok()?.to_string()));
    let needed = [
        ("year", year),
        ("journal", value(fields, "journaltitle")),
        ("school", value(fields, "institution").filter(|_| kind == "thesis")),
        ("address", value(fields, "location").filter(|_| value(fields, "date").is_some())),
        ("type", (kind == "thesis").then(|| "Thesis".into())),
        ("note", (kind == "unpublished").then(|| "Unpublished".into())),
        ("entrysubtype", (classic == "misc" && kind != "misc").then(|| kind.into())),
    ];
    for (name, needed) in needed {
        let needed = needed.filter(|_| value(fields, name).is_none());
        fields.extend(needed.map(|value| Field { name: name.into(), value }));
    }
    // BibLaTeX has keys for these, which a classic style would print as they are.
    for Field { value, .. } in fields.iter_mut().filter(|field| field.name == "type") {
        match value.as_str() {
            "mathesis" | "phdthesis" => *value = Degree::of(value).map_or("", Degree::name).into(),
            "techreport" => *value = "Technical report".into(),
            _ => {}
        }
    }
    classic
}

/// Another format's key, in the characters that BibTeX and LaTeX allow.
pub(super) fn key(foreign: &str) -> String {
    foreign.replace(is_illegal_in_key, "_")
}
