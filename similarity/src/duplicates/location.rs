//! Where in its venue a work stands: volume, issue and pages.

use bibmesh_ontology::{Description, text};

use super::Agreement;

const NUMERALS: [(char, u32); 5] = [('i', 1), ('v', 5), ('x', 10), ('l', 50), ('c', 100)];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Location {
    pub(super) volume: Option<u32>,
    pub(super) issue: Option<u32>,
    /// The first and the last page.
    pub(super) pages: Option<(u32, u32)>,
}

impl Location {
    pub(super) fn new(description: &Description) -> Self {
        let Description { volume, number, pages, year, .. } = description;
        let first = |text: &Option<String>| {
            let text = text.as_deref()?;
            // A paper that is not in an issue yet is given volume 0.
            numbers(text).next().or_else(|| numeral(text)).filter(|number| *number > 0)
        };
        // A volume such as "48(3)" also gives the issue.
        let within = volume.as_deref().and_then(|volume| numbers(volume.split_once('(')?.1).next());
        let is_no_year = |number: &u32| year.is_none_or(|year| number.abs_diff(year as u32) > 1);
        Self {
            volume: first(volume).filter(is_no_year),
            issue: first(number).or(within.filter(|issue| *issue < 1900)),
            pages: pages.as_deref().and_then(range),
        }
    }

    pub(super) fn compare_pages(self, other: Self) -> Agreement {
        let Some(((a, b), (c, d))) = self.pages.zip(other.pages) else { return Agreement::Unknown };
        match () {
            () if (a, b) == (c, d) && b > a => Agreement::Same,
            () if a == c => Agreement::Close,
            // An offprint or an early copy counts its pages from 1.
            () if (a == 1 || c == 1) && (b - a).abs_diff(d - c) <= 1 => Agreement::Unknown,
            () if a < d && c < b => Agreement::Partial,
            () => Agreement::Different,
        }
    }
}

fn numbers(text: &str) -> impl Iterator<Item = u32> {
    text.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok())
}

/// Reads a Roman numeral, as in "IV" or "vol. iv".
fn numeral(text: &str) -> Option<u32> {
    let folded = text::fold(text);
    let value = |letter| NUMERALS.iter().find(|(own, _)| *own == letter).map(|(_, value)| *value);
    let values: Vec<u32> =
        text::words(&folded).last()?.chars().map(value).collect::<Option<_>>()?;
    let taken = values.windows(2).filter(|pair| pair[0] < pair[1]).map(|pair| 2 * pair[0]);
    values.iter().sum::<u32>().checked_sub(taken.sum())
}

/// MEDLINE writes 1676-87 for 1676-1687. A count, such as "62 p", is no range.
fn range(pages: &str) -> Option<(u32, u32)> {
    let (first, last) = pages.split_once('-').unwrap_or((pages, ""));
    let is_count = last.is_empty() && first.trim_end_matches(['.', 's']).ends_with(['p', 'e']);
    // In "12:1-12:9" the 12 numbers the article.
    let first = numbers(first).next().filter(|_| !is_count)?;
    let last = numbers(last).next().unwrap_or(first);
    let unit = 10_u32.saturating_pow(last.checked_ilog10().unwrap_or(0) + 1);
    let completed = if last < first { (first - first % unit).saturating_add(last) } else { last };
    Some((first, completed.max(first)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_and_volumes_are_read_as_catalogues_write_them() {
        for pages in ["1676-1687", "1676-87", "pp. 1676-1687.", "S1676-S1687"] {
            assert_eq!(range(pages), Some((1676, 1687)), "{pages}");
        }
        assert_eq!([range("62 p"), range("12 pages"), range("to appear")], [None; 3]);
        assert_eq!(["IV", "vol. xix", "in press"].map(numeral), [Some(4), Some(19), None]);
    }
}
