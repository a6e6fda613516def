//! One paper, from its placed triples and from the groups' records of it.

mod disagreement;
mod kin;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bibmesh_index::triples::{Found, Objects};
use bibmesh_index::{MemberId, Table};
use bibmesh_ontology::analysis::names;
use bibmesh_ontology::vocabulary::{CITES, DOI};
use bibmesh_ontology::{CitationKey, Doi, Paper, PaperId, Pattern, Term, Triple, text};
use bibmesh_store::{Audience, Hit};
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

pub use self::disagreement::{Disagreement, Statement, stated, statements};
use self::kin::Kin;
use crate::Peer;
use crate::coverage::{AsOf, Coverage};
use crate::error::{QueryError, Result};
use crate::files::{self, PaperFile};
use crate::mirror::locate::has_described_papers;
use crate::protocol::MOST_TERMS;
use crate::records::{self, Reach, Records, Sought};
use crate::search::{By, Row, Search, Words, merge};
use crate::triples::Reader;

/// The most cited or citing papers that a page lists.
const MOST_LINKS: usize = 200;

/// One paper with the papers that it cites and that cite it.
#[derive(Clone, Debug, Serialize, Deserialize)]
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
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "they are those of a `Description`")]
pub struct Imprint {
    pub volume: Option<String>,
    pub number: Option<String>,
    pub pages: Option<String>,
    pub publisher: Option<String>,
}

/// The triples about each of `ids`, or those with one predicate, apart for each publisher.
pub(crate) async fn placed_about(
    reader: &mut Reader,
    ids: &[PaperId],
    predicate: Option<&str>,
) -> Result<BTreeMap<(PaperId, MemberId), Vec<Triple>>> {
    let about = |id: &PaperId| [Some(Term::iri(&id.to_string())), predicate.map(Term::iri), None];
    let patterns: Vec<Pattern> = ids.iter().map(about).collect();
    let mut triples: BTreeMap<_, BTreeSet<Triple>> = BTreeMap::new();
    for found in reader.find(patterns, &Objects::any()).await? {
        triples.entry((ids[found.pattern], found.publisher)).or_default().insert(found.triple);
    }
    Ok(triples.into_iter().map(|(about, triples)| (about, Vec::from_iter(triples))).collect())
}

fn coverage_of(reader: &Option<Reader>) -> Coverage {
    reader.as_ref().map_or_else(Coverage::alone, Reader::coverage)
}

fn require_whole(reader: &Option<Reader>) -> Result<()> {
    let Coverage { whole, missing, .. } = coverage_of(reader);
    whole.then_some(()).ok_or(QueryError::OutOfReach(missing))
}

pub(crate) fn paper_id(term: &Term) -> Option<PaperId> {
    term.as_iri().filter(|iri| iri.starts_with(bibmesh_ontology::vocabulary::PAPER))?.parse().ok()
}

impl Peer {
    /// Reads what the other groups share, if there are any.
    async fn reader(&self) -> Option<Reader> {
        Some(self.reader_of(self.federation()?).await)
    }

    async fn reader_of(&self, table: &Arc<Table>) -> Reader {
        Reader::of_all(table.clone(), self.held(), false, Instant::now() + table.settings().timeout)
            .await
    }

    /// The shared triples that match a pattern, each with the group that states it. It accepts
    /// absent groups as they were last seen. A peer with no federation has none.
    pub async fn triples(&self, pattern: Pattern) -> Result<(Vec<Found>, Coverage)> {
        let Some(table) = &self.table else { return Ok((Vec::new(), Coverage::alone())) };
        let mut reader = self.reader_of(table).await;
        Ok((reader.find(vec![pattern], &Objects::any()).await?, reader.coverage()))
    }

    /// A paper that this or any other group holds.
    pub async fn paper(&self, id: PaperId, audience: Audience) -> Result<Option<PaperPage>> {
        self.paper_held_by(id, None, audience).await
    }

    /// As [`Peer::paper`]. Where groups give one id to different works, such as a preprint and its
    /// journal paper of the same year, it is that which `group` holds.
    pub async fn paper_held_by(
        &self,
        id: PaperId,
        group: Option<&str>,
        audience: Audience,
    ) -> Result<Option<PaperPage>> {
        let mut reader = self.reader().await;
        let rows = self.rows_of(&[id], audience, &mut reader).await?;
        let is_elsewhere =
            |row: &Row| row.held_by.iter().all(|holder| Some(holder.as_str()) != group);
        let Some(paper) =
            rows.into_iter().min_by_key(|row| (is_elsewhere(row), row.paper.doi.is_none()))
        else {
            return require_whole(&reader).map(|()| None);
        };
        self.page_of(paper, audience, reader).await.map(Some)
    }

    /// The page of the paper that [`Peer::find_paper`] finds.
    pub async fn show(&self, name: &str, audience: Audience) -> Result<PaperPage> {
        self.page_of(self.find_paper(name, audience).await?, audience, self.reader().await).await
    }

    async fn page_of(
        &self,
        paper: Row,
        audience: Audience,
        mut reader: Option<Reader>,
    ) -> Result<PaperPage> {
        let Kin { paper, versions, records, unconsulted } =
            self.kin(paper, audience, &mut reader).await?;
        let records = Vec::from_iter(&records);
        let mut own_files = Vec::new();
        for record in records.iter().filter(|it| it.member.is_none() && audience == Audience::Home)
        {
            let attached = self.store.snapshot().attachments_of(record.paper.id)?;
            own_files
                .extend(Vec::from_iter(attached.into_iter().filter(|it| !own_files.contains(it))));
        }
        let (description, cites) = (&paper.source.description, Some(Term::iri(CITES)));
        let own_ids = [paper.paper.id].into_iter().chain(description.aliases());
        let mut patterns = Vec::from_iter(
            own_ids.map(|id| [Some(Term::iri(&id.to_string())), cites.clone(), None]),
        );
        let outgoing = patterns.len();
        let names =
            description.citable_as().map(|name| name.iri()).chain([paper.paper.id.to_string()]);
        patterns.extend(names.map(|iri| [None, cites.clone(), Some(Term::iri(&iri))]));

        let graph = self.store.snapshot().graph(audience)?;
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
        let cites = self.rows_of(&ids(&cited), audience, &mut reader).await?;
        let cited_by = self.rows_of(&ids(&citing), audience, &mut reader).await?;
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

    /// The papers with these ids that any group holds, newest first. It fails if some may be out of
    /// reach.
    pub async fn papers(&self, ids: &[PaperId], audience: Audience) -> Result<Vec<Row>> {
        let mut reader = self.reader().await;
        let rows = self.rows_of(ids, audience, &mut reader).await?;
        if rows.len() < ids.len() {
            require_whole(&reader)?;
        }
        Ok(rows)
    }

    /// The one paper with this id, start of an id, DOI, arXiv id, link or citation key.
    pub async fn find_paper(&self, name: &str, audience: Audience) -> Result<Row> {
        self.find(name, audience, false).await
    }

    /// As [`Peer::find_paper`], among this peer's own papers.
    pub async fn find_own_paper(&self, name: &str) -> Result<Row> {
        self.find(name, Audience::Home, true).await.map_err(|error| match error {
            QueryError::NoSuchPaper(name) => {
                QueryError::Refused(format!("this peer has no paper that is called `{name}`"))
            }
            error => error,
        })
    }

    /// If `is_local`, no other peer hears of it.
    pub(crate) async fn find(&self, name: &str, audience: Audience, is_local: bool) -> Result<Row> {
        let keyed = self.store.snapshot().papers_keyed(name.trim(), audience)?;
        let typed = || names::of_typed(name.trim()).or_else(|| names::of_id_start(name.trim()));
        let terms = if keyed.is_empty() {
            Vec::from_iter(typed())
        } else {
            keyed.into_iter().map(names::of_id).collect()
        };
        let (mut rows, coverage) =
            match CitationKey::parse(name.trim()).filter(|_| terms.is_empty()) {
                Some(key) => {
                    let reach = if is_local { Reach::Own } else { Reach::Federation };
                    let records =
                        Records::find(self, &[Sought::Tagged(key.tag())], audience, reach).await?;
                    (records::rows_keyed(self, &key, &records.found[0]), records.coverage)
                }
                None => self.named(terms.clone(), audience, is_local).await?,
            };
        // A paper's own id outranks the same as another's alias.
        let is_named = |row: &Row| terms == [names::of_id(row.paper.id)];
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

    /// The papers that have any of these [`names`], found by a search.
    async fn named(
        &self,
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
                Box::pin(self.search_words(&search, Words::naming(terms.to_vec()), None)).await?;
            rows.extend(outcome.results);
            coverage = if coverage.whole { outcome.coverage } else { coverage };
        }
        Ok((rows, coverage))
    }

    /// The IRIs of what a paper cites, in any group's record of it.
    pub(crate) async fn cited_by(
        &self,
        id: PaperId,
        audience: Audience,
        is_local: bool,
    ) -> Result<Vec<String>> {
        let pattern = [Some(Term::iri(&id.to_string())), Some(Term::iri(CITES)), None];
        let own = self.store.snapshot().graph(audience)?.matching(&pattern, usize::MAX)?;
        let placed = if is_local { Vec::new() } else { self.triples(pattern).await?.0 };
        let placed = placed.into_iter().map(|found| found.triple);
        let triples = BTreeSet::from_iter(own.into_iter().chain(placed));
        Ok(triples.iter().filter_map(|[.., cited]| cited.as_iri()).map(String::from).collect())
    }

    /// The ids and the other names of the shared papers with this id or DOI, as far as the groups
    /// that hold them can be read.
    pub(crate) async fn names_of(&self, paper: &str) -> Result<Vec<Term>> {
        let (mut ids, mut reader) = (BTreeSet::from_iter(paper.parse().ok()), self.reader().await);
        if let Some(doi) = Doi::parse(paper) {
            let pattern = [None, Some(Term::iri(DOI)), Some(Term::string(doi.as_str()))];
            let mut triples = self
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
        let rows = self.rows_of(&ids, Audience::Federation, &mut reader).await?;
        let ids = Vec::from_iter(ids.into_iter().chain(rows.iter().map(|row| row.paper.id)));
        let names = rows
            .iter()
            .flat_map(|row| row.source().description.citable_as())
            .map(|name| name.iri());
        Ok(names.chain(ids.iter().map(ToString::to_string)).map(|iri| Term::iri(&iri)).collect())
    }

    async fn rows_of(
        &self,
        ids: &[PaperId],
        audience: Audience,
        reader: &mut Option<Reader>,
    ) -> Result<Vec<Row>> {
        let held = self.held_under(ids, audience, reader).await?;
        let hits =
            Vec::from_iter(held.into_iter().map(|(name, paper)| (name, Hit { paper, score: 1.0 })));
        let hits = hits.iter().map(|(name, hit)| (name.as_str(), hit));
        Ok(merge(hits, (&self.name(), &self.store.snapshot()), usize::MAX))
    }

    /// Each group's paper with one of these ids, and the group's name.
    async fn held_under(
        &self,
        ids: &[PaperId],
        audience: Audience,
        reader: &mut Option<Reader>,
    ) -> Result<Vec<(String, Paper)>> {
        let snapshot = self.store.snapshot();
        let mut held = Vec::new();
        for id in ids {
            held.extend(snapshot.paper(*id, audience)?.map(|paper| (self.name(), paper)));
        }
        if let Some((table, reader)) = self.federation().zip(reader.as_mut()) {
            let mut placed = placed_about(reader, ids, None).await?;
            let found =
                placed.keys().map(|(id, _)| *id).chain(held.iter().map(|(_, paper)| paper.id));
            let found = BTreeSet::from_iter(found);
            let earlier =
                Vec::from_iter(ids.iter().filter(|id| !found.contains(id)).map(kin::having_alias));
            if !earlier.is_empty() {
                let renamed = kin::subjects(reader, earlier).await?;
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
        if self.federation().is_some_and(|table| has_described_papers(&table.roster())) {
            let unplaced = ids.iter().filter(|id| held.iter().all(|(_, paper)| paper.id != **id));
            let (rows, _) =
                self.named(unplaced.copied().map(names::of_id).collect(), audience, false).await?;
            held.extend(
                rows.iter()
                    .flat_map(|row| row.held_by.iter().map(|by| (by.clone(), row.source.clone()))),
            );
        }
        Ok(held)
    }
}
