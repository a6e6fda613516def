//! A paper from any other source, as the entry that a person would have written for it.

use bibmesh_ontology::{Detail, Dialect, Field, Kind, Original, Scheme};

use super::{Flavour, titles};
use crate::bibtex::{FACTS, byline};
use crate::draft::{Degree, Fact, MONTHS};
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
    let genre = escape(&record.genre());
    let sort = match (record.description.kind, degree) {
        _ if !genre.is_empty() && degree.is_none_or(|degree| degree.name() != genre) => &genre,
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
    let d = record.description;
    let detail = |detail| text(Fact::Detail(detail));
    let others = if d.has_more_authors { " and others" } else { "" };
    let month = record.date().get(1).map_or("", |month| MONTHS[*month as usize - 1]);
    let preprint =
        record.values(Fact::Id(Scheme::Arxiv)).first().map(|id| verbatim(id)).unwrap_or_default();
    let if_preprint =
        |value: &str| if preprint.is_empty() { String::new() } else { value.to_owned() };
    // The standard styles print no `eprint`, no `eid`, and no `publisher` of a `misc`.
    let is_only_on_arxiv = is_classic && matches!(d.kind, Kind::Manuscript | Kind::Document);
    let note = if is_only_on_arxiv {
        if_preprint(&format!("arXiv:{}", escape(&preprint)))
    } else {
        String::new()
    };
    let (mut pages, mut article) =
        (text(Fact::Pages).replace('-', "--"), detail(Detail::ArticleNumber));
    if is_classic && pages.is_empty() {
        pages.clone_from(&article);
    }
    if !is_classic && pages == article {
        article.clear();
    }
    let place = match text(Fact::Venue) {
        place if place.is_empty() && kind == "misc" => text(Fact::Publisher),
        place => place,
    };
    let urls = record.values(Fact::Urls);
    let described = [
        ("author", byline(&record.names(Fact::Authors)) + others),
        ("editor", byline(&record.names(Fact::Editors))),
        ("translator", byline(&record.names(Fact::Translators))),
        ("title", titles::with_names_protected(&text(Fact::Title), &d.protected_words)),
        (venue, place),
        ("type", sort.into()),
        (either("year", "date"), if is_classic { text(Fact::Date) } else { record.date_with("-") }),
        ("month", either(month, "").into()),
        (
            "day",
            record.date().get(2).filter(|_| is_classic).map(i32::to_string).unwrap_or_default(),
        ),
        ("edition", detail(Detail::Edition)),
        ("version", detail(Detail::Version)),
        ("series", detail(Detail::Series)),
        ("chapter", detail(Detail::Chapter)),
        ("volume", text(Fact::Volume)),
        ("number", text(Fact::Number)),
        ("pages", pages),
        ("eid", article),
        ("publisher", text(Fact::Publisher)),
        (either("address", "location"), detail(Detail::Address)),
        ("note", note),
        (either("archiveprefix", "eprinttype"), if_preprint(either("arXiv", "arxiv"))),
        ("eprint", preprint.clone()),
        ("doi", address(Fact::Id(Scheme::Doi))),
        ("isbn", text(Fact::Id(Scheme::Isbn))),
        ("issn", text(Fact::Id(Scheme::Issn))),
        ("identifiers", address(Fact::Identifiers)),
        ("citedworks", address(Fact::Citations)),
        ("url", urls.first().map(|url| verbatim(url)).unwrap_or_default()),
        ("urls", verbatim(&urls.get(1..).unwrap_or_default().join(" "))),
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
            // Entries that were stored before there were details have these two only here.
            (FACTS.iter().any(|(own, _)| *own == name) && !matches!(name, "edition" | "series"))
                || matches!(
                    name,
                    "crossref" | "xdata" | "type" | "entrysubtype" | "archiveprefix" | "eprinttype"
                )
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
