//! Telling a federation that this peer has left it, when no member was up to hear it at the time.

use std::sync::Weak;

use bibmesh_index::{Farewell, MemberId, Table};
use futures::{StreamExt, stream};
use serde::{Deserialize, Serialize};

use crate::Node;
use crate::error::Result;

/// How many members are tried, of which one is enough.
const MEMBERS: usize = 64;

/// A farewell, and where the members were that may take it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Undelivered {
    notice: Farewell,
    members: Vec<(MemberId, Vec<String>)>,
}

impl Undelivered {
    pub(crate) fn of(table: &Table) -> Self {
        let roster = table.roster();
        let address = |member| Some((member, roster.card(member)?.addresses.clone()));
        let members = roster.others(table.me()).into_iter().filter_map(address);
        let members = members.filter(|(_, addresses)| !addresses.is_empty()).take(MEMBERS);
        Self { notice: table.farewell(), members: members.collect() }
    }
}

/// Tries once to deliver each farewell that waits in the home.
pub(crate) async fn deliver(node: &Node) -> Result<()> {
    for farewell in node.home.state().farewells {
        let tell = |(member, addresses): (MemberId, Vec<String>)| {
            node.network
                .introduce(member, addresses.iter().filter_map(|a| a.parse().ok()).collect());
            farewell.notice.deliver(&*node.network, member, 10 * node.settings.patience)
        };
        let replies = stream::iter(farewell.members.clone()).map(tell).buffer_unordered(MEMBERS);
        if replies.any(std::future::ready).await {
            node.home.update(|state| state.farewells.retain(|other| *other != farewell))?;
        }
    }
    Ok(())
}

/// Tries again and again, for as long as a farewell waits.
pub(crate) async fn keep_delivering(node: Weak<Node>) {
    while let Some(node) = node.upgrade().filter(|node| !node.home.state().farewells.is_empty()) {
        if let Err(error) = deliver(&node).await {
            tracing::warn!(%error, "a farewell will be tried again");
        }
        let pause = node.settings.upkeep / 4;
        drop(node);
        tokio::time::sleep(pause).await;
    }
}
