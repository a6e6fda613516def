//! The binary as users run it: separate processes on loopback, in homes that are thrown away.

#![cfg(unix)]
#![allow(clippy::unwrap_used, reason = "these are tests, down to their helpers")]

mod absence;
mod audiences;
mod audit;
mod cases;
mod citations;
mod colleagues;
mod conversions;
mod damage;
mod duplicates;
mod editing;
mod federation;
mod files;
mod harvest;
mod history;
mod http;
mod install;
mod lab;
mod latex;
mod library;
mod limits;
mod lists;
mod managers;
mod manuscripts;
mod meaning;
mod membership;
mod mishaps;
mod namespaces;
mod pdf;
mod privacy;
mod proxy;
mod queries;
mod real;
mod safety;
mod sessions;
mod space;
mod upgrades;
mod writing;
