//! Markdown, as pandoc and Quarto read it.

use std::sync::LazyLock;

use pulldown_cmark::{Event, LinkType, Options, Parser, Tag};
use regex::Regex;

use super::{Mention, blanked};
use crate::pattern;

/// Punctuation belongs to a key only if more of the key follows.
static KEY: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"(?:^|[^\w\\/(]|[^\]]\()@(?:\{([^\s{}]+)\}|(\w+(?:[:.#$%&+?<>~/-]\w+|://?\w+)*))")
});
static CROSS_REFERENCE: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"(?i)^(fig|tbl|sec|eq|lst|thm|lem|def)[:-]|^ref$"));
static INCLUDE: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"(?m)^(?:\{\{< *include +"?([^">]+?)"? *>\}\}|!include +(\S+))"#));
static BIBLIOGRAPHY: LazyLock<Regex> = LazyLock::new(|| pattern(r#"[^\s"'\[\],]+\.bib\b"#));

pub(super) fn scan(text: &str) -> Vec<(usize, Mention)> {
    let (mut unread, mut mentions) = (Vec::new(), Vec::new());
    let options = Options::ENABLE_YAML_STYLE_METADATA_BLOCKS
        | Options::ENABLE_FOOTNOTES
        | Options::ENABLE_MATH;
    for (event, range) in Parser::new_ext(text, options).into_offset_iter() {
        match event {
            Event::Start(Tag::MetadataBlock(_)) => {
                let files = BIBLIOGRAPHY.find_iter(&text[range.clone()]);
                mentions.extend(
                    files.map(|it| (range.start, Mention::Bibliography(it.as_str().into()))),
                );
            }
            Event::Code(_)
            | Event::InlineMath(_)
            | Event::DisplayMath(_)
            | Event::Start(
                Tag::CodeBlock(_)
                | Tag::Link { link_type: LinkType::Autolink | LinkType::Email, .. },
            ) => unread.push(range),
            Event::InlineHtml(_) | Event::Start(Tag::HtmlBlock)
                if text[range.clone()].trim_start().starts_with("<!--") =>
            {
                unread.push(range)
            }
            _ => {}
        }
    }
    let text = blanked(text, unread);
    let first_group = |found: regex::Captures| Some(found.get(1).or(found.get(2))?.range());
    for key in KEY.captures_iter(&text).filter_map(first_group) {
        let is_citation = !CROSS_REFERENCE.is_match(&text[key.clone()]);
        mentions.extend(is_citation.then(|| (key.start, Mention::Key(text[key].into()))));
    }
    let includes = INCLUDE.captures_iter(&text).filter_map(first_group);
    mentions.extend(includes.map(|file| (file.start, Mention::Include(text[file].into()))));
    mentions
}
