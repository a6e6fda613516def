//! Which topics a text belongs to, how alike two topics are, which peers to ask, which
//! records are one work, and which paper a reference means.
//!
//! Everything here is a pure function of its arguments, so every peer ranks alike.
//!
//! ```
//! use bibmesh_ontology::Taxonomy;
//! use bibmesh_similarity::topic_similarity;
//!
//! let acm = Taxonomy::acm_ccs_1998();
//! let (engineering, management) = (acm.find("D.2")?, acm.find("D.2.9")?);
//! assert_eq!(format!("{:.4}", topic_similarity(&acm, engineering, management)), "0.6825");
//! # Ok::<(), bibmesh_ontology::TopicLookupError>(())
//! ```

mod classifier;
pub mod duplicates;
mod forecast;
mod importance;
mod interest;
mod mark;
mod meaning;
mod people;
pub mod references;
mod relevance;
mod score;
mod sketch;
mod topic;

pub use classifier::{Classifier, Context, TopicSketches};
pub use forecast::{Forecast, ScoreSlack, TermEvidence, TermSummary};
pub use importance::{Fit, Standing, TITLE_SHARE};
pub use interest::{Interest, Registration};
pub use mark::Mark;
pub use meaning::{Blend, Nearness, Probe};
pub use people::people;
pub use relevance::{Affinity, Impact, term_weight};
pub use score::Score;
pub use sketch::{DIMENSIONS, Sketch, SketchKey, Sketches};
pub use topic::topic_similarity;
