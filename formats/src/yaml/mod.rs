//! Bibliographies in YAML: pandoc's CSL-YAML and Typst's Hayagriva. Each record becomes a CSL item.

mod hayagriva;
mod pandoc;
mod values;

use std::sync::LazyLock;

use regex::Regex;
use saphyr_parser::Event;
use serde_json::{Map, Value};

use self::values::Values;
use crate::error::Stop;
use crate::input::Text;
use crate::sink::{Place, Sink};
use crate::{csl, pattern};

/// Whether the text starts as a list or a mapping, and has an indented title and type.
pub(crate) fn is_yaml(head: &str) -> bool {
    static START: LazyLock<Regex> =
        LazyLock::new(|| pattern(r"^((#.*|%YAML.*|---)?\s*\n)*(-\s+)?[^\s@%][^\n]*?:\s"));
    let has = |name| head.lines().any(|line| line.trim_start_matches([' ', '-']).starts_with(name));
    START.is_match(head) && has("title:") && has("type:")
}

pub(crate) fn read(text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let text = std::io::read_to_string(text)?;
    let mut values = Values::of(&text);
    loop {
        match values.next_event()? {
            (Event::StreamEnd, _) => return Ok(()),
            (Event::SequenceStart(..), _) => read_items(&mut values, sink)?,
            (Event::MappingStart(..), _) => read_members(&mut values, sink)?,
            _ => {}
        }
    }
}

/// Reads a list of CSL items to its end.
fn read_items(values: &mut Values, sink: &mut Sink) -> Result<(), Stop> {
    while let Some((value, line)) = values.next_value()? {
        match value {
            Value::Object(item) => csl::item(&pandoc::item(item), line, sink)?,
            _ => sink.skip(Place::line(line), "this is not a record with fields")?,
        }
    }
    Ok(())
}

/// Reads a mapping to its end. It has Hayagriva's entries by their keys, or else it is pandoc's
/// metadata, of which only `references` is about papers.
fn read_members(values: &mut Values, sink: &mut Sink) -> Result<(), Stop> {
    let (mut others, mut is_metadata) = (Vec::new(), false);
    while let Some((key, line)) = values.next_value()? {
        let key = key.as_str().unwrap_or_default().to_owned();
        if key == "references" && values.enter_list() {
            is_metadata = true;
            read_items(values, sink)?;
            continue;
        }
        match values.next_value()? {
            Some((Value::Object(entry), _)) if entry.contains_key("type") => {
                csl::item(&hayagriva::item(&key, entry), line, sink)?;
            }
            _ => others.push((key, line)),
        }
    }
    others.iter().filter(|_| !is_metadata).try_for_each(|(key, line)| {
        sink.skip(Place { line: *line, key }, "this is not an entry with a `type`")
    })
}

/// The values of a member that may be one value or a list of them.
fn listed(value: Value) -> Vec<Value> {
    match value {
        Value::Array(all) => all,
        Value::Null => Vec::new(),
        one => vec![one],
    }
}

/// A CSL date from a text such as `2011-03`.
fn date(text: &str) -> Value {
    let parts: Result<Vec<u16>, _> = text.split('-').map(str::parse).collect();
    let member = match parts {
        Ok(parts) => ("date-parts".into(), vec![parts].into()),
        Err(_) => ("raw".into(), text.into()),
    };
    Map::from_iter([member]).into()
}
