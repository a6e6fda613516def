//! Answers a worker's calls from triples that this peer has itself.

use bibmesh_ontology::Term;
use bibmesh_store::{Graph, IdPattern, IdTriple, StoreError, TermId};
use bibmesh_worker::Running;

use super::Interruption;
use crate::sparql::prefilter::Prefilter;
use crate::sparql::protocol::{Evaluation, LocalCall, PAGE_BYTES, PAGE_TRIPLES, Page};

/// Triples as term numbers. Each method behaves like the [`Graph`] method of the same name.
pub(super) trait Triples {
    fn id(&self, term: &Term) -> Result<Option<TermId>, StoreError>;

    fn term_reader(&self) -> impl FnMut(TermId) -> Result<Term, StoreError>;

    fn estimate(&self, pattern: &IdPattern, enough: u64) -> Result<u64, StoreError>;

    fn scan(
        &self,
        pattern: &IdPattern,
        after: Option<IdTriple>,
        each: impl FnMut(IdTriple) -> bool,
    ) -> Result<(), StoreError>;
}

impl Triples for Graph {
    fn id(&self, term: &Term) -> Result<Option<TermId>, StoreError> {
        self.id(term)
    }

    fn term_reader(&self) -> impl FnMut(TermId) -> Result<Term, StoreError> {
        self.term_reader()
    }

    fn estimate(&self, pattern: &IdPattern, enough: u64) -> Result<u64, StoreError> {
        self.estimate(pattern, enough)
    }

    fn scan(
        &self,
        pattern: &IdPattern,
        after: Option<IdTriple>,
        each: impl FnMut(IdTriple) -> bool,
    ) -> Result<(), StoreError> {
        self.scan(pattern, after, each)
    }
}

pub(super) fn answer(
    graph: &impl Triples,
    call: LocalCall,
    worker: &mut Running<Evaluation>,
) -> Result<(), Interruption> {
    match call {
        LocalCall::Ids(terms) => {
            let ids = terms.iter().map(|term| graph.id(term));
            worker.reply(&ids.collect::<Result<Vec<_>, _>>()?)?;
        }
        LocalCall::Terms(ids) => {
            let (mut term_of, mut terms, mut bytes) = (graph.term_reader(), Vec::new(), 0);
            for id in ids {
                bytes += terms.push_mut(term_of(id)?).encoded().len();
                if bytes > PAGE_BYTES {
                    break;
                }
            }
            worker.reply(&terms)?;
        }
        LocalCall::Estimate { patterns, enough } => {
            let counts = patterns.iter().map(|pattern| graph.estimate(pattern, enough));
            worker.reply(&counts.collect::<Result<Vec<_>, _>>()?)?;
        }
        LocalCall::Match { patterns, prefilter, after, enough } => {
            let mut page = page(graph, &patterns, after, enough.clamp(1, PAGE_TRIPLES))?;
            for triples in page.triples.iter_mut().filter(|_| !prefilter.is_any()) {
                *triples = admitted(graph, triples, &prefilter)?;
            }
            worker.reply(&page)?;
        }
    }
    Ok(())
}

fn page(
    graph: &impl Triples,
    patterns: &[IdPattern],
    mut after: Option<IdTriple>,
    mut budget: usize,
) -> Result<Page, StoreError> {
    let mut page = Page::default();
    for pattern in patterns {
        let found = page.triples.push_mut(Vec::new());
        graph.scan(pattern, after.take(), |triple| {
            found.push(triple);
            found.len() < budget
        })?;
        budget -= found.len();
        page.read += found.len() as u64;
        if budget == 0 {
            page.after = found.last().copied();
            break;
        }
    }
    Ok(page)
}

fn admitted(
    graph: &impl Triples,
    triples: &[IdTriple],
    prefilter: &Prefilter,
) -> Result<Vec<IdTriple>, StoreError> {
    let (mut term_of, mut admitted) = (graph.term_reader(), Vec::new());
    for run in triples.chunk_by(|a, b| a[2] == b[2]) {
        if prefilter.admits(&term_of(run[0][2])?) {
            admitted.extend_from_slice(run);
        }
    }
    Ok(admitted)
}
