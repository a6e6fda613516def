//! The publisher's side: new triples meet the watches that wait for them.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bibmesh_index::triples::unplaced;
use bibmesh_index::{Key, MemberId, Note, ReadView, Table, Values, Wait};
use bibmesh_ontology::{Paper, PaperId, Term, Triple};
use bibmesh_store::{Audience, Cursor, Snapshot};
use bibmesh_worker::decode;
use futures::{StreamExt, stream};
use tokio::time::Instant;

use super::arrears::{Arrears, watches_of};
use super::definition::{MOST_LINKS, Registration, Watch, registration_key};
use super::ledger::{EventId, Ledger, News, Value};
use super::{MOST_WATCHES, WatchId};
use crate::Peer;
use crate::error::{QueryError, Result};
use crate::papers::paper_id;
use crate::protocol::{Request, ask, encode};
use crate::publish::{deliver, is_acknowledged};

/// How many subscribers are nudged at once.
const NUDGES: usize = 32;

/// Is there while a walk of the chains may have missed another publisher's partial matches. It
/// holds a digest of what the last walk found.
const UNFINISHED: &str = "chains unfinished";

/// Where the oldest of the changes are that may yet have to be matched.
pub(crate) fn first_in_arrears(table: &Table) -> Result<Option<Cursor>> {
    Ok(Arrears::stored(table)?.members.into_values().map(|(from, _)| from).min())
}

async fn view_of(table: &Table) -> ReadView {
    table.view(Wait::ForThoseUp, Instant::now() + table.settings().timeout).await
}

async fn read(table: &Table, view: &ReadView, keys: Vec<Key>) -> HashMap<Key, Values> {
    view.read(keys, Instant::now() + table.settings().timeout).await.values
}

/// The watches that some triples may matter to, with their subscribers.
#[derive(Default)]
struct Registered {
    watches: BTreeMap<WatchId, (MemberId, Watch)>,
    under: HashMap<Key, Vec<WatchId>>,
}

impl Registered {
    async fn read(table: &Table, view: &ReadView, triples: &[Triple]) -> Result<Self> {
        let predicates: BTreeSet<&Term> =
            triples.iter().map(|[_, predicate, _]| predicate).collect();
        let keys: BTreeMap<&Term, Key> =
            predicates.into_iter().map(|p| (p, registration_key(p, None))).collect();
        let mut registered = Self::default();
        let with_objects =
            registered.learn(read(table, view, keys.values().copied().collect()).await)?;
        let watched =
            triples.iter().filter(|[_, predicate, _]| with_objects.contains(&keys[predicate]));
        let keys = watched
            .map(|[_, predicate, object]| registration_key(predicate, Some(object)))
            .collect();
        registered.learn(read(table, view, keys).await)?;
        Ok(registered)
    }

    /// For each watch and subject, the links that these triples satisfy.
    fn attempts(&self, triples: &[Triple]) -> Attempts {
        let mut attempts = Attempts::new();
        for triple in triples.iter().filter(|_| !self.watches.is_empty()) {
            for (watch, link) in self.satisfied_by(triple) {
                attempts
                    .entry((watch, triple[0].clone()))
                    .or_default()
                    .own
                    .insert((link, triple.clone()));
            }
        }
        attempts
    }

    /// Returns the keys under which somebody also has watches with objects.
    fn learn(&mut self, values: HashMap<Key, Values>) -> Result<HashSet<Key>> {
        let mut with_objects = HashSet::new();
        for (key, values) in values {
            for (subscriber, bytes) in values {
                let Some(Registration { has_objects, watches }) = decode(&bytes)? else {
                    continue;
                };
                with_objects.extend(has_objects.then_some(key));
                for watch in watches.into_iter().take(MOST_WATCHES) {
                    self.under.entry(key).or_default().push(watch.id);
                    self.watches.entry(watch.id).or_insert((subscriber, watch));
                }
            }
        }
        Ok(with_objects)
    }

    /// The watches and links that `triple` satisfies.
    fn satisfied_by(&self, triple: &Triple) -> BTreeSet<(WatchId, usize)> {
        let keys =
            [registration_key(&triple[1], None), registration_key(&triple[1], Some(&triple[2]))];
        let watches = keys
            .iter()
            .filter_map(|key| self.under.get(key))
            .flatten()
            .map(|id| &self.watches[id].1);
        let watches =
            watches.filter(|watch| watch.sparql.is_some() || paper_id(&triple[0]).is_some());
        let links = watches
            .flat_map(|watch| watch.links.iter().enumerate().map(|(i, link)| (watch.id, i, link)));
        links
            .filter(|(.., link)| link.accepts(triple))
            .map(|(watch, position, _)| (watch, position))
            .collect()
    }
}

/// For one watch and one subject: the triples found, and the links that they satisfy.
#[derive(Default)]
struct Attempt {
    triples: BTreeSet<Triple>,
    own: BTreeSet<(usize, Triple)>,
}

type Attempts = BTreeMap<(WatchId, Term), Attempt>;

/// Watches and subjects that satisfy every link, with the triples that do.
type Complete = Vec<((WatchId, Term), BTreeSet<Triple>)>;

fn digest_of(complete: &[((WatchId, Term), BTreeSet<Triple>)]) -> EventId {
    Key::new(bibmesh_index::Payload::Match, &[&encode(&complete)])
}

/// Leaves the new triples at their links, unless they complete a match by themselves. Those that
/// do are taken out of `attempts`.
fn leave_at_links(
    ledger: &mut Ledger,
    registered: &Registered,
    attempts: &mut Attempts,
) -> Complete {
    let mut complete = Vec::new();
    attempts.retain(|(id, subject), attempt| {
        let (subscriber, watch) = &registered.watches[id];
        let links: BTreeSet<usize> = attempt.own.iter().map(|(link, _)| *link).collect();
        // Nothing that comes later can add to a paper's one event, or to a single pattern's.
        if links.len() == watch.links.len() && (watch.sparql.is_none() || links.len() == 1) {
            complete.push((
                (*id, subject.clone()),
                attempt.own.iter().map(|(_, triple)| triple.clone()).collect(),
            ));
            return false;
        }
        for (link, triple) in &attempt.own {
            if !ledger.add_partial_match(watch.links[*link].key(watch.chain, subject), triple, *id)
            {
                ledger.raise(*id, *subscriber, None);
            }
        }
        true
    });
    complete
}

/// Visits the links in turn, dropping a subject at the first that has nothing for it. Returns
/// those that reach the end, and whether all acknowledged partial matches were seen, after this
/// peer's own were acknowledged.
async fn walk_chains(
    table: &Table,
    registered: &Registered,
    mut attempts: Attempts,
) -> Result<(Complete, bool)> {
    let is_seen = is_acknowledged(deliver(table).await)?;
    let (view, mut complete) = (view_of(table).await, Vec::new());
    for position in 0.. {
        let key = |(id, subject): &(WatchId, Term)| {
            let watch = &registered.watches[id].1;
            watch.links.get(position).map(|link| link.key(watch.chain, subject))
        };
        let ended: Vec<_> = attempts.extract_if(.., |attempt, _| key(attempt).is_none()).collect();
        complete.extend(ended.into_iter().map(|(attempt, found)| (attempt, found.triples)));
        if attempts.is_empty() {
            break;
        }
        let keys: Vec<Key> = attempts.keys().filter_map(key).collect();
        let mut waiting: HashMap<(Key, Term), Vec<_>> = HashMap::new();
        for (key, values) in read(table, &view, keys.clone()).await {
            for (_, bytes) in values {
                let Some(Value::Partial(triples)) = decode(&bytes)? else {
                    continue;
                };
                triples.into_iter().for_each(|found| {
                    waiting.entry((key, found.0[0].clone())).or_default().push(found)
                });
            }
        }
        let mut keys = keys.into_iter();
        attempts.retain(|(id, subject), attempt| {
            let here = keys
                .next()
                .and_then(|key| waiting.get(&(key, subject.clone())))
                .into_iter()
                .flatten();
            let mut counting = here.filter(|(_, watches)| watches.contains(id)).peekable();
            let goes_on = counting.peek().is_some();
            attempt.triples.extend(counting.map(|(triple, _)| triple.clone()));
            goes_on
        });
    }
    Ok((complete, is_seen && view.unsure().is_empty() && view.lacking().is_empty()))
}

impl Peer {
    /// Runs `work` on the ledger. If that fails or is given up, the ledger is read afresh next time.
    async fn with_ledger<T>(
        &self,
        table: &Table,
        work: impl AsyncFnOnce(&mut Ledger) -> Result<T>,
    ) -> Result<T> {
        let mut slot = self.watches.ledger.lock().await;
        let mut ledger = match slot.take() {
            Some(ledger) => ledger,
            None => Ledger::load(table).await?,
        };
        let outcome = work(&mut ledger).await?;
        self.watches.partial_matches.store(ledger.partial_matches(), Relaxed);
        *slot = Some(ledger);
        Ok(outcome)
    }

    /// Raises the events that `stated` completes, which the journal has from `from` on. Doing it
    /// twice raises nothing twice.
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
        let (mut arrears, lacking) = (Arrears::load(table, view.roster())?, view.lacking());
        for &member in view.unsure().union(&lacking) {
            let known = watches_of(view.roster(), member).unwrap_or(0);
            let (_, matched) = arrears.members.entry(member).or_insert((from, known));
            *matched = if lacking.contains(&member) { 0 } else { *matched };
        }
        arrears.save(table, view.roster()).await?;

        let matching = registered.attempts(stated).into_values().flat_map(|attempt| attempt.own);
        let matching = BTreeSet::from_iter(matching.map(|(_, triple)| triple));
        let new = unplaced(table, Vec::from_iter(matching)).await?;
        self.pursue(table, &registered, registered.attempts(&new)).await
    }

    /// Matches earlier changes against the watches that have turned up since, of the members that
    /// this peer was not sure of then.
    pub(crate) async fn match_arrears(
        &self,
        table: &Table,
        snapshot: &Arc<Snapshot>,
    ) -> Result<()> {
        let Some(first) = first_in_arrears(table)? else { return Ok(()) };
        let view = view_of(table).await;
        let mut arrears = Arrears::load(table, view.roster())?;
        for (member, (start, matched)) in arrears.members.clone() {
            let Some(watches) = watches_of(view.roster(), member) else { continue };
            let mut from = Some(start).filter(|_| ![0, matched].contains(&watches));
            while let Some(cursor) = from {
                let changes = self.changes(snapshot, cursor).await?;
                let registered = Registered::read(table, &view, &changes.stated).await?;
                let mut attempts = registered.attempts(&changes.stated);
                attempts.retain(|(watch, _), _| registered.watches[watch].0 == member);
                self.pursue(table, &registered, attempts).await?;
                from = Some(changes.next).filter(|next| *next != cursor);
            }
            match (view.lacking().contains(&member), view.unsure().contains(&member)) {
                (true, _) if ![0, matched].contains(&watches) => {}
                (_, true) => _ = arrears.members.insert(member, (start, watches)),
                (_, false) => _ = arrears.members.remove(&member),
            }
        }
        arrears.save(table, view.roster()).await?;
        if first_in_arrears(table)? == Some(first) {
            Ok(())
        } else {
            self.forget_changes(table).await
        }
    }

    /// How many members may have watches that this peer's changes have yet to be matched against.
    pub fn watchers_in_arrears(&self) -> Result<usize> {
        let arrears = self.table.as_deref().map(Arrears::stored).transpose()?;
        Ok(arrears.map_or(0, |arrears| arrears.members.len()))
    }

    /// Leaves new triples at their links, and raises the events that they complete.
    async fn pursue(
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

    /// Walks the chains of all this peer's partial matches, if an earlier walk may have missed some.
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
        self.nudge(table, ledger, raised.into_iter().collect()).await
    }

    /// What these subjects mean to a watch. `None` stands for what had to be dropped.
    async fn news_of(
        &self,
        watch: &Watch,
        matches: Vec<(Term, BTreeSet<Triple>)>,
    ) -> Result<Vec<Option<News>>> {
        match &watch.sparql {
            // Another member's watch need not be one that `Watch::new` could have made.
            _ if watch.links.len() > MOST_LINKS => Ok(Vec::new()),
            Some(_) if self.watches.stopped.lock().contains(&watch.id) => Ok(vec![None]),
            Some(query) => {
                let subjects = matches.into_iter().map(|(_, triples)| triples).collect();
                let rows = match super::sparql::solutions(query, subjects).await {
                    Ok(rows) => rows,
                    Err(why) if why.is_own_fault() => {
                        tracing::warn!(watch = %watch.id, "a watch's query {why}, and loses events");
                        self.watches.stopped.lock().insert(watch.id);
                        vec![None]
                    }
                    // The publication fails, and is tried again from here.
                    Err(why) => return Err(QueryError::Limit(format!("a watch's query {why}"))),
                };
                Ok(rows.into_iter().map(|row| row.map(News::Bindings)).collect())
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

    fn paper_news(&self, id: PaperId, subject: &Term, triples: &BTreeSet<Triple>) -> Result<News> {
        let snapshot = self.store.snapshot();
        let mut paper = match snapshot.paper(id, Audience::Federation)? {
            Some(paper) => paper,
            None => {
                let own = snapshot
                    .graph(Audience::Federation)?
                    .matching(&[Some(subject.clone()), None, None], usize::MAX)?;
                Paper::from_triples(id, own.iter().chain(triples), snapshot.taxonomy())
            }
        };
        (paper.description.summary, paper.description.citations) = (None, Vec::new());
        Ok(News::Paper(Box::new(paper)))
    }

    /// Tells subscribers that events wait, and withdraws those that they then have in their logs.
    async fn nudge(
        &self,
        table: &Table,
        ledger: &mut Ledger,
        watches: Vec<(WatchId, MemberId)>,
    ) -> Result<()> {
        let limit = 8 * table.settings().patience;
        let nudge = |(watch, subscriber): (WatchId, MemberId)| async move {
            let request = Request::Nudge(watch);
            let reply = tokio::time::timeout(
                limit,
                ask::<Option<Vec<EventId>>>(table, subscriber, &request),
            )
            .await;
            Some((watch, reply.ok()?.ok()?))
        };
        // A subscriber that is away collects its events when it returns.
        let watches: Vec<_> = watches.into_iter().filter(|(_, to)| !table.suspects(*to)).collect();
        let replies: Vec<_> =
            stream::iter(watches).map(nudge).buffer_unordered(NUDGES).collect().await;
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
        let Some(table) = &self.table else { return Ok(()) };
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
            self.nudge(table, ledger, waiting).await
        })
        .await
    }

    /// How many partial matches this peer kept for the federation's watches when it last looked.
    pub fn partial_matches(&self) -> usize {
        self.watches.partial_matches.load(Relaxed)
    }
}
