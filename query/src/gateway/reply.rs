//! What comes of asking for one group's papers.

use std::collections::BTreeSet;

use bibmesh_index::{CallError, MemberId, Roster};

use crate::inquiry::{Finding, Inquiry};
use crate::mirror::Held;
use crate::mirror::locate::Located;
use crate::sketch_lists::Sketched;

/// The groups whose newest editions had no part in an answer.
#[derive(Default)]
pub(crate) struct Unheard {
    pub(crate) silent: BTreeSet<MemberId>,
    /// There were too many to ask them all.
    pub(crate) unasked: BTreeSet<MemberId>,
}

impl Unheard {
    pub(crate) fn among(&self, groups: &BTreeSet<MemberId>) -> Self {
        Self { silent: &self.silent & groups, unasked: &self.unasked & groups }
    }
}

/// One group's answer, and where it came from.
#[derive(Default)]
pub(crate) struct Reply {
    pub(crate) finding: Option<Finding>,
    /// Whether the group answered itself.
    pub(crate) is_direct: bool,
    /// The copy that the answer is from, unless it is the group's own.
    pub(crate) copy: Option<Located>,
    /// Why neither the group nor a current copy answered.
    pub(crate) error: Option<CallError>,
}

impl Reply {
    pub(super) fn direct(finding: Finding) -> Self {
        Self { finding: Some(finding), is_direct: true, ..Self::default() }
    }

    pub(super) fn silence() -> Self {
        Self { error: Some(CallError::Silent), ..Self::default() }
    }

    pub(super) fn of_copy(
        finding: Finding,
        copy: Located,
        roster: &Roster,
        group: MemberId,
    ) -> Self {
        let has_sketches = match finding {
            Finding::Search(_, Some(used)) | Finding::Matches(_, Some(used)) => {
                used == Sketched::of(roster, group).digest
            }
            _ => true,
        };
        let error = (!copy.is_current || !has_sketches).then_some(CallError::Silent);
        Self { finding: Some(finding), is_direct: false, copy: Some(copy), error }
    }

    pub(super) async fn of_own_mirror(
        held: &Held,
        roster: &Roster,
        group: MemberId,
        inquiry: &Inquiry,
    ) -> Self {
        let Some(stamp) = held.stamp(group) else { return Self::silence() };
        let copy = Located { holder: None, stamp, is_current: stamp.is_current(roster, group) };
        match held.inquire(Some(group), inquiry.clone()).await {
            Ok(finding) => Self::of_copy(finding, copy, roster, group),
            Err(_) => Self::silence(),
        }
    }
}
