//! The imported triples of the collections that a change rewrites.

use std::collections::BTreeMap;

use bibmesh_worker::weight;
use redb::WriteTransaction;

use crate::audience::{Audience, ByAudience};
use crate::collection::CollectionId;
use crate::delta::{Delta, cancel_out};
use crate::dictionary::Numbering;
use crate::error::Result;
use crate::graph;
use crate::history::{Recorder, Step};
use crate::origin::Origin;
use crate::rows::Row;

/// The approximate size of the triples in one step of the history.
const STEP_BYTES: usize = 256 << 10;

/// A collection's rows as they are stored, and as they are to be.
#[derive(Default)]
pub(crate) struct Rewrite {
    stored: Vec<Row>,
    pub(crate) rows: Vec<Row>,
    /// Rows that are to be removed from `rows` when the change finishes.
    pub(crate) dropped: Vec<Row>,
}

impl Rewrite {
    pub(crate) fn is_empty(&self) -> bool {
        self.rows.len() <= self.dropped.len()
    }
}

#[derive(Default)]
pub(super) struct Triples(BTreeMap<CollectionId, Rewrite>);

impl Triples {
    /// Finding a collection's rows reads all rows, so the caller says whether it has any.
    pub(super) fn of(
        &mut self,
        transaction: &WriteTransaction,
        collection: CollectionId,
        has_any: bool,
    ) -> Result<&mut Rewrite> {
        if has_any && !self.0.contains_key(&collection) {
            let stored = graph::rows_of(transaction, collection)?;
            self.0
                .insert(collection, Rewrite { rows: stored.clone(), stored, dropped: Vec::new() });
        }
        Ok(self.0.entry(collection).or_default())
    }

    pub(super) fn rewritten(&self, collection: CollectionId) -> Option<Vec<Row>> {
        let rewrite = self.0.get(&collection).filter(|it| it.stored.len() + it.rows.len() > 0)?;
        let (mut rows, mut dropped) = (rewrite.rows.clone(), rewrite.dropped.clone());
        cancel_out(&mut dropped, &mut rows);
        Some(rows)
    }

    /// Records the changes in the history. Returns them, and each collection's new triple counts.
    pub(super) fn finish(
        self,
        transaction: &WriteTransaction,
        numbering: &Numbering,
        recorder: &mut Recorder,
    ) -> Result<(Delta, Vec<(CollectionId, ByAudience)>)> {
        let (mut delta, mut counts) = (Delta::default(), Vec::new());
        for (collection, Rewrite { mut stored, mut rows, mut dropped }) in self.0 {
            cancel_out(&mut dropped, &mut rows);
            let audiences = |rows: &[Row]| ByAudience::from_iter(rows.iter().map(audience));
            counts.push((collection, audiences(&rows)));
            let uniform = stored.first().map(audience).filter(|first| {
                let is_same =
                    |(old, new): (&Row, &Row)| old[..3] == new[..3] && audience(old) == *first;
                stored.len() == rows.len() && stored.iter().zip(&rows).all(is_same)
            });
            let was_empty = stored.is_empty();
            cancel_out(&mut stored, &mut rows);
            let mut record = |step| recorder.record(transaction, step);
            match uniform {
                _ if stored.is_empty() && rows.is_empty() => {}
                _ if was_empty => record(Step::FirstTriples(collection))?,
                Some(audience) => record(Step::TriplesAudience(collection, audience))?,
                None => {
                    for (were_added, mut rows) in [(false, &stored[..]), (true, &rows[..])] {
                        while !rows.is_empty() {
                            let (mut triples, mut bytes) = (Vec::new(), 0);
                            while bytes < STEP_BYTES
                                && let Some(row) = rows.split_off_first()
                            {
                                let [s, p, o] =
                                    [0, 1, 2].map(|at| numbering.term(transaction, row[at]));
                                bytes += weight(triples.push_mut(([s?, p?, o?], audience(row))));
                            }
                            record(Step::Triples { collection, were_added, triples })?;
                        }
                    }
                }
            }
            delta.removed.append(&mut stored);
            // The first collection's rows, which may be millions, are moved and not copied.
            rows.append(&mut delta.added);
            delta.added = rows;
        }
        Ok((delta, counts))
    }
}

fn audience(row: &Row) -> Audience {
    Origin(row[3]).audience()
}
