//! One JSON object as a paper: a CSL item, or an object with plain names and values.

use bibmesh_ontology::{Detail, Dialect, Field, Name, Original};
use serde_json::{Map, Value};

use crate::draft::{Draft, Fact, names};
use crate::error::Stop;
use crate::headings::{self, Heading};
use crate::markup;
use crate::replies::{self, text};
use crate::sink::{Place, Sink};

/// The public facts that CSL has no variable for, and that are kept under `custom`.
pub(crate) const CUSTOM: [(&str, Fact); 3] =
    [("identifiers", Fact::Identifiers), ("cited-works", Fact::Citations), ("urls", Fact::Urls)];

pub(crate) fn item(members: &Map<String, Value>, line: u64, sink: &mut Sink) -> Result<(), Stop> {
    let custom = members.get("custom").and_then(Value::as_object).into_iter().flatten();
    let custom = custom.filter(|(name, _)| CUSTOM.iter().any(|(own, _)| own == name));
    let (names, values): (Vec<&String>, Vec<&Value>) = members.iter().chain(custom).unzip();
    let known = headings::known(names.into_iter().map(String::as_str));
    let first = |wanted| {
        let mut stated = known.iter().filter(|(_, heading)| *heading == wanted);
        stated.find_map(|(at, _)| text(values[*at])).unwrap_or_default()
    };
    let (key, kind) = (first(Heading::Key), first(Heading::Kind));
    let mut draft = Draft::new(replies::kind(members, &kind));
    for &(at, heading) in &known {
        if let Heading::Fact(fact) = heading {
            set(&mut draft, fact, values[at]);
        }
    }
    // In a table, and so among the headings, a "version" may be anything.
    members.get("version").inspect(|it| set(&mut draft, Fact::Detail(Detail::Version), it));
    if replies::is_reply(members) {
        replies::describe(members, &mut draft);
    }
    let field =
        |(name, value): (&String, &Value)| Field { name: name.clone(), value: value.to_string() };
    let fields = members.iter().map(field).collect();
    sink.paper(
        Place { line, key: &key },
        Original { dialect: Dialect::CslJson, kind, fields },
        draft,
    )
}

fn set(draft: &mut Draft, fact: Fact, value: &Value) {
    match (fact, value) {
        (Fact::Authors | Fact::Editors | Fact::Translators, Value::Array(people)) => {
            let is_others = |person: &&Value| person["literal"] == "others";
            draft.set_names(
                fact,
                people.iter().filter(|it| !is_others(it)).filter_map(name).collect(),
            );
            if fact == Fact::Authors && people.last().filter(is_others).is_some() {
                draft.set_markup(true, Vec::new());
            }
        }
        (Fact::Authors | Fact::Editors | Fact::Translators, Value::Object(_)) => {
            draft.set_names(fact, name(value).into_iter().collect());
        }
        // Only the services' replies are known to list references as objects.
        (Fact::References, Value::Array(all)) => {
            let lines = Vec::from_iter(all.iter().filter_map(Value::as_str).map(markup::plain));
            draft.set(fact, &lines.join("\n"));
        }
        (Fact::Keywords, Value::Array(all)) => {
            all.iter().for_each(|it| set(draft, Fact::Keyword, it))
        }
        (_, Value::Array(all)) => all.iter().for_each(|it| set(draft, fact, it)),
        (Fact::Date, Value::Object(_)) => {
            let parts = value["date-parts"][0].as_array().into_iter().flatten().filter_map(text);
            draft.set(fact, &Vec::from_iter(parts).join("-"));
            let spellings = [&value["year"], &value["raw"], &value["literal"]];
            spellings.into_iter().filter_map(text).for_each(|date| draft.set(fact, &date));
        }
        (Fact::Degree, _) => {
            let label = text(value).unwrap_or_default();
            draft.set(fact, &label);
            // Crossref gives a bare degree, such as "PhD".
            if label.contains(' ') {
                draft.set(Fact::Detail(Detail::Genre), &label);
            }
        }
        _ => draft.set(fact, &text(value).unwrap_or_default()),
    }
}

pub(crate) fn name(person: &Value) -> Option<Name> {
    let joined = |members: &[&str]| {
        let parts: Vec<String> =
            members.iter().filter_map(|member| text(&person[member])).collect();
        markup::plain(&parts.join(" "))
    };
    let family =
        joined(&["dropping-particle", "non-dropping-particle", "family", "lastName", "last"]);
    let given = joined(&["given", "firstName", "first"]);
    // Crossref gives an organisation a `name`, and each author a `sequence`.
    let literal = joined(if person["sequence"].is_null() { &["literal"] } else { &["name"] });
    match (literal, family) {
        (_, family) if !family.is_empty() => {
            Some(Name { given, family, suffix: joined(&["suffix"]) })
        }
        (literal, _) if !literal.is_empty() => Some(Name::organisation(literal)),
        _ => names::one(&text(person).map_or(given, |whole| markup::plain(&whole))),
    }
}
