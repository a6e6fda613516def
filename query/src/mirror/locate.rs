//! Finding the best copy of a group that cannot answer for itself.

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_index::{MemberId, ReadView, Roster, Table, Wait};
use futures::StreamExt;
use futures::stream::FuturesUnordered;

use super::held::LocalMirrors;
use super::notes::{Offer, Share, Stamp};
use super::protocol::{Request, ask};
use crate::protocol::short_timeout;

/// How many of a group's mirrors are asked which copy they have.
const ASKED: usize = 6;

/// A copy of a group, and where it is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MirrorLocation {
    /// `None` stands for this peer.
    pub(crate) holder: Option<MemberId>,
    pub(crate) stamp: Stamp,
    pub(crate) is_current: bool,
}

/// Whether some group shares papers that only its imported triples describe. Those cannot be read
/// back from the placed triples.
pub(crate) fn has_described_papers(roster: &Roster) -> bool {
    roster
        .members()
        .into_iter()
        .any(|group| Share::of(roster, group).is_some_and(|s| s.contents.described > 0))
}

/// The members whose values that `view` has read from the table may not form a single edition.
/// Newer values are acceptable from a member that the view is sure of.
pub(crate) fn unreadable(view: &ReadView) -> BTreeSet<MemberId> {
    let is_torn = |m: &&MemberId| {
        view.was_ahead(**m) || Share::of(view.roster(), **m).is_some_and(|s| !s.is_placed)
    };
    let members = view.lacking().into_iter().chain(view.unsure().iter().filter(is_torn).copied());
    members.filter(|member| view.roster().speaker(*member) == *member).collect()
}

/// A reader that has a current copy of every group need not wait long for anybody.
pub(crate) fn wait_for(table: &Table, held: &LocalMirrors, wants_proof: bool) -> Wait {
    let roster = table.roster();
    let is_at_hand = |group: MemberId| match Share::of(&roster, group) {
        Some(share) => share.contents.is_empty() || held.is_current(&roster, group),
        None => !roster.is_unpublished(group),
    };
    match wants_proof {
        true => Wait::ForProof,
        false
            if held.groups().next().is_some()
                && roster.other_groups(table.me()).into_iter().all(is_at_hand) =>
        {
            Wait::Briefly
        }
        false => Wait::ForOnline,
    }
}

/// Finds each group's best copy, if any: a current one, preferably local, or else the newest.
pub(crate) async fn locate(
    table: &Table,
    held: &LocalMirrors,
    roster: &Roster,
    groups: &BTreeSet<MemberId>,
) -> BTreeMap<MemberId, MirrorLocation> {
    let mut best = BTreeMap::<MemberId, MirrorLocation>::new();
    let mut consider = |group, holder, stamp: Stamp| {
        let found = MirrorLocation { holder, stamp, is_current: stamp.is_current(roster, group) };
        let merit = |copy: &MirrorLocation| {
            (copy.is_current, if copy.is_current { 0 } else { copy.stamp.edition })
        };
        let kept = best.entry(group).or_insert(found);
        *kept = if merit(&found) > merit(kept) { found } else { *kept };
        kept.is_current
    };
    let mut open = groups.clone();
    open.retain(|group| !held.stamp(*group).is_some_and(|stamp| consider(*group, None, stamp)));

    let offers = if open.is_empty() { Vec::new() } else { Offer::all(roster) };
    let mut plan: BTreeMap<MemberId, Vec<MemberId>> = BTreeMap::new();
    for &group in &open {
        let holders =
            offers.iter().filter(|(_, offer)| offer.has(group)).map(|(holder, _)| *holder);
        for holder in holders.filter(|h| *h != table.me() && !table.suspects(*h)).take(ASKED) {
            plan.entry(holder).or_default().push(group);
        }
    }
    let ask_one = |(holder, groups): (MemberId, Vec<MemberId>)| async move {
        let asking = ask::<Vec<Option<Stamp>>>(table, holder, Request::Stamps(groups.clone()));
        let stamps = short_timeout(table, holder, asking).await.unwrap_or_default();
        // A newer edition is of no use to this answer, but the next one will use it.
        let is_news = |(group, stamp): (&MemberId, &Option<Stamp>)| {
            stamp.map(|s| s.edition) > roster.edition(*group).map(|e| e.number())
        };
        if groups.iter().zip(&stamps).any(is_news) {
            let _ = table.catch_up_with(holder).await;
        }
        (holder, groups, stamps)
    };
    let mut replies: FuturesUnordered<_> = plan.into_iter().map(ask_one).collect();
    while !open.is_empty()
        && let Some((holder, groups, stamps)) = replies.next().await
    {
        for (group, stamp) in groups.into_iter().zip(stamps) {
            stamp
                .is_some_and(|stamp| consider(group, Some(holder), stamp))
                .then(|| open.remove(&group));
        }
    }
    best
}
