//! Hayagriva, Typst's own format. Fields that CSL has no variable for keep their names.
//!
//! The crate of that name is not used, because it brings ICU and a citation processor with it.

use std::sync::LazyLock;

use bibmesh_ontology::Name;
use regex::{Captures, Regex};
use serde_json::{Map, Value, json};

use super::{date, listed};
use crate::draft::names;
use crate::pattern;
use crate::write::csl_person;

type Members = Map<String, Value>;

/// Fields of plain text, each with its variable in CSL. A parent supplies those that an entry lacks.
const INHERITED: [(&str, &str); 7] = [
    ("volume", "volume"),
    ("issue", "issue"),
    ("edition", "edition"),
    ("location", "publisher-place"),
    ("organization", "publisher"),
    ("page-range", "page"),
    ("chapter", "chapter-number"),
];

pub(super) fn item(key: &str, mut entry: Members) -> Members {
    let mut parent = take_parent(&mut entry);
    let mut grandparent = take_parent(&mut parent);
    let kind = csl_type(&take_text(&mut entry, "type"), &take_text(&mut parent, "type"));
    let mut item = Members::new();
    let mut set = |name: &str, value: Value| {
        if value != "" && value != json!([]) {
            item.entry(name).or_insert(value);
        }
    };
    set("id", key.into());
    set("type", kind.into());
    for name in ["title", "abstract", "genre", "note"] {
        set(name, take_text(&mut entry, name).into());
    }
    set("author", people(entry.remove("author")));
    let container = if kind == "book" { "collection-title" } else { "container-title" };
    set(container, take_text(&mut parent, "title").into());
    set("collection-title", take_text(&mut grandparent, "title").into());
    for role in
        [&entry, &parent].iter().filter_map(|it| it.get("affiliated").cloned()).flat_map(listed)
    {
        if role["role"].as_str().is_some_and(|it| it.eq_ignore_ascii_case("translator")) {
            set("translator", people(role.get("names").cloned()));
        }
    }
    entry.get("url").and_then(|url| url["date"].as_str()).inspect(|it| set("accessed", date(it)));
    set("URL", entry.remove("url").map(verbatim).unwrap_or_default().into());
    // A parent's DOI names another work, but its ISBN or ISSN is printed with the entry.
    let inherited = serial_numbers(&mut parent).filter(|(name, _)| name.starts_with("IS"));
    serial_numbers(&mut entry).chain(inherited).for_each(|(name, value)| set(&name, value));
    for source in [&mut entry, &mut parent, &mut grandparent] {
        source.remove("date").map(verbatim).inspect(|text| set("issued", date(text)));
        set("editor", people(source.remove("editor")));
        if let Some(mut publisher) = source.remove("publisher") {
            let place = publisher.get_mut("location").map(Value::take).unwrap_or_default();
            set("publisher", text(publisher).into());
            set("publisher-place", text(place).into());
        }
        INHERITED.iter().for_each(|(own, name)| set(name, take_text(source, own).into()));
    }
    entry.into_iter().for_each(|(name, value)| set(&name, value));
    item
}

/// The parent that contains the entry. An `original` is only what it was made from, and a
/// `conference` counts only where there are no proceedings.
fn take_parent(entry: &mut Members) -> Members {
    let is_of =
        |it: &Value, sort| it["type"].as_str().is_some_and(|it| it.eq_ignore_ascii_case(sort));
    let parents = entry.remove("parent").into_iter().flat_map(listed);
    match parents.filter(|it| !is_of(it, "original")).min_by_key(|it| is_of(it, "conference")) {
        Some(Value::Object(parent)) => parent,
        _ => Members::new(),
    }
}

fn csl_type(own: &str, parent: &str) -> &'static str {
    match (&*own.to_lowercase(), &*parent.to_lowercase()) {
        ("article", "proceedings" | "conference") => "paper-conference",
        ("article", "blog" | "web") | ("web" | "blog" | "post" | "thread", _) => "webpage",
        ("article", "book" | "anthology") | ("chapter" | "anthos" | "entry", _) => "chapter",
        ("article", _) => "article-journal",
        ("book" | "anthology" | "proceedings" | "reference", _) => "book",
        ("thesis", _) => "thesis",
        ("report", _) => "report",
        ("manuscript", _) => "manuscript",
        ("patent", _) => "patent",
        ("repository", _) => "software",
        _ => "document",
    }
}

/// Each number under the name that [`crate::headings`] knows it by.
fn serial_numbers(entry: &mut Members) -> impl Iterator<Item = (String, Value)> + use<> {
    let numbers = match entry.remove("serial-number") {
        Some(Value::Object(numbers)) => numbers,
        one => one.into_iter().map(|number| ("serial".into(), number)).collect(),
    };
    numbers.into_iter().map(|(name, number)| match &*name {
        "serial" => ("number".into(), number),
        "doi" | "isbn" | "issn" | "pmid" | "pmcid" => (name.to_uppercase(), number),
        _ => (name, number),
    })
}

/// A person is "Family, Given, Suffix", or a mapping of those parts. Typst divides no other name.
fn people(list: Option<Value>) -> Value {
    let person = |value: Value| {
        let part = |name| value[name].as_str().unwrap_or_default().to_owned();
        let Some(whole) = value.as_str() else {
            let family = format!("{} {}", part("prefix"), part("name")).trim().into();
            return Some(Name { given: part("given-name"), family, suffix: part("suffix") });
        };
        match Vec::from_iter(whole.split(',').map(|part| part.trim().to_owned())).as_slice() {
            [family, given, suffix] => {
                Some(Name { given: given.clone(), family: family.clone(), suffix: suffix.clone() })
            }
            [_] => Some(Name::organisation(whole)),
            _ => names::one(whole),
        }
    };
    list.into_iter().flat_map(listed).filter_map(person).map(csl_person).collect()
}

fn take_text(entry: &mut Members, name: &str) -> String {
    entry.remove(name).map(text).unwrap_or_default()
}

/// A text, which may be given with options as a mapping.
fn verbatim(value: Value) -> String {
    let forms = [&value, &value["value"], &value["name"], &value["name"]["value"]];
    forms.into_iter().find_map(Value::as_str).unwrap_or_default().into()
}

/// A text without the braces that protect its capitals. A formula stays as it is.
fn text(value: Value) -> String {
    static MARK: LazyLock<Regex> = LazyLock::new(|| pattern(r"\\([{}$\\])|(\$[^$]*\$)|[{}]"));
    let kept =
        |mark: &Captures| mark.get(1).or(mark.get(2)).map_or("", |it| it.as_str()).to_owned();
    MARK.replace_all(&verbatim(value), kept).into_owned()
}
