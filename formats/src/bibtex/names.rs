//! BibTeX's bylines: "and" divides names, and braces hold words together.

use bibmesh_ontology::Name;

use crate::draft::{markup, names};
use crate::latex::{self, Commands};

/// Within braces, each of these marks hides behind a private character while names are divided.
const HIDDEN: [(char, char); 6] = [
    (' ', '\u{f0000}'),
    ('\n', '\u{f0000}'),
    ('\t', '\u{f0000}'),
    (',', '\u{f0001}'),
    (';', '\u{f0002}'),
    ('=', '\u{f0003}'),
];

pub(super) fn list(byline: &str, commands: &Commands) -> Vec<Name> {
    let hide = |c| HIDDEN.iter().find(|(mark, _)| *mark == c).map_or(c, |(_, hidden)| *hidden);
    let byline = markup::plain(&latex::convert(byline, commands, hide));
    let words: Vec<&str> = byline.split(' ').collect();
    let groups = words.split(|word| word.eq_ignore_ascii_case("and")).map(|words| words.join(" "));
    let mut list = Vec::new();
    for group in groups {
        for text in group.split(';') {
            match labelled(text) {
                Some(name) => list.push(name),
                None => {
                    list.extend(names::split_at_commas(text, false).iter().filter_map(|n| one(n)))
                }
            }
        }
    }
    list.into_iter().map(reveal).collect()
}

/// BibTeX knows "Given Family" and "Family, Given", so a capital word at the end is a family name
/// unless it has the dots of initials.
fn one(text: &str) -> Option<Name> {
    let name = names::one(text)?;
    Some(if name.given.is_empty() || text.ends_with('.') {
        name
    } else {
        Name::parse(text.trim_end_matches(" et al"))
    })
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

fn reveal(name: Name) -> Name {
    let show = |c| HIDDEN.iter().find(|(_, hidden)| *hidden == c).map_or(c, |(mark, _)| *mark);
    let [given, family, suffix] = [name.given, name.family, name.suffix]
        .map(|part| bibmesh_ontology::text::tidy(&part.chars().map(show).collect::<String>()));
    Name { given, family, suffix }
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
