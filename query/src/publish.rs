//! Brings the federation up to date with the knowledge base. One state of it becomes one edition.

use std::sync::Arc;

use bibmesh_index::directory::{self, Terms};
use bibmesh_index::triples::{self, Balance};
use bibmesh_index::{CallError, IndexError, Note, Replacement, Table, Wait};
use bibmesh_store::{Audience, Changes, Contents, Cursor, Snapshot};
use tokio::time::Instant;

use crate::error::{QueryError, Result};
use crate::mirror::notes::{SHARE, Share};
use crate::{Peer, watch};

/// The revision of the knowledge base that the directory was last made from.
const DIRECTORY: &str = "directory of terms";

/// The revision and the end of the journal that were last written in full, and what they hold.
const WRITTEN: &str = "written";

/// How many changed triples are placed at once. Each batch signs every shard that it touches, so
/// batches are as large as memory allows.
const BATCH: usize = 1 << 19;

/// Searches and mirrors do not wait for more triples than this to be placed.
const QUICK_BACKLOG: u64 = 10_000;

type Written = (Option<(u64, Cursor)>, Share);

fn state_of(snapshot: &Snapshot) -> Option<(u64, Cursor)> {
    Some((snapshot.revision(), snapshot.end_of_changes()))
}

/// Delivers what has been written, and returns once that is acknowledged.
pub(crate) async fn deliver(table: &Table) -> Result<()> {
    let watches = watch::note_watches(table).await?;
    let delivery = table.deliver().await;
    // A publisher that meets this peer must see at once that there are watches it does not know.
    if watch::watches_of(&table.roster(), table.me()) != Some(watches) {
        table.announce().await?;
    }
    Ok(delivery.map(drop)?)
}

/// Whether a delivery is acknowledged. It is no failure that it waits for members that are off.
pub(crate) fn is_acknowledged(delivery: Result<()>) -> Result<bool> {
    match delivery {
        Err(QueryError::Index(IndexError::Undelivered { .. })) => Ok(false),
        other => other.map(|()| true),
    }
}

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

impl Peer {
    /// Publishes what has changed and withdraws what is gone, and returns once all of it is
    /// acknowledged. If too few members are up for that it fails, but those that are up have it.
    /// After an error or a crash, the next call goes on from there.
    pub async fn publish(&self) -> Result<()> {
        let Some(table) = &self.table else { return Ok(()) };
        let _exclusive = self.publishing.lock().await;
        if triples::cursor::<Cursor>(table)?.is_none() {
            self.with_store(|store| store.restate_everything()).await?;
        }
        let snapshot = self.store.snapshot();
        self.write_sketches(table, &snapshot).await?;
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
        self.register_inherited_watches(table).await?;
        self.match_arrears(table, &snapshot).await?;
        deliver(table).await
    }

    /// Publishes only what routes searches and what mirrors need, for experiments that need no more.
    pub async fn publish_directory(&self) -> Result<()> {
        let Some(table) = &self.table else { return Ok(()) };
        let _exclusive = self.publishing.lock().await;
        let snapshot = self.store.snapshot();
        self.write_sketches(table, &snapshot).await?;
        let (_, last): Written = table.note(WRITTEN)?.unwrap_or_default();
        write_share(table, self.contents_of(&snapshot).await?, last).await?;
        write_directory(table, &snapshot, self.directory_of(table, &snapshot).await?).await?;
        deliver(table).await
    }

    /// [`Peer::publish`], and then forgets all that was cached of the directory. Whether or not
    /// that is acknowledged, it brings the mirrors of this group up to date, and this peer's of others.
    pub async fn sync(&self) -> Result<()> {
        let published = self.publish().await;
        self.directory.forget();
        if !matches!(published, Ok(()) | Err(QueryError::Index(IndexError::Undelivered { .. }))) {
            return published;
        }
        self.tidy_watches().await?;
        if let Some((table, mirroring)) = self.federation().zip(self.mirroring()) {
            let updating = async {
                if mirroring.budget() > 0 || self.embedder().is_some() {
                    table.view(Wait::ForProof, Instant::now() + table.settings().timeout).await;
                }
                mirroring.update().await
            };
            tokio::try_join!(mirroring.hand_out(), updating)?;
        }
        published
    }

    /// As [`Peer::sync`], but content once the members that are up have everything.
    pub async fn sync_available(&self) -> Result<()> {
        let is_off = |(_, error): &(_, CallError)| {
            matches!(error, CallError::Unreachable(_) | CallError::Silent)
        };
        match self.sync().await {
            Err(QueryError::Index(IndexError::Undelivered { waiting_for, .. }))
                if waiting_for.iter().all(is_off) =>
            {
                Ok(())
            }
            outcome => outcome,
        }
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

    /// Whether this peer's newest edition has all that it shares.
    pub fn is_written(&self) -> Result<bool> {
        let Some(table) = &self.table else { return Ok(false) };
        let (state, share): Written = table.note(WRITTEN)?.unwrap_or_default();
        Ok(state == state_of(&self.store.snapshot())
            && Share::of(&table.roster(), table.me()) == Some(share))
    }

    /// Whether the federation has acknowledged all that this peer shares.
    pub fn is_published(&self) -> Result<bool> {
        let Some(table) = &self.table else { return Ok(false) };
        // In the order in which a change passes through them.
        Ok(self.is_written()? && table.health()?.pending == 0)
    }

    async fn contents_of(&self, snapshot: &Arc<Snapshot>) -> Result<Contents> {
        let snapshot = snapshot.clone();
        Ok(self.with_store(move |_| snapshot.catalogue().map(|all| all.contents())).await?)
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
        let summarising = self.with_store(move |_| {
            let mut terms = Terms::default();
            snapshot.summarise_terms(|stem, summary| terms.add(stem, &summary))?;
            let interest = snapshot.interest(Audience::Federation);
            Ok(vec![directory::registrations(snapshot.taxonomy(), interest), terms.into()])
        });
        summarising.await
    }

    pub(crate) async fn changes(&self, snapshot: &Arc<Snapshot>, from: Cursor) -> Result<Changes> {
        let snapshot = snapshot.clone();
        Ok(self.with_store(move |_| snapshot.changes(from, BATCH)).await?)
    }

    async fn place_triples(&self, table: &Table, snapshot: &Arc<Snapshot>) -> Result<()> {
        let mut from: Cursor = triples::cursor(table)?.unwrap_or_default();
        loop {
            let Changes { stated, withdrawn, next } = self.changes(snapshot, from).await?;
            // Before the cursor moves, so that a crash repeats the matching and cannot skip it.
            self.match_watches(table, from, &stated, &withdrawn).await?;
            triples::stage(table, (stated, withdrawn), &next, Balance::Even).await?;
            if next == from {
                return self.forget_changes(table).await;
            }
            from = next;
        }
    }

    /// Drops as much of the journal as is placed, and matched against everybody's watches.
    pub(crate) async fn forget_changes(&self, table: &Table) -> Result<()> {
        let placed: Cursor = triples::cursor(table)?.unwrap_or_default();
        let needed = watch::first_in_arrears(table)?.map_or(placed, |first| first.min(placed));
        Ok(self.with_store(move |store| store.forget_changes(needed)).await?)
    }
}
