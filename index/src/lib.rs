//! The federation's one replicated table, and what is kept in it.
//!
//! A [`Key`] holds one value for each member that publishes under it. Keys fall into 16,384
//! shards, and a member's values in one shard travel as one signed, versioned parcel. The members
//! that hold a seat own the shards, R of them each, by rendezvous hashing. Reads and writes go to
//! quorums that overlap, so a read either sees every acknowledged write or says that it may not.
//!
//! The [`directory`] of interests and terms and the placed [`triples`] are payloads of that table.
//! Nothing here opens a socket: peers talk through an [`Overlay`], which [`memory`] also provides.
//!
//! ```
//! use bibmesh_index::{directory, memory::Network};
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
//! let listing = directory::Directory::default().read(&peers[7], &acm, &lookup, None).await;
//! assert_eq!(listing.table(databases), [peers[0].me()]);
//! # Ok::<(), Box<dyn std::error::Error>>(()) })?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod directory;
mod disk;
mod error;
mod holdings;
mod key;
mod member;
pub mod memory;
mod overlay;
mod parcel;
mod protocol;
mod roster;
mod seating;
mod table;
pub mod triples;

pub use disk::Disk;
pub use error::{CallError, IndexError, Refusal};
pub use key::{Key, Payload};
pub use member::{Identity, MemberId};
pub use overlay::{Inbox, Overlay};
pub use roster::{Card, Charter, FederationId, Roster};
pub use table::{Edit, Health, Invitation, Note, Reading, Replacement, Settings, Table, Values};
