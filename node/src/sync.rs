//! Waiting until the federation has all that this peer shares.

use std::sync::Arc;
use std::time::Duration;

use bibmesh_index::{CallError, IndexError, Refusal, Table};
use bibmesh_query::QueryError;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use crate::error::{NodeError, Result};
use crate::model::ModelKeeper;
use crate::resources::Resources;
use crate::tasks::detached;
use crate::{colleagues, copies};

/// Without a time limit from the caller, a sync continues while it makes progress, which takes
/// minutes for a large collection. It gives up after this long without progress.
const LONGEST_STALL: Duration = Duration::from_secs(30);
const LONGEST: Duration = Duration::from_secs(24 * 3600);

/// Why an attempt failed, if trying again may help.
fn reason_to_retry(resources: &Resources, table: &Table, error: NodeError) -> Result<String> {
    match error {
        NodeError::Query(QueryError::Index(IndexError::Undelivered { waiting_for, .. })) => {
            let is_expulsion = |error: &CallError| {
                matches!(error, CallError::Refused(Refusal::Revoked | Refusal::UsedTicket))
            };
            if let Some((_, error)) = waiting_for.iter().find(|(_, error)| is_expulsion(error)) {
                return Err(NodeError::Refused(error.to_string()));
            }
            let roster = table.roster();
            let silent = waiting_for.iter().map(|(member, error)| {
                format!("{}, {error}", colleagues::name_of(resources, &roster, *member))
            });
            let silent =
                Some(silent.collect::<Vec<_>>().join("; ")).filter(|names| !names.is_empty());
            Ok(format!("waiting for {}", silent.as_deref().unwrap_or("more members to be online")))
        }
        NodeError::Query(
            QueryError::OutOfReach(_)
            | QueryError::Colleague(_)
            | QueryError::Index(IndexError::CatchingUp(_)),
        ) => Ok(error.to_string()),
        other => Err(other),
    }
}

/// With `available`, it waits only for the members that are online.
pub(crate) async fn sync(
    resources: &Arc<Resources>,
    model: &Arc<ModelKeeper>,
    time_allowed: Option<Duration>,
    available: bool,
) -> Result<()> {
    let start = Instant::now();
    crate::leave_notice::deliver(resources).await?;
    // The papers go first, as embedding them may take far longer.
    colleagues::introduce(resources).await?;
    let left = || time_allowed.map(|allowed| allowed.saturating_sub(start.elapsed()));
    publish_all(resources, time_allowed, available).await?;
    if resources.table().is_some_and(|it| !it.roster().colleagues(it.me()).is_empty()) {
        let copying = async {
            copies::keep(resources).await?;
            resources.peer().colleagues().catch_up().await?;
            copies::await_second(resources).await
        };
        let late = |_| {
            NodeError::Network(
                "the papers are synced, but not all PDFs are copied yet; that goes on from here"
                    .into(),
            )
        };
        timeout(left().unwrap_or(LONGEST).min(LONGEST), copying).await.map_err(late)??;
    }
    crate::space::tidy_aside(&Arc::downgrade(resources)).await;
    if !model.has_model() {
        return Ok(());
    }
    let late = |_| {
        NodeError::Network(
            "the papers are published, but not all are embedded yet; that goes on from here".into(),
        )
    };
    timeout(left().unwrap_or(LONGEST).min(LONGEST), model.embed()).await.map_err(late)??;
    publish_all(resources, left(), available).await
}

async fn publish_all(
    resources: &Arc<Resources>,
    time_allowed: Option<Duration>,
    available: bool,
) -> Result<()> {
    let Some(table) = resources.table() else { return Ok(()) };
    if !table.roster().is_member(table.me()) {
        return Err(NodeError::Refused(
            resources.expulsion().await.unwrap_or(Refusal::Revoked).to_string(),
        ));
    }
    let allowed = time_allowed.unwrap_or(LONGEST).min(LONGEST);
    let deadline = Instant::now() + allowed;
    if resources.is_serving() {
        let settler = table.clone();
        let settling = detached(resources, |_| async move { Ok(settler.settle().await?) });
        timeout((allowed / 4).min(resources.settings.timeout), settling).await.ok().transpose()?;
    }

    let (mut reason, mut stuck) = ("the time is up".to_owned(), None::<(Instant, _)>);
    while Instant::now() < deadline {
        let attempt = detached(resources, |resources| async move {
            if let Some(table) = resources.table() {
                table.publish_card(resources.card()).await?;
            }
            let peer = resources.peer();
            Ok(if available {
                peer.publisher().sync_available().await
            } else {
                peer.publisher().sync().await
            }?)
        });
        match timeout_at(deadline, attempt).await {
            Ok(Ok(())) => return Ok(()),
            Ok(Err(error)) => reason = reason_to_retry(resources, &table, error)?,
            Err(_) => break,
        }
        let left = (resources.peer().publisher().backlog()?, table.health()?.pending);
        stuck.take_if(|(_, then)| left < *then);
        let (since, _) = stuck.get_or_insert((Instant::now(), left));
        if time_allowed.is_none() && since.elapsed() > LONGEST_STALL {
            break;
        }
        sleep(resources.settings.hedge_delay).await;
    }
    let advice = if available {
        ""
    } else {
        "; `bibmesh sync --available` waits only for the members that are online"
    };
    Err(NodeError::Network(format!(
        "not everything is acknowledged yet: {reason}; nothing is lost, and publishing goes on from here{advice}"
    )))
}
