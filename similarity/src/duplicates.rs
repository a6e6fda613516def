//! Which records describe one work, and which describe versions of one.
//!
//! Records that share a [blocking key](blocking_keys) are compared fact by fact, and the
//! [`Evidence`] gives a [`Verdict`]. [`Works`] then joins the surest pairs first, and never two
//! records that conflict. A false merge hides a paper, so a pair in doubt stays apart.
//!
//! ```
//! use bibmesh_ontology::{Description, Name};
//! use bibmesh_similarity::duplicates::{Profile, Verdict};
//!
//! let record = |title: &str, author: &str, volume: &str| Description {
//!     title: title.into(),
//!     authors: vec![Name::parse(author)],
//!     year: Some(1998),
//!     volume: Some(volume.into()),
//!     ..Description::default()
//! };
//! let one = record("A History of Lanterns", "Quill, Ben", "1");
//! let verdict = |other| Profile::of(&one).compare(&Profile::of(&other)).verdict();
//! assert_eq!(verdict(record("A history of lantrens.", "B. Quill", "1")), Verdict::Same);
//! assert_eq!(verdict(record("A History of Lanterns", "Quill, Ben", "2")), Verdict::Different);
//! ```

mod blocking;
mod byline;
mod editions;
mod evidence;
mod fusion;
mod location;
mod profile;
mod ranked;
mod title;
mod venue;
mod works;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::blocking::blocking_keys;
pub use self::evidence::{Evidence, Verdict};
pub use self::fusion::{Fact, Fusion};
pub use self::profile::Profile;
pub use self::works::{Pair, Works};

/// How two records compare in one fact.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Agreement {
    /// They state the same, apart from case, accents and punctuation.
    Same,
    /// They differ as two copies may: by a typo, an abbreviation, or something left out.
    Close,
    /// They have something in common, and more that is not.
    Partial,
    /// They state different things.
    Different,
    /// One of them does not say.
    #[default]
    Unknown,
}

impl Agreement {
    fn of<T: PartialEq>(one: Option<T>, other: Option<T>) -> Self {
        match one.zip(other) {
            Some((one, other)) if one == other => Self::Same,
            Some(_) => Self::Different,
            None => Self::Unknown,
        }
    }

    fn fits(self) -> bool {
        matches!(self, Self::Same | Self::Close)
    }

    fn differs(self) -> bool {
        self == Self::Different
    }

    fn is_unknown(&self) -> bool {
        *self == Self::Unknown
    }
}

/// Whether two folded words differ only by a typo or a plural. The first letters must agree, since
/// that is where "synchronous" and "asynchronous" or "intra-" and "inter-" differ.
fn is_typo(one: &str, other: &str) -> bool {
    /// No real word is longer, and the comparison takes quadratic time.
    const LONGEST: usize = 100;
    let (shorter, longer) = if one.len() <= other.len() { (one, other) } else { (other, one) };
    let start = one.bytes().zip(other.bytes()).take_while(|(a, b)| a == b).count();
    let allowed = match (longer.len(), start) {
        _ if one == other || (start > 2 && longer.strip_suffix('s') == Some(shorter)) => {
            return true;
        }
        _ if longer.len() > LONGEST || longer.contains(|c: char| c.is_ascii_digit()) => {
            return false;
        }
        (10.., 5..) => 2,
        (5.., 2..) => 1,
        (7.., 1) if shorter.len() < longer.len() => 1,
        _ => return false,
    };
    longer.len() - shorter.len() <= allowed && strsim::osa_distance(one, other) <= allowed
}

#[cfg(test)]
mod tests {
    use bibmesh_ontology::{Description, Kind, Name};

    use super::*;

    #[test]
    fn a_workshops_paper_is_not_the_conferences_unless_that_is_only_an_acronym() {
        let at = |venue: &str| Description {
            kind: Kind::ConferencePaper,
            title: "Gossip over Lossy Links".into(),
            authors: vec![Name::parse("Ada Marsh")],
            year: Some(2001),
            venue: Some(venue.into()),
            ..Description::default()
        };
        let workshop = at("Workshop on Hot Topics in Lanterns");
        let verdict = |venue| Profile::of(&workshop).compare(&Profile::of(&at(venue))).verdict();
        assert_eq!(verdict("Symposium on Lantern Principles"), Verdict::Versions);
        assert_eq!(verdict("Proc. HotLamps"), Verdict::Same);
    }
}
