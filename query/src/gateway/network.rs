//! Sends a request to a group if it is online, and otherwise to a mirror of it.

use std::pin::pin;
use std::sync::Arc;

use bibmesh_index::directory::Directory;
use bibmesh_index::{MemberId, Table};
use bibmesh_store::Position;
use futures::future::join_all;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::reply::Reply;
use crate::group_request::{GroupRequest, GroupResponse};
use crate::mirror::locate::locate;
use crate::mirror::notes::shares_nothing;
use crate::mirror::{LocalMirrors, protocol as mirror};
use crate::protocol::{Request, ask, short_timeout};

/// Sends requests to other members. Only a federation-wide [`Gateway`](super::Gateway) gives one.
#[derive(Clone, Copy)]
pub(crate) struct Network<'a> {
    table: &'a Arc<Table>,
    directory: &'a Directory,
    held: &'a LocalMirrors,
}

impl<'a> Network<'a> {
    pub(super) fn new(
        table: &'a Arc<Table>,
        directory: &'a Directory,
        held: &'a LocalMirrors,
    ) -> Self {
        Self { table, directory, held }
    }

    pub(crate) fn table(self) -> &'a Arc<Table> {
        self.table
    }

    pub(crate) fn directory(self) -> &'a Directory {
        self.directory
    }

    pub(crate) fn held(self) -> &'a LocalMirrors {
        self.held
    }

    /// Asks the other homes of a group one by one, until one has what its speaker has published.
    async fn ask_colleagues_of(
        &self,
        speaker: MemberId,
        group_request: &GroupRequest,
    ) -> Option<GroupResponse> {
        let (table, roster) = (self.table, self.table.roster());
        let request =
            Request::AskAt(Position(roster.voice(speaker)?.covers), group_request.clone());
        for home in roster.colleagues(speaker).into_iter().filter(|home| !table.suspects(*home)) {
            if let Ok(response) = short_timeout(table, home, ask(table, home, &request)).await {
                return Some(response);
            }
        }
        None
    }

    async fn ask_mirror(&self, group: MemberId, group_request: &GroupRequest) -> Option<Reply> {
        let (Self { table, held, .. }, roster) = (*self, self.table.roster());
        if shares_nothing(&roster, group) {
            return Some(Reply { response: Some(GroupResponse::default()), ..Reply::default() });
        }
        if !held.is_current(&roster, group)
            && let Some(response) = self.ask_colleagues_of(group, group_request).await
        {
            return Some(Reply { response: Some(response), ..Reply::default() });
        }
        let copy = locate(table, held, &roster, &[group].into()).await.remove(&group)?;
        let response: GroupResponse = match copy.holder {
            None => held.answer(Some(group), group_request.clone()).await.ok()?,
            Some(holder) => {
                let request =
                    mirror::Request::Ask((group, copy.stamp.root), group_request.clone().into());
                mirror::ask(table, holder, request).await.ok()?
            }
        };
        Some(Reply::of_copy(response, copy, &roster, group))
    }

    /// Asks a group, falling back on a mirror. If the group seems offline and has no current
    /// mirror, we wait for it only briefly, unless the caller `insists`.
    pub(crate) async fn ask(
        &self,
        group: MemberId,
        group_request: &GroupRequest,
        insists: bool,
    ) -> Reply {
        let (table, request) = (self.table, Request::Ask(group_request.clone()));
        let (was_away, hedge_delay) = (table.suspects(group), table.settings().hedge_delay);
        let mut direct = pin!(ask::<GroupResponse>(table, group, &request));
        // A current mirror here gives the same answer, so the group only gets a head start on it.
        let at_hand = async {
            sleep(table.head_start(group)).await;
            let reply =
                Reply::of_own_mirror(self.held, &table.roster(), group, group_request).await;
            Some(reply).filter(|reply| reply.error.is_none())
        };
        let is_at_hand = self.held.is_current(&table.roster(), group);
        let mut outcome = tokio::select! {
            biased;
            () = std::future::ready(()), if was_away => None,
            outcome = timeout(hedge_delay, &mut direct) => outcome.ok(),
            Some(reply) = at_hand, if is_at_hand => return reply,
        };
        if let Some(Ok(response)) = outcome {
            return Reply::direct(response);
        }
        let mut reply = self.ask_mirror(group, group_request).await.unwrap_or_else(Reply::silence);
        if outcome.is_none() && reply.error.is_some() {
            let waits_in_full = reply.response.is_none() && (insists || !was_away);
            outcome = if waits_in_full {
                Some(direct.await)
            } else {
                timeout(2 * hedge_delay, direct).await.ok()
            };
        }
        match outcome {
            Some(Ok(response)) => return Reply::direct(response),
            Some(Err(error)) => reply.error = reply.error.and(Some(error)),
            None => table.suspect(group),
        }
        reply
    }

    /// Asks all the groups, and leaves out those that have not answered by about `deadline`.
    pub(super) async fn ask_all(
        &self,
        groups: Vec<MemberId>,
        group_request: &GroupRequest,
        deadline: Instant,
    ) -> Vec<(MemberId, Reply)> {
        let hedge_delay = self.table.settings().hedge_delay;
        let deadline =
            deadline.clamp(Instant::now() + hedge_delay, Instant::now() + 3 * hedge_delay);
        let ask = async |group| {
            Some((group, timeout_at(deadline, self.ask(group, group_request, false)).await.ok()?))
        };
        join_all(groups.into_iter().map(ask)).await.into_iter().flatten().collect()
    }
}
