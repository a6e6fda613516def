//! Turns text into a vector that stands for its meaning, with `all-MiniLM-L6-v2`.
//!
//! The model is a BERT of six layers. candle holds its tensors and multiplies them; the steps in
//! between are fused, and compiled for whatever vector instructions the processor has.
//!
//! ```no_run
//! let model = bibmesh_model::Model::load("home/model".as_ref())?;
//! let [car, automobile] = [model.embed("car")?, model.embed("automobile")?];
//! assert!(car.iter().zip(automobile).map(|(a, b)| a * b).sum::<f32>() > 0.8);
//! # Ok::<(), bibmesh_model::ModelError>(())
//! ```

mod bert;
mod kernels;

use std::path::Path;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use tokenizers::{Tokenizer, TruncationParams};

use crate::bert::Bert;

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

/// A text's meaning. Its length is 1.
pub type Embedding = [f32; bert::WIDTH];

/// The model was trained on this many word pieces, and reads no further.
const LONGEST_TEXT: usize = 256;

/// Why the model could not be loaded or run.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ModelError(String);

fn failure(error: impl std::fmt::Display) -> ModelError {
    // candle appends a backtrace.
    ModelError(error.to_string().lines().next().unwrap_or_default().into())
}

/// The model, in memory.
pub struct Model {
    tokenizer: Tokenizer,
    bert: Bert,
    /// Has a thread for each core. A search does not queue behind the papers that are in it.
    for_many: ThreadPool,
    for_one: ThreadPool,
}

impl Model {
    /// Reads the [`FILES`] in `folder`.
    pub fn load(folder: &Path) -> Result<Self, ModelError> {
        let [tokenizer, weights] = FILES.map(|file| folder.join(file.name));
        let (tokenizer, bert) =
            rayon::join(|| Tokenizer::from_file(tokenizer), || Bert::load(&weights));
        let mut tokenizer = tokenizer.map_err(failure)?;
        let truncation = TruncationParams { max_length: LONGEST_TEXT, ..Default::default() };
        tokenizer.with_padding(None).with_truncation(Some(truncation)).map_err(failure)?;
        let pool = |threads| ThreadPoolBuilder::new().num_threads(threads).build().map_err(failure);
        Ok(Self { tokenizer, bert: bert.map_err(failure)?, for_many: pool(0)?, for_one: pool(1)? })
    }

    /// The embedding of one text, as soon as can be.
    pub fn embed(&self, text: &str) -> Result<Embedding, ModelError> {
        self.for_one
            .install(|| self.embed_together(&[text]))?
            .pop()
            .ok_or_else(|| failure("no embedding"))
    }

    /// The embeddings of many texts, on all cores.
    pub fn embed_all(&self, texts: &[String]) -> Result<Vec<Embedding>, ModelError> {
        /// Titles are too short to keep the multiplier busy one by one.
        const TOGETHER: usize = 4;
        let batches = texts.par_chunks(TOGETHER).map(|batch| self.embed_together(batch));
        Ok(self.for_many.install(|| batches.collect::<Result<Vec<_>, _>>())?.concat())
    }

    fn embed_together(&self, texts: &[impl AsRef<str>]) -> Result<Vec<Embedding>, ModelError> {
        let pieces = |text: &str| {
            // No word piece has more bytes than this, so the rest would be cut off anyway.
            let text = &text[..text.floor_char_boundary(32 * LONGEST_TEXT)];
            Ok(self.tokenizer.encode_fast(text, true).map_err(failure)?.get_ids().to_vec())
        };
        let texts =
            texts.iter().map(|text| pieces(text.as_ref())).collect::<Result<Vec<_>, _>>()?;
        self.bert.embed(&texts).map_err(failure)
    }
}
