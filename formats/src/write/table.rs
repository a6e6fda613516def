use std::io;

use bibmesh_ontology::{Detail, Field, Scheme};
use csv::{QuoteStyle, WriterBuilder};
use serde_json::{Map, Value};

use super::record::Conversion;
use crate::draft::{Fact, names};
use crate::table::FORMULA_SIGNS;

/// Between `key` and `type` at the start, and `other` at the end.
const COLUMNS: [(&str, Fact); 28] = [
    ("title", Fact::Title),
    ("authors", Fact::Authors),
    ("editors", Fact::Editors),
    ("year", Fact::Date),
    ("venue", Fact::Venue),
    ("volume", Fact::Volume),
    ("number", Fact::Number),
    ("pages", Fact::Pages),
    ("publisher", Fact::Publisher),
    ("doi", Fact::Id(Scheme::Doi)),
    ("isbn", Fact::Id(Scheme::Isbn)),
    ("issn", Fact::Id(Scheme::Issn)),
    ("identifiers", Fact::Identifiers),
    ("url", Fact::Urls),
    ("keywords", Fact::Keywords),
    ("classes", Fact::Classes),
    ("abstract", Fact::Abstract),
    ("cited works", Fact::Citations),
    ("translators", Fact::Translators),
    ("edition", Fact::Detail(Detail::Edition)),
    ("series", Fact::Detail(Detail::Series)),
    ("place", Fact::Detail(Detail::Address)),
    ("chapter number", Fact::Detail(Detail::Chapter)),
    ("genre", Fact::Detail(Detail::Genre)),
    ("month", Fact::Detail(Detail::Month)),
    ("day", Fact::Detail(Detail::Day)),
    ("article number", Fact::Detail(Detail::ArticleNumber)),
    ("version number", Fact::Detail(Detail::Version)),
];

pub(super) fn header() -> String {
    format!("key,type,{},other\n", COLUMNS.map(|(name, _)| name).join(","))
}

pub(super) fn record(record: &Conversion) -> io::Result<String> {
    let kind = serde_json::to_value(record.description.kind)?.as_str().unwrap_or_default().into();
    let rest: Map<_, _> =
        record.rest().into_iter().map(|Field { name, value }| (name, value.into())).collect();
    let other = if rest.is_empty() { String::new() } else { Value::Object(rest).to_string() };
    let described = COLUMNS.map(|(_, fact)| match fact {
        Fact::Authors if record.description.has_more_authors => record.text(fact) + "; others",
        // Alone, "Peyton Roe, Rita Ann" could be two people.
        Fact::Authors | Fact::Editors | Fact::Translators
            if names::list(&record.text(fact)) != record.names(fact) =>
        {
            record.text(fact) + ";"
        }
        _ => record.text(fact),
    });
    let cells = [record.key.clone(), kind].into_iter().chain(described).chain([other]);
    // Quotes also keep a cell whole for a spreadsheet that divides at semicolons.
    let mut row = WriterBuilder::new().quote_style(QuoteStyle::NonNumeric).from_writer(Vec::new());
    row.write_record(cells.map(escape_formula))?;
    String::from_utf8(row.into_inner().map_err(|error| error.into_error())?)
        .map_err(io::Error::other)
}

/// An apostrophe tells a spreadsheet that the cell is text.
fn escape_formula(cell: String) -> String {
    if cell.starts_with(FORMULA_SIGNS) { format!("'{cell}") } else { cell }
}
