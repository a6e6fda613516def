//! The crate through its public interface. It is one binary, because linking is what takes time.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod bibtex;
mod catalogues;
mod damage;
mod databases;
mod export;
mod import;
mod limits;
mod lists;
mod managers;
mod rdf;
mod real;
mod samples;
mod saved;
mod taxonomy;
