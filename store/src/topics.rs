//! The taxonomy of a knowledge base, and what classifies its papers.

use std::sync::{Arc, LazyLock};

use bibmesh_database::Database;
use bibmesh_ontology::{Paper, Taxonomy, TopicId, TopicSpec};
use bibmesh_similarity::{Classifier, Context, Sketches, TopicSketches};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::sketchbook::{Sketchbook, sketch_key};
use crate::tables::{SETTINGS, TAXONOMY, TOPIC_SKETCHES, load};

/// Where a taxonomy comes from.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum TaxonomySource {
    /// [`Taxonomy::acm_ccs_1998`].
    #[default]
    BuiltIn,
    /// A user's file.
    Loaded {
        /// The name of the taxonomy.
        title: String,
        /// Its topics.
        topics: Vec<TopicSpec>,
    },
}

/// A taxonomy with the classifier for it.
#[derive(Clone)]
pub(crate) struct Topics {
    pub(crate) source: Arc<TaxonomySource>,
    pub(crate) taxonomy: Arc<Taxonomy>,
    pub(crate) classifier: Arc<Classifier>,
    /// Empty until the model has made them.
    pub(crate) sketches: Arc<TopicSketches>,
}

impl Topics {
    pub(crate) fn new(source: TaxonomySource) -> Result<Self> {
        static BUILT_IN: LazyLock<Topics> =
            LazyLock::new(|| Topics::of(TaxonomySource::BuiltIn, Taxonomy::acm_ccs_1998()));
        match &source {
            TaxonomySource::BuiltIn => Ok(BUILT_IN.clone()),
            TaxonomySource::Loaded { title, topics } => {
                let taxonomy = Taxonomy::new(title, topics)?;
                Ok(Self::of(source, taxonomy))
            }
        }
    }

    pub(crate) fn stored_in(database: &Database) -> Result<Self> {
        let settings = database.begin_read()?.open_table(SETTINGS)?;
        let sketches = load(&settings, TOPIC_SKETCHES)?.unwrap_or_default();
        Ok(Self { sketches, ..Self::new(load(&settings, TAXONOMY)?.unwrap_or_default())? })
    }

    fn of(source: TaxonomySource, taxonomy: Taxonomy) -> Self {
        let taxonomy = Arc::new(taxonomy);
        let classifier = Arc::new(Classifier::new(taxonomy.clone()));
        Self { source: Arc::new(source), taxonomy, classifier, sketches: Arc::default() }
    }

    /// The papers' sketches, if the topics have any to compare them with.
    pub(crate) fn paper_sketches(&self, book: &Sketchbook) -> Arc<Sketches> {
        if self.sketches.is_empty() { Arc::default() } else { book.get(Sketchbook::OWN).sketches }
    }

    /// Classifies a paper, also by its meaning if `sketches` has a sketch of it.
    pub(crate) fn classify(
        &self,
        paper: &Paper,
        context: &Context,
        sketches: &Sketches,
    ) -> Vec<TopicId> {
        let sketch = if sketches.is_empty() { None } else { sketches.get(sketch_key(paper)) };
        let meaning = sketch.map(|sketch| (sketch, &*self.sketches));
        self.classifier.classify_with(&paper.description, context, meaning)
    }
}
