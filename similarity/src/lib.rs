//! Topic classification, topic similarity and the choice of peers.

mod classifier;

pub use classifier::{Classifier, Context};
