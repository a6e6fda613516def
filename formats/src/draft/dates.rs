//! Dates. A month and a day are taken only where their order is certain.

use std::ops::RangeInclusive;

use unicode_normalization::UnicodeNormalization;

pub(crate) const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];

const YEARS: RangeInclusive<i32> = 1000..=2199;

/// The first year that is written in full. `3/1/16` has none: any of its parts could be the year.
pub(super) fn year(date: &str) -> Option<i32> {
    let date: &str = &date.nfkc().collect::<String>();
    let year_of = |digits: &str| digits.get(..4)?.parse().ok().filter(|year| YEARS.contains(year));
    // A spreadsheet takes the year for an amount: 2,004 or 2.004,00.
    if let [_, b',' | b'.' | b' ' | b'\'', _, _, _] | [_, b',' | b'.', _, _, _, b',' | b'.', ..] =
        date.as_bytes()
        && let Some(year) = year_of(&date.replacen([',', '.', ' ', '\''], "", 1))
    {
        return Some(year);
    }
    let mut numbers = date.split(|c: char| !c.is_ascii_digit());
    numbers.find_map(|digits| match digits.len() {
        4 => year_of(digits),
        6 | 8 | 14 => year_of(digits).filter(|year| *year >= 1900 && &digits[4..6] <= "12"),
        _ => None,
    })
}

/// The month that a number or an English name stands for.
pub(super) fn month(text: &str) -> Option<u8> {
    let first = text.split(|c: char| !c.is_alphanumeric()).next()?.to_lowercase();
    let is_it = |name: &&str| first.len() >= 3 && name.to_lowercase().starts_with(&first);
    let named = (1..).zip(MONTHS).find(|(_, name)| is_it(name)).map(|it| it.0);
    named.or(first.parse().ok().filter(|month| (1..=12).contains(month)))
}

/// What follows the year in `2020-03-05`, `2020/03//` or `2020 Mar 5`.
pub(super) fn month_and_day(date: &str) -> (Option<u8>, Option<u8>) {
    let mut parts = date.split(['-', '/', ' ', 'T']);
    if parts.next().is_none_or(|year| year.len() != 4) {
        return (None, None);
    }
    let (month, day) = (parts.next().and_then(month), parts.next().and_then(|it| it.parse().ok()));
    // Catalogues write the first of January where they know only the year.
    let is_filler = (month, day) == (Some(1), Some(1));
    (month.filter(|_| !is_filler), day.filter(|day| (1..=31).contains(day)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_year_is_found_in_any_spelling_of_a_date() {
        let dates = "2004|2004-05-06T07:08Z|6.5.2004|May 6, 2004|2004///|20040506|2004a|2004/2005\
                     |2,004|2 004|2004.0|2.004,00|[c2004]|２００４年5月";
        for date in dates.split('|') {
            assert_eq!(year(date), Some(2004), "{date}");
        }
    }

    #[test]
    fn a_year_is_never_guessed() {
        for date in ["to appear", "3/1/16", "Mar-16", "42430", "0000", "9999", "10052004", "é,123"]
        {
            assert_eq!(year(date), None, "{date}");
        }
    }
}
