//! Models for search by meaning: the real one, and a toy that needs no download.

use std::collections::HashMap;
use std::fs::File;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use bibmesh_model::Model;
use bibmesh_ontology::analysis;
use bibmesh_query::meaning::{Embedder, Embedding};
use bibmesh_similarity::DIMENSIONS;
use parking_lot::Mutex;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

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
        Ok(self.0.embed(text))
    }

    fn embed_papers(&self, texts: &[String]) -> Result<Vec<Embedding>, String> {
        Ok(self.0.embed_all(texts))
    }
}

/// The real model, from a folder with its files.
pub fn real(folder: &Path) -> Result<Arc<dyn Embedder>> {
    Ok(Arc::new(Real(Model::load(folder).map_err(anyhow::Error::from_boxed)?)))
}

/// The real model, with the papers' embeddings kept in a file, since they take most of an experiment's
/// time. A record there is the hash of a text and its numbers.
struct Remembering {
    model: Model,
    known: Mutex<(HashMap<u64, Embedding>, File)>,
}

fn hash(text: &str) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(text)
}

impl Embedder for Remembering {
    fn embed_search(&self, text: &str) -> Result<Embedding, String> {
        Ok(self.model.embed(text))
    }

    fn embed_papers(&self, texts: &[String]) -> Result<Vec<Embedding>, String> {
        let (known, file) = &mut *self.known.lock();
        let new = Vec::from_iter(texts.iter().filter(|it| !known.contains_key(&hash(it))).cloned());
        let embeddings = self.model.embed_all(&new);
        for (text, embedding) in new.iter().zip(embeddings) {
            let record =
                [&hash(text).to_le_bytes(), embedding.map(f32::to_le_bytes).as_flattened()]
                    .concat();
            file.write_all(&record).map_err(|error| error.to_string())?;
            known.insert(hash(text), embedding);
        }
        Ok(texts.iter().map(|text| known[&hash(text)]).collect())
    }
}

/// As [`real`], and embeds no paper that an earlier run has left in `memory`.
pub fn remembering(folder: &Path, memory: &Path) -> Result<Arc<dyn Embedder>> {
    let file = File::options().create(true).append(true).open(memory)?;
    let record = |bytes: &[u8]| {
        let (hash, numbers) = bytes.split_first_chunk()?;
        let numbers: &[[u8; 4]; DIMENSIONS] = numbers.as_chunks().0.try_into().ok()?;
        Some((u64::from_le_bytes(*hash), numbers.map(f32::from_le_bytes)))
    };
    let known =
        std::fs::read(memory)?.chunks(8 + size_of::<Embedding>()).filter_map(record).collect();
    Ok(Arc::new(Remembering {
        model: Model::load(folder).map_err(anyhow::Error::from_boxed)?,
        known: Mutex::new((known, file)),
    }))
}

/// Adds up a random vector for each word. It knows one synonym: an automobile is a car.
pub struct Toy;

impl Embedder for Toy {
    fn embed_search(&self, text: &str) -> Result<Embedding, String> {
        let mut sum: Embedding = [0.0; _];
        for term in analysis::terms(&text.to_lowercase().replace("automobile", "car")) {
            let mut bytes = [0; DIMENSIONS];
            StdRng::seed_from_u64(hash(&term)).fill_bytes(&mut bytes);
            sum.iter_mut().zip(bytes).for_each(|(number, byte)| *number += f32::from(byte) - 127.5);
        }
        Ok(sum)
    }

    fn embed_papers(&self, texts: &[String]) -> Result<Vec<Embedding>, String> {
        texts.iter().map(|text| self.embed_search(text)).collect()
    }
}
