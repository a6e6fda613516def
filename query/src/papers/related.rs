//! A paper's other records, its versions and its citations, wherever in the federation they are.

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_index::triples::Objects;
use bibmesh_ontology::vocabulary::{CITES, DOI, SAME_AS};
use bibmesh_ontology::{Citation, Description, Identifier, PaperId, Pattern, Term};
use bibmesh_similarity::duplicates::{Profile, Verdict};
use bibmesh_store::{Audience, Hit};

use super::{held_under, reader_of};
use crate::error::Result;
use crate::records::{Reach, Record, Records, Sought};
use crate::resources::Resources;
use crate::search::{Row, merge};
use crate::triples::Reader;
use crate::triples::papers::{paper_id, placed_about};

/// So many other ids of a paper are followed.
const MOST_SEEN: usize = 20;

pub(super) fn having_alias(id: &PaperId) -> Pattern {
    [None, Some(Term::iri(SAME_AS)), Some(Term::iri(&id.to_string()))]
}

/// The ids of the shared papers that match any of the patterns.
pub(super) async fn subjects(reader: &mut Reader, patterns: Vec<Pattern>) -> Result<Vec<PaperId>> {
    let found = reader.find(patterns, &Objects::any()).await?;
    let ids = BTreeSet::from_iter(found.iter().filter_map(|found| paper_id(&found.triple[0])));
    Ok(Vec::from_iter(ids))
}

/// A paper, with what groups hold of it under any id.
pub(super) struct Related {
    pub(super) paper: Row,
    pub(super) versions: Vec<Row>,
    /// The groups' records of the paper itself.
    pub(super) records: Vec<Record>,
    /// The names of the groups that could not be consulted.
    pub(super) unconsulted: Vec<String>,
}

/// Each group is consulted, or a mirror of it. Of one that has neither, the placed triples still
/// give the records that share a DOI or an alias.
pub(super) async fn related(
    resources: &Resources,
    paper: Row,
    audience: Audience,
    reader: &mut Option<Reader>,
) -> Result<Related> {
    let (snapshot, own_name, id) = (resources.store.snapshot(), resources.name(), paper.paper.id);
    // Nothing of a private paper goes to other peers.
    let is_private =
        paper.held_by == [own_name.clone()] && snapshot.paper(id, Audience::Federation)?.is_none();
    let mut related = Vec::new();
    if let Some(shared) = reader.as_mut().filter(|_| !is_private) {
        let doi =
            paper.paper.doi.iter().map(|doi| [None, Some(Term::iri(DOI)), Some(Term::string(doi))]);
        let mut ids = subjects(shared, doi.chain([having_alias(&id)]).collect()).await?;
        ids.extend(paper.source.description.other_ids());
        ids.retain(|other| *other != id);
        ids.truncate(MOST_SEEN);
        related.extend(held_under(resources, &ids, audience, reader).await?);
    }
    let reach = if is_private { Reach::Mirrors } else { Reach::Federation };
    let sought = [Sought::like(as_shared(resources, &paper, is_private)?)];
    let Records { mut found, coverage } =
        Records::find(resources, &sought, audience, reach).await?;
    let mut records = found.remove(0);
    related.extend(records.iter().map(|record| (record.group.clone(), record.paper.clone())));

    // The paper comes first under no group's name, as it may be merged from several already.
    // Then come the records that it is known to have, so that no others take their place.
    let mut hits = vec![(String::new(), Hit { paper: paper.source.clone(), score: 3.0 })];
    for (group, theirs) in related {
        let is_known = theirs.id == id || paper.paper.aliases.contains(&theirs.id);
        hits.push((group, Hit { paper: theirs, score: if is_known { 2.0 } else { 1.0 } }));
    }
    let hits = hits.iter().map(|(holder, hit)| (holder.as_str(), hit));
    let mut rows = merge(hits, (&own_name, &snapshot), usize::MAX).into_iter();
    let mut paper = match rows.next() {
        Some(merged) => {
            let holders =
                merged.held_by.iter().chain(&paper.held_by).filter(|name| !name.is_empty());
            Row {
                held_by: Vec::from_iter(BTreeSet::from_iter(holders.cloned())),
                score: 1.0,
                ..merged
            }
        }
        None => paper,
    };
    let own = Profile::of_paper(id, &paper.source.description);
    let is_version = |row: &Row| {
        own.compare(&Profile::of_paper(row.paper.id, &row.source.description)).verdict()
            == Verdict::Versions
    };
    let mut versions = Vec::from_iter(rows.filter(is_version));
    versions.iter_mut().for_each(|version| version.versions = vec![paper.paper.id]);
    paper.versions = versions.iter().map(|row| row.paper.id).collect();
    records.retain(|Record { group, paper: theirs, .. }| {
        let verdict = own.compare(&Profile::of_paper(theirs.id, &theirs.description)).verdict();
        let is_merged = theirs.id == paper.paper.id || paper.paper.aliases.contains(&theirs.id);
        paper.held_by.contains(group) && is_merged && verdict != Verdict::Versions
    });
    Ok(Related { paper, versions, records, unconsulted: coverage.missing })
}

/// What a paper is sought by: its shared record if there is one, and its id.
fn as_shared(resources: &Resources, row: &Row, is_private: bool) -> Result<Description> {
    let shared = resources
        .store
        .snapshot()
        .paper(row.paper.id, Audience::Federation)?
        .filter(|_| !is_private);
    let mut description =
        shared.map_or_else(|| row.source.description.clone(), |it| it.description);
    description.aliases.push(row.paper.id);
    Ok(description)
}

pub(crate) async fn add_citations(
    resources: &Resources,
    rows: &mut [Row],
    audience: Audience,
) -> Result<()> {
    let (graph, own_name) = (resources.store.snapshot().graph(audience)?, resources.name());
    let ids = |row: &Row| Vec::from_iter(row.source.ids());
    let mut cited = BTreeMap::<PaperId, BTreeSet<Term>>::new();
    for id in rows.iter().flat_map(ids) {
        let pattern = [Some(Term::iri(&id.to_string())), Some(Term::iri(CITES)), None];
        cited
            .entry(id)
            .or_default()
            .extend(graph.matching(&pattern, usize::MAX)?.into_iter().map(|[.., o]| o));
    }
    let is_elsewhere = |row: &&Row| row.held_by.iter().any(|holder| *holder != own_name);
    let elsewhere = Vec::from_iter(rows.iter().filter(is_elsewhere).flat_map(ids));
    if let Some(table) = resources.federation().filter(|_| !elsewhere.is_empty()) {
        let mut reader = reader_of(resources, table).await;
        for ((id, _), triples) in placed_about(&mut reader, &elsewhere, Some(CITES)).await? {
            cited.entry(id).or_default().extend(triples.into_iter().map(|[.., o]| o));
        }
    }
    let citation = |term: &Term| {
        let by_identifier = || Some(Citation::Identifier(Identifier::from_iri(term.as_iri()?)?));
        paper_id(term).map(Citation::Paper).or_else(by_identifier)
    };
    for row in rows {
        let terms = BTreeSet::from_iter(ids(row).iter().filter_map(|id| cited.get(id)).flatten());
        row.source.description.citations = terms.into_iter().filter_map(citation).collect();
    }
    Ok(())
}
