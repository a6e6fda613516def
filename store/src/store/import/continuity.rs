//! Whether a record that a file has changed is still of the same work.

use std::collections::BTreeSet;

use bibmesh_ontology::{Description, Name, text};
use bibmesh_similarity::duplicates::{Agreement, Profile, Verdict};
use foldhash::HashMap;

use crate::audience::Audience;
use crate::error::Result;
use crate::library::Library;
use crate::links::{self, Link};
use crate::tables::Serial;

/// The most entries under one link that are compared with a record.
pub(super) const MAX_COMPARED: usize = 64;

/// How a record relates to the one that had its key before.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Continuity {
    /// The same work, corrected.
    Corrected,
    /// The same work under another title, or another work by the same authors. Its decisions still
    /// hold, but its old names must not lead to what may be another paper.
    Retitled,
    /// Another work.
    Replaced,
}

impl Continuity {
    pub(super) fn of(old: Option<&Description>, new: Option<&Description>) -> Self {
        let Some((old, new)) = old.zip(new) else {
            return if old == new { Self::Corrected } else { Self::Replaced };
        };
        let evidence = Profile::of(old).compare(&Profile::of(new));
        let fits = |agreement| matches!(agreement, Agreement::Same | Agreement::Close);
        let is_same_text = evidence.title == Agreement::Partial
            || [evidence.summary, evidence.pages].contains(&Agreement::Same);
        if evidence.verdict() != Verdict::Different
            || evidence.is_namesake()
            || fits(evidence.title)
            || (fits(evidence.authors) && is_same_text)
        {
            Self::Corrected
        } else if fits(evidence.authors) && evidence.year != Agreement::Different {
            Self::Retitled
        } else {
            Self::Replaced
        }
    }
}

/// Whether two records may be of one piece of work, in any of its versions or with a typo in one.
pub(super) fn may_be_same_work(one: &Profile, other: &Profile) -> bool {
    let evidence = one.compare(other);
    evidence.verdict() != Verdict::Different || evidence.is_namesake()
}

/// Whether one may be a later draft of the other: it has the same abstract, or an author and most
/// words of the title. That is too little for a merge, and enough to ask before it is published.
pub(super) fn may_be_rewritten(one: &Description, other: &Description) -> bool {
    const SHORTEST_ABSTRACT: usize = 80;
    let telling = |it: &Description| {
        it.summary.as_deref().map(text::squeeze).filter(|it| it.len() >= SHORTEST_ABSTRACT)
    };
    let surnames = |it: &Description| BTreeSet::from_iter(it.authors.iter().map(Name::surname_key));
    let [own, theirs] = [one, other].map(|it| BTreeSet::from_iter(text::stems(&it.title)));
    let common = own.intersection(&theirs).count();
    let has_most_words = common > 1 && 3 * common >= 2 * own.len().min(theirs.len());
    (has_most_words && !surnames(one).is_disjoint(&surnames(other)))
        || telling(one).is_some_and(|own| Some(own) == telling(other))
}

/// Pairs entries that a file has lost with new ones for the same work under another key. Keys
/// change when a reference manager regenerates them, or when a record without a key is corrected.
pub(super) fn rekeyed(
    library: &mut Library,
    gone: &[Serial],
    new: &[Serial],
) -> Result<Vec<(Serial, Serial)>> {
    let mut pairs = Vec::new();
    if gone.is_empty() || new.is_empty() {
        return Ok(pairs);
    }
    let mut filed = |serial| {
        Ok::<_, crate::StoreError>(
            library.entry(serial)?.and_then(|it| it.filed.description().cloned()),
        )
    };
    let links = |it: &Description| Vec::from_iter(links::of_identity(it, Audience::Federation));
    let mut candidates = HashMap::<Link, Vec<Serial>>::default();
    for &serial in gone {
        for link in filed(serial)?.iter().flat_map(links) {
            candidates.entry(link).or_default().push(serial);
        }
    }
    let mut paired = foldhash::HashSet::default();
    for &serial in new {
        let Some(description) = filed(serial)? else { continue };
        let profile = Profile::of(&description);
        // The id is the last link and the likeliest to find the same record, so we try it first.
        let lists = links(&description).into_iter().rev().filter_map(|link| candidates.get(&link));
        for &old in lists.flat_map(|list| list.iter().take(MAX_COMPARED)) {
            if !paired.contains(&old)
                && filed(old)?.is_some_and(|it| may_be_same_work(&profile, &Profile::of(&it)))
            {
                paired.insert(old);
                pairs.push((old, serial));
                break;
            }
        }
    }
    Ok(pairs)
}
