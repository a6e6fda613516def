//! The facts on a paper's first page. The title is the largest text near the top that reads like one.

use std::ops::Range;
use std::sync::LazyLock;

use bibmesh_ontology::{Description, Kind, Scheme, text};
use regex::Regex;

use super::layout::{Line, join_lines};
use super::metadata::Metadata;
use super::{byline, own_doi, year};
use crate::draft::{Draft, Fact};
use crate::pattern;

/// How far down the page a title may start, as a fraction, and its maximum length in characters.
const LOWEST_TITLE: f64 = 0.6;
const LONGEST_TITLE: usize = 400;

/// What publishers print large besides the title. The words are model-labelled.
static MASTHEAD: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r"(?ix) ^( (original|research|review|regular|short|invited|full|brief) \s+ (article|paper|research|communication|report)s?
            | open \s+ access | abstract | (\d\.?\s+)? introduction | contents )$
        | ^((the|international|european|american|british) \s+)* journal \s+ of \b
        | ^(proceedings \s+ of | contents \s+ lists | available \s+ online | (ieee|acm) \s+ transactions)
        | ^(www\. | https?://)
          | ^(department | faculty | school | institute | college) \s+ (of|for) \b [^:?]{0,60}$
          | ^(\w+ \s+){0,3} universit(y|ät|é|at|eit|à|ad|ade) (\s+ (of|de|di|zu|der|des) (\s+ \S+){1,4} | \s+ \S+)? $
          | ^(a \s+)? ((master|bachelor)(['’]?s)? | doctoral | ph\.?\s?d\.? | diploma) \s+ (thesis|dissertation) \b
          | ^(thesis|dissertation)$",
    )
});

/// The stamp that arXiv puts in the margin.
static ARXIV_STAMP: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"^arXiv:\s?(\S+?)v\d+\s+(?:\[[^\]]*\]\s+)?\d{1,2} [A-Z][a-z]{2} (\d{4})")
});

pub(super) fn describe(lines: &[Line], metadata: &Metadata) -> Description {
    let upright =
        without_line_numbers(Vec::from_iter(lines.iter().filter(|line| line.is_upright).cloned()));
    let mut draft = Draft::new(Kind::Document);
    let (title, place) = title(&upright, metadata);
    draft.set(Fact::Title, &title);
    draft.set_names(Fact::Authors, byline::authors(&upright, place, metadata));
    if let Some(stamp) = lines.iter().find_map(|line| ARXIV_STAMP.captures(&line.text)) {
        draft.set(Fact::Id(Scheme::Arxiv), &stamp[1]);
        draft.set(Fact::Date, &stamp[2]);
    }
    if let Some(doi) = own_doi::find(lines, metadata) {
        draft.set(Fact::Id(Scheme::Doi), doi.as_str());
    }
    year::find(&upright).inspect(|year| draft.set(Fact::Date, year));
    draft.finish().0
}

/// Manuscripts under review number their lines: three or more in a row start with consecutive numbers.
fn without_line_numbers(mut lines: Vec<Line>) -> Vec<Line> {
    let number = |line: &Line| line.text.split(' ').next()?.parse::<u32>().ok();
    let is_next = |a: &Line, b: &Line| number(a).is_some_and(|a| number(b) == a.checked_add(1));
    for run in lines.chunk_by_mut(is_next).filter(|run| run.len() >= 3) {
        for line in run {
            for text in [&mut line.text, &mut line.cells] {
                *text =
                    text.trim_start_matches(char::is_numeric).trim_start_matches([' ', '|']).into();
            }
        }
    }
    lines.retain(|line| !line.text.is_empty());
    lines
}

/// Runs of lines in one font size, each close below the previous one.
fn blocks(lines: &[Line]) -> Vec<Range<usize>> {
    let goes_on = |last: &Line, next: &Line| {
        (next.size / last.size - 1.0).abs() < 0.06
            && !MASTHEAD.is_match(&last.text)
            && (-0.1..1.9).contains(&((next.y - last.y) / last.size))
    };
    let range =
        |end: &mut usize, block: &[Line]| Some(std::mem::replace(end, *end + block.len())..*end);
    lines.chunk_by(goes_on).scan(0, range).collect()
}

/// The title, and the lines that have it.
fn title(lines: &[Line], metadata: &Metadata) -> (String, Option<Range<usize>>) {
    let text_of = |block: &Range<usize>| {
        let text = join_lines(lines[block.clone()].iter().map(|line| line.text.as_str()));
        // Text in square brackets after a title is a note, not part of the title.
        let text = text.rsplit_once(" [").filter(|_| text.ends_with(']')).map_or(&*text, |it| it.0);
        text.trim_end_matches(['*', '∗', '†', '‡', '⋆', '☆', ' ']).to_owned()
    };
    let mut candidates = Vec::from_iter(blocks(lines).into_iter().map(|it| (text_of(&it), it)));
    candidates.retain(|(text, block)| {
        lines[block.start].depth < LOWEST_TITLE
            && reads_like_a_title(text)
            && !is_the_journal(text, lines)
    });
    // A single large word is more often a journal's name than a title.
    let merit = |(text, block): &(String, Range<usize>)| {
        lines[block.start].size * [0.4, 0.7, 1.0][text::words(text).count().clamp(1, 3) - 1]
    };
    candidates.sort_by(|a, b| merit(b).total_cmp(&merit(a)));

    // The metadata knows where a title ends, and the page how it is spelled.
    let stated = Vec::from_iter(metadata.titles.iter().filter(|it| reads_like_a_title(it)));
    for title in &stated {
        let letters = text::squeeze(title);
        for (text, block) in candidates.iter().take(3) {
            let rest = lines[block.start..].iter().take(12).map(|line| text::squeeze(&line.text));
            let printed = text::squeeze(text);
            if printed == letters && text.contains(char::is_lowercase) {
                return (with_hyphens_of(title, text), Some(block.clone()));
            }
            if String::from_iter(rest).starts_with(&letters)
                && 2 * letters.len() > printed.len()
                && printed.len() <= letters.len() + 2
            {
                return (title.to_string(), Some(block.clone()));
            }
        }
    }
    match candidates.into_iter().next() {
        Some((text, block)) => (text, Some(block)),
        None => {
            // With no page to compare it with, it must not look like the name of a file.
            let is_prose =
                |it: &&&String| it.split(' ').count() > 3 && !it.contains(['_', '.', '\\']);
            (stated.iter().find(is_prose).map(|it| it.to_string()).unwrap_or_default(), None)
        }
    }
}

fn reads_like_a_title(text: &str) -> bool {
    let letters = text.chars().filter(|c| c.is_alphabetic()).count();
    let length = text.chars().count();
    letters > 3 && 2 * letters > length && length <= LONGEST_TITLE && !MASTHEAD.is_match(text)
}

/// A journal's name appears on the page a second time, followed by its year or volume.
fn is_the_journal(text: &str, lines: &[Line]) -> bool {
    let rests = lines.iter().filter_map(|line| line.text.strip_prefix(text));
    rests
        .map(|rest| rest.trim_start_matches([' ', ',', '(']))
        .any(|rest| rest.len() > 4 && rest.starts_with(char::is_numeric))
}

/// The printed title, with the real hyphens restored that were dropped at line breaks.
fn with_hyphens_of(stated: &str, printed: &str) -> String {
    let compounds = stated.split(' ').filter(|word| word.contains('-') && !word.contains("--"));
    compounds.fold(printed.into(), |title, word| match title.contains(word) {
        true => title,
        false => title.replace(&word.replace('-', ""), word),
    })
}
