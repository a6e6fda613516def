//! Fetches terms before they are asked for.
//!
//! The evaluator reads one term at a time, and a call to the peer costs as much as some tens of
//! terms. Fetching every term of every row would waste more: most columns only join. So a term that
//! is missing brings along the next ones of its own column, and more each time.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use bibmesh_ontology::Term;
use foldhash::HashMap;

use crate::error::Result;
use crate::sparql::rows::Id;

/// The first miss in a column prefetches this many terms, and each later miss this many more.
const STRIDE: usize = 64;

/// Past this many bytes the cache is cleared, so that a long stream uses bounded memory.
const MAX_BYTES: usize = 32 << 20;

/// Roughly how many bytes a cached term takes beside its text.
const OVERHEAD: usize = 64;

/// Terms that a query is likely to read either all or not at all.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::sparql) enum Column {
    /// The values of one variable in the rows of one plan.
    Rows { call: usize, position: usize },
    /// The subjects or the objects of a predicate.
    Triples { predicate: Option<Id>, position: usize },
}

#[derive(Default)]
struct Queue {
    ids: VecDeque<Id>,
    misses: usize,
}

enum Slot {
    /// In the queue with this position.
    Expected(usize),
    Fetched(Term),
}

#[derive(Default)]
pub(super) struct ReadAhead {
    slots: HashMap<Id, Slot>,
    columns: HashMap<Column, usize>,
    queues: Vec<Queue>,
    bytes: usize,
}

impl ReadAhead {
    pub(super) fn expect(&mut self, column: Column, ids: impl Iterator<Item = Id>) {
        let position = *self.columns.entry(column).or_insert_with(|| {
            self.queues.push(Queue::default());
            self.queues.len() - 1
        });
        for id in ids {
            if let Entry::Vacant(slot) = self.slots.entry(id) {
                slot.insert(Slot::Expected(position));
                self.queues[position].ids.push_back(id);
            }
        }
    }

    /// Returns a term. `fetch` may return the terms of only the first few ids, but at least one.
    pub(super) fn term(
        &mut self,
        id: Id,
        fetch: impl FnOnce(&[Id]) -> Result<Vec<Term>>,
    ) -> Result<Term> {
        let queue = match self.slots.get(&id) {
            Some(Slot::Fetched(term)) => return Ok(term.clone()),
            Some(Slot::Expected(position)) => Some(&mut self.queues[*position]),
            None => None,
        };
        let mut wanted = vec![id];
        if let Some(queue) = queue {
            let is_expected = |id: &&Id| matches!(self.slots.get(id), Some(Slot::Expected(_)));
            while queue.ids.pop_front_if(|id| !is_expected(&&*id)).is_some() {}
            queue.misses += 1;
            let next = queue.ids.iter().filter(|next| **next != id).take(STRIDE * queue.misses);
            wanted.extend(next.filter(is_expected));
        }
        // Terms are stored in the order of their numbers.
        wanted[1..].sort_unstable();
        let terms = fetch(&wanted)?;
        if self.bytes > MAX_BYTES {
            self.slots.retain(|_, slot| matches!(slot, Slot::Expected(_)));
            self.bytes = 0;
        }
        let term = terms[0].clone();
        self.bytes += terms.iter().map(|term| term.encoded().len() + OVERHEAD).sum::<usize>();
        self.slots.extend(wanted.into_iter().zip(terms.into_iter().map(Slot::Fetched)));
        Ok(term)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many calls and how many terms it takes to read these of two columns' 10,000 each.
    fn cost(read: impl Iterator<Item = Id>) -> (usize, usize) {
        let (mut ahead, mut cost) = (ReadAhead::default(), (0, 0));
        ahead.expect(Column::Rows { call: 0, position: 0 }, 0..10_000);
        ahead.expect(Column::Rows { call: 0, position: 1 }, 10_000..20_000);
        for id in read {
            let term = ahead.term(id, |ids| {
                cost = (cost.0 + 1, cost.1 + ids.len());
                Ok(ids.iter().map(|id| Term::integer((*id).into())).collect())
            });
            assert_eq!(term.unwrap(), Term::integer(id.into()));
        }
        cost
    }

    #[test]
    fn a_column_comes_in_few_calls_in_any_order_and_the_others_stay() {
        for (calls, terms) in [cost(0..10_000), cost((0..10_000).rev())] {
            assert!(calls < 20 && terms == 10_000, "{calls} calls, {terms} terms");
        }
        assert_eq!(cost([5000, 5000, 30_000].into_iter()), (2, 2 + STRIDE));
    }
}
