//! Joins a batch of rows with a triple pattern, or with rows that are known.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bibmesh_store::{IdPattern, IdTriple};
use foldhash::HashMap;

use super::{Batches, failure};
use crate::error::Result;
use crate::sparql::engine::Engine;
use crate::sparql::plan::{Atom, Slot};
use crate::sparql::rows::{Id, Rows, UNBOUND};

pub(super) fn constants(atom: &Atom) -> IdPattern {
    atom.slots.map(|slot| if let Slot::Constant(id) = slot { Some(id) } else { None })
}

/// Some triples, and which of them match one row.
type Matches = (Arc<[IdTriple]>, Range<usize>);

/// The positions of rows, by their value in one column.
type Index = HashMap<Id, Rc<Vec<usize>>>;

/// All the triples of a pattern, sorted in each way that they have been looked up.
pub(in crate::sparql) struct SortedTriples {
    triples: Vec<IdTriple>,
    by_shape: [Option<Arc<[IdTriple]>>; 8],
}

impl SortedTriples {
    pub(in crate::sparql) fn new(triples: Vec<IdTriple>) -> Self {
        Self { triples, by_shape: Default::default() }
    }

    pub(in crate::sparql) fn matching(
        &mut self,
        pattern: &IdPattern,
    ) -> (&Arc<[IdTriple]>, Range<usize>) {
        let masks = pattern.map(|id| if id.is_some() { u32::MAX } else { 0 });
        let key = |triple: &IdTriple| {
            (0..3).fold(0u128, |key, i| key << 32 | u128::from(triple[i] & masks[i]))
        };
        let shape = pattern.iter().fold(0, |shape, id| shape << 1 | usize::from(id.is_some()));
        let sorted = self.by_shape[shape].get_or_insert_with(|| {
            let mut sorted = self.triples.clone();
            sorted.sort_by_key(key);
            sorted.into()
        });
        let wanted = key(&pattern.map(Option::unwrap_or_default));
        let start = sorted.partition_point(|triple| key(triple) < wanted);
        let length = sorted[start..].iter().take_while(|triple| key(triple) == wanted).count();
        (sorted, start..start + length)
    }
}

/// One triple pattern's step in a plan.
pub(super) struct Joiner {
    engine: Arc<Engine>,
    atom: Atom,
    estimate: u64,
    step: usize,
    probes: Cell<u64>,
    whole: RefCell<Option<SortedTriples>>,
}

impl Joiner {
    pub(super) fn new(engine: &Arc<Engine>, atom: &Atom, estimate: u64) -> Self {
        let step = engine.step(&atom.text, Some(estimate));
        Self {
            engine: engine.clone(),
            atom: atom.clone(),
            estimate,
            step,
            probes: Cell::new(0),
            whole: RefCell::default(),
        }
    }

    fn extend(&self, rows: &mut Rows, row: &[Id], triple: IdTriple) {
        let columns = self.atom.slots.iter().zip(triple);
        rows.push_extended(
            row,
            columns.filter_map(
                |(slot, id)| if let Slot::Column(c) = slot { Some((*c, id)) } else { None },
            ),
        );
    }

    /// Streams the pattern's triples, for the first step of a plan.
    pub(super) fn scan(self: &Rc<Self>, start: Rows) -> Batches {
        let this = self.clone();
        let mut scan = self.engine.source.clone().scan(constants(&self.atom), &self.atom.prefilter);
        let mut size = self.engine.first_batch;
        let mut pending = Vec::new().into_iter();
        let mut is_over = self.estimate == 0;
        self.engine.count_rows(self.step, 1, 0);
        Box::new(std::iter::from_fn(move || {
            let engine = &this.engine;
            while pending.len() == 0 && !is_over && !engine.is_past_limit.load(Relaxed) {
                match engine.fetch(this.step, |_| scan.next(size)) {
                    Ok(Some(none)) if none.is_empty() => size = (2 * size).min(engine.batch),
                    Ok(Some(triples)) => pending = triples.into_iter(),
                    Ok(None) => is_over = true,
                    Err(error) => {
                        is_over = true;
                        return Some(Err(error));
                    }
                }
            }
            if pending.len() == 0 || engine.is_past_limit.load(Relaxed) {
                let left = std::mem::take(&mut pending).len() as u64;
                engine.scanned.lock().1 +=
                    left + if std::mem::replace(&mut is_over, true) { 0 } else { scan.remaining() };
                return None;
            }
            let mut rows = start.empty_like();
            engine.scanned.lock().0 += pending.len().min(size) as u64;
            pending
                .by_ref()
                .take(size)
                .for_each(|triple| this.extend(&mut rows, start.row(0), triple));
            engine.count_rows(this.step, 0, rows.len());
            size = (2 * size).min(engine.batch);
            Some(Ok(rows))
        }))
    }

    /// Extends each row by the triples that match the pattern under the row's bindings.
    pub(super) fn join(self: &Rc<Self>, rows: Rows) -> Batches {
        let matches = match self.find(&rows) {
            Ok(matches) => matches,
            Err(error) => return failure(error),
        };
        self.engine.count_rows(self.step, rows.len(), 0);
        let mut out = rows.empty_like();
        let mut pairs = matches
            .into_iter()
            .enumerate()
            .flat_map(|(row, (triples, range))| range.map(move |i| (row, triples[i])));
        let this = self.clone();
        Box::new(std::iter::from_fn(move || {
            let mut some = pairs.by_ref().take(this.engine.batch).peekable();
            some.peek()?;
            some.for_each(|(row, triple)| this.extend(&mut out, rows.row(row), triple));
            this.engine.count_rows(this.step, 0, out.len());
            Some(this.engine.check().map(|()| std::mem::replace(&mut out, rows.empty_like())))
        }))
    }

    /// Looks each distinct binding up at its owner, until so many have been looked up that
    /// fetching all of the pattern's triples once is cheaper.
    fn find(&self, rows: &Rows) -> Result<Vec<Matches>> {
        let bind = |row: &[Id]| {
            self.atom.slots.map(|slot| match slot {
                Slot::Constant(id) => Some(id),
                Slot::Column(column) => Some(row[column]).filter(|id| *id != UNBOUND),
            })
        };
        let mut whole = self.whole.borrow_mut();
        if whole.is_none() {
            let (mut positions, mut patterns) = (HashMap::default(), Vec::new());
            let mut position = |pattern: IdPattern| {
                *positions.entry(pattern).or_insert_with(|| {
                    patterns.push(pattern);
                    patterns.len() - 1
                })
            };
            let of_row: Vec<usize> = rows.iter().map(|row| position(bind(row))).collect();
            self.probes.set(self.probes.get() + patterns.len() as u64);
            let is_unbound = positions.contains_key(&constants(&self.atom));
            if !is_unbound
                && self.probes.get().saturating_mul(self.engine.source.probe_cost()) < self.estimate
            {
                let found = self.engine.fetch(self.step, |source| source.probe(&patterns))?;
                let mut end = 0;
                let ranges: Vec<_> = found
                    .iter()
                    .map(|triples| {
                        end..{
                            end += triples.len();
                            end
                        }
                    })
                    .collect();
                let all: Arc<[IdTriple]> = found.concat().into();
                return Ok(of_row
                    .into_iter()
                    .map(|position| (all.clone(), ranges[position].clone()))
                    .collect());
            }
            let all = match self.estimate {
                0 => Vec::new(),
                _ => {
                    self.engine.fetch_all(self.step, constants(&self.atom), &self.atom.prefilter)?
                }
            };
            *whole = Some(SortedTriples::new(all));
        }
        let matching = |row| {
            whole
                .as_mut()
                .map(|whole| whole.matching(&bind(row)))
                .map(|(all, range)| (all.clone(), range))
        };
        Ok(rows.iter().filter_map(matching).collect())
    }
}

/// Rows that are known in full.
pub(super) struct Known {
    columns: Vec<usize>,
    values: Vec<Id>,
    count: usize,
    /// An index for each column, built on demand. A column with unbound values has none.
    indexes: RefCell<HashMap<usize, Option<Index>>>,
    all: Rc<Vec<usize>>,
}

impl Known {
    pub(super) fn new(columns: Vec<usize>, values: Vec<Id>, count: usize) -> Self {
        Self {
            columns,
            values,
            count,
            indexes: RefCell::default(),
            all: Rc::new((0..count).collect()),
        }
    }

    fn row(&self, position: usize) -> &[Id] {
        &self.values[position * self.columns.len()..][..self.columns.len()]
    }

    fn index(&self, place: usize) -> Option<Index> {
        let mut index = Index::default();
        for position in 0..self.count {
            let id = Some(self.row(position)[place]).filter(|id| *id != UNBOUND)?;
            Rc::make_mut(index.entry(id).or_default()).push(position);
        }
        Some(index)
    }

    /// The positions of some rows, among which are all that agree with `row`.
    fn candidates(&self, row: &[Id]) -> Rc<Vec<usize>> {
        let mut indexes = self.indexes.borrow_mut();
        let bound = self.columns.iter().enumerate().filter(|(_, column)| row[**column] != UNBOUND);
        let narrowed = bound.filter_map(|(place, column)| {
            let index = indexes.entry(place).or_insert_with(|| self.index(place)).as_ref()?;
            Some(index.get(&row[*column]).cloned().unwrap_or_default())
        });
        narrowed.min_by_key(|positions| positions.len()).unwrap_or_else(|| self.all.clone())
    }

    pub(super) fn join(self: &Rc<Self>, engine: &Arc<Engine>, rows: Rows) -> Batches {
        let (this, engine) = (self.clone(), engine.clone());
        let candidates: Vec<_> = rows.iter().map(|row| self.candidates(row)).collect();
        let mut pairs = candidates
            .into_iter()
            .enumerate()
            .flat_map(|(row, known)| (0..known.len()).map(move |i| (row, known[i])));
        Box::new(std::iter::from_fn(move || {
            let mut out = rows.empty_like();
            let mut some = pairs.by_ref().take(engine.batch).peekable();
            some.peek()?;
            for (row, known) in some {
                out.push_extended(
                    rows.row(row),
                    this.columns.iter().copied().zip(this.row(known).iter().copied()),
                );
            }
            Some(engine.check().map(|()| out))
        }))
    }
}
