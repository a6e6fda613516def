//! Delivering what a peer has written to the table, with an edition that names its watches.

use bibmesh_index::{IndexError, Table};

use super::backlog::watches_of;
use super::subscription::note_watches;
use crate::error::{QueryError, Result};

/// Delivers what has been written, and returns once that is acknowledged.
pub(crate) async fn deliver(table: &Table) -> Result<()> {
    let watches = note_watches(table).await?;
    let delivery = table.deliver().await;
    // A publisher that meets this peer must see at once that there are watches it does not know.
    if watches_of(&table.roster(), table.me()) != Some(watches) {
        table.announce().await?;
    }
    Ok(delivery.map(drop)?)
}

/// Whether a delivery is acknowledged. Waiting for offline members is not an error.
pub(crate) fn is_acknowledged(delivery: Result<()>) -> Result<bool> {
    match delivery {
        Err(QueryError::Index(IndexError::Undelivered { .. })) => Ok(false),
        other => other.map(|()| true),
    }
}
