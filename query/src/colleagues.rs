//! Keeping the library in step with those of the group's other homes.
//!
//! A home *visits* a colleague and says how far its library is. The colleague fetches what it lacks,
//! and replies with how far its own is, and the visitor fetches in turn. So changes are only ever
//! pulled, and a home that cannot be dialed takes part all the same.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bibmesh_index::{CallError, MemberId, Note, Refusal, Table, Wait};
use bibmesh_store::{Bookmark, Page, Position};
use futures::future::join_all;
use serde::{Deserialize, Serialize};
use tokio::sync::{Mutex, Notify};
use tokio::time::Instant;

use crate::error::{QueryError, Result};
use crate::mirror::notes::is_written;
use crate::protocol::{self, ColleagueRequest, ask, encode, failed};
use crate::resources::Resources;

/// Pages of about this many bytes go into the library in one transaction.
const BATCH_BYTES: usize = 64 << 20;

/// The fact that a group's first home sets. Whoever has it has had all that this home started with.
pub(crate) const FOUNDED: &str = "founded";

#[derive(Serialize, Deserialize)]
pub(crate) struct Reception {
    position: Position,
    /// Whether the host speaks for the group, and the federation has acknowledged all that it has.
    pub(crate) has_published: bool,
}

/// What the table remembers of the library, which shows if only one of the two is put back.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct LibraryNote {
    /// The library's position when colleagues last heard of it, and that of its public changes.
    pub(crate) position: Position,
    pub(crate) public: Position,
    /// The changes that some other home has too.
    pub(crate) elsewhere: Position,
    /// The colleagues whose changes it has taken in since it was restored, and since so many had left.
    met: (BTreeSet<MemberId>, usize),
}

impl LibraryNote {
    const NOTE: &str = "library";

    pub(crate) fn of(table: &Table) -> Result<Self> {
        Ok(table.note(Self::NOTE)?.unwrap_or_default())
    }

    /// The note for a home that has been put back from a copy.
    pub(crate) fn forgetting() -> Note {
        Note::erase(Self::NOTE)
    }

    /// Whether this home has all that can still be had of a lost home, or of its own past.
    pub(crate) fn has_met_all(&self, table: &Table) -> bool {
        let (roster, (met, departed)) = (table.roster(), &self.met);
        let has_met =
            |it: &MemberId| met.contains(it) && *departed == roster.departed(table.me()).len();
        roster.colleagues(table.me()).iter().all(has_met)
    }
}

/// The fact by which a library shows that it has all that can be had of a home that has left.
pub(crate) fn settled(home: MemberId) -> String {
    format!("settled {home}")
}

/// This home's part in its group's library.
pub struct Colleagues {
    resources: Arc<Resources>,
    pulling: Mutex<()>,
    noting: Mutex<()>,
    arrivals: Notify,
}

impl Colleagues {
    pub(crate) fn new(resources: Arc<Resources>) -> Self {
        let (pulling, noting, arrivals) = Default::default();
        Self { resources, pulling, noting, arrivals }
    }

    /// Waits until a colleague's changes have come in. Only one task may wait.
    pub async fn arrival(&self) {
        self.arrivals.notified().await;
    }

    /// Whether this home has changes that no colleague is known to have.
    pub fn has_only_copy(&self) -> Result<bool> {
        let table =
            self.resources.table.as_ref().filter(|it| !it.roster().colleagues(it.me()).is_empty());
        let Some((table, own)) = table.zip(self.resources.store.snapshot().position()?) else {
            return Ok(false);
        };
        Ok(!LibraryNote::of(table)?.elsewhere.covers(&own))
    }

    /// Prepares the library for colleagues, unless it is already. `by` is for their history.
    pub async fn prepare(&self, by: &str) -> Result<()> {
        if self.resources.store.snapshot().position()?.is_some() {
            return Ok(());
        }
        let is_first =
            self.resources.table.as_ref().is_none_or(|it| it.roster().group(it.me()) == it.me());
        let by = by.to_owned();
        let preparing = self.resources.with_store(move |store| {
            let mut change = store.import()?;
            change.describe(&by, if is_first { "share the library with colleagues" } else { "" });
            change.share_with_colleagues()?;
            is_first.then(|| change.set_fact(FOUNDED, Vec::new()));
            change.commit().map(drop)
        });
        Ok(preparing.await?)
    }

    fn position(&self) -> Result<Position> {
        Ok(self.resources.store.snapshot().position()?.unwrap_or_default())
    }

    /// Brings the [`LibraryNote`] up to date, with the position of a colleague.
    async fn note(&self, table: &Table, colleague: MemberId, theirs: &Position) -> Result<()> {
        let _exclusive = self.noting.lock().await;
        let (old, snapshot) = (LibraryNote::of(table)?, self.resources.store.snapshot());
        let (position, public) =
            snapshot.position()?.zip(snapshot.public_position()?).unwrap_or_default();
        let mut new = LibraryNote { position, public, ..old.clone() };
        new.elsewhere.join(theirs);
        let departed = table.roster().departed(table.me()).len();
        if new.met.1 != departed {
            new.met = (BTreeSet::new(), departed);
        }
        new.met.0.extend(new.position.covers(theirs).then_some(colleague));
        if new != old {
            table.keep(vec![Note::new(LibraryNote::NOTE, &new)]).await?;
        }
        Ok(())
    }

    /// Exchanges changes with the colleagues that are online.
    pub async fn catch_up(&self) -> Result<()> {
        let Some(table) = &self.resources.table else { return Ok(()) };
        self.greet(table).await;
        self.exchange(table).await.map(drop)
    }

    /// Finds out which colleagues are online, and what they have published.
    pub(crate) async fn greet(&self, table: &Table) {
        let colleagues = table.roster().colleagues(table.me());
        join_all(colleagues.into_iter().map(|it| table.catch_up_with(it))).await;
    }

    /// Visits the colleagues that seem to be online. Returns the replies of those that were.
    pub(crate) async fn exchange(&self, table: &Table) -> Result<BTreeMap<MemberId, Reception>> {
        let (mut colleagues, mut receptions) =
            (table.roster().colleagues(table.me()), BTreeMap::new());
        if colleagues.is_empty() {
            return self.settle_departures(table).await.map(|()| receptions);
        }
        self.prepare(&self.resources.name()).await?;
        colleagues.retain(|colleague| !table.suspects(*colleague));
        // The second round brings the first colleagues what the last ones had.
        for round in 0..2 {
            for &colleague in &colleagues {
                let own = self.position()?;
                let has_all =
                    receptions.get(&colleague).map(|it: &Reception| it.position.covers(&own));
                if round > 0 && has_all != Some(false) {
                    continue;
                }
                let visit = protocol::Request::Colleague(ColleagueRequest::Visit(own.clone()));
                let Ok(reception) = ask::<Reception>(table, colleague, &visit).await else {
                    continue;
                };
                if own.covers(&reception.position) || self.pull(table, colleague).await?.is_ok() {
                    self.note(table, colleague, &reception.position).await?;
                    receptions.insert(colleague, reception);
                }
            }
        }
        self.note(table, table.me(), &Position::default()).await?;
        self.settle_departures(table).await.map(|()| receptions)
    }

    async fn settle_departures(&self, table: &Table) -> Result<()> {
        let departed = table.roster().departed(table.me());
        if !departed.is_empty() && LibraryNote::of(table)?.has_met_all(table) {
            self.settle(departed).await?;
        }
        Ok(())
    }

    async fn settle(&self, mut homes: Vec<MemberId>) -> Result<()> {
        let snapshot = self.resources.store.snapshot();
        homes.retain(|home| snapshot.fact(&settled(*home)).is_ok_and(|fact| fact.is_none()));
        if homes.is_empty() {
            return Ok(());
        }
        let settling = self.resources.with_store(move |store| {
            let mut change = store.import()?;
            homes.into_iter().for_each(|home| change.set_fact(&settled(home), Vec::new()));
            change.commit().map(drop)
        });
        Ok(settling.await?)
    }

    /// Call it before a home of this group is revoked, or leaves. It takes in what that home has given.
    /// Unless that is sure to be all that it has published, the federation's answers are not complete
    /// until all other colleagues have been met.
    pub async fn see_off(&self, home: MemberId) -> Result<()> {
        let Some(table) = &self.resources.table else { return Ok(()) };
        self.catch_up().await?;
        let view = table.view(Wait::ForOnline, Instant::now() + table.settings().timeout).await;
        let (own, voice) =
            (self.resources.store.snapshot().public_position()?, view.roster().voice(home));
        let has_all =
            own.is_some_and(|own| own.covers(&Position(voice.unwrap_or_default().covers)));
        if has_all && !view.unsure().contains(&home) {
            self.settle(vec![home]).await?;
            self.exchange(table).await?;
        }
        Ok(())
    }

    /// The outer error is this home's own, and the inner one is the colleague's.
    async fn pull(&self, table: &Table, from: MemberId) -> Result<Result<(), CallError>> {
        let _exclusive = self.pulling.lock().await;
        let (own, mut pages, mut after, mut first) =
            (self.position()?, Vec::<Page>::new(), None, None);
        loop {
            let request = protocol::Request::Colleague(ColleagueRequest::Pull(own.clone(), after));
            let page: Page = match ask(table, from, &request).await {
                Ok(page) => page,
                Err(error) => return Ok(Err(error)),
            };
            let reach = first.get_or_insert_with(|| page.reach()).clone();
            after = pages.push_mut(page).next;
            if after.is_some() && pages.iter().map(Page::bytes).sum::<usize>() < BATCH_BYTES {
                continue;
            }
            let (pages, reached) =
                (std::mem::take(&mut pages), after.is_none().then(|| reach.clone()));
            let taking = self.resources.with_store(move |store| {
                let mut change = store.import()?;
                change.take_in(&pages, reached.as_ref())?;
                change.commit().map(drop)
            });
            taking.await?;
            self.arrivals.notify_one();
            if after.is_none() {
                return self.note(table, from, &reach.0).await.map(Ok);
            }
        }
    }

    pub(crate) async fn answer(&self, from: MemberId, request: ColleagueRequest) -> Vec<u8> {
        let table = self
            .resources
            .table
            .as_ref()
            .filter(|it| it.roster().colleagues(it.me()).contains(&from));
        let Some(table) = table else { return encode(&Err::<(), _>(Refusal::Stranger)) };
        let refusal = |error: QueryError| match error {
            QueryError::Store(error) => failed(error),
            other => Refusal::Failed(other.to_string()),
        };
        match request {
            ColleagueRequest::Visit(theirs) => {
                encode(&self.receive(table, from, theirs).await.map_err(refusal))
            }
            ColleagueRequest::Pull(theirs, after) => {
                encode(&self.serve(table, from, theirs, after).await.map_err(refusal))
            }
        }
    }

    async fn receive(&self, table: &Table, from: MemberId, theirs: Position) -> Result<Reception> {
        self.prepare(&self.resources.name()).await?;
        if !self.position()?.covers(&theirs) {
            // The visitor sees from the position whether this has worked.
            let _ = self.pull(table, from).await?;
        }
        self.note(table, from, &theirs).await?;
        let has_published =
            is_written(table, &self.resources.store.snapshot())? && table.health()?.pending == 0;
        Ok(Reception { position: self.position()?, has_published })
    }

    async fn serve(
        &self,
        table: &Table,
        from: MemberId,
        theirs: Position,
        after: Option<Bookmark>,
    ) -> Result<Page> {
        let snapshot = self.resources.store.snapshot();
        self.note(table, from, &theirs).await?;
        let reading = self.resources.with_store(move |_| snapshot.page_for(&theirs, after));
        Ok(reading.await?)
    }
}
