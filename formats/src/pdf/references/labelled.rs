//! A list whose references start with numbers or with keys such as "[Knu84]".

use super::super::layout::Line;
use super::{Item, SAMPLE, has_size, is_unfinished, step};

/// Figures and tables may fill so many lines between two references.
const MOST_BETWEEN: usize = 400;

/// A line further below than this, in font sizes, does not continue the one above, even if double-spaced.
const WIDEST_STEP: f64 = 2.7;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Label {
    /// With the character that follows it.
    Number(u32, char),
    Key,
    Bullet,
}

impl Label {
    /// The label at the start of a line, and the rest of the line.
    pub(super) fn of(line: &str) -> Option<(Self, &str)> {
        if let Some(rest) = line.strip_prefix(['•', '◦', '▪', '●']) {
            return Some((Self::Bullet, rest.trim_start()));
        }
        let bare = line.trim_start_matches(['[', '(']);
        let digits = bare.bytes().take_while(u8::is_ascii_digit).count();
        let (number, rest) = bare.split_at(digits);
        let (label, rest) = match (number.parse(), rest.chars().next()) {
            (Ok(number), Some(mark @ (']' | ')' | '.'))) if digits <= 3 => {
                (Self::Number(number, mark), &rest[1..])
            }
            (Ok(number), Some(c)) if digits <= 3 && (c == ' ' || c.is_uppercase()) => {
                (Self::Number(number, ' '), rest)
            }
            _ => {
                let (key, rest) = line.strip_prefix('[')?.split_once(']')?;
                (key.len() <= 40 && key.contains(char::is_numeric)).then_some((Self::Key, rest))?
            }
        };
        // "10.1145/…" is the end of a DOI.
        (!rest.starts_with(|c: char| c.is_ascii_digit())).then_some((label, rest.trim_start()))
    }

    pub(super) fn is_first(line: &Line) -> bool {
        matches!(Self::of(&line.text), Some((Self::Number(1, _), rest)) if !rest.is_empty())
    }

    /// One number may be missing, as when it is drawn apart from its line.
    fn may_precede(self, next: Self) -> bool {
        match (self, next) {
            (Self::Number(own, mark), Self::Number(next, same)) => {
                mark == same && (own + 1..=own + 2).contains(&next)
            }
            _ => self == next,
        }
    }
}

/// `lines` start with the first reference.
pub(super) fn items(lines: &[Line]) -> Vec<Item<'_>> {
    let size = lines[0].size;
    let lines = Vec::from_iter(lines.iter().filter(|line| has_size(line, size)));
    let label = |at: usize| Label::of(&lines[at].text).map(|(label, _)| label);
    let steps = lines.windows(2).take(SAMPLE).filter_map(|pair| step(pair[0], pair[1]));
    let spacing = steps.fold(WIDEST_STEP, f64::min).max(1.3);
    let (mut items, mut start) = (Vec::new(), Some(0));
    while let Some((at, own)) = start.and_then(|at| Some((at, label(at)?))) {
        // A volume or a page may start a line too, but that is indented.
        let is_indented = |it: usize| {
            step(lines[at], lines[it]).is_some()
                && (1.2..6.0).contains(&((lines[it].left - lines[at].left) / size))
        };
        let mut near = at + 1..lines.len().min(at + MOST_BETWEEN);
        start = near
            .find(|it| label(*it).is_some_and(|next| own.may_precede(next)) && !is_indented(*it));
        items.push(item(
            &lines[at..start.unwrap_or(lines.len())],
            start.map(|it| lines[it]),
            spacing,
        ));
    }
    items
}

/// The lines up to the `next` reference that are this one's: those that follow it closely, and those
/// that continue it at the top of the next column. `spacing` is the usual step from line to line.
fn item<'a>(lines: &[&'a Line], next: Option<&Line>, spacing: f64) -> Item<'a> {
    let is_close =
        |above: &Line, below: &Line| step(above, below).is_some_and(|it| it < WIDEST_STEP);
    // Whatever follows the last reference is set off by more space, or is not indented as it is.
    let goes_on = |above: &&Line, below: &&Line| {
        let is_same_paragraph = step(above, below) < Some(spacing + 0.25)
            && (is_unfinished(above) || below.left > above.left - 1.0);
        is_close(above, below) && (next.is_some() || is_same_paragraph)
    };
    let mut blocks = lines.chunk_by(goes_on);
    let mut item = blocks.next().unwrap_or_default().to_vec();
    let last = item[item.len() - 1];
    let rest = match next {
        Some(next) => blocks.next_back().filter(|block| is_close(block[block.len() - 1], next)),
        None => blocks.next().filter(|block| is_unfinished(last) && step(last, block[0]).is_none()),
    };
    item.extend(rest.into_iter().flatten());
    item
}
