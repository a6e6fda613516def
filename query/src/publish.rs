//! Publishes the knowledge base to the federation. Each published state becomes one edition.

mod directory;

use std::sync::Arc;

use bibmesh_index::triples::{self, Balance};
use bibmesh_index::{IndexError, Note, Standing, Table, Wait};
use bibmesh_store::{Audience, Catalogue, Changes, Contents, Cursor, Snapshot, StoreError};
use tokio::time::Instant;

use self::directory::Update;
use crate::error::{QueryError, Result};
use crate::meaning::Sketcher;
use crate::mirror::notes::{SHARE, Share, WRITTEN, Written, is_written, written};
use crate::resources::Resources;
use crate::watch::{
    Matcher, Subscriber, deliver, forget_changes, forgetting_the_backlog, is_acknowledged,
};

/// Searches and mirrors do not wait for more triples than this to be placed.
const QUICK_BACKLOG: u64 = 10_000;

/// Records the new contents. An edition signed before they are placed marks them as unplaced.
async fn write_share(table: &Table, contents: Contents, last: Share) -> Result<Share> {
    let revision = last.revision + u64::from(contents != last.contents);
    let share =
        Share { contents, revision, is_placed: last.is_placed && contents == last.contents };
    let written: Written = (None, share);
    table.keep(vec![Note::public(SHARE, &share), Note::new(WRITTEN, &written)]).await?;
    Ok(share)
}

/// Forgets how far publishing has come, so that it next compares everything with what is placed.
async fn start_over(table: &Table) -> Result<()> {
    table
        .keep(vec![Note::erase(WRITTEN), directory::forgetting(), forgetting_the_backlog()])
        .await?;
    Ok(triples::forget_cursor(table).await?)
}

/// Takes a publication through its steps; see [`Publisher::publish`].
pub struct Publisher {
    resources: Arc<Resources>,
    sketcher: Arc<Sketcher>,
    matcher: Arc<Matcher>,
    subscriber: Arc<Subscriber>,
    /// Held during a publication.
    publishing: tokio::sync::Mutex<()>,
}

impl Publisher {
    pub(crate) fn new(
        resources: Arc<Resources>,
        sketcher: Arc<Sketcher>,
        matcher: Arc<Matcher>,
        subscriber: Arc<Subscriber>,
    ) -> Self {
        Self { resources, sketcher, matcher, subscriber, publishing: Default::default() }
    }

    /// Publishes what has changed, withdraws what is gone, and returns once all of it is
    /// acknowledged. It fails if too few members are online, though those that are get the changes.
    /// After an error or a crash, the next call resumes the work.
    pub async fn publish(&self) -> Result<()> {
        let Some(table) = &self.resources.table else { return Ok(()) };
        let _exclusive = self.publishing.lock().await;
        let takes_over = table.standing() == Standing::CatchingUp;
        if takes_over {
            table.finish_catching_up().await?;
            start_over(table).await?;
        }
        if triples::cursor::<Cursor>(table)?.is_none() {
            self.withdraw_strays(table).await?;
        }
        let snapshot = self.resources.store.snapshot();
        self.matcher.note_waiting_events(table).await?;
        self.sketcher.write_sketches(table, &snapshot).await?;
        let (version, last) = written(table)?;
        if version != Some(snapshot.version()) {
            let share = self.write_directory(table, &snapshot, last).await?;
            // A peer that has just upgraded finds its own watches only once they are in an edition.
            if self.backlog()? > QUICK_BACKLOG || table.roster().edition(table.me()).is_none() {
                is_acknowledged(deliver(table).await)?;
            }
            self.place_triples(table, &snapshot).await?;
            let share = Share { is_placed: true, ..share };
            let written: Written = (Some(snapshot.version()), share);
            table.keep(vec![Note::public(SHARE, &share), Note::new(WRITTEN, &written)]).await?;
        }
        if takes_over {
            table.take_over().await?;
        }
        self.subscriber.renew_watches(table).await?;
        self.matcher.match_backlog(table, &snapshot).await?;
        deliver(table).await?;
        Ok(table.shrink().await?)
    }

    /// Notices if the knowledge base or the table has been put back from a copy without the other, and
    /// then has the next publication start over. Call it before the knowledge base changes.
    pub async fn check_continuity(&self) -> Result<()> {
        let Some(table) = &self.resources.table else { return Ok(()) };
        let Some(cursor) = triples::cursor(table)? else { return Ok(()) };
        if !self.resources.store.snapshot().continues(cursor, written(table)?.0)? {
            start_over(table).await?;
        }
        Ok(())
    }

    /// Starts a journal of all shared triples, and withdraws the placed ones that are not among them.
    async fn withdraw_strays(&self, table: &Table) -> Result<()> {
        let strays = triples::placed(table).await?;
        let comparing = self.resources.with_store(move |store| {
            let start = store.journal_everything()?;
            let snapshot = store.snapshot();
            let (shared, mut gone) = (snapshot.graph(Audience::Federation)?, Vec::new());
            for triple in strays {
                gone.extend(
                    shared.matching(&triple.clone().map(Some), 1)?.is_empty().then_some(triple),
                );
            }
            Ok::<_, StoreError>((start, gone))
        });
        let (start, gone) = comparing.await?;
        self.matcher.match_watches(table, start, &[], &gone).await?;
        Ok(triples::stage(table, (Vec::new(), gone), &start, Balance::Even).await?)
    }

    /// Publishes only what search routing and mirrors need, for experiments that need no more.
    pub async fn publish_directory(&self) -> Result<()> {
        let Some(table) = &self.resources.table else { return Ok(()) };
        let _exclusive = self.publishing.lock().await;
        let snapshot = self.resources.store.snapshot();
        self.sketcher.write_sketches(table, &snapshot).await?;
        self.write_directory(table, &snapshot, written(table)?.1).await?;
        deliver(table).await
    }

    /// Runs [`Self::publish`] and clears the directory cache. Even if the publication is not
    /// acknowledged, it then updates the mirrors of this group and this peer's mirrors of others.
    pub async fn sync(&self) -> Result<()> {
        let published = self.publish().await;
        self.resources.directory.forget();
        if !matches!(published, Ok(()) | Err(QueryError::Index(IndexError::Undelivered { .. }))) {
            return published;
        }
        self.matcher.tidy_watches().await?;
        if let Some((table, mirroring)) =
            self.resources.federation().zip(self.resources.mirroring.as_ref())
        {
            let updating = async {
                if mirroring.budget() > 0 || self.resources.embedder().is_some() {
                    table.view(Wait::ForProof, Instant::now() + table.settings().timeout).await;
                }
                mirroring.update().await
            };
            tokio::try_join!(mirroring.push_to_mirrors(), updating)?;
        }
        published
    }

    /// As [`Self::sync`], but succeeds once the online members have everything.
    pub async fn sync_available(&self) -> Result<()> {
        match self.sync().await {
            Err(QueryError::Index(IndexError::Undelivered { waiting_for, .. }))
                if waiting_for.iter().all(|(_, error)| error.is_offline()) =>
            {
                Ok(())
            }
            outcome => outcome,
        }
    }

    /// About how many changed triples have yet to be placed or withdrawn.
    pub fn backlog(&self) -> Result<u64> {
        let snapshot = self.resources.store.snapshot();
        Ok(match self.resources.table.as_ref().map(|table| triples::cursor(table)).transpose()? {
            Some(Some(cursor)) => snapshot.backlog(cursor)?,
            Some(None) => snapshot.graph(Audience::Federation)?.estimate(&[None; 3], u64::MAX)?,
            None => 0,
        })
    }

    /// Whether this peer's newest edition has all that it shares.
    pub fn is_written(&self) -> Result<bool> {
        let Some(table) = &self.resources.table else { return Ok(false) };
        Ok(is_written(table, &self.resources.store.snapshot())?)
    }

    /// Whether the federation has acknowledged all that this peer shares.
    pub fn is_published(&self) -> Result<bool> {
        let Some(table) = &self.resources.table else { return Ok(false) };
        // Check the two stages in the order in which a change passes through them.
        Ok(self.is_written()? && table.health()?.pending == 0)
    }

    /// Writes all of a publication but the triples.
    async fn write_directory(
        &self,
        table: &Arc<Table>,
        snapshot: &Arc<Snapshot>,
        last: Share,
    ) -> Result<Share> {
        let (from, to) = (snapshot.clone(), table.clone());
        let summarising = self.resources.with_store(move |_| Update::to(&from, &to));
        let (catalogue, update) = tokio::try_join!(self.catalogue_of(snapshot), summarising)?;
        let share = write_share(table, catalogue.contents(), last).await?;
        update.write(table).await?;
        // This drops the differences, so it comes after the directory has made use of them.
        self.resources.with_store(move |store| store.keep_catalogue(&catalogue)).await?;
        Ok(share)
    }

    async fn catalogue_of(&self, snapshot: &Arc<Snapshot>) -> Result<Arc<Catalogue>> {
        let snapshot = snapshot.clone();
        let catalogue = Arc::new(self.resources.with_store(move |_| snapshot.catalogue()).await?);
        if let Some((_, mirroring)) =
            self.resources.federation().zip(self.resources.mirroring.as_ref())
        {
            mirroring.keep_catalogue(catalogue.clone()).await;
        }
        Ok(catalogue)
    }

    async fn place_triples(&self, table: &Table, snapshot: &Arc<Snapshot>) -> Result<()> {
        let mut from: Cursor = triples::cursor(table)?.unwrap_or_default();
        loop {
            let Changes { stated, withdrawn, next } =
                self.resources.changes(snapshot, from).await?;
            // Before the cursor moves, so that a crash repeats the matching and cannot skip it.
            self.matcher.match_watches(table, from, &stated, &withdrawn).await?;
            triples::stage(table, (stated, withdrawn), &next, Balance::Even).await?;
            if next == from {
                return forget_changes(&self.resources, table).await;
            }
            from = next;
        }
    }
}
