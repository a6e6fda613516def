//! Records on their way from a worker.

use std::ops::ControlFlow;

use bibmesh_formats::Item;
use bibmesh_ontology::Term;
use bibmesh_worker::{Abandoned, weight};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

/// A batch is sent once it has this many records, or about this many bytes.
const BATCH: usize = 1024;
const BATCH_BYTES: usize = 1 << 20;

/// Records, each with the line on which it begins if it is an entry.
pub(crate) type Batch = Vec<(Item, u64)>;

/// A [`Batch`] as it travels. Triples that are near each other share most of their terms, so each
/// term is sent once, and takes the peer's memory once.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Packed {
    terms: Vec<Term>,
    records: Vec<(PackedItem, u64)>,
}

#[derive(Serialize, Deserialize)]
enum PackedItem {
    /// The positions of its terms.
    Triple([usize; 3]),
    Other(Box<Item>),
}

impl Packed {
    /// The line on which the last record begins, if that is known.
    pub(super) fn last_line(&self) -> Option<u64> {
        self.records.last().map(|(_, line)| *line).filter(|line| *line > 0)
    }

    pub(crate) fn unpack(self) -> Batch {
        let item = |record| match record {
            PackedItem::Triple(positions) => {
                Item::Triple(positions.map(|at| self.terms[at].clone()))
            }
            PackedItem::Other(item) => *item,
        };
        self.records.into_iter().map(|(record, line)| (item(record), line)).collect()
    }
}

/// Gathers records until they are worth sending.
#[derive(Default)]
pub(super) struct Batcher {
    packed: Packed,
    positions: HashMap<Term, usize>,
    bytes: usize,
}

impl Batcher {
    /// Adds a record, and sends the batch if it is full. Breaks if the receiver has gone.
    pub(super) fn push(
        &mut self,
        (item, line): (Item, u64),
        send: impl FnOnce(Packed) -> Result<(), Abandoned>,
    ) -> ControlFlow<()> {
        let record = match item {
            Item::Triple(triple) => PackedItem::Triple(triple.map(|term| self.position(term))),
            other => {
                self.bytes += weight(&other);
                PackedItem::Other(other.into())
            }
        };
        self.packed.records.push((record, line));
        let is_full = self.packed.records.len() == BATCH || self.bytes > BATCH_BYTES;
        if is_full && send(self.take()).is_err() {
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    }

    fn position(&mut self, term: Term) -> usize {
        *self.positions.entry(term).or_insert_with_key(|term| {
            self.bytes += term.encoded().len();
            self.packed.terms.push(term.clone());
            self.packed.terms.len() - 1
        })
    }

    /// The records that have not been sent.
    pub(super) fn take(&mut self) -> Packed {
        self.positions.clear();
        self.bytes = 0;
        std::mem::take(&mut self.packed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_arrive_in_their_order_and_a_term_travels_once_in_a_batch() {
        let item = |n: u64| match n % 100 {
            99 => Item::Deleted(n.to_string()),
            _ => Item::Triple([n / 10, 0, n % 7].map(|n| Term::iri(&format!("urn:{n}")))),
        };
        let all = Vec::from_iter((0..2500).map(|n| (item(n), n)));
        let (mut batcher, mut sent) = (Batcher::default(), Vec::new());
        for record in all.clone() {
            let send = |packed| {
                sent.push(packed);
                Ok(())
            };
            assert!(batcher.push(record, send).is_continue());
        }
        sent.push(batcher.take());
        assert_eq!(Vec::from_iter(sent.iter().map(|packed| packed.terms.len())), [103, 110, 53]);
        assert_eq!(Vec::from_iter(sent.into_iter().flat_map(Packed::unpack)), all);
    }
}
