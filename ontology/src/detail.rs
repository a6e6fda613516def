//! The lesser facts of a reference, which styles print and searches do not use.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::vocabulary as v;

/// A fact that is one short text. Variants are only ever appended.
///
/// A thesis's school and a report's institution are its [venue](crate::Description::venue).
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum Detail {
    /// What a thesis is for, such as "PhD thesis", or the sort of a report, such as "Working paper".
    Genre,
    /// Such as `2` or "Revised".
    Edition,
    /// The series that a book or proceedings belongs to.
    Series,
    /// The place of publication.
    Address,
    /// The chapter's number.
    Chapter,
    /// The number that some journals give an article in place of pages.
    ArticleNumber,
    /// The month of publication, from `1` to `12`.
    Month,
    /// The day of that month.
    Day,
    /// The version of a program, a data set or a manual.
    Version,
}

/// The details that a work has.
pub type Details = BTreeMap<Detail, String>;

impl Detail {
    /// Every detail, with the predicate of its triple.
    pub(crate) const PREDICATES: [(Self, &str); 9] = [
        (Self::Genre, v::GENRE),
        (Self::Edition, v::EDITION),
        (Self::Series, v::SERIES),
        (Self::Address, v::ADDRESS),
        (Self::Chapter, v::CHAPTER),
        (Self::ArticleNumber, v::ARTICLE_NUMBER),
        (Self::Month, v::MONTH),
        (Self::Day, v::DAY),
        (Self::Version, v::VERSION),
    ];

    /// The details that tell apart works with the same title, authors and year.
    pub const DISTINGUISHING: [Self; 4] =
        [Self::Genre, Self::Edition, Self::Chapter, Self::Version];

    pub(crate) fn predicate(self) -> &'static str {
        Self::PREDICATES[self as usize].1
    }
}
