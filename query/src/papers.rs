//! Reading papers back from placed triples.

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_index::triples::{Cost, Objects, Walk};
use bibmesh_index::{MemberId, Table};
use bibmesh_ontology::vocabulary::{CITES, DOI};
use bibmesh_ontology::{Doi, Paper, PaperId, Pattern, Term, Triple};
use bibmesh_store::Audience;
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use crate::Peer;
use crate::error::Result;
use crate::search::Row;

/// The most cited or citing papers that a page lists.
const MOST_LINKS: usize = 200;

/// One paper with the papers that it cites and that cite it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PaperPage {
    /// The paper, and who holds it.
    pub paper: Row,
    /// Cited papers that some group holds.
    pub cites: Vec<Row>,
    /// How many more it cites.
    pub cites_unknown: usize,
    /// Papers that cite it.
    pub cited_by: Vec<Row>,
    /// Whether a quorum vouched for all of this.
    pub complete: bool,
}

/// The triples about each of `ids`, or those with one predicate, apart for each publisher.
pub(crate) async fn placed_about(
    table: &Table,
    ids: &[PaperId],
    predicate: Option<&str>,
    (deadline, cost): (Instant, &mut Cost),
) -> BTreeMap<(PaperId, MemberId), Vec<Triple>> {
    let about = |id: &PaperId| [Some(Term::iri(&id.to_string())), predicate.map(Term::iri), None];
    let patterns: Vec<Pattern> = ids.iter().map(about).collect();
    let mut triples: BTreeMap<_, Vec<Triple>> = BTreeMap::new();
    for found in Walk::new(&patterns, &Objects::any()).finish(table, deadline, cost).await {
        triples.entry((ids[found.pattern], found.publisher)).or_default().push(found.triple);
    }
    triples
}

pub(crate) fn paper_id(term: &Term) -> Option<PaperId> {
    term.as_iri().filter(|iri| iri.starts_with(bibmesh_ontology::vocabulary::PAPER))?.parse().ok()
}

impl Peer {
    /// A paper that this or any other group holds.
    pub async fn paper(&self, id: PaperId, audience: Audience) -> Result<Option<PaperPage>> {
        let mut cost = Cost::default();
        let Some(paper) = self.rows_of(&[id], audience, &mut cost).await?.pop() else {
            return self.require_whole(&cost).map(|()| None);
        };
        let (me, cites) = (Some(Term::iri(&id.to_string())), Some(Term::iri(CITES)));
        let mut patterns = vec![[me.clone(), cites.clone(), None], [None, cites.clone(), me]];
        let names = paper.source.description.citable_as();
        patterns.extend(names.map(|name| [None, cites.clone(), Some(Term::iri(&name.iri()))]));

        let graph = self.store.snapshot().graph(audience)?;
        let (mut cited, mut citing) = (BTreeSet::new(), BTreeSet::new());
        let mut note = |pattern, [s, _, o]: Triple| {
            if pattern == 0 { cited.insert(o) } else { citing.insert(s) }
        };
        for (position, pattern) in patterns.iter().enumerate() {
            graph
                .matching(pattern, usize::MAX)?
                .into_iter()
                .for_each(|triple| _ = note(position, triple));
        }
        if let Some(table) = self.federation() {
            let deadline = Instant::now() + table.settings().timeout;
            let found =
                Walk::new(&patterns, &Objects::any()).finish(table, deadline, &mut cost).await;
            found.into_iter().for_each(|found| _ = note(found.pattern, found.triple));
        }
        let ids = |terms: &BTreeSet<Term>| {
            terms.iter().filter_map(paper_id).take(MOST_LINKS).collect::<Vec<_>>()
        };
        let cites = self.rows_of(&ids(&cited), audience, &mut cost).await?;
        let cited_by = self.rows_of(&ids(&citing), audience, &mut cost).await?;
        let cites_unknown = cited.len() - cites.len();
        Ok(Some(PaperPage { paper, cites, cites_unknown, cited_by, complete: cost.unknown == 0 }))
    }

    /// The papers with these ids that any group holds, newest first. It fails if some may be out of
    /// reach.
    pub async fn papers(&self, ids: &[PaperId], audience: Audience) -> Result<Vec<Row>> {
        let mut cost = Cost::default();
        let rows = self.rows_of(ids, audience, &mut cost).await?;
        if rows.len() < ids.len() {
            self.require_whole(&cost)?;
        }
        Ok(rows)
    }

    /// The shared papers with a DOI.
    pub(crate) async fn papers_with_doi(&self, doi: &Doi) -> Result<Vec<PaperId>> {
        let pattern = [None, Some(Term::iri(DOI)), Some(Term::string(doi.as_str()))];
        let mut triples =
            self.store.snapshot().graph(Audience::Federation)?.matching(&pattern, usize::MAX)?;
        if let Some(table) = self.federation() {
            let (deadline, mut cost) = (Instant::now() + table.settings().timeout, Cost::default());
            let found =
                Walk::new(&[pattern], &Objects::any()).finish(table, deadline, &mut cost).await;
            self.require_whole(&cost)?;
            triples.extend(found.into_iter().map(|found| found.triple));
        }
        Ok(BTreeSet::from_iter(triples.iter().filter_map(|[subject, ..]| paper_id(subject)))
            .into_iter()
            .collect())
    }

    async fn rows_of(
        &self,
        ids: &[PaperId],
        audience: Audience,
        cost: &mut Cost,
    ) -> Result<Vec<Row>> {
        let snapshot = self.store.snapshot();
        let mut held = Vec::new();
        for id in ids {
            held.extend(snapshot.paper(*id, audience)?.map(|paper| (self.name(), paper)));
        }
        if let Some(table) = self.federation().filter(|_| !ids.is_empty()) {
            let (roster, deadline) = (table.roster(), Instant::now() + table.settings().timeout);
            let placed = placed_about(table, ids, None, (deadline, cost)).await;
            for ((id, publisher), triples) in
                placed.into_iter().filter(|((_, by), _)| *by != table.me())
            {
                held.push((
                    roster.name(publisher),
                    Paper::from_triples(id, &triples, snapshot.taxonomy()),
                ));
            }
        }
        let hits: Vec<_> = held
            .into_iter()
            .map(|(name, paper)| (name, bibmesh_store::Hit { paper, score: 1.0 }))
            .collect();
        Ok(crate::search::merge(
            hits.iter().map(|(name, hit)| (name.as_str(), hit)),
            snapshot.taxonomy(),
            ids.len(),
        ))
    }

    pub(crate) fn require_whole(&self, cost: &Cost) -> Result<()> {
        self.require_known(cost.unknown, &cost.silent)
    }

    pub(crate) fn require_known(&self, unknown: usize, silent: &BTreeSet<MemberId>) -> Result<()> {
        let Some(table) = self.table.as_ref().filter(|_| unknown > 0) else { return Ok(()) };
        let mut names: Vec<String> =
            silent.iter().map(|member| table.roster().name(*member)).collect();
        if names.is_empty() {
            names.push("the shards' new owners".into());
        }
        Err(crate::QueryError::OutOfReach(names))
    }
}
