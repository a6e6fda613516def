//! The model, as far as this crate knows it.

use bibmesh_similarity::DIMENSIONS;

use crate::error::Result;

/// A text's meaning.
pub type Embedding = [f32; DIMENSIONS];

/// The model. Every peer of a federation must have the same.
pub trait Embedder: Send + Sync {
    /// The embedding of a search, which somebody waits for. An error is a sentence for that person.
    fn embed_search(&self, text: &str) -> Result<Embedding, String>;

    /// The embeddings of papers' texts.
    fn embed_papers(&self, texts: &[String]) -> Result<Vec<Embedding>, String>;
}
