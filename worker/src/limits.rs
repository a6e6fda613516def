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
    /// At `deadline`, or once the `Arc` behind `wanted` is dropped: for work that somebody waits for.
    pub fn until(deadline: Instant, wanted: Weak<()>) -> Self {
        Self { deadline: Some(deadline), wanted: Some(wanted), ..Self::default() }
    }

    /// When it has used so much of the processor since its last call. A busy machine then makes it
    /// slower, but does not make it fail.
    pub fn processor(between_calls: Duration) -> Self {
        Self { processor: Some(between_calls), ..Self::default() }
    }

    /// Those of the limits that can be checked without measuring a process.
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
    /// It was past its deadline or its time on the processor.
    #[error("takes too long")]
    Time,
    /// It had most of the [`memory_budget`] when that was spent.
    #[error("needs more than its share of the {} MiB of memory for queries and files", memory_budget() >> 20)]
    Memory,
    /// It was the largest of many when the budget was spent, and may do better another time.
    #[error("was stopped because the memory for queries and files was taken by others")]
    Crowded,
    /// Its host could not take what it sent.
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
