//! Asks peers in waves until the list is proven, the budget is spent, or the time is up.

use std::collections::{BTreeMap, BTreeSet};
use std::pin::pin;
use std::slice;
use std::sync::Arc;
use std::time::Duration;

use bibmesh_index::{CallError, MemberId, ReadView, Roster};
use bibmesh_store::Hit;
use futures::future::{BoxFuture, FusedFuture};
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use tokio::time::{Instant, sleep_until, timeout};

use super::candidates::{RankedPeer, Ranker, Ranking, most_promising, surely_needed};
use super::mirrored::Mirrored;
use super::parsed::{ParsedSearch, WeightedQuery};
use super::plan::Plan;
use super::planner::Planner;
use super::{
    By, Candidate, Correction, Coverage, Explanation, Outcome, Policy, Search, Status, marks, merge,
};
use crate::coverage::AnswerSources;
use crate::error::Result;
use crate::gateway::{Gateway, MissedGroups, Network, Reply};
use crate::group_request::GroupRequest;
use crate::holder::{Holder, HolderId};
use crate::mirror::locate::has_described_papers;
use crate::resources::Resources;
use crate::work::{Row, Work};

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
    weighted: WeightedQuery,
    /// [`Plan::missed_groups`].
    missed_groups: MissedGroups,
    /// The editions that the ranking is based on. `None` if it is based on the cache.
    view: Option<Arc<ReadView>>,
    mirrored: Mirrored,
    ranking: Ranking,
    own: Vec<Hit>,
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
    let mut next_wave = first.map(|_| start);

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
        if (fresh.is_terminated() && (all_heard || proven_without_them))
            || Instant::now() >= deadline
        {
            run.unanswered().for_each(|member| table.suspect(member));
            return Ok((run.outcome(), run.results));
        }
        if let Some(progress) = &mut progress {
            progress(&run.outcome());
        }
        let check =
            next_wave.unwrap_or(Instant::now() + table.settings().hedge_delay).min(deadline);
        tokio::select! {
            biased;
            plan = &mut fresh, if !fresh.is_terminated() => {
                run.adopt(&plan?).await?;
                next_wave = Some(Instant::now() + table.settings().hedge_delay);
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
        let (roster, planned, weighted, missed_groups, view, mirrored, ranking) =
            Default::default();
        let (own, unasked, asked, waves, calls, results) = Default::default();
        Self {
            planner,
            resources,
            search,
            roster,
            planned,
            weighted,
            missed_groups,
            view,
            mirrored,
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
            return Ok((self.outcome(), self.results));
        };
        let (_, wanted) = self.planner.scope(plan, self.roster.as_ref())?;
        for (holder, response) in gateway.ask_mirrors(&self.request()).await {
            if holder.id.member().is_some_and(|member| wanted.contains(&member)) {
                self.unasked
                    .extend(response.hits().iter().map(|hit| (holder.clone(), hit.clone())));
            }
        }
        self.merge();
        let coverage = gateway.coverage_of_mirrors(self.search.wants_proof(), deadline).await;
        self.planned.explain.at_hand = true;
        Ok((Outcome { coverage, ..self.outcome() }, self.results))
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
            (self.unasked, coverage) =
                gateway.search_placed(&self.weighted.query, snapshot.taxonomy(), wait).await?;
        }
        self.merge();
        self.ranking.ranked.clear();
        self.planned.explain.tables.clear();
        self.planned.explain.from_placed_triples = true;
        Ok((Outcome { coverage, ..self.outcome() }, self.results))
    }

    fn request(&self) -> GroupRequest {
        GroupRequest::Search(self.weighted.query.clone())
    }

    /// Switches to a plan. If that changes the query, the answers so far are discarded.
    async fn adopt(&mut self, plan: &Plan) -> Result<()> {
        let (Planner { gateway, snapshot, .. }, network) = (self.planner, self.planner.network());
        let (weighted, taxonomy) = (self.planner.weigh(plan)?, snapshot.taxonomy());
        self.view.clone_from(&plan.statistics.view);
        self.roster = self
            .view
            .as_ref()
            .map(|view| view.roster().clone())
            .or(gateway.as_ref().map(Gateway::roster));
        let (wants_own, members) = self.planner.scope(plan, self.roster.as_ref())?;
        if let Some((network, roster)) = network.zip(self.roster.as_ref()) {
            let query = &weighted.query;
            // Until the directory is read the weights are not final, so skip the mirrors.
            let goes_by_scores = self.search.policy == Policy::Auto && query.is_ranked();
            let mirrored = match goes_by_scores && !plan.statistics.listing.interests.is_empty() {
                true => self.mirrored.forecast(network.held(), query, roster, &members).await,
                false => BTreeMap::new(),
            };
            let ranker = Ranker { search: self.search, plan, query, roster, taxonomy, mirrored };
            self.ranking = ranker.rank(network.table().me(), &members);
        }
        self.missed_groups = plan.missed_groups.among(&members.into_iter().collect());
        self.planned = self.describe(plan, &weighted);
        if weighted != self.weighted {
            self.weighted = weighted;
            if wants_own {
                let own =
                    self.resources.answer(snapshot.clone(), self.request(), self.search.audience());
                self.own = own.await?.hits().into();
            }
            self.calls.clear();
            for (member, Asked { wave, .. }) in std::mem::take(&mut self.asked) {
                network.inspect(|network| self.send(*network, member, wave));
            }
            self.merge();
        }
        Ok(())
    }

    fn describe(&self, plan: &Plan, WeightedQuery { query, .. }: &WeightedQuery) -> Outcome {
        let taxonomy = self.planner.snapshot.taxonomy();
        let codes = |topics: &[bibmesh_ontology::TopicId]| {
            topics.iter().map(|t| taxonomy[*t].code.clone()).collect()
        };
        let explain = Explanation {
            policy: self.search.policy,
            topics: codes(&plan.parsed.topics),
            topic_source: plan.parsed.source,
            tables: codes(&self.ranking.tables),
            terms: query
                .clauses
                .iter()
                .map(|clause| (clause.terms[0].clone(), clause.weight))
                .collect(),
            ..Explanation::default()
        };
        let corrected = || Correction::apply(&plan.corrections, &self.search.words);
        Outcome {
            explain,
            by: query.blend.as_ref().map_or(By::Words, |_| self.search.by.unwrap_or(By::Both)),
            corrections: plan.corrections.clone(),
            searched_for: (!plan.corrections.is_empty()).then(corrected),
            did_you_mean: plan.did_you_mean.clone(),
            ..Outcome::default()
        }
    }

    fn send(&mut self, network: Network<'a>, member: MemberId, wave: u32) {
        let insists = self.search.wants_proof() || self.search.timeout.is_some();
        let group_request = self.request();
        self.asked.insert(member, Asked { wave, reply: None });
        let asking = async move { network.ask(member, &group_request, insists).await };
        self.calls.push(asking.map(move |reply| (member, reply)).boxed());
    }

    /// Returns whether there was anybody to ask.
    fn start_wave(&mut self, network: Network<'a>) -> bool {
        let Search { policy, exact, limit, .. } = *self.search;
        let peers_left = self.search.budget().saturating_sub(self.asked.len());
        let matters = |peer: &RankedPeer| peer.could_change(&self.results, limit);
        let unasked =
            self.ranking.ranked.iter().filter(|peer| !self.asked.contains_key(&peer.member));
        let is_adaptive = policy == Policy::Auto && self.weighted.query.is_ranked();
        let wave = if is_adaptive || (exact && self.waves > 0) {
            let open: Vec<&RankedPeer> =
                unasked.filter(|p| (exact || p.score.is_some()) && matters(p)).collect();
            // The last few peers of the budget are asked one by one, to use the earlier answers.
            let share = if peers_left <= FIRST_WAVE { 1 } else { peers_left / 2 };
            let size = share.clamp(1, FIRST_WAVE.max(self.asked.len())).min(peers_left);
            surely_needed(&open, &self.results, limit)
                .filter(|needed| (1..=peers_left).contains(&needed.len()))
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
        let mut answers = vec![(self.resources.holder(), &self.own[..])];
        for (&member, Asked { reply, .. }) in &self.asked {
            let hits =
                reply.as_ref().and_then(|it| it.response.as_ref()).map_or(&[][..], |it| it.hits());
            let holder = Holder { name: self.name(member), id: HolderId::Member(member) };
            answers.push((holder, &hits[..hits.len().min(self.search.limit)]));
        }
        let asked =
            answers.iter().flat_map(|(holder, hits)| hits.iter().map(move |hit| (holder, hit)));
        let hits = asked.chain(self.unasked.iter().map(|(holder, hit)| (holder, hit)));
        let hits = hits.map(|(holder, hit)| (slice::from_ref(holder), hit));
        self.results = merge(hits, &self.planner.snapshot, self.search.limit);
    }

    /// What became of a peer, and where its answer came from.
    fn candidate(&self, peer: &RankedPeer) -> Candidate {
        let (asked, name) = (self.asked.get(&peer.member), self.name(peer.member));
        let reply = asked.and_then(|asked| asked.reply.as_ref());
        let error = asked.and(reply.map_or(Some(&CallError::Silent), |reply| reply.error.as_ref()));
        let holder =
            |holder: Option<MemberId>| holder.map_or(self.resources.name(), |h| self.name(h));
        Candidate {
            peer_id: peer.member.to_string(),
            score: peer.score.unwrap_or(0.0),
            papers: peer.papers,
            ceiling: peer.ceiling,
            status: match (asked, error) {
                (Some(_), None) => Status::Answered,
                (Some(_), Some(_)) => Status::Silent,
                (None, _) if peer.could_change(&self.results, self.search.limit) => {
                    Status::NotAsked
                }
                (None, _) => Status::RuledOut,
            },
            wave: asked.map(|asked| asked.wave),
            results: self
                .results
                .iter()
                .filter(|work| work.is_held_by(HolderId::Member(peer.member)))
                .count(),
            mirror: reply.and_then(|reply| reply.copy).map(|copy| holder(copy.holder)),
            error: error.map(|error| bibmesh_ontology::text::tidy(&error.to_string())),
            name,
        }
    }

    fn coverage(&self, candidates: &[Candidate]) -> Coverage {
        let mut account = AnswerSources {
            missing: self.missed_groups.silent.clone(),
            ..AnswerSources::default()
        };
        let mut is_exhaustive = self.missed_groups.unasked.is_empty();
        for peer in &self.ranking.ranked {
            let matters = peer.could_change(&self.results, self.search.limit);
            match self.asked.get(&peer.member).map(|asked| &asked.reply) {
                Some(Some(Reply { is_direct: true, .. })) => account.direct.extend([peer.member]),
                Some(Some(Reply { error: None, copy, .. })) => {
                    account.mirrored.extend(copy.map(|_| peer.member))
                }
                Some(_) => account.missing.extend(matters.then_some(peer.member)),
                None => is_exhaustive &= !matters,
            }
        }
        let peers = self
            .resources
            .federation()
            .map_or(0, |table| table.roster().other_groups(table.me()).len());
        let verdict = match self.planner.network().zip(self.view.as_ref()) {
            Some((network, view)) => Coverage::of(network.table(), view, &account, is_exhaustive),
            None if peers == 0 => Coverage::alone(),
            None => Coverage { peers, ..Coverage::default() },
        };
        let with_status = |status| candidates.iter().filter(move |c| c.status == status);
        let silent = with_status(Status::Silent).map(|candidate| candidate.name.clone());
        Coverage {
            asked: self.asked.len(),
            answered: with_status(Status::Answered).count(),
            candidates: candidates.len(),
            missing: BTreeSet::from_iter(silent.chain(verdict.missing)).into_iter().collect(),
            ..verdict
        }
    }

    fn outcome(&self) -> Outcome {
        let considered = self
            .ranking
            .ranked
            .iter()
            .filter(|p| p.score.is_some() || self.asked.contains_key(&p.member));
        let candidates: Vec<Candidate> = considered.map(|peer| self.candidate(peer)).collect();
        let mut outcome = Outcome { coverage: self.coverage(&candidates), ..self.planned.clone() };
        outcome.results = Row::all(&self.results, self.planner.snapshot.taxonomy());
        outcome.explain.candidates = candidates;
        if self.search.marks {
            outcome.matched = marks::matched(&self.weighted.query, &outcome.results);
        }
        outcome
    }
}
