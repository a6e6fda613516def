//! One peer's knowledge base: what it imported, the papers and triples that follow from that, and
//! a text index over the papers.
//!
//! Entries are the truth. Papers, triples and the journal of changes are derived from them in the
//! same transaction, and the text index is rebuilt whenever it is found out of step. Readers work
//! on a [`Snapshot`], which an import in progress does not disturb.
//!
//! [`Mirrors`] keeps copies of what other groups share, apart from the peer's own.
//!
//! ```
//! use bibmesh_ontology::{Term, vocabulary};
//! use bibmesh_store::{Audience, Destination, Store};
//!
//! let store = Store::in_memory()?;
//! let mut import = store.import()?;
//! import.begin(&Destination::named("notes"))?;
//! import.triple([Term::iri("urn:a"), Term::iri(vocabulary::TITLE), Term::string("A")])?;
//! assert_eq!(import.commit()?.added, 1);
//!
//! let about_a = [Some(Term::iri("urn:a")), None, None];
//! assert_eq!(store.snapshot().graph(Audience::Me)?.matching(&about_a, 10)?.len(), 1);
//! # Ok::<(), bibmesh_store::StoreError>(())
//! ```

mod audience;
mod backend;
mod catalogue;
mod collection;
mod delta;
mod derivation;
mod described;
mod dictionary;
mod entries;
mod error;
mod files;
mod fresh;
mod graph;
mod journal;
mod links;
mod matching;
mod mirrors;
mod papers;
mod replaced;
mod rows;
mod sample;
mod sketchbook;
mod snapshot;
mod source;
mod store;
mod tables;
mod text;
mod topics;
mod transfer;

pub use audience::Audience;
pub use catalogue::{Catalogue, Contents, Digest, Version};
pub use collection::{Collection, Destination};
pub use dictionary::TermId;
pub use error::StoreError;
pub use files::{Attachment, Extract, FileFolder};
pub use graph::{Graph, IdPattern, IdTriple};
pub use journal::{Changes, Cursor};
pub use matching::{
    Decision, Duplicates, Facts, LookAlikes, Merge, MergedEntry, MergedPaper, Summary,
};
pub use mirrors::{Mirror, MirrorSnapshot, Mirrors, Place};
pub use sketchbook::{SketchList, Sketchbook, text_to_embed};
pub use snapshot::Snapshot;
pub use snapshot::sharing::Difference;
pub use store::Store;
pub use store::{Import, Outcome, Tally};
pub use text::{
    Answer, Clause, Condition, Distance, Hit, Match, Query, Searcher, Sought, Spelling, Test,
    Unsketched,
};
pub use topics::TaxonomySource;
pub use transfer::{Mismatch, Transfer};
