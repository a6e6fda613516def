//! Adds to a source what follows from it by RDFS and from subtopics, without storing any of it.
//!
//! The schema is read once for a query. A pattern is then rewritten to the patterns of the stated
//! triples from which its matches can follow, and those are expanded as they arrive.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use bibmesh_index::triples::Objects;
use bibmesh_ontology::{Term, vocabulary as v};
use bibmesh_store::{IdPattern, IdTriple};
use foldhash::HashSet;

use super::prefilter::Prefilter;
use super::rows::Id;
use super::source::{Column, Scan, ScanProvider};
use crate::error::Result;

/// A relation, indexed in both directions.
#[derive(Default)]
struct Relation {
    up: BTreeMap<Id, BTreeSet<Id>>,
    down: BTreeMap<Id, BTreeSet<Id>>,
}

impl Relation {
    fn add(&mut self, lower: Id, upper: Id) -> bool {
        self.down.entry(upper).or_default().insert(lower);
        self.up.entry(lower).or_default().insert(upper)
    }

    fn of(triples: &[IdTriple]) -> Self {
        let mut relation = Self::default();
        triples.iter().for_each(|[lower, _, upper]| _ = relation.add(*lower, *upper));
        relation
    }

    fn transitive(&self) -> Self {
        let mut closure = Self::default();
        for &lower in self.up.keys() {
            let mut queue = vec![lower];
            while let Some(next) = queue.pop() {
                queue.extend(self.above(next).filter(|upper| closure.add(lower, *upper)));
            }
        }
        closure
    }

    fn above(&self, id: Id) -> impl Iterator<Item = Id> {
        self.up.get(&id).into_iter().flatten().copied()
    }

    fn below(&self, id: Id) -> impl Iterator<Item = Id> {
        self.down.get(&id).into_iter().flatten().copied()
    }

    fn at_or_above(&self, id: Id) -> impl Iterator<Item = Id> {
        self.above(id).chain([id])
    }

    fn at_or_below(&self, id: Id) -> impl Iterator<Item = Id> {
        self.below(id).chain([id])
    }
}

pub(super) struct Inferred {
    stated: Arc<dyn ScanProvider>,
    classes: Relation,
    properties: Relation,
    topics: Relation,
    domains: Relation,
    ranges: Relation,
    is_a: Id,
    is_about: Id,
    subclass_of: Id,
    subproperty_of: Id,
}

struct InferredScan {
    inferred: Arc<Inferred>,
    pattern: IdPattern,
    scans: VecDeque<Box<dyn Scan>>,
    seen: HashSet<IdTriple>,
}

impl Inferred {
    /// `subtopics` pairs each topic with each of its ancestors.
    pub(super) fn over(stated: Arc<dyn ScanProvider>, subtopics: Vec<[Term; 2]>) -> Result<Self> {
        let id = |iri: &str| stated.id(&Term::iri(iri));
        let predicates =
            [id(v::SUBCLASS_OF)?, id(v::SUBPROPERTY_OF)?, id(v::DOMAIN)?, id(v::RANGE)?];
        let schema = stated.probe(&predicates.map(|predicate| [None, Some(predicate), None]))?;
        let mut topics = Relation::default();
        for pair in stated.ids(subtopics.as_flattened())?.chunks_exact(2) {
            topics.add(pair[0], pair[1]);
        }
        Ok(Self {
            classes: Relation::of(&schema[0]).transitive(),
            properties: Relation::of(&schema[1]).transitive(),
            domains: Relation::of(&schema[2]),
            ranges: Relation::of(&schema[3]),
            topics,
            is_a: id(v::TYPE)?,
            is_about: id(v::SUBJECT)?,
            subclass_of: predicates[0],
            subproperty_of: predicates[1],
            stated,
        })
    }

    /// The relation along which the objects of `predicate` may be generalised.
    fn hierarchy(&self, predicate: Id) -> Option<&Relation> {
        match predicate {
            _ if predicate == self.is_a || predicate == self.subclass_of => Some(&self.classes),
            _ if predicate == self.subproperty_of => Some(&self.properties),
            _ if predicate == self.is_about => Some(&self.topics),
            _ => None,
        }
    }

    /// The patterns of the stated triples from which a match of `pattern` can follow.
    fn premises(&self, [s, p, o]: IdPattern) -> BTreeSet<IdPattern> {
        let mut premises = BTreeSet::new();
        let predicates: Vec<Id> = match p {
            Some(p) => self.properties.at_or_below(p).collect(),
            None if s.is_none() && o.is_none() => return [[None; 3]].into(),
            None => {
                premises.insert([s, None, o]);
                vec![self.is_a, self.is_about, self.subclass_of, self.subproperty_of]
            }
        };
        for predicate in predicates {
            let objects: Vec<Option<Id>> = match (o, self.hierarchy(predicate)) {
                (Some(o), Some(hierarchy)) => hierarchy.at_or_below(o).map(Some).collect(),
                _ => vec![o],
            };
            for narrower in self.properties.at_or_below(predicate) {
                premises.extend(objects.iter().map(|object| [s, Some(narrower), *object]));
            }
            if predicate == self.is_a {
                let typing = |relation: &Relation| -> Vec<Id> {
                    let is_wanted = |classes: &BTreeSet<Id>| {
                        objects.iter().any(|o| o.is_none_or(|o| classes.contains(&o)))
                    };
                    let properties = relation.up.iter().filter(|(_, classes)| is_wanted(classes));
                    properties
                        .flat_map(|(property, _)| self.properties.at_or_below(*property))
                        .collect()
                };
                premises.extend(
                    typing(&self.domains).into_iter().map(|property| [s, Some(property), None]),
                );
                premises.extend(
                    typing(&self.ranges).into_iter().map(|property| [None, Some(property), s]),
                );
            }
        }
        premises
    }

    /// Announces the objects that we will read: a range types an object only if it is no literal.
    fn expect_objects(&self, stated: &[IdTriple]) {
        let has_range =
            |p: Id| self.properties.at_or_above(p).any(|p| self.ranges.up.contains_key(&p));
        let mut objects = stated.iter().filter(|[_, p, _]| has_range(*p)).map(|[.., o]| *o);
        self.stated.expect(Column::Triples { predicate: None, position: 2 }, &mut objects);
    }

    /// Adds to `found` whatever follows from one stated triple and matches `pattern`.
    fn conclude(
        &self,
        [s, p, o]: IdTriple,
        pattern: &IdPattern,
        found: &mut Vec<IdTriple>,
    ) -> Result<()> {
        let mut direct = Vec::new();
        for property in self.properties.at_or_above(p) {
            direct.push([s, property, o]);
            direct.extend(self.domains.above(property).map(|class| [s, self.is_a, class]));
            let is_typed = self.ranges.up.contains_key(&property)
                && pattern[0].is_none_or(|wanted| wanted == o);
            if is_typed && self.stated.term(o)?.lexical().is_none() {
                direct.extend(self.ranges.above(property).map(|class| [o, self.is_a, class]));
            }
        }
        for [s, p, o] in direct {
            let objects =
                self.hierarchy(p).into_iter().flat_map(|hierarchy| hierarchy.above(o)).chain([o]);
            let triples =
                objects.flat_map(|o| self.properties.at_or_above(p).map(move |p| [s, p, o]));
            found.extend(triples.filter(|triple| {
                pattern.iter().zip(triple).all(|(p, id)| p.is_none_or(|p| p == *id))
            }));
        }
        Ok(())
    }
}

impl ScanProvider for Inferred {
    fn ids(&self, terms: &[Term]) -> Result<Vec<Id>> {
        self.stated.ids(terms)
    }

    fn term(&self, id: Id) -> Result<Term> {
        self.stated.term(id)
    }

    fn expect(&self, column: Column, ids: &mut dyn Iterator<Item = Id>) {
        self.stated.expect(column, ids);
    }

    fn estimate(&self, patterns: &[(IdPattern, Objects)]) -> Result<Vec<u64>> {
        let premises: Vec<_> =
            patterns.iter().map(|(pattern, _)| self.premises(*pattern)).collect();
        let all: Vec<_> =
            premises.iter().flatten().map(|premise| (*premise, Objects::any())).collect();
        let mut sizes = self.stated.estimate(&all)?.into_iter();
        Ok(premises
            .iter()
            .map(|premises| sizes.by_ref().take(premises.len()).fold(0, u64::saturating_add))
            .collect())
    }

    fn probe(&self, patterns: &[IdPattern]) -> Result<Vec<Vec<IdTriple>>> {
        let premises: Vec<_> = patterns.iter().map(|pattern| self.premises(*pattern)).collect();
        let stated = self.stated.probe(&Vec::from_iter(premises.iter().flatten().copied()))?;
        stated.iter().for_each(|triples| self.expect_objects(triples));
        let mut stated = stated.into_iter();
        let conclusions = |(pattern, premises): (&IdPattern, &BTreeSet<IdPattern>)| {
            let mut found = Vec::new();
            stated
                .by_ref()
                .take(premises.len())
                .flatten()
                .try_for_each(|triple| self.conclude(triple, pattern, &mut found))?;
            found.sort_unstable();
            found.dedup();
            Ok(found)
        };
        patterns.iter().zip(&premises).map(conclusions).collect()
    }

    fn scan(self: Arc<Self>, pattern: IdPattern, prefilter: &Prefilter) -> Box<dyn Scan> {
        // Where objects are generalised, a filter on them says nothing about the stated ones.
        let is_plain = pattern[1]
            .is_some_and(|p| self.properties.at_or_below(p).all(|p| self.hierarchy(p).is_none()));
        let prefilter = if is_plain { prefilter.clone() } else { Prefilter::any() };
        let scans = self
            .premises(pattern)
            .into_iter()
            .map(|premise| self.stated.clone().scan(premise, &prefilter))
            .collect();
        Box::new(InferredScan { inferred: self, pattern, scans, seen: HashSet::default() })
    }

    fn probe_cost(&self) -> u64 {
        4 * self.stated.probe_cost()
    }

    fn call_cost(&self) -> u64 {
        self.stated.call_cost()
    }

    fn requests(&self) -> u64 {
        self.stated.requests()
    }
}

impl Scan for InferredScan {
    fn next(&mut self, enough: usize) -> Result<Option<Vec<IdTriple>>> {
        let Some(scan) = self.scans.front_mut() else { return Ok(None) };
        let mut found = Vec::new();
        match scan.next(enough)?.inspect(|stated| self.inferred.expect_objects(stated)) {
            Some(stated) => stated
                .into_iter()
                .try_for_each(|t| self.inferred.conclude(t, &self.pattern, &mut found))?,
            None => _ = self.scans.pop_front(),
        }
        found.retain(|triple| self.seen.insert(*triple));
        Ok(Some(found))
    }

    fn remaining(&self) -> u64 {
        self.scans.iter().map(|scan| scan.remaining()).sum()
    }
}
