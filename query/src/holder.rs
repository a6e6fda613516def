//! Who holds a paper. Two groups may have the same name, so names are for display only.

use std::fmt;

use bibmesh_index::{MemberId, Roster};
use bibmesh_ontology::Paper;
use serde::{Deserialize, Serialize};

/// Identifies a holder. As text it is `here` or a peer id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum HolderId {
    /// This home.
    Here,
    /// Another member.
    Member(MemberId),
}

impl HolderId {
    /// The member, unless it is this home.
    pub fn member(self) -> Option<MemberId> {
        match self {
            Self::Here => None,
            Self::Member(member) => Some(member),
        }
    }
}

impl fmt::Display for HolderId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Here => f.write_str("here"),
            Self::Member(member) => member.fmt(f),
        }
    }
}

impl From<HolderId> for String {
    fn from(id: HolderId) -> Self {
        id.to_string()
    }
}

impl TryFrom<String> for HolderId {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if text == "here" { Ok(Self::Here) } else { text.parse().map(Self::Member) }
    }
}

/// A group that holds a paper. Holders are ordered by their names.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Holder {
    /// What the group calls itself.
    pub name: String,
    /// Which group it is.
    pub id: HolderId,
}

impl Holder {
    pub(crate) fn member(roster: &Roster, member: MemberId) -> Self {
        Self { name: roster.name(member), id: HolderId::Member(member) }
    }

    /// Whether it is this home.
    pub fn is_here(&self) -> bool {
        self.id == HolderId::Here
    }
}

/// One group's record of a paper.
#[derive(Clone, Debug, PartialEq)]
pub struct GroupRecord {
    /// The group.
    pub holder: Holder,
    /// The group's version of the paper, without its citations.
    pub paper: Paper,
}

impl GroupRecord {
    pub(crate) fn all_of(holder: &Holder, papers: Vec<Paper>) -> impl Iterator<Item = Self> {
        papers.into_iter().map(|paper| Self { holder: holder.clone(), paper })
    }
}
