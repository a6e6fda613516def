//! Runs work on untrusted input where it can be stopped.
//!
//! A parser or an evaluator can be made to loop, fill the memory or overflow its stack, and no
//! thread can be stopped from outside. So such work is a [`Job`], which runs in a worker process
//! and calls its [`Host`] for whatever it needs. A supervisor measures all workers, and kills one
//! that is past its [`Limits`], or the largest when together they are past the [`memory_budget`].
//! The host's own memory has a limit too, which [`admit`] enforces.
//!
//! A program enables worker processes with [`spawn_with`]. Until then a job runs on a thread, which
//! is abandoned at its deadline and has no limit on memory.
//!
//! ```
//! use std::time::Duration;
//!
//! use bibmesh_worker::{Host, Job, Limits, Running, Step};
//!
//! #[derive(serde::Serialize, serde::Deserialize)]
//! struct Greet;
//!
//! impl Job for Greet {
//!     const NAME: &str = "greet";
//!     type Call = ();
//!     type Output = String;
//!
//!     fn run(self, host: Host<Self>) -> String {
//!         format!("Hello, {}", host.ask::<String>(()).unwrap_or_default())
//!     }
//! }
//!
//! let mut running = Running::start(Greet, Limits::processor(Duration::from_secs(1)))?;
//! assert!(matches!(running.step()?, Step::Call(())));
//! running.reply(&"world")?;
//! assert_eq!(running.finish()?, "Hello, world");
//! # Ok::<(), bibmesh_worker::Stopped>(())
//! ```

mod child;
mod frame;
mod job;
mod limits;
mod machine;
mod own_memory;
mod pool;
mod running;
mod supervisor;

pub use child::{Entry, serve};
pub use job::{Abandoned, Host, Job, Step};
pub use limits::{Limits, Stopped};
pub use machine::MemoryFull;
pub use machine::memory_budget;
pub use own_memory::{admit, decode, weight};
pub use pool::{dismiss_idle, has_processes, spawn_with};
pub use running::Running;
