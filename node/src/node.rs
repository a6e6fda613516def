//! A running peer as programs see it. Every method hands its work to the part that does it.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bibmesh_formats::Output;
use bibmesh_ontology::{Description, FileId, PaperId};
use bibmesh_query::Peer;
use bibmesh_query::mirror::MirrorReport;
use bibmesh_store::{Audience, Duplicates};
use libp2p::Multiaddr;

use crate::add::{self, AddRequest, Addition};
use crate::audit::{self, Audit, AuditRequest};
use crate::background::BackgroundTasks;
use crate::backup::{self, Check};
use crate::cite::{self, Bibliography, CiteRequest};
use crate::duplicates::{self, Ruling};
use crate::edit::{self, AttachRequest, Changed, EditRequest, ShareRequest};
use crate::error::Result;
use crate::export::{self, ExportRequest};
use crate::federation::{InitRequest, InviteRequest, Membership};
use crate::get::{self, Fetched, GetRequest};
use crate::harvest::{self, HarvestRequest};
use crate::history::{self, HistoryEntry, UndoRequest, Undone};
use crate::home::Home;
use crate::import::{self, ImportReport};
use crate::import_request::ImportRequest;
use crate::list::{self, ListRequest, Listing, PaperFields};
use crate::members::{self, Member};
use crate::model::{InstallRequest, ModelKeeper, ModelStatus};
use crate::progress::Progress;
use crate::remove::{self, Removal, Removed};
use crate::resources::Resources;
use crate::serve_options::ServeOptions;
use crate::status::{self, Status};

use crate::ticket::Ticket;
use crate::topics::{self, TopicPage};
use crate::{change, follow, serve, sync};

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
        change::forget_old(&resources);
        let model = Arc::new(ModelKeeper::new(resources.clone()));
        let background = Arc::new(BackgroundTasks::new(resources.clone(), model.clone()));
        let membership = Membership::new(resources.clone(), model.clone(), background.clone());
        Ok(Arc::new(Self { resources, model, background, membership }))
    }

    /// Its home.
    pub fn home(&self) -> &Home {
        &self.resources.home
    }

    /// What searches, queries and watches are asked of.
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

    /// Whom this peer mirrors, and who mirrors it. It asks every member for a sign of life.
    pub async fn mirrors(&self) -> Result<MirrorReport> {
        status::mirrors(&self.resources).await
    }

    /// Health and counts. It asks every member for a sign of life.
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

    /// Imports the records that are new, changed or deleted since the last harvest. Each page is
    /// committed as it comes, so an interrupted harvest loses nothing.
    pub async fn harvest(
        self: &Arc<Self>,
        request: HarvestRequest,
        progress: Arc<Progress>,
    ) -> Result<ImportReport> {
        harvest::harvest(&self.resources, request, progress).await
    }

    /// Adds all the papers, or none if one of them cannot be found.
    pub async fn add(self: &Arc<Self>, request: AddRequest) -> Result<Addition> {
        add::add(&self.resources, request).await
    }

    /// Removes a collection or papers here, and has them withdrawn from the federation.
    pub async fn remove(self: &Arc<Self>, removal: Removal) -> Result<Removed> {
        remove::remove(&self.resources, removal).await
    }

    /// This group's papers.
    pub async fn list(self: &Arc<Self>, request: ListRequest) -> Result<Listing> {
        list::list(&self.resources, request).await
    }

    /// One of this group's papers, with the fields that can be edited.
    pub async fn fields(&self, paper: &str) -> Result<PaperFields> {
        list::fields(&self.resources, paper).await
    }

    /// Sets fields of a paper, whatever later imports say, or hands them back to its file.
    pub async fn edit(self: &Arc<Self>, request: EditRequest) -> Result<Changed> {
        edit::edit(&self.resources, request).await
    }

    /// Gives a paper a PDF, whatever later imports say.
    pub async fn attach(self: &Arc<Self>, request: AttachRequest) -> Result<Changed> {
        edit::attach(&self.resources, request).await
    }

    /// Sets who sees some papers, or a collection.
    pub async fn share(self: &Arc<Self>, request: ShareRequest) -> Result<Changed> {
        edit::share(&self.resources, request).await
    }

    /// The changes of the last 30 days, newest first.
    pub fn history(&self) -> Result<Vec<HistoryEntry>> {
        history::history(&self.resources)
    }

    /// Takes a change back. That is a change too.
    pub async fn undo(self: &Arc<Self>, request: UndoRequest) -> Result<Undone> {
        history::undo(&self.resources, request).await
    }

    /// Forgets all changes and what they displaced, and returns how many they were.
    pub async fn clear_history(self: &Arc<Self>) -> Result<u64> {
        history::clear(&self.resources).await
    }

    /// What was merged among this peer's entries, what might be, and which papers are versions.
    pub async fn duplicates(self: &Arc<Self>) -> Result<Duplicates> {
        duplicates::duplicates(&self.resources).await
    }

    /// Makes papers one for good, and returns that one.
    pub async fn merge(self: &Arc<Self>, ruling: Ruling) -> Result<Changed> {
        duplicates::merge(&self.resources, ruling).await
    }

    /// Takes one paper apart for good, or keeps several apart, and returns the papers that result.
    pub async fn split(self: &Arc<Self>, ruling: Ruling) -> Result<Changed> {
        duplicates::split(&self.resources, ruling).await
    }

    /// A topic by code, name or path, or with `None` the root.
    pub async fn topic(&self, wanted: Option<&str>, audience: Audience) -> Result<TopicPage> {
        topics::topic(&self.resources, wanted, audience).await
    }

    /// Sim(a, b) of Gao et al.
    pub fn similarity(&self, a: &str, b: &str) -> Result<f64> {
        topics::similarity(&self.resources, a, b)
    }

    /// The codes of up to three topics for each text, best first.
    pub fn classify(&self, texts: &[Description]) -> Vec<Vec<String>> {
        topics::classify(&self.resources, texts)
    }

    /// Gives one of this peer's papers these topics, whatever later imports say. `None` hands the
    /// decision back to the entry and the classifier. Returns the codes that it then has.
    pub async fn correct(
        self: &Arc<Self>,
        id: PaperId,
        topics: Option<Vec<String>>,
    ) -> Result<Vec<String>> {
        Ok(topics::correct(&self.resources, id, topics).await?.topics)
    }

    /// Writes this peer's entries with their keys and all their fields, or in a syntax for RDF its
    /// triples. It blocks until all is written.
    pub fn export(&self, request: &ExportRequest, out: impl Write) -> Result<()> {
        export::export(&self.resources, request, out)
    }

    /// As [`Node::export`], and also as BibLaTeX.
    pub fn export_as(
        &self,
        output: Output,
        collection: Option<&str>,
        out: impl Write,
    ) -> Result<()> {
        export::export_as(&self.resources, output, collection, out)
    }

    /// Copies the home into a new or empty folder, while the peer goes on answering.
    /// The copy holds the peer's secret key.
    pub async fn backup(self: &Arc<Self>, folder: PathBuf) -> Result<()> {
        backup::backup(&self.resources, folder).await
    }

    /// Reads the whole home, and fails if any of it is damaged.
    pub async fn check(self: &Arc<Self>) -> Result<Check> {
        backup::check(&self.resources).await
    }

    /// Makes a new home from a backup. Once it serves or syncs, the federation sees its papers as
    /// they were in the backup. The home that was backed up must not run again.
    pub async fn restore(backup: &Path, home: &Path) -> Result<()> {
        backup::restore(backup, home).await
    }
}

/// Writing a paper.
impl Node {
    /// Writes the entries for the keys that resolve, and says why the others do not.
    pub async fn cite(self: &Arc<Self>, request: CiteRequest) -> Result<Bibliography> {
        cite::cite(&self.resources, request).await
    }

    /// Compares each entry of a bibliography with the groups' records of it. The file is not imported.
    pub async fn audit(self: &Arc<Self>, request: AuditRequest, bytes: Vec<u8>) -> Result<Audit> {
        audit::audit(&self.resources, request, bytes).await
    }

    /// Where a sound copy of a file is, among this peer's own or those that it has fetched. It reads
    /// the whole file.
    pub fn file_path(&self, file: FileId) -> Option<PathBuf> {
        get::file_path(&self.resources, file)
    }

    /// Brings a paper's file here, unless it is. [`Node::file_path`] then finds it.
    pub async fn get(
        self: &Arc<Self>,
        request: GetRequest,
        progress: Arc<Progress>,
    ) -> Result<Fetched> {
        get::get(&self.resources, request, progress).await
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

    /// Returns when all that this peer has to publish or withdraw is acknowledged, the members that
    /// are up have their mirrors of it, and it has its mirrors of them. It drops its cached tables.
    /// With a model it also embeds its papers, and publishes and fetches sketches.
    pub async fn sync(self: &Arc<Self>, time_allowed: Option<Duration>) -> Result<()> {
        sync::sync(&self.resources, &self.model, time_allowed, false).await
    }

    /// As [`Node::sync`], but content once the members that are up have everything.
    pub async fn sync_available(self: &Arc<Self>, time_allowed: Option<Duration>) -> Result<()> {
        sync::sync(&self.resources, &self.model, time_allowed, true).await
    }

    /// Names the group, or chooses what a federation that it founds is founded with.
    pub async fn init(self: &Arc<Self>, request: InitRequest) -> Result<()> {
        self.membership.init(request).await
    }

    /// Redeems a ticket. The peer takes on the federation's taxonomy, and classifies anew if that
    /// is another than its own. It does nothing if the peer is in that federation.
    pub async fn join(self: &Arc<Self>, ticket: &Ticket) -> Result<()> {
        self.membership.join(ticket).await
    }

    /// Makes a ticket that lets one peer in. This peer, or one of the others that it names, must be
    /// serving when it is used.
    pub async fn invite(self: &Arc<Self>, request: InviteRequest) -> Result<Ticket> {
        self.membership.invite(request).await
    }

    /// Hands this peer's shards to others, withdraws all that it published, and forgets the
    /// federation and its watches. The knowledge base stays. A serving peer goes on alone.
    /// If no member is up to be told, `serve` and `sync` tell the first that is.
    pub async fn leave(self: &Arc<Self>) -> Result<()> {
        self.membership.leave().await
    }

    /// Everybody in the federation, by name, each asked just now for a sign of life.
    pub async fn members(&self) -> Vec<Member> {
        members::members(&self.resources).await
    }

    /// Makes a member an admin.
    pub async fn promote(&self, member: &str) -> Result<()> {
        members::promote(&self.resources, member).await
    }

    /// Puts a member out for good, and with it all that it published. Returns how many members
    /// were told at once; the others hear of it when they are back.
    pub async fn revoke(&self, member: &str) -> Result<usize> {
        members::revoke(&self.resources, member).await
    }
}

/// The model.
impl Node {
    /// Fetches the model, or copies it from a folder. If that fails nothing is installed, and the
    /// next call goes on with what has been downloaded.
    pub async fn install_model(
        self: &Arc<Self>,
        request: InstallRequest,
        progress: Arc<Progress>,
    ) -> Result<ModelStatus> {
        self.model.install_model(request, progress).await
    }

    /// Removes the model. The sketches that it has made stay published.
    pub async fn remove_model(self: &Arc<Self>) -> Result<ModelStatus> {
        self.model.remove_model().await
    }

    /// Whether this peer can search by meaning, and whose papers can be.
    pub async fn model_status(&self) -> Result<ModelStatus> {
        self.model.model_status().await
    }

    /// Embeds the papers that have no sketch yet, if there is a model, and returns when all have one.
    pub async fn embed(self: &Arc<Self>) -> Result<()> {
        self.model.embed().await
    }
}
