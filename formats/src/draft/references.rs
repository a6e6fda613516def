//! References as they are printed, and the identifiers within them.

use std::sync::LazyLock;

use bibmesh_ontology::{Doi, Identifier, Reference, Scheme};
use regex::Regex;

use super::links;
use crate::pattern;

/// A byline of a hundred names is shorter. What is longer is no single reference.
pub(crate) const LONGEST_REFERENCE: usize = 3000;

/// Whether a text has a year, as nearly every reference does.
pub(crate) fn has_year(text: &str) -> bool {
    static YEAR: LazyLock<Regex> = LazyLock::new(|| {
        pattern(
            r"(?:^|[^0-9])(?:1[6-9]|20)[0-9]{2}(?:$|[^0-9])|n\.d\.|[Ii]n [Pp]ress|[Ff]orthcoming",
        )
    });
    YEAR.is_match(text)
}

/// A reference with the DOI, the arXiv id and the PubMed id that its text has.
pub(crate) fn printed(mut text: String) -> Reference {
    static DOI: LazyLock<Regex> = LazyLock::new(|| pattern(r#"10\.[0-9]{4,9}/[^\s"“”]+"#));
    static OTHER: LazyLock<Regex> = LazyLock::new(|| {
        pattern(
            r"(?:(?:ar[Xx]iv|ArXiv|ARXIV)(?:\.org/(?:abs|pdf)/|: ?| )|abs/)([0-9]{4}\.[0-9]{4,5}|[A-Za-z.-]+/[0-9]{7})|PMID:? ?([0-9]+)",
        )
    });
    text.truncate(text.floor_char_boundary(LONGEST_REFERENCE));
    let dois = DOI.find_iter(&text).filter_map(|found| {
        let (before, doi) = (&text[..found.start()], without_punctuation(found.as_str()));
        Doi::parse(&[if before.ends_with("doi.org/") { "doi.org/" } else { "" }, doi].concat())
    });
    let dois = dois.filter(|doi| !doi.is_placeholder()).map(|doi| Identifier::from(&doi));
    let others = OTHER.captures_iter(&text).filter_map(|found| match found.get(1) {
        Some(id) => links::identifier(Scheme::Arxiv, id.as_str()),
        None => links::identifier(Scheme::Pubmed, &found[2]),
    });
    let mut identifiers = Vec::from_iter(dois.chain(others));
    identifiers.dedup();
    Reference { identifiers, ..Reference::printed(text) }
}

/// A DOI may have brackets of its own, and may stand in brackets.
fn without_punctuation(mut doi: &str) -> &str {
    loop {
        doi = doi.trim_end_matches(['.', ',', ';', ':']);
        let is_unopened = |(open, close): &(char, char)| {
            doi.ends_with(*close) && doi.matches(*close).count() > doi.matches(*open).count()
        };
        if ![('(', ')'), ('[', ']'), ('<', '>'), ('{', '}')].iter().any(is_unopened) {
            return doi;
        }
        doi = &doi[..doi.len() - 1];
    }
}

/// The references of a list in one field, which has a line for each or else semicolons between them.
///
/// Anybody's table may have a column "References" for remarks of their own. That must not be shared, so
/// a list counts only if most of its items have years.
pub(super) fn of_list(list: &str) -> Vec<String> {
    let lines = Vec::from_iter(list.lines().map(str::trim).filter(|line| !line.is_empty()));
    // A list with semicolons may be wrapped anywhere.
    let is_whole = |line: &&&str| {
        let last = line.rsplit(' ').next().unwrap_or_default();
        has_year(line)
            && (last.ends_with(['.', ';', ')'])
                || last.contains(|c: char| c == '/' || c.is_numeric()))
    };
    let has_a_line_each =
        lines.len() > 1 && 2 * lines.iter().filter(is_whole).count() > lines.len();
    let mut references = Vec::<String>::new();
    if has_a_line_each {
        references.extend(lines.iter().map(|line| line.trim_end_matches(';').into()));
    } else {
        let mut follows_name = false;
        for piece in lines.join(" ").split("; ") {
            // Semicolons also stand between the names of a byline, and before a year or a volume.
            let goes_on = follows_name
                || piece.starts_with(char::is_numeric)
                || !references.last().is_none_or(|it| it.contains([',', '.']));
            match references.last_mut().filter(|_| goes_on) {
                Some(last) => *last = format!("{last}; {piece}"),
                None => references.push(piece.into()),
            }
            follows_name = piece.split(' ').count() <= 4
                && !piece.contains(|c: char| c.is_numeric() || c == '/');
        }
    }
    let is_reference = |it: &&String| has_year(it) && it.matches([',', '.']).count() >= 2;
    let is_list = 2 * references.iter().filter(is_reference).count() > references.len();
    if is_list { references } else { Vec::new() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn identifiers_end_where_the_sentence_goes_on() {
        for (text, identifier) in [
            ("Zoology 111. (doi:10.5555/S0(96)1)", "doi:10.5555/s0(96)1"),
            ("Roe R, 1999, DOI [10.5555/a, DOI 10.5555/A]", "doi:10.5555/a"),
            ("<https://doi.org/10.5555/1:1<2::AID>3;2-X>.", "doi:10.5555/1:1<2::aid>3;2-x"),
            ("https://doi.org/10.5555/1%3C2%3E", "doi:10.5555/1<2>"),
            ("arXiv preprint arXiv:2101.00001v2, 2021.", "arxiv:2101.00001"),
            ("CoRR, abs/2101.00001.", "arxiv:2101.00001"),
            ("arxiv.org/abs/math.CA/0611999", "arxiv:math/0611999"),
            ("2004;9:227. PMID: 123", "pubmed:123"),
        ] {
            let found =
                Vec::from_iter(printed(text.into()).identifiers.iter().map(ToString::to_string));
            assert_eq!(found, [identifier], "{text}");
        }
    }

    #[test]
    fn a_list_is_split_between_references_and_a_remark_is_no_list() {
        let (one, two) = (
            "Roe R.; Poe P., Rings, Ring Letters, (1999)",
            "Quill, Q., Trees (2001) Oak, 3, pp. 1-2",
        );
        assert_eq!(of_list(&format!("{one}; {two}")), [one, two]);
        assert_eq!(
            of_list("Roe R, 1999, RING LETT.\n  Quill Q, 2001, OAK."),
            ["Roe R, 1999, RING LETT.", "Quill Q, 2001, OAK."]
        );
        let (acs, vancouver) = (
            "Roe, R. A.; Poe, P.; Quill, Q. Ring Lett. 1996, 77, 3865.",
            "Roe R. Rings. Bern: Oak; 2016.",
        );
        assert_eq!(of_list(&[acs, vancouver].join("\n")), [acs, vancouver]);
        assert_eq!([acs, vancouver].map(of_list), [[acs], [vancouver]]);
        assert!(of_list("ask Bob; see my notes of 2019").is_empty());
    }
}
