//! Whom a peer mirrors, and who mirrors it.

use std::collections::BTreeMap;

use bibmesh_index::{MemberId, Note, Table};
use futures::{StreamExt, stream};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::held::LocalMirrors;
use super::notes::{Offer, Share, Stamp};
use super::protocol::{Progress, Request, ask};
use crate::error::Result;
use crate::protocol::short_timeout;

/// Names the note of which copy of this group each member had when last asked.
const CONFIRMED: &str = "mirrors confirmed";

/// How many members are asked about their copy of this group. Known holders come first.
const ASKED: usize = 64;

/// The mirrors that concern one peer.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct MirrorReport {
    /// About how many bytes of disk this peer's mirrors may take.
    pub budget: u64,
    /// About how many bytes they actually take.
    pub used: u64,
    /// The groups that this peer mirrors, by name.
    pub mirrors: Vec<MirrorStatus>,
    /// The members that mirror this peer's group, by name.
    pub mirrored_by: Vec<MirrorStatus>,
    /// The names of the groups that share something of which this peer has no copy.
    pub not_mirrored: Vec<String>,
}

/// One copy, and the other member that it concerns.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct MirrorStatus {
    /// The name of the group that is mirrored, or of the member that holds the mirror.
    pub group: String,
    /// Its peer id.
    pub peer_id: String,
    /// Whether it seems to be online.
    pub online: bool,
    /// The edition that the copy has; 0 if its holder has not said.
    pub edition: u64,
    /// Whether that edition is the newest. For an offline holder, as of when it was last asked.
    pub current: bool,
    /// When the other member was last known to be online, in milliseconds since 1970.
    pub seen: u64,
    /// How many papers the copy has, if it is this peer's.
    pub papers: Option<u64>,
    /// About how many bytes of disk it takes, if it is this peer's.
    pub bytes: Option<u64>,
}

/// Asks the online members which copy of this group they have. With `update`, they first fetch what
/// they want. Returns each member's most recent answer.
pub(super) async fn ask_mirrors(table: &Table, update: bool) -> Result<BTreeMap<MemberId, Stamp>> {
    let (roster, me) = (table.roster(), table.roster().speaker(table.me()));
    let mut offers = Offer::all(&roster);
    offers.retain(|(m, offer)| {
        !roster.are_one_group(me, *m)
            && !table.suspects(*m)
            && (offer.has(me) || (update && offer.budget > 0))
    });
    // The members assigned to mirror this group come right after it in id order.
    offers.sort_by_key(|(member, offer)| (!offer.has(me), *member < me));
    let ask_one = |member: MemberId| async move {
        if !update {
            let asking = ask::<Vec<Option<Stamp>>>(table, member, Request::Stamps(vec![me]));
            return Some((member, short_timeout(table, member, asking).await.ok()?.pop()?));
        }
        loop {
            let Progress { copy, is_busy } = ask(table, member, Request::Update).await.ok()?;
            if !is_busy {
                return Some((member, copy));
            }
        }
    };
    let members: Vec<MemberId> = offers.into_iter().map(|(member, _)| member).take(ASKED).collect();
    let replies: Vec<_> =
        stream::iter(members).map(ask_one).buffer_unordered(ASKED).collect().await;

    let before: BTreeMap<MemberId, Stamp> = table.note(CONFIRMED)?.unwrap_or_default();
    let mut confirmed = before.clone();
    for (member, copy) in replies.into_iter().flatten() {
        _ = match copy {
            Some(stamp) => confirmed.insert(member, stamp),
            None => confirmed.remove(&member),
        };
    }
    confirmed.retain(|member, _| roster.is_member(*member));
    if confirmed != before {
        table.keep(vec![Note::new(CONFIRMED, &confirmed)]).await?;
    }
    Ok(confirmed)
}

pub(super) async fn report(
    table: &Table,
    held: &LocalMirrors,
    budget: u64,
) -> Result<MirrorReport> {
    let (confirmed, roster, me) =
        (ask_mirrors(table, false).await?, table.roster(), table.roster().speaker(table.me()));
    let status = |other: MemberId, group: MemberId, stamp: Option<Stamp>| {
        let current = stamp.is_some_and(|stamp| stamp.is_current(&roster, group));
        let newest =
            roster.edition(group).filter(|_| current).map_or(0, |edition| edition.number());
        MirrorStatus {
            group: roster.name(other),
            peer_id: other.to_string(),
            online: !table.suspects(other),
            edition: stamp.map_or(0, |stamp| stamp.edition).max(newest),
            current,
            seen: table.last_seen(other),
            papers: None,
            bytes: None,
        }
    };
    let mut report = MirrorReport { budget, ..MirrorReport::default() };
    for (group, contents) in held.groups().filter(|(group, _)| roster.is_member(*group)) {
        let (papers, bytes) = (Some(contents.papers), Some(contents.size));
        report.mirrors.push(MirrorStatus {
            papers,
            bytes,
            ..status(group, group, held.stamp(group))
        });
        report.used += contents.size;
    }
    for (holder, offer) in Offer::all(&roster) {
        // A holder says that it has a copy only after it has fetched all that it wants.
        if offer.has(me)
            || (offer.budget > 0 && !table.suspects(holder) && confirmed.contains_key(&holder))
        {
            report.mirrored_by.push(status(holder, me, confirmed.get(&holder).copied()));
        }
    }
    let is_lacking = |group: &MemberId| {
        held.stamp(*group).is_none()
            && Share::of(&roster, *group).is_some_and(|s| !s.contents.is_empty())
    };
    report.not_mirrored =
        roster.other_groups(me).into_iter().filter(is_lacking).map(|g| roster.name(g)).collect();
    report.not_mirrored.sort();
    for list in [&mut report.mirrors, &mut report.mirrored_by] {
        list.sort_by_key(|status| status.group.to_lowercase());
    }
    Ok(report)
}
