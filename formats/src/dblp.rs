//! DBLP's XML: the whole dump, or an extract.

use bibmesh_ontology::{Dialect, Field, Original, Role, Scheme};

use crate::draft::{self, Draft, Fact, names};
use crate::error::Stop;
use crate::input::Text;
use crate::markup;
use crate::sink::{Place, Sink};
use crate::xml::{Element, Elements};

const RECORDS: [&str; 9] = [
    "article",
    "inproceedings",
    "proceedings",
    "book",
    "incollection",
    "phdthesis",
    "mastersthesis",
    "data",
    "www",
];

const FACTS: &[(&str, Fact)] = &[
    ("title", Fact::Title),
    ("year", Fact::Date),
    ("journal", Fact::Venue),
    ("booktitle", Fact::Venue),
    ("school", Fact::Venue),
    ("volume", Fact::Volume),
    ("number", Fact::Number),
    ("pages", Fact::Pages),
    ("publisher", Fact::Publisher),
    ("isbn", Fact::Serials),
    ("ee", Fact::Urls),
    ("url", Fact::Urls),
    ("cite", Fact::Cites(Scheme::Dblp)),
];

pub(crate) fn read(text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let mut elements = Elements::new(text);
    while let Some(element) = elements.next(&RECORDS)? {
        record(&element, sink)?;
    }
    Ok(())
}

fn record(record: &Element, sink: &mut Sink) -> Result<(), Stop> {
    let at = Place { line: record.line, key: record.attribute("key").unwrap_or_default() };
    let kind = record.name().to_lowercase();
    let original = Original { dialect: Dialect::Plain, kind, fields: record.fields() };
    match (&record.damage, original.kind.as_str()) {
        (Some(damage), _) => sink.skip(at, damage),
        (None, "www") => sink.skip(at, "a `www` record is a home page, not a paper"),
        (None, "proceedings") => sink.support(at, original, Role::Container),
        (None, kind) => {
            let mut draft = Draft::new(draft::kind(kind));
            draft.set(Fact::Id(Scheme::Dblp), at.key);
            draft.set(Fact::Degree, kind);
            draft.set_all(FACTS, &original.fields);
            for (role, fact) in [("author", Fact::Authors), ("editor", Fact::Editors)] {
                let people = original.fields.iter().filter(|field| field.name == role);
                let name = |field: &Field| names::given_first(&markup::plain(&field.value));
                draft.set_names(fact, people.filter_map(name).collect());
            }
            sink.paper(at, original, draft)
        }
    }
}
