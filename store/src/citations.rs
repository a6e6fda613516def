//! The citation index: which papers a reference may mean, and which references may mean a paper.
//!
//! Two tables have rows of a [`Key`] and a paper's place. [`TARGETS`] lists each paper under its own
//! keys, in the knowledge base and in the mirrors. [`CITING`] lists it under its references' keys.
//!
//! A paper's links are part of the paper, and are made when it is [derived](crate::derivation). So
//! when a paper comes, goes or changes, here or in a mirror, those that may cite it are derived again.

pub(crate) mod changes;
mod linker;
mod plan;
mod wanted;

use bibmesh_ontology::{Description, Paper};
use bibmesh_similarity::references::{Key, Printed, Target};
use redb::{ReadableTable, WriteTransaction};

pub(crate) use self::linker::{Linker, Shelf};
pub(crate) use self::plan::{are_stale, plan};
pub(crate) use self::wanted::most_cited_elsewhere;
use crate::delta::Delta;
use crate::error::Result;
use crate::papers;
use crate::rows::{self, Row};
use crate::tables::{PAPERS, Serial, TARGETS};

/// Every paper that has references is listed in [`CITING`](crate::tables::CITING) under this too.
const ANY: Key = Key { hash: 0, year: 0 };

pub(crate) fn row(Key { hash, year }: Key, place: Serial) -> Row {
    [(hash >> 32) as u32, hash as u32, year, place]
}

/// Adds the places that a table lists under keys which meet this one.
fn places_under(
    table: &impl ReadableTable<u128, &'static [u8]>,
    key: Key,
    places: &mut Vec<Serial>,
) -> Result<()> {
    rows::scan(table, rows::bounds(&row(key, 0)[..2]), |[.., year, place]| {
        places.extend(key.meets(Key { year, ..key }).then_some(place));
        true
    })
}

pub(crate) fn target_of(paper: &Paper) -> Target {
    Target::of(paper.id, &paper.description)
}

/// A paper's rows in [`TARGETS`].
pub(crate) fn target_rows(target: &Target, place: Serial) -> impl Iterator<Item = Row> + use<> {
    target.keys().into_iter().map(move |key| row(key, place))
}

/// The keys under which [`CITING`](crate::tables::CITING) lists a paper.
pub(crate) fn citing_keys(paper: &Description) -> impl Iterator<Item = Key> {
    let keys = paper.references.iter().flat_map(|it| Printed::of(it).keys());
    keys.chain(paper.references.first().map(|_| ANY))
}

/// Whether two papers' references differ at most in their links.
pub(crate) fn are_printed_alike(one: &Description, other: &Description) -> bool {
    let [one, other] =
        [one, other].map(|paper| paper.references.iter().map(|it| (&it.text, &it.identifiers)));
    one.eq(other)
}

/// Fills [`TARGETS`] in a database from before there was such a table, and calls `each` with them.
pub(crate) fn index_all(
    transaction: &WriteTransaction,
    mut each: impl FnMut(Target),
) -> Result<()> {
    let (table, mut delta) = (transaction.open_table(PAPERS)?, Delta::default());
    for stored in table.iter()? {
        let place = stored?.0.value();
        if let Some(target) = papers::load_outline(&table, place)?.map(|it| target_of(&it.paper)) {
            delta.added.extend(target_rows(&target, place));
            each(target);
        }
    }
    delta.apply_to(transaction, TARGETS)
}
