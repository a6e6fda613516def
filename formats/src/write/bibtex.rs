use std::fmt::Write;

use bibmesh_ontology::{Field, Kind, Name, Original, Scheme};

use super::record::Record;
use crate::bibtex::{FACTS, MONTHS};
use crate::draft::Fact;

/// Values are balanced, for the reader lets no others through.
pub(super) fn original(key: &str, Original { kind, fields, .. }: &Original) -> String {
    if kind != "preamble" {
        return entry(kind, key, fields);
    }
    let text: String = fields.iter().map(|field| field.value.as_str()).collect();
    let (open, close) =
        if text.contains('"') || text.ends_with('\\') { ('{', '}') } else { ('"', '"') };
    format!("@preamble{{{open}{text}{close}}}\n")
}

fn entry(kind: &str, key: &str, fields: &[Field]) -> String {
    let mut entry = format!("@{kind}{{{key},\n");
    for Field { name, value } in fields {
        // As a macro, a month follows the style and the language of the document.
        let _ = match name == "month" && MONTHS.contains(&value.as_str()) {
            true => writeln!(entry, "  month = {},", value[..3].to_lowercase()),
            false => writeln!(entry, "  {name} = {{{value}}},"),
        };
    }
    entry + "}\n"
}

pub(super) fn record(record: &Record) -> String {
    let (kind, venue) = match record.description.kind {
        Kind::Article => ("article", "journal"),
        Kind::ConferencePaper => ("inproceedings", "booktitle"),
        Kind::Book => ("book", "booktitle"),
        Kind::Chapter => ("incollection", "booktitle"),
        Kind::Thesis => ("phdthesis", "school"),
        Kind::Report => ("techreport", "institution"),
        Kind::Manual => ("manual", "howpublished"),
        Kind::Manuscript => ("unpublished", "howpublished"),
        Kind::Webpage => ("online", "howpublished"),
        Kind::Patent => ("patent", "howpublished"),
        Kind::Document => ("misc", "howpublished"),
    };
    let text = |fact| escape(&record.text(fact));
    let address = |fact| verbatim(&record.text(fact));
    let byline = |fact| record.names(fact).iter().map(name).collect::<Vec<_>>().join(" and ");
    let described = [
        ("author", byline(Fact::Authors)),
        ("editor", byline(Fact::Editors)),
        ("title", text(Fact::Title)),
        (venue, text(Fact::Venue)),
        ("year", text(Fact::Date)),
        ("volume", text(Fact::Volume)),
        ("number", text(Fact::Number)),
        ("pages", text(Fact::Pages).replace('-', "--")),
        ("publisher", text(Fact::Publisher)),
        ("doi", address(Fact::Id(Scheme::Doi))),
        ("isbn", text(Fact::Id(Scheme::Isbn))),
        ("issn", text(Fact::Id(Scheme::Issn))),
        ("identifiers", address(Fact::Identifiers)),
        ("citedworks", address(Fact::Citations)),
        ("url", address(Fact::Urls)),
        ("keywords", text(Fact::Keywords)),
        ("classification", text(Fact::Classes)),
        ("abstract", text(Fact::Abstract)),
    ];
    let described = described.into_iter().filter(|(_, value)| !value.is_empty());
    let mut fields: Vec<Field> =
        described.map(|(name, value)| Field { name: name.into(), value }).collect();
    for Field { name, value } in record.rest() {
        let mut name = field_name(&name);
        // Under a name that means something in BibTeX, a private field could turn public.
        let has_meaning = |name: &str| {
            FACTS.iter().any(|(own, _)| *own == name)
                || matches!(name, "crossref" | "xdata" | "chapter")
        };
        while has_meaning(&name) || fields.iter().any(|field| field.name == name) {
            name.insert_str(0, "x-");
        }
        fields.push(Field { name, value: escape(&value) });
    }
    entry(kind, &record.key, &fields)
}

/// Another format's key, in the characters that BibTeX and LaTeX allow.
pub(super) fn key(foreign: &str) -> String {
    foreign.replace(|c: char| c.is_whitespace() || ",{}()\\#%~\"'=".contains(c), "_")
}

fn field_name(foreign: &str) -> String {
    let name = foreign.to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "-");
    match name.as_str() {
        "n1" | "notes" => "note".into(),
        _ if name.starts_with(|c: char| c.is_ascii_alphabetic()) => name,
        _ => format!("x-{name}"),
    }
}

fn name(name: &Name) -> String {
    let part = |text: &str| {
        let divides = text.contains([',', ';', '='])
            || text.split(' ').any(|word| word.eq_ignore_ascii_case("and"));
        let is_body = name.given.is_empty() && text.contains(' ');
        if divides || is_body { format!("{{{}}}", escape(text)) } else { escape(text) }
    };
    let parts = [&name.family, &name.suffix, &name.given].into_iter().filter(|it| !it.is_empty());
    parts.map(|text| part(text)).collect::<Vec<_>>().join(", ")
}

/// LaTeX that prints `text`. It has no brace or backslash of the text's own.
fn escape(text: &str) -> String {
    let mut latex = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\\' => latex.push_str("\\textbackslash{}"),
            '{' => latex.push_str("\\textbraceleft{}"),
            '}' => latex.push_str("\\textbraceright{}"),
            '~' => latex.push_str("\\textasciitilde{}"),
            '^' => latex.push_str("\\textasciicircum{}"),
            '$' | '&' | '%' | '#' | '_' => latex.extend(['\\', c]),
            '-' | '`' | '\'' if latex.ends_with(c) => latex.extend(['{', '}', c]),
            _ => latex.push(c),
        }
    }
    latex
}

/// An address is not LaTeX, so what could end its field is percent-encoded.
fn verbatim(address: &str) -> String {
    let codes = [('\\', "%5C"), ('{', "%7B"), ('}', "%7D"), ('^', "%5E")];
    codes.iter().fold(address.into(), |address: String, (c, code)| address.replace(*c, code))
}
