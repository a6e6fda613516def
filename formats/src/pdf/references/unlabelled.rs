//! A list by author and year, whose references only the layout divides.

use std::sync::LazyLock;

use regex::Regex;

use super::super::layout::Line;
use super::prose::{is_caption, starts_with_byline};
use super::{Item, SAMPLE, has_size, is_unfinished, step, text_of};
use crate::draft::references::{LONGEST_REFERENCE, has_year};
use crate::pattern;

/// An indent is so many font sizes wide.
const INDENT: std::ops::Range<f64> = 0.4..4.5;

/// Lines that start within so many points of each other are aligned.
const ALIGNED: f64 = 1.5;

/// `lines` start with the first reference, and go on to the end of the file.
pub(super) fn items(all: &[Line]) -> Vec<Item<'_>> {
    let size = all[0].size;
    let (mut items, mut doubtful, mut others) = (Vec::new(), Vec::new(), 0);
    // Text of another size may be a figure that only interrupts the list.
    let list = all.iter().take_while(|line| line.size < 1.05 * size || !ends_the_list(line));
    let lines = Vec::from_iter(list.filter(|line| has_size(line, size)));
    let setting = Setting::of(&lines);
    for item in lines
        .chunk_by(|above, below| !(setting.starts_item(above, below) || is_caption(&below.text)))
    {
        let item = without_strays(item);
        let text = text_of(&item);
        match starts_with_byline(&text) {
            _ if ends_the_list(item[0]) => break,
            true if has_date_and_parts(&text) => {
                items.append(&mut doubtful);
                items.push(item);
                others = 0;
            }
            _ if others == 1 => break,
            // A reference without a year counts if the list goes on after it.
            has_byline => {
                doubtful.extend(has_byline.then_some(item));
                others += 1;
            }
        }
    }
    items
}

fn has_date_and_parts(text: &str) -> bool {
    text.len() <= LONGEST_REFERENCE
        && text.matches(['.', ',', ':', '(']).count() >= 2
        && has_year(text)
}

fn ends_the_list(line: &Line) -> bool {
    static HEADING: LazyLock<Regex> = LazyLock::new(|| {
        pattern(
            r"^(?:(?i:appendi|supplement|acknowledg|about the author|author biograph|funding|author contrib|figure (?:legends|captions)|(?:tables|figures|notes|endnotes)$)|A\.? \p{Lu}[^.,]*$)",
        )
    });
    HEADING.is_match(&line.text)
}

fn ends_with_initial(line: &Line) -> bool {
    line.text
        .rsplit([' ', '-'])
        .next()
        .is_some_and(|last| last.chars().count() == 2 && last.starts_with(char::is_uppercase))
}

/// A reference may go on in the next column, but not after a gap in its own.
fn without_strays<'a>(item: &[&'a Line]) -> Item<'a> {
    let mut blocks = item.chunk_by(|above, below| step(above, below).is_none_or(|it| it < 2.7));
    blocks.next().unwrap_or_default().to_vec()
}

/// How a list shows where a reference starts.
enum Setting {
    /// The positions of indented lines, and whether those are the first lines or the others.
    Indented(Vec<f64>, bool),
    /// By a step down of more than so many font sizes, if there are steps of two sizes.
    Spaced(Option<f64>),
}

impl Setting {
    fn of(lines: &[&Line]) -> Self {
        let indented = |lines: &[&Line]| {
            let pairs =
                lines.windows(2).filter(|it| step(it[0], it[1]).is_some_and(|step| step < 2.7));
            let pairs =
                pairs.filter(|it| INDENT.contains(&((it[1].left - it[0].left).abs() / it[0].size)));
            Vec::from_iter(pairs.map(|it| it[0].left.max(it[1].left)))
        };
        let sample = &lines[..lines.len().min(SAMPLE)];
        // One step aside may be the end of a list that is indented as a whole.
        let start = &sample[..sample.len().min(12)];
        if indented(start).len() < if start.len() > 4 { 2 } else { 1 } {
            let steps = || sample.windows(2).filter_map(|it| step(it[0], it[1]));
            let wide = steps().fold(f64::INFINITY, f64::min) + 0.2;
            // One wide step may be the end of the list.
            let count = steps().filter(|it| (wide..2.7).contains(it)).count();
            return Self::Spaced((count > 1 && 8 * count > steps().count()).then_some(wide));
        }
        let mut indents = indented(lines);
        indents.sort_by(f64::total_cmp);
        // What follows the list has indents of its own, but none at the list's outer margins.
        let margins = Vec::from_iter(indented(sample).iter().flat_map(|indent| {
            lines
                .iter()
                .map(|it| it.left)
                .find(|left| INDENT.contains(&((indent - left) / lines[0].size)))
        }));
        indents.retain(|indent| margins.iter().all(|margin| (margin - indent).abs() > ALIGNED));
        indents.dedup_by(|a, b| (*a - *b).abs() < 0.1);
        let is_first_indented = indents.iter().any(|it| (it - lines[0].left).abs() < ALIGNED);
        Self::Indented(indents, is_first_indented)
    }

    fn starts_item(&self, above: &Line, line: &Line) -> bool {
        static NAME: LazyLock<Regex> = LazyLock::new(|| {
            let surname_first = r"(?:\p{Ll}{1,3} )*\p{Lu}[\p{L}'’ -]+(?:, \p{Lu}(?:\.|\p{Ll}+[.,])| \p{Lu}{1,3}[,. ])";
            let surname_last = r"\p{Lu}\.[ -]|\p{Lu}\p{Ll}+ (?:\p{Lu}\. )*\p{Lu}\p{Ll}+(?:,| and) ";
            pattern(&format!("^(?:{surname_first}|{surname_last})"))
        });
        match (self, step(above, line)) {
            (Self::Indented(indents, is_first), _) => {
                indents.iter().any(|it| (it - line.left).abs() < ALIGNED) == *is_first
            }
            (Self::Spaced(Some(wide)), Some(step)) => step > *wide,
            _ => !is_unfinished(above) && !ends_with_initial(above) && NAME.is_match(&line.text),
        }
    }
}
