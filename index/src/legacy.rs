//! Living with members that still speak protocol 1, in which an agreed *seating* owns the shards.
//!
//! Both protocols carry searches, and the records of who is in. They share no table. Left alone,
//! the older members would go on calling answers complete that lack what the newer ones publish.
//! So the first to upgrade signs a last seating, the *fence*, which gives it every shard, and then
//! refuses to answer for any. From then on the older members ask everybody for each search, call
//! their exact queries incomplete, and keep their changes until they have upgraded.

use std::collections::HashSet;

use crate::edition::half;
use crate::error::Result;
use crate::host::{Host, Limit};
use crate::protocol::{Difference, Message};
use crate::record::{Kind, Records, Statement};
use crate::{CallError, MemberId, Refusal, Roster};

/// The epoch of the fence, which no federation reaches by changing seats.
const FENCE: u64 = 1 << 40;

/// The records that protocol 1 can read.
pub(crate) fn records(roster: &Roster) -> Records {
    roster.records().filter(|record| record.kind() <= Kind::Seat).cloned().collect()
}

/// The latest epoch, and the last seats that held shards. The fence has those as its previous ones.
fn seating(roster: &Roster) -> Option<(u64, &[MemberId])> {
    match &roster.about(MemberId::NOBODY, Kind::Seat).next()?.statement {
        Statement::Seat { epoch: FENCE, previous, .. } => Some((FENCE, previous)),
        Statement::Seat { epoch, seats, .. } => Some((*epoch, seats)),
        _ => None,
    }
}

fn has_older(host: &Host) -> bool {
    host.roster().outdated().iter().any(|member| *member != host.me())
}

pub(crate) async fn gossip(host: &Host, with: MemberId, limit: Limit) -> Result<(), CallError> {
    let mut mine = records(&host.roster());
    let known = Some(mine.iter().map(|record| record.id()).collect());
    let asking = Message::Gossip { records: Vec::new(), known };
    let Difference { records, wanted } = host.send(with, &asking, limit).await?.open()?;
    host.merge(records).await.map_err(Refusal::from)?;
    let wanted = HashSet::<u64>::from_iter(wanted);
    mine.retain(|record| wanted.contains(&record.id()));
    if !mine.is_empty() {
        host.send(with, &Message::Gossip { records: mine, known: None }, limit).await?.outcome?;
    }
    Ok(())
}

/// The reply to a request for the table of protocol 1.
pub(crate) fn refusal(roster: &Roster, me: MemberId, from: MemberId, epoch: u64) -> Refusal {
    match seating(roster) {
        // This makes the other gossip, and so learn of the fence.
        Some((known, _)) if known > epoch => Refusal::OtherEpoch,
        _ => Refusal::Limit(format!(
            "{} runs a newer bibmesh, and {} must upgrade to do more than search",
            roster.name(me),
            roster.name(from)
        )),
    }
}

/// For a peer that has just upgraded: the seats that might still make up a quorum of protocol 1,
/// and how many of them must know of the fence so that they cannot.
pub(crate) fn to_fence(host: &Host) -> Option<(usize, Vec<MemberId>)> {
    let roster = host.roster();
    (roster.must_upgrade(host.me()) && has_older(host)).then_some(())?;
    let seats = seating(&roster).map_or(vec![host.charter.founder], |(_, seats)| seats.into());
    let window = seats.len().min(2 * usize::from(host.charter.replicas.max(1)) - 1);
    Some((seats.len() + 1 - half(window), seats))
}

/// If there are older members: signs the fence, and as an admin states for them who has joined.
pub(crate) async fn provide(host: &Host) -> Result<()> {
    if !has_older(host) {
        return Ok(());
    }
    let (roster, me, founder) = (host.roster(), host.me(), [host.charter.founder]);
    let (epoch, previous) = seating(&roster).unwrap_or((0, &founder));
    let fence = Statement::Seat { epoch: FENCE, seats: vec![me], previous: previous.into() };
    let mut statements = Vec::from_iter((epoch < FENCE).then_some(fence));
    for member in roster.members().into_iter().filter(|m| roster.sponsor(*m).is_some()) {
        let lacks = |kind| roster.is_admin(me) && roster.about(member, kind).next().is_none();
        statements.extend(lacks(Kind::Admit).then_some(Statement::Admit(member)));
        let is_unknown_admin = lacks(Kind::Promote) && roster.is_admin(member);
        statements.extend(is_unknown_admin.then_some(Statement::Promote(member)));
    }
    let records = statements.into_iter().map(|statement| host.sign(statement)).collect();
    host.amend(|roster| roster.restore(records)).await
}
