//! Bylines as plain text, in the many ways that people and catalogues write them.

use bibmesh_ontology::Name;

/// The names of a byline that is divided by semicolons, by "and", or by commas.
pub(crate) fn list(byline: &str) -> Vec<Name> {
    if byline.contains([';', '|']) {
        return byline.split([';', '|']).filter_map(|name| one(without_and(name))).collect();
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

fn without_and(name: &str) -> &str {
    let name = name.trim();
    name.strip_prefix("and ").or(name.strip_prefix("& ")).unwrap_or(name)
}

/// A comma may stand between two names or inside one: "R. Roe, P. Poe" but "Roe, R., Poe, P.".
pub(crate) fn split_at_commas(text: &str, may_be_a_pair: bool) -> Vec<String> {
    let mut parts: Vec<String> = Vec::new();
    for part in text.split(',').map(str::trim).filter(|part| !part.is_empty()) {
        match parts.last_mut() {
            Some(last) if is_suffix(part) => last.extend([", ", part]),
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

/// One name, unless the text only says that there are more or none.
pub(crate) fn one(text: &str) -> Option<Name> {
    let text = text.trim().trim_end_matches("et al.").trim_end_matches("et al").trim();
    // After a name may come "(ed.)", or Scopus's number for the person.
    let is_remark = |it: &str| {
        it.parse::<u64>().is_ok()
            || ["ed", "eds", "editor", "editors"].contains(&it.to_lowercase().trim_end_matches('.'))
    };
    let remarked = text.strip_suffix(')').and_then(|text| text.rsplit_once(" ("));
    let text = remarked.filter(|(_, remark)| is_remark(remark)).map_or(text, |(name, _)| name);
    let text = unnumbered(text);
    let is_nobody =
        ["others", "[no author name available]"].iter().any(|no| text.eq_ignore_ascii_case(no));
    if is_nobody || !text.contains(char::is_alphanumeric) {
        return None;
    }
    // EndNote marks a body by a comma at its end.
    let bare = text.trim_end_matches(',');
    if !bare.contains(',') || bare != text {
        let words: Vec<&str> = bare.split(' ').collect();
        if bare != text || words.iter().any(|word| Name::marks_a_body(word)) {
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
        // Medicine's order: "Roe R.A." and "Roe RA".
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

pub(crate) fn is_suffix(word: &str) -> bool {
    matches!(word.trim_end_matches('.'), "Jr" | "Sr" | "jr" | "sr" | "II" | "III" | "IV")
}

/// "R.", "R.A.", "J.-P." or "RA".
fn is_initials(word: &str) -> bool {
    let letters = || word.chars().filter(|c| !matches!(c, '.' | '-'));
    let most = if word.contains('.') { 4 } else { 2 };
    (1..=most).contains(&letters().count()) && letters().all(char::is_uppercase) && !is_suffix(word)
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
