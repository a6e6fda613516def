//! Whole-federation tests and experiments.
