//! Whole federations in one process. Tests with separate processes are in `cli/tests`.

#![allow(clippy::unwrap_used, reason = "these are tests, down to their helpers")]

mod citations;
mod duplicates;
mod faults;
mod files;
mod histories;
mod limits;
mod lists;
mod meaning;
mod mirrors;
mod network;
mod papers;
mod publication;
mod real;
mod search;
mod sparql;
mod table;
mod tickets;
mod topics;
mod w3c;
mod watches;
mod words;
