//! A running peer: its home directory, its libp2p connections, its upkeep and its HTTP API.
//!
//! Each user operation is a function in the module of the same name. A [`Node`] opens a home, the
//! API in [`http`] is a thin layer over those functions, and the command line is its client.
//!
//! ```
//! use bibmesh_node::{Home, ImportRequest, Node};
//! use bibmesh_query::search::Search;
//!
//! # tokio::runtime::Runtime::new()?.block_on(async {
//! let folder = tempfile::tempdir()?;
//! let library = folder.path().join("library.bib");
//! std::fs::write(&library, "@book{k, title = {Sorting and Searching}, author = {D. Knuth}}")?;
//!
//! let node = Node::open(Home::open(&folder.path().join("home"))?).await?;
//! assert_eq!(node.import(ImportRequest::of([library]), Default::default()).await?.counts.added, 1);
//! let found = node.peer().search(&Search::words("sorted")).await?;
//! assert_eq!(found.results[0].paper.title, "Sorting and Searching");
//! # Ok::<(), Box<dyn std::error::Error>>(()) })?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod add;
mod audit;
mod background;
mod backup;
mod change;
mod cite;
mod colleagues;
mod copies;
mod duplicates;
mod edit;
mod error;
mod export;
mod federation;
mod federation_file;
mod follow;
mod get;
mod harvest;
mod history;
mod home;
pub mod http;
mod import;
mod import_request;
mod leave_notice;
mod list;
mod members;
mod mirrors;
mod model;
pub mod net;
mod node;
mod outside;
mod progress;
mod reading;
mod recover;
mod remarks;
mod remove;
mod resources;
mod serve;
mod serve_options;
mod space;
mod state;
mod status;
mod sync;
mod tasks;
mod ticket;
mod topics;

pub use add::{AddRequest, AddedPaper, Addition};
pub use audit::{Audit, AuditRequest, Finding, FindingKind};
pub use backup::Check;
pub use cite::{Bibliography, CiteRequest, Unresolved};
pub use colleagues::Colleague;
pub use copies::FileCopies;
pub use duplicates::RegroupRequest;
pub use edit::{AttachRequest, Changed, EditRequest, ShareRequest};
pub use error::NodeError;
pub use export::ExportRequest;
pub use federation::{InitRequest, InviteRequest};
pub use get::{Fetched, GetRequest};
pub use harvest::HarvestRequest;
pub use history::{HistoryEntry, UndoRequest, Undone};
pub use home::{Home, Running};
pub use import::{ImportReport, WarningKind};
pub use import_request::ImportPath;
pub use import_request::ImportRequest;
pub use list::{
    Conflict, LibraryEntry, LibraryFile, LibraryPaper, ListRequest, Listing, Note, PaperField,
    PaperFields, Remarks,
};
pub use members::Member;
pub use mirrors::Findable;
pub use model::{InstallRequest, ModelStatus};
pub use node::Node;
pub use outside::local_client;
pub use progress::Progress;
pub use reading::{spawn_workers_with, work};
pub use recover::Recovered;
pub use remarks::{NoteRequest, TagRequest, Tags};
pub use remove::{Removal, Removed};
pub use serve_options::ServeOptions;
pub use status::{CollectionStatus, FederationStatus, Reachability, Status};
pub use ticket::Ticket;
pub use topics::{Group, TopicCount, TopicPage};
