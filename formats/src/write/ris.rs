use bibmesh_ontology::{Field, Original, Scheme};

use super::record::Record;
use crate::draft::{Fact, is_code};
use crate::ris::TYPES;

pub(super) fn original(key: &str, Original { kind, fields, .. }: &Original) -> String {
    let fields = fields.iter().map(|Field { name, value }| (name.as_str(), value.clone()));
    lines(if kind.is_empty() { "GEN" } else { kind }, key, fields)
}

pub(super) fn record(record: &Record) -> String {
    const TAGS: [(&str, Fact); 16] = [
        ("AU", Fact::Authors),
        ("ED", Fact::Editors),
        ("TI", Fact::Title),
        ("T2", Fact::Venue),
        ("PY", Fact::Date),
        ("VL", Fact::Volume),
        ("IS", Fact::Number),
        ("PB", Fact::Publisher),
        ("DO", Fact::Id(Scheme::Doi)),
        ("SN", Fact::Id(Scheme::Isbn)),
        ("SN", Fact::Id(Scheme::Issn)),
        ("AN", Fact::Identifiers),
        ("CR", Fact::Citations),
        ("UR", Fact::Urls),
        ("AB", Fact::Abstract),
        ("KW", Fact::Keywords),
    ];
    let kind = TYPES.iter().find(|(_, kind)| *kind == record.description.kind);
    let described = TAGS
        .into_iter()
        .flat_map(|(tag, fact)| record.values(fact).into_iter().map(move |value| (tag, value)));
    // RIS has no tag for classes. Codes are known for what they are among keywords.
    let classes = record.values(Fact::Classes).into_iter().map(|class| match is_code(&class) {
        true => ("KW", class),
        false => ("N1", format!("class: {class}")),
    });
    let pages = record.text(Fact::Pages);
    let pages = ["SP", "EP"].into_iter().zip(pages.splitn(2, '-').map(String::from));
    let notes = record.rest().into_iter().map(|it| ("N1", format!("{}: {}", it.name, it.value)));
    lines(
        kind.map_or("GEN", |(name, _)| name),
        &record.key,
        described.chain(classes).chain(pages).chain(notes),
    )
}

fn lines<'a>(kind: &str, key: &str, fields: impl Iterator<Item = (&'a str, String)>) -> String {
    let mut text = format!("TY  - {kind}\nID  - {key}\n");
    for (tag, value) in fields.filter(|(_, value)| !value.is_empty()) {
        // Indented, a value's further lines cannot be taken for tags.
        text.extend([tag, "  - ", &value.replace('\n', "\n      "), "\n"]);
    }
    text + "ER  - \n"
}
