//! BibTeX's bylines: "and" divides names, and braces hold words together.

use bibmesh_ontology::Name;
use bibmesh_ontology::text::tidy;

use crate::draft::names;
use crate::latex::{self, Commands, escape};
use crate::markup;

/// Within braces, these separators are swapped for private-use characters while names are split.
const HIDDEN: [(char, char); 6] = [
    (' ', '\u{f0000}'),
    ('\n', '\u{f0000}'),
    ('\t', '\u{f0000}'),
    (',', '\u{f0001}'),
    (';', '\u{f0002}'),
    ('=', '\u{f0003}'),
];

pub(crate) fn list(byline: &str, commands: &Commands) -> Vec<Name> {
    let hide = |c| HIDDEN.iter().find(|(mark, _)| *mark == c).map_or(c, |(_, hidden)| *hidden);
    let mut byline = markup::plain(&latex::convert(&with_quotes_as_braces(byline), commands, hide));
    byline = names::without_remarks(&byline).into();
    // Braces around "Roe, R. and Poe, P." are a habit carried over from titles.
    let shown = show(&byline);
    if !byline.contains(' ')
        && shown.contains(" and ")
        && shown.split(" and ").all(|name| name.matches(',').count() == 1)
    {
        byline = shown;
    }
    let words: Vec<&str> = byline.split(' ').collect();
    let groups = words
        .split(|word| word.trim_matches(',').eq_ignore_ascii_case("and"))
        .map(|words| words.join(" "));
    let mut list = Vec::new();
    for group in groups {
        for text in group.split(';') {
            match labelled(text) {
                Some(name) => list.push(name),
                None => list.extend(
                    names::split_at_commas(text, false)
                        .iter()
                        .filter_map(|n| names::given_first(n)),
                ),
            }
        }
    }
    list.into_iter().map(reveal).collect()
}

/// BibLaTeX lets quotes hold a labelled part together, as in `"family=Roe and Sons, Ltd."`.
fn with_quotes_as_braces(byline: &str) -> String {
    let is_label = |label: &str| ["family", "given", "prefix", "suffix"].contains(&label.trim());
    let (mut braced, mut rest) = (String::new(), byline);
    while let Some((before, after)) = rest.split_once('"') {
        let part = after.split_once('=').filter(|(label, _)| is_label(label));
        match part.and_then(|(label, tail)| Some((label, split_at_quote(tail)?))) {
            Some((label, (value, tail))) => {
                braced.extend([before, label, "={", value, "}"]);
                rest = tail;
            }
            None => {
                braced.extend([before, "\""]);
                rest = after;
            }
        }
    }
    braced + rest
}

/// Splits at the first `"` that is not part of the umlaut command `\"`.
fn split_at_quote(text: &str) -> Option<(&str, &str)> {
    let (at, _) = text.match_indices('"').find(|(at, _)| !text[..*at].ends_with('\\'))?;
    Some((&text[..at], &text[at + 1..]))
}

/// BibLaTeX's `family=Berg, given=Ann, prefix=van den`.
fn labelled(text: &str) -> Option<Name> {
    let part = |wanted: &str| {
        let mut parts = text.split(',').filter_map(|part| part.split_once('='));
        parts.rfind(|(label, _)| label.trim() == wanted).map(|(_, value)| value.trim())
    };
    let family = [part("prefix").unwrap_or_default(), part("family")?].join(" ");
    let [given, suffix] = ["given", "suffix"].map(|label| part(label).unwrap_or_default().into());
    Some(Name { given, family, suffix })
}

fn show(text: &str) -> String {
    let show = |c| HIDDEN.iter().find(|(_, hidden)| *hidden == c).map_or(c, |(mark, _)| *mark);
    tidy(&text.chars().map(show).collect::<String>())
}

/// Classic styles sort "{Roe, Jr.}, R." well, so people put a suffix into the family name.
fn reveal(name: Name) -> Name {
    let [given, family, suffix] = [name.given, name.family, name.suffix].map(|part| show(&part));
    match family.rsplit_once(' ') {
        Some((family, last)) if Name::is_suffix(last) && suffix.is_empty() && !given.is_empty() => {
            Name { given, family: family.trim_end_matches(',').into(), suffix: last.into() }
        }
        _ => Name { given, family, suffix },
    }
}

/// Formats names so that BibTeX and Biber parse them correctly.
pub(crate) fn byline(names: &[Name]) -> String {
    Vec::from_iter(names.iter().map(written)).join(" and ")
}

fn written(name: &Name) -> String {
    let part = |text: &str| {
        let divides = text.contains([',', ';', '='])
            || text.split(' ').any(|word| word.eq_ignore_ascii_case("and"));
        let is_body = name.given.is_empty() && text.contains(' ');
        if divides || is_body { format!("{{{}}}", escape(text)) } else { escape(text) }
    };
    let parts = [&name.family, &name.suffix, &name.given].into_iter().filter(|it| !it.is_empty());
    parts.map(|text| part(text)).collect::<Vec<_>>().join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts(byline: &str) -> Vec<String> {
        let names = list(byline, &Commands::default());
        names.iter().map(|n| format!("{}|{}|{}", n.given, n.family, n.suffix)).collect()
    }

    #[test]
    fn braces_hold_words_together() {
        assert_eq!(parts("{Sand and Gravel, Inc.} and others"), ["|Sand and Gravel, Inc.|"]);
        assert_eq!(parts("Rita {Peyton Roe} AND {\\c C}a Poe"), ["Rita|Peyton Roe|", "Ça|Poe|"]);
    }

    #[test]
    fn every_order_of_parts_is_read() {
        for byline in [
            "Ann~van den Berg, Jr.",
            "van den Berg, Jr., Ann",
            "{van den Berg, Jr.}, Ann",
            "family=Berg, given=Ann, prefix=van den, suffix=Jr.",
        ] {
            assert_eq!(parts(byline), ["Ann|van den Berg|Jr."], "{byline}");
        }
        assert_eq!(parts("Wei LI and Peyton Roe, Rita Ann"), ["Wei|LI|", "Rita Ann|Peyton Roe|"]);
    }

    #[test]
    fn commas_in_place_of_and_are_seen_through() {
        assert_eq!(parts("R. Roe, P. Poe, and Z. Zoe"), ["R.|Roe|", "P.|Poe|", "Z.|Zoe|"]);
    }
}
