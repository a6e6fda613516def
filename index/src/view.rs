//! One reader's view of the federation: the editions that it uses, and how sure it is of them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use parking_lot::Mutex;
use tokio::time::Instant;

use crate::edition::half;
use crate::gossip::greet;
use crate::host::{FAN_OUT, Host, Limit, SMALL};
use crate::key::Shard;
use crate::protocol::{Filter, Selection};
use crate::read::{Observations, Reading, read, selections};
use crate::standing::Recall;
use crate::{Key, MemberId, Roster};

/// A member that seems to be offline gets this long to answer.
const GRACE: Duration = Duration::from_millis(5);

/// The most members that are greeted for one view.
const MAX_GREETED: usize = 4 * FAN_OUT;

/// How long a reader waits for members that do not answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// The reader wants proof, so it also waits for members that seem to be offline.
    ForProof,
    /// The reader waits only for members that may be online.
    ForOnline,
    /// The reader can do without any member that is slow.
    Briefly,
}

impl Wait {
    fn limit(self, hedge_delay: Duration) -> Limit {
        match self {
            Self::ForProof => Limit { usual: 10 * hedge_delay, absent: 2 * hedge_delay },
            Self::ForOnline => Limit { usual: 5 * hedge_delay, absent: GRACE },
            Self::Briefly => Limit { usual: hedge_delay, absent: GRACE },
        }
    }
}

/// Reads that all use the same editions. [`Table::view`](crate::Table::view) makes one.
pub struct ReadView {
    pub(crate) host: Arc<Host>,
    pub(crate) roster: Roster,
    pub(crate) limit: Limit,
    pub(crate) observations: Mutex<Observations>,
    unsure: BTreeSet<MemberId>,
}

impl ReadView {
    /// A view of the editions that this peer already knows, without checking for newer ones.
    pub(crate) fn unchecked(host: &Arc<Host>, wait: Wait) -> Self {
        let (limit, (observations, unsure)) =
            (wait.limit(host.settings.hedge_delay), Default::default());
        Self { host: host.clone(), roster: host.roster(), limit, observations, unsure }
    }

    /// Learns of newer editions until it is sure of every member, or has nobody left to ask.
    ///
    /// It is sure of a member once it has reached that member, or half of the witnesses that its
    /// newest edition names. Most members name the same, so that takes a few small requests.
    pub(crate) async fn checked(host: &Arc<Host>, wait: Wait, deadline: Instant) -> Self {
        let (mut view, me) = (Self::unchecked(host, wait), host.me());
        let (mut asked, mut calls) = (BTreeSet::from([me]), FuturesUnordered::new());
        // One that fails to answer can vouch for nothing.
        let mut recalls = BTreeMap::new();
        loop {
            recalls.insert(me, host.recall());
            view.roster = host.roster();
            let Self { roster, limit, .. } = &view;
            let count = |member, counts: &dyn Fn(&MemberId) -> bool| {
                let witnesses = roster.witnesses(member);
                witnesses.iter().filter(|w| counts(w)).count() >= half(witnesses.len())
            };
            let may_tell = |witness: &MemberId| {
                roster.is_member(*witness)
                    && recalls.get(witness).is_none_or(|it| *it == Recall::All)
            };
            let mut unsure = roster.members();
            unsure.retain(|m| {
                recalls.get(m) < Some(&Recall::Own)
                    && !count(*m, &|w| recalls.contains_key(w) && may_tell(w))
            });
            for &member in &unsure {
                let is_likely = count(member, &|w| may_tell(w) && !host.suspects(*w));
                // A peer that has just started finds out in one go who is online.
                let is_unknown = roster.size() <= SMALL && !host.presence.lock().was_tried(member);
                let witnesses = roster.witnesses(member).iter().copied().filter(may_tell);
                for to in witnesses.chain((!is_likely || is_unknown).then_some(member)) {
                    if asked.len() < MAX_GREETED && asked.insert(to) {
                        let limit = *limit;
                        calls.push(async move { (to, greet(host, to, limit).await) });
                    }
                }
            }
            view.unsure = unsure.into_iter().collect();
            let next = tokio::time::timeout_at(deadline, calls.next());
            let Some((member, reply)) =
                (if view.unsure.is_empty() { None } else { next.await.ok().flatten() })
            else {
                return view;
            };
            view.observations.get_mut().note(host, member, reply.is_ok());
            recalls.insert(member, reply.map_or(Recall::Nothing, |greeting| greeting.recall));
        }
    }

    /// Does `work` while the editions are checked, which saves a round trip unless there is news.
    pub(crate) async fn around<T, F: Future<Output = T>>(
        host: &Arc<Host>,
        (wait, deadline): (Wait, Instant),
        work: impl Fn(Arc<Self>) -> F,
    ) -> (Arc<Self>, T) {
        let early = Arc::new(Self::unchecked(host, wait));
        let (mut view, outcome) =
            tokio::join!(Self::checked(host, wait, deadline), work(early.clone()));
        if view.roster.digest() == early.roster.digest() {
            *view.observations.get_mut() = std::mem::take(&mut early.observations.lock());
            return (Arc::new(view), outcome);
        }
        let view = Arc::new(view);
        (view.clone(), work(view).await)
    }

    /// The members and the editions that this view uses.
    pub fn roster(&self) -> &Roster {
        &self.roster
    }

    /// The members that may have an acknowledged edition which is newer than it knows.
    pub fn unsure(&self) -> &BTreeSet<MemberId> {
        &self.unsure
    }

    /// The members of which some value could not be read so far, except those left out.
    pub fn lacking(&self) -> BTreeSet<MemberId> {
        let observations = self.observations.lock();
        &observations.lacking - &observations.left_out
    }

    /// Whether some value of this member was newer than its edition.
    pub fn was_ahead(&self, member: MemberId) -> bool {
        self.observations.lock().ahead.contains(&member)
    }

    /// Reads no more of this member's values, because the reader has them from elsewhere.
    pub fn leave_out(&self, member: MemberId) {
        self.observations.lock().left_out.insert(member);
    }

    /// Whether a request to this member has failed in this view, or lately.
    pub fn is_away(&self, member: MemberId) -> bool {
        self.observations.lock().failed.contains(&member) || self.host.suspects(member)
    }

    /// Reads the values under `keys`. A shard counts as unknown if an edition lists a parcel in it
    /// that no online member could supply.
    pub async fn read(&self, keys: impl IntoIterator<Item = Key>, deadline: Instant) -> Reading {
        self.read_filtered(keys, &Filter::Nothing, deadline).await
    }

    pub(crate) async fn read_filtered(
        &self,
        keys: impl IntoIterator<Item = Key>,
        filter: &Filter,
        deadline: Instant,
    ) -> Reading {
        self.read_shards(selections(keys), filter, deadline).await
    }

    pub(crate) async fn read_shards(
        &self,
        wanted: Vec<(Shard, Selection)>,
        filter: &Filter,
        deadline: Instant,
    ) -> Reading {
        read((&self.host, &self.roster, &self.observations), wanted, filter, (self.limit, deadline))
            .await
    }

    /// Counts a value of `member` that should be there and is not.
    pub(crate) fn note_lacking(
        &self,
        member: MemberId,
        unknown: &mut usize,
        silent: &mut BTreeSet<MemberId>,
    ) {
        let mut observations = self.observations.lock();
        if !observations.left_out.contains(&member) {
            observations.lacking.insert(member);
            *unknown += usize::from(silent.insert(member));
        }
    }
}
