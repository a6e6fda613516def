//! The background tasks of a serving peer.

use std::sync::{Arc, Weak};
use std::time::Duration;

use bibmesh_index::{IndexError, Roster, Table};
use bibmesh_query::{Peer, QueryError};
use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::follow::keep_following;
use crate::leave_notice::keep_delivering;
use crate::model::{ModelKeeper, keep_embedding};
use crate::resources::Resources;
use crate::{federation_file, space};

/// The first pause after a publication failed. It doubles up to the upkeep interval.
const FIRST_PAUSE: Duration = Duration::from_millis(250);

/// The state kept for other peers' watches is tidied at least once per this many upkeep rounds.
const TIDY_EVERY: u32 = 5;

/// The tasks for the current federation. They end when they are dropped.
pub(crate) struct BackgroundTasks {
    resources: Arc<Resources>,
    model: Arc<ModelKeeper>,
    tasks: Mutex<JoinSet<()>>,
}

impl BackgroundTasks {
    pub(crate) fn new(resources: Arc<Resources>, model: Arc<ModelKeeper>) -> Self {
        Self { resources, model, tasks: Mutex::default() }
    }

    /// Ends the tasks, and starts new ones if the peer serves in a federation.
    pub(crate) fn restart(&self) {
        let (resources, mut tasks) = (&self.resources, JoinSet::new());
        if let Some(table) = resources.table().filter(|_| resources.is_serving()) {
            let (keeper, peer) = (table.clone(), resources.peer());
            tasks.spawn(async move { keeper.keep_up().await });
            tasks.spawn(keep_publishing(
                peer.clone(),
                table.clone(),
                resources.changed.clone(),
                Arc::downgrade(resources),
            ));
            tasks.spawn(keep_watching(peer.clone(), table.clone()));
            tasks.spawn(async move {
                if let Some(mirroring) = peer.mirroring() {
                    mirroring.keep_up().await;
                }
            });
            tasks.spawn(keep_copies(Arc::downgrade(resources)));
            tasks.spawn(keep_delivering(Arc::downgrade(resources)));
            tasks.spawn(keep_card(Arc::downgrade(resources), table));
            tasks.spawn(keep_following(Arc::downgrade(resources)));
            tasks.spawn(keep_embedding(Arc::downgrade(&self.model)));
        }
        *self.tasks.lock() = tasks;
    }

    /// Returns once the tasks have ended.
    pub(crate) async fn stop(&self) {
        let mut tasks = std::mem::take(&mut *self.tasks.lock());
        tasks.shutdown().await;
    }
}

/// Waits for a roster change and then a moment longer, because changes come in bursts.
async fn after_news(news: &mut watch::Receiver<Roster>) {
    let _ = news.changed().await;
    sleep(FIRST_PAUSE).await;
}

/// Publishes on every change, when a member returns, and on a timer. Then it tidies the home.
async fn keep_publishing(
    peer: Arc<Peer>,
    table: Arc<Table>,
    changed: Arc<Notify>,
    resources: Weak<Resources>,
) {
    let (mut news, interval, mut pause) = (table.news(), table.settings().upkeep, FIRST_PAUSE);
    loop {
        news.mark_unchanged();
        let outcome = peer.publisher().publish().await.inspect_err(|error| match error {
            QueryError::Index(IndexError::Undelivered { .. })
            | QueryError::OutOfReach(_)
            | QueryError::Colleague(_) => {}
            _ if pause > FIRST_PAUSE => {}
            _ => tracing::warn!(%error, "publishing will be tried again"),
        });
        space::tidy_aside(&resources).await;
        // A colleague may have renamed the group, or attached a file.
        if let Some(resources) = resources.upgrade() {
            let _ = table.publish_card(resources.card()).await;
            resources.published.notify_one();
        }
        let is_published = outcome.is_ok();
        let wait = if outcome.is_ok() { interval } else { pause };
        pause = if outcome.is_ok() { FIRST_PAUSE } else { (2 * pause).min(interval) };
        tokio::select! {
            () = changed.notified() => {}
            () = peer.colleagues().arrival() => {}
            () = peer.publisher().stale_links(), if is_published => {}
            () = after_news(&mut news) => {}
            () = sleep(wait) => {}
        }
    }
}

/// Collects the events that others have passed on, and tidies up after others' watches.
async fn keep_watching(peer: Arc<Peer>, table: Arc<Table>) {
    let mut news = table.news();
    loop {
        news.mark_unchanged();
        let collected = peer.subscriber().collect_events(None, true).await;
        if let Err(error) = collected.and(peer.matcher().tidy_watches().await) {
            tracing::debug!(%error, "updating the watches will be tried again");
        }
        // Tidying may walk every chain, which is too much to do on every roster change.
        let pause = table.settings().upkeep / 12;
        sleep(pause).await;
        let _ = timeout(TIDY_EVERY * table.settings().upkeep, after_news(&mut news)).await;
    }
}

/// Fetches colleagues' files after each publication.
async fn keep_copies(resources: Weak<Resources>) {
    let Some(published) = resources.upgrade().map(|it| it.published.clone()) else { return };
    loop {
        published.notified().await;
        let Some(resources) = resources.upgrade() else { return };
        if let Err(error) = crate::copies::keep(&resources).await {
            tracing::warn!(%error, "a colleague's file could not be copied");
        }
    }
}

/// Tells the federation whenever this peer's addresses change, and saves the history of searches
/// and the spare roster.
async fn keep_card(resources: Weak<Resources>, table: Arc<Table>) {
    let Some(mut addresses) = resources.upgrade().map(|resources| resources.network.addresses())
    else {
        return;
    };
    let mut news = table.news();
    while let Some(resources) = resources.upgrade() {
        let saved = resources.home.update(|state| state.history = resources.peer().history());
        let saved = saved.and(federation_file::keep_spare(&resources.home, &table));
        let card = resources.card();
        drop(resources);
        if let Err(error) = saved.and(table.publish_card(card).await.map_err(Into::into)) {
            tracing::warn!(%error, "this peer's card could not be renewed");
        }
        let size = table.roster().size();
        let joining = async { news.wait_for(|roster| roster.size() != size).await.is_ok() };
        tokio::select! {
            _ = joining => {}
            changed = timeout(table.settings().upkeep, addresses.changed()) => if let Ok(Err(_)) = changed {
                return;
            },
        }
        // An interface that comes up brings several addresses, a moment apart.
        sleep(FIRST_PAUSE).await;
    }
}
