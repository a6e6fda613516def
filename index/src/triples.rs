//! Triples in the table, after Cai and Frank's RDFPeers and Ali et al.
//!
//! A triple is placed three times: under its subject, its predicate and its object. Under each it
//! has a *route*, made of its next two components. A term's triples start in one *cell*, at the
//! term's home key. A cell that grows too large becomes a fork, which lists cells for ranges of
//! routes, with their sizes. So the load is even, the home key gives cardinalities, and as numbers
//! and dates are routed in order, a range reads only the cells that overlap it.
//!
//! Each publisher splits its own cells, so splitting needs no agreement. A reader follows every
//! publisher's forks at once.

mod place;
mod walk;

pub use self::place::{Balance, cursor, forget_cursor, place, placed, stage, unplaced};
pub use self::walk::{Cost, Found, Walk, estimate};
pub use crate::cell::route::Objects;
