//! One paper, from its placed triples and from the groups' records of it.

mod citations;
mod disagreement;
mod lookup;
mod related;

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_index::triples::{Found, Objects};
use bibmesh_ontology::vocabulary::DOI;
use bibmesh_ontology::{Doi, PaperId, Pattern, Term, text};
use bibmesh_store::Audience;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::citations::{Links, linked};
pub(crate) use self::citations::{add_citations, cited_by};
pub use self::disagreement::{Disagreement, Statement, stated, statements};
use self::lookup::Lookup;
use self::related::{Candidates, Related};
use crate::coverage::{AsOf, Coverage};
use crate::error::Result;
use crate::files::{self, PaperFile};
use crate::gateway::{Gateway, audience};
use crate::holder::HolderId;
use crate::resolver::PaperName;
use crate::resources::Resources;
use crate::search::Row;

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
    /// Those that were not consulted, as they may not see the paper and have no current mirror here.
    #[serde(default)]
    pub withheld_from: Vec<String>,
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

pub(crate) async fn triples(
    resources: &Resources,
    pattern: Pattern,
) -> Result<(Vec<Found>, Coverage)> {
    let Some(table) = &resources.table else { return Ok((Vec::new(), Coverage::alone())) };
    let gateway = Gateway::over(resources, table, Audience::Federation);
    let mut reader = gateway.triples(false, None).await;
    Ok((reader.find(vec![pattern], &Objects::any()).await?, reader.coverage()))
}

/// `group` is a [`HolderId`] or a name.
pub(crate) async fn paper_held_by(
    resources: &Resources,
    id: PaperId,
    group: Option<&str>,
    asker: Audience,
) -> Result<Option<PaperPage>> {
    let heard_by = audience::of_id(&resources.store.snapshot(), id, asker)?;
    let mut lookup = Lookup::open(resources, heard_by).await;
    let group = group.unwrap_or_default();
    let is_theirs = |row: &Row| match HolderId::try_from(group.to_owned()) {
        Ok(holder) => row.holder_ids.contains(&holder),
        Err(_) => row.held_by.iter().any(|name| name == group),
    };
    let rows = lookup.rows(&[id]).await?;
    match rows.into_iter().min_by_key(|row| (!is_theirs(row), row.paper.doi.is_none())) {
        Some(row) => page_of(resources, row, asker, Some(lookup)).await.map(Some),
        None => lookup.require_whole().map(|()| None),
    }
}

pub(crate) async fn show(resources: &Resources, name: &str, asker: Audience) -> Result<PaperPage> {
    let row = PaperName::parse(resources, name, asker)?.find(resources, asker).await?;
    page_of(resources, row, asker, None).await
}

/// Other groups are consulted about the paper as they may know it. What only `asker` sees of it is
/// added afterwards, so that no question depends on that.
async fn page_of(
    resources: &Resources,
    row: Row,
    asker: Audience,
    opened: Option<Lookup<'_>>,
) -> Result<PaperPage> {
    let (snapshot, holders) = (resources.store.snapshot(), row.holders());
    let (asked, heard_by) = row.as_asked(&snapshot, asker)?;
    let mut lookup = match opened.filter(|lookup| lookup.audience() == heard_by) {
        Some(lookup) => lookup,
        None => Lookup::open(resources, heard_by).await,
    };
    let mut candidates = Candidates::default();
    let consulted = candidates.add(&mut lookup, &asked).await?;
    let asked = candidates.sort(&holders, &asked, &snapshot).paper.source;
    let links = Links::of(&mut lookup, &asked).await?;

    let mut home = Lookup::at_home(resources, asker);
    candidates.add(&mut home, &row.source).await?;
    let Related { mut paper, mut versions, records } =
        candidates.sort(&holders, &row.source, &snapshot);
    versions.iter_mut().chain([&mut paper]).for_each(|row| row.heard_by = heard_by);
    let own_links = Links::of(&mut home, &paper.source).await?;
    let cites = linked(resources, (&mut lookup, &links.cited), (asker, &own_links.cited)).await?;
    let cited_by =
        linked(resources, (&mut lookup, &links.citing), (asker, &own_links.citing)).await?;
    let known = cites.iter().flat_map(|row| row.source.ids());
    let known = BTreeSet::from_iter(known.map(|id| Term::iri(&id.to_string())));
    let cites_unknown =
        links.cited.union(&own_links.cited).filter(|it| !known.contains(it)).count();

    let (records, mut own_files) = (Vec::from_iter(&records), Vec::new());
    for record in records.iter().filter(|it| it.holder.is_here() && asker == Audience::Me) {
        let attached = snapshot.attachments_of(record.paper.id)?;
        own_files.extend(Vec::from_iter(attached.into_iter().filter(|it| !own_files.contains(it))));
    }
    let Coverage { complete, whole, as_of, missing, withheld_from, .. } = lookup.coverage();
    let description = &paper.source.description;
    let [volume, number, pages, publisher] =
        [&description.volume, &description.number, &description.pages, &description.publisher]
            .map(|fact| fact.as_deref().map(text::tidy));
    Ok(PaperPage {
        paper,
        imprint: Imprint { volume, number, pages, publisher },
        files: files::of_paper(&own_files, &records),
        disagreements: disagreement::among(&records),
        unconsulted: [consulted.missing, consulted.withheld_from].concat(),
        versions,
        cites,
        cites_unknown,
        cited_by,
        complete,
        whole,
        as_of,
        missing,
        withheld_from,
    })
}

pub(crate) async fn rows(
    resources: &Resources,
    ids: &[PaperId],
    asker: Audience,
) -> Result<Vec<Row>> {
    let (snapshot, mut questions) = (resources.store.snapshot(), BTreeMap::<_, Vec<_>>::new());
    for &id in ids {
        questions.entry(audience::of_id(&snapshot, id, asker)?).or_default().push(id);
    }
    let mut rows = Vec::new();
    for (heard_by, ids) in questions {
        let mut lookup = Lookup::open(resources, heard_by).await;
        let found = lookup.rows(&ids).await?;
        // The other ids are those of papers here, so none of them is out of reach.
        if heard_by == Audience::Federation && found.len() < ids.len() {
            lookup.require_whole()?;
        }
        rows.extend(found);
    }
    rows.sort_by_key(|row| (std::cmp::Reverse(row.paper.year), row.paper.id));
    Ok(rows)
}

/// The ids and the other names of the shared papers with this id or DOI, as far as the groups
/// that hold them can be read.
pub(crate) async fn names_of(resources: &Resources, paper: &str) -> Result<Vec<Term>> {
    let mut lookup = Lookup::open(resources, Audience::Federation).await;
    let mut ids = Vec::from_iter(paper.parse().ok());
    if let Some(doi) = Doi::parse(paper) {
        let pattern = [None, Some(Term::iri(DOI)), Some(Term::string(doi.as_str()))];
        ids.extend(lookup.subjects(vec![pattern]).await?);
    }
    let rows = lookup.rows(&ids).await?;
    let names = rows.iter().flat_map(|row| row.source().cited_as());
    Ok(names.chain(ids.iter().map(ToString::to_string)).map(|iri| Term::iri(&iri)).collect())
}
