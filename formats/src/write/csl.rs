use bibmesh_ontology::{Detail, Dialect, Field, Kind, Name, Original, Scheme};
use serde_json::{Map, Value, json};

use super::record::Conversion;
use crate::csl::CUSTOM;
use crate::draft::Fact;
use crate::replies;

const VARIABLES: [(&str, Fact); 12] = [
    ("title", Fact::Title),
    ("volume", Fact::Volume),
    ("edition", Fact::Detail(Detail::Edition)),
    ("version", Fact::Detail(Detail::Version)),
    ("collection-title", Fact::Detail(Detail::Series)),
    ("publisher-place", Fact::Detail(Detail::Address)),
    ("chapter-number", Fact::Detail(Detail::Chapter)),
    ("abstract", Fact::Abstract),
    ("keyword", Fact::Keywords),
    ("DOI", Fact::Id(Scheme::Doi)),
    ("ISBN", Fact::Id(Scheme::Isbn)),
    ("ISSN", Fact::Id(Scheme::Issn)),
];

/// One item on one line.
pub(super) fn record(record: &Conversion) -> String {
    let mut item = record.original.and_then(native).unwrap_or_else(|| converted(record));
    if !record.edits.is_empty() {
        // Edited fields have been removed from the original, so add their new values.
        for (name, value) in converted(record) {
            item.entry(name).or_insert(value);
        }
    }
    // An item may have a `citation-key` besides its `id`; then that is its key.
    if item.get("citation-key").and_then(Value::as_str) != Some(&record.key)
        || !item.contains_key("id")
    {
        item.insert("id".into(), record.key.clone().into());
    }
    format!("  {}", Value::Object(item))
}

/// The original, if it is a CSL item and not just any JSON object.
fn native(Original { dialect, fields, .. }: &Original) -> Option<Map<String, Value>> {
    let member =
        |Field { name, value }: &Field| Some((name.clone(), serde_json::from_str(value).ok()?));
    let item: Map<_, _> = (*dialect == Dialect::CslJson)
        .then(|| fields.iter().map(member).collect::<Option<_>>())??;
    let is_plain = ["authors", "year", "venue"].iter().any(|name| item.contains_key(*name));
    (item.contains_key("type") && !is_plain && !replies::is_reply(&item)).then_some(item)
}

fn converted(record: &Conversion) -> Map<String, Value> {
    let kind = match record.description.kind {
        Kind::Article => "article-journal",
        Kind::ConferencePaper => "paper-conference",
        Kind::Book => "book",
        Kind::Chapter => "chapter",
        Kind::Thesis => "thesis",
        Kind::Report | Kind::Manual => "report",
        Kind::Manuscript => "manuscript",
        Kind::Webpage => "webpage",
        Kind::Patent => "patent",
        Kind::Document => "document",
    };
    let people = |fact| {
        // pandoc prints this name as "et al.".
        let others = (fact == Fact::Authors && record.description.has_more_authors)
            .then(|| json!({ "literal": "others" }));
        record.names(fact).into_iter().map(person).chain(others).collect::<Value>()
    };
    let issued = record.description.year.map(|_| json!({ "date-parts": [record.date()] }));
    let (venue, publisher) = record.venue_and_publisher();
    let is_numbered = matches!(
        record.description.kind,
        Kind::Report | Kind::Manual | Kind::Patent | Kind::Thesis
    );
    let pages = [Fact::Pages, Fact::Detail(Detail::ArticleNumber)]
        .into_iter()
        .flat_map(|it| record.values(it))
        .next();
    // `URL` holds one link.
    let mut urls = record.links();
    let url = (!urls.is_empty()).then(|| urls.remove(0));
    // Rename a private field that has a public one's name, or a re-import would share it.
    let rest = record.rest().into_iter().map(|Field { name, value }| {
        let is_taken = CUSTOM.iter().any(|(own, _)| *own == name);
        (if is_taken { format!("x-{name}") } else { name }, value.into())
    });
    let public = CUSTOM.map(|(name, fact)| {
        (name.into(), if fact == Fact::Urls { urls.clone() } else { record.values(fact) }.into())
    });
    let structured = [
        ("type", kind.into()),
        ("author", people(Fact::Authors)),
        ("editor", people(Fact::Editors)),
        ("translator", people(Fact::Translators)),
        ("issued", issued.into()),
        ("container-title", venue.into()),
        ("publisher", publisher.into()),
        ("genre", record.genre().into()),
        (if is_numbered { "number" } else { "issue" }, record.text(Fact::Number).into()),
        ("page", pages.into()),
        ("URL", url.into()),
        ("categories", record.values(Fact::Classes).into()),
        ("custom", stated(rest.chain(public)).into()),
    ];
    let texts = VARIABLES.map(|(name, fact)| (name, record.text(fact).into()));
    stated(structured.into_iter().chain(texts).map(|(name, value)| (name.into(), value)))
}

pub(crate) fn person(Name { given, family, suffix }: Name) -> Value {
    if given.is_empty() && suffix.is_empty() {
        return json!({ "literal": family });
    }
    let parts = [("family", family), ("given", given), ("suffix", suffix)];
    stated(parts.into_iter().map(|(name, part)| (name.into(), part.into()))).into()
}

/// The members that are not empty.
fn stated(members: impl Iterator<Item = (String, Value)>) -> Map<String, Value> {
    let empty = [Value::Null, json!(""), json!([]), json!({})];
    members.filter(|(_, value)| !empty.contains(value)).collect()
}
