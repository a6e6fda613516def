//! Publishes the knowledge base to the federation. Each published state becomes one edition.

mod directory;
mod role;

use std::collections::HashSet;
use std::sync::Arc;

use bibmesh_index::triples::{self, Balance};
use bibmesh_index::{IndexError, Note, Standing, Table, Voice, Wait};
use bibmesh_ontology::Triple;
use bibmesh_store::{Audience, Catalogue, Changes, Contents, Cursor, Snapshot, StoreError};
use tokio::time::Instant;

use self::directory::Update;
use self::role::Role;
use crate::colleagues::{Colleagues, LibraryNote};
use crate::error::{Awaited, QueryError, Result};
use crate::meaning::Sketcher;
use crate::mirror::notes::{SHARE, Share, WRITTEN, Written, is_written, written};
use crate::resources::{CHANGES, Resources};
use crate::watch::{
    Matcher, Subscriber, deliver, forget_changes, forgetting_the_backlog, is_acknowledged,
};

/// This note exists while a home does not speak for its group, and says whether it has nothing placed.
const SILENT: &str = "silent";

/// The last voice of a colleague that this home has had witnessed.
const RELAYED: &str = "relayed voice";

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
    colleagues: Arc<Colleagues>,
    /// Held during a publication.
    publishing: tokio::sync::Mutex<()>,
}

impl Publisher {
    pub(crate) fn new(
        resources: Arc<Resources>,
        sketcher: Arc<Sketcher>,
        matcher: Arc<Matcher>,
        subscriber: Arc<Subscriber>,
        colleagues: Arc<Colleagues>,
    ) -> Self {
        Self {
            resources,
            sketcher,
            matcher,
            subscriber,
            colleagues,
            publishing: Default::default(),
        }
    }

    /// Publishes what has changed, withdraws what is gone, and returns once all of it is
    /// acknowledged. It fails if too few members are online, though those that are get the changes.
    /// After an error or a crash, the next call resumes the work.
    pub async fn publish(&self) -> Result<()> {
        let Some(table) = &self.resources.table else { return Ok(()) };
        let _exclusive = self.publishing.lock().await;
        self.resources.with_store(|store| store.catch_up()).await?;
        let takes_over = table.standing() == Standing::CatchingUp;
        if takes_over {
            table.finish_catching_up().await?;
            start_over(table).await?;
        }
        let online = self.colleagues.exchange(table).await?;
        if !online.is_empty() {
            table.catch_up().await;
        }
        self.relink().await?;
        let (roster, snapshot) = (table.roster(), self.resources.store.snapshot());
        let role = Role::of(table, &snapshot, &online)?;
        self.matcher.note_waiting_events(table).await?;
        match role {
            Role::Speaker => self.speak(table, false).await?,
            Role::Successor => self.speak(table, true).await?,
            Role::Lacks if roster.speaker(table.me()) == table.me() => return role.wait(),
            Role::Silent | Role::Leaves | Role::Lacks => self.fall_silent(table, &snapshot).await?,
        }
        // A speaker that has gone offline may have reached none of its witnesses with this home's changes.
        let (speaker, voice) =
            (roster.speaker(table.me()), roster.voice(roster.speaker(table.me())));
        if matches!(role, Role::Silent) && table.note::<Voice>(RELAYED)? != voice {
            if !online.contains_key(&speaker) {
                table.have_witnessed(speaker).await?;
            }
            table.keep(Vec::from_iter(voice.map(|voice| Note::new(RELAYED, &voice)))).await?;
        }
        if takes_over {
            table.take_over().await?;
        }
        self.subscriber.renew_watches(table).await?;
        self.matcher.match_backlog(table, &self.resources.store.snapshot()).await?;
        deliver(table).await?;
        table.shrink().await?;
        role.wait()
    }

    /// Links references to the papers that have come into the mirrors, and unlinks those that have gone.
    async fn relink(&self) -> Result<()> {
        if self.resources.store.has_stale_links()? {
            self.resources.with_store(|store| store.relink()).await?;
        }
        Ok(())
    }

    /// Waits until the mirrors have changed in a way that a publication may have to follow.
    pub async fn stale_links(&self) {
        let Some(mirroring) = &self.resources.mirroring else {
            return std::future::pending().await;
        };
        let mut updates = mirroring.updates();
        let _ =
            updates.wait_for(|()| self.resources.store.has_stale_links().unwrap_or(false)).await;
    }

    /// Writes what has changed or, for a successor, all that it has not published itself.
    async fn speak(&self, table: &Arc<Table>, is_successor: bool) -> Result<()> {
        if is_successor {
            table.keep(vec![Note::new(SILENT, &false)]).await?;
            let cursor =
                triples::cursor(table)?.unwrap_or(self.resources.store.snapshot().journal_end());
            triples::stage(table, Default::default(), &cursor, Balance::Even).await?;
        } else if triples::cursor::<Cursor>(table)?.is_none() {
            self.withdraw_strays(table).await?;
        }
        let snapshot = self.resources.store.snapshot();
        self.sketcher.write_sketches(table, &snapshot).await?;
        let (version, last) = written(table)?;
        let voice = role::voice_of(table, &snapshot)?;
        let mut notes = Vec::from_iter(voice.iter().map(|voice| Note::public(Voice::NOTE, voice)));
        if is_successor || version != Some(snapshot.version()) {
            let share = self.write_directory(table, &snapshot, last).await?;
            // A peer that has just upgraded finds its own watches only once they are in an edition.
            if self.backlog()? > QUICK_BACKLOG || table.roster().edition(table.me()).is_none() {
                is_acknowledged(deliver(table).await)?;
            }
            self.place_triples(table, &snapshot).await?;
            if is_successor {
                self.place_the_rest(table, snapshot.clone()).await?;
                notes.push(Note::erase(SILENT));
            }
            let share = Share { is_placed: true, ..share };
            let written: Written = (Some(snapshot.version()), share);
            notes.extend([Note::public(SHARE, &share), Note::new(WRITTEN, &written)]);
        } else if table.roster().voice(table.me()) == voice
            && table.standing() != Standing::CatchingUp
        {
            // That is put off while the knowledge base is being changed.
            return forget_changes(&self.resources, table).await;
        }
        Ok(table.keep(notes).await?)
    }

    /// Places the group's triples from before the journal. The watches have met those already.
    async fn place_the_rest(&self, table: &Table, snapshot: Arc<Snapshot>) -> Result<()> {
        let cursor = triples::cursor(table)?.unwrap_or(snapshot.journal_end());
        let mut strays = HashSet::<Triple>::from_iter(triples::placed(table).await?);
        let reading = self.resources.with_store(move |_| {
            snapshot.graph(Audience::Federation)?.matching(&[None, None, None], usize::MAX)
        });
        let mut new = reading.await?;
        new.retain(|triple| !strays.remove(triple));
        triples::stage(table, (Vec::new(), strays.into_iter().collect()), &cursor, Balance::Even)
            .await?;
        while !new.is_empty() {
            let batch = new.split_off(new.len().saturating_sub(CHANGES));
            triples::stage(table, (batch, Vec::new()), &cursor, Balance::Even).await?;
        }
        Ok(())
    }

    /// Withdraws what this home has published for its group, once the speaker has that too.
    async fn fall_silent(&self, table: &Table, snapshot: &Snapshot) -> Result<()> {
        let (roster, me) = (table.roster(), table.me());
        let is_covered = role::is_covered(table, snapshot)?;
        let cursor =
            triples::cursor(table)?.filter(|_| !is_covered).unwrap_or(snapshot.journal_end());
        let (_, last) = written(table)?;
        let head = roster.voice(roster.speaker(me)).unwrap_or_default();
        let is_replaced = roster.voice(me).is_none_or(|own| head.has_all_of(&own));
        let mut has_placed = is_replaced && table.note(SILENT)? != Some(true);
        // Its successor may yet be restored, and say less. Readers would then turn to this home's last
        // edition, so one without a voice has to be acknowledged before anything is withdrawn.
        if has_placed && (roster.voice(me).is_some() || table.note(SILENT)? == Some(false)) {
            table.keep(vec![Note::erase_public(Voice::NOTE), Note::new(SILENT, &false)]).await?;
            has_placed = is_acknowledged(deliver(table).await)?;
        }
        let placed = if has_placed { triples::placed(table).await? } else { Vec::new() };
        triples::stage(table, (Vec::new(), placed), &cursor, Balance::Even).await?;
        if has_placed {
            Update::to_nothing(snapshot).write(table).await?;
            let share = Share { revision: last.revision + 1, is_placed: true, ..Share::default() };
            let (nothing, written): (_, Written) = (Note::public(SHARE, &share), (None, share));
            let voice = Note::erase_public(Voice::NOTE);
            table
                .keep(vec![nothing, Note::new(WRITTEN, &written), voice, Note::new(SILENT, &true)])
                .await?;
        }
        forget_changes(&self.resources, table).await
    }

    /// Notices if the knowledge base or the table has been put back from a copy without the other, and
    /// then has the next publication start over. Call it before the knowledge base changes.
    pub async fn check_continuity(&self) -> Result<()> {
        let Some(table) = &self.resources.table else { return Ok(()) };
        let _exclusive = self.publishing.lock().await;
        let (snapshot, version) = (self.resources.store.snapshot(), written(table)?.0);
        let continues =
            triples::cursor(table)?.map_or(Ok(true), |it| snapshot.continues(it, version))?;
        if let Some(position) = snapshot.position()?
            && (!continues
                || table.standing() == Standing::CatchingUp
                || !position.covers(&LibraryNote::of(table)?.position))
        {
            let renewing = self.resources.with_store(|store| {
                let mut change = store.import()?;
                change.renew_replica();
                change.commit()
            });
            renewing.await?;
            table.keep(vec![LibraryNote::forgetting()]).await?;
        }
        if continues { Ok(()) } else { start_over(table).await }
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
        let synced = self.sync_once().await;
        // That may have brought papers which this group's references mean.
        if self.resources.store.has_stale_links()? { self.sync_once().await } else { synced }
    }

    async fn sync_once(&self) -> Result<()> {
        if let Some(table) = &self.resources.table {
            self.colleagues.greet(table).await;
        }
        let mut published = self.publish().await;
        if published.is_ok() && self.colleagues.has_only_copy()? {
            published = Err(QueryError::Colleague(Awaited::Copy));
        }
        self.resources.directory.forget();
        if !matches!(
            published,
            Ok(())
                | Err(QueryError::Index(IndexError::Undelivered { .. }) | QueryError::Colleague(_))
        ) {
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
            Err(QueryError::Colleague(Awaited::Copy | Awaited::Changes)) => Ok(()),
            // The colleague may itself be waiting for members that are offline.
            Err(QueryError::Colleague(Awaited::Publication)) if self.is_written()? => Ok(()),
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

    /// Whether its group's newest edition has all that this peer shares.
    pub fn is_written(&self) -> Result<bool> {
        let Some(table) = &self.resources.table else { return Ok(false) };
        let (roster, me, snapshot) = (table.roster(), table.me(), self.resources.store.snapshot());
        Ok(role::is_covered(table, &snapshot)?
            && (roster.speaker(me) != me || is_written(table, &snapshot)?))
    }

    /// Whether the federation has acknowledged all that this peer shares.
    pub fn is_published(&self) -> Result<bool> {
        let Some(table) = &self.resources.table else { return Ok(false) };
        // Check the two stages in the order in which a change passes through them.
        let (roster, me) = (table.roster(), table.me());
        let speaker = roster.speaker(me);
        let is_relayed = speaker == me || table.note(RELAYED)? == roster.voice(speaker);
        Ok(self.is_written()?
            && is_relayed
            && table.health()?.pending == 0
            && !self.colleagues.has_only_copy()?)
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
