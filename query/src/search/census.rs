//! How many works match a search, and the standings of those that reach its list.
//!
//! No single group knows how many others hold or cite a paper. So the asker counts that, and sends the
//! standings along with the query. A group and its mirror then still give the same scores.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use bibmesh_index::MemberId;
use bibmesh_similarity::{Mark, Score, Standing};
use bibmesh_store::{Audience, Fingerprint, Key, Match, Query, Rank, ShortId, Sort};
use tokio::time::Instant;

use super::planner::{Electorate, Planner};
use super::poll::Poll;
use super::tally::{Record, Tally};
use crate::error::Result;
use crate::gateway::Reply;
use crate::group_request::MAX_COUNTED;
use crate::holder::{Holder, HolderId};
use crate::work::Work;

/// How many matches a group is asked for, unless the search is exact or needs them all.
const USUALLY_ASKED_FOR: usize = 5_000;

/// What a group whose matches are known would answer.
#[derive(Default)]
pub(super) struct Prospect {
    /// The first paper of its answer, with its standing.
    pub(super) first: Option<(Match, Standing)>,
    /// Its best scores, the best first.
    pub(super) scores: Vec<(f32, Option<Mark>)>,
}

/// A work that reaches the list.
struct Listed {
    rank: Rank,
    standing: Standing,
    holders: BTreeSet<Holder>,
    /// Its records, each with who sees it.
    records: Vec<(Fingerprint, ShortId, Audience)>,
}

#[derive(Default)]
pub(super) struct Census {
    /// Best first.
    listed: Vec<Listed>,
    /// The records of works that the search does not want, each with who sees it.
    barred: Vec<(Fingerprint, Audience)>,
    /// The rank of the last paper of the list, if that is full.
    pub(super) cut: Option<Rank>,
    /// How many works match. `None` if nothing was counted.
    pub(super) total: Option<usize>,
    /// Whether there may be more than the total, even among the groups that were counted.
    pub(super) is_rough: bool,
    /// Whether a group has matches that an exact search would have asked it for.
    pub(super) is_cut_short: bool,
    pub(super) prospects: BTreeMap<MemberId, Prospect>,
    /// How the groups that were asked have answered.
    pub(super) replies: BTreeMap<MemberId, Reply>,
}

impl Census {
    pub(super) async fn take(
        planner: &Planner<'_>,
        query: &Query,
        electorate: &Electorate,
        deadline: Instant,
    ) -> Result<Self> {
        let (mut poll, voters) = (Poll::new(planner, electorate, deadline), planner.voters());
        let has_citations = poll.has_citations()?;
        let is_alone = !electorate.scope.is_joint()
            && electorate.at_hand.matching.is_empty()
            && electorate.remote.matching.is_empty()
            && planner.snapshot.searcher(planner.search.audience())?.has_each_work_once();
        if is_alone && !has_citations {
            return Ok(Self::default());
        }
        let needs_all = planner.search.exact || query.sort == Sort::Cited;
        let tally =
            poll.tally(query, if needs_all { MAX_COUNTED } else { USUALLY_ASKED_FOR }).await?;

        // Private papers are ranked apart, so that what is sent does not depend on them.
        let (open, private): (Vec<_>, Vec<_>) = tally
            .works
            .iter()
            .map(|work| Contender::new(&tally, work, voters))
            .partition(|it| it.standing.holders > 0);
        let most_citers = if has_citations { u32::MAX } else { 0 };
        let [mut open, mut private] =
            [open, private].map(|all| contenders(all, query, most_citers));
        if has_citations {
            let names = |works: &[Contender]| {
                Vec::from_iter(BTreeSet::from_iter(works.iter().flat_map(Contender::names)))
            };
            let citers = poll.citers(names(&open), &names(&private)).await?;
            for work in open.iter_mut().chain(&mut private) {
                let mut citers =
                    BTreeSet::from_iter(work.names().flat_map(|it| citers.get(&it)).flatten());
                work.records().for_each(|record| _ = citers.remove(&record.found.id));
                work.standing.citers = citers.len() as u32;
            }
        }
        let mut listed =
            Vec::from_iter([open, private].into_iter().flat_map(|it| first(it, query)));
        listed.sort_by_key(|it| Reverse(it.rank));

        let is_remote =
            |holder: HolderId| holder.member().is_some_and(|it| poll.replies.contains_key(&it));
        let mut census = Self {
            cut: listed.get((query.limit as usize).wrapping_sub(1)).map(|last| last.rank),
            listed,
            barred: tally
                .records_of(&tally.barred)
                .map(|it| (it.found.fingerprint, it.found.audience))
                .collect(),
            total: Some(tally.total()),
            is_rough: tally.doubtful > 0 || !(tally.cut_short.is_empty() || is_alone),
            is_cut_short: !needs_all
                && tally.cut_short.iter().any(|(holder, _)| is_remote(*holder)),
            prospects: BTreeMap::new(),
            replies: poll.replies,
        };
        census.prospects = census.prospects_in(tally, query);
        Ok(census)
    }

    /// A query with as much of the census as `audience` may see.
    pub(super) fn applied_to(&self, query: &Query, audience: Audience) -> Query {
        let barred = self.barred.iter().filter(|(_, seen_by)| *seen_by >= audience).map(|it| it.0);
        Query { standings: self.standings(audience), barred: barred.collect(), ..query.clone() }
    }

    fn standings(&self, audience: Audience) -> BTreeMap<Fingerprint, Standing> {
        let raised = self.listed.iter().filter(|it| it.standing.factor() > 1.0);
        let records = raised.flat_map(|work| work.records.iter().map(|it| (it, work.standing)));
        let seen = records.filter(|((.., seen_by), _)| *seen_by >= audience);
        seen.map(|((fingerprint, ..), standing)| (*fingerprint, standing)).collect()
    }

    /// Gives results their citations, and the holders that have not been asked.
    pub(super) fn complete(&self, results: &mut [Work]) {
        let records =
            || self.listed.iter().flat_map(|work| work.records.iter().map(move |it| (it, work)));
        let by_content = foldhash::HashMap::from_iter(records().map(|(it, work)| (it.0, work)));
        let by_id = foldhash::HashMap::from_iter(records().map(|(it, work)| (it.1, work)));
        for work in results {
            let counted =
                by_content.get(&work.lead.fingerprint).or(by_id.get(&work.paper.id.into()));
            work.cited_by = Some(counted.map_or(0, |it| it.standing.citers));
            work.holders.extend(counted.iter().flat_map(|it| it.holders.iter().cloned()));
            work.holders.sort();
            work.holders.dedup();
        }
    }

    fn prospects_in(&self, tally: Tally, query: &Query) -> BTreeMap<MemberId, Prospect> {
        let Query { standings, barred, .. } = self.applied_to(query, Audience::Federation);
        let mut prospects = Vec::from_iter(tally.holders.iter().map(|_| Prospect::default()));
        for Record { holder, found } in
            tally.records.into_iter().filter(|it| !barred.contains(&it.found.fingerprint))
        {
            let (Prospect { first, scores }, standing) = (
                &mut prospects[holder],
                standings.get(&found.fingerprint).copied().unwrap_or_default(),
            );
            scores.push((found.score * query.factor(standing), Some(found.id.into())));
            if first
                .as_ref()
                .is_none_or(|(it, its)| it.rank(query, *its) < found.rank(query, standing))
            {
                *first = Some((found, standing));
            }
        }
        for Prospect { scores, .. } in &mut prospects {
            scores.sort_unstable_by_key(|(score, mark)| Reverse((Score::of(*score), *mark)));
            scores.truncate(query.limit as usize);
        }
        // A mirror of an older edition says nothing sure about the group.
        let is_sure =
            |group: &MemberId| self.replies.get(group).is_none_or(|it| it.error.is_none());
        let groups = tally.holders.iter().map(|holder| holder.id.member().filter(is_sure));
        groups.zip(prospects).filter_map(|(group, prospect)| Some((group?, prospect))).collect()
    }
}

/// A work that matches.
struct Contender<'a> {
    tally: &'a Tally,
    work: &'a [usize],
    /// Only the records that this audience sees give it a standing.
    voters: Audience,
    standing: Standing,
}

impl<'a> Contender<'a> {
    fn new(tally: &'a Tally, work: &'a [usize], voters: Audience) -> Self {
        let votes = tally.records_of(work).filter(|it| it.found.audience >= voters);
        let holders = match work.len() {
            1 => votes.count(),
            _ => BTreeSet::from_iter(votes.map(|it| it.holder)).len(),
        };
        Self { tally, work, voters, standing: Standing { holders: holders as u32, citers: 0 } }
    }

    fn records(&self) -> impl Iterator<Item = &'a Record> + use<'a> {
        self.tally.records_of(self.work)
    }

    fn names(&self) -> impl Iterator<Item = Key> + use<'a> {
        let least = if self.standing.holders > 0 { self.voters } else { Audience::Me };
        let records = self.records().filter(move |it| it.found.audience >= least);
        records.flat_map(|it| it.found.keys.iter().copied().filter(|key| key.is_name()))
    }

    fn rank(&self, query: &Query, citers: u32) -> Option<Rank> {
        self.records().map(|it| it.found.rank(query, Standing { citers, ..self.standing })).max()
    }
}

/// The works that could reach the list with `most_citers`, even if no other work had any.
fn contenders<'a>(
    mut works: Vec<Contender<'a>>,
    query: &Query,
    most_citers: u32,
) -> Vec<Contender<'a>> {
    let mut ranks = Vec::from_iter(works.iter().map(|work| Reverse(work.rank(query, 0))));
    if let Some(last) = (query.limit as usize).checked_sub(1).filter(|last| *last < ranks.len()) {
        let (_, Reverse(cut), _) = ranks.select_nth_unstable(last);
        works.retain(|work| work.rank(query, most_citers) >= *cut);
    }
    works
}

/// As many of the best works as the list has.
fn first(mut works: Vec<Contender>, query: &Query) -> impl Iterator<Item = Listed> {
    works.sort_by_cached_key(|work| Reverse(work.rank(query, work.standing.citers)));
    works.into_iter().take(query.limit as usize).filter_map(move |work| {
        let record = |Record { found, .. }: &Record| (found.fingerprint, found.id, found.audience);
        Some(Listed {
            rank: work.rank(query, work.standing.citers)?,
            standing: work.standing,
            holders: work.records().map(|it| work.tally.holder(it).clone()).collect(),
            records: work.records().map(record).collect(),
        })
    })
}
