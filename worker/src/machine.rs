//! How much memory there is, and how much of it the workers and their host get.

use std::sync::LazyLock;

use sysinfo::{
    MemoryRefreshKind, Pid, Process, ProcessRefreshKind, ProcessesToUpdate, RefreshKind, System,
};

/// The bytes that the machine, the container or the service has.
fn machine_memory() -> u64 {
    static BYTES: LazyLock<u64> = LazyLock::new(|| {
        let ram = RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram());
        let Ok(mut system) = System::new_with_specifics(ram) else { return u64::MAX };
        // The system's limit is that of a container. A unit's `MemoryMax` shows only at its processes.
        let own = Pid::from_u32(std::process::id());
        let _ = system.refresh_processes_specifics(
            ProcessesToUpdate::Some(&[own]),
            false,
            ProcessRefreshKind::nothing(),
        );
        let limits = [system.cgroup_limits(), system.process(own).and_then(Process::cgroup_limits)];
        limits.into_iter().flatten().map(|it| it.total_memory).fold(system.total_memory(), u64::min)
    });
    *BYTES
}

/// The most bytes that all workers of a program may have in memory together: 2 GiB, or a quarter of
/// what the machine or its container has if that is less.
pub fn memory_budget() -> u64 {
    (machine_memory() / 4).clamp(256 << 20, 2 << 30)
}

/// An ordinary import takes up to this much, so the host gets it even on the smallest machine.
const SMALLEST_SHARE: u64 = 400 << 20;

/// A third of the machine's memory, since a growing list briefly exists twice. The process's data
/// rlimit also counts capacity that is only reserved, so we use at most a quarter of that.
pub(crate) static HOST_LIMIT: LazyLock<u64> = LazyLock::new(|| {
    #[cfg(unix)]
    let cap = rustix::process::getrlimit(rustix::process::Resource::Data).current;
    #[cfg(not(unix))]
    let cap = None;
    (machine_memory() / 3).max(SMALLEST_SHARE).min(cap.unwrap_or(u64::MAX) / 4)
});

/// The program has reached its memory limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the peer has reached its limit of {} MiB of memory; try less at once", *HOST_LIMIT >> 20)]
pub struct MemoryFull;
