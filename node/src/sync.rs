//! Waiting until the federation has all that this peer shares.

use std::sync::Arc;
use std::time::Duration;

use bibmesh_index::{CallError, IndexError, Refusal, Table};
use bibmesh_query::QueryError;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use crate::Node;
use crate::error::{NodeError, Result};

/// Without a time limit of the caller's, a sync goes on for as long as it gets anywhere, which for
/// a large collection is minutes, and waits this long for peers that do not answer.
const PATIENCE: Duration = Duration::from_secs(30);
const LONGEST: Duration = Duration::from_secs(24 * 3600);

/// Why an attempt failed, if trying again may help.
fn obstacle(table: &Table, error: NodeError) -> Result<String> {
    match error {
        NodeError::Query(QueryError::Index(IndexError::Undelivered { waiting_for, .. })) => {
            let is_rebuff = |error: &CallError| {
                matches!(error, CallError::Refused(Refusal::Revoked | Refusal::UsedTicket))
            };
            if let Some((_, error)) = waiting_for.iter().find(|(_, error)| is_rebuff(error)) {
                return Err(NodeError::Refused(error.to_string()));
            }
            let roster = table.roster();
            let silent = waiting_for
                .iter()
                .map(|(member, error)| format!("{}, {error}", roster.name(*member)));
            let silent =
                Some(silent.collect::<Vec<_>>().join("; ")).filter(|names| !names.is_empty());
            Ok(format!("waiting for {}", silent.as_deref().unwrap_or("more members to be up")))
        }
        NodeError::Query(QueryError::OutOfReach(_)) => Ok(error.to_string()),
        other => Err(other),
    }
}

impl Node {
    /// Returns when all that this peer has to publish or withdraw is acknowledged, the members that
    /// are up have their mirrors of it, and it has its mirrors of them. It drops its cached tables.
    /// With a model it also embeds its papers, and publishes and fetches sketches.
    pub async fn sync(self: &Arc<Self>, time_allowed: Option<Duration>) -> Result<()> {
        self.sync_with(time_allowed, false).await
    }

    /// As [`Node::sync`], but content once the members that are up have everything.
    pub async fn sync_available(self: &Arc<Self>, time_allowed: Option<Duration>) -> Result<()> {
        self.sync_with(time_allowed, true).await
    }

    async fn sync_with(
        self: &Arc<Self>,
        time_allowed: Option<Duration>,
        available: bool,
    ) -> Result<()> {
        let start = Instant::now();
        crate::farewell::deliver(self).await?;
        // The papers go first, as embedding them may take far longer.
        self.publish_all(time_allowed, available).await?;
        if !self.has_model() {
            return Ok(());
        }
        let left = || time_allowed.map(|allowed| allowed.saturating_sub(start.elapsed()));
        let late = |_| {
            NodeError::Network(
                "the papers are published, but not all are embedded yet; that goes on from here"
                    .into(),
            )
        };
        timeout(left().unwrap_or(LONGEST).min(LONGEST), self.embed()).await.map_err(late)??;
        self.publish_all(left(), available).await
    }

    async fn publish_all(
        self: &Arc<Self>,
        time_allowed: Option<Duration>,
        available: bool,
    ) -> Result<()> {
        let Some(table) = self.table() else { return Ok(()) };
        if !table.roster().is_member(table.me()) {
            return Err(NodeError::Refused(
                self.rebuff().await.unwrap_or(Refusal::Revoked).to_string(),
            ));
        }
        let allowed = time_allowed.unwrap_or(LONGEST).min(LONGEST);
        let deadline = Instant::now() + allowed;
        if self.is_serving() {
            let settler = table.clone();
            let settling = self.detached(|_| async move { Ok(settler.settle().await?) });
            timeout((allowed / 4).min(self.settings.timeout), settling).await.ok().transpose()?;
        }

        let (mut reason, mut stuck) = ("the time is up".to_owned(), None::<(Instant, _)>);
        while Instant::now() < deadline {
            let attempt = self.detached(|node| async move {
                if let Some(table) = node.table() {
                    table.show_card(node.card()).await?;
                }
                let peer = node.peer();
                Ok(if available { peer.sync_available().await } else { peer.sync().await }?)
            });
            match timeout_at(deadline, attempt).await {
                Ok(Ok(())) => return Ok(()),
                Ok(Err(error)) => reason = obstacle(&table, error)?,
                Err(_) => break,
            }
            let left = (self.peer().backlog()?, table.health()?.pending);
            stuck.take_if(|(_, then)| left < *then);
            let (since, _) = stuck.get_or_insert((Instant::now(), left));
            if time_allowed.is_none() && since.elapsed() > PATIENCE {
                break;
            }
            sleep(self.settings.patience).await;
        }
        let advice = if available {
            ""
        } else {
            "; `bibmesh sync --available` waits only for the members that are up"
        };
        Err(NodeError::Network(format!(
            "not everything is acknowledged yet: {reason}; nothing is lost, and publishing goes on from here{advice}"
        )))
    }
}
