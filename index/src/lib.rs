//! The federation's one replicated table, and what is kept in it.
//!
//! A [`Key`] holds one value for each member that publishes under it. Keys fall into 16,384
//! shards, each owned by R of the members closest to it in Kademlia's metric. A member's values in
//! one shard travel as one signed parcel, and its signed [`Edition`] says which version of each
//! parcel is current. So a reader can tell from any one copy whether it has everything.
//!
//! The [`directory`] of interests and terms and the placed [`triples`] are payloads of that table.
//! Nothing here opens a socket: peers talk through an [`Overlay`], which [`memory`] also provides.
//!
//! ```
//! use bibmesh_index::{Wait, directory, memory::Network};
//! use bibmesh_ontology::Taxonomy;
//! use bibmesh_similarity::Interest;
//!
//! # tokio::runtime::Builder::new_current_thread().enable_time().build()?.block_on(async {
//! let peers = Network::new(1).federation(8, 3).await?;
//! let acm = Taxonomy::acm_ccs_1998();
//! let mut interest = Interest::default();
//! interest.add(&acm, &[acm.find("H.2.4")?], None);
//! peers[0].replace(directory::registrations(&acm, &interest)).await?;
//! peers[0].deliver().await?;
//!
//! let databases = acm.find("H.2")?;
//! let lookup = directory::Lookup::new(&acm, &[databases], &[]);
//! let wait = (Wait::ForProof, tokio::time::Instant::now() + peers[7].settings().timeout);
//! let (_, listing) = directory::Directory::default().consult(&peers[7], &acm, &lookup, wait).await;
//! assert_eq!(listing.table(databases), [peers[0].me()]);
//! # Ok::<(), Box<dyn std::error::Error>>(()) })?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod admission;
mod answer;
pub mod blocking;
mod cell;
mod cores;
pub mod directory;
mod disk;
mod edition;
mod encoding;
mod error;
mod gossip;
mod groups;
mod hold;
mod holdings;
mod host;
mod key;
mod manifest;
mod member;
pub mod memory;
mod outbox;
mod overlay;
mod owners;
mod parcel;
mod presence;
mod protocol;
mod read;
mod record;
mod repair;
mod roster;
mod seal;
mod settings;
mod shortlist;
mod spare;
mod standing;
mod table;
pub mod triples;
mod upkeep;
mod view;
mod witnesses;

pub use admission::{Invitation, LeaveNotice};
pub use disk::{Disk, DiskSnapshot};
pub use edition::{Edition, PROTOCOL};
pub use error::{CallError, IndexError, Refusal};
pub use groups::Voice;
pub use holdings::Note;
pub use key::{Key, Payload};
pub use member::{Identity, MemberId};
pub use outbox::{Edit, Replacement};
pub use overlay::{Inbox, Overlay};
pub use protocol::Invitee;
pub use read::{Reading, Values};
pub use record::{Card, Charter, FederationId, SignedEdition};
pub use roster::Roster;
pub use settings::Settings;
pub use spare::SpareRoster;
pub use standing::Standing;
pub use table::{Health, Table};
pub use view::{ReadView, Wait};
