//! Which peers could add to a search, how much, and whom to ask next.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashSet};

use bibmesh_index::{MemberId, Roster};
use bibmesh_ontology::{Taxonomy, TopicId};
use bibmesh_similarity::{
    Affinity, Fit, Forecast, Interest, Mark, Score, ScoreSlack, Standing, TermEvidence, TermSummary,
};
use bibmesh_store::{Added, Clause, Match, Query, Rank};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::census::Prospect;
use super::plan::Plan;
use super::{Policy, Search};
use crate::work::Work;

/// Ceilings are raised by this much, in case another machine rounds differently.
const ROUNDING: f32 = 1.0001;

/// How fast a paper's chance of being listed drops with its forecast: 5% under the cutoff, it is
/// one in eight. The topics' part of a score is unknown beforehand, and errs by about that much.
/// With a gentler slope, many near misses would outweigh another peer's one sure result.
const STEEPNESS: i32 = 40;

/// The steepness for scores that are known.
const STEEPNESS_IF_COUNTED: i32 = 400;

/// What the directory or a mirror says of one other peer, for one search.
pub(crate) struct RankedPeer {
    pub(crate) member: MemberId,
    pub(crate) papers: u32,
    /// The peer's score under the policy, or `None` if the policy would not ask it.
    pub(crate) score: Option<f64>,
    /// No paper of the peer scores higher; 0 if none can match.
    pub(crate) ceiling: f32,
    /// Whether the ceiling rests on its newest edition.
    is_known: bool,
    /// Whether its matches are known, from a mirror or from itself.
    pub(super) is_counted: bool,
    /// No paper of the peer ranks higher; `None` if none can match.
    best: Option<Rank>,
    /// Expected scores, best first.
    expected: Vec<(f32, Option<Mark>)>,
}

impl RankedPeer {
    /// Whether the peer might have a paper that belongs among these results.
    pub(crate) fn could_change(&self, results: &[Work], limit: usize) -> bool {
        let last = results.get(limit.wrapping_sub(1)).map(|last| last.lead.rank);
        !self.is_known || (limit > 0 && self.reaches(last))
    }

    pub(super) fn may_match(&self) -> bool {
        !self.is_known || self.best.is_some()
    }

    fn reaches(&self, cut: Option<Rank>) -> bool {
        self.best.is_some() && self.best >= cut
    }
}

/// All other members, in the order in which the policy would ask them.
#[derive(Default)]
pub(crate) struct Ranking {
    pub(crate) ranked: Vec<RankedPeer>,
    pub(crate) tables: Vec<TopicId>,
}

/// What ranking peers needs to know.
pub(super) struct Ranker<'a> {
    pub(super) search: &'a Search,
    pub(super) plan: &'a Plan,
    pub(super) query: &'a Query,
    pub(super) roster: &'a Roster,
    pub(super) taxonomy: &'a Taxonomy,
    /// What is known of some groups without the directory.
    pub(super) prospects: &'a BTreeMap<MemberId, Prospect>,
}

impl Ranker<'_> {
    pub(super) fn rank(&self, me: MemberId, members: &[MemberId]) -> Ranking {
        let topics = &self.plan.parsed.topics;
        let starts = match &topics[..] {
            _ if self.plan.parsed.routes_by_words(self.search.policy) => &[],
            [] => &[TopicId::ROOT][..],
            topics => topics,
        };
        let (mut tables, mut registered) = (Vec::new(), BTreeSet::new());
        for &topic in starts {
            let (table, members) =
                self.plan.statistics.listing.nearest_table(self.taxonomy, topic, me);
            tables.push(table);
            registered.extend(members);
        }
        tables.dedup();
        let mut chance = StdRng::seed_from_u64(self.search.seed.unwrap_or_else(rand::random));
        let nobody = Interest::default();
        let affinity = self.query.affinity(self.taxonomy);
        let required = self.query.required();

        let mut ranked = Vec::new();
        for &member in members {
            let interest = self.plan.statistics.listing.interests.get(&member).unwrap_or(&nobody);
            let (mut peer, matching) = self.assess(member, interest, &affinity, &required);
            let in_tables = registered.contains(&member);
            peer.score = match self.search.policy {
                Policy::Auto if self.query.is_ranked() => {
                    let best = peer.expected.iter().take(self.search.depth());
                    (peer.ceiling > 0.0).then(|| best.map(|(score, _)| f64::from(*score)).sum())
                }
                // Nobody is registered under the topic itself, so its ancestor's peers are tried.
                Policy::Auto
                    if self.query.within_topics && tables.iter().all(|t| !topics.contains(t)) =>
                {
                    in_tables.then(|| interest.similarity(self.taxonomy, topics))
                }
                Policy::Auto => (matching > 0.0).then_some(matching),
                Policy::Similarity => in_tables.then(|| interest.similarity(self.taxonomy, topics)),
                Policy::Match => {
                    topics.iter().any(|topic| interest.exactly(*topic) > 0).then(|| chance.random())
                }
                Policy::Random => (interest.papers() > 0).then(|| chance.random()),
                Policy::All => Some(interest.papers().into()),
            };
            // Without the directory, a peer of which nothing is known may have anything.
            if !self.plan.statistics.knows(member) && self.search.policy == Policy::Auto {
                peer.score.get_or_insert(0.0);
            }
            peer.score = peer
                .score
                .filter(|score| self.search.threshold.is_none_or(|least| *score >= least));
            ranked.push(peer);
        }
        ranked.sort_by_key(|it| Reverse((it.score.map(Score::of), it.papers)));
        Ranking { ranked, tables }
    }

    /// The peer without its score, and how many papers are expected to pass the filters.
    fn assess(
        &self,
        member: MemberId,
        interest: &Interest,
        affinity: &Affinity,
        required: &[Vec<String>],
    ) -> (RankedPeer, f64) {
        let query = self.query;
        let papers = f64::from(interest.papers().max(1));

        let mut share = 1.0;
        if query.within_topics {
            share *=
                (query.topics.iter().map(|topic| f64::from(interest.within(*topic))).sum::<f64>()
                    / papers)
                    .min(1.0);
        }
        if let Some((first, last)) = query.years {
            let (from, to) =
                interest.years().map_or((1.0, 0.0), |(from, to)| (f64::from(from), f64::from(to)));
            let common = to.min(last.into()) - from.max(first.into()) + 1.0;
            share *= if common > 0.0 { common / (to - from + 1.0) } else { 0.0 };
        }
        let holding = |stem: &String| {
            self.summary(member, stem)
                .map_or(self.unlisted(member, stem).is_some().into(), TermSummary::papers)
        };
        let rarest =
            required.iter().map(|any| any.iter().map(holding).fold(0, u32::saturating_add)).min();
        let matching = share * f64::from(rarest.unwrap_or(interest.papers()));

        let rounding = if query.is_ranked() { ROUNDING } else { 1.0 };
        let (ceiling, best, expected) = match self.prospects.get(&member) {
            Some(Prospect { first, scores }) => {
                let rank = |(first, standing): &(Match, Standing)| {
                    Match { score: first.score * rounding, ..first.clone() }.rank(query, *standing)
                };
                let ceiling = scores.first().map_or(0.0, |(score, _)| score * rounding);
                (ceiling, first.as_ref().map(rank), scores.clone())
            }
            None => {
                let Forecast { ceiling, papers: mut expected } =
                    self.forecast(member, interest, affinity);
                expected.iter_mut().for_each(|(score, _)| *score *= share.powf(0.25) as f32);
                let ceiling = match query.is_ranked() {
                    _ if matching == 0.0 => 0.0,
                    true => ceiling * rounding,
                    false => 1.0,
                };
                let latest = interest.years().map(|(_, latest)| latest);
                let most = (latest, Added::at(u64::MAX), Standing { holders: 1, citers: u32::MAX });
                (ceiling, (ceiling > 0.0).then(|| query.sort.rank(ceiling, most, None)), expected)
            }
        };
        let peer = RankedPeer {
            member,
            papers: interest.papers(),
            score: None,
            ceiling,
            is_known: self.plan.statistics.knows(member),
            is_counted: self.prospects.contains_key(&member),
            best,
            expected,
        };
        (peer, matching)
    }

    fn summary(&self, member: MemberId, stem: &str) -> Option<&TermSummary> {
        self.plan.statistics.listing.terms.get(stem)?.get(&member)
    }

    /// A member that is not on a term's shortlist may still be among the rest of its holders.
    fn unlisted(&self, member: MemberId, stem: &str) -> Option<&TermSummary> {
        self.plan.statistics.listing.unlisted(stem).filter(|_| self.summary(member, stem).is_none())
    }

    /// What the directory and the sketches say of a member's scores.
    fn forecast(&self, member: MemberId, interest: &Interest, affinity: &Affinity) -> Forecast {
        let query = self.query;
        let term = |stem: &String| self.summary(member, stem);
        let unlisted = |stem: &String| self.unlisted(member, stem);
        let evidence = |Clause { terms, weight, is_essential, .. }: &Clause| TermEvidence {
            weight: *weight,
            is_essential: *is_essential && terms.iter().all(|it| unlisted(it).is_none()),
            summary: TermSummary::any_of(&Vec::from_iter(terms.iter().filter_map(term))),
        };
        let summaries = Vec::from_iter(query.clauses.iter().map(evidence));
        let bound = |clause: &Clause| {
            Some(
                clause
                    .terms
                    .iter()
                    .filter_map(unlisted)
                    .map(TermSummary::ceiling)
                    .max()?
                    .times(clause.weight),
            )
        };
        let (size, slack) =
            (interest.papers(), query.clauses.iter().filter_map(bound).sum::<f32>());
        let (mut nearest, mut typical) = (0.0f32, 0.0);
        for (topic, count) in interest.topics() {
            let affinity = affinity.of([topic.index()].into_iter());
            nearest = nearest.max(affinity);
            typical += affinity * count as f32 / size.max(1) as f32;
        }
        let best_fit = if query.phrase.is_empty() { Fit::All } else { Fit::Together };
        let (most, likely) = (
            Affinity::raise(best_fit.factor(), nearest),
            Affinity::raise(1.0, nearest.min(typical)),
        );
        let slack = if query.may_lack_words { slack + f32::EPSILON } else { slack };
        let raising = ScoreSlack { slack, most, likely };
        match query.blend.as_ref().zip(self.plan.meaning.as_ref()) {
            Some((blend, meaning)) => Forecast::with_meaning(
                (&summaries, size),
                raising,
                blend,
                meaning.nearness(self.roster, member),
            ),
            None => Forecast::new(&summaries, size).raised(raising),
        }
    }
}

/// The marks of all the ids of the papers among the results.
fn marks_of(results: &[Work]) -> HashSet<Mark> {
    let ids = results.iter().flat_map(|work| work.paper.ids());
    ids.map(Mark::from).collect()
}

/// The score that the last result is expected to have in the end.
fn expected_cut(open: &[&RankedPeer], results: &[Work], limit: usize) -> f32 {
    let covered = marks_of(results);
    let mut named: BTreeMap<Mark, f32> = BTreeMap::new();
    let mut scores: Vec<f32> = results.iter().map(|work| work.score).collect();
    for (score, mark) in open.iter().flat_map(|peer| peer.expected.iter().take(limit)) {
        match mark {
            Some(mark) if covered.contains(mark) => {}
            Some(mark) => {
                _ = named.entry(*mark).and_modify(|best| *best = best.max(*score)).or_insert(*score)
            }
            None => scores.push(*score),
        }
    }
    scores.extend(named.into_values());
    scores.sort_by_key(|score| Reverse(Score::of(*score)));
    scores.get(limit.saturating_sub(1)).copied().unwrap_or(0.0).max(f32::MIN_POSITIVE)
}

/// The `open` peers that a proof will have to ask, if the list ends at `cut`. `None` unless the matches
/// of all are known.
pub(crate) fn surely_needed(open: &[&RankedPeer], cut: Option<Rank>) -> Option<Vec<MemberId>> {
    let needed = open.iter().filter(|peer| peer.reaches(cut)).map(|peer| peer.member);
    open.iter().all(|peer| peer.is_counted).then(|| needed.collect())
}

/// Greedily picks up to `count` of the `open` peers, each adding the most to the current results
/// and to those expected from earlier picks. A paper that two peers hold counts once.
pub(crate) fn most_promising(
    open: &[&RankedPeer],
    results: &[Work],
    limit: usize,
    count: usize,
) -> Vec<MemberId> {
    let (mut covered, cut) = (marks_of(results), expected_cut(open, results, limit));
    let mut picked = Vec::new();
    while picked.len() < count {
        let gain = |peer: &RankedPeer| -> f32 {
            let steepness = if peer.is_counted { STEEPNESS_IF_COUNTED } else { STEEPNESS };
            let chance = |score: f32| 1.0 / (1.0 + (cut / score).powi(steepness));
            let new =
                peer.expected.iter().filter(|(_, mark)| mark.is_none_or(|m| !covered.contains(&m)));
            new.take(limit).map(|(score, _)| chance(*score)).sum::<f32>()
                + 0.1 * chance(peer.ceiling)
        };
        let unpicked = open.iter().rev().filter(|peer| !picked.contains(&peer.member));
        let Some(best) = unpicked.max_by_key(|peer| Score::of(gain(peer))) else {
            break;
        };
        covered.extend(best.expected.iter().take(limit).filter_map(|(_, mark)| *mark));
        picked.push(best.member);
    }
    picked
}
