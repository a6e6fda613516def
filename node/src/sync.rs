//! Waiting until the federation has all that this peer shares.

use std::sync::Arc;
use std::time::Duration;

use bibmesh_index::{IndexError, Refusal, Table};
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
            if waiting_for.iter().any(|(_, error)| *error == Refusal::Revoked.into()) {
                return Err(NodeError::Refused(Refusal::Revoked.to_string()));
            }
            let roster = table.roster();
            let silent = waiting_for
                .iter()
                .map(|(member, error)| format!("{}, {error}", roster.name(*member)));
            Ok(format!("waiting for {}", silent.collect::<Vec<_>>().join("; ")))
        }
        NodeError::Query(QueryError::OutOfReach(_)) => Ok(error.to_string()),
        other => Err(other),
    }
}

impl Node {
    /// Returns when all that this peer has to publish or withdraw is acknowledged, and drops its
    /// cached tables. A serving peer also waits, briefly, until it has its seat.
    pub async fn sync(self: &Arc<Self>, time_allowed: Option<Duration>) -> Result<()> {
        let Some(table) = self.table() else { return Ok(()) };
        let allowed = time_allowed.unwrap_or(LONGEST).min(LONGEST);
        let deadline = Instant::now() + allowed;
        if self.is_serving() && self.card().wants_seat {
            let seated = async {
                table.wait_until(|roster, settled| settled && roster.is_seated(table.me())).await;
                table.all_filled().await;
            };
            let _ = timeout((allowed / 4).min(self.settings.timeout), seated).await;
        }

        let (mut reason, mut stuck) = ("the time is up".to_owned(), None::<(Instant, _)>);
        while Instant::now() < deadline {
            let attempt = self.detached(|node| async move {
                if let Some(table) = node.table() {
                    table.show_card(node.card()).await?;
                }
                Ok(node.peer().sync().await?)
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
        Err(NodeError::Network(format!(
            "not everything is acknowledged yet: {reason}; nothing is lost, and publishing goes on from here"
        )))
    }
}
