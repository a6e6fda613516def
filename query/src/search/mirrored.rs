//! What this peer's mirrors say that their groups would answer.

use std::collections::BTreeMap;

use bibmesh_index::{MemberId, Roster};
use bibmesh_similarity::Forecast;
use bibmesh_store::Query;

use crate::mirror::LocalMirrors;

/// A query, and the groups that it is for with the numbers of their editions.
type CacheKey = (Query, Vec<(MemberId, Option<u64>)>);

/// Caches the last forecast from the mirrors. A search that starts from cached tables asks again
/// when the fresh ones arrive, usually with the same query.
#[derive(Default)]
pub(super) struct Mirrored {
    question: Option<CacheKey>,
    forecasts: BTreeMap<MemberId, Forecast>,
}

impl Mirrored {
    pub(super) async fn forecast(
        &mut self,
        held: &LocalMirrors,
        query: &Query,
        roster: &Roster,
        groups: &[MemberId],
    ) -> BTreeMap<MemberId, Forecast> {
        let edition = |group: &MemberId| (*group, roster.edition(*group).map(|it| it.number()));
        let question = Some((query.clone(), groups.iter().map(edition).collect()));
        if question != self.question {
            let forecasts = held.forecast(query.clone(), roster, groups).await;
            self.forecasts = forecasts.unwrap_or_else(|error| {
                tracing::warn!(%error, "the mirrors could not be searched");
                BTreeMap::new()
            });
            self.question = question;
        }
        self.forecasts.clone()
    }
}
