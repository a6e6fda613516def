//! Which members respond and which are silent, and how much of the time this peer is online.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use crate::MemberId;

const DAY: u64 = 24 * 3600 * 1000;

/// Reads trigger a retry of a silent member at most this often.
const RETRY: Duration = Duration::from_secs(5);

/// A new member is assumed to have been online for this much of the day before it joined.
const FIRST_UPTIME: u64 = DAY * 3 / 5;
pub(crate) const FIRST_STEADINESS: u8 = (4 * FIRST_UPTIME / DAY) as u8;

/// What this peer knows of who is online. Only the [`UptimeLog`] outlives the process.
#[derive(Default)]
pub(crate) struct Presence {
    /// The members that have been tried. If the last request failed: when the silence began.
    silent: HashMap<MemberId, Option<Instant>>,
    pub(crate) uptime_log: UptimeLog,
    /// The `holdings` counter that each member last reported. It changes when they store parcels.
    pub(crate) holdings: HashMap<MemberId, u64>,
    /// The members that take this peer for a stranger, as they have revoked the admin that let it in
    /// before they heard of it.
    pub(crate) unacquainted: BTreeSet<MemberId>,
    /// How long each member takes to answer a small request.
    round_trips: HashMap<MemberId, Duration>,
    /// For each silent member, when the wait for its next retry began.
    retried: HashMap<MemberId, Instant>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct UptimeLog {
    /// When each member was last heard from.
    pub(crate) seen: BTreeMap<MemberId, u64>,
    /// For how many milliseconds this peer has been online.
    pub(crate) uptime: u64,
}

impl Presence {
    /// Returns whether the member has been silent until now.
    pub(crate) fn hear(&mut self, member: MemberId, now: u64) -> bool {
        self.uptime_log.seen.insert(member, now);
        self.silent.insert(member, None).flatten().is_some()
    }

    /// Large requests take longer, so a slow reply counts for little.
    pub(crate) fn note_round_trip(&mut self, member: MemberId, time: Duration) {
        let usual = self.round_trips.entry(member).or_insert(time);
        *usual = time.min(*usual * 9 / 8);
    }

    pub(crate) fn round_trip(&self, member: MemberId) -> Option<Duration> {
        self.round_trips.get(&member).copied()
    }

    pub(crate) fn suspect(&mut self, member: MemberId) {
        self.silent.entry(member).or_default().get_or_insert_with(Instant::now);
    }

    /// Whether a retry of a silent member is due. If so, it is recorded as done.
    pub(crate) fn take_retry(&mut self, member: MemberId) -> bool {
        let is_due = self.retried.entry(member).or_insert_with(Instant::now).elapsed() > RETRY;
        is_due && self.retried.remove(&member).is_some()
    }

    pub(crate) fn was_tried(&self, member: MemberId) -> bool {
        self.silent.contains_key(&member)
    }

    /// For how long the member has been silent, if it is.
    pub(crate) fn silence(&self, member: MemberId) -> Option<Duration> {
        Some(self.silent.get(&member).copied()??.elapsed())
    }

    /// This peer's uptime as a share of its membership's `age`, in quarters, and at most three.
    pub(crate) fn steadiness(&self, age: u64) -> u8 {
        (4 * (self.uptime_log.uptime + FIRST_UPTIME) / age.saturating_add(DAY)).min(3) as u8
    }
}
