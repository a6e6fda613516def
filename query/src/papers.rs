//! One paper, from its placed triples and from the groups' records of it.

mod citations;
mod disagreement;
mod lookup;
mod references;
mod related;
mod wanted;

use std::collections::BTreeMap;
use std::slice;

use bibmesh_ontology::vocabulary::DOI;
use bibmesh_ontology::{Doi, PaperId, Term};
use bibmesh_similarity::duplicates::Fact;
use bibmesh_store::Audience;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

use self::citations::{Links, linked};
pub(crate) use self::citations::{Neighbours, add_citations};
pub use self::disagreement::{Disagreement, Statement, stated, statements};
use self::lookup::Lookup;
pub use self::references::ListedReference;
use self::references::References;
use self::related::{Candidates, Related};
pub use self::wanted::Wanted;
pub(crate) use self::wanted::wanted;
use crate::coverage::Coverage;
use crate::error::Result;
use crate::files::{self, PaperFile};
use crate::gateway::audience;
use crate::holder::HolderId;
use crate::resolver::PaperName;
use crate::resources::Resources;
use crate::work::{Row, Work};

/// One paper with the papers that it cites and that cite it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct PaperPage {
    /// The paper, and who holds it.
    pub paper: Row,
    /// Its volume, number, pages and publisher.
    #[schemars(schema_with = "imprint_schema")]
    pub imprint: BTreeMap<Fact, Option<String>>,
    /// This peer's files of it, and those that other groups share.
    pub files: Vec<PaperFile>,
    /// Where its holders' records differ.
    pub disagreements: Vec<Disagreement>,
    /// The names of the groups whose versions, files and differing records may be missing.
    pub unconsulted: Vec<String>,
    /// Its other versions, such as its preprint.
    pub versions: Vec<Row>,
    /// Cited papers that some group holds.
    pub cites: Vec<Row>,
    /// Its reference list, in order.
    pub references: Vec<ListedReference>,
    /// How many of the cited papers no group holds.
    pub cites_unknown: usize,
    /// Papers that cite it.
    pub cited_by: Vec<Row>,
    /// The sentence in which each of those refers to it, where its source has one.
    pub contexts: BTreeMap<PaperId, String>,
    /// The citations among the papers of `cites` and `cited_by`, each from the citing to the cited.
    pub links_among: Vec<[PaperId; 2]>,
    /// How complete it is.
    #[serde(flatten)]
    pub coverage: Coverage,
}

const IMPRINT: [Fact; 4] = [Fact::Volume, Fact::Number, Fact::Pages, Fact::Publisher];

fn imprint_schema(generator: &mut SchemaGenerator) -> Schema {
    let facts =
        BTreeMap::from(IMPRINT.map(|fact| (fact, generator.subschema_for::<Option<String>>())));
    json_schema!({ "type": "object", "properties": facts, "required": IMPRINT })
}

/// `group` is a [`HolderId`] or a name.
pub(crate) async fn paper(
    resources: &Resources,
    id: PaperId,
    group: Option<&str>,
    asker: Audience,
) -> Result<Option<PaperPage>> {
    let request_audience = audience::of_id(&resources.store.snapshot(), id, asker)?;
    let mut lookup = Lookup::open(resources, request_audience).await;
    let group = group.unwrap_or_default();
    let is_theirs = |work: &Work| match HolderId::try_from(group.to_owned()) {
        Ok(holder) => work.is_held_by(holder),
        Err(_) => work.holders.iter().any(|holder| holder.name == group),
    };
    let works = lookup.works(&[id]).await?;
    match works
        .into_iter()
        .min_by_key(|work| (!is_theirs(work), work.paper.description.doi.is_none()))
    {
        Some(work) => page_of(resources, work, asker, Some(lookup)).await.map(Some),
        None => lookup.require_whole().map(|()| None),
    }
}

pub(crate) async fn show(resources: &Resources, name: &str, asker: Audience) -> Result<PaperPage> {
    let work = PaperName::parse(resources, name, asker)?.find(resources, asker).await?;
    page_of(resources, work, asker, None).await
}

/// Builds a paper's page. Other groups are asked only with facts that they may know. Facts that
/// only `asker` sees are added afterwards, so that no request depends on them.
async fn page_of(
    resources: &Resources,
    work: Work,
    asker: Audience,
    opened: Option<Lookup<'_>>,
) -> Result<PaperPage> {
    let (snapshot, holders) = (resources.store.snapshot(), work.holders.clone());
    let (asked, request_audience) = work.as_asked(&snapshot, asker)?;
    let mut lookup = match opened.filter(|lookup| lookup.audience() == request_audience) {
        Some(lookup) => lookup,
        None => Lookup::open(resources, request_audience).await,
    };
    let mut candidates = Candidates::default();
    let consulted = candidates.add(&mut lookup, &asked).await?;
    let asked = candidates.sort(&holders, &asked, &snapshot).work;
    let links = Links::of(&mut lookup, &asked.paper).await?;

    let mut home = Lookup::at_home(resources, asker);
    candidates.add(&mut home, &work.paper).await?;
    let Related { work, versions, records } = candidates.sort(&holders, &work.paper, &snapshot);

    let (mut own_links, mut references) =
        (Links::of(&mut home, &work.paper).await?, References::default());
    references.add(&lookup, &asked.paper, slice::from_ref(&asked)).await?;
    references.add(&home, &work.paper, &[]).await?;
    own_links.cited.extend(references.link_here(resources, asker).await?);
    let mut cites =
        linked(resources, (&mut lookup, &links.cited), (asker, &own_links.cited)).await?;
    let mut cited_by =
        linked(resources, (&mut lookup, &links.citing), (asker, &own_links.citing)).await?;
    let held = Vec::from_iter(cites.iter().chain([&work]).map(|work| &work.paper));
    let unlisted = citations::unlisted(&links.cited, &own_links.cited);
    let references = references.listed(&(&links.cited | &own_links.cited), (&held, &unlisted));

    // A source may list a paper among its own references.
    let is_another =
        |other: &Work| !other.paper.ids().any(|id| work.paper.ids().any(|own| own == id));
    cites.retain(is_another);
    cited_by.retain(is_another);
    let mut contexts = references::contexts(&home, &work.paper, &cited_by).await?;
    let openly_citing = Vec::from_iter(cited_by.iter().filter(|it| links.has_citing(it)).cloned());
    contexts.extend(references::contexts(&lookup, &asked.paper, &openly_citing).await?);
    let neighbours = [&cites[..], &cited_by[..]];
    let links_among = citations::among(neighbours, (&mut lookup, &links), &mut home).await?;

    let (records, mut own_files) = (Vec::from_iter(&records), Vec::new());
    for record in records.iter().filter(|it| it.holder.is_here() && asker == Audience::Me) {
        let attached = snapshot.attachments_of(record.paper.id)?;
        own_files.extend(Vec::from_iter(attached.into_iter().filter(|it| !own_files.contains(it))));
    }

    let taxonomy = snapshot.taxonomy();
    Ok(PaperPage {
        paper: Row::of(&work, taxonomy),
        imprint: IMPRINT.map(|fact| (fact, stated(&work.paper.description, fact))).into(),
        files: files::of_paper(&own_files, &records),
        disagreements: disagreement::among(&records),
        unconsulted: [consulted.missing, consulted.withheld_from].concat(),
        versions: Row::all(&versions, taxonomy),
        cites: Row::all(&cites, taxonomy),
        cites_unknown: references.iter().filter(|it| it.id.is_none()).count(),
        references,
        contexts,
        links_among,
        cited_by: Row::all(&cited_by, taxonomy),
        coverage: lookup.coverage(),
    })
}

pub(crate) async fn works(
    resources: &Resources,
    ids: &[PaperId],
    asker: Audience,
) -> Result<Vec<Work>> {
    let (snapshot, mut questions) = (resources.store.snapshot(), BTreeMap::<_, Vec<_>>::new());
    for &id in ids {
        questions.entry(audience::of_id(&snapshot, id, asker)?).or_default().push(id);
    }
    let mut works = Vec::new();
    for (request_audience, ids) in questions {
        let mut lookup = Lookup::open(resources, request_audience).await;
        let found = lookup.works(&ids).await?;
        // Ids with a narrower audience belong to local papers, which are never out of reach.
        if request_audience == Audience::Federation && found.len() < ids.len() {
            lookup.require_whole()?;
        }
        works.extend(found);
    }
    works.sort_by_key(|work| (std::cmp::Reverse(work.paper.description.year), work.paper.id));
    Ok(works)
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
    let works = lookup.works(&ids).await?;
    let names = works.iter().flat_map(|work| work.paper.cited_as());
    Ok(names.chain(ids.iter().map(ToString::to_string)).map(|iri| Term::iri(&iri)).collect())
}
