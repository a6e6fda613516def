//! A peer as the layers above see it. Every method hands its work to the part that does it.

use std::sync::{Arc, Weak};

use async_trait::async_trait;
use bibmesh_index::triples::Found;
use bibmesh_index::{Inbox, MemberId, Table};
use bibmesh_ontology::{Description, PaperId, Pattern, TopicId};
use bibmesh_similarity::Interest;
use bibmesh_store::{Audience, Mirrors, Snapshot, Store};

use crate::authors::Authors;
use crate::error::Result;
use crate::meaning::{Embedded, Embedder, Sketcher};
use crate::mirror::Mirroring;
use crate::papers::{self, PaperPage};
use crate::publish::Publisher;
use crate::records::{Records, Sought};
use crate::resolver::{self, PaperName};
use crate::resources::Resources;
use crate::responder::Responder;
use crate::search::{self, Coverage, Facets, History, Outcome, Row, Search};
use crate::similar;
use crate::sparql::{self, Report, Sink, Sparql};
use crate::watch::{Event, Matcher, Subscriber, WatchId, WatchRequest, WatchSummary};

/// A knowledge base and, once it is in a federation, its part in the replicated table.
pub struct Peer {
    resources: Arc<Resources>,
    sketcher: Arc<Sketcher>,
    matcher: Arc<Matcher>,
    subscriber: Arc<Subscriber>,
    publisher: Publisher,
    responder: Responder,
}

impl Peer {
    /// A peer that from now on answers what other members ask through `table`. It keeps no
    /// mirrors, but uses those of others.
    pub fn new(name: &str, store: Arc<Store>, table: Option<Arc<Table>>) -> Arc<Self> {
        Self::start(Resources::new(name, store, table, None))
    }

    /// As [`Peer::new`], with a place to keep mirrors of other groups.
    pub fn with_mirrors(
        name: &str,
        store: Arc<Store>,
        table: Arc<Table>,
        mirrors: Arc<Mirrors>,
    ) -> Arc<Self> {
        Self::start(Resources::new(name, store, Some(table), Some(mirrors)))
    }

    fn start(resources: Resources) -> Arc<Self> {
        let resources = Arc::new(resources);
        let sketcher = Arc::new(Sketcher::new(resources.clone()));
        let matcher = Arc::new(Matcher::new(resources.clone()));
        let subscriber = Arc::new(Subscriber::new(resources.clone()));
        let publisher = Publisher::new(
            resources.clone(),
            sketcher.clone(),
            matcher.clone(),
            subscriber.clone(),
        );
        let responder = Responder::new(resources.clone(), subscriber.clone());
        let peer =
            Arc::new(Self { resources, sketcher, matcher, subscriber, publisher, responder });
        if let Some(table) = peer.table() {
            table.serve(Arc::downgrade(&peer) as Weak<dyn Inbox>);
        }
        peer
    }

    /// Its knowledge base.
    pub fn store(&self) -> &Arc<Store> {
        &self.resources.store
    }

    /// Its part in the replicated table.
    pub fn table(&self) -> Option<&Arc<Table>> {
        self.resources.table.as_ref()
    }

    /// Its part in mirroring, once it is in a federation.
    pub fn mirroring(&self) -> Option<&Mirroring> {
        self.resources.mirroring.as_ref()
    }

    /// The group's name.
    pub fn name(&self) -> String {
        self.resources.name()
    }
}

/// Searches.
impl Peer {
    /// Searches this peer and the federation.
    pub async fn search(&self, search: &Search) -> Result<Outcome> {
        similar::run(&self.resources, search, None).await
    }

    /// As [`Peer::search`], and calls `progress` whenever more answers have come in.
    pub async fn search_with(
        &self,
        search: &Search,
        progress: &mut (dyn FnMut(&Outcome) + Send),
    ) -> Result<Outcome> {
        similar::run(&self.resources, search, Some(progress)).await
    }

    /// Searches this peer and its mirrors by words alone, and tells no other peer.
    pub async fn search_at_hand(&self, words: &str, limit: usize) -> Result<Outcome> {
        similar::at_hand(&self.resources, words, limit).await
    }

    /// Counts the matches of a search, in the mirrors where it can and else by asking the groups.
    pub async fn facets(&self, search: &Search) -> Result<Facets> {
        similar::facets(&self.resources, search).await
    }

    /// The people behind the papers that a search finds. Its limit is that of the authors.
    pub async fn authors(&self, search: &Search) -> Result<Authors> {
        Authors::find(&self.resources, search).await
    }

    /// The topics of past searches, to be kept at home between runs.
    pub fn history(&self) -> History {
        self.resources.history.lock().clone()
    }

    /// Takes up a [`Peer::history`] again.
    pub fn restore_history(&self, history: History) {
        *self.resources.history.lock() = history;
    }

    /// What each group, by name, is interested in, as far as the tables of `topics` say, and
    /// whether that is known for certain. This group comes first.
    pub async fn interests(
        &self,
        topics: &[TopicId],
        audience: Audience,
    ) -> (Vec<(String, Interest)>, bool) {
        let (interests, coverage) = self.interests_with_coverage(topics, audience).await;
        (interests, coverage.complete)
    }

    /// As [`Peer::interests`], with how complete that is.
    pub async fn interests_with_coverage(
        &self,
        topics: &[TopicId],
        audience: Audience,
    ) -> (Vec<(String, Interest)>, Coverage) {
        search::interests(&self.resources, topics, audience).await
    }

    /// The text of a search that is being typed, with its last word completed in the commonest ways.
    pub async fn suggest(&self, search: &Search) -> Result<Vec<String>> {
        search::suggest(&self.resources, search).await
    }
}

/// Single papers and their records. `audience` is who asks. Nothing that derives from a paper which
/// is not shared goes to another peer.
impl Peer {
    /// The shared triples that match a pattern, each with the group that states it. It accepts
    /// absent groups as they were last seen. A peer with no federation has none.
    pub async fn triples(&self, pattern: Pattern) -> Result<(Vec<Found>, Coverage)> {
        papers::triples(&self.resources, pattern).await
    }

    /// A paper that this or any other group holds.
    pub async fn paper(&self, id: PaperId, audience: Audience) -> Result<Option<PaperPage>> {
        papers::paper_held_by(&self.resources, id, None, audience).await
    }

    /// As [`Peer::paper`]. Where groups give one id to different works, such as a preprint and its
    /// journal paper of the same year, it is that which `group` holds: a
    /// [`HolderId`](crate::HolderId) or a name.
    pub async fn paper_held_by(
        &self,
        id: PaperId,
        group: Option<&str>,
        audience: Audience,
    ) -> Result<Option<PaperPage>> {
        papers::paper_held_by(&self.resources, id, group, audience).await
    }

    /// The page of the paper that [`Peer::find_paper`] finds.
    pub async fn show(&self, name: &str, audience: Audience) -> Result<PaperPage> {
        papers::show(&self.resources, name, audience).await
    }

    /// The papers with these ids that any group holds, newest first. It fails if some may be out of
    /// reach.
    pub async fn papers(&self, ids: &[PaperId], audience: Audience) -> Result<Vec<Row>> {
        papers::rows(&self.resources, ids, audience).await
    }

    /// The one paper with this id, start of an id, DOI, arXiv id, link or citation key.
    pub async fn find_paper(&self, name: &str, audience: Audience) -> Result<Row> {
        PaperName::parse(&self.resources, name, audience)?.find(&self.resources, audience).await
    }

    /// As [`Peer::find_paper`], among this peer's own papers. It tells no other peer.
    pub async fn find_own_paper(&self, name: &str) -> Result<Row> {
        let name = PaperName::parse(&self.resources, name, Audience::Me)?;
        name.find_own(&self.resources, Audience::Me).await
    }

    /// As [`Peer::find_paper`] for this home's user, with what the paper cites and with nothing from
    /// a record that is not shared. A copy of it can therefore be shared.
    pub async fn find_shared_paper(&self, name: &str) -> Result<Row> {
        let name = PaperName::parse(&self.resources, name, Audience::Me)?;
        let mut rows = [name.find_shared(&self.resources).await?];
        self.add_citations(&mut rows, Audience::Federation).await?;
        let [row] = rows;
        Ok(row)
    }

    /// Gives rows what their papers cite, which answers leave out, as far as that can be read.
    pub async fn add_citations(&self, rows: &mut [Row], audience: Audience) -> Result<()> {
        papers::add_citations(&self.resources, rows, audience).await
    }

    /// Each group's own record of some works. It accepts absent groups as they were last seen.
    pub async fn records(&self, sought: &[Sought], audience: Audience) -> Result<Records> {
        Records::find(&self.resources, sought, audience).await
    }

    /// All the works that each name may mean, if it is a whole id, a DOI, an arXiv id, a link or a
    /// generated key, and which groups could be consulted for them.
    pub async fn cited_as(
        &self,
        names: &[&str],
        audience: Audience,
    ) -> Result<(Vec<Vec<Row>>, Coverage)> {
        resolver::cited_as(&self.resources, names, audience).await
    }
}

/// SPARQL.
impl Peer {
    /// Evaluates a query and writes its results to `sink` as they come.
    ///
    /// The work stops at the query's time limit, or when this future is dropped. Its memory is
    /// bounded, and any text is safe to pass, if the program has workers for the [`jobs`](crate::jobs).
    pub async fn sparql<S: Sink + Send + 'static>(
        self: &Arc<Self>,
        request: Sparql,
        sink: S,
    ) -> Result<(Report, S)> {
        sparql::run(&self.resources, request, sink).await
    }
}

/// Watches.
impl Peer {
    /// Registers a watch, and returns once it is in force for the members that are up. It takes
    /// effect on the others as they return. If it fails there is no watch.
    pub async fn add_watch(&self, request: WatchRequest) -> Result<WatchId> {
        self.subscriber.add_watch(request).await
    }

    /// Copies this peer's watches and their logs to its part in another federation. They come into
    /// force there once its own triples are placed, so that those raise no event.
    pub async fn copy_watches_to(&self, next: &Table) -> Result<()> {
        self.subscriber.copy_watches_to(next).await
    }

    /// Removes a watch and its log. Its registrations are withdrawn as soon as their owners can be
    /// reached, and every publisher frees its partial matches when it next tidies.
    pub async fn remove_watch(&self, id: WatchId) -> Result<()> {
        self.subscriber.remove_watch(id).await
    }

    /// This peer's watches, oldest first.
    pub fn watches(&self) -> Result<Vec<WatchSummary>> {
        self.subscriber.watches()
    }

    /// The events in a watch's log after the one numbered `after`.
    pub fn events(&self, id: WatchId, after: u64) -> Result<Vec<Event>> {
        self.subscriber.events(id, after)
    }

    /// As [`Peer::events`], but waits until there is at least one.
    pub async fn next_events(&self, id: WatchId, after: u64) -> Result<Vec<Event>> {
        self.subscriber.next_events(id, after).await
    }

    /// Moves the events that wait in the table into the logs of one watch, or of all. It fails if
    /// some may be out of reach, after logging those that are not.
    pub async fn collect_events(&self, only: Option<WatchId>) -> Result<()> {
        self.subscriber.collect_events(only).await
    }

    /// As [`Peer::collect_events`], but says how complete the logs are. With `available` it waits
    /// for no member that seems to be away.
    pub async fn collect_with_coverage(
        &self,
        only: Option<WatchId>,
        available: bool,
    ) -> Result<Coverage> {
        self.subscriber.collect_with_coverage(only, available).await
    }

    /// How many members may have watches that this peer's changes have yet to be matched against.
    pub fn watchers_in_arrears(&self) -> Result<usize> {
        self.matcher.watchers_in_arrears()
    }

    /// Frees what is kept for watches that are gone, walks chains again where that is due, and
    /// tells subscribers again of their events. It costs nothing on a peer that keeps nothing.
    pub async fn tidy_watches(&self) -> Result<()> {
        self.matcher.tidy_watches().await
    }

    /// How many partial matches this peer kept for the federation's watches when it last looked.
    pub fn partial_matches(&self) -> usize {
        self.matcher.partial_matches()
    }
}

/// The model.
impl Peer {
    /// Gives this peer a model, or takes it away. The sketches that it has made stay.
    pub fn set_embedder(&self, embedder: Option<Arc<dyn Embedder>>) {
        self.resources.set_embedder(embedder);
    }

    /// Embeds the papers that have no sketch, if there is a model, and classifies them again. It
    /// saves its work as it goes, and the next [`Peer::publish`] gives that to the others. Returns
    /// how many it has embedded.
    pub async fn embed(&self) -> Result<usize> {
        self.sketcher.embed().await
    }

    /// Up to three topics in the taxonomy of `snapshot` for each text, best first: by cues, and by
    /// meaning if there is a model that works. With a model it takes a while.
    pub fn classify(&self, snapshot: &Snapshot, texts: &[Description]) -> Vec<Vec<TopicId>> {
        self.sketcher.classify(snapshot, texts)
    }

    /// Whose papers can be searched by meaning: this group, and then the others that share any.
    pub async fn embedded(&self) -> Result<Vec<Embedded>> {
        self.sketcher.embedded().await
    }
}

/// Publishing.
impl Peer {
    /// Publishes what has changed and withdraws what is gone, and returns once all of it is
    /// acknowledged. If too few members are up for that it fails, but those that are up have it.
    /// After an error or a crash, the next call goes on from there.
    pub async fn publish(&self) -> Result<()> {
        self.publisher.publish().await
    }

    /// Publishes only what routes searches and what mirrors need, for experiments that need no more.
    pub async fn publish_directory(&self) -> Result<()> {
        self.publisher.publish_directory().await
    }

    /// [`Peer::publish`], and then forgets all that was cached of the directory. Whether or not
    /// that is acknowledged, it brings the mirrors of this group up to date, and this peer's of others.
    pub async fn sync(&self) -> Result<()> {
        self.publisher.sync().await
    }

    /// As [`Peer::sync`], but content once the members that are up have everything.
    pub async fn sync_available(&self) -> Result<()> {
        self.publisher.sync_available().await
    }

    /// About how many changed triples have yet to be placed or withdrawn.
    pub fn backlog(&self) -> Result<u64> {
        self.publisher.backlog()
    }

    /// Whether this peer's newest edition has all that it shares.
    pub fn is_written(&self) -> Result<bool> {
        self.publisher.is_written()
    }

    /// Whether the federation has acknowledged all that this peer shares.
    pub fn is_published(&self) -> Result<bool> {
        self.publisher.is_published()
    }
}

#[async_trait]
impl Inbox for Peer {
    async fn receive(&self, from: MemberId, request: Vec<u8>) -> Vec<u8> {
        self.responder.receive(from, request).await
    }
}
