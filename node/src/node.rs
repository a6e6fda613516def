//! A running peer, for programs that embed one. Other operations are reached through the HTTP API.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bibmesh_query::Peer;
use bibmesh_query::mirror::MirrorReport;
use libp2p::Multiaddr;

use crate::background::BackgroundTasks;
use crate::backup;
use crate::duplicates::{self, RegroupRequest};
use crate::edit::{self, Changed, EditRequest, ShareRequest};
use crate::error::Result;
use crate::export::{self, ExportRequest};
use crate::federation::{InitRequest, InviteRequest, Membership};
use crate::history::{self, HistoryEntry, UndoRequest, Undone};
use crate::home::Home;
use crate::import::{self, ImportReport};
use crate::import_request::ImportRequest;
use crate::list::{self, ListRequest, Listing};
use crate::model::ModelKeeper;
use crate::progress::Progress;
use crate::recover::{self, Recovered};
use crate::remove::{self, Removal, Removed};
use crate::resources::Resources;
use crate::serve_options::ServeOptions;
use crate::status::{self, Status};

use crate::ticket::Ticket;
use crate::{follow, serve, space, sync};

/// A peer with its home open. It reaches its federation as a client until it is told to
/// [`serve`](Node::serve).
pub struct Node {
    pub(crate) resources: Arc<Resources>,
    pub(crate) model: Arc<ModelKeeper>,
    pub(crate) membership: Membership,
    background: Arc<BackgroundTasks>,
}

impl Node {
    /// Opens the knowledge base and the federation that are in `home`.
    pub async fn open(home: Home) -> Result<Arc<Self>> {
        let resources = Resources::open(home).await?;
        space::tidy(&resources);
        let model = Arc::new(ModelKeeper::new(resources.clone()));
        let background = Arc::new(BackgroundTasks::new(resources.clone(), model.clone()));
        let membership = Membership::new(resources.clone(), model.clone(), background.clone());
        Ok(Arc::new(Self { resources, model, background, membership }))
    }

    /// Its home.
    pub fn home(&self) -> &Home {
        &self.resources.home
    }

    /// The peer that answers searches, queries and watches.
    pub fn peer(&self) -> Arc<Peer> {
        self.resources.peer()
    }

    /// Its libp2p peer id.
    pub fn peer_id(&self) -> String {
        self.resources.peer_id()
    }

    /// The group's name, as `init` set it, or else one made from the peer's id.
    pub fn name(&self) -> String {
        self.resources.name()
    }

    /// Sets about how many bytes of disk the mirrors of other groups may take, from now on and after
    /// a restart. With 0 this peer keeps none, and `None` is the default.
    pub fn set_mirror_budget(&self, bytes: Option<u64>) -> Result<()> {
        self.resources.set_mirror_budget(bytes)
    }

    /// The addresses at which others may find this peer, the likeliest first.
    pub fn addresses(&self) -> Vec<Multiaddr> {
        self.resources.addresses()
    }

    /// Whom this peer mirrors, and who mirrors it. It contacts every member.
    pub async fn mirrors(&self) -> Result<MirrorReport> {
        status::mirrors(&self.resources).await
    }

    /// Health and counts. It contacts every member.
    pub async fn status(self: &Arc<Self>) -> Result<Status> {
        status::status(&self.resources, &self.model).await
    }
}

/// The knowledge base.
impl Node {
    /// Makes collections match files. It happens wholly or not at all.
    pub async fn import(
        self: &Arc<Self>,
        request: ImportRequest,
        progress: Arc<Progress>,
    ) -> Result<ImportReport> {
        import::import(&self.resources, request, progress).await
    }

    /// Imports now the followed files that have changed, which a serving peer does by itself.
    pub async fn import_followed(self: &Arc<Self>) -> Result<()> {
        follow::follow_now(&self.resources).await
    }

    /// Sets fields of a paper, overriding later imports, or resets them to the imported values.
    pub async fn edit(self: &Arc<Self>, request: EditRequest) -> Result<Changed> {
        edit::edit(&self.resources, request).await
    }

    /// Lists this group's papers.
    pub async fn list(&self, request: ListRequest) -> Result<Listing> {
        list::list(&self.resources, request).await
    }

    /// Removes papers or a collection.
    pub async fn remove(&self, removal: Removal) -> Result<Removed> {
        remove::remove(&self.resources, removal).await
    }

    /// Sets who sees some papers, or a collection.
    pub async fn share(self: &Arc<Self>, request: ShareRequest) -> Result<Changed> {
        edit::share(&self.resources, request).await
    }

    /// The changes of the last 30 days, newest first.
    pub fn history(&self) -> Result<Vec<HistoryEntry>> {
        history::history(&self.resources)
    }

    /// Undoes a change. The undo is itself recorded as a change.
    pub async fn undo(self: &Arc<Self>, request: UndoRequest) -> Result<Undone> {
        history::undo(&self.resources, request).await
    }

    /// Merges papers permanently, and returns the merged paper.
    pub async fn merge(self: &Arc<Self>, request: RegroupRequest) -> Result<Changed> {
        duplicates::merge(&self.resources, request).await
    }

    /// Splits one paper permanently, or keeps several apart, and returns the papers that result.
    pub async fn split(self: &Arc<Self>, request: RegroupRequest) -> Result<Changed> {
        duplicates::split(&self.resources, request).await
    }

    /// Writes this peer's entries with their keys and all their fields, or its triples if the
    /// format is RDF. It blocks until everything is written.
    pub fn export(&self, request: &ExportRequest, out: impl Write) -> Result<()> {
        export::export(&self.resources, request, out)
    }

    /// Makes a new home from a backup. Once it serves or syncs, the federation sees its papers as
    /// they were in the backup. The home that was backed up is then superseded.
    pub async fn restore(backup: &Path, home: &Path) -> Result<()> {
        backup::restore(backup, home).await
    }

    /// Sets a damaged knowledge base aside, and starts a new one with the shared papers from a
    /// member's mirror. Unless told to go on `anyway`, it needs a current mirror to be online.
    pub async fn recover(home: Home, anyway: bool) -> Result<Recovered> {
        recover::recover(home, anyway).await
    }
}

/// The federation.
impl Node {
    /// Listens for other peers, joins or founds a federation if need be, and from then on
    /// publishes, repairs and follows files until [`Node::close`].
    pub async fn serve(self: &Arc<Self>, options: ServeOptions) -> Result<()> {
        serve::serve(&self.resources, &self.membership, &self.background, options).await
    }

    /// Saves what is kept only in memory. A serving peer also hands over what only it may hold.
    pub async fn close(&self) -> Result<()> {
        serve::close(&self.resources, &self.background).await
    }

    /// Returns once all that this peer has to publish or withdraw is acknowledged, and it and the
    /// online members have mirrored each other. It drops its cached tables. With a model, it also
    /// embeds its papers, and publishes and fetches sketches.
    pub async fn sync(self: &Arc<Self>, time_allowed: Option<Duration>) -> Result<()> {
        sync::sync(&self.resources, &self.model, time_allowed, false).await
    }

    /// Names the group, or chooses the settings for a federation that this peer founds.
    pub async fn init(self: &Arc<Self>, request: InitRequest) -> Result<()> {
        self.membership.init(request).await
    }

    /// Redeems a ticket. The peer takes on the federation's taxonomy, and reclassifies its papers
    /// if that differs from its own. If the peer is in that federation already, it
    /// contacts the members at the ticket's addresses.
    pub async fn join(self: &Arc<Self>, ticket: &Ticket) -> Result<()> {
        self.membership.join(ticket, false).await
    }

    /// Makes a ticket that lets one peer in. This peer, or one of the others that it names, must be
    /// serving when it is used.
    pub async fn invite(self: &Arc<Self>, request: InviteRequest) -> Result<Ticket> {
        self.membership.invite(request).await
    }

    /// Hands this peer's shards to others, withdraws all that it published, and forgets the
    /// federation and its watches. The knowledge base stays. A serving peer goes on alone. If no
    /// member is online, `serve` and `sync` later tell the first that is.
    pub async fn leave(self: &Arc<Self>) -> Result<()> {
        self.membership.leave().await
    }
}
