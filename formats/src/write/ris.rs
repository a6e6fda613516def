use bibmesh_ontology::{Detail, Entry, Field, Kind, Original, Scheme, Stated};

use super::record::{Conversion, facts_of};
use crate::draft::{Fact, is_code};
use crate::ris::TYPES;

/// A record as it was read, and after its fields those that a person has set.
pub(super) fn original(
    key: &str,
    original @ Original { kind, fields, .. }: &Original,
    entry: &Entry,
) -> String {
    let mut fields =
        Vec::from_iter(fields.iter().map(|Field { name, value }| (name.as_str(), value.clone())));
    let mut kind = if kind.is_empty() { "GEN" } else { kind };
    if let Some(description) = entry.description().filter(|_| !entry.edits.is_empty()) {
        let record =
            Conversion::new(key.into(), description, &[]).with_rest_of(original, &entry.edits);
        let mut edited = Vec::from_iter(entry.edits.iter().flat_map(facts_of));
        if edited.contains(&Fact::Venue)
            && record.venue_and_publisher().0.is_empty()
            && description.venue.is_some()
        {
            // The venue is a school or an institution, which RIS has as the publisher.
            fields.retain(|(tag, _)| *tag != "PB");
            edited.push(Fact::Publisher);
        }
        fields.extend(
            described(&record, |fact| edited.contains(&fact)).chain(notes(record.edited_rest())),
        );
        if entry.edits.iter().any(|edit| matches!(edit.states, Some(Stated::Kind(_)))) {
            kind = type_of(&record);
        }
    }
    lines(kind, key, fields.into_iter())
}

pub(super) fn record(record: &Conversion) -> String {
    // RIS has no tag for classes. An import recognises class codes among the keywords.
    let classes = record.values(Fact::Classes).into_iter().map(|class| match is_code(&class) {
        true => ("KW", class),
        false => ("N1", format!("class: {class}")),
    });
    let fields = described(record, |fact| fact != Fact::Pages).chain(classes);
    let fields = fields.chain(described(record, |fact| fact == Fact::Pages));
    lines(type_of(record), &record.key, fields.chain(notes(record.rest())))
}

fn type_of(record: &Conversion) -> &'static str {
    TYPES.iter().find(|(_, kind)| *kind == record.description.kind).map_or("GEN", |(name, _)| name)
}

fn notes<'a>(fields: impl IntoIterator<Item = Field>) -> impl Iterator<Item = (&'a str, String)> {
    fields.into_iter().map(|it| ("N1", format!("{}: {}", it.name, it.value)))
}

/// The tags for some of a description's facts.
fn described<'a>(
    record: &Conversion,
    is_wanted: impl Fn(Fact) -> bool,
) -> std::vec::IntoIter<(&'a str, String)> {
    const TAGS: [(&str, Fact); 24] = [
        ("AU", Fact::Authors),
        ("ED", Fact::Editors),
        ("A4", Fact::Translators),
        ("TI", Fact::Title),
        ("T2", Fact::Venue),
        ("PY", Fact::Date),
        ("VL", Fact::Volume),
        ("IS", Fact::Number),
        ("PB", Fact::Publisher),
        ("M3", Fact::Degree),
        ("ET", Fact::Detail(Detail::Edition)),
        ("ET", Fact::Detail(Detail::Version)),
        ("T3", Fact::Detail(Detail::Series)),
        ("CY", Fact::Detail(Detail::Address)),
        ("SE", Fact::Detail(Detail::Chapter)),
        ("C7", Fact::Detail(Detail::ArticleNumber)),
        ("DO", Fact::Id(Scheme::Doi)),
        ("SN", Fact::Id(Scheme::Isbn)),
        ("SN", Fact::Id(Scheme::Issn)),
        ("AN", Fact::Identifiers),
        ("CR", Fact::Citations),
        ("UR", Fact::Urls),
        ("AB", Fact::Abstract),
        ("KW", Fact::Keywords),
    ];
    let wanted = TAGS.into_iter().filter(|(_, fact)| is_wanted(*fact));
    let (venue, publisher) = record.venue_and_publisher();
    let values = |fact| match fact {
        Fact::Venue => vec![venue.clone()],
        Fact::Publisher => vec![publisher.clone()],
        Fact::Degree => vec![record.genre()],
        Fact::Urls => record.links(),
        Fact::Authors if record.description.has_more_authors => {
            [record.values(fact), vec!["others".into()]].concat()
        }
        fact => record.values(fact),
    };
    // A book is in no other work, and has its series in that place.
    let is_book = record.description.kind == Kind::Book;
    let wanted = wanted.map(|(tag, fact)| match tag {
        "T3" if is_book => ("T2", fact),
        "T2" if is_book => ("BT", fact),
        _ => (tag, fact),
    });
    let mut tags = Vec::from_iter(
        wanted.flat_map(|(tag, fact)| values(fact).into_iter().map(move |value| (tag, value))),
    );
    if record.date().len() > 1 && (is_wanted(Fact::Date) || is_wanted(Fact::Detail(Detail::Month)))
    {
        tags.push(("DA", record.date_with("/")));
    }
    if is_wanted(Fact::Pages) {
        tags.extend(
            ["SP", "EP"].into_iter().zip(record.text(Fact::Pages).splitn(2, '-').map(String::from)),
        );
    }
    tags.into_iter()
}

fn lines<'a>(kind: &str, key: &str, fields: impl Iterator<Item = (&'a str, String)>) -> String {
    let mut text = format!("TY  - {kind}\nID  - {key}\n");
    for (tag, value) in fields.filter(|(_, value)| !value.is_empty()) {
        // Indented, a value's further lines cannot be taken for tags.
        text.extend([tag, "  - ", &value.replace('\n', "\n      "), "\n"]);
    }
    text + "ER  - \n"
}
