//! One peer's knowledge base: what it imported, the papers and triples that follow from that, and
//! a text index over the papers.
//!
//! Entries come from files, and people make decisions on them. Each [`Change`] is kept for a while
//! with what it displaced, and can be taken back. Papers, triples and the journal for the
//! federation are derived in the same transaction, and the text index is rebuilt whenever it is
//! found out of step. Readers work on a [`Snapshot`], which an import in progress does not disturb.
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

mod added;
mod audience;
mod catalogue;
mod citations;
mod collection;
mod decisions;
mod delta;
mod derivation;
mod described;
mod dictionary;
mod entries;
mod error;
mod files;
mod former;
mod fresh;
mod graph;
mod history;
mod journal;
mod library;
mod links;
mod marks;
mod matching;
mod mirrors;
mod origin;
mod papers;
mod remarks;
mod replaced;
mod replica;
mod rows;
mod sample;
mod sketchbook;
mod snapshot;
mod store;
mod tables;
mod text;
mod topics;
mod transfer;
mod upgrade;

pub use added::Added;
pub use audience::{Audience, ByAudience};
pub use catalogue::{Catalogue, Contents, Digest, Version};
pub use collection::{Collection, Destination, Extent};
pub use decisions::Rival;
pub use dictionary::TermId;
pub use error::StoreError;
pub use files::{Attachment, Extract, FileFolder};
pub use graph::{Graph, IdPattern, IdTriple, Place};
pub use history::Change;
pub use journal::{Changes, Cursor};
pub use matching::{Duplicates, LookAlikes, Merge, MergedEntry, MergedPaper, OwnPaper};
pub use mirrors::{Mirror, MirrorSnapshot, Mirrors};
pub use remarks::{Note, Remarks, tag_word};
pub use replica::{Bookmark, Page, Position};
pub use sketchbook::{SketchList, Sketchbook, text_to_embed};
pub use snapshot::sharing::Difference;
pub use snapshot::{HeldEntry, HeldPaper, Order, Snapshot};
pub use store::{
    EntryName, HeldBack, Import, ImportCounts, Loss, Outcome, Regrouping, Store, Visibility,
};
pub use text::{
    ChangedTerms, Clause, Condition, Distance, Fingerprint, Hit, Key, Match, Matches, PaperLookup,
    Query, Rank, Searcher, ShortId, Sort, Spelling, Test, Unsketched,
};
pub use topics::TaxonomySource;
pub use transfer::{Mismatch, Transfer};
