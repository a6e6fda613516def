//! Which paper a printed reference means.
//!
//! Styles are too many to parse a reference into fields. But a paper's title and authors are known,
//! so we ask whether the reference *has* them: a byline, and then the title from one punctuation mark
//! to another. A reference and a paper each give a few [`Key`]s, and are compared only if they share
//! one. So an index by key finds a reference's paper, and also a new paper's references.
//!
//! ```
//! use bibmesh_ontology::{Description, Name, PaperId, Reference};
//! use bibmesh_similarity::references::{Printed, Target};
//!
//! let paper = Description {
//!     title: "Space/Time Trade-offs in Hash Coding with Allowable Errors".into(),
//!     authors: vec![Name::parse("Burton H. Bloom")],
//!     year: Some(1970),
//!     ..Description::default()
//! };
//! let target = Target::of(PaperId::of(&paper), &paper);
//! let printed = Printed::of(&Reference::printed(
//!     "Bloom BH (1970) Space-time tradeoffs in hash coding with allowable errors. CACM 13:422",
//! ));
//! assert!(printed.keys().iter().any(|key| target.keys().iter().any(|it| it.meets(*key))));
//! assert_eq!(printed.choose([&target]).map(|it| it.ids), Some(vec![PaperId::of(&paper)]));
//! ```

mod byline;
mod fit;
mod key;
mod printed;
mod target;
#[cfg(test)]
mod tests;
mod title;
mod venue;
mod words;

use bibmesh_ontology::{Doi, PaperId};

use self::fit::Fit;
pub use self::key::Key;
pub use self::printed::Printed;
pub use self::target::Target;

/// The work that a reference means.
#[derive(Debug)]
pub struct Cited {
    /// The ids that its records have, the best first. There is at least one.
    pub ids: Vec<PaperId>,
    /// Its DOI.
    pub doi: Option<Doi>,
}

impl Printed {
    /// Whether it could mean this paper, were there no better one.
    pub fn fits(&self, target: &Target) -> bool {
        Fit::of(self, target).is_some()
    }

    /// The work that it means. There is none if two works fit equally well. The order of the
    /// candidates does not matter.
    pub fn choose<'t>(&self, candidates: impl IntoIterator<Item = &'t Target>) -> Option<Cited> {
        let fitting = candidates.into_iter().filter_map(|it| Some((Fit::of(self, it)?, it)));
        let mut fitting = Vec::from_iter(fitting);
        fitting.sort_unstable_by(|a, b| b.cmp(a));
        let &(best, chosen) = fitting.first()?;
        let mut ids = Vec::new();
        for (fit, target) in fitting {
            match ids.is_empty() || chosen.is_same_work(target) {
                true => {
                    target.ids.iter().for_each(|id| ids.extend((!ids.contains(id)).then_some(id)))
                }
                false if fit == best => return None,
                false => {}
            }
        }
        Some(Cited { ids, doi: chosen.doi.clone() })
    }
}
