//! CSL-YAML. It differs from CSL-JSON in its dates, and in that its text is Markdown.

use std::sync::LazyLock;

use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};
use regex::Regex;
use serde_json::{Map, Value, json};

use super::{date, listed};
use crate::latex::{self, Commands};
use crate::pattern;

const DATES: [&str; 5] = ["issued", "accessed", "event-date", "original-date", "submitted"];
const VERBATIM: [&str; 7] = ["id", "citation-key", "url", "doi", "page", "note", "custom"];

pub(super) fn item(members: Map<String, Value>) -> Map<String, Value> {
    let convert = |(name, value): (String, Value)| match &*name {
        _ if DATES.contains(&&*name) => (name, dates(value)),
        // pandoc writes these in small letters.
        "doi" | "url" | "isbn" | "issn" | "pmid" | "pmcid" => (name.to_uppercase(), value),
        _ if VERBATIM.contains(&&*name.to_lowercase()) => (name, value),
        _ => (name, without_markdown(value)),
    };
    members.into_iter().map(convert).collect()
}

/// A date is a text, a CSL date, or one or two mappings of `year`, `month` and `day`.
fn dates(value: Value) -> Value {
    let first = listed(value).into_iter().next().unwrap_or_default();
    let parts = ["year", "month", "day"].iter().map_while(|name| first[name].as_str());
    match (Vec::from_iter(parts).join("-"), &first) {
        (_, Value::String(text)) => date(text),
        (text, _) if text.is_empty() => first,
        (text, _) => date(&text),
    }
}

fn without_markdown(value: Value) -> Value {
    match value {
        Value::String(text) => json!(as_html(&text)),
        Value::Array(all) => all.into_iter().map(without_markdown).collect(),
        Value::Object(all) => all.into_iter().map(|(k, it)| (k, without_markdown(it))).collect(),
        other => other,
    }
}

/// The text with the few HTML tags that CSL-JSON has in the place of Markdown's marks.
fn as_html(markdown: &str) -> String {
    static SPAN: LazyLock<Regex> = LazyLock::new(|| pattern(r"\[((?:\\.|[^\[\]])*)\]\{\.(\w+)\}"));
    let spanned = SPAN.replace_all(markdown, r#"<span class="$2">$1</span>"#);
    static RAISED: LazyLock<Regex> =
        LazyLock::new(|| pattern(r"\$[^$]*\$|\\.|~([^~\s]+)~|\^([^^\s]+)\^"));
    let spanned = RAISED.replace_all(&spanned, |found: &regex::Captures| {
        found.get(1).or(found.get(2)).map_or(&found[0], |it| it.as_str()).to_owned()
    });
    // After a first word, no "1." or "#" can start a list or a heading.
    let line = format!("x {}", spanned.replace('\n', " "));
    let piece = |event| match event {
        Event::Text(text) | Event::Code(text) | Event::InlineHtml(text) => text.into_string(),
        Event::InlineMath(formula) => {
            latex::to_unicode(&format!("${formula}$"), &Commands::default())
        }
        Event::Start(Tag::Emphasis) => "<i>".into(),
        Event::End(TagEnd::Emphasis) => "</i>".into(),
        _ => String::new(),
    };
    let html = String::from_iter(Parser::new_ext(&line, Options::ENABLE_MATH).map(piece));
    html[1..].trim_start().replace("---", "—").replace("--", "–")
}
