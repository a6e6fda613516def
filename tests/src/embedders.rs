//! Models for search by meaning: the real one, and a toy that needs no download.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use bibmesh_model::Model;
use bibmesh_ontology::analysis;
use bibmesh_query::meaning::{Embedder, Embedding};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// Where `.ci/run` installs the real model.
///
/// # Panics
///
/// If it is not there, so that no test passes for want of it.
pub fn installed_model() -> PathBuf {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../target/model-home/model");
    assert!(
        folder.exists(),
        "`cargo run -- --home target/model-home model install` is needed for this"
    );
    folder
}

struct Real(Model);

impl Embedder for Real {
    fn embed_search(&self, text: &str) -> Result<Embedding, String> {
        self.0.embed(text).map_err(|error| error.to_string())
    }

    fn embed_papers(&self, texts: &[String]) -> Result<Vec<Embedding>, String> {
        self.0.embed_all(texts).map_err(|error| error.to_string())
    }
}

/// The real model, from a folder with its files.
pub fn real(folder: &Path) -> Result<Arc<dyn Embedder>> {
    Ok(Arc::new(Real(Model::load(folder)?)))
}

/// Adds up a random vector for each word. It knows one synonym: an automobile is a car.
pub struct Toy;

impl Embedder for Toy {
    fn embed_search(&self, text: &str) -> Result<Embedding, String> {
        let mut sum: Embedding = [0.0; _];
        for term in analysis::terms(&text.to_lowercase().replace("automobile", "car")) {
            let mut random =
                StdRng::seed_from_u64(BuildHasherDefault::<DefaultHasher>::new().hash_one(term));
            sum.iter_mut().for_each(|number| *number += random.random_range(-1.0..1.0));
        }
        Ok(sum)
    }

    fn embed_papers(&self, texts: &[String]) -> Result<Vec<Embedding>, String> {
        texts.iter().map(|text| self.embed_search(text)).collect()
    }
}
