//! Whether a reference may mean a paper, and how well they agree.

use std::ops::Range;

use super::printed::Printed;
use super::target::Target;
use super::title::{self, Agreement, Found};

/// No two works by one author in one year share so many significant words by chance.
const LONG_TITLE: usize = 4;

/// Shorter surnames that differ by a letter are different names.
const SHORTEST_MISSPELLED: usize = 5;

/// Whether the two state a fact alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Says {
    Otherwise,
    Nothing,
    Same,
}

/// The evidence, with what counts most first. A greater one is a better fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fit {
    has_identifier: bool,
    page: Says,
    /// A typo makes less of a difference than the year does.
    has_whole_title: bool,
    year: Says,
    title_words: usize,
    title: Option<Agreement>,
    venue_words: usize,
}

impl Fit {
    /// `None` if the evidence is too weak for a link.
    pub(super) fn of(reference: &Printed, paper: &Target) -> Option<Self> {
        let records = [paper].into_iter().chain(&paper.variants);
        records.filter_map(|record| Self::of_record(reference, record)).max()
    }

    fn of_record(reference: &Printed, paper: &Target) -> Option<Self> {
        let words = &reference.words;
        let has_identifier = paper.identifiers.iter().any(|it| reference.identifiers.contains(it));
        let year = match paper.year.filter(|_| !reference.years.is_empty()) {
            None => Says::Nothing,
            Some(year) if reference.years.contains(&year) => Says::Same,
            Some(year) if reference.years.iter().any(|it| it.abs_diff(year) == 1) => {
                Says::Otherwise
            }
            Some(_) if has_identifier => Says::Otherwise,
            Some(_) => return None,
        };
        let found = |start: &usize| {
            let found = title::find(&paper.title, words, *start)?;
            let page = page(reference, paper, found.end);
            // Its author's thesis, talk or review may share a part of a paper's title.
            let is_elsewhere = found.agreement < Agreement::Misspelled
                && page != Says::Same
                && match paper.is_book {
                    true => (found.end..reference.described().end)
                        .any(|word| reference.starts_range(word)),
                    false => paper.venue.is_known() && paper.venue.words_in(words, found.end) == 0,
                };
            let is_enough = is_enough(found, byline(reference, paper, 0..*start), year, page);
            (is_enough && !is_elsewhere).then_some((found, page))
        };
        let title = reference
            .starts
            .iter()
            .filter_map(found)
            .max_by_key(|(it, _)| (it.words, it.agreement));
        let is_located = || year == Says::Same && is_located(reference, paper);
        if !has_identifier
            && (has_other_doi(reference, paper) || (title.is_none() && !is_located()))
        {
            return None;
        }
        let (title, page) =
            title.map_or((None, page(reference, paper, 0)), |(it, page)| (Some(it), page));
        Some(Self {
            has_identifier,
            page,
            has_whole_title: title.is_some_and(|it| it.agreement >= Agreement::Misspelled),
            year,
            title_words: title.map_or(0, |it| it.words),
            title: title.map(|it| it.agreement),
            venue_words: paper.venue.words_in(words, title.map_or(0, |it| it.end)),
        })
    }
}

/// Which of a paper's authors the words before the title name.
#[derive(Clone, Copy, PartialEq)]
enum Byline {
    First,
    Another,
    /// The paper or the reference has none.
    Missing,
    Different,
}

fn is_name(printed: &str, surname: &str) -> bool {
    let may_be_misspelled = printed.len().max(surname.len()) >= SHORTEST_MISSPELLED
        && printed.len().abs_diff(surname.len()) <= 2;
    // Chinese and Japanese names are printed without a space.
    let is_unspaced = surname.starts_with(|c| c >= '\u{3040}');
    printed == surname
        || (may_be_misspelled && strsim::osa_distance(printed, surname) == 1)
        || (is_unspaced && printed.starts_with(surname))
}

fn byline(reference: &Printed, paper: &Target, before: Range<usize>) -> Byline {
    let words = &reference.words;
    let names = before.filter(|word| words.number(*word).is_none()).map(|word| words.get(word));
    match paper.surnames().position(|own| names.clone().any(|it| is_name(it, own))) {
        Some(0) => Byline::First,
        Some(_) => Byline::Another,
        None if paper.surnames().next().is_none() || names.count() == 0 => Byline::Missing,
        None => Byline::Different,
    }
}

/// The less of a title agrees, the more else has to.
fn is_enough(title: Found, byline: Byline, year: Says, page: Says) -> bool {
    let is_long = title.words >= LONG_TITLE;
    let is_same_version = year == Says::Same || page == Says::Same;
    match (title.agreement, byline) {
        (_, Byline::Different) => false,
        // A journal's version of a conference paper may keep its title, but not its pages.
        (Agreement::Whole | Agreement::Misspelled, _) if page == Says::Otherwise => {
            byline == Byline::First && year == Says::Same
        }
        (Agreement::Whole | Agreement::Misspelled, Byline::First) => true,
        (Agreement::Whole | Agreement::Misspelled, Byline::Another) => is_long || is_same_version,
        (Agreement::Whole | Agreement::Misspelled, Byline::Missing) => is_long && is_same_version,
        (_, Byline::Another | Byline::Missing) => false,
        _ if page == Says::Otherwise => false,
        (Agreement::MainTitle, Byline::First) => {
            is_same_version || (is_long && year == Says::Nothing)
        }
        (Agreement::CutShort, Byline::First) => page == Says::Same || (is_long && is_same_version),
    }
}

/// Whether the paper's first page is among the numbers from the word `from` on.
fn page(reference: &Printed, paper: &Target, from: usize) -> Says {
    // Many papers are numbered from 1, and so are volumes and issues.
    let Some(page) = paper.first_page.filter(|page| *page > 1) else { return Says::Nothing };
    let mut rest = from..reference.described().end;
    match rest.clone().any(|word| reference.words.number(word) == Some(page)) {
        true => Says::Same,
        false if rest.any(|word| reference.starts_range(word)) => Says::Otherwise,
        false => Says::Nothing,
    }
}

/// Whether it has the first author, and then the journal, the volume and the first page, as in physics.
fn is_located(reference: &Printed, paper: &Target) -> bool {
    let (words, end) = (&reference.words, reference.described().end);
    let Some((volume, page)) = paper.volume.zip(paper.first_page) else { return false };
    let has_page_after = |at: usize| {
        let mut next =
            (at + 1..end.min(at + 6)).filter(|it| !reference.starts_range(it - 1) || *it == at + 1);
        next.any(|word| words.number(word) == Some(page))
    };
    let volume = (0..end).find(|at| words.number(*at) == Some(volume) && has_page_after(*at));
    volume.is_some_and(|at| {
        paper.venue.ends(words, 0..at) && byline(reference, paper, 0..at) == Byline::First
    })
}

/// A line's end may have cut a printed DOI short. A preprint's says nothing against the published paper.
fn has_other_doi(reference: &Printed, paper: &Target) -> bool {
    let both = reference.doi.as_ref().zip(paper.doi.as_ref());
    both.is_some_and(|(printed, own)| {
        let [printed, own] = [&printed.value, own.as_str()].map(bibmesh_ontology::text::squeeze);
        let is_preprint = [&printed, &own].iter().any(|it| it.starts_with("1048550"));
        !(is_preprint || own.starts_with(&printed) || printed.starts_with(&own))
    })
}
