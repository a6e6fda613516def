//! Web of Science's records. Its tagged text is read as [RIS](crate::ris) is, and its
//! tab-separated text has the same tags for headings.

use bibmesh_ontology::{Dialect, Field, Kind, Original, Scheme};

use crate::draft::{self, Draft, Fact};
use crate::error::Stop;
use crate::input::Text;
use crate::sink::{Place, Sink};

const FACTS: &[(&str, Fact)] = &[
    ("TI", Fact::Title),
    ("AF", Fact::Authors),
    ("AU", Fact::Authors),
    ("BE", Fact::Editors),
    ("PY", Fact::Date),
    ("SO", Fact::Venue),
    ("VL", Fact::Volume),
    ("IS", Fact::Number),
    ("BP", Fact::Pages),
    ("EP", Fact::LastPage),
    ("PU", Fact::Publisher),
    ("AB", Fact::Abstract),
    ("DE", Fact::Keywords),
    ("ID", Fact::Keywords),
    ("DI", Fact::Id(Scheme::Doi)),
    ("SN", Fact::Serials),
    ("BN", Fact::Serials),
    ("PM", Fact::Id(Scheme::Pubmed)),
    ("CA", Fact::Body),
];

pub(crate) fn describe(publication_type: &str, fields: &[Field]) -> Draft {
    let values = |tag| fields.iter().filter(move |f| f.name == tag).map(|f| f.value.as_str());
    let by_letter = if publication_type == "J" { Kind::Article } else { Kind::Document };
    let mut draft = Draft::new(values("DT").next().map_or(by_letter, draft::kind));
    for &(tag, fact) in FACTS {
        // Names have a line each, while other values are only wrapped.
        let joint = if matches!(fact, Fact::Authors | Fact::Editors) { ";" } else { " " };
        values(tag).for_each(|value| draft.set(fact, &[value, "\n"].concat().replace('\n', joint)));
    }
    for reference in values("CR").flat_map(str::lines).flat_map(|line| line.split("; ")) {
        draft.add_reference(reference, &[], None);
    }
    draft
}

fn tags(line: &str) -> Option<Vec<String>> {
    let tags = Vec::from_iter(
        line.trim_start_matches('\u{feff}').trim_end().split('\t').map(String::from),
    );
    let has = |tag: &str| tags.iter().any(|own| own == tag);
    (has("TI") && (has("PT") || has("AU"))).then_some(tags)
}

pub(crate) fn is_table(head: &str) -> bool {
    head.split(['\n', '\r']).take(crate::table::ROWS_ABOVE).any(|line| tags(line).is_some())
}

/// A quote in a cell is text, so a row is always one line.
pub(crate) fn read_table(mut text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let (mut header, mut row) = (Vec::new(), String::new());
    while let Some(line) = text.next_line(&mut row)? {
        if let Some(tags) = tags(&row) {
            header = tags;
        } else if !header.is_empty() && !row.trim().is_empty() {
            read_row(&row, &header, line, sink)?;
        }
    }
    Ok(())
}

fn read_row(row: &str, header: &[String], line: u64, sink: &mut Sink) -> Result<(), Stop> {
    let (columns, cells) = (header.len(), row.trim_end().split('\t').count());
    if cells > columns {
        let reason = format!("the header has {columns} cells and this row has {cells}");
        return sink.skip(Place::line(line), &reason);
    }
    let field =
        |(name, cell): (&String, &str)| Field { name: name.clone(), value: cell.trim().into() };
    let mut fields = Vec::from_iter(header.iter().zip(row.split('\t')).map(field));
    fields.retain(|field| !field.value.is_empty());
    let [kind, key] = ["PT", "UT"].map(|tag| take(&mut fields, tag));
    let draft = describe(&kind, &fields);
    sink.paper(Place { line, key: &key }, Original { dialect: Dialect::Plain, kind, fields }, draft)
}

/// Removes the first field with a tag, and gives its value.
pub(crate) fn take(fields: &mut Vec<Field>, tag: &str) -> String {
    let found = fields.iter().position(|field| field.name == tag);
    found.map(|at| fields.remove(at).value).unwrap_or_default()
}
