//! The names below a title.

use std::ops::Range;

use bibmesh_ontology::{Name, text};

use super::layout::Line;
use super::metadata::Metadata;
use crate::draft::names;

/// How many lines below the title are searched for authors.
const MAX_LINES: usize = 40;

/// Prefixes of words that occur in affiliations and headings but not in names (model-labelled).
#[rustfmt::skip]
const NO_NAMES: [&str; 34] = [
    "abstract", "academ", "access", "article", "center", "centre", "college", "comput", "correspond",
    "depart", "email", "engineering", "faculty", "fellow", "hospital", "institu", "keyword", "labor",
    "labs", "member", "national", "received", "research", "review", "school", "scien", "states",
    "student", "technolog", "univers", "advisor", "dissertation", "supervisor", "thesis",
];

const PARTICLES: [&str; 16] = [
    "al", "bin", "da", "de", "del", "della", "den", "der", "di", "dos", "du", "el", "la", "le",
    "van", "von",
];

/// Uses the metadata's authors if they all appear on the page, unless the page lists more.
pub(super) fn authors(
    lines: &[Line],
    title: Option<Range<usize>>,
    metadata: &Metadata,
) -> Vec<Name> {
    let printed = title.map(|title| below(lines, &lines[title.end - 1])).unwrap_or_default();
    let stated = Vec::from_iter(metadata.authors.iter().flat_map(|byline| names::list(byline)));
    let page = String::from_iter(lines.iter().map(|line| text::squeeze(&line.text)));
    let is_printed =
        |name: &Name| !name.given.is_empty() && page.contains(&text::squeeze(&name.family));
    let is_stated = stated.len() >= printed.len() && stated.iter().all(is_printed);
    let mut names = if is_stated { stated } else { printed };
    let mut seen = std::collections::BTreeSet::new();
    names.retain(|name| seen.insert(name.clone()));
    names.into_iter().map(with_particle).collect()
}

/// A particle with a capital, as in "Bernard De Baets", is taken for a given name at first.
fn with_particle(name: Name) -> Name {
    match name.given.rsplit_once(' ') {
        Some((given, last)) if PARTICLES.contains(&last.to_lowercase().as_str()) => {
            Name { given: given.into(), family: format!("{last} {}", name.family), ..name }
        }
        _ => name,
    }
}

/// The names in the first lines below the title that have any. Later lines must have the font size
/// of the first, which distinguishes them from addresses.
fn below(lines: &[Line], title: &Line) -> Vec<Name> {
    let mut lines = Vec::from_iter(lines.iter().filter(|line| line.y > title.y + 1.0));
    lines.sort_by_key(|line| line.y.round() as i64);
    if let Some(names) = on_cover(&lines) {
        return names;
    }
    let (mut found, mut size, mut is_address) = (Vec::new(), None, false);
    let mut divided = String::new();
    for line in lines.into_iter().take(MAX_LINES) {
        let is_heading =
            ["abstract", "summary"].iter().any(|it| text::squeeze(&line.text).starts_with(it));
        if is_heading && !found.is_empty() {
            break;
        }
        if size.is_some_and(|size: f64| (line.size - size).abs() > 0.3) {
            is_address = false;
            continue;
        }
        // A name may be divided between two lines.
        let cells = super::layout::join_lines(
            [std::mem::take(&mut divided).as_str(), &line.cells].into_iter(),
        );
        match names_in(&cells) {
            Some(names) if !is_address => {
                size = size.or(Some(line.size));
                found.extend(names);
                let last = cells
                    .rsplit([',', '|'])
                    .next()
                    .unwrap_or_default()
                    .trim()
                    .trim_start_matches("and ");
                if last.ends_with('-') || last.contains(char::is_alphabetic) && !is_name(last) {
                    divided = last.into();
                }
            }
            // In the names' font size, a town's name cannot be distinguished from a person's.
            _ => is_address = !found.is_empty(),
        }
    }
    found
}

/// The names in a byline such as "Ann Arno and Bo Bell, Hill University; Cy Cole, Lake University",
/// which the covers of some proceedings have.
fn on_cover(lines: &[&Line]) -> Option<Vec<Name>> {
    let size = lines.first()?.size;
    let byline = lines
        .iter()
        .take_while(|line| (line.size - size).abs() < 0.3 && !line.text.contains("://"));
    let byline = super::layout::join_lines(byline.take(MAX_LINES).map(|line| line.text.as_str()));
    let of_team = |team: &str| {
        let (people, _affiliation) = team.rsplit_once(", ")?;
        let people = people.replace(", and ", ", ").replace(" and ", ", ");
        let people = people.split(',').map(str::trim).take_while(|it| is_name(it));
        Some(Vec::from_iter(people.filter_map(names::given_first))).filter(|it| !it.is_empty())
    };
    let teams = byline.split(';').map(of_team).collect::<Option<Vec<_>>>()?;
    (teams.len() > 1).then(|| teams.concat())
}

/// The names in a line, or `None` unless more than half of its parts are names.
fn names_in(cells: &str) -> Option<Vec<Name>> {
    let is_mark = |c: char| c.is_numeric() || ",;|&·•*∗†‡§¶♠♣♦♥♢♡⋆✉()".contains(c);
    let cells = Vec::from_iter(
        cells.split_inclusive([' ', '|']).map(|it| if it.contains('@') { "|" } else { it }),
    )
    .concat();
    let divided =
        format!(" {} ", cells.replace(is_mark, " | ")).replace(" and ", "|").replace(" AND ", "|");
    let is_distinctive = |part: &&str| part.chars().filter(|c| c.is_alphabetic()).count() > 2;
    let parts = Vec::from_iter(divided.split('|').map(str::trim).filter(is_distinctive));
    let names = Vec::from_iter(
        parts.iter().filter(|it| is_name(it)).filter_map(|it| names::given_first(it)),
    );
    (2 * names.len() > parts.len()).then_some(names)
}

fn is_name(text: &str) -> bool {
    let words = Vec::from_iter(text.split_whitespace());
    let is_part = |word: &&str| {
        let folded = text::fold(word);
        (word.starts_with(char::is_uppercase) || PARTICLES.contains(word))
            && word.chars().all(|c| c.is_alphabetic() || ".-‐'’".contains(c))
            && !Name::is_organisation_word(word)
            && !NO_NAMES.iter().any(|start| folded.starts_with(start))
    };
    // "UC San Diego"  and "ETH Zurich" start with an acronym. Initials have their full stops.
    let is_acronym = |word: &&str| word.len() > 1 && word.chars().all(char::is_uppercase);
    let is_place = words.first().is_some_and(is_acronym) && text.contains(char::is_lowercase);
    (2..=5).contains(&words.len()) && !is_place && !text.ends_with('-') && words.iter().all(is_part)
}
