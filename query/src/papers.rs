//! One paper, from its placed triples and from the groups' records of it.

mod disagreement;
mod related;

use std::collections::BTreeSet;
use std::sync::Arc;

use bibmesh_index::Table;
use bibmesh_index::triples::{Found, Objects};
use bibmesh_ontology::vocabulary::{CITES, DOI};
use bibmesh_ontology::{CitationKey, Doi, Paper, PaperId, Pattern, Term, Triple, id_terms, text};
use bibmesh_store::{Audience, Hit};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

pub use self::disagreement::{Disagreement, Statement, stated, statements};
use self::related::Related;
pub(crate) use self::related::add_citations;
use crate::coverage::{AsOf, Coverage};
use crate::error::{QueryError, Result};
use crate::files::{self, PaperFile};
use crate::inquiry::MOST_TERMS;
use crate::mirror::locate::has_described_papers;
use crate::records::{self, Reach, Records, Sought};
use crate::resources::Resources;
use crate::search::{self, By, Row, Search, Words, merge};
use crate::triples::Reader;
use crate::triples::papers::{paper_id, placed_about};

/// The most cited or citing papers that a page lists.
const MOST_LINKS: usize = 200;

/// One paper with the papers that it cites and that cite it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct PaperPage {
    /// The paper, and who holds it.
    pub paper: Row,
    /// Where in its venue it stands.
    #[serde(default)]
    pub imprint: Imprint,
    /// This peer's files of it, and those that other groups share.
    #[serde(default)]
    pub files: Vec<PaperFile>,
    /// Where its holders' records differ.
    #[serde(default)]
    pub disagreements: Vec<Disagreement>,
    /// The names of the groups whose versions, files and differing records may be missing.
    #[serde(default)]
    pub unconsulted: Vec<String>,
    /// Its other versions, such as its preprint.
    #[serde(default)]
    pub versions: Vec<Row>,
    /// Cited papers that some group holds.
    pub cites: Vec<Row>,
    /// How many more it cites.
    pub cites_unknown: usize,
    /// Papers that cite it.
    pub cited_by: Vec<Row>,
    /// Whether it is proven to have everything.
    pub complete: bool,
    /// Whether it has everything, with absent groups as they were last seen.
    #[serde(default)]
    pub whole: bool,
    /// Those groups, and their editions.
    #[serde(default)]
    pub as_of: Vec<AsOf>,
    /// The names of the groups that could not be read.
    #[serde(default)]
    pub missing: Vec<String>,
}

/// The facts of a reference that a list of papers does without.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
#[allow(missing_docs, reason = "they are those of a `Description`")]
pub struct Imprint {
    pub volume: Option<String>,
    pub number: Option<String>,
    pub pages: Option<String>,
    pub publisher: Option<String>,
}

fn coverage_of(reader: &Option<Reader>) -> Coverage {
    reader.as_ref().map_or_else(Coverage::alone, Reader::coverage)
}

fn require_whole(reader: &Option<Reader>) -> Result<()> {
    let Coverage { whole, missing, .. } = coverage_of(reader);
    whole.then_some(()).ok_or(QueryError::OutOfReach(missing))
}

/// Reads what the other groups share, if there are any.
async fn open_reader(resources: &Resources) -> Option<Reader> {
    Some(reader_of(resources, resources.federation()?).await)
}

async fn reader_of(resources: &Resources, table: &Arc<Table>) -> Reader {
    Reader::of_all(
        table.clone(),
        resources.held(),
        false,
        Instant::now() + table.settings().timeout,
    )
    .await
}

pub(crate) async fn triples(
    resources: &Resources,
    pattern: Pattern,
) -> Result<(Vec<Found>, Coverage)> {
    let Some(table) = &resources.table else { return Ok((Vec::new(), Coverage::alone())) };
    let mut reader = reader_of(resources, table).await;
    Ok((reader.find(vec![pattern], &Objects::any()).await?, reader.coverage()))
}

pub(crate) async fn paper(
    resources: &Resources,
    id: PaperId,
    audience: Audience,
) -> Result<Option<PaperPage>> {
    paper_held_by(resources, id, None, audience).await
}

pub(crate) async fn paper_held_by(
    resources: &Resources,
    id: PaperId,
    group: Option<&str>,
    audience: Audience,
) -> Result<Option<PaperPage>> {
    let mut reader = open_reader(resources).await;
    let rows = rows_of(resources, &[id], audience, &mut reader).await?;
    let is_elsewhere = |row: &Row| row.held_by.iter().all(|holder| Some(holder.as_str()) != group);
    let Some(paper) =
        rows.into_iter().min_by_key(|row| (is_elsewhere(row), row.paper.doi.is_none()))
    else {
        return require_whole(&reader).map(|()| None);
    };
    page_of(resources, paper, audience, reader).await.map(Some)
}

pub(crate) async fn show(
    resources: &Resources,
    name: &str,
    audience: Audience,
) -> Result<PaperPage> {
    page_of(
        resources,
        find_paper(resources, name, audience).await?,
        audience,
        open_reader(resources).await,
    )
    .await
}

async fn page_of(
    resources: &Resources,
    paper: Row,
    audience: Audience,
    mut reader: Option<Reader>,
) -> Result<PaperPage> {
    let Related { paper, versions, records, unconsulted } =
        related::related(resources, paper, audience, &mut reader).await?;
    let records = Vec::from_iter(&records);
    let mut own_files = Vec::new();
    for record in records.iter().filter(|it| it.member.is_none() && audience == Audience::Me) {
        let attached = resources.store.snapshot().attachments_of(record.paper.id)?;
        own_files.extend(Vec::from_iter(attached.into_iter().filter(|it| !own_files.contains(it))));
    }
    let (description, cites) = (&paper.source.description, Some(Term::iri(CITES)));
    let own_ids = paper.source.ids();
    let mut patterns =
        Vec::from_iter(own_ids.map(|id| [Some(Term::iri(&id.to_string())), cites.clone(), None]));
    let outgoing = patterns.len();
    let names = paper.source.cited_as();
    patterns.extend(names.map(|iri| [None, cites.clone(), Some(Term::iri(&iri))]));

    let graph = resources.store.snapshot().graph(audience)?;
    let (mut cited, mut citing) = (BTreeSet::new(), BTreeSet::new());
    let mut note = |pattern, [s, _, o]: Triple| {
        if pattern < outgoing { cited.insert(o) } else { citing.insert(s) }
    };
    for (position, pattern) in patterns.iter().enumerate() {
        graph
            .matching(pattern, usize::MAX)?
            .into_iter()
            .for_each(|triple| _ = note(position, triple));
    }
    if let Some(reader) = &mut reader {
        let found = reader.find(patterns, &Objects::any()).await?;
        found.into_iter().for_each(|found| _ = note(found.pattern, found.triple));
    }
    let ids = |terms: &BTreeSet<Term>| {
        terms.iter().filter_map(paper_id).take(MOST_LINKS).collect::<Vec<_>>()
    };
    let cites = rows_of(resources, &ids(&cited), audience, &mut reader).await?;
    let cited_by = rows_of(resources, &ids(&citing), audience, &mut reader).await?;
    let known = cites.iter().flat_map(|row| row.paper.aliases.iter().chain([&row.paper.id]));
    let known = BTreeSet::from_iter(known.map(|id| Term::iri(&id.to_string())));
    let cites_unknown = cited.difference(&known).count();
    let Coverage { complete, whole, as_of, missing, .. } = coverage_of(&reader);
    let [volume, number, pages, publisher] =
        [&description.volume, &description.number, &description.pages, &description.publisher]
            .map(|fact| fact.as_deref().map(text::tidy));
    Ok(PaperPage {
        paper,
        imprint: Imprint { volume, number, pages, publisher },
        files: files::of_paper(&own_files, &records),
        disagreements: disagreement::among(&records),
        unconsulted,
        versions,
        cites,
        cites_unknown,
        cited_by,
        complete,
        whole,
        as_of,
        missing,
    })
}

pub(crate) async fn rows(
    resources: &Resources,
    ids: &[PaperId],
    audience: Audience,
) -> Result<Vec<Row>> {
    let mut reader = open_reader(resources).await;
    let rows = rows_of(resources, ids, audience, &mut reader).await?;
    if rows.len() < ids.len() {
        require_whole(&reader)?;
    }
    Ok(rows)
}

pub(crate) async fn find_paper(
    resources: &Resources,
    name: &str,
    audience: Audience,
) -> Result<Row> {
    find(resources, name, audience, false).await
}

pub(crate) async fn find_own_paper(resources: &Resources, name: &str) -> Result<Row> {
    find(resources, name, Audience::Me, true).await.map_err(|error| match error {
        QueryError::NoSuchPaper(name) => {
            QueryError::Refused(format!("this peer has no paper that is called `{name}`"))
        }
        error => error,
    })
}

/// If `is_local`, no other peer hears of it.
pub(crate) async fn find(
    resources: &Resources,
    name: &str,
    audience: Audience,
    is_local: bool,
) -> Result<Row> {
    let keyed = resources.store.snapshot().papers_keyed(name.trim(), audience)?;
    let typed = || id_terms::of_typed(name.trim()).or_else(|| id_terms::of_id_start(name.trim()));
    let terms = if keyed.is_empty() {
        Vec::from_iter(typed())
    } else {
        keyed.into_iter().map(id_terms::of_id).collect()
    };
    let (mut rows, coverage) = match CitationKey::parse(name.trim()).filter(|_| terms.is_empty()) {
        Some(key) => {
            let reach = if is_local { Reach::Own } else { Reach::Federation };
            let records =
                Records::find(resources, &[Sought::Tagged(key.tag())], audience, reach).await?;
            (records::rows_keyed(resources, &key, &records.found[0]), records.coverage)
        }
        None => named(resources, terms.clone(), audience, is_local).await?,
    };
    // A paper's own id outranks the same as another's alias.
    let is_named = |row: &Row| terms == [id_terms::of_id(row.paper.id)];
    if rows.iter().any(is_named) {
        rows.retain(is_named);
        rows.sort_by_key(|row| row.paper.doi.is_none());
        rows.truncate(1);
    }
    if rows.len() > 1 {
        let choices = rows.iter().map(|row| {
            let venue = row.paper.venue.as_ref().map(|venue| format!(", {venue}"));
            format!("\n  {}  {}{}", row.key, row.paper.title, venue.unwrap_or_default())
        });
        return Err(QueryError::Refused(format!(
            "`{name}` may mean any of:{}",
            choices.take(8).collect::<String>()
        )));
    }
    let absence = || {
        if coverage.whole || is_local {
            QueryError::NoSuchPaper(name.into())
        } else {
            QueryError::OutOfReach(coverage.missing)
        }
    };
    rows.pop().ok_or_else(absence)
}

/// The papers that have any of these [`id_terms`](bibmesh_ontology::id_terms), found by a search.
async fn named(
    resources: &Resources,
    terms: Vec<String>,
    audience: Audience,
    is_local: bool,
) -> Result<(Vec<Row>, Coverage)> {
    let mut search = Search::default();
    (search.exact, search.available, search.by) = (true, true, Some(By::Words));
    (search.limit, search.shared_only) = (2 * MOST_TERMS, audience == Audience::Federation);
    search.local = is_local;
    let (mut rows, mut coverage) = (Vec::new(), Coverage::alone());
    for terms in terms.chunks(MOST_TERMS) {
        let outcome =
            Box::pin(search::run(resources, &search, Words::naming(terms.to_vec()), None)).await?;
        rows.extend(outcome.results);
        coverage = if coverage.whole { outcome.coverage } else { coverage };
    }
    Ok((rows, coverage))
}

/// The IRIs of what a paper cites, in any group's record of it.
pub(crate) async fn cited_by(
    resources: &Resources,
    id: PaperId,
    audience: Audience,
    is_local: bool,
) -> Result<Vec<String>> {
    let pattern = [Some(Term::iri(&id.to_string())), Some(Term::iri(CITES)), None];
    let own = resources.store.snapshot().graph(audience)?.matching(&pattern, usize::MAX)?;
    let placed = if is_local { Vec::new() } else { triples(resources, pattern).await?.0 };
    let placed = placed.into_iter().map(|found| found.triple);
    let triples = BTreeSet::from_iter(own.into_iter().chain(placed));
    Ok(triples.iter().filter_map(|[.., cited]| cited.as_iri()).map(String::from).collect())
}

/// The ids and the other names of the shared papers with this id or DOI, as far as the groups
/// that hold them can be read.
pub(crate) async fn names_of(resources: &Resources, paper: &str) -> Result<Vec<Term>> {
    let (mut ids, mut reader) =
        (BTreeSet::from_iter(paper.parse().ok()), open_reader(resources).await);
    if let Some(doi) = Doi::parse(paper) {
        let pattern = [None, Some(Term::iri(DOI)), Some(Term::string(doi.as_str()))];
        let mut triples = resources
            .store
            .snapshot()
            .graph(Audience::Federation)?
            .matching(&pattern, usize::MAX)?;
        if let Some(reader) = &mut reader {
            triples.extend(
                reader
                    .find(vec![pattern], &Objects::any())
                    .await?
                    .into_iter()
                    .map(|found| found.triple),
            );
        }
        ids.extend(triples.iter().filter_map(|[subject, ..]| paper_id(subject)));
    }
    let ids = Vec::from_iter(ids);
    let rows = rows_of(resources, &ids, Audience::Federation, &mut reader).await?;
    let ids = Vec::from_iter(ids.into_iter().chain(rows.iter().map(|row| row.paper.id)));
    let names = rows.iter().flat_map(|row| row.source().cited_as());
    Ok(names.chain(ids.iter().map(ToString::to_string)).map(|iri| Term::iri(&iri)).collect())
}

async fn rows_of(
    resources: &Resources,
    ids: &[PaperId],
    audience: Audience,
    reader: &mut Option<Reader>,
) -> Result<Vec<Row>> {
    let held = held_under(resources, ids, audience, reader).await?;
    let hits =
        Vec::from_iter(held.into_iter().map(|(name, paper)| (name, Hit { paper, score: 1.0 })));
    let hits = hits.iter().map(|(name, hit)| (name.as_str(), hit));
    Ok(merge(hits, (&resources.name(), &resources.store.snapshot()), usize::MAX))
}

/// Each group's paper with one of these ids, and the group's name.
async fn held_under(
    resources: &Resources,
    ids: &[PaperId],
    audience: Audience,
    reader: &mut Option<Reader>,
) -> Result<Vec<(String, Paper)>> {
    let snapshot = resources.store.snapshot();
    let mut held = Vec::new();
    for id in ids {
        held.extend(snapshot.paper(*id, audience)?.map(|paper| (resources.name(), paper)));
    }
    if let Some((table, reader)) = resources.federation().zip(reader.as_mut()) {
        let mut placed = placed_about(reader, ids, None).await?;
        let found = placed.keys().map(|(id, _)| *id).chain(held.iter().map(|(_, paper)| paper.id));
        let found = BTreeSet::from_iter(found);
        let earlier =
            Vec::from_iter(ids.iter().filter(|id| !found.contains(id)).map(related::having_alias));
        if !earlier.is_empty() {
            let renamed = related::subjects(reader, earlier).await?;
            placed.extend(placed_about(reader, &renamed, None).await?);
        }
        for ((id, publisher), triples) in
            placed.into_iter().filter(|((_, by), _)| *by != table.me())
        {
            held.push((
                reader.name(publisher),
                Paper::from_triples(id, &triples, snapshot.taxonomy()),
            ));
        }
    }
    if resources.federation().is_some_and(|table| has_described_papers(&table.roster())) {
        let unplaced = ids.iter().filter(|id| held.iter().all(|(_, paper)| paper.id != **id));
        let (rows, _) =
            named(resources, unplaced.copied().map(id_terms::of_id).collect(), audience, false)
                .await?;
        held.extend(
            rows.iter()
                .flat_map(|row| row.held_by.iter().map(|by| (by.clone(), row.source.clone()))),
        );
    }
    Ok(held)
}
