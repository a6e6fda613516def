//! Asks peers in waves until the list is proven, the budget is spent, or the time is up.

use std::collections::{BTreeMap, BTreeSet};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use bibmesh_index::directory::Listing;
use bibmesh_index::{CallError, MemberId, Roster, Table};
use bibmesh_store::{Answer, Question, Snapshot};
use futures::future::{BoxFuture, FusedFuture};
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use tokio::time::{Instant, sleep_until, timeout};

use super::candidates::{Prospect, Prospects, Survey, most_promising};
use super::characteristic::Characteristic;
use super::{Candidate, Coverage, Explanation, Outcome, Policy, Row, Search, Status, merge};
use crate::Peer;
use crate::error::Result;
use crate::protocol::{Request, ask};

/// How long fresh tables are waited for before cached ones are used. On a LAN they come in time.
const FRESH_ENOUGH: Duration = Duration::from_millis(10);

/// The size of the first wave, where the budget allows. Later waves may double those asked.
const FIRST_WAVE: usize = 4;

struct Asked {
    wave: u32,
    reply: Option<Result<Answer, CallError>>,
}

/// One search in progress.
struct Run<'a> {
    peer: &'a Peer,
    table: Option<&'a Table>,
    roster: Option<Roster>,
    search: &'a Search,
    characteristic: &'a Characteristic,
    snapshot: Arc<Snapshot>,
    question: Question,
    /// Whether the prospects are from tables that a quorum has just vouched for.
    certain: bool,
    prospects: Prospects,
    own: Answer,
    asked: BTreeMap<MemberId, Asked>,
    waves: u32,
    calls: FuturesUnordered<BoxFuture<'a, (MemberId, Result<Answer, CallError>)>>,
    results: Vec<Row>,
}

pub(super) async fn run(
    peer: &Peer,
    table: Option<&Table>,
    search: &Search,
    characteristic: &Characteristic,
    mut progress: Option<&mut (dyn FnMut(&Outcome) + Send)>,
) -> Result<Outcome> {
    let snapshot = peer.store.snapshot();
    let taxonomy = snapshot.taxonomy().clone();
    let mut run = Run {
        peer,
        table,
        roster: None,
        search,
        characteristic,
        snapshot,
        question: Question::default(),
        certain: false,
        prospects: Prospects { ranked: Vec::new(), tables: Vec::new() },
        own: Answer::default(),
        asked: BTreeMap::new(),
        waves: 0,
        calls: FuturesUnordered::new(),
        results: Vec::new(),
    };
    let Some(table) = table else {
        run.adopt(&Listing::default()).await?;
        return Ok(run.outcome());
    };

    let (start, lookup) = (Instant::now(), characteristic.lookup(&taxonomy, search.policy));
    let deadline = start + search.time_allowed();
    let mut fresh = pin!(
        peer.directory
            .read(table, &taxonomy, &lookup, Some(start + search.time_allowed() / 2))
            .fuse()
    );
    let first = timeout(FRESH_ENOUGH, &mut fresh).await.ok();
    let first = first.or_else(|| peer.directory.recall(&taxonomy, &lookup));
    run.adopt(first.as_ref().unwrap_or(&Listing::default())).await?;
    let mut next_wave = first.map(|_| start);

    loop {
        if next_wave.is_some_and(|due| due <= Instant::now() || run.calls.is_empty()) {
            // A slow peer holds up the next wave only this long, and its answer still counts.
            let patience = Instant::now() + table.settings().patience;
            next_wave = (run.start_wave(table) && fresh.is_terminated()).then_some(patience);
        }
        let all_heard = run.calls.is_empty() && next_wave.is_none();
        // Peers whose answers cannot matter are given a moment, and other policies all the time.
        let proven_without_them = search.policy == Policy::Auto
            && next_wave.is_none()
            && start.elapsed() >= 2 * table.settings().patience
            && run.outcome().coverage.complete;
        if (fresh.is_terminated() && (all_heard || proven_without_them))
            || Instant::now() >= deadline
        {
            run.unanswered().for_each(|member| table.suspect(member));
            return Ok(run.outcome());
        }
        if let Some(progress) = &mut progress {
            progress(&run.outcome());
        }
        let check = next_wave.unwrap_or(Instant::now() + table.settings().patience).min(deadline);
        tokio::select! {
            biased;
            listing = &mut fresh, if !fresh.is_terminated() => {
                run.adopt(&listing).await?;
                next_wave = Some(Instant::now() + table.settings().patience);
            }
            Some(reply) = run.calls.next() => {
                run.hear(reply);
                // An answer can reopen nothing, but a peer that fails leaves room for the next.
                if run.calls.is_empty() && fresh.is_terminated() {
                    next_wave = Some(start);
                }
            }
            () = sleep_until(check) => {}
        }
    }
}

impl<'a> Run<'a> {
    /// Goes by a listing from now on. If it changes the weights, the answers so far are void.
    async fn adopt(&mut self, listing: &Listing) -> Result<()> {
        let (me, audience) = (self.table.map(Table::me), self.search.audience());
        let question = self.characteristic.weighed(&self.snapshot, audience, listing, me)?;
        self.roster = self.table.map(Table::roster);
        self.certain = listing.whole;
        if let (Some(me), Some(roster)) = (me, &self.roster) {
            let Self { search, characteristic, .. } = *self;
            let survey = Survey {
                search,
                characteristic,
                question: &question,
                listing,
                taxonomy: self.snapshot.taxonomy(),
            };
            // A publisher that this peer has yet to hear of must still stand in the way of a proof.
            let members = BTreeSet::from_iter(
                roster.members().into_iter().chain(listing.interests.keys().copied()),
            );
            self.prospects = survey.rank(me, &Vec::from_iter(members));
        }
        if question != self.question {
            self.question = question.clone();
            self.own = self.peer.search_store(self.snapshot.clone(), question, audience).await?;
            self.calls.clear();
            for (member, Asked { wave, .. }) in std::mem::take(&mut self.asked) {
                self.table.inspect(|table| self.send(table, member, wave));
            }
            self.merge();
        }
        Ok(())
    }

    fn send(&mut self, table: &'a Table, member: MemberId, wave: u32) {
        let request = Request::Search(self.question.clone());
        self.asked.insert(member, Asked { wave, reply: None });
        self.calls.push(async move { (member, ask(table, member, &request).await) }.boxed());
    }

    /// Returns whether there was anybody to ask.
    fn start_wave(&mut self, table: &'a Table) -> bool {
        let Search { policy, exact, limit, .. } = *self.search;
        let room = self.search.budget().saturating_sub(self.asked.len());
        let matters =
            |prospect: &Prospect| !self.certain || prospect.could_change(&self.results, limit);
        let unasked = self
            .prospects
            .ranked
            .iter()
            .filter(|prospect| !self.asked.contains_key(&prospect.member));
        let is_adaptive = policy == Policy::Auto && !self.question.terms.is_empty();
        let wave = if is_adaptive || (exact && self.waves > 0) {
            let open: Vec<&Prospect> =
                unasked.filter(|p| (exact || p.score.is_some()) && matters(p)).collect();
            let size = (room / 2).clamp(1, FIRST_WAVE.max(self.asked.len())).min(room);
            most_promising(&open, &self.results, limit, size)
        } else {
            unasked
                .filter(|prospect| prospect.score.is_some())
                .take(room)
                .map(|prospect| prospect.member)
                .collect()
        };
        let goes_on = !wave.is_empty() || (exact && self.waves == 0);
        self.waves += u32::from(goes_on);
        wave.into_iter().for_each(|member| self.send(table, member, self.waves));
        goes_on
    }

    /// Takes in a reply, and with it all others that have come.
    fn hear(&mut self, first: (MemberId, Result<Answer, CallError>)) {
        let mut next = Some(first);
        while let Some((member, mut reply)) = next {
            reply.iter_mut().for_each(|answer| answer.hits.truncate(self.search.limit));
            self.asked.entry(member).and_modify(|asked| asked.reply = Some(reply));
            next = self.calls.next().now_or_never().flatten();
        }
        self.merge();
    }

    fn answers(&self) -> impl Iterator<Item = (MemberId, &Answer)> {
        self.asked
            .iter()
            .filter_map(|(member, asked)| Some((*member, asked.reply.as_ref()?.as_ref().ok()?)))
    }

    fn unanswered(&self) -> impl Iterator<Item = MemberId> {
        self.asked.iter().filter(|(_, asked)| asked.reply.is_none()).map(|(member, _)| *member)
    }

    fn name(&self, member: MemberId) -> String {
        self.roster.as_ref().map(|roster| roster.name(member)).unwrap_or_default()
    }

    fn merge(&mut self) {
        let mut answers = vec![(self.peer.name(), &self.own)];
        answers.extend(self.answers().map(|(member, answer)| (self.name(member), answer)));
        let hits = answers
            .iter()
            .flat_map(|(name, answer)| answer.hits.iter().map(move |hit| (name.as_str(), hit)));
        self.results = merge(hits, self.snapshot.taxonomy(), self.search.limit);
    }

    fn outcome(&self) -> Outcome {
        let taxonomy = self.snapshot.taxonomy();
        let mut coverage = Coverage {
            asked: self.asked.len(),
            answered: self.answers().count(),
            peers: self.prospects.ranked.len(),
            complete: true,
            ..Coverage::default()
        };
        if self.search.local {
            coverage.peers =
                self.peer.federation().map_or(0, |table| table.roster().size().saturating_sub(1));
            coverage.complete = coverage.peers == 0;
        }
        let mut candidates = Vec::new();
        for prospect in &self.prospects.ranked {
            let asked = self.asked.get(&prospect.member);
            let reply = asked.and_then(|asked| asked.reply.as_ref());
            let is_ruled_out =
                self.certain && !prospect.could_change(&self.results, self.search.limit);
            let status = match (asked, reply) {
                (_, Some(Ok(_))) => Status::Answered,
                (Some(_), _) => Status::Silent,
                (None, _) if is_ruled_out => Status::RuledOut,
                (None, _) => Status::NotAsked,
            };
            coverage.complete &= status == Status::Answered || is_ruled_out;
            if prospect.score.is_none() && asked.is_none() {
                continue;
            }
            let name = self.name(prospect.member);
            let error = reply.map_or(Some(&CallError::Silent), |reply| reply.as_ref().err());
            coverage.missing.extend((status == Status::Silent).then(|| name.clone()));
            candidates.push(Candidate {
                peer_id: prospect.member.to_string(),
                score: prospect.score.unwrap_or(0.0),
                papers: prospect.papers,
                ceiling: prospect.ceiling,
                status,
                wave: asked.map(|asked| asked.wave),
                results: self.results.iter().filter(|row| row.held_by.contains(&name)).count(),
                error: asked
                    .and(error)
                    .map(|error| bibmesh_ontology::text::tidy(&error.to_string())),
                name,
            });
        }
        coverage.candidates = candidates.len();
        let codes = |topics: &[bibmesh_ontology::TopicId]| {
            topics.iter().map(|t| taxonomy[*t].code.clone()).collect()
        };
        let explain = Explanation {
            policy: self.search.policy,
            topics: codes(&self.characteristic.topics),
            topic_source: self.characteristic.source,
            tables: codes(&self.prospects.tables),
            terms: self.question.terms.clone(),
            from_placed_triples: false,
            candidates,
        };
        Outcome { results: self.results.clone(), coverage, explain }
    }
}
