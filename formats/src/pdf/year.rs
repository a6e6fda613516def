//! The year of publication, where a first page states it. A wrong year would keep the PDF from its
//! paper, so the dates of drafts, of reviews and of downloads do not count.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use regex::Regex;

use super::layout::Line;
use crate::pattern;

/// A running head or foot lies within this fraction of the page from its edge.
const MARGIN: f64 = 0.15;

/// A pattern in which `YEAR` stands for the year to take.
fn dated(source: &str) -> Regex {
    pattern(&source.replace("YEAR", r"\b(?:19|20)\d\d\b"))
}

/// "Moss Letters (2015) 16:50", "Moss Letters 2014, 14:277", "Vol. 9, No. 2, May 2011", "Proceedings of …, 2020".
static SOURCE: LazyLock<Regex> = LazyLock::new(|| {
    dated(
        r"(?x) (YEAR) \)? [,;]? \s* \d{1,3} [:(] \s? \d
        | (?i: \bvol(?:ume)?\b | ^proceedings \s of ) .* [\s(] (YEAR) \)? \.? (?: \s+ \d+ )? $",
    )
});

static PUBLISHED: LazyLock<Regex> = LazyLock::new(|| {
    dated(
        r"(?x) (?: Published | Latest \s published ) (?: \s [Oo]nline )? :? \s (?: \d{1,2} \s )? \p{Lu}\w+\.? ,? \s (?: \d{1,2}, \s )? (YEAR)",
    )
});

static COPYRIGHT: LazyLock<Regex> = LazyLock::new(|| {
    dated(
        r"(?ix) (?: © | copyright:? | ^\(c\) | ^c\s?[○⃝] ) \s* (?: the \s authors? (?:\(s\))? \.? \s* )? (YEAR)",
    )
});

static THESIS: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?i)\b(thesis|dissertation)\b"));

/// A line such as "Leiden, May 2019".
static COVER_DATE: LazyLock<Regex> =
    LazyLock::new(|| dated(r"^(?:\p{L}+,? ){0,3}(?:\d{1,2},? )?(YEAR)$"));

/// A cover has no more lines than this.
const LONGEST_COVER: usize = 30;

/// The year of the most trusted kind of statement that the page has, unless those disagree.
pub(super) fn find(lines: &[Line]) -> Option<&str> {
    let is_at_the_edge = |line: &Line| !(MARGIN..1.0 - MARGIN).contains(&line.depth);
    let is_cover = lines.len() <= LONGEST_COVER && lines.iter().any(|it| THESIS.is_match(&it.text));
    let years = |statement: &Regex, counts: &dyn Fn(&Line) -> bool| {
        let found =
            lines.iter().filter(|it| counts(it)).filter_map(|it| statement.captures(&it.text));
        BTreeSet::from_iter(
            found.filter_map(|it| Some(it.iter().skip(1).flatten().next()?.as_str())),
        )
    };
    let stated = [
        // A footnote may cite another paper in the same way.
        years(&SOURCE, &|line| is_at_the_edge(line) && !line.text.starts_with(['[', '*', '†'])),
        years(&PUBLISHED, &|_| true),
        years(&COPYRIGHT, &|_| true),
        years(&COVER_DATE, &|_| is_cover),
    ];
    stated.into_iter().find(|years| !years.is_empty()).filter(|years| years.len() == 1)?.pop_first()
}
