//! Brings the federation up to date with the knowledge base.

use bibmesh_index::directory::{self, Terms};
use bibmesh_index::triples::{self, Balance};
use bibmesh_index::{Note, Table};
use bibmesh_store::{Audience, Changes, Cursor, StoreError};

use crate::Peer;
use crate::error::Result;

/// The revision of the knowledge base that the directory was last made from.
const DIRECTORY: &str = "directory";

/// How many changed triples are placed at once. Each batch signs every shard that it touches, so
/// batches are as large as memory allows.
const BATCH: usize = 200_000;

impl Peer {
    /// Publishes what has changed and withdraws what is gone, and returns once all of it is
    /// acknowledged. After an error or a crash, the next call goes on from there.
    pub async fn publish(&self) -> Result<()> {
        let Some(table) = &self.table else { return Ok(()) };
        let _exclusive = self.publishing.lock().await;
        // The directory goes first and on its own: it is small, and searches wait for it.
        self.write_directory(table).await?;
        let directory = table.deliver().await;
        self.place_triples(table).await?;
        self.register_inherited_watches(table).await?;
        match directory {
            Ok(_) => Ok(()),
            Err(_) => Ok(table.deliver().await.map(drop)?),
        }
    }

    /// Publishes only what routes searches, for experiments that need no more.
    pub async fn publish_directory(&self) -> Result<()> {
        let Some(table) = &self.table else { return Ok(()) };
        let _exclusive = self.publishing.lock().await;
        self.write_directory(table).await?;
        Ok(table.deliver().await.map(drop)?)
    }

    /// [`Peer::publish`], and then forgets all that was cached of the directory.
    pub async fn sync(&self) -> Result<()> {
        let published = self.publish().await;
        self.directory.forget();
        published?;
        self.tidy_watches().await
    }

    /// About how many changed triples have yet to be placed or withdrawn.
    pub fn backlog(&self) -> Result<u64> {
        let snapshot = self.store.snapshot();
        Ok(match self.table.as_ref().map(|table| triples::cursor(table)).transpose()? {
            Some(Some(cursor)) => snapshot.backlog(cursor)?,
            Some(None) => snapshot.graph(Audience::Federation)?.estimate(&[None; 3], u64::MAX)?,
            None => 0,
        })
    }

    /// Whether the federation has acknowledged all that this peer shares.
    pub fn is_published(&self) -> Result<bool> {
        let Some(table) = &self.table else { return Ok(false) };
        // In the order in which a change passes through them.
        Ok(table.note(DIRECTORY)?.unwrap_or(0) == self.store.snapshot().revision()
            && self.backlog()? == 0
            && table.health()?.pending == 0)
    }

    async fn write_directory(&self, table: &Table) -> Result<()> {
        let snapshot = self.store.snapshot();
        let revision = snapshot.revision();
        if table.note(DIRECTORY)? == Some(revision) {
            return Ok(());
        }
        let summarising = self.with_store(move |_| {
            let mut terms = Terms::default();
            snapshot.summarise_terms(|stem, summary| terms.add(stem, &summary))?;
            let interest = snapshot.interest(Audience::Federation);
            Ok::<_, StoreError>([
                directory::registrations(snapshot.taxonomy(), interest),
                terms.into(),
            ])
        });
        for replacement in summarising.await? {
            table.replace(replacement).await?;
        }
        Ok(table.keep(vec![Note::new(DIRECTORY, &revision)]).await?)
    }

    async fn place_triples(&self, table: &Table) -> Result<()> {
        let mut cursor = triples::cursor(table)?;
        if cursor.is_none() {
            self.with_store(|store| store.restate_everything()).await?;
        }
        loop {
            let from: Cursor = cursor.unwrap_or_default();
            let changes =
                self.with_store(move |store| store.snapshot().changes(from, BATCH)).await?;
            let Changes { stated, withdrawn, next } = changes;
            // Before the cursor moves, so that a crash repeats the matching and cannot skip it.
            self.match_watches(table, &stated, &withdrawn).await?;
            triples::place(table, (stated, withdrawn), &next, Balance::Even).await?;
            if next == from {
                return Ok(());
            }
            self.with_store(move |store| store.forget_changes(next)).await?;
            cursor = Some(next);
        }
    }
}
