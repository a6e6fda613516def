//! Turns text into a vector that stands for its meaning, with `all-MiniLM-L6-v2`.
//!
//! The model is a BERT of six layers. Its loops are compiled for several sets of vector
//! instructions, and the best that the processor has is picked at run time.
//!
//! ```no_run
//! let model = bibmesh_model::Model::load("home/model".as_ref())?;
//! let [car, automobile] = ["car", "automobile"].map(|word| model.embed(word));
//! assert!(car.iter().zip(automobile).map(|(a, b)| a * b).sum::<f32>() > 0.8);
//! # Ok::<(), bibmesh_model::ModelError>(())
//! ```

mod bert;
mod kernels;
mod matrix;
mod tokenizer;
mod weights;

use std::path::Path;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::bert::Bert;
use crate::tokenizer::Tokenizer;

/// The model's name at Hugging Face.
pub const NAME: &str = "sentence-transformers/all-MiniLM-L6-v2";

/// The revision of it that every peer must have, so that their embeddings compare.
pub const REVISION: &str = "1110a243fdf4706b3f48f1d95db1a4f5529b4d41";

/// One of the model's files.
#[derive(Clone, Copy, Debug)]
pub struct ModelFile {
    /// Its name.
    pub name: &'static str,
    /// Its length.
    pub bytes: u64,
    /// Its SHA-256, in hexadecimal.
    pub sha256: &'static str,
}

/// The files that [`Model::load`] reads.
pub const FILES: [ModelFile; 2] = [
    ModelFile {
        name: "tokenizer.json",
        bytes: 466_247,
        sha256: "be50c3628f2bf5bb5e3a7f17b1f74611b2561a3a27eeab05e5aa30f411572037",
    },
    ModelFile {
        name: "model.safetensors",
        bytes: 90_868_376,
        sha256: "53aa51172d142c89d9012cce15ae4d6cc0ca6895895114379cacb4fab128d9db",
    },
];

/// A unit vector that represents a text's meaning.
pub type Embedding = [f32; bert::WIDTH];

/// Why the model could not be loaded.
pub type ModelError = Box<dyn std::error::Error + Send + Sync>;

/// The model, in memory.
pub struct Model {
    tokenizer: Tokenizer,
    bert: Bert,
    /// Has a thread for each core. It is not the global pool, in which imports would wait for it.
    threads: ThreadPool,
}

impl Model {
    /// Reads the [`FILES`] in `folder`.
    pub fn load(folder: &Path) -> Result<Self, ModelError> {
        let [tokenizer, weights] = FILES.map(|file| std::fs::read(folder.join(file.name)));
        Ok(Self {
            tokenizer: serde_json::from_slice(&tokenizer?)?,
            bert: Bert::load(&weights?)?,
            threads: ThreadPoolBuilder::new().build()?,
        })
    }

    /// The embedding of one text. It is made on the caller's thread, so a search does not queue
    /// behind the papers that are being embedded.
    pub fn embed(&self, text: &str) -> Embedding {
        self.bert.embed(&[self.tokenizer.encode(text)])[0]
    }

    /// The embeddings of many texts, on all cores.
    pub fn embed_all(&self, texts: &[String]) -> Vec<Embedding> {
        /// Texts are batched, because one title is too short for efficient matrix multiplication.
        const TOGETHER: usize = 4;
        let batches = texts.par_chunks(TOGETHER).flat_map_iter(|batch| {
            self.bert.embed(&Vec::from_iter(batch.iter().map(|text| self.tokenizer.encode(text))))
        });
        self.threads.install(|| batches.collect())
    }
}
