//! The publisher's side: new triples meet the watches that wait for them.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::atomic::Ordering::Relaxed;

use bibmesh_index::triples::unplaced;
use bibmesh_index::{Key, MemberId, Table, Values};
use bibmesh_ontology::{Paper, Term, Triple};
use bibmesh_store::Audience;
use futures::{StreamExt, stream};
use tokio::time::Instant;

use super::definition::{Registration, Watch, registration_key};
use super::ledger::{EventId, Ledger, News, Value};
use super::{MOST_WATCHES, WatchId};
use crate::Peer;
use crate::error::Result;
use crate::papers::paper_id;
use crate::protocol::{Request, ask};

/// How many subscribers are nudged at once.
const NUDGES: usize = 32;

/// The watches that some triples may matter to, with their subscribers.
#[derive(Default)]
struct Registered {
    watches: BTreeMap<WatchId, (MemberId, Watch)>,
    under: HashMap<Key, Vec<WatchId>>,
}

impl Registered {
    /// Returns the keys under which somebody also has watches with objects.
    fn learn(&mut self, values: HashMap<Key, Values>) -> HashSet<Key> {
        let mut with_objects = HashSet::new();
        for (key, values) in values {
            for (subscriber, bytes) in values {
                let Ok(Registration { has_objects, watches }) = postcard::from_bytes(&bytes) else {
                    continue;
                };
                with_objects.extend(has_objects.then_some(key));
                for watch in watches.into_iter().take(MOST_WATCHES) {
                    self.under.entry(key).or_default().push(watch.id);
                    self.watches.entry(watch.id).or_insert((subscriber, watch));
                }
            }
        }
        with_objects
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

impl Peer {
    /// Reads keys, and fails unless a quorum vouches for all of them.
    pub(super) async fn read_whole(
        &self,
        table: &Table,
        keys: impl IntoIterator<Item = Key>,
    ) -> Result<HashMap<Key, Values>> {
        let reading = table.read(keys, Instant::now() + table.settings().timeout).await;
        self.require_known(reading.unknown, &reading.silent).map(|()| reading.values)
    }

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

    /// Raises the events that `stated` completes. Doing it twice raises nothing twice.
    pub(crate) async fn match_watches(
        &self,
        table: &Table,
        stated: &[Triple],
        withdrawn: &[Triple],
    ) -> Result<()> {
        if stated.is_empty() && withdrawn.is_empty() {
            return Ok(());
        }
        let registered = self.registered_for(table, stated).await?;
        let mut matching = Vec::new();
        if !registered.watches.is_empty() {
            matching.extend(
                stated.iter().filter(|triple| !registered.satisfied_by(triple).is_empty()).cloned(),
            );
        }
        let mut attempts: BTreeMap<(WatchId, Term), Attempt> = BTreeMap::new();
        for triple in unplaced(table, matching).await? {
            for (watch, link) in registered.satisfied_by(&triple) {
                attempts
                    .entry((watch, triple[0].clone()))
                    .or_default()
                    .own
                    .insert((link, triple.clone()));
            }
        }
        let mut raised = BTreeSet::new();
        self.with_ledger(table, async |ledger: &mut Ledger| {
            if !withdrawn.is_empty() {
                let withdrawn: HashSet<&Triple> = withdrawn.iter().collect();
                ledger.retain(|triple, _| !withdrawn.contains(triple), |_| true);
            }
            let complete = self.walk_chains(table, ledger, &registered, attempts).await?;
            let mut is_sound = HashMap::new();
            for ((id, subject), triples) in complete {
                let (subscriber, watch) = &registered.watches[&id];
                if *is_sound.entry(id).or_insert_with(|| watch.is_sound()) {
                    for news in self.news_of(watch, &subject, &triples)? {
                        ledger.raise(id, *subscriber, news.map(|news| (table.now(), news)));
                        raised.insert((id, *subscriber));
                    }
                }
            }
            ledger.save(table).await?;
            self.nudge(table, ledger, raised.iter().copied().collect()).await
        })
        .await
    }

    async fn registered_for(&self, table: &Table, triples: &[Triple]) -> Result<Registered> {
        let predicates: BTreeSet<&Term> =
            triples.iter().map(|[_, predicate, _]| predicate).collect();
        let keys: BTreeMap<&Term, Key> =
            predicates.into_iter().map(|p| (p, registration_key(p, None))).collect();
        let mut registered = Registered::default();
        let with_objects = registered
            .learn(self.read_whole(table, keys.values().copied().collect::<Vec<_>>()).await?);
        let watched =
            triples.iter().filter(|[_, predicate, _]| with_objects.contains(&keys[predicate]));
        let keys: Vec<Key> = watched
            .map(|[_, predicate, object]| registration_key(predicate, Some(object)))
            .collect();
        registered.learn(self.read_whole(table, keys).await?);
        Ok(registered)
    }

    /// Leaves the new triples at their links, and then visits the links in turn, dropping a
    /// subject at the first that has nothing for it. Returns those that reach the end.
    async fn walk_chains(
        &self,
        table: &Table,
        ledger: &mut Ledger,
        registered: &Registered,
        mut attempts: BTreeMap<(WatchId, Term), Attempt>,
    ) -> Result<Vec<((WatchId, Term), BTreeSet<Triple>)>> {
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
                if !ledger.add_partial_match(
                    watch.links[*link].key(watch.chain, subject),
                    triple,
                    *id,
                ) {
                    ledger.raise(*id, *subscriber, None);
                }
            }
            true
        });
        ledger.save(table).await?;

        for position in 0.. {
            let key = |(id, subject): &(WatchId, Term)| {
                let watch = &registered.watches[id].1;
                watch.links.get(position).map(|link| link.key(watch.chain, subject))
            };
            let ended: Vec<_> =
                attempts.extract_if(.., |attempt, _| key(attempt).is_none()).collect();
            complete.extend(ended.into_iter().map(|(attempt, found)| (attempt, found.triples)));
            if attempts.is_empty() {
                break;
            }
            let keys: Vec<Key> = attempts.keys().filter_map(key).collect();
            let mut waiting: HashMap<(Key, Term), Vec<_>> = HashMap::new();
            for (key, values) in self.read_whole(table, keys.clone()).await? {
                for (_, bytes) in values {
                    let Ok(Value::Partial(triples)) = postcard::from_bytes(&bytes) else {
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
        Ok(complete)
    }

    /// `None` stands for what had to be dropped.
    fn news_of(
        &self,
        watch: &Watch,
        subject: &Term,
        triples: &BTreeSet<Triple>,
    ) -> Result<Vec<Option<News>>> {
        if let Some(query) = &watch.sparql {
            return Ok(match super::sparql::solutions(query, triples) {
                Some(rows) => rows.into_iter().map(News::Bindings).map(Some).collect(),
                None => vec![None],
            });
        }
        let (snapshot, Some(id)) = (self.store.snapshot(), paper_id(subject)) else {
            return Ok(Vec::new());
        };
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
        Ok(vec![Some(News::Paper(Box::new(paper)))])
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

    /// Frees what is kept for watches that are gone, drops events that have waited too long, and
    /// tells subscribers again of the rest. It costs nothing on a peer that keeps nothing.
    pub async fn tidy_watches(&self) -> Result<()> {
        let Some(table) = &self.table else { return Ok(()) };
        self.with_ledger(table, async |ledger: &mut Ledger| {
            let watches = ledger.watches();
            if watches.is_empty() {
                return Ok(());
            }
            let present = self
                .read_whole(
                    table,
                    watches.iter().map(|watch| watch.presence_key()).collect::<Vec<_>>(),
                )
                .await?;
            let exists: BTreeSet<WatchId> =
                watches.into_iter().filter(|w| present.contains_key(&w.presence_key())).collect();
            let too_old = table.now().saturating_sub(table.settings().retention.as_millis() as u64);
            ledger.retain(
                |_, watch| exists.contains(&watch),
                |waiting| {
                    waiting.events.retain(|_, (raised, _)| *raised >= too_old);
                    exists.contains(&waiting.watch)
                },
            );
            ledger.save(table).await?;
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
