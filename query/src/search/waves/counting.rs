//! Which groups a search counts in its [`Census`].
//!
//! Groups that this peer mirrors are counted at no cost to anybody. The others have to be asked, and a
//! ranked list is not proven until they are. Where there are many, asking all would undo the routing, so
//! standings are then those among the mirrored groups.

use std::collections::BTreeSet;

use bibmesh_index::MemberId;
use bibmesh_ontology::id_terms::CITES_ANY;
use bibmesh_store::{Query, Sort};
use futures::FutureExt;
use futures::future::BoxFuture;
use tokio::time::Instant;

use crate::coverage::AnswerSources;
use crate::error::Result;
use crate::holder::HolderId;
use crate::search::Policy;
use crate::search::candidates::Ranking;
use crate::search::census::Census;
use crate::search::plan::Plan;
use crate::search::planner::{Electorate, Groups, MOST_COUNTED, Planner};
use crate::search::request::FEW_PEERS;
use crate::search::words::Manner;

#[derive(Default)]
pub(super) struct Counting {
    /// The query without standings.
    pub(super) query: Query,
    pub(super) census: Census,
    /// Whose papers are at hand, once they are counted.
    at_hand: Option<Electorate>,
    /// The groups that are not at hand, and may have matches or citations.
    beyond: Groups,
    /// Whether those are few.
    are_few: bool,
    /// Those of them that the census has asked, once it has.
    asked: Option<BTreeSet<MemberId>>,
}

/// A census that asks groups, with those groups.
pub(super) type Asking<'a> = BoxFuture<'a, Result<(Census, BTreeSet<MemberId>)>>;

impl Counting {
    /// Counts what is at hand, unless that has been done for the same query and groups.
    pub(super) async fn start(
        &mut self,
        planner: &Planner<'_>,
        query: Query,
        at_hand: Option<Electorate>,
    ) -> Result<()> {
        if (&query, &at_hand) != (&self.query, &self.at_hand) {
            let census = match &at_hand {
                Some(at_hand) => Census::take(planner, &query, at_hand, Instant::now()).await?,
                None => Census::default(),
            };
            *self = Self { query, census, at_hand, ..Self::default() };
        }
        Ok(())
    }

    /// Notes which groups are left. They may match, unless `ranking` rules them out.
    pub(super) fn note_rest(&mut self, planner: &Planner, plan: &Plan, ranking: &Ranking) {
        let Some(at_hand) = &self.at_hand else { return };
        let (rest, statistics) = (planner.beyond(at_hand), &plan.statistics);
        let ruled_out = ranking.ranked.iter().filter(|peer| !peer.may_match());
        let ruled_out = BTreeSet::from_iter(ruled_out.map(|peer| peer.member));
        let is_listed = planner.lookup(&plan.parsed).stems().any(|stem| stem == CITES_ANY)
            && statistics.listing.unlisted(CITES_ANY).is_none();
        let may_cite = |group: &&MemberId| {
            !(is_listed && statistics.knows(**group))
                || statistics.listing.terms.get(CITES_ANY).is_some_and(|it| it.contains_key(group))
        };
        let matching = rest
            .iter()
            .filter(|it| at_hand.scope.counts(HolderId::Member(**it)) && !ruled_out.contains(it));
        self.beyond = Groups {
            matching: matching.copied().collect(),
            citing: rest.iter().filter(may_cite).copied().collect(),
        };
        self.are_few = rest.len() <= MOST_COUNTED;
    }

    /// The census with the groups that are left, if there are any and the search may ask them
    /// beside the `others` that it asks for papers.
    pub(super) fn of_the_rest<'a>(
        &self,
        planner: &'a Planner<'a>,
        others: impl Iterator<Item = MemberId>,
        deadline: Instant,
    ) -> Option<Asking<'a>> {
        let (search, mut asked) = (planner.search, self.beyond.all());
        let is_due =
            !asked.is_empty() && (self.are_few || (search.exact && self.needs_everybody()));
        let is_cheap = asked.len() <= FEW_PEERS;
        asked.extend(others);
        let is_allowed = match (search.peers, search.policy) {
            _ if search.threshold.is_some() && !search.exact => false,
            (None, Policy::Auto) => search.exact || is_cheap,
            (_, Policy::Auto | Policy::All) => asked.len() <= search.budget(),
            _ => search.exact && asked.len() <= search.budget(),
        };
        self.asking(planner, self.beyond.clone(), deadline).filter(|_| is_due && is_allowed)
    }

    /// Where not all that are left could be asked, the census with those that have `answered`.
    pub(super) fn of_some<'a>(
        &self,
        planner: &'a Planner<'a>,
        answered: impl Fn(&MemberId) -> bool,
        deadline: Instant,
    ) -> Option<Asking<'a>> {
        let mut some = self.beyond.clone();
        [&mut some.matching, &mut some.citing].into_iter().for_each(|it| it.retain(&answered));
        let is_due = self.asked.is_none() && self.decides() && !some.all().is_empty();
        self.asking(planner, some, deadline).filter(|_| is_due)
    }

    fn asking<'a>(
        &self,
        planner: &'a Planner<'a>,
        remote: Groups,
        deadline: Instant,
    ) -> Option<Asking<'a>> {
        let (query, all) = (self.query.clone(), Electorate { remote, ..self.at_hand.clone()? });
        Some(async move { Ok((Census::take(planner, &query, &all, deadline).await?, all.remote.all())) }.boxed())
    }

    pub(super) fn finish(&mut self, (census, asked): (Census, BTreeSet<MemberId>)) {
        (self.census, self.asked) = (census, Some(asked));
    }

    /// Whether the list depends on the groups that are left.
    fn decides(&self) -> bool {
        self.needs_everybody() || (self.query.is_ranked() && self.are_few)
    }

    /// Whether the list itself may be wrong unless all groups are counted, however many they are.
    fn needs_everybody(&self) -> bool {
        self.query.sort == Sort::Cited
            || self.at_hand.as_ref().is_some_and(|it| it.scope.is_joint())
    }

    fn is_heard(&self, group: &MemberId) -> bool {
        self.asked.as_ref().is_some_and(|asked| asked.contains(group))
            && self.census.replies.get(group).is_none_or(|reply| reply.error.is_none())
    }

    /// The groups that may hold or cite the results, and are not counted.
    pub(super) fn uncounted(&self) -> BTreeSet<MemberId> {
        self.beyond.all().into_iter().filter(|group| !self.is_heard(group)).collect()
    }

    pub(super) fn has_all_matches(&self) -> bool {
        self.at_hand.is_some()
            && !self.census.is_rough
            && self.beyond.matching.iter().all(|it| self.is_heard(it))
    }

    /// Adds how the groups have answered, if the order depends on them. Returns whether all that
    /// it depends on have been asked.
    pub(super) fn account_in(&self, account: &mut AnswerSources) -> bool {
        if !self.decides() {
            return true;
        }
        for (group, reply) in &self.census.replies {
            match (&reply.error, reply.is_direct) {
                (Some(_), _) => account.missing.extend([*group]),
                (None, true) => account.direct.extend([*group]),
                (None, false) => account.mirrored.extend(reply.copy.map(|_| *group)),
            }
        }
        self.beyond.all().is_subset(&self.asked.clone().unwrap_or_default())
            && !self.census.is_cut_short
    }
}

/// Whether a search under this plan is counted. Until the directory is read, weights are not final.
pub(super) fn is_due(planner: &Planner, Plan { parsed, statistics, .. }: &Plan) -> bool {
    let has_weights = planner.network().is_none()
        || parsed.words.wanted.is_empty()
        || statistics.view.is_some()
        || !statistics.listing.interests.is_empty();
    has_weights && parsed.words.manner != Manner::Naming
}
