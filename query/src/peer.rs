//! The interface that higher layers use. Every method delegates to one of the peer's components.

use std::sync::{Arc, Weak};

use async_trait::async_trait;
use bibmesh_index::triples::{Found, Objects};
use bibmesh_ontology::Pattern;

use bibmesh_index::{Inbox, MemberId, Table};
use bibmesh_ontology::{PaperId, TopicId};
use bibmesh_similarity::Interest;
use bibmesh_store::{Audience, Mirrors, Store};

use crate::authors::Authors;
use crate::colleagues::Colleagues;
use crate::error::Result;
use crate::gateway::Gateway;
use crate::meaning::Sketcher;
use crate::mirror::Mirroring;
use crate::news;
use crate::papers::{self, PaperPage, Wanted};
use crate::publish::Publisher;
use crate::records::{PaperLookup, Records};
use crate::resolver::{self, PaperName};
use crate::resources::Resources;
use crate::responder::Responder;
use crate::search::{self, Coverage, Facets, History, Outcome, Search};
use crate::similar;
use crate::sparql::{self, Report, Sink, Sparql};
use crate::watch::{Matcher, Subscriber};
use crate::work::Work;

/// A knowledge base and, once it is in a federation, its part in the replicated table.
pub struct Peer {
    resources: Arc<Resources>,
    sketcher: Arc<Sketcher>,
    matcher: Arc<Matcher>,
    subscriber: Arc<Subscriber>,
    colleagues: Arc<Colleagues>,
    publisher: Publisher,
    responder: Responder,
}

impl Peer {
    /// Creates a peer, which starts answering other members' requests through `table`. Without a
    /// store for `mirrors` it keeps none, but still uses other members' mirrors.
    pub fn new(
        name: &str,
        store: Arc<Store>,
        table: Option<Arc<Table>>,
        mirrors: Option<Arc<Mirrors>>,
    ) -> Arc<Self> {
        store.link_to(mirrors.clone().filter(|_| table.is_some()));
        let resources = Arc::new(Resources::new(name, store, table, mirrors));
        let sketcher = Arc::new(Sketcher::new(resources.clone()));
        let matcher = Arc::new(Matcher::new(resources.clone()));
        let subscriber = Arc::new(Subscriber::new(resources.clone()));
        let colleagues = Arc::new(Colleagues::new(resources.clone()));
        let publisher = Publisher::new(
            resources.clone(),
            sketcher.clone(),
            matcher.clone(),
            subscriber.clone(),
            colleagues.clone(),
        );
        let responder = Responder::new(resources.clone(), subscriber.clone(), colleagues.clone());
        let peer = Arc::new(Self {
            resources,
            sketcher,
            matcher,
            subscriber,
            colleagues,
            publisher,
            responder,
        });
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

    /// Its own watches, and their events.
    pub fn subscriber(&self) -> &Subscriber {
        &self.subscriber
    }

    /// The component that matches its new triples against everybody's watches.
    pub fn matcher(&self) -> &Matcher {
        &self.matcher
    }

    /// The component that embeds its papers for search by meaning.
    pub fn sketcher(&self) -> &Sketcher {
        &self.sketcher
    }

    /// The component that publishes its knowledge base to the federation.
    pub fn publisher(&self) -> &Publisher {
        &self.publisher
    }

    /// Its part in its group's library.
    pub fn colleagues(&self) -> &Colleagues {
        &self.colleagues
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
        Ok(self.search_with(search, None).await?.0)
    }

    /// As [`Peer::search`], but also returns the full works. Calls `progress` as answers arrive.
    pub async fn search_with(
        &self,
        search: &Search,
        progress: Option<&mut (dyn FnMut(&Outcome) + Send)>,
    ) -> Result<(Outcome, Vec<Work>)> {
        similar::run(&self.resources, search, progress).await
    }

    /// What other groups have added since [`Search::since`], nearest to this group's interests first.
    /// The search's words are not used.
    pub async fn news(&self, search: &Search) -> Result<(Outcome, Vec<Work>)> {
        news::run(&self.resources, search).await
    }

    /// The papers that this group cites most and that only other groups hold. It tells no other peer.
    pub async fn wanted(&self, limit: usize, audience: Audience) -> Result<Vec<Wanted>> {
        papers::wanted(&self.resources, limit, audience).await
    }

    /// Searches this peer and its mirrors by words alone, and tells no other peer.
    pub async fn search_local_and_mirrors(&self, words: &str, limit: usize) -> Result<Outcome> {
        similar::locally(&self.resources, words, limit).await
    }

    /// Counts the matches of a search, in the mirrors where it can and else by asking the groups.
    pub async fn facets(&self, search: &Search) -> Result<Facets> {
        similar::facets(&self.resources, search).await
    }

    /// The authors of the papers that a search finds. The search's limit counts authors.
    pub async fn authors(&self, search: &Search) -> Result<Authors> {
        Authors::find(&self.resources, search).await
    }

    /// The topics of past searches, to be kept at home between runs.
    pub fn history(&self) -> History {
        self.resources.history.lock().clone()
    }

    /// Restores a saved [`Peer::history`].
    pub fn restore_history(&self, history: History) {
        *self.resources.history.lock() = history;
    }

    /// What each group, by name, is interested in, as far as the tables of `topics` say, and
    /// how complete that is. This group comes first.
    pub async fn interests(
        &self,
        topics: &[TopicId],
        audience: Audience,
    ) -> (Vec<(String, Interest)>, Coverage) {
        search::interests(&self.resources, topics, audience).await
    }

    /// Completes the last word of a search that is being typed, in the commonest ways.
    pub async fn suggest(&self, search: &Search) -> Result<Vec<String>> {
        search::suggest(&self.resources, search).await
    }
}

/// Single papers and their records. `audience` is who asks. Nothing that derives from a paper which
/// is not shared goes to another peer.
impl Peer {
    /// The triples of all groups that match a pattern, each with the group that states it.
    pub async fn triples(&self, pattern: Pattern) -> Result<(Vec<Found>, Coverage)> {
        let (resources, table) = (&self.resources, self.resources.table.as_ref());
        let Some(table) = table else { return Ok((Vec::new(), Coverage::alone())) };
        let gateway = Gateway::over(resources, table, Audience::Federation);
        let mut reader = gateway.triples(false, None).await;
        Ok((reader.find(vec![pattern], &Objects::any()).await?, reader.coverage()))
    }

    /// A paper that this or any other group holds. If groups give one id to different works, such
    /// as a preprint and its journal paper of the same year, the one held by `group` is preferred.
    /// `group` is a [`HolderId`](crate::HolderId) or a name.
    pub async fn paper(
        &self,
        id: PaperId,
        group: Option<&str>,
        audience: Audience,
    ) -> Result<Option<PaperPage>> {
        papers::paper(&self.resources, id, group, audience).await
    }

    /// The page of the paper that [`Peer::find_paper`] finds.
    pub async fn show(&self, name: &str, audience: Audience) -> Result<PaperPage> {
        papers::show(&self.resources, name, audience).await
    }

    /// The papers with these ids that any group holds, newest first. Fails if any may be
    /// unreachable.
    pub async fn works(&self, ids: &[PaperId], audience: Audience) -> Result<Vec<Work>> {
        papers::works(&self.resources, ids, audience).await
    }

    /// The one paper with this id, start of an id, DOI, arXiv id, link or citation key.
    pub async fn find_paper(&self, name: &str, audience: Audience) -> Result<Work> {
        PaperName::parse(&self.resources, name, audience)?.find(&self.resources, audience).await
    }

    /// As [`Peer::find_paper`], among this peer's own papers. It tells no other peer.
    pub async fn find_own_paper(&self, name: &str) -> Result<Work> {
        let name = PaperName::parse(&self.resources, name, Audience::Me)?;
        name.find_own(&self.resources, Audience::Me).await
    }

    /// As [`Peer::find_paper`] for this home's user, with the paper's citations and with nothing
    /// from an unshared record. A copy of it can therefore be shared.
    pub async fn find_shared_paper(&self, name: &str) -> Result<Work> {
        let name = PaperName::parse(&self.resources, name, Audience::Me)?;
        let mut works = [name.find_shared(&self.resources).await?];
        self.add_citations(&mut works, Audience::Federation).await?;
        let [work] = works;
        Ok(work)
    }

    /// Fills in the works' citations, which answers leave out, as far as they can be read.
    pub async fn add_citations(&self, works: &mut [Work], audience: Audience) -> Result<()> {
        papers::add_citations(&self.resources, works, audience).await
    }

    /// Each group's own record of some works. Offline groups count as they were last seen.
    pub async fn records(&self, sought: &[PaperLookup], audience: Audience) -> Result<Records> {
        Records::find(&self.resources, sought, audience).await
    }

    /// All the works that each name may mean, if it is a whole id, a DOI, an arXiv id, a link or a
    /// generated key, and which groups could be consulted for them.
    pub async fn cited_as(
        &self,
        names: &[&str],
        audience: Audience,
    ) -> Result<(Vec<Vec<Work>>, Coverage)> {
        resolver::cited_as(&self.resources, names, audience).await
    }
}

/// SPARQL.
impl Peer {
    /// Evaluates a query and writes its results to `sink` as they come.
    ///
    /// The work stops at the query's time limit, or when this future is dropped. If the program has
    /// workers for the [`jobs`](crate::jobs), memory is bounded and any text is safe to pass.
    pub async fn sparql<S: Sink + Send + 'static>(
        self: &Arc<Self>,
        request: Sparql,
        sink: S,
    ) -> Result<(Report, S)> {
        sparql::run(&self.resources, request, sink).await
    }
}

#[async_trait]
impl Inbox for Peer {
    async fn receive(&self, from: MemberId, request: Vec<u8>) -> Vec<u8> {
        self.responder.receive(from, request).await
    }
}
