//! What a paper cites, and what cites it.

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_ontology::vocabulary::CITES;
use bibmesh_ontology::{Citation, Identifier, Paper, PaperId, Pattern, Term};
use bibmesh_store::Audience;

use super::lookup::{Lookup, unite};
use crate::error::Result;
use crate::gateway::paper_id;
use crate::holder::Holder;
use crate::records;
use crate::resources::Resources;
use crate::work::Work;

/// The most cited or citing papers that a page lists.
const MAX_LINKS: usize = 200;

fn cited_in(id: PaperId) -> Pattern {
    [Some(Term::iri(&id.to_string())), Some(Term::iri(CITES)), None]
}

/// The IRIs at the other ends of a paper's citations.
pub(super) struct Links {
    pub(super) cited: BTreeSet<Term>,
    pub(super) citing: BTreeSet<Term>,
}

impl Links {
    pub(super) async fn of(lookup: &mut Lookup<'_>, paper: &Paper) -> Result<Self> {
        let mut patterns = Vec::from_iter(paper.ids().map(cited_in));
        let outgoing = patterns.len();
        let citing = |iri: String| [None, Some(Term::iri(CITES)), Some(Term::iri(&iri))];
        patterns.extend(paper.cited_as().map(citing));
        let (mut cited, mut citing) = (BTreeSet::new(), BTreeSet::new());
        for (pattern, [subject, _, object]) in lookup.triples(patterns).await? {
            _ = if pattern < outgoing { cited.insert(object) } else { citing.insert(subject) };
        }
        Ok(Self { cited, citing })
    }
}

/// Resolves citation links to papers. `lookup` produced `found`, and may ask about those. The rest
/// of `at_home` come from papers that only `asker` sees, and are looked up for it alone.
pub(super) async fn linked(
    resources: &Resources,
    (lookup, found): (&mut Lookup<'_>, &BTreeSet<Term>),
    (asker, at_home): (Audience, &BTreeSet<Term>),
) -> Result<Vec<Work>> {
    let ids =
        |terms: &BTreeSet<Term>| Vec::from_iter(terms.iter().filter_map(paper_id).take(MAX_LINKS));
    let (open, narrow) = (ids(found), ids(&(at_home - found)));
    let mut records = lookup.records(&open).await?;
    unite(&mut records, Lookup::at_home(resources, asker).records(&open).await?);
    if !narrow.is_empty() {
        unite(&mut records, Lookup::open(resources, asker).await.records(&narrow).await?);
    }
    Ok(records::works(resources, &records, asker))
}

/// The papers that [`linked`] does not look up because there are too many. A group may hold them.
pub(super) fn unlisted(found: &BTreeSet<Term>, at_home: &BTreeSet<Term>) -> BTreeSet<Term> {
    let is_paper = |term: &&Term| paper_id(term).is_some();
    let narrow = at_home.difference(found).filter(is_paper).skip(MAX_LINKS);
    found.iter().filter(is_paper).skip(MAX_LINKS).chain(narrow).cloned().collect()
}

/// The IRIs of what a paper cites, in any record of it that `audience` sees.
pub(crate) async fn cited_by(
    resources: &Resources,
    id: PaperId,
    audience: Audience,
    is_local: bool,
) -> Result<Vec<String>> {
    let mut lookup = match is_local {
        true => Lookup::at_home(resources, audience),
        false => Lookup::open(resources, audience).await,
    };
    let triples = lookup.triples(vec![cited_in(id)]).await?;
    let iris = BTreeSet::from_iter(triples.iter().filter_map(|(_, [.., cited])| cited.as_iri()));
    Ok(iris.into_iter().map(String::from).collect())
}

pub(crate) async fn add_citations(
    resources: &Resources,
    works: &mut [Work],
    asker: Audience,
) -> Result<()> {
    // The ids to ask other groups about, grouped by audience, each with the index of its work.
    let (snapshot, mut questions) = (resources.store.snapshot(), BTreeMap::<_, Vec<_>>::new());
    let mut own = Vec::new();
    for (at, work) in works.iter().enumerate() {
        own.extend(work.paper.ids().map(|id| (at, id)));
        if !work.holders.iter().all(Holder::is_here) {
            let (paper, request_audience) = work.as_asked(&snapshot, asker)?;
            let ids = paper.ids().map(|id| (at, id));
            questions.entry(request_audience).or_default().extend(ids);
        }
    }
    let mut lookups = vec![(Lookup::at_home(resources, asker), own)];
    for (request_audience, ids) in questions {
        lookups.push((Lookup::seeing(resources, asker, request_audience).await, ids));
    }
    let mut cited = vec![BTreeSet::new(); works.len()];
    for (mut lookup, ids) in lookups {
        let patterns = ids.iter().map(|(_, id)| cited_in(*id)).collect();
        for (pattern, [.., object]) in lookup.triples(patterns).await? {
            cited[ids[pattern].0].insert(object);
        }
    }
    let citation = |term: &Term| {
        let by_identifier = || Some(Citation::Identifier(Identifier::from_iri(term.as_iri()?)?));
        paper_id(term).map(Citation::Paper).or_else(by_identifier)
    };
    for (work, terms) in works.iter_mut().zip(cited) {
        work.paper.description.citations = terms.iter().filter_map(citation).collect();
    }
    Ok(())
}
