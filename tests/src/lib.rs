//! Whole federations in one process, for the tests in `tests/` and for the experiments.
//!
//! The peers are the product's own [`bibmesh_query::Peer`]s, over real libp2p or over the
//! in-memory overlay, with their knowledge bases in memory.

pub mod data;
pub mod embedders;
pub mod experiments;
pub mod faults;
mod federation;
pub mod histories;
pub mod labs;
mod machine;
pub mod oracle;

pub use federation::{Federation, Wiring, load_entries, load_triples, select};
