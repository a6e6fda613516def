//! Bylines as plain text, in the many ways that people and catalogues write them.

use std::borrow::Cow;

use bibmesh_ontology::{Description, Name, Original, text};

const HONOURS: [&str; 5] = ["Prof. ", "Prof ", "Professor ", "Dr. ", "Dr.-Ing. "];

/// The placeholders that databases write for unknown authors, [`text::squeeze`]d.
const NOBODY: [&str; 9] =
    ["", "others", "etal", "noauthornameavailable", "noauthorslisted", "na", "nan", "null", "none"];

/// The names of a byline that is divided by semicolons, by "and", or by commas.
pub(crate) fn list(byline: &str) -> Vec<Name> {
    let byline = &*without_remarks(byline);
    if byline.contains([';', '|']) {
        let mut names = Vec::from_iter(byline.split([';', '|']).map(without_and));
        let last = names.pop().map(split_at_and).unwrap_or_default();
        return names.into_iter().chain(last).filter_map(one).collect();
    }
    // Beside "Quill B", "Marsh ABC" has three initials and no surname in capitals.
    let initials = |name: &str| Some(medical_parts(name)?.given.len());
    let counts: Option<Vec<usize>> =
        byline.trim_end_matches('.').split(',').map(initials).collect();
    if counts.is_some_and(|counts| counts.len() > 1 && counts.iter().any(|count| *count < 3)) {
        return of_pubmed(byline);
    }
    let words: Vec<&str> = byline.split(' ').collect();
    let groups = words.split(|word| word.eq_ignore_ascii_case("and") || *word == "&");
    let groups: Vec<String> = groups.map(|words| words.join(" ")).collect();
    // Beside "Roe, Rita", "Peyton Poe, Paul Ray" is one name; beside "Rita Roe" it is two.
    let has_given_first = groups.len() == 1 || groups.iter().any(|group| !group.contains(','));
    groups
        .iter()
        .flat_map(|group| split_at_commas(group, has_given_first))
        .filter_map(|n| one(&n))
        .collect()
}

/// Whether a byline ends in "et al." or "others".
pub(crate) fn leaves_some_out(byline: &str) -> bool {
    let byline = byline.trim_end_matches([';', '.', ' ']);
    ["et al", "others"].iter().any(|end| {
        byline.strip_suffix(end).is_some_and(|rest| !rest.ends_with(char::is_alphabetic))
    })
}

/// The last two names of a list with semicolons may have "and" between them instead.
fn split_at_and(text: &str) -> Vec<&str> {
    let names = Vec::from_iter(text.split(" & ").flat_map(|part| part.split(" and ")));
    let is_person = |name: &&str| {
        (name.contains(' ') || name.contains(','))
            && !name.split(' ').any(Name::is_organisation_word)
    };
    if names.iter().all(is_person) && !text.ends_with(',') { names } else { vec![text] }
}

/// Without e-mail addresses, which are private, and affiliations in brackets.
pub(crate) fn without_remarks(byline: &str) -> Cow<'_, str> {
    if !byline.contains(['@', '(', '…']) && !byline.contains("...") {
        return byline.into();
    }
    let (mut kept, mut rest) = (String::new(), byline);
    while let Some((before, after)) = rest.split_once('(')
        && let Some((remark, after)) = after.split_once(')')
    {
        let is_place =
            |word: &str| Name::is_organisation_word(word) || matches!(word, "College" | "School");
        let is_remark = remark.contains([',', ';', '@']) || remark.split(' ').any(is_place);
        kept.extend(if is_remark {
            [before.trim_end(), "", "", ""]
        } else {
            [before, "(", remark, ")"]
        });
        rest = after;
    }
    let words = (kept + rest).replace('…', " ").replace("...", " ");
    let is_address = |word: &str| word.split_once('@').is_some_and(|(_, host)| host.contains('.'));
    let mut kept = String::new();
    for piece in words.split_inclusive([' ', ',', ';']) {
        if is_address(piece) {
            kept.truncate(kept.trim_end_matches([' ', ',']).len());
            kept.push_str(&piece[piece.trim_end_matches([' ', ',', ';']).len()..]);
        } else {
            kept.push_str(piece);
        }
    }
    let kept = text::tidy(&kept);
    if byline.ends_with(',') { kept } else { kept.trim_end_matches([',', ' ']).into() }.into()
}

pub(super) fn without_honours(mut name: &str) -> &str {
    while let Some(rest) = HONOURS.iter().find_map(|honour| name.strip_prefix(honour)) {
        name = rest;
    }
    name
}

/// "Marsh ABC" or "Quill B Jr", taken apart.
fn medical_parts(name: &str) -> Option<Name> {
    let (rest, last) = name.trim().rsplit_once(' ')?;
    let has_suffix = Name::is_suffix(last) || matches!(last, "2nd" | "3rd" | "4th");
    let ((family, given), suffix) =
        if has_suffix { (rest.rsplit_once(' ')?, last) } else { ((rest, last), "") };
    let is_initials =
        (1..=4).contains(&given.chars().count()) && given.chars().all(char::is_uppercase);
    (is_initials
        && family.contains(char::is_lowercase)
        && !family.contains(['.', ','])
        && !family.contains(" and "))
    .then(|| Name { given: given.into(), family: family.into(), suffix: suffix.into() })
}

/// One name from a database that puts the initials last, however many there are.
pub(crate) fn initials_last(text: &str) -> Option<Name> {
    medical_parts(text).or_else(|| one(text))
}

/// The record's author field, if it has one and yet no author or editor could be read.
pub(crate) fn unread_byline<'a>(paper: &Description, original: &'a Original) -> Option<&'a str> {
    let fields =
        original.fields.iter().filter(|_| paper.authors.is_empty() && paper.editors.is_empty());
    let mut stated = fields.filter(|field| !NOBODY.contains(&&*text::squeeze(&field.value)));
    let names_authors = |name: &str| {
        let is_about_them =
            ["keyword", "id", "count", "address", "affiliation", "email", "authority"];
        (["aut", "creator", "writer"].iter().any(|it| name.starts_with(it))
            || name.ends_with("authors"))
            && !name.starts_with("autom")
            && !is_about_them.iter().any(|it| name.contains(it))
            || ["au", "a1", "af", "fau", "lastname", "surname", "namepart"].contains(&name)
    };
    let found =
        stated.find(|field| field.name == "%A" || names_authors(&text::squeeze(&field.name)));
    found.map(|field| field.name.as_str())
}

fn without_and(name: &str) -> &str {
    let name = name.trim();
    name.strip_prefix("and ").or(name.strip_prefix("& ")).unwrap_or(name)
}

/// A comma may stand between two names or inside one: "R. Roe, P. Poe" but "Roe, R., Poe, P.".
pub(crate) fn split_at_commas(text: &str, may_be_a_pair: bool) -> Vec<String> {
    let mut parts: Vec<String> = Vec::new();
    for part in text.split(',').map(str::trim).filter(|part| !part.is_empty()) {
        match parts.last_mut() {
            Some(last) if Name::is_suffix(part) => last.extend([", ", part]),
            _ => parts.push(part.into()),
        }
    }
    let is_whole = |part: &String| {
        let name = part.split(',').next().unwrap_or_default();
        name.contains(' ') && !name.split(' ').all(is_initials)
    };
    let is_list = match &parts[..] {
        [] | [_] => true,
        [first, second] => {
            let starts_short = |part: &str| part.split(' ').next().is_some_and(is_initials);
            let ends_short = |part: &str| part.rsplit(' ').next().is_some_and(is_initials);
            // "van Roe, Rita Ann" is one person. So is "Peyton Roe, Rita Ann", where a format
            // has another way to divide names.
            let is_plain = first.starts_with(char::is_uppercase) && !ends_short(second);
            parts.iter().all(is_whole)
                && (starts_short(first) || ends_short(first) || (may_be_a_pair && is_plain))
        }
        _ => parts.len() % 2 == 1 || parts.iter().step_by(2).all(is_whole),
    };
    let is_one_with_extras = parts.len() == 3 && !parts.iter().take(2).any(is_whole);
    match (is_list, is_one_with_extras) {
        (_, true) => vec![parts.join(", ")],
        (true, _) => parts,
        (false, _) => parts.chunks(2).map(|pair| pair.join(", ")).collect(),
    }
}

/// Parses one name. Returns `None` for a placeholder such as "others" or "[no authors listed]".
pub(crate) fn one(text: &str) -> Option<Name> {
    let text = without_remarks(text.trim());
    let text = without_honours(&text).trim_end_matches("et al.").trim_end_matches("et al").trim();
    // After a name may come "(ed.)", or Scopus's number for the person.
    let is_remark = |it: &str| {
        it.parse::<u64>().is_ok()
            || ["ed", "eds", "editor", "editors"].contains(&it.to_lowercase().trim_end_matches('.'))
    };
    let remarked = text.strip_suffix(')').and_then(|text| text.rsplit_once(" ("));
    let text = remarked.filter(|(_, remark)| is_remark(remark)).map_or(text, |(name, _)| name);
    let text = unnumbered(text);
    let is_nobody = ["others", "[no author name available]", "[no authors listed]"]
        .iter()
        .any(|no| text.eq_ignore_ascii_case(no));
    if is_nobody || !text.contains(char::is_alphanumeric) {
        return None;
    }
    // EndNote marks an organisation with a trailing comma.
    let bare = text.trim_end_matches(',');
    if !bare.contains(',') || bare != text {
        let words: Vec<&str> = bare.split(' ').collect();
        if bare != text || words.iter().any(|word| Name::is_organisation_word(word)) {
            return Some(Name::organisation(bare));
        }
        // "R.A.Roe", without its space.
        if let [word] = words[..]
            && let Some((initials, family)) = word.rsplit_once('.')
            && is_initials(initials)
            && family.starts_with(char::is_uppercase)
            && family.contains(char::is_lowercase)
        {
            return Some(Name::parse(&format!("{initials}. {family}")));
        }
        // The order used in medicine: "Roe R.A." and "Roe RA".
        let initials = words.iter().rev().take_while(|word| is_initials(word)).count();
        let (family, given) = words.split_at(words.len() - initials);
        if initials > 0 && !family.is_empty() && !family.iter().any(|word| is_initials(word)) {
            let (given, family) = (given.join(" "), family.join(" "));
            return Some(Name { given, family, suffix: String::new() });
        }
    }
    Some(Name::parse(text))
}

/// One name where "Wei LI" is "Given Family". Only the dots of "Roe R.A." show another order.
pub(crate) fn given_first(text: &str) -> Option<Name> {
    let text = unnumbered(text);
    let name = one(text)?;
    let is_reordered = !name.given.is_empty() && text.ends_with(&name.given) && !text.contains(',');
    Some(if is_reordered && !text.ends_with('.') { Name::parse(text) } else { name })
}

/// DBLP numbers namesakes: "Wei Wang 0001".
fn unnumbered(text: &str) -> &str {
    let is_number = |rest: &str| rest.len() == 3 && rest.parse::<u16>().is_ok();
    text.rsplit_once(" 0").filter(|(_, rest)| is_number(rest)).map_or(text, |(name, _)| name)
}

/// "R.", "R.A.", "J.-P." or "RA".
fn is_initials(word: &str) -> bool {
    let letters = || word.chars().filter(|c| !matches!(c, '.' | '-'));
    let most = if word.contains('.') { 4 } else { 2 };
    (1..=most).contains(&letters().count())
        && letters().all(char::is_uppercase)
        && !Name::is_suffix(word)
}

/// PubMed's "Marsh ABC, Quill B; Lantern Study Group."
pub(crate) fn of_pubmed(byline: &str) -> Vec<Name> {
    byline.trim_end_matches('.').split([',', ';']).filter_map(initials_last).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn families(byline: &str) -> Vec<String> {
        list(byline).into_iter().map(|name| name.family).collect()
    }

    #[test]
    fn every_style_of_byline_gives_the_same_people() {
        for byline in [
            "Roe, Rita; Poe, Paul",
            "Rita Roe and Paul Poe",
            "Rita Roe, Paul Poe",
            "Roe, R. AND Poe, P. and others",
            "Roe R.A., Poe P.",
            "Roe RA, Poe P",
            "Roe RAB, Poe P.",
            "Roe, Rita (Ring College, Northtown); Poe, P., poe@example.org",
            "Dr. Rita Roe <roe@example.org>, Paul Poe, …",
            "; Roe, Rita & Poe, Paul",
            "Roe, R. A., Poe, P.",
            "Roe, R., & Poe, P.",
            "R. Roe, Jr., and P. Poe et al.",
            "Roe, Rita (57190000000); Poe, Paul (7000000000)",
        ] {
            assert_eq!(families(byline), ["Roe", "Poe"], "{byline}");
        }
        assert_eq!(families("Rita Roe, Paul Poe, and Zoe Zoe"), ["Roe", "Poe", "Zoe"]);
    }

    #[test]
    fn one_name_stays_one() {
        assert_eq!(families("van den Berg, Ann Marie"), ["van den Berg"]);
        assert_eq!(families("Roe, Jr., Richard"), ["Roe"]);
        assert_eq!(families("Peyton Roe, Rita A."), ["Peyton Roe"]);
        assert_eq!(families("The Ring Consortium"), ["The Ring Consortium"]);
    }
}
