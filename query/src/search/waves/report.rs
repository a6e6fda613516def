//! What a search says of its results, and of how far it has looked.

use std::collections::BTreeSet;

use bibmesh_index::{CallError, MemberId};
use bibmesh_ontology::id_terms;

use super::Run;
use crate::coverage::AnswerSources;
use crate::gateway::Reply;
use crate::holder::HolderId;
use crate::search::candidates::RankedPeer;
use crate::search::plan::Plan;
use crate::search::{By, Candidate, Correction, Coverage, Explanation, Outcome, Status, marks};
use crate::work::{Row, Why, Work};

impl Run<'_> {
    pub(super) fn describe(&self, plan: &Plan) -> Outcome {
        let (taxonomy, query) = (self.planner.snapshot.taxonomy(), &self.counting.query);
        let title = plan.parsed.title();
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
                .filter(|clause| clause.terms.first() != title.as_ref())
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
            notes: plan.parsed.words.notes.clone(),
            ..Outcome::default()
        }
    }

    /// What became of a peer, and where its answer came from.
    fn candidate(&self, peer: &RankedPeer) -> Candidate {
        let (asked, name) = (self.asked.get(&peer.member), self.name(peer.member));
        let counted = self.counting.census.replies.get(&peer.member);
        let reply = asked.map_or(counted, |asked| asked.reply.as_ref());
        let wave = asked.map(|asked| asked.wave).or(counted.map(|_| 1));
        let error = wave.and(reply.map_or(Some(&CallError::Silent), |reply| reply.error.as_ref()));
        let holder =
            |holder: Option<MemberId>| holder.map_or(self.resources.name(), |h| self.name(h));
        Candidate {
            peer_id: peer.member.to_string(),
            score: peer.score.unwrap_or(0.0),
            papers: peer.papers,
            ceiling: peer.ceiling,
            status: match (wave, error) {
                (Some(_), None) => Status::Answered,
                (Some(_), Some(_)) => Status::Silent,
                (None, _) if peer.could_change(&self.results, self.search.depth()) => {
                    Status::NotAsked
                }
                (None, _) => Status::RuledOut,
            },
            wave,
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
            let matters = peer.could_change(&self.results, self.search.depth());
            match self.asked.get(&peer.member).map(|asked| &asked.reply) {
                Some(Some(Reply { is_direct: true, .. })) => account.direct.extend([peer.member]),
                Some(Some(Reply { error: None, copy, .. })) => {
                    account.mirrored.extend(copy.map(|_| peer.member))
                }
                Some(_) => account.missing.extend(matters.then_some(peer.member)),
                None => is_exhaustive &= !matters,
            }
        }
        is_exhaustive &= self.counting.account_in(&mut account);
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
            asked: with_status(Status::Answered).chain(with_status(Status::Silent)).count(),
            answered: with_status(Status::Answered).count(),
            candidates: candidates.len(),
            missing: BTreeSet::from_iter(silent.chain(verdict.missing)).into_iter().collect(),
            ..verdict
        }
    }

    fn why(&self, work: &Work) -> Option<Why> {
        let clauses = &self.query.clauses;
        let is_title = |term: String| clauses.last().is_some_and(|clause| clause.terms == [term]);
        let has_several = clauses.iter().filter(|clause| clause.is_essential).count() > 1;
        self.query.is_ranked().then(|| Why {
            title: id_terms::of_titles(&work.paper.description.title).any(is_title),
            words: has_several.then_some(work.lead.fit),
            standing: work.lead.standing.factor(),
        })
    }

    /// How many papers match, and whether that is sure.
    fn total(&self) -> (usize, bool) {
        let replies = self.asked.values().filter_map(|it| it.reply.as_ref()?.response.as_ref());
        let uncounted = replies.map(|response| response.count()).max();
        let uncounted = uncounted.filter(|_| !self.scope.is_joint()).unwrap_or(0);
        let counted = self.counting.census.total.unwrap_or(self.own.count());
        match self.counting.has_all_matches() {
            true => (counted.max(self.results.len()), true),
            false => (counted.max(uncounted).max(self.results.len()), false),
        }
    }

    pub(super) fn outcome(&self) -> Outcome {
        let is_asked = |peer: &RankedPeer| {
            self.asked.contains_key(&peer.member)
                || self.counting.census.replies.contains_key(&peer.member)
        };
        let considered = self.ranking.ranked.iter().filter(|it| it.score.is_some() || is_asked(it));
        let candidates: Vec<Candidate> = considered.map(|peer| self.candidate(peer)).collect();
        let mut outcome = Outcome { coverage: self.coverage(&candidates), ..self.planned.clone() };
        let row =
            |work| Row { why: self.why(work), ..Row::of(work, self.planner.snapshot.taxonomy()) };
        outcome.results = self.results.iter().skip(self.search.offset).map(row).collect();
        (outcome.total, outcome.total_is_exact) = self.total();
        outcome.explain.candidates = candidates;
        outcome.explain.uncounted = self.counting.uncounted().len();
        if self.search.marks {
            outcome.matched = marks::matched(&self.query, &outcome.results);
        }
        outcome
    }

    /// The outcome and its works, with another coverage if one is given.
    pub(super) fn finish(mut self, coverage: Option<Coverage>) -> (Outcome, Vec<Work>) {
        let mut outcome = self.outcome();
        outcome.coverage = coverage.unwrap_or(outcome.coverage);
        self.results.drain(..self.search.offset.min(self.results.len()));
        (outcome, self.results)
    }
}
