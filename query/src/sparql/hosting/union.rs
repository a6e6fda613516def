//! This peer's shared triples and those of its mirrors, as one graph.
//!
//! The two graphs number their terms independently. The mirrors have most of the triples, so we use
//! their numbers. A term that they lack gets its local number plus [`OWN`].

use std::cell::RefCell;

use bibmesh_ontology::Term;
use bibmesh_store::{Graph, IdPattern, IdTriple, StoreError, TermId};
use foldhash::HashMap;

use super::local::Triples;

type Result<T> = std::result::Result<T, StoreError>;

const OWN: TermId = 1 << 30;

/// How many translated term numbers are cached in each direction.
const MAX_TRANSLATED: usize = 1 << 18;

pub(super) struct Union {
    own: Graph,
    mirrors: Graph,
    /// Caches that map a term's number in one graph to its number in the other.
    in_mirrors: Translations,
    in_own: Translations,
}

#[derive(Default)]
struct Translations(RefCell<HashMap<TermId, Option<TermId>>>);

impl Translations {
    fn of(&self, id: TermId, from: &Graph, to: &Graph) -> Result<Option<TermId>> {
        let mut known = self.0.borrow_mut();
        if let Some(translated) = known.get(&id) {
            return Ok(*translated);
        }
        if known.len() == MAX_TRANSLATED {
            known.clear();
        }
        Ok(*known.entry(id).or_insert(to.id(&from.term(id)?)?))
    }
}

impl Union {
    /// Returns `None` if either graph has too many terms to number them all below [`OWN`].
    pub(super) fn new(own: Graph, mirrors: Graph) -> Option<Self> {
        let (in_mirrors, in_own) = Default::default();
        let fits = |graph: &Graph| graph.term_bound().is_ok_and(|bound| bound <= OWN);
        (fits(&own) && fits(&mirrors)).then_some(Self { own, mirrors, in_mirrors, in_own })
    }

    /// The pattern in this peer's own numbers, unless it lacks one of the terms.
    fn own_pattern(&self, mut pattern: IdPattern) -> Result<Option<IdPattern>> {
        for id in pattern.iter_mut().flatten() {
            let own = match id.checked_sub(OWN) {
                None => self.in_own.of(*id, &self.mirrors, &self.own)?,
                own => own,
            };
            let Some(own) = own else { return Ok(None) };
            *id = own;
        }
        Ok(Some(pattern))
    }

    fn translate(&self, own: IdTriple) -> Result<IdTriple> {
        let id = |id| Ok(self.in_mirrors.of(id, &self.own, &self.mirrors)?.unwrap_or(OWN + id));
        let [s, p, o]: [Result<TermId>; 3] = own.map(id);
        Ok([s?, p?, o?])
    }

    fn is_mirrored(&self, triple: IdTriple) -> Result<bool> {
        Ok(triple.iter().all(|id| *id < OWN) && self.mirrors.estimate(&triple.map(Some), 1)? > 0)
    }
}

impl Triples for Union {
    fn id(&self, term: &Term) -> Result<Option<TermId>> {
        match self.mirrors.id(term)? {
            None => Ok(self.own.id(term)?.map(|id| OWN + id)),
            id => Ok(id),
        }
    }

    fn term_reader(&self) -> impl FnMut(TermId) -> Result<Term> {
        let (mut own, mut mirrored) = (self.own.term_reader(), self.mirrors.term_reader());
        move |id| id.checked_sub(OWN).map_or_else(|| mirrored(id), &mut own)
    }

    fn estimate(&self, pattern: &IdPattern, enough: u64) -> Result<u64> {
        let own = self.own_pattern(*pattern)?.map(|own| self.own.estimate(&own, enough));
        Ok(self.mirrors.estimate(pattern, enough)? + own.transpose()?.unwrap_or(0))
    }

    /// The mirrors' triples come first, and then those that only this peer has.
    fn scan(
        &self,
        pattern: &IdPattern,
        mut after: Option<IdTriple>,
        mut each: impl FnMut(IdTriple) -> bool,
    ) -> Result<()> {
        if after.map_or(Ok(true), |after| self.is_mirrored(after))? {
            let mut goes_on = true;
            self.mirrors.scan(pattern, after.take(), |triple| {
                goes_on = each(triple);
                goes_on
            })?;
            if !goes_on {
                return Ok(());
            }
        }
        let Some(own) = self.own_pattern(*pattern)? else { return Ok(()) };
        let after = after.map(|after| self.own_pattern(after.map(Some))).transpose()?.flatten();
        let mut visit = |own| {
            let triple = self.translate(own)?;
            Ok(self.is_mirrored(triple)? || each(triple))
        };
        let mut goes_on = Ok(true);
        self.own.scan(&own, after.and_then(|[s, p, o]| Some([s?, p?, o?])), |triple| {
            goes_on = visit(triple);
            matches!(goes_on, Ok(true))
        })?;
        goes_on.map(drop)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use bibmesh_ontology::Triple;
    use bibmesh_store::{Audience, Destination, Store};

    use super::*;

    fn store_of(triples: &[Triple]) -> Store {
        let store = Store::in_memory().unwrap();
        let mut import = store.import().unwrap();
        import.begin(&Destination::named("all")).unwrap();
        triples.iter().for_each(|triple| import.triple(triple.clone()).unwrap());
        import.commit().unwrap();
        store
    }

    #[test]
    fn every_pattern_gives_each_triple_of_either_once_however_often_its_scan_is_stopped() {
        let triple = |n: i64| [n / 6, 100 + n % 2, n % 7].map(|n| Term::iri(&format!("urn:{n}")));
        let all = Vec::from_iter((0..60).map(triple));
        let stores = [store_of(&all[20..]), store_of(&all[..35])];
        let [own, mirrors] = stores.each_ref().map(|it| it.snapshot().graph(Audience::Me).unwrap());
        let union = Union::new(own, mirrors).unwrap();

        for (model, constants) in all.iter().flat_map(|it| (0..8).map(move |bits| (it, bits))) {
            let is_constant = |position: usize| constants >> position & 1 == 1;
            let id = |at: usize| union.id(&model[at]).unwrap().filter(|_| is_constant(at));
            let pattern = [0, 1, 2].map(id);
            let fits = |it: &&Triple| (0..3).all(|at| !is_constant(at) || it[at] == model[at]);
            let expected = BTreeSet::from_iter(all.iter().filter(fits).cloned());
            for page in [1, 4, usize::MAX] {
                let mut found = Vec::new();
                loop {
                    let (before, after) = (found.len(), found.last().copied());
                    let keep = |triple| {
                        found.push(triple);
                        found.len() - before < page
                    };
                    union.scan(&pattern, after, keep).unwrap();
                    if found.len() == before {
                        break;
                    }
                }
                assert_eq!(found.len(), expected.len());
                let spell = |ids: IdTriple| ids.map(|id| union.term_reader()(id).unwrap());
                assert_eq!(BTreeSet::from_iter(found.into_iter().map(spell)), expected);
            }
            assert!(union.estimate(&pattern, u64::MAX).unwrap() >= expected.len() as u64);
        }
    }
}
