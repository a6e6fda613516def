//! The numbers that a manuscript may have in its left margin.

use super::super::layout::Line;

fn split(line: &Line) -> Option<(u32, &str)> {
    let (number, rest) = line.text.split_once(' ').unwrap_or((&line.text, ""));
    Some((number.parse().ok()?, rest))
}

/// Whether over `thirds` of a page's lines start with numbers that count up.
fn is_counted(page: &[Line], thirds: usize) -> bool {
    let numbers = Vec::from_iter(page.iter().filter_map(split).map(|(number, _)| number));
    let steps = numbers.windows(2).filter(|pair| pair[0].checked_add(1) == Some(pair[1])).count();
    3 * (steps + 1) > thirds * page.len()
}

pub(super) fn remove(pages: &mut [Vec<Line>]) {
    // Unlike labels, they also stand before the lines that continue a sentence.
    let goes_on = |(_, rest): (u32, &str)| rest.starts_with(char::is_lowercase);
    if !pages.iter().any(|page| is_counted(page, 2) && page.iter().filter_map(split).any(goes_on)) {
        return;
    }
    for page in pages.iter_mut().filter(|page| is_counted(page, 1)) {
        for line in page.iter_mut() {
            if let Some(rest) = split(line).map(|(_, rest)| rest.to_owned()) {
                (line.text, line.left) = (rest, line.second_left);
            }
        }
        page.retain(|line| !line.text.is_empty());
    }
}
