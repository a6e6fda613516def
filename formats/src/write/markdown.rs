//! A list of references that reads well as plain text too, as in a mail.

use bibmesh_ontology::Scheme;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::record::Conversion;
use crate::draft::Fact;

/// A longer byline is cut short.
const MAX_AUTHORS: usize = 6;

pub(super) fn record(record: &Conversion) -> String {
    let value = |fact| record.values(fact).first().map(|text| escaped(text));
    let (authors, editors) = (record.names(Fact::Authors), record.names(Fact::Editors));
    let (names, are_editors) = if authors.is_empty() { (editors, true) } else { (authors, false) };
    let shown = names.iter().take(MAX_AUTHORS).map(|name| escaped(&name.to_string()));
    let mut byline = Vec::from_iter(shown).join(", ");
    if names.len() > MAX_AUTHORS || record.description.has_more_authors {
        byline += " et al.";
    }
    if are_editors && !names.is_empty() {
        byline += if names.len() == 1 { " (ed.)" } else { " (eds.)" };
    }
    let year = value(Fact::Date).map(|year| format!(" ({year})")).unwrap_or_default();

    let issue = match (value(Fact::Volume), value(Fact::Number)) {
        (Some(volume), Some(number)) => Some(format!("{volume}({number})")),
        (volume, number) => volume.or(number),
    };
    let venue = value(Fact::Venue).map(|venue| format!("*{venue}*")).or(value(Fact::Publisher));
    let pages = value(Fact::Pages).map(|pages| pages.replace('-', "–"));
    let place = Vec::from_iter([venue, issue, pages].into_iter().flatten()).join(", ");

    let sentences =
        [format!("{byline}{year}").trim().into(), value(Fact::Title).unwrap_or_default(), place];
    let ended = |text: String| if text.ends_with(['.', '?', '!']) { text } else { text + "." };
    let mut parts = Vec::from_iter(sentences.into_iter().filter(|it| !it.is_empty()).map(ended));
    let description = record.description;
    let doi = description.doi.as_ref().map(|doi| {
        format!("https://doi.org/{}", doi.as_str().replace('#', "%23").replace('?', "%3F"))
    });
    let preprint = description.identifiers.iter().find(|it| it.scheme == Scheme::Arxiv);
    let doi = doi.or(preprint.map(|it| format!("https://arxiv.org/abs/{}", it.value)));
    let link = doi.or(description.urls.iter().find(|url| url.starts_with("http")).cloned());
    parts.extend(link.map(|link| format!("<{}>", utf8_percent_encode(&link, IN_LINK))));
    format!("- {}\n", without_marker(&parts.join(" ")))
}

const IN_LINK: &AsciiSet = &CONTROLS.add(b' ').add(b'<').add(b'>');

/// Also escapes the signs that pandoc and GitHub give a meaning.
fn escaped(text: &str) -> String {
    let escape = |c| "\\`*_[]<>&~^$@|#".contains(c).then_some('\\').into_iter().chain([c]);
    text.chars().flat_map(escape).collect()
}

/// Keeps a start such as `(2004)` or `1.` from being read as the marker of a list.
fn without_marker(line: &str) -> String {
    let (word, _) = line.split_once(' ').unwrap_or((line, ""));
    let is_initial = word.len() == 2 && word.starts_with(char::is_uppercase) && word.ends_with('.');
    match word.char_indices().last() {
        Some((at, '.' | ')' | '-' | '+')) if !is_initial => {
            format!("{}\\{}", &line[..at], &line[at..])
        }
        _ => line.into(),
    }
}
