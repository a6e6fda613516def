//! What a job may take, and how it ends if it takes more.

use std::sync::Weak;
use std::time::{Duration, Instant};

use crate::MemoryFull;
use crate::machine::memory_budget;

/// When a job is stopped.
#[derive(Clone, Debug, Default)]
pub struct Limits {
    deadline: Option<Instant>,
    pub(crate) processor: Option<Duration>,
    wanted: Option<Weak<()>>,
}

impl Limits {
    /// Stops a job at `deadline`, or once its waiting caller drops the `Arc` behind `wanted`.
    pub fn until(deadline: Instant, wanted: Weak<()>) -> Self {
        Self { deadline: Some(deadline), wanted: Some(wanted), ..Self::default() }
    }

    /// Stops a job that has used this much CPU time since its last call. A busy machine then makes
    /// it slower, but does not make it fail.
    pub fn processor(between_calls: Duration) -> Self {
        Self { processor: Some(between_calls), ..Self::default() }
    }

    /// Checks the limits that need no measurement of a process.
    pub(crate) fn check(&self) -> Result<(), Stopped> {
        if self.wanted.as_ref().is_some_and(|wanted| wanted.strong_count() == 0) {
            return Err(Stopped::Unwanted);
        }
        if self.deadline.is_some_and(|deadline| deadline < Instant::now()) {
            return Err(Stopped::Time);
        }
        Ok(())
    }
}

/// Why a job did not end by itself. It displays as the end of a sentence about the job.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Stopped {
    /// It passed its deadline or its limit on CPU time.
    #[error("takes too long")]
    Time,
    /// It held most of the [`memory_budget`] when the budget ran out.
    #[error("needs more than its share of the {} MiB of memory for queries and files", memory_budget() >> 20)]
    Memory,
    /// It was the largest of many when the budget ran out, and may succeed if it is tried again.
    #[error("was stopped because the memory for queries and files was taken by others")]
    Crowded,
    /// Its host had no memory left for what it sent.
    #[error("was stopped because {0}")]
    HostFull(#[from] MemoryFull),
    /// It overflowed its stack, was refused memory by the system, or panicked.
    #[error("nests too deeply, needs too much memory, or meets a fault in the program")]
    Crashed,
    /// Nobody waited for it any more.
    #[error("was given up")]
    Unwanted,
    /// The system gave no process or thread for it.
    #[error("could not be started: {0}")]
    NotStarted(String),
}

impl Stopped {
    /// Whether the same job would be stopped again.
    pub fn is_own_fault(&self) -> bool {
        matches!(self, Self::Time | Self::Memory | Self::Crashed)
    }
}
