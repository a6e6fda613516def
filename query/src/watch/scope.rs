//! The years and the groups that a watch is limited to.
//!
//! The subscriber applies them as events arrive. As a link of the chain, a span of years would leave
//! a partial match for every paper of those years.

use bibmesh_index::{MemberId, Roster};

use super::news::EventPayload;
use crate::error::Result;
use crate::search::{Words, Years, groups_named};

pub(super) struct Scope {
    years: Vec<Years>,
    /// Groups, each with whether it is to be left out.
    groups: Vec<(MemberId, bool)>,
    /// Whether only the groups that are named count.
    is_closed: bool,
}

impl Scope {
    /// Fails if a name is no group's.
    pub(super) fn check(words: &str, roster: &Roster) -> Result<()> {
        let all = Self::names(roster);
        Self::named(&Words::parse_watch(words))
            .iter()
            .try_for_each(|(it, _)| groups_named(&all, it).map(drop))
    }

    /// The scope of a watch with these words. A name that is no group's any more matches none.
    pub(super) fn of(words: &str, roster: &Roster) -> Self {
        let (words, all) = (Words::parse_watch(words), Self::names(roster));
        let (named, years) = (Self::named(&words), words.years);
        let groups = named.iter().flat_map(|(name, is_left_out)| {
            groups_named(&all, name).into_iter().flatten().map(|group| (group, *is_left_out))
        });
        let is_closed = named.iter().any(|(_, is_left_out)| !is_left_out);
        Self { years, groups: groups.collect(), is_closed }
    }

    /// An event comes from one group, so any of the wanted groups will do.
    fn named(Words { held_by, not_held_by, .. }: &Words) -> Vec<(String, bool)> {
        let wanted = held_by.concat().into_iter().map(|name| (name, false));
        wanted.chain(not_held_by.iter().map(|name| (name.clone(), true))).collect()
    }

    fn names(roster: &Roster) -> Vec<(MemberId, String)> {
        roster.members().into_iter().map(|member| (member, roster.name(member))).collect()
    }

    pub(super) fn includes(&self, publisher: MemberId, news: &EventPayload) -> bool {
        let EventPayload::Paper(paper) = news else { return true };
        let is_within = |Years(first, last): &Years| {
            paper.description.year.is_some_and(|year| (*first..=*last).contains(&year))
        };
        self.years.iter().all(is_within)
            && !self.groups.contains(&(publisher, true))
            && (!self.is_closed || self.groups.contains(&(publisher, false)))
    }
}
