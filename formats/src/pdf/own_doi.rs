//! Which of the DOIs on a first page is the paper's own. Where that is in doubt there is none, as
//! a wrong one would attach the file to another paper.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use bibmesh_ontology::Doi;
use regex::Regex;

use super::layout::Line;
use super::metadata::Metadata;
use crate::pattern;

static DOI: LazyLock<Regex> = LazyLock::new(|| pattern(r"\b10\.\d{4,9}/[^\s|]+"));

/// What introduces the DOI of another work, of a data set or of a template. The words are
/// model-labelled.
static OF_ANOTHER: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?ix) ^\[\d+\] | \b(see|cf|data \s* sets?|code|software|deposited|archived|original \s+ article
            |(correction|erratum|comment(ary)?|reply|response) \s+ (to|on|in)|version \s+ of|appeared \s+ in)\b",
    )
});
static NO_PAPER: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"^10\.(5281|5061|6084|13039|17632)/|/\(issn\)"));

pub(super) fn find(lines: &[Line], metadata: &Metadata) -> Option<Doi> {
    let stated = metadata.identifiers.iter().flat_map(|text| DOI.find_iter(text));
    let stated = Vec::from_iter(stated.filter_map(|found| parse(found.as_str())));
    let printed = printed(lines);
    let is_confirmed = |doi: &Doi| {
        printed.is_empty() || printed.iter().any(|it| doi.as_str().starts_with(it.as_str()))
    };
    stated.into_iter().find(is_confirmed).or_else(|| {
        // A DOI that is a prefix of another printed one was cut off by a line break.
        let is_cut =
            |doi: &Doi| printed.iter().any(|it| it != doi && it.as_str().starts_with(doi.as_str()));
        let whole = Vec::from_iter(printed.iter().filter(|doi| !is_cut(doi)));
        // A page may list the earlier versions of its paper, which differ in a last number.
        let unversioned = |doi: &Doi| doi.as_str().trim_end_matches(char::is_numeric).to_owned();
        let is_version = |doi: &&Doi| doi.as_str().len() - unversioned(doi).len() == 1;
        let stems = BTreeSet::from_iter(whole.iter().map(|doi| unversioned(doi)));
        let is_one = whole.len() == 1 || (stems.len() == 1 && whole.iter().all(is_version));
        whole.last().filter(|_| is_one).map(|doi| (*doi).clone())
    })
}

fn printed(lines: &[Line]) -> BTreeSet<Doi> {
    let mut dois = BTreeSet::new();
    let is_list =
        |line: &Line| ["references", "bibliography"].contains(&line.text.to_lowercase().as_str());
    let mut before = "";
    for (at, line) in lines.iter().enumerate().take_while(|(_, line)| !is_list(line)) {
        for found in DOI.find_iter(&line.text) {
            let mut written = found.as_str().to_owned();
            let next = lines.get(at + 1).and_then(|next| next.text.split(' ').next());
            let is_open = found.end() == line.text.len() && written.ends_with(['.', '-', '/', '_']);
            let rest = next.filter(|rest| {
                is_open && rest.contains(char::is_numeric) && !rest.contains([':', ','])
            });
            // After a full stop, a number on the next line could be the page number.
            let is_unfinished = !written.ends_with('.')
                || !written.split_once('/').is_some_and(|it| it.1.contains(char::is_numeric));
            written.extend(rest.filter(|_| is_unfinished));
            let lead = &line.text[..found.start()];
            let is_anothers = OF_ANOTHER.is_match(lead)
                || (lead.len() < 24
                    && !lead.to_lowercase().starts_with("doi")
                    && OF_ANOTHER.is_match(before));
            dois.extend(parse(&written).filter(|_| !is_anothers));
        }
        before = &line.text;
    }
    dois
}

fn parse(written: &str) -> Option<Doi> {
    let mut bare = written.trim_end_matches(['.', ',', ';', ']', '"', '”']);
    while bare.ends_with(')') && bare.matches(')').count() > bare.matches('(').count() {
        bare = bare[..bare.len() - 1].trim_end_matches('.');
    }
    let is_whole =
        bare.split_once('/')?.1.contains(char::is_numeric) && !bare.ends_with(['-', '/', '_']);
    Doi::parse(bare)
        .filter(|doi| is_whole && !doi.is_placeholder() && !NO_PAPER.is_match(doi.as_str()))
}
