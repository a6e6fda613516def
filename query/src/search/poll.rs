//! Gathers what a [`Tally`] needs from this peer, its mirrors, and the groups that it does not mirror.

use std::collections::BTreeMap;

use bibmesh_index::{MemberId, Roster};
use bibmesh_store::{Audience, Fingerprint, Key, Query, ShortId};
use foldhash::HashMap;
use futures::future::join_all;
use tokio::time::{Instant, timeout_at};

use super::planner::{Electorate, Planner};
use super::tally::{Record, Tally};
use crate::error::Result;
use crate::gateway::Reply;
use crate::group_request::{GroupRequest, GroupResponse, MAX_COMPARED, MAX_COUNTED};
use crate::holder::{Holder, HolderId};

pub(super) struct Poll<'a> {
    planner: &'a Planner<'a>,
    electorate: &'a Electorate,
    deadline: Instant,
    /// How each group that was asked has answered, at its worst.
    pub(super) replies: BTreeMap<MemberId, Reply>,
}

impl<'a> Poll<'a> {
    pub(super) fn new(
        planner: &'a Planner<'a>,
        electorate: &'a Electorate,
        deadline: Instant,
    ) -> Self {
        Self { planner, electorate, deadline, replies: BTreeMap::new() }
    }

    /// Sorts all matches into works. A group that is asked gives `most_asked_for` of its matches.
    pub(super) async fn tally(&mut self, query: &Query, most_asked_for: usize) -> Result<Tally> {
        let (Planner { resources, snapshot, .. }, mut tally) = (self.planner, Tally::default());
        let Electorate { scope, at_hand, remote } = self.electorate;
        let roster = resources.table.as_ref().map(|table| table.roster());
        let holder = |group| Holder {
            name: roster.as_ref().map(|it: &Roster| it.name(group)).unwrap_or_default(),
            id: HolderId::Member(group),
        };
        let up_to = |limit: usize| Query { limit: limit as u32, ..query.clone() };
        if scope.counts(HolderId::Here)
            && let GroupResponse::Matches(mut own, _) =
                self.own(GroupRequest::Matches(up_to(MAX_COUNTED))).await?
        {
            // Leaving out what this peer holds privately would tell others what that is.
            if !scope.has_own() {
                own.best.retain(|it| it.audience >= self.planner.voters());
                own.count = own.best.len();
            }
            tally.add(resources.holder(), own);
        }
        let mut tagged = Vec::new();
        for tag in &scope.not_tagged {
            let (conditions, limit) = (vec![vec![tag.clone().into()]], MAX_COUNTED as u32);
            let request = GroupRequest::Matches(Query { conditions, limit, ..Query::default() });
            if let GroupResponse::Matches(own, _) = self.own(request).await? {
                tagged.push(tally.holders.len());
                tally.add(resources.holder(), own);
            }
        }
        if !at_hand.matching.is_empty() {
            let mirrored =
                self.planner.held.matching(up_to(MAX_COUNTED), at_hand.matching.clone()).await?;
            at_hand
                .matching
                .iter()
                .zip(mirrored)
                .for_each(|(group, it)| tally.add(holder(*group), it));
        }
        let request = GroupRequest::Matches(up_to(most_asked_for));
        for (group, response) in
            self.ask(remote.matching.iter().map(|it| (*it, request.clone()))).await
        {
            if let GroupResponse::Matches(matches, _) = response {
                tally.add(holder(group), matches);
            }
        }

        let contested = tally.contested(query, Audience::Me);
        let mut papers = HashMap::default();
        for response in self.papers(&tally, query, &contested).await? {
            if let GroupResponse::Papers(some) = response {
                papers.extend(some);
            }
        }
        tally.join((query, snapshot), &contested, &papers);
        if scope.is_joint() {
            let holders = Vec::from_iter(tally.holders.iter().map(|holder| holder.id));
            let is_among =
                |record: &Record, some: &[HolderId]| some.contains(&holders[record.holder]);
            tally.bar_unless(|work| {
                scope.held_by.iter().all(|any| work.iter().any(|it| is_among(it, any)))
                    && !work
                        .iter()
                        .any(|it| is_among(it, &scope.not_held_by) || tagged.contains(&it.holder))
            });
        }
        Ok(tally)
    }

    /// Fetches the contested records.
    async fn papers(
        &mut self,
        tally: &Tally,
        query: &Query,
        contested: &[usize],
    ) -> Result<Vec<GroupResponse>> {
        let is_remote = |holder: HolderId| {
            holder.member().filter(|group| self.electorate.remote.matching.contains(group))
        };
        let wanted = |positions: &[usize]| {
            let records = tally.records_of(&positions[..positions.len().min(MAX_COMPARED)]);
            Vec::from_iter(records.map(|it| (tally.holder(it).id, it.found.fingerprint)))
        };
        let (mut own, mut mirrored, mut remote) = (Vec::new(), Vec::new(), BTreeMap::new());
        for (holder, fingerprint) in
            wanted(contested).into_iter().filter(|it| is_remote(it.0).is_none())
        {
            if holder == HolderId::Here { &mut own } else { &mut mirrored }.push(fingerprint);
        }
        // Asking for a record because it resembles a private paper would give that paper away.
        if !self.electorate.remote.matching.is_empty() {
            for (holder, fingerprint) in wanted(&tally.contested(query, Audience::Federation)) {
                if let Some(group) = is_remote(holder) {
                    remote.entry(group).or_insert_with(Vec::<Fingerprint>::new).push(fingerprint);
                }
            }
        }
        let asked =
            self.ask(remote.into_iter().map(|(group, it)| (group, GroupRequest::Papers(it)))).await;
        let mut responses = Vec::from_iter(asked.into_iter().map(|(_, response)| response));
        if !own.is_empty() {
            responses.push(self.own(GroupRequest::Papers(own)).await?);
        }
        if !mirrored.is_empty() {
            responses.push(self.planner.held.answer(None, GroupRequest::Papers(mirrored)).await?);
        }
        Ok(responses)
    }

    /// Whether any paper that counts may cite another.
    pub(super) fn has_citations(&self) -> Result<bool> {
        let (Planner { snapshot, held, .. }, Electorate { at_hand, remote, .. }) =
            (self.planner, self.electorate);
        Ok(!remote.citing.is_empty()
            || snapshot.searcher(Audience::Me)?.has_citations()?
            || (!at_hand.citing.is_empty() && held.has_citations()?))
    }

    /// The papers that cite each name. Only the `open` ones are told to other groups.
    pub(super) async fn citers(
        &mut self,
        open: Vec<Key>,
        private: &[Key],
    ) -> Result<HashMap<Key, Vec<ShortId>>> {
        let (Planner { resources, snapshot, held, .. }, all) =
            (self.planner, [&open[..], private].concat());
        let mut citers = held.citers(all.clone(), &self.electorate.at_hand.citing).await?;
        let own = resources
            .answer(snapshot.clone(), GroupRequest::Citers(all), self.planner.voters())
            .await?;
        let asked = self.electorate.remote.citing.iter().filter(|_| !open.is_empty());
        let theirs =
            self.ask(asked.map(|group| (*group, GroupRequest::Citers(open.clone())))).await;
        for response in theirs.into_iter().map(|(_, response)| response).chain([own]) {
            if let GroupResponse::Citers(some) = response {
                citers.extend(some);
            }
        }
        let mut by_name = HashMap::<Key, Vec<ShortId>>::default();
        citers.into_iter().for_each(|(name, citer)| by_name.entry(name).or_default().push(citer));
        Ok(by_name)
    }

    async fn own(&self, request: GroupRequest) -> Result<GroupResponse> {
        let Planner { resources, snapshot, search, .. } = self.planner;
        Ok(resources.answer(snapshot.clone(), request, search.audience()).await?)
    }

    /// Asks groups at once, except those that have been silent before.
    async fn ask(
        &mut self,
        requests: impl Iterator<Item = (MemberId, GroupRequest)>,
    ) -> Vec<(MemberId, GroupResponse)> {
        let Some(network) = self.planner.network() else { return Vec::new() };
        let deadline =
            self.deadline.max(Instant::now() + 3 * network.table().settings().hedge_delay);
        let insists = self.planner.search.insists();
        let is_silent = |group: &MemberId| {
            self.replies.get(group).is_some_and(|it| it.error.is_some() && it.copy.is_none())
        };
        let ask = async |(group, request): (MemberId, GroupRequest)| {
            let reply = timeout_at(deadline, network.ask(group, &request, insists)).await;
            (group, reply.unwrap_or_else(|_| Reply::silence()))
        };
        let asking = Vec::from_iter(requests.filter(|(group, _)| !is_silent(group)).map(&ask));
        let mut responses = Vec::new();
        for (group, mut reply) in join_all(asking).await {
            responses.extend(reply.response.take().map(|response| (group, response)));
            let fault = |it: &Reply| (it.error.is_some(), !it.is_direct);
            if self.replies.get(&group).is_none_or(|earlier| fault(earlier) < fault(&reply)) {
                self.replies.insert(group, reply);
            }
        }
        responses
    }
}
