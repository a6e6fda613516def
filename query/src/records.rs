//! Each group's own record of works that the asker knows already.
//!
//! A search merges what a few groups return. This consults every group, by a mirror here where
//! there is one, and keeps their records apart. So it can say who states what, and who has a file.

use std::slice;

use bibmesh_ontology::{Description, Paper};
use bibmesh_similarity::duplicates::{Profile, Verdict};
pub use bibmesh_store::PaperLookup;
use bibmesh_store::{Audience, Hit, Sort};

use crate::coverage::Coverage;
use crate::error::Result;
use crate::gateway::Gateway;
use crate::group_request::GroupRequest;
pub use crate::holder::GroupRecord;
use crate::resources::Resources;
use crate::search::merge;
use crate::work::Work;

/// What was found for a list of works.
#[derive(Debug)]
pub struct Records {
    /// The records of each work, sorted by group name.
    pub found: Vec<Vec<GroupRecord>>,
    /// Which groups could be consulted.
    pub coverage: Coverage,
}

impl Records {
    /// A work that this home holds but does not share is looked up only in local mirrors.
    pub(crate) async fn find(
        resources: &Resources,
        sought: &[PaperLookup],
        asker: Audience,
    ) -> Result<Self> {
        let mut found = own(resources, sought, asker).await?;
        let shared = own(resources, sought, Audience::Federation).await?;
        let (mut open, mut narrow) = (Vec::new(), Vec::new());
        for (at, one) in sought.iter().enumerate() {
            match as_federation_may_hear(one, &found[at], &shared[at]) {
                Some(question) => open.push((at, question)),
                None => narrow.push((at, one.clone())),
            }
        }
        let mut coverage = None::<Coverage>;
        for (request_audience, questions) in [(Audience::Federation, open), (asker, narrow)] {
            let (places, questions): (Vec<usize>, Vec<PaperLookup>) = questions.into_iter().unzip();
            let gateway =
                Gateway::open(resources, request_audience).filter(|_| !questions.is_empty());
            let Some(gateway) = gateway else { continue };
            let (theirs, part) = gateway.records(&questions).await;
            places.into_iter().zip(theirs).for_each(|(at, records)| found[at].extend(records));
            coverage = Some(match coverage {
                Some(first) => first.beside(part),
                None => part,
            });
        }
        found.iter_mut().for_each(|found| found.sort_by(|a, b| a.holder.cmp(&b.holder)));
        Ok(Self { found, coverage: coverage.unwrap_or_else(Coverage::alone) })
    }
}

/// The lookup that may be sent to other groups, given the local records that the asker sees and the
/// shared ones. The description of a private duplicate is replaced by the shared one's.
fn as_federation_may_hear(
    sought: &PaperLookup,
    seen: &[GroupRecord],
    shared: &[GroupRecord],
) -> Option<PaperLookup> {
    if seen == shared {
        return Some(sought.clone());
    }
    let PaperLookup::Like(description) = sought else {
        return (!shared.is_empty()).then(|| sought.clone());
    };
    let duplicate = shared.iter().find(|it| verdict(description, &it.paper) == Verdict::Same)?;
    Some(PaperLookup::like(duplicate.paper.description.clone()))
}

fn verdict(description: &Description, paper: &Paper) -> Verdict {
    Profile::of(description).compare(&Profile::of_paper(paper.id, &paper.description)).verdict()
}

/// This home's records of each work, among the papers that `asker` sees.
pub(crate) async fn own(
    resources: &Resources,
    sought: &[PaperLookup],
    asker: Audience,
) -> Result<Vec<Vec<GroupRecord>>> {
    let group_request = GroupRequest::Records(sought.into());
    let found =
        resources.answer(resources.store.snapshot(), group_request, asker).await?.into_records();
    let holder = resources.holder();
    Ok(found.into_iter().map(|papers| GroupRecord::all_of(&holder, papers).collect()).collect())
}

/// Merges records into works. `request_audience` is the audience of the request that found them.
pub(crate) fn works<'a>(
    resources: &Resources,
    records: impl IntoIterator<Item = &'a GroupRecord>,
    request_audience: Audience,
) -> Vec<Work> {
    let hit = |it: &'a GroupRecord| (&it.holder, Hit::new(it.paper.clone(), 1.0));
    let hits = Vec::from_iter(records.into_iter().map(hit));
    let hits = hits.iter().map(|(holder, hit)| (slice::from_ref(*holder), hit));
    let works = merge(hits, &resources.store.snapshot(), (Sort::Relevance, usize::MAX));
    works.into_iter().map(|work| Work { request_audience, ..work }).collect()
}
