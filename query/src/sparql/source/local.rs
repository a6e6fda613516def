//! The triples of this peer's knowledge base.

use std::sync::Arc;

use bibmesh_index::triples::Objects;
use bibmesh_ontology::Term;
use bibmesh_store::{Graph, IdPattern, IdTriple};
use parking_lot::Mutex;

use super::{Id, Interner, Scan, Source};
use crate::error::Result;
use crate::protocol::MANY;
use crate::search::Coverage;
use crate::sparql::Report;

/// The store's numbers are below this, and those of terms that it lacks start here.
const FIRST_FOREIGN: Id = 1 << 31;

/// Results repeat their terms, so the last so many that were read are kept.
const RECENT_TERMS: usize = 1024;

pub(in crate::sparql) struct Local {
    graph: Graph,
    foreign: Interner,
    recent: Mutex<Vec<Option<(Id, Term)>>>,
}

struct LocalScan {
    local: Arc<Local>,
    pattern: IdPattern,
    objects: Objects,
    after: Option<IdTriple>,
    read: u64,
    admitted: u64,
    is_over: bool,
}

impl Local {
    pub(in crate::sparql) fn new(graph: Graph) -> Self {
        let foreign = Interner { first: FIRST_FOREIGN, ..Interner::default() };
        Self { graph, foreign, recent: Mutex::new(vec![None; RECENT_TERMS]) }
    }

    fn read(
        &self,
        pattern: &IdPattern,
        after: Option<IdTriple>,
        enough: usize,
    ) -> Result<Vec<IdTriple>> {
        let mut triples = Vec::new();
        self.graph.scan(pattern, after, |triple| {
            triples.push(triple);
            triples.len() < enough
        })?;
        Ok(triples)
    }
}

impl Source for Local {
    fn id(&self, term: &Term) -> Result<Id> {
        match self.foreign.known(term) {
            Some(id) => Ok(id),
            None => self.graph.id(term)?.map_or_else(|| self.foreign.id(term), Ok),
        }
    }

    fn term(&self, id: Id) -> Result<Term> {
        if id >= FIRST_FOREIGN {
            return Ok(self.foreign.term(id));
        }
        match &mut self.recent.lock()[id as usize % RECENT_TERMS] {
            Some((known, term)) if *known == id => Ok(term.clone()),
            place => Ok(place.insert((id, self.graph.term(id)?)).1.clone()),
        }
    }

    fn estimate(&self, patterns: &[(IdPattern, Objects)]) -> Result<Vec<u64>> {
        patterns.iter().map(|(pattern, _)| Ok(self.graph.estimate(pattern, MANY)?)).collect()
    }

    fn probe(&self, patterns: &[IdPattern]) -> Result<Vec<Vec<IdTriple>>> {
        patterns.iter().map(|pattern| self.read(pattern, None, usize::MAX)).collect()
    }

    fn scan(self: Arc<Self>, pattern: IdPattern, objects: &Objects) -> Box<dyn Scan> {
        let objects = objects.clone();
        Box::new(LocalScan {
            local: self,
            pattern,
            objects,
            after: None,
            read: 0,
            admitted: 0,
            is_over: false,
        })
    }

    fn probe_cost(&self) -> u64 {
        16
    }

    fn is_remote(&self) -> bool {
        false
    }

    fn requests(&self) -> u64 {
        0
    }

    fn report(&self) -> Report {
        Report { coverage: Coverage::alone(), ..Report::default() }
    }
}

impl Scan for LocalScan {
    fn next(&mut self, enough: usize) -> Result<Option<Vec<IdTriple>>> {
        if self.is_over {
            return Ok(None);
        }
        let triples = self.local.read(&self.pattern, self.after, enough)?;
        self.is_over = triples.len() < enough;
        self.after = triples.last().copied();
        self.read += triples.len() as u64;
        if self.objects.is_any() {
            self.admitted = self.read;
            return Ok(Some(triples));
        }
        let mut admitted = Vec::new();
        for run in triples.chunk_by(|a, b| a[2] == b[2]) {
            if self.objects.admits(&self.local.term(run[0][2])?) {
                admitted.extend_from_slice(run);
            }
        }
        self.admitted += admitted.len() as u64;
        Ok(Some(admitted))
    }

    fn remaining(&self) -> u64 {
        let all = self.local.graph.estimate(&self.pattern, u64::MAX).unwrap_or(0);
        let unread = all.saturating_sub(self.read);
        (unread * self.admitted).checked_div(self.read).unwrap_or(unread)
    }
}
