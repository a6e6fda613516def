//! Telling a federation that this peer has left it, when no member was up to hear it at the time.

use std::sync::Weak;

use bibmesh_index::MemberId;
use futures::{StreamExt, stream};

use crate::error::Result;
use crate::resources::Resources;
use crate::state::MEMBERS;

/// Tries once to deliver each farewell that waits in the home.
pub(crate) async fn deliver(resources: &Resources) -> Result<()> {
    for farewell in resources.home.state().farewells {
        let tell = |(member, addresses): (MemberId, Vec<String>)| {
            resources
                .network
                .introduce(member, addresses.iter().filter_map(|a| a.parse().ok()).collect());
            farewell.notice.deliver(&*resources.network, member, 10 * resources.settings.patience)
        };
        let replies = stream::iter(farewell.members.clone()).map(tell).buffer_unordered(MEMBERS);
        if replies.any(std::future::ready).await {
            resources.home.update(|state| state.farewells.retain(|other| *other != farewell))?;
        }
    }
    Ok(())
}

/// Tries again and again, for as long as a farewell waits.
pub(crate) async fn keep_delivering(resources: Weak<Resources>) {
    while let Some(resources) =
        resources.upgrade().filter(|resources| !resources.home.state().farewells.is_empty())
    {
        if let Err(error) = deliver(&resources).await {
            tracing::warn!(%error, "a farewell will be tried again");
        }
        let pause = resources.settings.upkeep / 4;
        drop(resources);
        tokio::time::sleep(pause).await;
    }
}
