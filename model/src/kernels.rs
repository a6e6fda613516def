//! The steps between the multiplications, in place and in one pass each. candle's own call a
//! scalar function for each number, which would take most of the time.
//!
//! The loops are plain. They have no calls and no ordered sums, so the compiler vectorizes them, and
//! pulp has it do so once for each set of instructions and picks one at run time.

use candle_core::{CpuStorage, Error, InplaceOp1, InplaceOp2, Layout, Result};
use pulp::{Arch, Simd, WithSimd};

/// So many partial results are kept side by side, which is the widest vector.
const LANES: usize = 16;

const NORM_EPSILON: f32 = 1e-12;

/// Work on the rows of a matrix, with those of a second one if it needs that.
trait Kernel {
    fn run(&self, rows: &mut [f32], others: &[f32]);
}

struct Call<'a, K>(&'a K, &'a mut [f32], &'a [f32]);

impl<K: Kernel> WithSimd for Call<'_, K> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.0.run(self.1, self.2);
    }
}

fn dispatch(
    kernel: &impl Kernel,
    storage: &mut CpuStorage,
    layout: &Layout,
    others: &[f32],
) -> Result<()> {
    let (CpuStorage::F32(numbers), Some((start, end))) = (storage, layout.contiguous_offsets())
    else {
        return Err(Error::RequiresContiguous { op: "a kernel" });
    };
    Arch::new().dispatch(Call(kernel, &mut numbers[start..end], others));
    Ok(())
}

macro_rules! in_place {
    ($($kernel:ty),*) => {$(
        impl InplaceOp1 for $kernel {
            fn name(&self) -> &'static str {
                stringify!($kernel)
            }

            fn cpu_fwd(&self, storage: &mut CpuStorage, layout: &Layout) -> Result<()> {
                dispatch(self, storage, layout, &[])
            }
        }
    )*};
}

in_place!(AddBias<'_>, Gelu<'_>, Softmax);

/// Folds a row in [`LANES`] independent parts.
#[inline(always)]
fn reduce(
    row: &[f32],
    start: f32,
    map: impl Fn(f32) -> f32,
    fold: impl Fn(f32, f32) -> f32,
) -> f32 {
    let ((chunks, rest), mut lanes) = (row.as_chunks::<LANES>(), [start; LANES]);
    for chunk in chunks {
        for (lane, x) in lanes.iter_mut().zip(chunk) {
            *lane = fold(*lane, map(*x));
        }
    }
    let mut all = start;
    for x in lanes {
        all = fold(all, x);
    }
    for x in rest {
        all = fold(all, map(*x));
    }
    all
}

/// e^x for x ≤ 0, to five digits: a power of two that is put together from bits, times a polynomial.
#[inline(always)]
fn exp(x: f32) -> f32 {
    /// Adding this leaves a number's nearest integer in its lowest bits.
    const ROUNDER: f32 = (3 << 22) as f32;
    let power = if x > -80.0 { x } else { -80.0 } * std::f32::consts::LOG2_E;
    let rounded = power + ROUNDER;
    let r = (power - (rounded - ROUNDER)) * std::f32::consts::LN_2;
    let series =
        1.0 + r * (1.0 + r * (1.0 / 2.0 + r * (1.0 / 6.0 + r * (1.0 / 24.0 + r * (1.0 / 120.0)))));
    series * f32::from_bits(rounded.to_bits().wrapping_add(127) << 23)
}

/// Adds a bias to each row.
pub(crate) struct AddBias<'a>(pub(crate) &'a [f32]);

impl Kernel for AddBias<'_> {
    #[inline(always)]
    fn run(&self, rows: &mut [f32], _: &[f32]) {
        for row in rows.chunks_exact_mut(self.0.len()) {
            for (x, bias) in row.iter_mut().zip(self.0) {
                *x += bias;
            }
        }
    }
}

/// Adds a bias, and multiplies each number by the chance that a normal one is smaller.
pub(crate) struct Gelu<'a>(pub(crate) &'a [f32]);

impl Kernel for Gelu<'_> {
    #[inline(always)]
    fn run(&self, rows: &mut [f32], _: &[f32]) {
        for row in rows.chunks_exact_mut(self.0.len()) {
            for (x, bias) in row.iter_mut().zip(self.0) {
                let sum = *x + bias;
                // Formula 26.2.17 of Abramowitz and Stegun, for the tail of the distribution.
                let t = 1.0 / (1.0 + 0.231_641_9 * sum.abs());
                let series = 0.319_381_53
                    + t * (-0.356_563_78 + t * (1.781_477_9 + t * (-1.821_256 + t * 1.330_274_5)));
                let tail = 0.398_942_3 * exp(-0.5 * sum * sum) * t * series;
                *x = sum * if sum > 0.0 { 1.0 - tail } else { tail };
            }
        }
    }
}

/// Turns each row of scores, times `scale`, into shares.
pub(crate) struct Softmax {
    pub(crate) scale: f32,
    pub(crate) width: usize,
}

impl Kernel for Softmax {
    #[inline(always)]
    fn run(&self, rows: &mut [f32], _: &[f32]) {
        for row in rows.chunks_exact_mut(self.width) {
            let most = reduce(row, f32::MIN, |x| x, |a, b| if a > b { a } else { b });
            for x in row.iter_mut() {
                *x = exp((*x - most) * self.scale);
            }
            let share = reduce(row, 0.0, |x| x, |a, b| a + b).recip();
            for x in row {
                *x *= share;
            }
        }
    }
}

/// Adds a bias and a second matrix, and gives each row a mean of 0 and a variance of 1 before it
/// is scaled and shifted.
pub(crate) struct AddAndNormalize<'a> {
    pub(crate) bias: &'a [f32],
    pub(crate) scale: &'a [f32],
    pub(crate) shift: &'a [f32],
}

impl Kernel for AddAndNormalize<'_> {
    #[inline(always)]
    fn run(&self, rows: &mut [f32], others: &[f32]) {
        let width = self.bias.len();
        for (row, other) in rows.chunks_exact_mut(width).zip(others.chunks_exact(width)) {
            for ((x, bias), other) in row.iter_mut().zip(self.bias).zip(other) {
                *x += bias + other;
            }
            let mean = reduce(row, 0.0, |x| x, |a, b| a + b) / width as f32;
            let variance =
                reduce(row, 0.0, |x| (x - mean) * (x - mean), |a, b| a + b) / width as f32;
            let spread = (variance + NORM_EPSILON).sqrt().recip();
            for ((x, scale), shift) in row.iter_mut().zip(self.scale).zip(self.shift) {
                *x = (*x - mean) * spread * scale + shift;
            }
        }
    }
}

impl InplaceOp2 for AddAndNormalize<'_> {
    fn name(&self) -> &'static str {
        "AddAndNormalize"
    }

    fn cpu_fwd(
        &self,
        own: &mut CpuStorage,
        layout: &Layout,
        other: &CpuStorage,
        of_other: &Layout,
    ) -> Result<()> {
        let (start, end) =
            of_other.contiguous_offsets().ok_or(Error::RequiresContiguous { op: "a kernel" })?;
        dispatch(self, own, layout, &other.as_slice()?[start..end])
    }
}

#[cfg(test)]
mod tests {
    use candle_core::{D, Device, Tensor};

    use super::*;

    fn numbers() -> Tensor {
        let numbers = Vec::from_iter((0..2 * 37).map(|i| (i * 29 % 74) as f32 / 4.0 - 9.0));
        Tensor::from_vec(numbers, (2, 37), &Device::Cpu).unwrap()
    }

    fn assert_close(fused: &Tensor, plain: Result<Tensor>) {
        let difference = (fused - plain.unwrap()).unwrap().abs().unwrap().max_all().unwrap();
        assert!(difference.to_scalar::<f32>().unwrap() < 1e-4, "{difference}");
    }

    #[test]
    fn the_kernels_agree_with_the_plain_operations() -> Result<()> {
        let (gelu, softmax, norm) = (numbers(), numbers(), numbers());
        gelu.inplace_op1(&Gelu(&[0.5; 37]))?;
        assert_close(&gelu, (numbers() + 0.5)?.gelu_erf());

        softmax.inplace_op1(&Softmax { scale: 0.5, width: 37 })?;
        let powers = (numbers() * 0.5)?.exp()?;
        assert_close(&softmax, powers.broadcast_div(&powers.sum_keepdim(D::Minus1)?));

        let kernel = AddAndNormalize { bias: &[1.0; 37], scale: &[2.0; 37], shift: &[3.0; 37] };
        norm.inplace_op2(&numbers(), &kernel)?;
        let centred = numbers().broadcast_sub(&numbers().mean_keepdim(D::Minus1)?)?;
        let spread = centred.sqr()?.mean_keepdim(D::Minus1)?.sqrt()?;
        assert_close(&norm, centred.broadcast_div(&spread)?.affine(2.0, 3.0));
        Ok(())
    }
}
