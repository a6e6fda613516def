//! Getting one group's answer: from the group if it is up, and else from a mirror.

use std::collections::{BTreeMap, BTreeSet};
use std::pin::pin;

use bibmesh_index::{CallError, MemberId, Table};
use futures::future::join_all;
use tokio::time::{Instant, timeout, timeout_at};

use crate::inquiry::{Finding, Inquiry};
use crate::mirror::locate::{Located, locate};
use crate::mirror::notes::Share;
use crate::mirror::notes::shares_nothing;
use crate::mirror::{Held, protocol as mirror};
use crate::protocol::{Request, ask};
use crate::sketch_lists::Sketched;

/// How many groups without a mirror here are consulted about a prefix, or for their matches.
const MOST_CONSULTED: usize = 256;

/// The groups whose newest editions had no part in an answer.
#[derive(Default)]
pub(super) struct Unheard {
    pub(super) silent: BTreeSet<MemberId>,
    /// There were too many to ask them all.
    pub(super) unasked: BTreeSet<MemberId>,
}

impl Unheard {
    pub(super) fn among(&self, groups: &BTreeSet<MemberId>) -> Self {
        Self { silent: &self.silent & groups, unasked: &self.unasked & groups }
    }
}

/// What came of asking for one group's papers.
#[derive(Default)]
pub(crate) struct Reply {
    pub(crate) finding: Option<Finding>,
    /// Whether the group answered itself.
    pub(crate) is_direct: bool,
    /// The copy that the answer is from, unless it is the group's own.
    pub(super) copy: Option<Located>,
    /// Why neither the group nor a current copy answered.
    pub(crate) error: Option<CallError>,
}

impl Reply {
    fn direct(finding: Finding) -> Self {
        Self { finding: Some(finding), is_direct: true, ..Self::default() }
    }

    fn failed(error: CallError) -> Self {
        Self { error: Some(error), ..Self::default() }
    }
}

/// The ways to the other groups' papers.
#[derive(Clone, Copy)]
pub(crate) struct Groups<'a> {
    pub(crate) table: &'a Table,
    pub(crate) held: &'a Held,
    /// After which a consultation goes without those that have not answered.
    pub(crate) deadline: Instant,
}

impl Groups<'_> {
    pub(crate) async fn ask_mirror(&self, group: MemberId, inquiry: &Inquiry) -> Option<Reply> {
        let (Self { table, held, .. }, roster) = (*self, self.table.roster());
        if shares_nothing(&roster, group) {
            return Some(Reply { finding: Some(Finding::default()), ..Reply::default() });
        }
        let copy = locate(table, held, &roster, &[group].into()).await.remove(&group)?;
        let finding: Finding = match copy.holder {
            None => held.inquire(Some(group), inquiry.clone()).await.ok()?,
            Some(holder) => {
                let request = mirror::Request::Inquire((group, copy.stamp.root), inquiry.clone());
                mirror::ask(table, holder, request).await.ok()?
            }
        };
        let has_sketches =
            finding.sketches.is_none_or(|used| used == Sketched::of(&roster, group).digest);
        let error = (!copy.is_current || !has_sketches).then_some(CallError::Silent);
        Some(Reply { finding: Some(finding), is_direct: false, copy: Some(copy), error })
    }

    /// A group that seems to be away, and has no current mirror, gets a moment unless the caller
    /// `insists`.
    pub(crate) async fn ask(&self, group: MemberId, inquiry: &Inquiry, insists: bool) -> Reply {
        let (table, request) = (self.table, Request::Inquire(inquiry.clone()));
        let (was_away, patience) = (table.suspects(group), table.settings().patience);
        let mut direct = pin!(ask::<Finding>(table, group, &request));
        let mut outcome = if was_away { None } else { timeout(patience, &mut direct).await.ok() };
        if let Some(Ok(finding)) = outcome {
            return Reply::direct(finding);
        }
        let mut reply =
            self.ask_mirror(group, inquiry).await.unwrap_or(Reply::failed(CallError::Silent));
        if outcome.is_none() && reply.error.is_some() {
            let is_patient = reply.finding.is_none() && (insists || !was_away);
            outcome = if is_patient {
                Some(direct.await)
            } else {
                timeout(2 * patience, direct).await.ok()
            };
        }
        match outcome {
            Some(Ok(finding)) => return Reply::direct(finding),
            Some(Err(error)) => reply.error = reply.error.and(Some(error)),
            None => table.suspect(group),
        }
        reply
    }

    /// The other groups that may share papers, the largest first.
    pub(crate) fn sharing(&self) -> Vec<MemberId> {
        let roster = self.table.roster();
        let papers = |group: &MemberId| {
            let edition = roster.edition(*group).filter(|edition| edition.has_interest());
            Share::of(&roster, *group).map(|share| share.contents.papers).or(edition.map(|_| 1))
        };
        let mut groups = roster.others(self.table.me());
        groups.retain(|group| papers(group) > Some(0) || roster.is_unpublished(*group));
        groups.sort_by_cached_key(|group| std::cmp::Reverse(papers(group)));
        groups
    }

    /// Those of which this peer has a current mirror, and the others that can be consulted.
    fn divided(&self) -> (Vec<MemberId>, Vec<MemberId>) {
        let roster = self.table.roster();
        self.sharing().into_iter().partition(|group| self.held.is_current(&roster, *group))
    }

    async fn ask_all(&self, groups: Vec<MemberId>, inquiry: &Inquiry) -> Vec<(MemberId, Reply)> {
        let patience = self.table.settings().patience;
        let deadline =
            self.deadline.clamp(Instant::now() + patience, Instant::now() + 3 * patience);
        let ask = async |group| {
            Some((group, timeout_at(deadline, self.ask(group, inquiry, false)).await.ok()?))
        };
        join_all(groups.into_iter().map(ask)).await.into_iter().flatten().collect()
    }

    /// What the newest edition of each group has for an inquiry, where that can be had. This peer's
    /// own mirrors are preferred, as they cost nobody anything.
    pub(super) async fn consult(&self, inquiry: &Inquiry) -> BTreeMap<MemberId, Finding> {
        let (mirrored, mut others) = self.divided();
        others.truncate(MOST_CONSULTED);
        let mut replies = Vec::new();
        for group in mirrored {
            match self.ask_mirror(group, inquiry).await.filter(|reply| reply.error.is_none()) {
                Some(reply) => replies.push((group, reply)),
                None => others.push(group),
            }
        }
        replies.extend(self.ask_all(others, inquiry).await);
        let current = replies.into_iter().filter(|(_, reply)| reply.error.is_none());
        current.filter_map(|(group, reply)| Some((group, reply.finding?))).collect()
    }

    /// As [`Groups::consult`], where it matters neither which group has what nor how new that is.
    pub(super) async fn consult_together(
        &self,
        inquiry: &Inquiry,
        most_asked: usize,
    ) -> (Vec<Finding>, Unheard) {
        let (held, mut others) = self.divided();
        let unasked = others.drain(most_asked.min(others.len())..).collect();
        let mut silent = BTreeSet::from_iter(others.iter().copied());
        let (mirrored, asked) =
            tokio::join!(self.held.inquire(None, inquiry.clone()), self.ask_all(others, inquiry));
        let mut findings = Vec::new();
        for (group, reply) in asked {
            if reply.error.is_none() {
                silent.remove(&group);
            }
            findings.extend(reply.finding);
        }
        match mirrored {
            Ok(finding) => findings.push(finding),
            Err(_) => silent.extend(held),
        }
        (findings, Unheard { silent, unasked })
    }
}
