//! The lines of one reference as one text, with its words, its links and its names whole again.

use std::sync::LazyLock;

use regex::Regex;

use super::super::layout::join_lines;
use crate::pattern;

pub(super) fn join<'a>(lines: impl Iterator<Item = &'a str>) -> String {
    let mut text = String::new();
    for line in lines {
        let last = text.rsplit(' ').next().unwrap_or_default();
        let is_range = last.ends_with(['-', '–']) && line.starts_with(char::is_numeric);
        match is_range || continues_link(last, line.split(' ').next().unwrap_or_default()) {
            true => text.push_str(line),
            false => text = join_lines([text.as_str(), line].into_iter()),
        }
    }
    text
}

/// Whether the first word of a line is the rest of the link or the DOI that the line before ends with.
fn continues_link(last: &str, next: &str) -> bool {
    let lower = last.to_lowercase();
    let is_doi =
        lower.trim_start_matches(['(', '[']).starts_with("10.") && !lower[3..].contains(',');
    let is_link = is_doi
        || ["http:", "https:", "www.", "doi:", "doi.org"].iter().any(|it| lower.contains(it));
    let is_closed = last.matches(['(', '[', '<']).count() > 0
        && last.trim_end_matches('.').ends_with([')', ']', '>'])
        && last.starts_with(['(', '[', '<']);
    let is_label = ["http", "arxiv", "doi", "pm", "isbn", "issn", "url", "["]
        .iter()
        .any(|it| next.to_lowercase().starts_with(it));
    let is_year = next.len() <= 7
        && next
            .trim_matches(['(', ')', '.', ','])
            .parse()
            .is_ok_and(|it: u32| (1900..2100).contains(&it));
    let is_cut = last.ends_with(['-', '_', ':', '=', '?', '('])
        || lower.ends_with("//")
        || lower.ends_with(".org/")
        || (is_doi && !last.contains('/'));
    let reads_as_link = next.starts_with(['.', '/', '-'])
        || next.contains(|c: char| c.is_numeric() || c == '/')
        || (next.starts_with(char::is_lowercase) && last.ends_with(['.', '/']));
    is_link
        && !is_closed
        && !lower.ends_with("doi:")
        && (is_cut || reads_as_link && !is_label && !(is_year && next.starts_with('(')))
}

/// Some styles print a rule in place of the names of the reference before. This puts the names back.
pub(super) fn with_names_of(before: &str, text: &str) -> Option<String> {
    static NAMES: LazyLock<Regex> = LazyLock::new(|| {
        let (initials, surname) = (r"(?:\p{Lu}\.[ -]?)+", r"(?:\p{Ll}{1,3} )*\p{Lu}[^ ,.]+");
        pattern(&format!(r"^(?:{initials}{surname}(?:,? and |, )?)+|^[^,.]+(?:, [^,.]+)?"))
    });
    let rest = text.trim_start_matches(['—', '–', '-', '_', ' ']);
    let has_rule = rest.starts_with([',', '.']) || text.len() > rest.len() + 2;
    let names = NAMES.find(before).filter(|_| has_rule)?.as_str().trim_end_matches([',', ' ']);
    Some([names, if rest.starts_with([',', '.']) { "" } else { " " }, rest].concat())
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_break_within_a_word_or_a_link_leaves_no_trace() {
        for whole in [
            "In Proceed-|ings, pages 10–|19.",
            "Zool. 70. (doi:10.5555/|j.zool.|2007.06.007)",
            "https:|//doi.|org/10.|5555/ab-|cd",
            "DOI 10.5555/s123|45 |PMID: 7",
            "doi: |10.5555/abc. |Epub 2004.",
            "https://doi.org/10.5555/abc |arXiv:2101.00001",
        ] {
            let joined = super::join(whole.split('|').map(str::trim_end));
            assert_eq!(joined, whole.replace("d-|", "d").replace('|', ""));
        }
    }
}
