//! Putting a question to other members: to a group if it is up, and else to a mirror of it.

use std::pin::pin;
use std::sync::Arc;

use bibmesh_index::directory::Directory;
use bibmesh_index::{MemberId, Table};
use futures::future::join_all;
use tokio::time::{Instant, timeout, timeout_at};

use super::reply::Reply;
use crate::inquiry::{Finding, Inquiry};
use crate::mirror::locate::locate;
use crate::mirror::notes::shares_nothing;
use crate::mirror::{Held, protocol as mirror};
use crate::protocol::{Request, ask};

/// The means to send questions. Only a [`Gateway`](super::Gateway) for the federation gives one.
#[derive(Clone, Copy)]
pub(crate) struct Network<'a> {
    table: &'a Arc<Table>,
    directory: &'a Directory,
    held: &'a Held,
}

impl<'a> Network<'a> {
    pub(super) fn new(table: &'a Arc<Table>, directory: &'a Directory, held: &'a Held) -> Self {
        Self { table, directory, held }
    }

    pub(crate) fn table(self) -> &'a Arc<Table> {
        self.table
    }

    pub(crate) fn directory(self) -> &'a Directory {
        self.directory
    }

    pub(crate) fn held(self) -> &'a Held {
        self.held
    }

    async fn ask_mirror(&self, group: MemberId, inquiry: &Inquiry) -> Option<Reply> {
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
        Some(Reply::of_copy(finding, copy, &roster, group))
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
        let mut reply = self.ask_mirror(group, inquiry).await.unwrap_or_else(Reply::silence);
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

    /// Goes without those that have not answered by about `deadline`.
    pub(super) async fn ask_all(
        &self,
        groups: Vec<MemberId>,
        inquiry: &Inquiry,
        deadline: Instant,
    ) -> Vec<(MemberId, Reply)> {
        let patience = self.table.settings().patience;
        let deadline = deadline.clamp(Instant::now() + patience, Instant::now() + 3 * patience);
        let ask = async |group| {
            Some((group, timeout_at(deadline, self.ask(group, inquiry, false)).await.ok()?))
        };
        join_all(groups.into_iter().map(ask)).await.into_iter().flatten().collect()
    }
}
