//! The interface to the embedding model.

use bibmesh_similarity::DIMENSIONS;

use crate::error::Result;

/// A text's meaning.
pub type Embedding = [f32; DIMENSIONS];

/// The embedding model. Every peer of a federation must use the same one.
pub trait Embedder: Send + Sync {
    /// Embeds a search's text while the user waits. An error is a message for that user.
    fn embed_search(&self, text: &str) -> Result<Embedding, String>;

    /// The embeddings of papers' texts.
    fn embed_papers(&self, texts: &[String]) -> Result<Vec<Embedding>, String>;
}
