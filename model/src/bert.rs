//! The network. Texts lie end to end in one matrix, a row for each word piece, with no padding.

use std::collections::HashMap;
use std::path::Path;

use candle_core::{Device, Error, Result, Tensor};

use crate::Embedding;
use crate::kernels::{AddAndNormalize, AddBias, Gelu, Softmax};

/// How many numbers stand for a word piece.
pub(crate) const WIDTH: usize = 384;
const HEADS: usize = 12;
const HEAD_WIDTH: usize = WIDTH / HEADS;
const LAYERS: usize = 6;

/// The tensors of a file, each to be taken once.
struct Weights(HashMap<String, Tensor>);

impl Weights {
    fn take(&mut self, name: &str) -> Result<Tensor> {
        self.0.remove(name).ok_or_else(|| Error::CannotFindTensor { path: name.into() })
    }

    /// Several layers that take the same input become one.
    fn linear(&mut self, names: &[String]) -> Result<Linear> {
        let mut join = |part| {
            let parts = names.iter().map(|name| self.take(&format!("{name}.{part}")));
            Tensor::cat(&parts.collect::<Result<Vec<_>>>()?, 0)
        };
        Ok(Linear { weight: join("weight")?.t()?.contiguous()?, bias: join("bias")?.to_vec1()? })
    }

    fn norm(&mut self, name: &str) -> Result<Norm> {
        let mut take = |part| self.take(&format!("{name}.LayerNorm.{part}"))?.to_vec1();
        Ok(Norm { scale: take("weight")?, shift: take("bias")? })
    }
}

/// The bias is added by the kernel that comes next.
struct Linear {
    weight: Tensor,
    bias: Vec<f32>,
}

struct Norm {
    scale: Vec<f32>,
    shift: Vec<f32>,
}

impl Norm {
    /// Normalizes `output + bias + residual`, in the place of `output`.
    fn apply(&self, output: Tensor, bias: &[f32], residual: &Tensor) -> Result<Tensor> {
        let kernel = AddAndNormalize { bias, scale: &self.scale, shift: &self.shift };
        output.inplace_op2(residual, &kernel).map(|()| output)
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
    fn load(weights: &mut Weights, number: usize) -> Result<Self> {
        let name = |part: &str| format!("encoder.layer.{number}.{part}");
        let attend = ["query", "key", "value"].map(|part| name(&format!("attention.self.{part}")));
        Ok(Self {
            attend: weights.linear(&attend)?,
            merge: weights.linear(&[name("attention.output.dense")])?,
            after_attention: weights.norm(&name("attention.output"))?,
            widen: weights.linear(&[name("intermediate.dense")])?,
            narrow: weights.linear(&[name("output.dense")])?,
            after_output: weights.norm(&name("output"))?,
        })
    }

    /// `texts` are the first row and the number of rows of each text.
    fn apply(&self, input: &Tensor, texts: &[(usize, usize)]) -> Result<Tensor> {
        let projected = input.matmul(&self.attend.weight)?;
        projected.inplace_op1(&AddBias(&self.attend.bias))?;
        let attended =
            texts.iter().map(|&(first, rows)| attention(&projected.narrow(0, first, rows)?));
        let attended = Tensor::cat(&attended.collect::<Result<Vec<_>>>()?, 0)?;
        let merged = attended.matmul(&self.merge.weight)?;
        let middle = self.after_attention.apply(merged, &self.merge.bias, input)?;
        let wide = middle.matmul(&self.widen.weight)?;
        wide.inplace_op1(&Gelu(&self.widen.bias))?;
        self.after_output.apply(wide.matmul(&self.narrow.weight)?, &self.narrow.bias, &middle)
    }
}

/// Self-attention within one text, from its queries, keys and values.
fn attention(projected: &Tensor) -> Result<Tensor> {
    let head = |head: usize| {
        let part = |part: usize| projected.narrow(1, part * WIDTH + head * HEAD_WIDTH, HEAD_WIDTH);
        let scores = part(0)?.matmul(&part(1)?.t()?)?;
        let (scale, width) = ((HEAD_WIDTH as f32).sqrt().recip(), scores.dim(1)?);
        scores.inplace_op1(&Softmax { scale, width })?;
        scores.matmul(&part(2)?)
    };
    Tensor::cat(&(0..HEADS).map(head).collect::<Result<Vec<_>>>()?, 1)
}

pub(crate) struct Bert {
    pieces: Tensor,
    positions: Tensor,
    /// What is added to every piece of a single text.
    segment: Vec<f32>,
    norm: Norm,
    layers: Vec<Layer>,
}

impl Bert {
    pub(crate) fn load(file: &Path) -> Result<Self> {
        let mut weights = Weights(candle_core::safetensors::load(file, &Device::Cpu)?);
        Ok(Self {
            pieces: weights.take("embeddings.word_embeddings.weight")?,
            positions: weights.take("embeddings.position_embeddings.weight")?,
            segment: weights.take("embeddings.token_type_embeddings.weight")?.get(0)?.to_vec1()?,
            norm: weights.norm("embeddings")?,
            layers: (0..LAYERS)
                .map(|number| Layer::load(&mut weights, number))
                .collect::<Result<_>>()?,
        })
    }

    /// For each text, given by the ids of its word pieces, the mean of their last states.
    pub(crate) fn embed(&self, texts: &[Vec<u32>]) -> Result<Vec<Embedding>> {
        let rows =
            |table: &Tensor, ids: Vec<u32>| table.index_select(&Tensor::new(ids, &Device::Cpu)?, 0);
        let positions =
            rows(&self.positions, texts.iter().flat_map(|t| 0..t.len() as u32).collect())?;
        let mut states =
            self.norm.apply(rows(&self.pieces, texts.concat())?, &self.segment, &positions)?;
        let spans = texts
            .iter()
            .scan(0, |next, t| Some((std::mem::replace(next, *next + t.len()), t.len())));
        let spans: Vec<(usize, usize)> = spans.collect();
        for layer in &self.layers {
            states = layer.apply(&states, &spans)?;
        }
        let states: Vec<Vec<f32>> = states.to_vec2()?;
        let mean = |&(first, rows): &(usize, usize)| {
            let sum: Embedding =
                std::array::from_fn(|i| states[first..first + rows].iter().map(|row| row[i]).sum());
            let length = sum.iter().map(|x| x * x).sum::<f32>().sqrt().max(f32::MIN_POSITIVE);
            sum.map(|x| x / length)
        };
        Ok(spans.iter().map(mean).collect())
    }
}
