//! Whose papers a search wants, and whose it does not.

use bibmesh_index::{MemberId, Roster};
use bibmesh_ontology::text::squeeze;
use bibmesh_store::Test;

use super::Search;
use super::words::{Manner, Words};
use crate::error::{QueryError, Result};
use crate::holder::HolderId;

#[derive(Clone, Default, PartialEq)]
pub(super) struct Scope {
    /// The holders whose records are listed.
    pub(super) listed: Vec<HolderId>,
    /// One holder of each list must have a work.
    pub(super) held_by: Vec<Vec<HolderId>>,
    /// No work is listed that one of these holds, or to which this group has given one of these tags.
    pub(super) not_held_by: Vec<HolderId>,
    pub(super) not_tagged: Vec<Test>,
}

impl Scope {
    /// `own` is this group's name, and `federation` its roster with this home's id.
    pub(super) fn of(
        search: &Search,
        words: &Words,
        own: String,
        federation: Option<(&Roster, MemberId)>,
    ) -> Result<Self> {
        let others = federation.into_iter().flat_map(|(roster, me)| {
            roster.other_groups(me).into_iter().map(|it| (HolderId::Member(it), roster.name(it)))
        });
        let all = Vec::from_iter(others.chain([(HolderId::Here, own)]));
        let find = |names: &Vec<String>| {
            Ok(names
                .iter()
                .map(|name| groups_named(&all, name))
                .collect::<Result<Vec<_>>>()?
                .concat())
        };
        let wanted = words.held_by.iter().chain(Some(&search.groups).filter(|it| !it.is_empty()));
        let (held_by, not_held_by) =
            (wanted.map(find).collect::<Result<Vec<_>>>()?, find(&words.not_held_by)?);
        let is_listed = |holder: &HolderId| {
            (held_by.is_empty() || held_by.iter().any(|any| any.contains(holder)))
                && !not_held_by.contains(holder)
                && !(*holder == HolderId::Here && matches!(words.manner, Manner::News(_)))
        };
        let listed = all.iter().map(|(holder, _)| *holder).filter(is_listed).collect();
        Ok(Self { listed, held_by, not_held_by, not_tagged: words.not_tagged.clone() })
    }

    pub(super) fn has_own(&self) -> bool {
        self.listed.contains(&HolderId::Here)
    }

    /// The other groups whose records are listed.
    pub(super) fn groups(&self) -> Vec<MemberId> {
        self.listed.iter().filter_map(|holder| holder.member()).collect()
    }

    /// Whether a holder's matches are listed, or keep others from being listed.
    pub(super) fn counts(&self, holder: HolderId) -> bool {
        self.listed.contains(&holder) || self.not_held_by.contains(&holder)
    }

    /// Whether it depends on other groups' records if a group's record is listed.
    pub(super) fn is_joint(&self) -> bool {
        self.held_by.len() > 1 || !self.not_held_by.is_empty() || !self.not_tagged.is_empty()
    }
}

/// The groups of this name, or else those that have it in their names.
pub(crate) fn groups_named<T: Copy>(groups: &[(T, String)], wanted: &str) -> Result<Vec<T>> {
    let matching = |matches: &dyn Fn(&str) -> bool| {
        let found = groups.iter().filter(|(_, name)| matches(name)).map(|(group, _)| *group);
        Some(found.collect::<Vec<T>>()).filter(|found| !found.is_empty())
    };
    let found = matching(&|name| name == wanted)
        .or_else(|| matching(&|name| squeeze(name) == squeeze(wanted)))
        .or_else(|| matching(&|name| squeeze(name).contains(&squeeze(wanted))));
    found.ok_or_else(|| {
        QueryError::Refused(format!("no group is called `{wanted}`; `bibmesh members` lists them"))
    })
}
