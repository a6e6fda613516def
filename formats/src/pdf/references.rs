//! A PDF's reference list.
//!
//! Lines come in the order in which they are drawn, which for a list is that of reading, column after
//! column. Wherever a list may start one is read, and the longest wins.

mod joining;
mod labelled;
mod line_numbers;
mod prose;
mod unlabelled;

use std::collections::HashMap;

use bibmesh_ontology::{Reference, text};

use self::labelled::Label;
use super::layout::Line;
use crate::draft::references::{LONGEST_REFERENCE, has_year, printed};

/// [`text::squeeze`]d.
const HEADINGS: &str = "references reference referencescited referencelist listofreferences \
    referencesandnotes notesandreferences referencesandrecommendedreading bibliography \
    selectedbibliography literature literaturecited citedliterature workscited literatur \
    literaturverzeichnis quellenverzeichnis bibliographie referencesbibliographiques bibliografia \
    referencias referenciasbibliograficas referenties literatuur kaynakca литература \
    списоклитературы 参考文献";

/// A running head or foot is within this share of the page's height from its edge.
const MARGIN: f64 = 0.2;

/// So many places are tried as the start of the list, from the end.
const MAX_TRIED: usize = 64;

/// So many of a list's first lines show how it is set.
const SAMPLE: usize = 40;

/// No reference has so many lines.
const MAX_LINES: usize = 150;

/// The lines of one reference.
type Item<'a> = Vec<&'a Line>;

pub(super) fn of(mut pages: Vec<Vec<Line>>) -> Vec<Reference> {
    line_numbers::remove(&mut pages);
    let lines = without_margins(&pages);
    let follows_heading = |at: usize| at > 0 && is_heading(&lines[at - 1]);
    let starts =
        (0..lines.len()).rev().filter(|at| follows_heading(*at) || Label::is_first(&lines[*at]));
    let list_at = |at: usize| {
        let items = match Label::of(&lines[at].text) {
            Some(_) => labelled::items(&lines[at..]),
            None => unlabelled::items(&lines[at..]),
        };
        let texts = Vec::from_iter(items.iter().map(|item| text_of(item)));
        let dated = texts.iter().filter(|text| has_year(text)).count();
        // Physics journals print no heading. Any other numbered list has few years.
        let is_list = if follows_heading(at) {
            3 * dated >= texts.len()
        } else {
            dated >= 5 && 4 * dated >= 3 * texts.len()
        };
        is_list.then_some(((follows_heading(at) && dated > 0, dated), texts))
    };
    let longest = starts.take(MAX_TRIED).filter_map(list_at).max_by_key(|(merit, _)| *merit);
    let mut texts = longest.map(|(_, texts)| texts).unwrap_or_default();
    texts.retain(|text| (1..=LONGEST_REFERENCE).contains(&text.len()));
    for at in 1..texts.len() {
        if let Some(whole) = joining::with_names_of(&texts[at - 1], &texts[at]) {
            texts[at] = whole;
        }
    }
    let without_remarks =
        |whole: Reference| Reference { text: prose::without_remarks(&whole.text).into(), ..whole };
    texts.into_iter().map(printed).map(without_remarks).collect()
}

fn text_of(item: &Item) -> String {
    let first =
        item.first().map(|line| Label::of(&line.text).map_or(&*line.text, |(_, rest)| rest));
    joining::join(
        first.into_iter().chain(item.iter().take(MAX_LINES).skip(1).map(|line| &*line.text)),
    )
}

fn is_heading(line: &Line) -> bool {
    let is_number =
        |word: &str| word.trim_end_matches('.').chars().all(|c| "0123456789.IVX".contains(c));
    let words = line
        .text
        .split_once(' ')
        .filter(|(first, _)| is_number(first))
        .map_or(&*line.text, |it| it.1);
    let is_alone =
        words.len() < 60 && !words.starts_with(char::is_lowercase) && !words.ends_with('.');
    is_alone && HEADINGS.split_whitespace().any(|heading| heading == text::squeeze(words))
}

/// The lines of all pages, without page numbers and running heads.
fn without_margins(pages: &[Vec<Line>]) -> Vec<Line> {
    let mark = |line: &Line| {
        let is_at_edge = !(MARGIN..1.0 - MARGIN).contains(&line.depth);
        is_at_edge
            .then(|| (String::from_iter(line.text.matches(char::is_alphabetic)), line.y as i32))
    };
    let mut repeats = HashMap::<_, usize>::new();
    pages.iter().flatten().filter_map(mark).for_each(|it| *repeats.entry(it).or_default() += 1);
    let is_repeated = |line: &Line| mark(line).is_some_and(|it| repeats[&it] > 1);
    let mut lines = Vec::new();
    for page in pages {
        // References may end alike at the top of two pages, but are not set off from the text there.
        let is_close = |one, other| step(one, other).is_some_and(|step| step < 2.0);
        let touches =
            |line, other| !is_repeated(other) && (is_close(line, other) || is_close(other, line));
        let is_set_off = |line| !page.iter().any(|other| touches(line, other));
        let is_running = |line| match mark(line).is_some() && line.text.parse::<u32>().is_ok() {
            true => is_repeated(line) || is_set_off(line),
            false => is_repeated(line) && is_set_off(line),
        };
        lines.extend(
            page.iter()
                .filter(|line| line.is_upright && (!is_running(line) || is_heading(line)))
                .cloned(),
        );
    }
    lines
}

/// Links in a typewriter's font are a little larger or smaller than the text.
fn has_size(line: &Line, size: f64) -> bool {
    (line.size / size - 1.0).abs() < 0.13
}

/// How far a line is below another in the same column, in font sizes.
fn step(above: &Line, below: &Line) -> Option<f64> {
    let is_beside =
        below.left > above.right + 4.0 * above.size || below.right < above.left - 4.0 * above.size;
    Some((below.y - above.y) / above.size).filter(|step| *step > 0.0 && !is_beside)
}

/// Whether a text stops where a reference could not.
fn is_unfinished(line: &Line) -> bool {
    let last = line.text.rsplit(' ').next().unwrap_or_default();
    !last.contains('/') && !last.ends_with(['.', ')', ']']) || last.ends_with(['/', '-'])
}
