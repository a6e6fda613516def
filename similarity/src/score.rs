//! The total order by which all scores are sorted.

use ordered_float::OrderedFloat;

/// Any figure that things are ranked by, as a key to sort on. Not-a-number is above all others.
///
/// ```
/// use bibmesh_similarity::Score;
///
/// assert_eq!([0.5, 2.0, 1.0].into_iter().max_by_key(|it| Score::of(*it)), Some(2.0));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Score(OrderedFloat<f64>);

impl Score {
    /// The score for an `f32` or an `f64`.
    #[inline]
    pub fn of(figure: impl Into<f64>) -> Self {
        Self(OrderedFloat(figure.into()))
    }

    /// The figure, exactly if it was an `f32`.
    pub fn to_f32(self) -> f32 {
        self.0.0 as f32
    }
}
