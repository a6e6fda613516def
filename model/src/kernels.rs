//! The steps between the multiplications, in place and in one pass each.
//!
//! The loops are plain. They have no calls and no ordered sums, so the compiler vectorizes them, and
//! pulp has it do so once for each set of instructions and picks one at run time.

use pulp::{Arch, Simd, WithSimd};

/// How many partial results are kept side by side. It is the width of the widest vector.
const LANES: usize = 16;

const NORM_EPSILON: f32 = 1e-12;

/// Work on the rows of a matrix.
pub(crate) trait Kernel: Sized {
    fn run(&self, rows: &mut [f32]);

    fn apply(self, mut rows: Vec<f32>) -> Vec<f32> {
        Arch::new().dispatch(Call(self, &mut rows));
        rows
    }
}

struct Call<'a, K>(K, &'a mut [f32]);

impl<K: Kernel> WithSimd for Call<'_, K> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.0.run(self.1);
    }
}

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
    fn run(&self, rows: &mut [f32]) {
        for row in rows.chunks_exact_mut(self.0.len()) {
            for (x, bias) in row.iter_mut().zip(self.0) {
                *x += bias;
            }
        }
    }
}

/// Adds a bias, and multiplies each number by the standard normal CDF at that number.
pub(crate) struct Gelu<'a>(pub(crate) &'a [f32]);

impl Kernel for Gelu<'_> {
    #[inline(always)]
    fn run(&self, rows: &mut [f32]) {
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

/// Turns each row of scores, times `scale`, into probabilities that sum to 1.
pub(crate) struct Softmax {
    pub(crate) scale: f32,
    /// How many scores a row has, and how far apart the rows start.
    pub(crate) width: usize,
    pub(crate) stride: usize,
}

impl Kernel for Softmax {
    #[inline(always)]
    fn run(&self, rows: &mut [f32]) {
        for row in rows.chunks_exact_mut(self.stride) {
            let row = &mut row[..self.width];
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
    pub(crate) residual: &'a [f32],
    pub(crate) scale: &'a [f32],
    pub(crate) shift: &'a [f32],
}

impl Kernel for AddAndNormalize<'_> {
    #[inline(always)]
    fn run(&self, rows: &mut [f32]) {
        let width = self.bias.len();
        for (row, other) in rows.chunks_exact_mut(width).zip(self.residual.chunks_exact(width)) {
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

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers() -> Vec<f32> {
        Vec::from_iter((0..2 * 37).map(|i| (i * 29 % 74) as f32 / 4.0 - 9.0))
    }

    /// `plain` gives the right result for a number and the row that it is in.
    fn assert_close(kernel: impl Kernel, plain: impl Fn(f32, &[f32]) -> f32) {
        let numbers = numbers();
        for (at, fused) in kernel.apply(numbers.clone()).into_iter().enumerate() {
            let plain = plain(numbers[at], &numbers[at / 37 * 37..][..37]);
            assert!((fused - plain).abs() < 1e-4, "{fused} is not {plain}");
        }
    }

    #[test]
    fn the_kernels_agree_with_the_plain_operations() {
        let normal_below = |x: f32| {
            let density = |x: f64| (-0.5 * x * x).exp() / std::f64::consts::TAU.sqrt();
            let step = f64::from(x) / 1e4;
            (0.5 + (0..10_000).map(|i| density((f64::from(i) + 0.5) * step) * step).sum::<f64>())
                as f32
        };
        assert_close(Gelu(&[0.5; 37]), |x, _| (x + 0.5) * normal_below(x + 0.5));

        assert_close(Softmax { scale: 0.5, width: 37, stride: 37 }, |x, row| {
            (0.5 * x).exp() / row.iter().map(|x| (0.5 * x).exp()).sum::<f32>()
        });

        let (bias, residual) = (&[1.0; 37], &numbers());
        let kernel = AddAndNormalize { bias, residual, scale: &[2.0; 37], shift: &[3.0; 37] };
        assert_close(kernel, |x, row| {
            let mean = row.iter().sum::<f32>() / 37.0;
            let variance = row.iter().map(|x| (x - mean).powi(2)).sum::<f32>() / 37.0;
            (x - mean) / variance.sqrt() * 2.0 + 3.0
        });
    }
}
