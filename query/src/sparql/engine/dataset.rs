//! The source as the evaluator sees it: one pattern at a time.

use std::cell::RefCell;
use std::sync::Arc;

use bibmesh_index::triples::Objects;
use bibmesh_ontology::Term;
use bibmesh_store::{IdPattern, IdTriple};
use foldhash::HashMap;
use oxrdf::BlankNode;
use parking_lot::Mutex;
use spareval::{ExpressionTerm, InternalQuad, QueryableDataset};

use super::Engine;
use super::execute::SortedTriples;
use crate::error::{QueryError, Result};
use crate::sparql::prefilter::Prefilter;
use crate::sparql::rows::Id;
use crate::sparql::source::Column;
use crate::sparql::terms::{from_oxrdf, to_oxrdf};

/// The high bits of a blank node that only carries a term's number.
const CARRIER: u128 = 0xb1b3_e5f0_5a7c_41d2_9e06_c3a8 << 32;

/// The evaluator takes a call's rows as terms, and at once asks for their numbers. A blank node
/// with a made-up id gets the number across without a lookup or an allocation.
pub(super) fn carry(id: Id) -> oxrdf::Term {
    BlankNode::new_from_unique_id(CARRIER | u128::from(id)).into()
}

/// Limits on the cache of short terms' values. Sorting asks for a value at every comparison.
const MAX_VALUES: usize = 1 << 16;
const LONGEST_VALUE: usize = 128;

pub(super) struct Dataset {
    engine: Arc<Engine>,
    values: RefCell<HashMap<Id, ExpressionTerm>>,
}

impl Dataset {
    pub(super) fn new(engine: Arc<Engine>) -> Self {
        Self { engine, values: RefCell::default() }
    }

    fn term(&self, id: Id) -> Result<Term> {
        self.check()?;
        self.engine.source.term(id).map_err(|error| self.engine.fail(error))
    }

    fn check(&self) -> Result<()> {
        self.engine.host.check().map_err(|error| self.engine.fail(error.into()))
    }
}

/// What has been looked up, by predicate.
#[derive(Default)]
pub(super) struct Lookups(Mutex<HashMap<Option<Id>, Fetched>>);

#[derive(Default)]
struct Fetched {
    each: HashMap<IdPattern, Vec<IdTriple>>,
    estimate: Option<u64>,
    whole: Option<SortedTriples>,
}

impl Engine {
    /// All the triples of a pattern.
    pub(super) fn fetch_all(
        &self,
        step: usize,
        pattern: IdPattern,
        prefilter: &Prefilter,
    ) -> Result<Vec<IdTriple>> {
        let mut scan = self.source.clone().scan(pattern, prefilter);
        let mut all = Vec::new();
        while let Some(triples) = self.fetch(step, |_| scan.next(1 << 18))? {
            all.extend(triples);
        }
        Ok(all)
    }

    /// Fetches one binding's triples, or all of its predicate's once the round trips spent on it
    /// would have paid for that.
    fn look_up(&self, pattern: IdPattern) -> Result<Vec<IdTriple>> {
        self.check()?;
        let step = self.step("paths, EXISTS and filtered OPTIONAL", None);
        let mut lookups = self.lookups.0.lock();
        let fetched = lookups.entry(pattern[1]).or_default();
        let predicate = [None, pattern[1], None];
        let expect = |triples: &[IdTriple]| {
            for position in [0, 2] {
                let column = Column::Triples { predicate: pattern[1], position };
                self.source.expect(column, &mut triples.iter().map(|triple| triple[position]));
            }
        };
        if fetched.whole.is_none() && !fetched.each.contains_key(&pattern) {
            if fetched.each.len() == 2 {
                fetched.estimate = self
                    .fetch(step, |source| source.estimate(&[(predicate, Objects::any())]))?
                    .pop();
            }
            if pattern == predicate
                || fetched
                    .estimate
                    .is_some_and(|all| all < fetched.each.len() as u64 * self.source.call_cost())
            {
                let triples = self.fetch_all(step, predicate, &Prefilter::any())?;
                expect(&triples);
                fetched.whole = Some(SortedTriples::new(triples));
            } else {
                let triples = self.fetch(step, |source| source.probe(&[pattern]))?.concat();
                expect(&triples);
                fetched.each.insert(pattern, triples);
            }
        }
        let triples = match fetched.whole.as_mut().map(|whole| whole.matching(&pattern)) {
            Some((all, range)) => all[range].to_vec(),
            None => fetched.each[&pattern].clone(),
        };
        self.count_rows(step, 1, triples.len());
        Ok(triples)
    }
}

impl QueryableDataset<'static> for Dataset {
    type InternalTerm = Id;
    type Error = QueryError;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Id>,
        predicate: Option<&Id>,
        object: Option<&Id>,
        graph: Option<Option<&Id>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Id>>> + use<> {
        let pattern = [subject, predicate, object].map(|id| id.copied());
        let found = if graph == Some(None) { self.engine.look_up(pattern) } else { Ok(Vec::new()) };
        let (triples, error) = found.map_or_else(
            |error| (Vec::new(), Some(Err(self.engine.fail(error)))),
            |triples| (triples, None),
        );
        let quad = |[subject, predicate, object]: IdTriple| {
            Ok(InternalQuad { subject, predicate, object, graph_name: None })
        };
        triples.into_iter().map(quad).chain(error)
    }

    fn internalize_term(&self, term: oxrdf::Term) -> Result<Id> {
        if let oxrdf::Term::BlankNode(node) = &term
            && let Some(id) = node.as_ref().unique_id().filter(|id| id >> 32 == CARRIER >> 32)
        {
            return Ok(id as Id);
        }
        from_oxrdf(&term)
            .and_then(|term| self.engine.source.id(&term))
            .map_err(|error| self.engine.fail(error))
    }

    fn externalize_term(&self, id: Id) -> Result<oxrdf::Term> {
        Ok(to_oxrdf(&self.term(id)?))
    }

    fn externalize_expression_term(&self, id: Id) -> Result<ExpressionTerm> {
        if let Some(value) = self.values.borrow().get(&id) {
            return self.check().map(|()| value.clone());
        }
        let term = self.term(id)?;
        let (value, mut values) = (ExpressionTerm::from(to_oxrdf(&term)), self.values.borrow_mut());
        if values.len() < MAX_VALUES && term.encoded().len() <= LONGEST_VALUE {
            values.insert(id, value.clone());
        }
        Ok(value)
    }
}
