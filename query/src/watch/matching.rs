//! The publisher's side: matches new triples against the registered watches.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use bibmesh_index::triples::unplaced;
use bibmesh_index::{Key, MemberId, Note, Table};
use bibmesh_ontology::{Paper, PaperId, Term, Triple};
use bibmesh_store::{Audience, Cursor, Snapshot};
use futures::{StreamExt, stream};
use parking_lot::Mutex;

use super::WatchId;
use super::backlog::{WatchBacklog, first_in_backlog, forget_changes, watches_of};
use super::chains::{
    Attempt, Attempts, Complete, Registered, leave_at_links, read, view_of, walk_chains,
};
use super::definition::{MAX_LINKS, Watch};
use super::ledger::{Ledger, is_waiting_noted};
use super::news::{EventId, EventPayload};
use crate::error::{QueryError, Result};
use crate::gateway::paper_id;
use crate::protocol::{Request, ask, encode};
use crate::resources::Resources;

/// How many subscribers are notified at once.
const NOTIFIED_AT_ONCE: usize = 32;

/// This note exists while a walk of the chains may have missed another publisher's partial matches.
/// It holds a digest of what the last walk found.
const UNFINISHED: &str = "chains unfinished";

fn digest_of(complete: &[((WatchId, Term), BTreeSet<Triple>)]) -> EventId {
    Key::new(bibmesh_index::Payload::Match, &[&encode(&complete)])
}

/// Matches a peer's new triples against everybody's watches.
pub struct Matcher {
    resources: Arc<Resources>,
    partial_matches: AtomicUsize,
    /// Read from the table when it is first needed, and again after a failure.
    ledger: tokio::sync::Mutex<Option<Ledger>>,
    /// The watches whose queries have been stopped at a limit here. They get no second try until
    /// the peer starts again, so that one of them cannot hold up every publication.
    stopped: Mutex<BTreeSet<WatchId>>,
}

impl Matcher {
    pub(crate) fn new(resources: Arc<Resources>) -> Self {
        let (partial_matches, ledger, stopped) = Default::default();
        Self { resources, partial_matches, ledger, stopped }
    }

    /// Runs `work` on the ledger. If it fails or is cancelled, the ledger is reloaded next time.
    async fn with_ledger<T>(
        &self,
        table: &Table,
        work: impl AsyncFnOnce(&mut Ledger) -> Result<T>,
    ) -> Result<T> {
        let mut slot = self.ledger.lock().await;
        let mut ledger = match slot.take() {
            Some(ledger) => ledger,
            None => Ledger::load(table).await?,
        };
        let outcome = work(&mut ledger).await?;
        self.partial_matches.store(ledger.partial_matches(), Relaxed);
        *slot = Some(ledger);
        Ok(outcome)
    }

    /// Makes this peer's editions list the watches that it has events for, if they do not yet.
    pub(crate) async fn note_waiting_events(&self, table: &Table) -> Result<()> {
        if is_waiting_noted(table)? {
            return Ok(());
        }
        let note = async |ledger: &mut Ledger| Ok(table.keep(ledger.notes()).await?);
        self.with_ledger(table, note).await
    }

    /// Raises the events that `stated` completes. `from` is the journal position of those triples.
    /// Repeating the call raises no event twice.
    pub(crate) async fn match_watches(
        &self,
        table: &Table,
        from: Cursor,
        stated: &[Triple],
        withdrawn: &[Triple],
    ) -> Result<()> {
        if !withdrawn.is_empty() {
            let withdrawn: HashSet<&Triple> = withdrawn.iter().collect();
            self.with_ledger(table, async |ledger: &mut Ledger| {
                ledger.retain(|triple, _| !withdrawn.contains(triple), |_| true);
                ledger.save(table).await
            })
            .await?;
        }
        if stated.is_empty() {
            return Ok(());
        }
        let view = view_of(table).await;
        let registered = Registered::read(table, &view, stated).await?;
        let (mut backlog, lacking) = (WatchBacklog::load(table, view.roster())?, view.lacking());
        for &member in view.unsure().union(&lacking) {
            let known = watches_of(view.roster(), member).unwrap_or(0);
            let (_, matched) = backlog.members.entry(member).or_insert((from, known));
            *matched = if lacking.contains(&member) { 0 } else { *matched };
        }
        backlog.save(table, view.roster()).await?;

        let matching = registered.attempts(stated).into_values().flat_map(|attempt| attempt.own);
        let matching = BTreeSet::from_iter(matching.map(|(_, triple)| triple));
        let new = unplaced(table, Vec::from_iter(matching)).await?;
        self.advance_chains(table, &registered, registered.attempts(&new)).await
    }

    /// Matches earlier changes against newly discovered watches, for the members whose watches this
    /// peer was unsure of at the time.
    pub(crate) async fn match_backlog(
        &self,
        table: &Table,
        snapshot: &Arc<Snapshot>,
    ) -> Result<()> {
        let Some(first) = first_in_backlog(table)? else { return Ok(()) };
        let view = view_of(table).await;
        let mut backlog = WatchBacklog::load(table, view.roster())?;
        for (member, (start, matched)) in backlog.members.clone() {
            let Some(watches) = watches_of(view.roster(), member) else { continue };
            let mut from = Some(start).filter(|_| ![0, matched].contains(&watches));
            while let Some(cursor) = from {
                let changes = self.resources.changes(snapshot, cursor).await?;
                let registered = Registered::read(table, &view, &changes.stated).await?;
                let mut attempts = registered.attempts(&changes.stated);
                attempts.retain(|(watch, _), _| registered.watches[watch].0 == member);
                self.advance_chains(table, &registered, attempts).await?;
                from = Some(changes.next).filter(|next| *next != cursor);
            }
            match (view.lacking().contains(&member), view.unsure().contains(&member)) {
                (true, _) if ![0, matched].contains(&watches) => {}
                (_, true) => _ = backlog.members.insert(member, (start, watches)),
                (_, false) => _ = backlog.members.remove(&member),
            }
        }
        backlog.save(table, view.roster()).await?;
        if first_in_backlog(table)? == Some(first) {
            Ok(())
        } else {
            forget_changes(&self.resources, table).await
        }
    }

    /// How many members may have watches that this peer's changes have yet to be matched against.
    pub fn watchers_with_backlog(&self) -> Result<usize> {
        let backlog = self.resources.table.as_deref().map(WatchBacklog::stored).transpose()?;
        Ok(backlog.map_or(0, |backlog| backlog.members.len()))
    }

    /// Leaves new triples at their links, and raises the events that they complete.
    async fn advance_chains(
        &self,
        table: &Table,
        registered: &Registered,
        mut attempts: Attempts,
    ) -> Result<()> {
        if attempts.is_empty() {
            return Ok(());
        }
        self.with_ledger(table, async |ledger: &mut Ledger| {
            let mut complete = leave_at_links(ledger, registered, &mut attempts);
            let mut is_finished = false;
            if !attempts.is_empty() {
                let was_finished = table.note::<EventId>(UNFINISHED)?.is_none();
                table.keep(vec![Note::new(UNFINISHED, &digest_of(&[]))]).await?;
                ledger.save(table).await?;
                let (walked, is_certain) = walk_chains(table, registered, attempts).await?;
                complete.extend(walked);
                is_finished = was_finished && is_certain;
            }
            self.raise(table, ledger, registered, complete).await?;
            Ok(table.keep(Vec::from_iter(is_finished.then(|| Note::erase(UNFINISHED)))).await?)
        })
        .await
    }

    /// Walks the chains of all our partial matches again, if an earlier walk may have missed some.
    async fn walk_again(&self, table: &Table, ledger: &mut Ledger) -> Result<()> {
        let Some(last) = table.note::<EventId>(UNFINISHED)? else { return Ok(()) };
        let (view, triples) =
            (view_of(table).await, Vec::from_iter(ledger.partial().map(|(t, _)| t.clone())));
        let registered = Registered::read(table, &view, &triples).await?;
        let attempts = ledger
            .partial()
            .flat_map(|(triple, watches)| watches.iter().map(|w| (*w, triple[0].clone())));
        let attempts = attempts.filter(|(watch, _)| registered.watches.contains_key(watch));
        let attempts = attempts.map(|attempt| (attempt, Attempt::default())).collect();
        let (complete, is_certain) = walk_chains(table, &registered, attempts).await?;
        let digest = digest_of(&complete);
        if digest != last {
            self.raise(table, ledger, &registered, complete).await?;
        }
        let is_finished = is_certain && view.lacking().is_empty();
        let note =
            if is_finished { Note::erase(UNFINISHED) } else { Note::new(UNFINISHED, &digest) };
        Ok(table.keep(Vec::from_iter((is_finished || digest != last).then_some(note))).await?)
    }

    async fn raise(
        &self,
        table: &Table,
        ledger: &mut Ledger,
        registered: &Registered,
        complete: Complete,
    ) -> Result<()> {
        let mut by_watch: BTreeMap<WatchId, Vec<_>> = BTreeMap::new();
        for ((id, subject), triples) in complete {
            by_watch.entry(id).or_default().push((subject, triples));
        }
        let mut raised = BTreeSet::new();
        for (id, matches) in by_watch {
            let (subscriber, watch) = &registered.watches[&id];
            for news in self.news_of(watch, matches).await? {
                ledger.raise(id, *subscriber, news.map(|news| (table.now(), news)));
                raised.insert((id, *subscriber));
            }
        }
        ledger.save(table).await?;
        self.notify(table, ledger, raised.into_iter().collect()).await
    }

    /// The events for these matching subjects. `None` marks events that had to be dropped.
    async fn news_of(
        &self,
        watch: &Watch,
        matches: Vec<(Term, BTreeSet<Triple>)>,
    ) -> Result<Vec<Option<EventPayload>>> {
        match &watch.sparql {
            // Another member's watch need not be one that `Watch::new` could have made.
            _ if watch.links.len() > MAX_LINKS => Ok(Vec::new()),
            Some(_) if self.stopped.lock().contains(&watch.id) => Ok(vec![None]),
            Some(query) => {
                let subjects = matches.into_iter().map(|(_, triples)| triples).collect();
                let rows = match super::sparql::solutions(query, subjects).await {
                    Ok(rows) => rows,
                    Err(why) if why.is_own_fault() => {
                        tracing::warn!(watch = %watch.id, "a watch's query {why}, and loses events");
                        self.stopped.lock().insert(watch.id);
                        vec![None]
                    }
                    // The publication fails, and is tried again from here.
                    Err(why) => return Err(QueryError::Limit(format!("a watch's query {why}"))),
                };
                Ok(rows.into_iter().map(|row| row.map(EventPayload::Bindings)).collect())
            }
            None => {
                let papers =
                    matches.iter().filter_map(|(s, triples)| Some((paper_id(s)?, s, triples)));
                papers
                    .map(|(id, subject, triples)| self.paper_news(id, subject, triples).map(Some))
                    .collect()
            }
        }
    }

    fn paper_news(
        &self,
        id: PaperId,
        subject: &Term,
        triples: &BTreeSet<Triple>,
    ) -> Result<EventPayload> {
        let snapshot = self.resources.store.snapshot();
        let mut paper = match snapshot.paper(id, Audience::Federation)? {
            Some(paper) => paper,
            None => {
                let own = snapshot
                    .graph(Audience::Federation)?
                    .matching(&[Some(subject.clone()), None, None], usize::MAX)?;
                Paper::from_triples(id, own.iter().chain(triples), snapshot.taxonomy())
            }
        };
        paper.description.summary = None;
        paper.description.forget_citations();
        Ok(EventPayload::Paper(Box::new(paper)))
    }

    /// Tells subscribers that events wait, and withdraws those that they then have in their logs.
    async fn notify(
        &self,
        table: &Table,
        ledger: &mut Ledger,
        watches: Vec<(WatchId, MemberId)>,
    ) -> Result<()> {
        let limit = 8 * table.settings().hedge_delay;
        let notify = |(watch, subscriber): (WatchId, MemberId)| async move {
            let request = Request::Notify(watch);
            let reply = tokio::time::timeout(
                limit,
                ask::<Option<Vec<EventId>>>(table, subscriber, &request),
            )
            .await;
            Some((watch, reply.ok()?.ok()?))
        };
        // An offline subscriber collects its events when it returns.
        let watches: Vec<_> = watches.into_iter().filter(|(_, to)| !table.suspects(*to)).collect();
        let replies: Vec<_> =
            stream::iter(watches).map(notify).buffer_unordered(NOTIFIED_AT_ONCE).collect().await;
        let logged: BTreeMap<WatchId, Option<Vec<EventId>>> =
            replies.into_iter().flatten().collect();
        if logged.is_empty() {
            return Ok(());
        }
        ledger.retain(
            |_, _| true,
            |waiting| match logged.get(&waiting.watch) {
                Some(Some(logged)) => {
                    logged.iter().for_each(|event| _ = waiting.events.remove(event));
                    waiting.overflowed = false;
                    true
                }
                Some(None) => false,
                None => true,
            },
        );
        ledger.save(table).await
    }

    /// Frees what is kept for watches that are gone, walks chains again where that is due, and
    /// tells subscribers again of their events. It costs nothing on a peer that keeps nothing.
    pub async fn tidy_watches(&self) -> Result<()> {
        let Some(table) = &self.resources.table else { return Ok(()) };
        self.with_ledger(table, async |ledger: &mut Ledger| {
            let watches = ledger.watches();
            if watches.is_empty() {
                return Ok(());
            }
            let view = view_of(table).await;
            let mut gone = watches;
            let present =
                read(table, &view, gone.iter().map(|watch| watch.presence_key()).collect()).await;
            gone.retain(|watch| {
                view.lacking().is_empty() && !present.contains_key(&watch.presence_key())
            });
            ledger.retain(
                |_, watch| !gone.contains(&watch),
                |waiting| !gone.contains(&waiting.watch),
            );
            ledger.save(table).await?;
            self.walk_again(table, ledger).await?;
            let waiting = ledger.waiting();
            self.notify(table, ledger, waiting).await
        })
        .await
    }

    /// How many partial matches this peer kept for the federation's watches when it last looked.
    pub fn partial_matches(&self) -> usize {
        self.partial_matches.load(Relaxed)
    }
}
