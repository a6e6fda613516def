//! The network. Texts lie end to end in one matrix, a row for each word piece, with no padding.

use std::ops::Range;

use crate::kernels::{AddAndNormalize, AddBias, Gelu, Kernel, Softmax};
use crate::matrix::Matrix;
use crate::weights::Weights;
use crate::{Embedding, ModelError};

/// The hidden size: how many numbers represent a word piece.
pub(crate) const WIDTH: usize = 384;
const HEADS: usize = 12;
const HEAD_WIDTH: usize = WIDTH / HEADS;
const LAYERS: usize = 6;

type Result<T> = std::result::Result<T, ModelError>;

/// A linear layer. Its bias is added by the next kernel, not by `multiply`.
struct Linear {
    inputs: usize,
    weight: Matrix,
    bias: Vec<f32>,
}

impl Linear {
    /// Loads several layers that take the same input as one combined layer.
    fn load(file: &Weights, names: &[String]) -> Result<Self> {
        let join = |part| file.read(names.iter().map(|name| format!("{name}.{part}")));
        let (weight, bias) = (join("weight")?, join("bias")?);
        let inputs = weight.len() / bias.len();
        let weight =
            Matrix::new(inputs, bias.len(), |input, output| weight[output * inputs + input]);
        Ok(Self { inputs, weight, bias })
    }

    fn multiply(&self, input: &[f32]) -> Vec<f32> {
        self.weight.multiply(input, self.inputs)
    }
}

struct Norm {
    scale: Vec<f32>,
    shift: Vec<f32>,
}

impl Norm {
    fn load(file: &Weights, name: &str) -> Result<Self> {
        let read = |part| file.read([format!("{name}.LayerNorm.{part}")]);
        Ok(Self { scale: read("weight")?, shift: read("bias")? })
    }

    /// Normalizes `output + bias + residual`.
    fn apply(&self, output: Vec<f32>, bias: &[f32], residual: &[f32]) -> Vec<f32> {
        AddAndNormalize { bias, residual, scale: &self.scale, shift: &self.shift }.apply(output)
    }
}

struct Layer {
    /// Gives the queries, the keys and the values side by side.
    attend: Linear,
    merge: Linear,
    after_attention: Norm,
    widen: Linear,
    narrow: Linear,
    after_output: Norm,
}

impl Layer {
    fn load(file: &Weights, number: usize) -> Result<Self> {
        let name = |part: &str| format!("encoder.layer.{number}.{part}");
        let attend = ["query", "key", "value"].map(|part| name(&format!("attention.self.{part}")));
        Ok(Self {
            attend: Linear::load(file, &attend)?,
            merge: Linear::load(file, &[name("attention.output.dense")])?,
            after_attention: Norm::load(file, &name("attention.output"))?,
            widen: Linear::load(file, &[name("intermediate.dense")])?,
            narrow: Linear::load(file, &[name("output.dense")])?,
            after_output: Norm::load(file, &name("output"))?,
        })
    }

    /// `texts` gives each text's range of rows in `input`.
    fn apply(&self, input: &[f32], texts: &[Range<usize>]) -> Vec<f32> {
        let projected = AddBias(&self.attend.bias).apply(self.attend.multiply(input));
        let (projected, _) = projected.as_chunks();
        let attended = Vec::from_iter(texts.iter().map(|rows| attention(&projected[rows.clone()])));
        let merged = self.merge.multiply(&attended.concat());
        let middle = self.after_attention.apply(merged, &self.merge.bias, input);
        let wide = Gelu(&self.widen.bias).apply(self.widen.multiply(&middle));
        self.after_output.apply(self.narrow.multiply(&wide), &self.narrow.bias, &middle)
    }
}

/// Self-attention within one text, from the query, the key and the value of each of its pieces.
fn attention(pieces: &[[f32; 3 * WIDTH]]) -> Vec<f32> {
    let mut attended = vec![0.0; pieces.len() * WIDTH];
    for head in (0..WIDTH).step_by(HEAD_WIDTH) {
        let keys =
            Matrix::new(HEAD_WIDTH, pieces.len(), |at, piece| pieces[piece][WIDTH + head + at]);
        let values =
            Matrix::new(pieces.len(), HEAD_WIDTH, |piece, at| pieces[piece][2 * WIDTH + head + at]);
        let scores = keys.multiply(&pieces.as_flattened()[head..], 3 * WIDTH);
        let scale = (HEAD_WIDTH as f32).sqrt().recip();
        let shares = Softmax { scale, width: pieces.len(), stride: keys.width() }.apply(scores);
        let mixed = values.multiply(&shares, keys.width());
        for (row, mixed) in attended.chunks_exact_mut(WIDTH).zip(mixed.chunks_exact(HEAD_WIDTH)) {
            row[head..][..HEAD_WIDTH].copy_from_slice(mixed);
        }
    }
    attended
}

pub(crate) struct Bert {
    pieces: Vec<f32>,
    positions: Vec<f32>,
    /// What is added to every piece, by the segment that it is in. Our texts have only the first.
    segments: Vec<f32>,
    norm: Norm,
    layers: Vec<Layer>,
}

impl Bert {
    pub(crate) fn load(bytes: &[u8]) -> Result<Self> {
        let file = Weights::parse(bytes)?;
        let table = |name| file.read([format!("embeddings.{name}_embeddings.weight")]);
        Ok(Self {
            pieces: table("word")?,
            positions: table("position")?,
            segments: table("token_type")?,
            norm: Norm::load(&file, "embeddings")?,
            layers: (0..LAYERS).map(|number| Layer::load(&file, number)).collect::<Result<_>>()?,
        })
    }

    /// For each text, given by the ids of its word pieces, the mean of their last states.
    pub(crate) fn embed(&self, texts: &[Vec<u32>]) -> Vec<Embedding> {
        let (mut pieces, mut positions, mut spans) = (Vec::new(), Vec::new(), Vec::new());
        for text in texts {
            let first = pieces.len() / WIDTH;
            spans.push(first..first + text.len());
            positions.extend(&self.positions[..text.len() * WIDTH]);
            text.iter().for_each(|id| pieces.extend(&self.pieces[*id as usize * WIDTH..][..WIDTH]));
        }
        let states = self.norm.apply(pieces, &self.segments[..WIDTH], &positions);
        let states = self.layers.iter().fold(states, |states, layer| layer.apply(&states, &spans));
        let mean = |span: Range<usize>| {
            let rows = &states.as_chunks::<WIDTH>().0[span];
            let sum: Embedding = std::array::from_fn(|at| rows.iter().map(|row| row[at]).sum());
            let length = sum.iter().map(|x| x * x).sum::<f32>().sqrt().max(f32::MIN_POSITIVE);
            sum.map(|x| x / length)
        };
        spans.into_iter().map(mean).collect()
    }
}
