//! The text of AMiner's citation data sets, in which `#*` starts a title.

use bibmesh_ontology::{Dialect, Field, Kind, Original, Scheme};

use crate::draft::{Draft, Fact};
use crate::error::Stop;
use crate::input::Text;
use crate::sink::{Place, Sink};

/// The line prefixes of all versions. If one is a prefix of another, the longer comes first.
const MARKS: [(&str, &str); 12] = [
    ("#*", "title"),
    ("#@", "authors"),
    ("#index", "index"),
    ("#year", "year"),
    ("#t", "year"),
    ("#citation", "citations"),
    ("#conf", "venue"),
    ("#c", "venue"),
    ("#%", "cites"),
    ("#!", "abstract"),
    ("#o", "affiliations"),
    ("#arnetid", "arnetid"),
];

const FACTS: &[(&str, Fact)] = &[
    ("title", Fact::Title),
    ("year", Fact::Date),
    ("venue", Fact::Venue),
    ("abstract", Fact::Abstract),
    ("index", Fact::Id(Scheme::Aminer)),
    ("cites", Fact::Cites(Scheme::Aminer)),
];

/// Whether a title line is followed by an author line, which mere `#` comments would not be.
pub(crate) fn is_aminer(head: &str) -> bool {
    let mut lines = head.split(['\n', '\r']).map(str::trim);
    lines.any(|line| line.starts_with("#*")) && lines.any(|line| line.starts_with("#@"))
}

pub(crate) fn read(mut text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let (mut fields, mut start) = (Vec::<Field>::new(), 1);
    let mut buffer = String::new();
    while let Some(number) = text.next_line(&mut buffer)? {
        let line = buffer.trim_start_matches('\u{feff}').trim();
        let marked = MARKS.iter().find_map(|(mark, name)| {
            let (own, value) = line.split_at_checked(mark.len())?;
            own.eq_ignore_ascii_case(mark).then_some((*name, value.trim()))
        });
        let Some((name, value)) = marked else {
            if let Some(field) = fields.last_mut().filter(|_| !line.is_empty()) {
                field.value.extend([" ", line]);
            }
            continue;
        };
        // Versions start a record with its title or its index, and blank lines are unreliable.
        if matches!(name, "title" | "index") && fields.iter().any(|field| field.name == name) {
            record(std::mem::take(&mut fields), start, sink)?;
        }
        if fields.is_empty() {
            start = number;
        }
        fields.push(Field { name: name.into(), value: value.into() });
    }
    if fields.is_empty() { Ok(()) } else { record(fields, start, sink) }
}

fn record(mut fields: Vec<Field>, line: u64, sink: &mut Sink) -> Result<(), Stop> {
    fields.retain(|field| !matches!(field.value.as_str(), "" | "-1"));
    let value = |name| fields.iter().find(|field| field.name == name).map_or("", |f| &f.value);
    let mut draft = Draft::new(Kind::Document);
    draft.set_all(FACTS, &fields);
    let authors = value("authors");
    let divider = if authors.contains(';') { ';' } else { ',' };
    authors.split(divider).for_each(|author| draft.set(Fact::Author, author));
    let key = value("index").to_owned();
    let original = Original { dialect: Dialect::Plain, kind: "record".into(), fields };
    sink.paper(Place { line, key: &key }, original, draft)
}
