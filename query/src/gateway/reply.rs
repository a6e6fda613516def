//! The outcome of asking for one group's papers.

use std::collections::BTreeSet;

use bibmesh_index::{CallError, MemberId, Roster};

use crate::group_request::{GroupRequest, GroupResponse};
use crate::mirror::LocalMirrors;
use crate::mirror::locate::MirrorLocation;
use crate::sketch_lists::Sketched;

/// The groups whose newest editions had no part in an answer.
#[derive(Default)]
pub(crate) struct MissedGroups {
    pub(crate) silent: BTreeSet<MemberId>,
    /// The groups that were skipped because there were too many to ask.
    pub(crate) unasked: BTreeSet<MemberId>,
}

impl MissedGroups {
    pub(crate) fn among(&self, groups: &BTreeSet<MemberId>) -> Self {
        Self { silent: &self.silent & groups, unasked: &self.unasked & groups }
    }
}

/// One group's answer, and where it came from.
#[derive(Default)]
pub(crate) struct Reply {
    pub(crate) response: Option<GroupResponse>,
    /// Whether the group answered itself.
    pub(crate) is_direct: bool,
    /// The copy that the answer is from, unless it is the group's own.
    pub(crate) copy: Option<MirrorLocation>,
    /// Why neither the group nor a current copy answered.
    pub(crate) error: Option<CallError>,
}

impl Reply {
    pub(super) fn direct(response: GroupResponse) -> Self {
        Self { response: Some(response), is_direct: true, ..Self::default() }
    }

    pub(crate) fn silence() -> Self {
        Self { error: Some(CallError::Silent), ..Self::default() }
    }

    pub(super) fn of_copy(
        response: GroupResponse,
        copy: MirrorLocation,
        roster: &Roster,
        group: MemberId,
    ) -> Self {
        let has_sketches = match response {
            GroupResponse::Search(_, Some(used)) | GroupResponse::Matches(_, Some(used)) => {
                used == Sketched::of(roster, group).digest
            }
            _ => true,
        };
        let error = (!copy.is_current || !has_sketches).then_some(CallError::Silent);
        Self { response: Some(response), is_direct: false, copy: Some(copy), error }
    }

    pub(super) async fn of_own_mirror(
        held: &LocalMirrors,
        roster: &Roster,
        group: MemberId,
        group_request: &GroupRequest,
    ) -> Self {
        let Some(stamp) = held.stamp(group) else { return Self::silence() };
        let copy =
            MirrorLocation { holder: None, stamp, is_current: stamp.is_current(roster, group) };
        match held.answer(Some(group), group_request.clone()).await {
            Ok(response) => Self::of_copy(response, copy, roster, group),
            Err(_) => Self::silence(),
        }
    }
}
