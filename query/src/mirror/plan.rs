//! Chooses which groups a peer mirrors: first its assigned ones, then the nearest in interest.

use bibmesh_index::directory::interest_in;
use bibmesh_index::{MemberId, Roster};
use bibmesh_similarity::{Affinity, Score};
use bibmesh_store::{Audience, Snapshot};

use super::notes::{Offer, SHARE, Share};

/// How many mirrors each group has, where budgets allow.
const COPIES: usize = 3;

/// How many members are considered for one group's mirrors.
const CONSIDERED: usize = 64;

/// How many of a peer's main topics are used to represent its interest.
const MAIN_TOPICS: usize = 5;

/// The groups assigned to `me`. Each group goes to the next members in id order that have space for
/// it. Every peer computes the same result from the roster, so no agreement is needed.
fn duties(me: MemberId, budget: u64, roster: &Roster, groups: &[(MemberId, u64)]) -> Vec<MemberId> {
    let capacity = |(member, offer): (MemberId, Offer)| {
        (member, if member == me { budget } else { offer.budget })
    };
    let mut capacities: Vec<(MemberId, u64)> =
        Offer::all(roster).into_iter().map(capacity).collect();
    let mut duties = Vec::new();
    for &(group, size) in groups {
        let start = capacities.partition_point(|(member, _)| *member <= group);
        let (before, after) = capacities.split_at_mut(start);
        let next = after.iter_mut().chain(before).take(CONSIDERED);
        for (member, capacity) in next
            .filter(|(m, capacity)| !roster.are_one_group(*m, group) && *capacity >= size)
            .take(COPIES)
        {
            *capacity -= size;
            duties.extend((*member == me).then_some(group));
        }
    }
    duties
}

/// The groups that `me` should mirror, the most needed first.
pub(super) fn groups_for(
    me: MemberId,
    budget: u64,
    roster: &Roster,
    own: &Snapshot,
) -> Vec<MemberId> {
    if budget == 0 || !roster.is_member(me) {
        return Vec::new();
    }
    let silent = roster.silent();
    let editions = roster.editions().filter(|edition| !silent.contains(&edition.member()));
    let shares = editions.filter_map(|e| Some((e.member(), e.note::<Share>(SHARE)?.contents)));
    let mut groups: Vec<_> =
        shares.filter(|(_, c)| !c.is_empty()).map(|(group, c)| (group, c.size)).collect();
    let duties = duties(me, budget, roster, &groups);
    groups.retain(|(group, _)| !roster.are_one_group(me, *group));

    if groups.iter().fold(0, |sum: u64, (_, size)| sum.saturating_add(*size)) > budget {
        let mut topics = own.interest(Audience::Federation).main_topics();
        topics.truncate(MAIN_TOPICS);
        let affinity = Affinity::new(own.taxonomy(), &topics);
        let nearness = |group: MemberId| {
            let interest = interest_in(own.taxonomy(), roster.edition(group)?);
            let weigh = |(topic, papers): (bibmesh_ontology::TopicId, u32)| {
                (affinity.of([topic.index()].into_iter()) * papers as f32, papers as f32)
            };
            let (near, all) =
                interest.topics().map(weigh).fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
            Some(Score::of(near / f32::max(all, 1.0)))
        };
        groups.sort_by_cached_key(|(group, size)| (std::cmp::Reverse(nearness(*group)), *size));
    }
    groups.sort_by_key(|(group, _)| !duties.contains(group));
    let mut capacity = budget;
    groups.retain(|(_, size)| capacity.checked_sub(*size).map(|left| capacity = left).is_some());
    groups.into_iter().map(|(group, _)| group).collect()
}
