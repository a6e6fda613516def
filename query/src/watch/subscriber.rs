//! The subscriber's side: its watches, and a log of events for each.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bibmesh_index::{Edit, Key, MemberId, Note, Table, Wait};
use bibmesh_ontology::{PaperView, Term, TermView, analysis, vocabulary};
use bibmesh_store::Audience;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::definition::{Registration, Watch, registration_key};
use super::delivery::{deliver, is_acknowledged};
use super::ledger::{Value, has_no_events};
use super::news::{EventId, EventPayload};
use super::scope::Scope;
use super::subscription::{
    ANALYSED, INHERITED, Logged, SUBSCRIPTIONS, Subscription, log_name, log_prefix,
    subscription_name,
};
use super::{MAX_WATCHES, WatchId, WatchRequest};
use crate::coverage::{AnswerSources, Coverage};
use crate::error::{QueryError, Result};
use crate::gateway::audience;
use crate::papers;
use crate::protocol::encode;
use crate::resources::Resources;
use crate::search::check_length;

/// One of this peer's watches.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct WatchSummary {
    /// Its id.
    pub id: WatchId,
    /// The request that created it.
    #[serde(rename = "watch")]
    pub request: WatchRequest,
    /// When it was created, in milliseconds since 1970.
    pub created: u64,
    /// How many events its log has.
    pub events: u64,
    /// Whether events may be missing, for example because a publisher has reached a limit.
    pub overflowed: bool,
}

/// One match of a watch.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Event {
    /// Its place in the watch's log, from 1.
    pub seq: u64,
    /// The paper, unless the watch is a SPARQL query.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub paper: Option<PaperView>,
    /// For a SPARQL watch, the solution, with terms as in SPARQL's JSON results.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bindings: Option<BTreeMap<String, BTreeMap<String, String>>>,
    /// The group whose triple completed the match.
    pub from: String,
    /// When it reached the log, in milliseconds since 1970.
    pub received: u64,
}

fn term_as_json(term: &Term) -> BTreeMap<String, String> {
    let fields = match term.view() {
        TermView::Iri(iri) => vec![("type", "uri"), ("value", iri)],
        TermView::Blank(label) => vec![("type", "bnode"), ("value", label)],
        TermView::Typed { lexical, datatype: vocabulary::STRING } => {
            vec![("type", "literal"), ("value", lexical)]
        }
        TermView::Typed { lexical, datatype } => {
            vec![("type", "literal"), ("value", lexical), ("datatype", datatype)]
        }
        TermView::Tagged { lexical, language } => {
            vec![("type", "literal"), ("value", lexical), ("xml:lang", language)]
        }
    };
    fields.into_iter().map(|(name, value)| (name.into(), value.into())).collect()
}

/// This member's values under the keys that `changed` touches, given all the watches that it has.
fn registrations(all: &[&Watch], changed: &Watch) -> Vec<Edit> {
    let mut registrations: BTreeMap<Key, Registration> = BTreeMap::new();
    for watch in all {
        for (predicate, object) in
            BTreeSet::from_iter(watch.links.iter().flat_map(|link| link.constants()))
        {
            registrations.entry(registration_key(predicate, None)).or_default().has_objects |=
                object.is_some();
            registrations
                .entry(registration_key(predicate, object))
                .or_default()
                .watches
                .push((*watch).clone());
        }
    }
    let constants = changed.links.iter().flat_map(|link| link.constants());
    let keys = constants.flat_map(|(predicate, object)| {
        [registration_key(predicate, None), registration_key(predicate, object)]
    });
    let presence = (changed.id.presence_key(), all.contains(&changed).then(|| vec![1]));
    keys.map(|key| (key, registrations.get(&key).map(encode))).chain([presence]).collect()
}

/// Keeps a peer's own watches.
pub struct Subscriber {
    resources: Arc<Resources>,
    /// Held while the watches or their logs change.
    subscribing: tokio::sync::Mutex<()>,
    /// Changes whenever a log grows.
    news: tokio::sync::watch::Sender<()>,
}

impl Subscriber {
    pub(crate) fn new(resources: Arc<Resources>) -> Self {
        let (subscribing, news) = Default::default();
        Self { resources, subscribing, news }
    }

    fn watch_table(&self) -> Result<&Arc<Table>> {
        self.resources.table.as_ref().ok_or_else(|| {
            QueryError::Refused("a watch lives in a federation, and this peer is in none".into())
        })
    }

    fn subscription(&self, id: WatchId) -> Result<Subscription> {
        let found = self
            .resources
            .table
            .as_ref()
            .map(|table| table.note(&subscription_name(id)))
            .transpose()?;
        found.flatten().ok_or_else(|| QueryError::NoSuchWatch(id.to_string()))
    }

    /// Registers a watch, and returns once it is in force for the online members. It takes effect
    /// for the others as they return. If the call fails, no watch is created.
    pub async fn add_watch(&self, request: WatchRequest) -> Result<WatchId> {
        let table = self.watch_table()?;
        self.check_audience(&request).await?;
        Scope::check(&request.words, &table.roster())?;
        let cited_as = self.names_of_cited(request.cites.as_deref()).await?;
        let exclusive = self.subscribing.lock().await;
        let others: Vec<Subscription> = table.notes(SUBSCRIPTIONS)?;
        if others.len() >= MAX_WATCHES {
            return Err(QueryError::Limit(format!(
                "a member has at most {MAX_WATCHES} watches; remove one first"
            )));
        }
        let id = self.next_watch_id(table).await?;
        let watch =
            Watch::new(id, &request, self.resources.store.snapshot().taxonomy(), cited_as).await?;
        let all: Vec<&Watch> = others.iter().map(|other| &other.watch).chain([&watch]).collect();
        let edits = registrations(&all, &watch);
        let subscription =
            Subscription { watch, request, created: table.now(), events: 0, overflowed: false };
        table.write(edits, vec![Note::new(subscription_name(id), &subscription)]).await?;
        drop(exclusive);
        if let Err(error) = is_acknowledged(deliver(table).await) {
            self.unsubscribe(id).await?;
            return Err(error);
        }
        Ok(id)
    }

    /// Copies this peer's watches and their logs to its part in another federation. They come into
    /// force there once its own triples are placed, so that those raise no event.
    pub async fn copy_watches_to(&self, next: &Table) -> Result<()> {
        let Some(table) = &self.resources.table else { return Ok(()) };
        let _exclusive = self.subscribing.lock().await;
        let mut notes = Vec::new();
        for subscription in table.notes::<Subscription>(SUBSCRIPTIONS)? {
            let id = subscription.watch.id;
            let log: Vec<Logged> = table.notes(&log_prefix(id))?;
            notes.extend(log.iter().map(|logged| Note::new(log_name(id, logged.seq), logged)));
            notes.extend([
                Note::new(subscription_name(id), &subscription),
                Note::new(INHERITED, &true),
            ]);
        }
        Ok(next.keep(notes).await?)
    }

    /// Makes the watches again from their requests, if they come from another federation, or if
    /// their words would now give other terms.
    pub(crate) async fn renew_watches(&self, table: &Table) -> Result<()> {
        let are_inherited = table.note::<bool>(INHERITED)?.is_some();
        if !are_inherited && table.note(ANALYSED)? == Some(analysis::VERSION) {
            return Ok(());
        }
        let _exclusive = self.subscribing.lock().await;
        let mut subscriptions: Vec<Subscription> = table.notes(SUBSCRIPTIONS)?;
        let stale =
            subscriptions.iter_mut().filter(|it| are_inherited || !it.request.words.is_ascii());
        for Subscription { watch, request, overflowed, .. } in stale {
            let cited_as = self.names_of_cited(request.cites.as_deref()).await?;
            match Watch::new(
                watch.id,
                request,
                self.resources.store.snapshot().taxonomy(),
                cited_as,
            )
            .await
            {
                Ok(anew) => *watch = anew,
                // This federation's taxonomy lacks one of its topics.
                Err(_) => *overflowed = true,
            }
        }
        let all: Vec<&Watch> =
            subscriptions.iter().map(|subscription| &subscription.watch).collect();
        let edits = all.iter().flat_map(|watch| registrations(&all, watch)).collect();
        let notes = subscriptions.iter().map(|s| Note::new(subscription_name(s.watch.id), s));
        let done = [Note::erase(INHERITED), Note::new(ANALYSED, &analysis::VERSION)];
        table.write(edits, notes.chain(done).collect()).await?;
        Ok(())
    }

    /// A globally unique id, derived from a counter instead of from randomness.
    async fn next_watch_id(&self, table: &Table) -> Result<WatchId> {
        const MADE: &str = "watches made";
        let made = table.note::<u64>(MADE)?.unwrap_or(0) + 1;
        table.keep(vec![Note::new(MADE, &made)]).await?;
        let hash = <sha2::Sha256 as sha2::Digest>::digest(encode(&(table.me(), made, table.now())));
        Ok(WatchId(std::array::from_fn(|i| hash[i])))
    }

    /// Refuses a watch that names an unshared paper, because every member can see a watch.
    async fn check_audience(&self, request: &WatchRequest) -> Result<()> {
        check_length("watch", &request.words, None)?;
        let (resources, asker) = (&*self.resources, Audience::Me);
        let names = Vec::from_iter(request.cites.iter().chain(&request.sparql).cloned()).join(" ");
        let request_audience = audience::of_query(resources, &names, asker).await?;
        if request_audience.min(audience::of_text(resources, &request.words, asker).await?)
            == Audience::Federation
        {
            return Ok(());
        }
        Err(QueryError::Refused(
            "every member sees a watch, and this one names a paper that is not shared; share the paper first".into(),
        ))
    }

    /// A paper is cited by its id where the citing group holds it, and else by an identifier.
    async fn names_of_cited(&self, cites: Option<&str>) -> Result<Vec<Term>> {
        match cites {
            Some(cited) => papers::names_of(&self.resources, cited).await,
            None => Ok(Vec::new()),
        }
    }

    /// Removes a watch and its log. Its registrations are withdrawn as soon as their owners can be
    /// reached, and every publisher frees its partial matches when it next tidies.
    pub async fn remove_watch(&self, id: WatchId) -> Result<()> {
        self.unsubscribe(id).await?;
        is_acknowledged(deliver(self.watch_table()?).await).map(drop)
    }

    async fn unsubscribe(&self, id: WatchId) -> Result<()> {
        let _exclusive = self.subscribing.lock().await;
        let (gone, table) = (self.subscription(id)?, self.watch_table()?);
        let all: Vec<Subscription> = table.notes(SUBSCRIPTIONS)?;
        let kept: Vec<&Watch> =
            all.iter().map(|other| &other.watch).filter(|watch| watch.id != id).collect();
        let names = (1..=gone.events).map(|seq| log_name(id, seq)).chain([subscription_name(id)]);
        table.write(registrations(&kept, &gone.watch), names.map(Note::erase).collect()).await?;
        self.news.send_replace(());
        Ok(())
    }

    /// This peer's watches, oldest first.
    pub fn watches(&self) -> Result<Vec<WatchSummary>> {
        let all: Vec<Subscription> = self
            .resources
            .table
            .as_ref()
            .map(|table| table.notes(SUBSCRIPTIONS))
            .transpose()?
            .unwrap_or_default();
        let summary = |Subscription { watch, request, created, events, overflowed }| WatchSummary {
            id: watch.id,
            request,
            created,
            events,
            overflowed,
        };
        let mut summaries: Vec<_> = all.into_iter().map(summary).collect();
        summaries.sort_by_key(|summary| summary.created);
        Ok(summaries)
    }

    /// The events in a watch's log after the one numbered `after`.
    pub fn events(&self, id: WatchId, after: u64) -> Result<Vec<Event>> {
        let (count, table) = (self.subscription(id)?.events, self.watch_table()?);
        let snapshot = self.resources.store.snapshot();
        let event = |Logged { seq, received, from, news }| {
            let (paper, bindings) = match news {
                EventPayload::Paper(paper) => {
                    (Some(PaperView::new(&paper, snapshot.taxonomy())), None)
                }
                EventPayload::Bindings(row) => (
                    None,
                    Some(
                        row.iter().map(|(name, term)| (name.clone(), term_as_json(term))).collect(),
                    ),
                ),
            };
            Event { seq, paper, bindings, from, received }
        };
        let logged = (after.saturating_add(1)..=count)
            .filter_map(|seq| table.note(&log_name(id, seq)).transpose());
        Ok(logged.map(|logged| logged.map(event)).collect::<Result<_, _>>()?)
    }

    /// As [`Self::events`], but waits until there is at least one.
    pub async fn next_events(&self, id: WatchId, after: u64) -> Result<Vec<Event>> {
        let mut news = self.news.subscribe();
        loop {
            let events = self.events(id, after)?;
            if !events.is_empty() || news.changed().await.is_err() {
                return Ok(events);
            }
        }
    }

    /// Moves the events that wait in the table into the logs of one watch, or of all, and says how
    /// complete the logs then are. With `available` it waits for no member that seems offline.
    pub async fn collect_events(&self, only: Option<WatchId>, available: bool) -> Result<Coverage> {
        let ids = match only {
            Some(id) => vec![self.subscription(id)?.watch.id],
            None => self.watches()?.iter().map(|watch| watch.id).collect(),
        };
        Ok(self.collect(&ids, !available).await?.1)
    }

    pub(crate) async fn on_notification(
        &self,
        from: MemberId,
        id: WatchId,
    ) -> Result<Option<Vec<EventId>>> {
        match self.subscription(id) {
            Err(QueryError::NoSuchWatch(_)) => Ok(None),
            _ => {
                let _ = self.watch_table()?.catch_up_with(from).await;
                Ok(Some(self.collect(&[id], false).await?.0))
            }
        }
    }

    /// Returns the waiting events, all of which are then in the logs.
    async fn collect(
        &self,
        ids: &[WatchId],
        wants_proof: bool,
    ) -> Result<(Vec<EventId>, Coverage)> {
        let Some(table) = self.resources.table.as_ref().filter(|_| !ids.is_empty()) else {
            return Ok((Vec::new(), Coverage::alone()));
        };
        let soon = || tokio::time::Instant::now() + 12 * table.settings().hedge_delay;
        // Mirrors hold no events, so we wait for online members even if we mirror them.
        let wait = if wants_proof { Wait::ForProof } else { Wait::ForOnline };
        let view = table.view(wait, soon()).await;
        let members = view.roster().members().into_iter();
        members
            .filter(|it| has_no_events(view.roster(), *it, ids))
            .for_each(|it| view.leave_out(it));
        let mut reading =
            view.read(ids.iter().map(|id| id.events_key()).collect::<Vec<_>>(), soon()).await;
        let _exclusive = self.subscribing.lock().await;
        let (roster, mut notes, mut collected) = (table.roster(), Vec::new(), Vec::new());
        for &id in ids {
            let (Some(values), Ok(mut subscription)) =
                (reading.values.remove(&id.events_key()), self.subscription(id))
            else {
                continue;
            };
            let mut log: Vec<Logged> = table.notes(&log_prefix(id))?;
            let mut seen: BTreeSet<EventId> = log.iter().map(|logged| logged.news.id()).collect();
            let scope = Scope::of(&subscription.request.words, &roster);
            let before = (subscription.events, subscription.overflowed);
            for (publisher, bytes) in values {
                let Some(Value::Events(waiting)) = bibmesh_worker::decode(&bytes)? else {
                    continue;
                };
                subscription.overflowed |= waiting.overflowed;
                collected.extend(waiting.events.keys());
                let mut events: Vec<(u64, EventPayload)> = waiting.events.into_values().collect();
                events.sort_by_key(|(raised, _)| *raised);
                for (_, news) in events {
                    if !scope.includes(publisher, &news)
                        || !seen.insert(news.id())
                        || log.iter().any(|logged| news.repeats(&logged.news))
                    {
                        continue;
                    }
                    subscription.events += 1;
                    let logged = Logged {
                        seq: subscription.events,
                        received: table.now(),
                        from: roster.name(publisher),
                        news,
                    };
                    notes.push(Note::new(log_name(id, logged.seq), &logged));
                    log.push(logged);
                }
            }
            if before != (subscription.events, subscription.overflowed) {
                notes.push(Note::new(subscription_name(id), &subscription));
            }
        }
        if !notes.is_empty() {
            table.keep(notes).await?;
            self.news.send_replace(());
        }
        let account = AnswerSources { missing: view.lacking(), ..AnswerSources::default() };
        Ok((
            collected,
            Coverage::of(
                table,
                &view,
                &AnswerSources { has_own_as_published: true, ..account },
                true,
            ),
        ))
    }
}
