//! The types that every other crate shares: entries, papers, topics and triples.
//!
//! A file holds [`Entry`]s. Each carries a [`Description`], and the entries that describe one work
//! merge into one [`Paper`], whose [`PaperId`] every peer computes alike without asking anyone.
//!
//! ```
//! use bibmesh_ontology::{Description, Name, PaperId};
//!
//! let describe = |title: &str, author: &str| Description {
//!     title: title.into(),
//!     authors: vec![Name::parse(author)],
//!     year: Some(1970),
//!     ..Description::default()
//! };
//! let here = describe("Space/Time Trade-offs in Hash Coding", "Bloom, Burton H.");
//! let there = describe("Space/time trade-offs in hash coding.", "B. Bloom");
//! assert_eq!(PaperId::of(&here), PaperId::of(&there));
//! ```

pub mod analysis;
mod ccs;
mod citation_key;
mod described;
mod description;
mod detail;
mod edit;
mod entry;
mod file;
pub mod id_terms;
mod identifier;
mod identity;
mod name;
#[doc(hidden)]
pub mod numbered;
mod paper;
mod paper_id;
mod reference;
mod tag;
mod taxonomy;
mod term;
pub mod text;
mod view;
pub mod vocabulary;

pub use citation_key::CitationKey;
pub use description::{Citation, Description, Kind};
pub use detail::{Detail, Details};
pub use edit::{Edit, Stated};
pub use entry::{Dialect, Entry, Field, Original, Role};
pub use file::FileId;
pub use identifier::{Doi, Identifier, Scheme};
pub use name::Name;
pub use paper::Paper;
pub use paper_id::PaperId;
pub use reference::Reference;
pub use tag::{FormerName, Tag};
pub use taxonomy::{Taxonomy, TaxonomyError, Topic, TopicId, TopicLookupError, TopicSpec};
pub use term::{Pattern, Term, TermView, Triple};
pub use view::PaperView;
