//! What a paper cites, and what cites it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use bibmesh_ontology::vocabulary::CITES;
use bibmesh_ontology::{Citation, Identifier, Paper, PaperId, Pattern, Term, Triple};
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

/// The references of at most so many cited, and as many citing papers are read in turn.
const MAX_FOLLOWED: usize = 60;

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

    pub(super) fn has_citing(&self, work: &Work) -> bool {
        work.paper.ids().any(|id| self.citing.contains(&Term::iri(&id.to_string())))
    }

    fn ids(&self) -> impl Iterator<Item = PaperId> {
        [&self.cited, &self.citing]
            .into_iter()
            .flat_map(|it| it.iter().filter_map(paper_id).take(MAX_FOLLOWED))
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

/// The citations among a paper's neighbours. `lookup` may be asked about those that it has `found`.
pub(super) async fn among(
    neighbours: [&[Work]; 2],
    (lookup, found): (&mut Lookup<'_>, &Links),
    home: &mut Lookup<'_>,
) -> Result<Vec<[PaperId; 2]>> {
    let papers = neighbours.into_iter().flatten().map(|work| &work.paper);
    let names = papers.clone().flat_map(|it| it.cited_as().map(|iri| (Term::iri(&iri), it.id)));
    let names = BTreeMap::from_iter(names);
    let mut triples = home.triples(papers.flat_map(Paper::ids).map(cited_in).collect()).await?;
    if found.ids().nth(1).is_some() {
        triples.extend(lookup.triples(found.ids().map(cited_in).collect()).await?);
    }
    let ends =
        |(_, [citing, _, cited]): (_, Triple)| Some([*names.get(&citing)?, *names.get(&cited)?]);
    let links = triples.into_iter().filter_map(ends).filter(|[citing, cited]| citing != cited);
    Ok(Vec::from_iter(BTreeSet::from_iter(links)))
}

/// The papers that citations tie a paper to.
pub(crate) struct Neighbours {
    /// The IRIs of what it cites.
    pub(crate) cited: Vec<String>,
    /// The papers that are cited together with it, each with how often, the most often first.
    pub(crate) cocited: Vec<(PaperId, usize)>,
}

impl Neighbours {
    /// As the records that `audience` sees have them.
    pub(crate) async fn of(
        resources: &Resources,
        paper: &Paper,
        audience: Audience,
        is_local: bool,
    ) -> Result<Self> {
        let mut lookup = match is_local {
            true => Lookup::at_home(resources, audience),
            false => Lookup::open(resources, audience).await,
        };
        let Links { cited, citing } = Links::of(&mut lookup, paper).await?;
        let citing =
            Vec::from_iter(citing.iter().filter_map(paper_id).take(MAX_FOLLOWED).map(cited_in));
        let beside = if citing.is_empty() { Vec::new() } else { lookup.triples(citing).await? };
        let beside =
            beside.iter().filter_map(|(citer, [.., cited])| Some((paper_id(cited)?, citer)));
        let beside = Vec::from_iter(BTreeSet::from_iter(beside));
        let counted = beside.chunk_by(|a, b| a.0 == b.0).map(|citers| (citers[0].0, citers.len()));
        let mut cocited =
            Vec::from_iter(counted.filter(|(id, _)| paper.ids().all(|own| own != *id)));
        cocited.sort_by_key(|(_, count)| Reverse(*count));
        Ok(Self {
            cited: cited.iter().filter_map(Term::as_iri).map(String::from).collect(),
            cocited,
        })
    }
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
