//! Matrix multiplication, on which the model spends nine tenths of its time.
//!
//! A general library rearranges its operands at every call. The right-hand sides here are mostly
//! weights, so they are rearranged once, when the model is loaded.

use pulp::{Arch, Simd, WithSimd};

/// How many columns are stored together. It is two of the widest vectors that any processor has.
const PANEL: usize = 32;

/// The right-hand side of a multiplication, stored as one panel of columns after another.
pub(crate) struct Matrix {
    rows: usize,
    numbers: Vec<f32>,
}

impl Matrix {
    /// Columns of zeros are added to fill the last panel.
    pub(crate) fn new(rows: usize, columns: usize, number: impl Fn(usize, usize) -> f32) -> Self {
        let mut numbers = vec![0.0; rows * columns.next_multiple_of(PANEL)];
        for (panel, first) in numbers.chunks_exact_mut(rows * PANEL).zip((0..).step_by(PANEL)) {
            for (row, part) in panel.chunks_exact_mut(PANEL).enumerate() {
                for (slot, column) in part.iter_mut().zip(first..columns) {
                    *slot = number(row, column);
                }
            }
        }
        Self { rows, numbers }
    }

    /// The length of a row of a product, with the added columns.
    pub(crate) fn width(&self) -> usize {
        self.numbers.len() / self.rows
    }

    /// The product of `left`, whose rows start `stride` numbers apart, and this matrix.
    pub(crate) fn multiply(&self, left: &[f32], stride: usize) -> Vec<f32> {
        Arch::new().dispatch(Product { left: left.chunks(stride).collect(), right: self })
    }
}

struct Product<'a> {
    left: Vec<&'a [f32]>,
    right: &'a Matrix,
}

impl WithSimd for Product<'_> {
    type Output = Vec<f32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
        // Each row takes two registers for its sums, and a few must be left for the operands.
        if S::REGISTER_COUNT >= 32 {
            self.by_tiles::<S, 12>(simd)
        } else {
            self.by_tiles::<S, 6>(simd)
        }
    }
}

impl Product<'_> {
    /// Sums a tile of `ROWS` rows and two vectors of columns at a time, all in registers.
    #[inline(always)]
    fn by_tiles<S: Simd, const ROWS: usize>(self, simd: S) -> Vec<f32> {
        let (depth, width, lanes) = (self.right.rows, self.right.width(), S::F32_LANES);
        let mut product = vec![0.0; self.left.len() * width];
        for column in (0..width).step_by(2 * lanes) {
            let panel = &self.right.numbers[column / PANEL * PANEL * depth..][..PANEL * depth];
            let (panel, pair) = (S::as_simd_f32s(panel).0, column % PANEL / lanes);
            for (rows, results) in self.left.chunks(ROWS).zip(product.chunks_mut(ROWS * width)) {
                // The last tile is filled up by repeating its last row.
                let rows: [_; ROWS] =
                    std::array::from_fn(|at| &rows[at.min(rows.len() - 1)][..depth]);
                let mut sums = [[simd.splat_f32s(0.0); 2]; ROWS];
                for (step, right) in (0..depth).zip(panel.chunks_exact(PANEL / lanes)) {
                    for ([first, second], row) in sums.iter_mut().zip(rows) {
                        let left = simd.splat_f32s(row[step]);
                        *first = simd.mul_add_e_f32s(left, right[pair], *first);
                        *second = simd.mul_add_e_f32s(left, right[pair + 1], *second);
                    }
                }
                for (result, sums) in results.chunks_exact_mut(width).zip(sums) {
                    S::as_mut_simd_f32s(&mut result[column..][..2 * lanes])
                        .0
                        .copy_from_slice(&sums);
                }
            }
        }
        product
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_is_the_plain_sum_whatever_its_shape() {
        let number = |row: usize, column: usize| ((row * 7 + column * 13) % 11) as f32 - 5.0;
        for (rows, depth, columns) in [(1, 1, 1), (6, 32, 32), (13, 5, 33), (25, 70, 95)] {
            let stride = depth + 3;
            let left = Vec::from_iter((0..rows * stride).map(|at| number(at, at / 2)));
            let right = Matrix::new(depth, columns, number);
            let product = right.multiply(&left, stride);
            for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |it| (row, it))) {
                let plain: f32 =
                    (0..depth).map(|k| left[row * stride + k] * number(k, column)).sum();
                assert_eq!(product[row * right.width() + column], plain);
            }
        }
    }
}
