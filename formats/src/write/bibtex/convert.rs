//! A paper from any other source, as the entry that a person would have written for it.

use bibmesh_ontology::{Dialect, Field, Kind, Original, Scheme};

use super::{Flavour, titles};
use crate::bibtex::{FACTS, byline};
use crate::draft::{Degree, Fact};
use crate::latex::escape;
use crate::write::record::Conversion;

pub(in crate::write) fn converted(record: &Conversion, flavour: Flavour) -> Original {
    let is_classic = flavour == Flavour::Classic;
    let either = |classic, biblatex| if is_classic { classic } else { biblatex };
    let mut keywords = record.values(Fact::Keywords);
    let degree =
        Degree::take_from(&mut keywords).filter(|_| record.description.kind == Kind::Thesis);
    let (kind, venue) = match record.description.kind {
        Kind::Article => ("article", either("journal", "journaltitle")),
        Kind::ConferencePaper => ("inproceedings", "booktitle"),
        Kind::Book => ("book", "booktitle"),
        Kind::Chapter => ("incollection", "booktitle"),
        Kind::Thesis if !is_classic => ("thesis", "institution"),
        Kind::Thesis if degree == Some(Degree::Doctor) => ("phdthesis", "school"),
        Kind::Thesis => ("mastersthesis", "school"),
        Kind::Report => (either("techreport", "report"), "institution"),
        Kind::Manual => ("manual", "howpublished"),
        Kind::Manuscript => ("unpublished", "howpublished"),
        Kind::Webpage => ("online", "howpublished"),
        Kind::Patent => ("patent", "howpublished"),
        Kind::Document => ("misc", "howpublished"),
    };
    let sort = match (record.description.kind, degree) {
        (Kind::Thesis, Some(Degree::Doctor)) => either("", "phdthesis"),
        (Kind::Thesis, Some(Degree::Master)) => either("", "mathesis"),
        (Kind::Thesis, Some(degree)) => degree.name(),
        // The degree is unknown, so styles must not print "PhD thesis" or "Master's thesis".
        (Kind::Thesis, None) => "Thesis",
        (Kind::Report, _) => either("", "techreport"),
        _ => "",
    };
    let text = |fact| escape(&record.text(fact));
    let address = |fact| verbatim(&record.text(fact));
    let keywords =
        if degree.is_some() { Conversion::joined(&keywords) } else { record.text(Fact::Keywords) };
    let described = [
        ("author", byline(&record.names(Fact::Authors))),
        ("editor", byline(&record.names(Fact::Editors))),
        ("title", titles::with_names_protected(&text(Fact::Title))),
        (venue, text(Fact::Venue)),
        ("type", sort.into()),
        (either("year", "date"), text(Fact::Date)),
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
        ("keywords", escape(&keywords)),
        ("classification", text(Fact::Classes)),
        ("abstract", text(Fact::Abstract)),
    ];
    let described = described.into_iter().filter(|(_, value)| !value.is_empty());
    let mut fields: Vec<Field> =
        described.map(|(name, value)| Field { name: name.into(), value }).collect();
    for Field { name, value } in record.imported_extra_fields() {
        let mut name = field_name(&name);
        // Under a name that means something in BibTeX, a private field could turn public.
        let has_meaning = |name: &str| {
            FACTS.iter().any(|(own, _)| *own == name)
                || matches!(name, "crossref" | "xdata" | "chapter" | "type" | "entrysubtype")
        };
        while has_meaning(&name) || fields.iter().any(|field| field.name == name) {
            name.insert_str(0, "x-");
        }
        fields.push(Field { name, value: escape(&value) });
    }
    let mut original = Original { dialect: Dialect::Bibtex, kind: kind.into(), fields };
    record.edits.iter().for_each(|edit| crate::edit::set(&mut original, edit));
    original
}

pub(in crate::write) fn field_name(foreign: &str) -> String {
    let name = foreign.to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "-");
    match name.as_str() {
        // Other formats keep reading notes under these names, and every style prints a `note`.
        "n1" | "note" | "notes" => "annote".into(),
        _ if name.starts_with(|c: char| c.is_ascii_alphabetic()) => name,
        _ => format!("x-{name}"),
    }
}

/// An address is not LaTeX, so what could end its field is percent-encoded.
fn verbatim(address: &str) -> String {
    let codes = [('\\', "%5C"), ('{', "%7B"), ('}', "%7D"), ('^', "%5E")];
    codes.iter().fold(address.into(), |address: String, (c, code)| address.replace(*c, code))
}
