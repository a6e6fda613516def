//! Routes, which order a term's triples and decide which cell each belongs in.

use bibmesh_ontology::{Term, TermView};
use serde::{Deserialize, Serialize};

use super::bucket::{DATES, NUMBERS, ORDERED_SPAN, bucket, hash, is_ordered, ordered_bucket};

/// Time zones and short months put equal instants this many buckets apart at most.
const DATE_SLACK: u32 = 8;

/// A route has this many digits of four bits. The first eight are the bucket of one component.
pub(crate) const DIGITS: u32 = 15;
pub(crate) const BUCKET_DIGITS: u32 = 8;

/// A triple's position among the triples that have the same first component.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Route(u64);

/// An inclusive range of routes.
pub(crate) type Span = (Route, Route);

impl Route {
    /// Only objects are bucketed in order. Other terms use all the bits, to split evenly.
    pub(crate) fn new(second: &Term, third: &Term, second_is_object: bool) -> Self {
        let high = if second_is_object { bucket(second) } else { hash(second) };
        Self(u64::from(high) << 28 | u64::from(hash(third) >> 4))
    }

    /// The routes of the triples that have this second component.
    pub(crate) fn span_of(second: &Term, is_object: bool) -> Span {
        let high = if is_object { bucket(second) } else { hash(second) };
        Self::span_of_buckets((high, high))
    }

    fn span_of_buckets((first, last): (u32, u32)) -> Span {
        (Self(u64::from(first) << 28), Self(((u64::from(last) + 1) << 28) - 1))
    }

    pub(crate) fn prefix(self, digits: u32) -> Prefix {
        Prefix((1 << 60 | self.0) >> (4 * (DIGITS - digits)))
    }
}

/// The routes that start with some digits, written as a 1 followed by those digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Prefix(u64);

impl Prefix {
    pub(crate) const ALL: Self = Self(1);

    pub(crate) fn digits(self) -> u32 {
        (self.0.checked_ilog2().unwrap_or(0) / 4).min(DIGITS)
    }

    pub(crate) fn span(self) -> Span {
        let free = 4 * (DIGITS - self.digits());
        let first = (self.0 << free) & ((1 << 60) - 1);
        (Route(first), Route(first | ((1 << free) - 1)))
    }

    pub(crate) fn overlaps(self, (first, last): Span) -> bool {
        self.span().0 <= last && first <= self.span().1
    }

    pub(crate) fn to_bytes(self) -> [u8; 8] {
        self.0.to_be_bytes()
    }
}

/// A set of buckets that holds all the objects which can pass some filter, and a few that cannot.
#[derive(Clone, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Objects(Vec<(u32, u32)>);

impl Objects {
    /// Every object.
    pub fn any() -> Self {
        Self(vec![(0, u32::MAX)])
    }

    /// The objects that are `=` to `term` in SPARQL.
    pub fn equal_to(term: &Term) -> Self {
        match term.view() {
            _ if is_ordered(term) => Self::at_least(term).and(&Self::at_most(term)),
            // Booleans, durations and the like are equal under several spellings.
            TermView::Typed { datatype, .. }
                if datatype != bibmesh_ontology::vocabulary::STRING =>
            {
                Self::any()
            }
            _ => {
                let bucket = bucket(&super::spelling::abbreviate(term));
                Self(vec![(bucket, bucket)])
            }
        }
    }

    /// The objects that are `>=` `term` in SPARQL.
    pub fn at_least(term: &Term) -> Self {
        Self::around(term, |sort, bucket, slack| {
            (bucket.saturating_sub(slack).max(sort), sort | ORDERED_SPAN)
        })
    }

    /// The objects that are `<=` `term` in SPARQL.
    pub fn at_most(term: &Term) -> Self {
        Self::around(term, |sort, bucket, slack| (sort, (bucket + slack).min(sort | ORDERED_SPAN)))
    }

    fn around(term: &Term, range: impl Fn(u32, u32, u32) -> (u32, u32)) -> Self {
        match ordered_bucket(term) {
            // One bucket of slack covers rounding, and −0.
            Some(bucket) if bucket < DATES => Self(vec![range(NUMBERS, bucket, 1)]),
            Some(bucket) => Self(vec![range(DATES, bucket, DATE_SLACK)]),
            None => Self::any(),
        }
    }

    /// The objects that are in both sets.
    pub fn and(&self, other: &Self) -> Self {
        let common =
            self.0.iter().flat_map(|a| other.0.iter().map(move |b| (a.0.max(b.0), a.1.min(b.1))));
        Self(common.filter(|(first, last)| first <= last).collect())
    }

    /// The objects that are in either set.
    pub fn or(&self, other: &Self) -> Self {
        let mut ranges = [&self.0[..], &other.0].concat();
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1.saturating_add(1);
            kept.1 = if touches { kept.1.max(next.1) } else { kept.1 };
            touches
        });
        Self(ranges)
    }

    /// Whether every object is in the set.
    pub fn is_any(&self) -> bool {
        *self == Self::any()
    }

    /// Whether `term` is in the set.
    pub fn admits(&self, term: &Term) -> bool {
        self.is_any() || {
            let bucket = bucket(&super::spelling::abbreviate(term));
            self.0.iter().any(|(first, last)| (*first..=*last).contains(&bucket))
        }
    }

    pub(crate) fn spans(&self) -> Vec<Span> {
        self.0.iter().copied().map(Route::span_of_buckets).collect()
    }
}

#[cfg(test)]
mod tests {
    use bibmesh_ontology::vocabulary::XSD;

    use super::*;

    fn typed(lexical: &str, datatype: &str) -> Term {
        Term::typed(lexical, &format!("{XSD}{datatype}"))
    }

    #[test]
    fn buckets_keep_the_order_of_numbers_and_of_dates() {
        let numbers = ["-INF", "-1e9", "-2.5", "0", "0.001", "1999", "2000", "1e300"]
            .map(|n| typed(n, "double"));
        let dates =
            ["-0044-03-15", "1999-12-31", "2000-01-01", "2000-02-01"].map(|d| typed(d, "date"));
        assert!(numbers.iter().chain(&dates).map(bucket).is_sorted_by(|a, b| a < b));
    }

    #[test]
    fn equal_values_are_admitted_however_they_are_spelled() {
        let seven = Objects::equal_to(&typed("7", "integer"));
        assert!(seven.admits(&typed("007", "int")) && seven.admits(&typed("7.0E0", "double")));
        assert!(!seven.admits(&typed("8", "integer")) && !seven.admits(&Term::string("7")));
        assert!(Objects::equal_to(&typed("0", "integer")).admits(&typed("-0.0", "double")));
        let noon = Objects::equal_to(&typed("2001-03-01T01:00:00+14:00", "dateTime"));
        assert!(noon.admits(&typed("2001-02-28T11:00:00Z", "dateTime")));
        assert!(Objects::equal_to(&typed("true", "boolean")).admits(&typed("1", "boolean")));
    }

    #[test]
    fn ranges_combine() {
        let between =
            |a, b| Objects::at_least(&Term::integer(a)).and(&Objects::at_most(&Term::integer(b)));
        let set = between(30, 40).or(&between(10, 20)).or(&between(15, 25));
        let admitted: Vec<i64> = (0..50).filter(|n| set.admits(&Term::integer(*n))).collect();
        assert_eq!(admitted, (10..=25).chain(30..=40).collect::<Vec<_>>());
    }

    #[test]
    fn a_route_lies_within_each_of_its_prefixes() {
        let route = Route::new(&Term::integer(7), &Term::iri("urn:x"), true);
        for digits in 0..=DIGITS {
            assert!(route.prefix(digits).overlaps((route, route)));
            assert_eq!(route.prefix(digits).digits(), digits);
        }
    }
}
