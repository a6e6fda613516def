//! Asks peers in waves until the list is proven, the budget is spent, or the time is up.

mod counting;
mod report;

use std::collections::BTreeMap;
use std::pin::pin;
use std::slice;
use std::sync::Arc;
use std::time::Duration;

use bibmesh_index::{MemberId, ReadView, Roster};
use bibmesh_store::{Audience, Hit, Query};
use futures::future::{BoxFuture, Fuse, FusedFuture, OptionFuture};
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use tokio::time::{Instant, sleep_until, timeout};

use self::counting::Counting;
use super::candidates::{RankedPeer, Ranker, Ranking, most_promising, surely_needed};
use super::parsed::{ParsedSearch, WeightedQuery};
use super::plan::Plan;
use super::planner::Planner;
use super::scope::Scope;
use super::{Coverage, Outcome, Policy, Search, merge};
use crate::error::Result;
use crate::gateway::{Gateway, MissedGroups, Network, Reply};
use crate::group_request::{GroupRequest, GroupResponse};
use crate::holder::{Holder, HolderId};
use crate::mirror::locate::has_described_papers;
use crate::resources::Resources;
use crate::work::Work;

/// How long fresh tables are waited for before cached ones are used. On a LAN they come in time.
const FRESH_ENOUGH: Duration = Duration::from_millis(10);

/// The size of the first wave, if the budget allows. Each later wave may double the total asked.
const FIRST_WAVE: usize = 4;

struct Asked {
    wave: u32,
    reply: Option<Reply>,
}

/// One search in progress.
struct Run<'a> {
    planner: &'a Planner<'a>,
    resources: &'a Resources,
    search: &'a Search,
    roster: Option<Roster>,
    /// The parts of the outcome that depend only on the plan.
    planned: Outcome,
    /// What the groups are asked, and what this peer is.
    query: Query,
    own_query: Query,
    scope: Scope,
    /// [`Plan::missed_groups`].
    missed_groups: MissedGroups,
    /// The editions that the ranking is based on. `None` if it is based on the cache.
    view: Option<Arc<ReadView>>,
    counting: Counting,
    ranking: Ranking,
    own: GroupResponse,
    /// The hits of groups that are not asked, from this peer's mirrors or from the placed triples.
    unasked: Vec<(Holder, Hit)>,
    asked: BTreeMap<MemberId, Asked>,
    waves: u32,
    calls: FuturesUnordered<BoxFuture<'a, (MemberId, Reply)>>,
    results: Vec<Work>,
}

pub(super) async fn run(
    planner: &Planner<'_>,
    parsed: ParsedSearch,
    mut progress: Option<&mut (dyn FnMut(&Outcome) + Send)>,
) -> Result<(Outcome, Vec<Work>)> {
    let search = planner.search;
    let mut run = Run::new(planner);
    let (bare_plan, start) = (planner.first(parsed).await?, Instant::now());
    let mut fresh = pin!(planner.fresh(&bare_plan, start + search.time_allowed() / 2).fuse());
    let deadline = start + search.time_allowed();
    let Some(network) = planner.network() else {
        return run.without_asking(&fresh.await?, deadline).await;
    };
    if bare_plan.parsed.needs_no_holder(search) && !has_described_papers(&network.table().roster())
    {
        return run.among_placed(&bare_plan, deadline).await;
    }
    let table = network.table();
    let first = timeout(FRESH_ENOUGH, &mut fresh).await.ok().transpose()?;
    let first = first.or_else(|| planner.cached(&bare_plan));
    run.adopt(first.as_ref().unwrap_or(&bare_plan)).await?;
    let mut next_wave = first.is_some().then_some(start);
    let count_the_rest = |run: &Run| {
        let counting =
            run.counting.of_the_rest(planner, run.may_ask(), start + search.time_allowed() * 2 / 3);
        counting.map_or_else(Fuse::terminated, FutureExt::fuse)
    };
    let mut counting =
        if fresh.is_terminated() { count_the_rest(&run) } else { Fuse::terminated() };
    let mut plan = first;

    loop {
        if next_wave.is_some_and(|due| due <= Instant::now() || run.calls.is_empty()) {
            // A slow peer holds up the next wave only this long, and its answer still counts.
            let hedge_delay = Instant::now() + table.settings().hedge_delay;
            next_wave = (run.start_wave(network) && fresh.is_terminated()).then_some(hedge_delay);
        }
        let all_heard = run.calls.is_empty() && next_wave.is_none();
        // `Auto` waits only briefly for answers that cannot matter. Other policies wait in full.
        let proven_without_them = search.policy == Policy::Auto
            && next_wave.is_none()
            && start.elapsed() >= 2 * table.settings().hedge_delay
            && run.outcome().coverage.whole;
        let has_answered = |group: &MemberId| {
            run.asked
                .get(group)
                .and_then(|it| it.reply.as_ref())
                .is_some_and(|it| it.response.is_some())
        };
        if all_heard
            && fresh.is_terminated()
            && counting.is_terminated()
            && let Some(some) = run.counting.of_some(planner, has_answered, Instant::now())
        {
            counting = some.fuse();
        }
        let is_planned = fresh.is_terminated() && counting.is_terminated();
        if (is_planned && (all_heard || proven_without_them)) || Instant::now() >= deadline {
            run.unanswered().for_each(|member| table.suspect(member));
            return Ok(run.finish(None));
        }
        if let Some(progress) = &mut progress {
            progress(&run.outcome());
        }
        let check =
            next_wave.unwrap_or(Instant::now() + table.settings().hedge_delay).min(deadline);
        tokio::select! {
            biased;
            fresh = &mut fresh, if !fresh.is_terminated() => {
                run.adopt(plan.insert(fresh?)).await?;
                counting = count_the_rest(&run);
                next_wave = Some(Instant::now() + table.settings().hedge_delay);
            }
            census = &mut counting, if !counting.is_terminated() => {
                run.counting.finish(census?);
                run.follow(plan.as_ref().unwrap_or(&bare_plan)).await?;
                next_wave = Some(start);
            }
            Some(reply) = run.calls.next() => {
                run.hear(reply);
                // An answer never calls for more peers, but a failed peer makes way for the next.
                if run.calls.is_empty() && fresh.is_terminated() {
                    next_wave = Some(start);
                }
            }
            () = sleep_until(check) => {}
        }
    }
}

impl<'a> Run<'a> {
    fn new(planner: &'a Planner<'a>) -> Self {
        let Planner { resources, search, .. } = *planner;
        let (roster, planned, query, own_query, scope) = Default::default();
        let (missed_groups, view, counting, ranking) = Default::default();
        let (own, unasked, asked, waves, calls, results) = Default::default();
        Self {
            planner,
            resources,
            search,
            roster,
            planned,
            query,
            own_query,
            scope,
            missed_groups,
            view,
            counting,
            ranking,
            own,
            unasked,
            asked,
            waves,
            calls,
            results,
        }
    }

    /// The whole search among this peer's papers and, unless it is local, its mirrors.
    async fn without_asking(
        mut self,
        plan: &Plan,
        deadline: Instant,
    ) -> Result<(Outcome, Vec<Work>)> {
        self.adopt(plan).await?;
        let Some(gateway) = &self.planner.gateway else {
            return Ok(self.finish(None));
        };
        for (holder, response) in gateway.ask_mirrors(&self.request()).await {
            if self.scope.listed.contains(&holder.id) {
                self.unasked
                    .extend(response.hits().iter().map(|hit| (holder.clone(), hit.clone())));
            }
        }
        self.merge();
        let coverage = gateway.coverage_of_mirrors(self.search.wants_proof(), deadline).await;
        self.planned.explain.at_hand = true;
        Ok(self.finish(Some(coverage)))
    }

    /// Runs the whole search on this peer's papers and the placed triples, so neither the other
    /// groups nor their mirrors need to be online.
    async fn among_placed(
        mut self,
        plan: &Plan,
        deadline: Instant,
    ) -> Result<(Outcome, Vec<Work>)> {
        self.adopt(plan).await?;
        let (Planner { gateway, snapshot, .. }, mut coverage) = (self.planner, Coverage::alone());
        if let Some(gateway) = gateway {
            let wait = (self.search.wants_proof(), deadline);
            let placed = gateway.search_placed(&self.query, snapshot.taxonomy(), wait);
            // The list does not depend on the count, so no group is waited for long.
            let counting = self.counting.of_the_rest(self.planner, self.may_ask(), Instant::now());
            let (placed, census) = tokio::join!(placed, OptionFuture::from(counting));
            (self.unasked, coverage) = placed?;
            census.transpose()?.into_iter().for_each(|census| self.counting.finish(census));
        }
        self.merge();
        self.ranking.ranked.clear();
        self.planned.explain.tables.clear();
        self.planned.explain.from_placed_triples = true;
        Ok(self.finish(Some(coverage)))
    }

    /// The groups that have been asked for papers, or may be.
    fn may_ask(&self) -> impl Iterator<Item = MemberId> {
        let ranked =
            self.ranking.ranked.iter().filter(|peer| peer.score.is_some() || peer.may_match());
        ranked.map(|peer| peer.member).chain(self.asked.keys().copied())
    }

    fn request(&self) -> GroupRequest {
        GroupRequest::Search(self.query.clone())
    }

    /// Switches to a plan, and counts the matches at hand under it.
    async fn adopt(&mut self, plan: &Plan) -> Result<()> {
        let (planner, WeightedQuery { query, .. }) = (self.planner, self.planner.weigh(plan)?);
        self.view.clone_from(&plan.statistics.view);
        let roster = self.view.as_ref().map(|view| view.roster().clone());
        self.roster = roster.or(planner.gateway.as_ref().map(Gateway::roster));
        self.scope = planner.scope(plan, self.roster.as_ref())?;
        self.missed_groups = plan.missed_groups.among(&self.scope.groups().into_iter().collect());
        let at_hand = || planner.at_hand(&query, &self.scope, self.roster.as_ref());
        let at_hand = counting::is_due(planner, plan).then(at_hand);
        self.counting.start(planner, query, at_hand).await?;
        self.follow(plan).await?;
        self.counting.note_rest(planner, plan, &self.ranking);
        Ok(())
    }

    /// Ranks the peers by the census. If that changes the query, the answers so far are discarded.
    async fn follow(&mut self, plan: &Plan) -> Result<()> {
        let (Planner { snapshot, search, .. }, network) = (self.planner, self.planner.network());
        let Counting { query, census, .. } = &self.counting;
        if let Some((network, roster)) = network.zip(self.roster.as_ref()) {
            let (taxonomy, prospects) = (snapshot.taxonomy(), &census.prospects);
            let ranker = Ranker { search, plan, query, roster, taxonomy, prospects };
            self.ranking = ranker.rank(network.table().me(), &self.scope.groups());
        }
        let seen_by = |audience| census.applied_to(query, audience);
        let (query, mut own_query) = (seen_by(Audience::Federation), seen_by(Audience::Me));
        self.planned = self.describe(plan);
        // Its private and shared records of one work take two places among its hits.
        if !snapshot.searcher(search.audience())?.has_each_work_once() {
            own_query.limit = own_query.limit.saturating_mul(2);
        }
        if self.scope.has_own() && own_query != self.own_query {
            let request = GroupRequest::Search(own_query.clone());
            self.own = self.resources.answer(snapshot.clone(), request, search.audience()).await?;
            self.own_query = own_query;
        }
        if query != self.query {
            self.query = query;
            self.calls.clear();
            for (member, Asked { wave, .. }) in std::mem::take(&mut self.asked) {
                network.inspect(|network| self.send(*network, member, wave));
            }
        }
        self.merge();
        Ok(())
    }

    fn send(&mut self, network: Network<'a>, member: MemberId, wave: u32) {
        let (insists, group_request) = (self.search.insists(), self.request());
        self.asked.insert(member, Asked { wave, reply: None });
        let asking = async move { network.ask(member, &group_request, insists).await };
        self.calls.push(asking.map(move |reply| (member, reply)).boxed());
    }

    /// Returns whether there was anybody to ask.
    fn start_wave(&mut self, network: Network<'a>) -> bool {
        let (&Search { policy, exact, peers, .. }, limit) = (self.search, self.search.depth());
        let peers_left = self.search.budget().saturating_sub(self.asked.len());
        let matters = |peer: &RankedPeer| peer.could_change(&self.results, limit);
        let unasked =
            self.ranking.ranked.iter().filter(|peer| !self.asked.contains_key(&peer.member));
        let is_known = self.ranking.ranked.iter().all(|peer| peer.is_counted || !peer.may_match());
        let is_adaptive = policy == Policy::Auto && (self.query.is_ranked() || is_known);
        let wave = if is_adaptive || (exact && self.waves > 0) {
            let open: Vec<&RankedPeer> =
                unasked.filter(|p| (exact || p.score.is_some()) && matters(p)).collect();
            // The last few peers of the budget are asked one by one, to use the earlier answers.
            let share = if peers_left <= FIRST_WAVE { 1 } else { peers_left / 2 };
            let size = share.clamp(1, FIRST_WAVE.max(self.asked.len())).min(peers_left);
            // The default budget is for guesses, and no limit on groups that are known to have results.
            surely_needed(&open, self.counting.census.cut)
                .filter(|needed| {
                    !needed.is_empty() && (needed.len() <= peers_left || peers.is_none())
                })
                .unwrap_or_else(|| most_promising(&open, &self.results, limit, size))
        } else {
            unasked
                .filter(|peer| peer.score.is_some())
                .take(peers_left)
                .map(|peer| peer.member)
                .collect()
        };
        let goes_on = !wave.is_empty() || (exact && self.waves == 0);
        self.waves += u32::from(goes_on);
        wave.into_iter().for_each(|member| self.send(network, member, self.waves));
        goes_on
    }

    /// Takes in a reply, and with it all others that have come.
    fn hear(&mut self, first: (MemberId, Reply)) {
        let mut next = Some(first);
        while let Some((member, reply)) = next {
            self.asked.entry(member).and_modify(|asked| asked.reply = Some(reply));
            next = self.calls.next().now_or_never().flatten();
        }
        self.merge();
    }

    fn unanswered(&self) -> impl Iterator<Item = MemberId> {
        self.asked.iter().filter(|(_, asked)| asked.reply.is_none()).map(|(member, _)| *member)
    }

    fn name(&self, member: MemberId) -> String {
        self.roster.as_ref().map(|roster| roster.name(member)).unwrap_or_default()
    }

    fn merge(&mut self) {
        let mut answers = vec![(self.resources.holder(), self.own.hits())];
        for (&member, Asked { reply, .. }) in &self.asked {
            let hits =
                reply.as_ref().and_then(|it| it.response.as_ref()).map_or(&[][..], |it| it.hits());
            let holder = Holder { name: self.name(member), id: HolderId::Member(member) };
            answers.push((holder, &hits[..hits.len().min(self.search.depth())]));
        }
        let asked =
            answers.iter().flat_map(|(holder, hits)| hits.iter().map(move |hit| (holder, hit)));
        let hits = asked.chain(self.unasked.iter().map(|(holder, hit)| (holder, hit)));
        let hits = hits.map(|(holder, hit)| (slice::from_ref(holder), hit));
        self.results = merge(hits, &self.planner.snapshot, (self.search.sort, self.search.depth()));
        self.counting.census.complete(&mut self.results);
    }
}
