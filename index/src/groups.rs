//! Groups that have several homes.
//!
//! Each home is a member with its own key, seat and watches. A home that joined with a colleague's
//! ticket is in the group of the home that made the ticket. They have one library, so only one of them
//! publishes it: the group's *speaker*. Nothing is agreed: a home that publishes says in its edition
//! which of the group's changes that covers, and everybody takes the one that covers most.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{MemberId, Roster};

/// What a home says of the library that it publishes for its group.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Voice {
    /// For each of the group's writers, how many of its changes the library has.
    pub covers: BTreeMap<u64, u64>,
    /// Of how many homes that have left it has all that can be had. Their editions are gone.
    pub departed: usize,
}

impl Voice {
    /// The name of the public note that holds it.
    pub const NOTE: &str = "voice";

    /// Whether its library has all the changes that `other`'s has.
    pub fn has_all_of(&self, other: &Self) -> bool {
        other.covers.iter().all(|(writer, count)| self.covers.get(writer) >= Some(count))
    }
}

impl Roster {
    /// The first home of `member`'s group, which names the group even after it has left.
    pub fn group(&self, member: MemberId) -> MemberId {
        /// Only a forged roster has a longer chain of invitations, as it may be a circle.
        const LONGEST: usize = 256;
        let chain = std::iter::successors(Some(member), |home| self.invited_by_colleague(*home));
        chain.take(LONGEST).last().unwrap_or(member)
    }

    /// The members that are in `member`'s group, in order.
    pub fn homes(&self, member: MemberId) -> Vec<MemberId> {
        let mut homes = self.homes_ever(member).map_or(vec![member], Vec::from);
        homes.retain(|home| self.is_member(*home));
        homes
    }

    /// The other members in `me`'s group.
    pub fn colleagues(&self, me: MemberId) -> Vec<MemberId> {
        self.homes(me).into_iter().filter(|home| *home != me && self.is_member(me)).collect()
    }

    /// Whether two homes are of one group.
    pub fn are_one_group(&self, one: MemberId, other: MemberId) -> bool {
        one == other || self.homes_ever(one).is_some_and(|homes| homes.contains(&other))
    }

    /// The homes that have left `member`'s group, or have been revoked.
    pub fn departed(&self, member: MemberId) -> Vec<MemberId> {
        self.homes_ever(member)
            .into_iter()
            .flatten()
            .copied()
            .filter(|it| self.is_revoked(*it))
            .collect()
    }

    /// What a home has last said of the library that it publishes.
    pub fn voice(&self, home: MemberId) -> Option<Voice> {
        self.edition(home)?.note(Voice::NOTE)
    }

    /// The home whose publication stands for `member`'s group.
    pub fn speaker(&self, member: MemberId) -> MemberId {
        if self.homes_ever(member).is_none() {
            return member;
        }
        let first = self.group(member);
        let merit = |home: &MemberId| {
            let total =
                |voice: &Voice| voice.covers.values().map(|it| u128::from(*it)).sum::<u128>();
            (self.voice(*home).map(|voice| (total(&voice), voice.departed)), *home == first)
        };
        self.homes(member).into_iter().max_by_key(merit).unwrap_or(member)
    }

    /// Whether the speaker may lack something that another home of its group has published.
    pub fn is_divided(&self, member: MemberId) -> bool {
        let speaker = self.voice(self.speaker(member)).unwrap_or_default();
        let mut voices = self.homes(member).into_iter().filter_map(|home| self.voice(home));
        speaker.departed < self.departed(member).len() || voices.any(|it| !speaker.has_all_of(&it))
    }

    /// The speakers of the groups that [are divided](Self::is_divided).
    pub fn divided(&self) -> Vec<MemberId> {
        let groups = self.labs().filter(|group| self.is_divided(*group));
        groups.map(|group| self.speaker(group)).filter(|it| self.is_member(*it)).collect()
    }

    /// The homes that do not speak for their groups. What they have published is not to be read.
    pub fn silent(&self) -> Vec<MemberId> {
        let silent = |group| {
            let speaker = self.speaker(group);
            self.homes(group).into_iter().filter(move |home| *home != speaker)
        };
        self.labs().flat_map(silent).collect()
    }

    /// The speakers of all groups but `me`'s.
    pub fn other_groups(&self, me: MemberId) -> Vec<MemberId> {
        let (mut groups, silent) = (self.others(me), self.silent());
        groups.retain(|it| !silent.contains(it) && !self.are_one_group(me, *it));
        groups
    }
}
