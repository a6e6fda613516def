//! Telling a federation that this peer has left it, if no member was online at the time.

use std::sync::Weak;

use bibmesh_index::MemberId;
use futures::{StreamExt, stream};

use crate::error::Result;
use crate::resources::Resources;
use crate::state::MEMBERS;

/// Tries once to deliver each leave notice that is stored in the home.
pub(crate) async fn deliver(resources: &Resources) -> Result<()> {
    for leave_notice in resources.home.state().leave_notices {
        let tell = |(member, addresses): (MemberId, Vec<String>)| {
            resources
                .network
                .introduce(member, addresses.iter().filter_map(|a| a.parse().ok()).collect());
            leave_notice.notice.deliver(
                &*resources.network,
                member,
                10 * resources.settings.hedge_delay,
            )
        };
        let replies =
            stream::iter(leave_notice.members.clone()).map(tell).buffer_unordered(MEMBERS);
        if replies.any(std::future::ready).await {
            resources
                .home
                .update(|state| state.leave_notices.retain(|other| *other != leave_notice))?;
        }
    }
    Ok(())
}

/// Retries for as long as a leave notice is undelivered.
pub(crate) async fn keep_delivering(resources: Weak<Resources>) {
    while let Some(resources) =
        resources.upgrade().filter(|resources| !resources.home.state().leave_notices.is_empty())
    {
        if let Err(error) = deliver(&resources).await {
            tracing::warn!(%error, "the notice of leaving will be tried again");
        }
        let pause = resources.settings.upkeep / 4;
        drop(resources);
        tokio::time::sleep(pause).await;
    }
}
