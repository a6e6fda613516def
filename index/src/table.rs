//! One peer's part in the replicated table. Each submodule holds both sides of one conversation.

mod calls;
mod deliver;
mod hold;
mod membership;
mod operate;
mod read;
mod repair;
mod reseat;
mod upkeep;
mod write;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::sync::{Notify, watch};
use tokio::time::Instant;

pub use self::membership::Invitation;
pub use self::operate::Health;
pub use self::read::{Reading, Values};
pub use self::write::{Edit, Note, Replacement};
use crate::error::Result;
use crate::key::{Shard, Slot};
use crate::protocol::{Ballot, Filled};
use crate::{Charter, Disk, Identity, Inbox, MemberId, Overlay, Payload, Roster};

const CHARTER: &str = "charter";
const ROSTER: &str = "roster";
const STANDING: &str = "standing";

/// A peer's timing and limits. Peers need not agree on them, and no promise rests on a clock.
#[derive(Clone)]
#[non_exhaustive]
pub struct Settings {
    /// How long a read waits for a peer before it asks another as well.
    pub patience: Duration,
    /// How long a request waits for its reply at most.
    pub timeout: Duration,
    /// The time between two rounds of repair.
    pub upkeep: Duration,
    /// How long a member may be silent before its shards go to others.
    pub absence: Duration,
    /// How long a silent member's entries are kept.
    pub retention: Duration,
    /// The most bytes held for one publisher.
    pub quota: u64,
    /// Milliseconds since 1970.
    pub clock: Arc<dyn Fn() -> u64 + Send + Sync>,
}

impl Default for Settings {
    fn default() -> Self {
        let since_1970 = || SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64;
        Self {
            patience: Duration::from_millis(400),
            timeout: Duration::from_secs(20),
            upkeep: Duration::from_secs(60),
            absence: Duration::from_secs(3600),
            retention: Duration::from_secs(30 * 24 * 3600),
            quota: 16 << 30,
            clock: Arc::new(since_1970),
        }
    }
}

/// What a peer must remember about itself in the current epoch.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Standing {
    filled: Filled,
    promised: Option<Ballot>,
    /// A peer that has voted for the next seating answers nothing more under this one.
    accepted: Option<(Ballot, Vec<MemberId>)>,
}

impl Standing {
    fn is_settled(&self) -> bool {
        self.filled.now && self.accepted.is_none()
    }
}

#[derive(Clone)]
struct State {
    roster: Roster,
    standing: Standing,
}

/// One peer's part in the replicated table: it holds shards, and reads and writes anybody's.
///
/// It answers requests as soon as an overlay hands them to its [`Inbox`]. To repair and to take
/// a seat, [`Table::keep_up`] must be running.
pub struct Table {
    identity: Identity,
    charter: Charter,
    settings: Settings,
    disk: Disk,
    overlay: Arc<dyn Overlay>,
    application: OnceLock<Weak<dyn Inbox>>,
    state: watch::Sender<Arc<State>>,
    amending: Arc<tokio::sync::Mutex<()>>,
    outbox: tokio::sync::Mutex<write::Outbox>,
    /// Members whose last request failed or is overdue, and since when.
    silent: Mutex<HashMap<MemberId, Instant>>,
    /// Members whose roster was seen to differ.
    to_gossip_with: Mutex<BTreeSet<MemberId>>,
    wake: Notify,
}

impl Table {
    /// Takes up again the federation that is on `disk`, if there is one.
    pub fn open(
        identity: Identity,
        disk: Disk,
        overlay: Arc<dyn Overlay>,
        settings: Settings,
    ) -> Result<Option<Arc<Self>>> {
        let stored =
            disk.read(|view| Ok((view.note(CHARTER)?, view.note(ROSTER)?, view.note(STANDING)?)))?;
        let (Some(charter), records, standing) = stored else { return Ok(None) };
        let mut roster = Roster::new(&charter);
        roster.restore(records.unwrap_or_default());
        let state = State { roster, standing: standing.unwrap_or_default() };
        Ok(Some(Self::assemble(identity, charter, state, disk, overlay, settings)))
    }

    /// Founds a federation on an empty `disk`.
    pub async fn found(
        identity: Identity,
        charter: Charter,
        disk: Disk,
        overlay: Arc<dyn Overlay>,
        settings: Settings,
    ) -> Result<Arc<Self>> {
        let roster = Roster::new(&charter);
        Self::convene(identity, (charter, roster), disk, overlay, settings).save().await
    }

    /// A member of a federation that holds nothing yet.
    pub(crate) fn convene(
        identity: Identity,
        (charter, roster): (Charter, Roster),
        disk: Disk,
        overlay: Arc<dyn Overlay>,
        settings: Settings,
    ) -> Arc<Self> {
        let standing = Standing {
            filled: Filled { now: true, in_previous_epoch: true },
            ..Standing::default()
        };
        Self::assemble(identity, charter, State { roster, standing }, disk, overlay, settings)
    }

    fn assemble(
        identity: Identity,
        charter: Charter,
        state: State,
        disk: Disk,
        overlay: Arc<dyn Overlay>,
        settings: Settings,
    ) -> Arc<Self> {
        overlay.follow(&state.roster);
        Arc::new(Self {
            identity,
            charter,
            settings,
            disk,
            overlay,
            application: OnceLock::new(),
            state: watch::Sender::new(Arc::new(state)),
            amending: Default::default(),
            outbox: Default::default(),
            silent: Default::default(),
            to_gossip_with: Default::default(),
            wake: Notify::new(),
        })
    }

    pub(crate) async fn save(self: Arc<Self>) -> Result<Arc<Self>> {
        let (charter, state) = (self.charter.clone(), self.state());
        let saving = self.disk.change(move |change| {
            change.set_note(CHARTER, &charter);
            change.set_note(ROSTER, &state.roster.records().collect::<Vec<_>>());
            change.set_note(STANDING, &state.standing);
            Ok(())
        });
        saving.await?;
        Ok(self)
    }

    /// This peer.
    pub fn me(&self) -> MemberId {
        self.identity.id()
    }

    /// What the federation was founded with.
    pub fn charter(&self) -> &Charter {
        &self.charter
    }

    /// The members, as this peer knows them now.
    pub fn roster(&self) -> Roster {
        self.state().roster.clone()
    }

    /// This peer's timing and limits.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Something that was stored with [`Table::write`].
    pub fn note<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        self.disk.read(|view| view.note(name))
    }

    /// The notes whose names start with `prefix`, in the order of the names.
    pub fn notes<T: DeserializeOwned>(&self, prefix: &str) -> Result<Vec<T>> {
        self.disk.read(|view| view.notes(prefix))
    }

    /// How many triples this peer holds in the shards that it owns, each placement counted.
    pub fn triples_held(&self) -> Result<u64> {
        let roster = self.roster();
        self.weigh(|shard| roster.layout().owns(self.me(), shard), crate::triples::weight)
    }

    /// How many values of one payload lie in the shards of which this peer is the first owner.
    pub fn values_led(&self, payload: Payload) -> Result<u64> {
        let roster = self.roster();
        self.weigh(
            |shard| roster.layout().owners(shard).next() == Some(self.me()),
            |slot, _| slot.is(payload).into(),
        )
    }

    fn weigh(
        &self,
        counts: impl Fn(Shard) -> bool,
        weight: impl Fn(Slot, &[u8]) -> u64,
    ) -> Result<u64> {
        self.disk.read(|view| {
            let mut sum = 0;
            for (shard, _) in view.digests()?.into_iter().filter(|(shard, _)| counts(*shard)) {
                view.parcels(shard, |_, parcel| {
                    sum += crate::parcel::values(parcel)
                        .map(|(slot, value)| weight(slot, value))
                        .sum::<u64>()
                })?;
            }
            Ok(sum)
        })
    }

    fn state(&self) -> Arc<State> {
        self.state.borrow().clone()
    }

    /// Milliseconds since 1970, by this peer's clock.
    pub fn now(&self) -> u64 {
        (self.settings.clock)()
    }

    /// Changes the state, on disk first. A new epoch voids the standing of the old one.
    async fn amend<T>(&self, amend: impl FnOnce(&mut State) -> T) -> Result<T> {
        let exclusive = self.amending.clone().lock_owned().await;
        let old = self.state();
        let mut new = State::clone(&old);
        let outcome = amend(&mut new);
        if new.roster.epoch() != old.roster.epoch() {
            let follows = new.roster.epoch() == old.roster.epoch() + 1;
            let filled =
                Filled { now: false, in_previous_epoch: follows && old.standing.filled.now };
            new.standing = Standing { filled, ..Standing::default() };
        }
        let has_news = new.roster.digest() != old.roster.digest();
        let mut notes = BTreeMap::from([(STANDING, crate::protocol::encode(&new.standing))]);
        if has_news {
            notes
                .insert(ROSTER, crate::protocol::encode(&new.roster.records().collect::<Vec<_>>()));
        } else if notes[STANDING] == crate::protocol::encode(&old.standing) {
            return Ok(outcome);
        }
        // The write and the switch are one job, so a caller that gives up cannot part them.
        let (state, new) = (self.state.clone(), Arc::new(new));
        let writing = self.disk.run(move |disk| {
            let _exclusive = exclusive;
            disk.write(|view, batch| {
                let mut change = crate::holdings::Change { view, batch };
                notes
                    .into_iter()
                    .for_each(|(name, value)| change.set_encoded_note(name, Some(value)));
                Ok(())
            })
            .inspect(|()| _ = state.send_replace(new))
        });
        writing.await?;
        if has_news {
            self.overlay.follow(&self.state().roster);
        }
        self.wake.notify_one();
        Ok(outcome)
    }
}
