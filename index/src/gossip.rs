//! Swapping rosters, at a cost in proportion to how much they differ.
//!
//! Each side atomically merges all that the other had when the swap began. So whoever has an
//! edition also has everything that its signer knew, such as whom it had admitted.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use futures::{StreamExt, stream};

use crate::host::{FAN_OUT, Host, Limit};
use crate::protocol::{Difference, Greeting, Request};
use crate::record::{Kind, RosterUpdate, SignedStatement};
use crate::roster::BucketId;
use crate::standing::Recall;
use crate::{CallError, MemberId, Refusal, Roster};

/// How many records an unknown peer may send to prove that it is a member.
const MAX_CREDENTIALS: usize = 1024;

pub(crate) type Greetings = BTreeMap<MemberId, Result<Greeting, CallError>>;

pub(crate) fn digests(roster: &Roster) -> Vec<(BucketId, u64)> {
    roster.buckets().iter().map(|(id, bucket)| (*id, bucket.digest)).collect()
}

/// The records in those buckets of `roster` that have another digest in `other`.
fn differing(roster: &Roster, other: Vec<(BucketId, u64)>) -> RosterUpdate {
    let other = BTreeMap::from_iter(other);
    let buckets = roster.buckets().iter().filter(|(id, b)| other.get(id) != Some(&b.digest));
    buckets.flat_map(|(_, bucket)| bucket.records.values().cloned()).collect()
}

/// Swaps rosters with `to`, so that both end up with every record that either had.
pub(crate) async fn greet(host: &Host, to: MemberId, limit: Limit) -> Result<Greeting, CallError> {
    let roster = host.roster();
    let mut greeting: Greeting = host.call(to, Request::Hello(roster.digest()), limit).await?;
    if let Some(theirs) = greeting.buckets.take() {
        let mut mine = differing(&roster, theirs);
        let known = mine.iter().map(|record| record.id()).collect();
        let compare = Request::Compare { buckets: digests(&roster), known };
        let Difference { records, wanted } = host.call(to, compare, host.short_timeout()).await?;
        let theirs: BTreeMap<_, _> =
            records.iter().map(|r| (r.subject(), r.precedence())).collect();
        let wanted = HashSet::<u64>::from_iter(wanted);
        mine.retain(|r| {
            wanted.contains(&r.id()) && theirs.get(&r.subject()) < Some(&r.precedence())
        });
        host.merge(records).await.map_err(Refusal::from)?;
        if !mine.is_empty() {
            host.call::<()>(to, Request::Tell(mine), host.short_timeout()).await?;
        }
    }
    host.presence.lock().holdings.insert(to, greeting.holdings);
    host.to_greet.lock().remove(&to);
    // A superseded copy lacks what the member has witnessed since.
    if greeting.home < host.roster().home(to) {
        greeting.recall = Recall::Nothing;
    }
    host.note_heard(to, greeting.recall).await.map_err(Refusal::from)?;
    Ok(greeting)
}

/// Greets those of `members` that are not this peer.
pub(crate) async fn greet_all(host: &Host, members: BTreeSet<MemberId>) -> Greetings {
    let greet = |to| async move { (to, greet(host, to, host.short_timeout()).await) };
    let others: Vec<MemberId> = members.into_iter().filter(|to| *to != host.me()).collect();
    stream::iter(others).map(greet).buffer_unordered(FAN_OUT).collect().await
}

/// Greets every member. Returns those that answered.
pub(crate) async fn greet_everybody(host: &Host) -> BTreeSet<MemberId> {
    let greetings = greet_all(host, host.roster().members().into_iter().collect()).await;
    greetings.into_iter().filter(|(_, reply)| reply.is_ok()).map(|(member, _)| member).collect()
}

/// The records of `roster` that the other peer lacks, and the ids in `known` that `roster` lacks.
pub(crate) fn compare(
    roster: &Roster,
    buckets: Vec<(BucketId, u64)>,
    known: Vec<u64>,
) -> Difference {
    let (mut records, mut wanted) = (differing(roster, buckets), BTreeSet::from_iter(known));
    records.retain(|record| !wanted.remove(&record.id()));
    Difference { records, wanted: wanted.into_iter().collect() }
}

/// Merges a member's records. An unknown peer's records are accepted only if they prove that it was
/// admitted by members that have not been revoked.
pub(crate) async fn take_in(
    host: &Host,
    from: MemberId,
    mut records: RosterUpdate,
) -> Result<(), Refusal> {
    let mut roster = host.roster();
    if !roster.is_member(from) {
        let is_credential = |record: &SignedStatement| {
            let admin = record.admission().map(|admission| admission.claim.pass.admin);
            matches!(record.kind(), Kind::Admit | Kind::Promote | Kind::Card | Kind::Admission)
                && !admin.into_iter().chain([record.signer]).any(|by| roster.is_revoked(by))
        };
        records.truncate(MAX_CREDENTIALS);
        records.retain(|record| is_credential(record));
        roster.merge(records.clone());
        if !roster.is_member(from) && roster.turned_away().iter().all(|(peer, _)| *peer != from) {
            return Err(Refusal::Stranger);
        }
    }
    Ok(host.merge(records).await?)
}
