//! What other groups have added lately, nearest to this group's interests first.

use bibmesh_store::Audience;

use crate::error::Result;
use crate::holder::HolderId;
use crate::resources::Resources;
use crate::search::{self, Outcome, Search, Words};
use crate::work::Work;

/// `search` gives the time, and any filters other than words.
pub(crate) async fn run(resources: &Resources, search: &Search) -> Result<(Outcome, Vec<Work>)> {
    let (snapshot, asker) = (resources.store.snapshot(), search.audience());
    // The interests of a group that shares nothing are its own business, so it reads only its mirrors.
    let is_known = |audience| snapshot.interest(audience).papers() > 0;
    let audience = if is_known(asker) && !is_known(Audience::Federation) {
        asker
    } else {
        Audience::Federation
    };
    let (mut outcome, works) =
        search::run(resources, search, (Words::news(audience), audience), None).await?;
    for (row, work) in outcome.results.iter_mut().zip(&works) {
        let held = work.paper.ids().find_map(|id| snapshot.paper(id, asker).transpose());
        if held.transpose()?.is_some() {
            row.here = true;
            row.held_by.push(resources.name());
            row.holder_ids.push(HolderId::Here);
        }
    }
    Ok((outcome, works))
}
