//! Brings the federation up to date with the knowledge base. One state of it becomes one edition.

use std::sync::Arc;

use bibmesh_index::directory::{self, Terms};
use bibmesh_index::triples::{self, Balance};
use bibmesh_index::{IndexError, Note, Replacement, Table, Wait};
use bibmesh_store::{Audience, Changes, Contents, Cursor, Snapshot};
use tokio::time::Instant;

use crate::error::{QueryError, Result};
use crate::meaning::Sketcher;
use crate::mirror::notes::{SHARE, Share, WRITTEN, Written, is_written, state_of};
use crate::resources::Resources;
use crate::watch::{Matcher, Subscriber, deliver, forget_changes, is_acknowledged};

/// The revision of the knowledge base that the directory was last made from.
const DIRECTORY: &str = "directory of terms";

/// Searches and mirrors do not wait for more triples than this to be placed.
const QUICK_BACKLOG: u64 = 10_000;

/// Notes what is about to be placed, so that an edition signed meanwhile says that it is not.
async fn write_share(table: &Table, contents: Contents, last: Share) -> Result<Share> {
    let revision = last.revision + u64::from(contents != last.contents);
    let share =
        Share { contents, revision, is_placed: last.is_placed && contents == last.contents };
    let written: Written = (None, share);
    table.keep(vec![Note::public(SHARE, &share), Note::new(WRITTEN, &written)]).await?;
    Ok(share)
}

async fn write_directory(
    table: &Table,
    snapshot: &Snapshot,
    entries: Vec<Replacement>,
) -> Result<()> {
    if entries.is_empty() {
        return Ok(());
    }
    for replacement in entries {
        table.replace(replacement).await?;
    }
    Ok(table.keep(vec![Note::new(DIRECTORY, &snapshot.revision())]).await?)
}

/// Takes a publication through its steps; see [`Publisher::publish`].
pub(crate) struct Publisher {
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

    pub(crate) async fn publish(&self) -> Result<()> {
        let Some(table) = &self.resources.table else { return Ok(()) };
        let _exclusive = self.publishing.lock().await;
        if triples::cursor::<Cursor>(table)?.is_none() {
            self.resources.with_store(|store| store.journal_everything()).await?;
        }
        let snapshot = self.resources.store.snapshot();
        self.matcher.note_waiting_events(table).await?;
        self.sketcher.write_sketches(table, &snapshot).await?;
        let (state, last): Written = table.note(WRITTEN)?.unwrap_or_default();
        if state != state_of(&snapshot) {
            let (contents, directory) =
                tokio::try_join!(self.contents_of(&snapshot), self.directory_of(table, &snapshot))?;
            let share = write_share(table, contents, last).await?;
            write_directory(table, &snapshot, directory).await?;
            // A peer that has just upgraded finds its own watches only once they are in an edition.
            if self.backlog()? > QUICK_BACKLOG || table.roster().edition(table.me()).is_none() {
                is_acknowledged(deliver(table).await)?;
            }
            self.place_triples(table, &snapshot).await?;
            let share = Share { is_placed: true, ..share };
            let written: Written = (state_of(&snapshot), share);
            table.keep(vec![Note::public(SHARE, &share), Note::new(WRITTEN, &written)]).await?;
        }
        self.subscriber.register_inherited_watches(table).await?;
        self.matcher.match_arrears(table, &snapshot).await?;
        deliver(table).await
    }

    pub(crate) async fn publish_directory(&self) -> Result<()> {
        let Some(table) = &self.resources.table else { return Ok(()) };
        let _exclusive = self.publishing.lock().await;
        let snapshot = self.resources.store.snapshot();
        self.sketcher.write_sketches(table, &snapshot).await?;
        let (_, last): Written = table.note(WRITTEN)?.unwrap_or_default();
        write_share(table, self.contents_of(&snapshot).await?, last).await?;
        write_directory(table, &snapshot, self.directory_of(table, &snapshot).await?).await?;
        deliver(table).await
    }

    pub(crate) async fn sync(&self) -> Result<()> {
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
            tokio::try_join!(mirroring.hand_out(), updating)?;
        }
        published
    }

    pub(crate) async fn sync_available(&self) -> Result<()> {
        match self.sync().await {
            Err(QueryError::Index(IndexError::Undelivered { waiting_for, .. }))
                if waiting_for.iter().all(|(_, error)| error.is_absence()) =>
            {
                Ok(())
            }
            outcome => outcome,
        }
    }

    pub(crate) fn backlog(&self) -> Result<u64> {
        let snapshot = self.resources.store.snapshot();
        Ok(match self.resources.table.as_ref().map(|table| triples::cursor(table)).transpose()? {
            Some(Some(cursor)) => snapshot.backlog(cursor)?,
            Some(None) => snapshot.graph(Audience::Federation)?.estimate(&[None; 3], u64::MAX)?,
            None => 0,
        })
    }

    pub(crate) fn is_written(&self) -> Result<bool> {
        let Some(table) = &self.resources.table else { return Ok(false) };
        Ok(is_written(table, &self.resources.store.snapshot())?)
    }

    pub(crate) fn is_published(&self) -> Result<bool> {
        let Some(table) = &self.resources.table else { return Ok(false) };
        // In the order in which a change passes through them.
        Ok(self.is_written()? && table.health()?.pending == 0)
    }

    async fn contents_of(&self, snapshot: &Arc<Snapshot>) -> Result<Contents> {
        let snapshot = snapshot.clone();
        let catalogue = self.resources.with_store(move |_| snapshot.catalogue()).await?;
        let contents = catalogue.contents();
        if let Some((_, mirroring)) =
            self.resources.federation().zip(self.resources.mirroring.as_ref())
        {
            mirroring.keep_catalogue(catalogue).await;
        }
        Ok(contents)
    }

    /// This peer's entries in the directory, unless that is made from this snapshot already.
    async fn directory_of(
        &self,
        table: &Table,
        snapshot: &Arc<Snapshot>,
    ) -> Result<Vec<Replacement>> {
        if table.note(DIRECTORY)? == Some(snapshot.revision()) {
            return Ok(Vec::new());
        }
        let snapshot = snapshot.clone();
        let summarising = self.resources.with_store(move |_| {
            let mut terms = Terms::default();
            snapshot.summarise_terms(|stem, summary| terms.add(stem, &summary))?;
            let interest = snapshot.interest(Audience::Federation);
            Ok(vec![directory::registrations(snapshot.taxonomy(), interest), terms.into()])
        });
        summarising.await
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
