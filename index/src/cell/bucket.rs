//! The first part of a route: a term's bucket, which keeps numbers and dates in their order.

use bibmesh_ontology::vocabulary::XSD;
use bibmesh_ontology::{Term, TermView};
use sha1::{Digest, Sha1};

/// The two top bits of a bucket say what sort of term is in it.
pub(super) const NUMBERS: u32 = 0;

pub(super) const DATES: u32 = 1 << 30;

const OTHERS: u32 = 1 << 31;

pub(super) const ORDERED_SPAN: u32 = (1 << 30) - 1;

#[rustfmt::skip]
const NUMERIC_TYPES: [&str; 16] = [
    "integer", "decimal", "double", "float", "long", "int", "short", "byte", "positiveInteger",
    "negativeInteger", "nonNegativeInteger", "nonPositiveInteger", "unsignedLong", "unsignedInt",
    "unsignedShort", "unsignedByte",
];

/// The bucket of a number or a date. A greater value never has a lesser bucket.
pub(super) fn ordered_bucket(term: &Term) -> Option<u32> {
    let TermView::Typed { lexical, datatype } = term.view() else { return None };
    let datatype = datatype.strip_prefix(XSD)?;
    if NUMERIC_TYPES.contains(&datatype) {
        let number = lexical.trim().parse::<f64>().ok().filter(|number| !number.is_nan())? as f32;
        let bits =
            if number.is_sign_negative() { !number.to_bits() } else { number.to_bits() | 1 << 31 };
        return Some(NUMBERS | bits >> 2);
    }
    if !matches!(datatype, "date" | "dateTime" | "dateTimeStamp") {
        return None;
    }
    let (sign, unsigned) =
        lexical.trim().strip_prefix('-').map_or((1, lexical.trim()), |rest| (-1, rest));
    let mut fields =
        unsigned.split(|c: char| !c.is_ascii_digit()).map(|field| field.parse::<i128>().ok());
    let (year, month, day) =
        (fields.next()??.min(1 << 40), fields.next()??.min(12), fields.next()??.min(31));
    let days = (sign * year * 12 + month) * 31 + day + (1 << 29);
    Some(DATES | days.clamp(0, ORDERED_SPAN.into()) as u32)
}

pub(crate) fn is_ordered(term: &Term) -> bool {
    ordered_bucket(term).is_some()
}

pub(super) fn hash(term: &Term) -> u32 {
    let hash = Sha1::digest(term.encoded());
    u32::from_be_bytes([hash[0], hash[1], hash[2], hash[3]])
}

pub(super) fn bucket(term: &Term) -> u32 {
    ordered_bucket(term).unwrap_or_else(|| OTHERS | hash(term))
}
