//! What a search knows about the groups before it asks them. This comes from the directory, and
//! entries that cannot be read there are recomputed from mirrors.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bibmesh_index::directory::{Listing, Lookup};
use bibmesh_index::{MemberId, ReadView, Roster};
use bibmesh_ontology::{Taxonomy, TopicId};
use futures::future::join_all;
use tokio::time::{Instant, timeout_at};

use super::network::Network;
use crate::mirror::LocalMirrors;
use crate::mirror::locate::{locate, unreadable, wait_for};
use crate::mirror::notes::shares_nothing;
use crate::mirror::protocol::{Copy, Description, Request, ask};

#[derive(Default)]
pub(crate) struct Statistics {
    pub(crate) listing: Listing,
    /// `None` if the listing comes from the cache or from local mirrors alone.
    pub(crate) view: Option<Arc<ReadView>>,
    /// The groups whose newest entries the listing may lack.
    pub(crate) unknown: BTreeSet<MemberId>,
}

impl Statistics {
    /// Whether the listing has all entries of the group's newest edition.
    pub(crate) fn knows(&self, group: MemberId) -> bool {
        self.view.is_some() && !self.unknown.contains(&group)
    }

    /// Computes the statistics from the local mirrors of `groups` alone.
    pub(super) async fn of_mirrors(
        held: &LocalMirrors,
        (roster, mut groups): (&Roster, Vec<MemberId>),
        taxonomy: &Arc<Taxonomy>,
        lookup: &Lookup,
    ) -> Self {
        groups.retain(|group| held.stamp(*group).is_some());
        let descriptions = held.describe(groups.clone(), wanted(lookup), taxonomy.clone()).await;
        let mut statistics = Self::default();
        for (group, description) in groups.into_iter().zip(descriptions.unwrap_or_default()) {
            statistics.learn((roster, group), (taxonomy, lookup), description);
        }
        statistics
    }

    pub(super) async fn read(
        network: Network<'_>,
        taxonomy: &Arc<Taxonomy>,
        lookup: &Lookup,
        (wants_proof, deadline): (bool, Instant),
    ) -> Self {
        let (table, directory, held) = (network.table(), network.directory(), network.held());
        let wait = wait_for(table, held, wants_proof);
        let (view, listing) = directory.consult(table, taxonomy, lookup, (wait, deadline)).await;
        let mut statistics = Self { listing, unknown: unreadable(&view), view: Some(view.clone()) };
        statistics.unknown.retain(|it| !view.roster().colleagues(table.me()).contains(it));
        for group in
            statistics.unknown.clone().into_iter().filter(|g| shares_nothing(view.roster(), *g))
        {
            statistics.learn(
                (view.roster(), group),
                (taxonomy, lookup),
                Description { tables: Vec::new(), terms: Vec::new() },
            );
            statistics.unknown.remove(&group);
        }
        if statistics.unknown.is_empty() {
            return statistics;
        }

        // Give the mirrors a little time even if reading the table has used up the deadline.
        let deadline = deadline.max(Instant::now() + table.settings().hedge_delay);
        let located = timeout_at(deadline, locate(table, held, view.roster(), &statistics.unknown))
            .await
            .unwrap_or_default();
        let mut plan: BTreeMap<Option<MemberId>, Vec<Copy>> = BTreeMap::new();
        located.iter().for_each(|(group, copy)| {
            plan.entry(copy.holder).or_default().push((*group, copy.stamp.root))
        });
        let describe = |(holder, copies): (Option<MemberId>, Vec<Copy>)| async move {
            let groups: Vec<MemberId> = copies.iter().map(|(group, _)| *group).collect();
            let (topics, stems) = wanted(lookup);
            let descriptions = match holder {
                None => held.describe(groups.clone(), (topics, stems), taxonomy.clone()).await.ok(),
                Some(holder) => {
                    let asking = ask(table, holder, Request::Describe { copies, topics, stems });
                    timeout_at(deadline, asking).await.ok().and_then(Result::ok)
                }
            };
            groups.into_iter().zip(descriptions.unwrap_or_default())
        };
        for (group, description) in
            join_all(plan.into_iter().map(describe)).await.into_iter().flatten()
        {
            statistics.learn((view.roster(), group), (taxonomy, lookup), description);
            located[&group].is_current.then(|| statistics.unknown.remove(&group));
        }
        statistics
    }

    /// Replaces the group's entries in the listing with a mirror's description of it.
    fn learn(
        &mut self,
        (roster, group): (&Roster, MemberId),
        (taxonomy, lookup): (&Taxonomy, &Lookup),
        description: Description,
    ) {
        let edition = roster.edition(group);
        let mut interest =
            edition.map(|e| bibmesh_index::directory::interest_in(taxonomy, e)).unwrap_or_default();
        for (topic, registration) in
            description.tables.iter().filter(|(t, _)| taxonomy.contains(*t))
        {
            interest.learn(taxonomy, *topic, registration);
        }
        self.listing.interests.remove(&group);
        self.listing.interests.extend((interest.papers() > 0).then_some((group, interest)));
        self.listing.terms.values_mut().for_each(|holders| _ = holders.remove(&group));
        for (stem, summary) in lookup.stems().zip(description.terms).filter(|(_, s)| s.papers() > 0)
        {
            self.listing.terms.entry(stem.clone()).or_default().insert(group, summary);
        }
    }
}

/// The topics and the stems that a mirror is asked about. The root's table comes with the editions.
fn wanted(lookup: &Lookup) -> (Vec<TopicId>, Vec<String>) {
    let topics = lookup.topics().filter(|topic| *topic != TopicId::ROOT);
    (topics.collect(), lookup.stems().cloned().collect())
}
