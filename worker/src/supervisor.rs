//! Measures the workers, and kills those that take too much.

use std::io;
use std::process::Child;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sysinfo::{Pid, ProcessRefreshKind, ProcessesToUpdate, System};

use crate::limits::{Limits, Stopped};
use crate::machine::memory_budget;

/// How often we measure. In this time a core can exceed the budget by some tens of megabytes.
const INTERVAL: Duration = Duration::from_millis(20);

/// An idle worker is ended after `LONGEST_IDLE`, or at once if it holds over `LARGEST_IDLE` bytes.
const LONGEST_IDLE: Duration = Duration::from_secs(10);
const LARGEST_IDLE: u64 = 96 << 20;

/// A worker's process, and what it is doing.
pub(crate) struct Process {
    id: Pid,
    child: Mutex<Child>,
    state: Mutex<State>,
}

enum State {
    /// `used` is the process's CPU time at the first measurement after its last call.
    Busy {
        limits: Limits,
        used: Option<Duration>,
    },
    Idle {
        since: Instant,
    },
    Stopped(Stopped),
}

/// What a process has taken so far.
#[derive(Clone, Copy, Default)]
struct Usage {
    bytes: u64,
    processor: Duration,
}

impl Process {
    pub(crate) fn busy(child: Child, limits: &Limits) -> Arc<Self> {
        let state = Mutex::new(State::Busy { limits: limits.clone(), used: None });
        Arc::new(Self { id: Pid::from_u32(child.id()), child: Mutex::new(child), state })
    }

    /// Puts an idle process under limits, unless it has ended.
    pub(crate) fn assign(&self, limits: &Limits) -> bool {
        let mut state = self.state.lock();
        let is_free = matches!(*state, State::Idle { .. })
            && self.child.lock().try_wait().is_ok_and(|status| status.is_none());
        if is_free {
            *state = State::Busy { limits: limits.clone(), used: None };
        }
        is_free
    }

    pub(crate) fn note_call(&self) {
        if let State::Busy { used, .. } = &mut *self.state.lock() {
            *used = None;
        }
    }

    pub(crate) fn release(&self) {
        if let state @ State::Busy { .. } = &mut *self.state.lock() {
            *state = State::Idle { since: Instant::now() };
        }
    }

    /// Why it was killed, if it was.
    pub(crate) fn verdict(&self) -> Option<Stopped> {
        if let State::Stopped(why) = &*self.state.lock() { Some(why.clone()) } else { None }
    }

    /// Kills it, and waits until it is gone.
    pub(crate) fn end(&self) {
        self.stop(&mut self.state.lock(), Stopped::Unwanted);
        let _ = self.child.lock().wait();
    }

    fn stop(&self, state: &mut State, why: Stopped) {
        if !matches!(state, State::Stopped(_)) {
            *state = State::Stopped(why);
            let _ = self.child.lock().kill();
        }
    }

    /// Kills it if it is past a limit of its own. Returns whether it goes on.
    fn review(&self, usage: Usage) -> bool {
        let state = &mut *self.state.lock();
        let verdict = match state {
            State::Busy { limits, used } => {
                let spent = usage.processor.saturating_sub(*used.get_or_insert(usage.processor));
                let is_at_eof = limits.processor.is_some_and(|allowed| spent > allowed);
                if is_at_eof { Err(Stopped::Time) } else { limits.check() }
            }
            State::Idle { since } if since.elapsed() > LONGEST_IDLE => Err(Stopped::Unwanted),
            State::Idle { .. } if usage.bytes > LARGEST_IDLE => Err(Stopped::Unwanted),
            State::Idle { .. } => Ok(()),
            State::Stopped(_) => return false,
        };
        verdict.map_err(|why| self.stop(state, why)).is_ok()
    }

    /// Whether it has exited and been reaped. This never blocks, as a large process exits slowly.
    fn is_gone(&self) -> bool {
        let has_ended = |child: &mut Child| !matches!(child.try_wait(), Ok(None));
        self.child.try_lock().is_some_and(|mut child| has_ended(&mut child))
    }
}

/// Runs its thread only while there are processes, so that an idle peer does not wake up.
#[derive(Default)]
pub(crate) struct Supervisor {
    processes: Mutex<Vec<Arc<Process>>>,
}

impl Supervisor {
    pub(crate) fn watch(&'static self, process: Arc<Process>) -> io::Result<()> {
        let mut processes = self.processes.lock();
        if processes.is_empty() {
            std::thread::Builder::new().name("supervisor".into()).spawn(|| self.run())?;
        }
        processes.push(process);
        Ok(())
    }

    fn run(&self) {
        let mut system = System::new().ok();
        loop {
            std::thread::sleep(INTERVAL);
            let mut processes = self.processes.lock();
            let before = Vec::from_iter(processes.iter().map(|process| process.id));
            processes.retain(|process| !process.is_gone());
            if processes.is_empty() {
                return;
            }
            let living = processes.clone();
            drop(processes);
            // Processes that are gone are refreshed once more, so that `system` forgets them.
            let facts = ProcessRefreshKind::nothing().without_tasks().with_memory().with_cpu();
            if let Some(system) = &mut system {
                system.refresh_processes_specifics(ProcessesToUpdate::Some(&before), true, facts);
            }
            enforce(&living, system.as_ref());
        }
    }
}

/// Where processes cannot be measured, deadlines still hold.
fn enforce(processes: &[Arc<Process>], system: Option<&System>) {
    let usage = |measured: &sysinfo::Process| Usage {
        bytes: measured.memory(),
        processor: Duration::from_millis(measured.accumulated_cpu_time()),
    };
    let mut going_on = Vec::new();
    for process in processes {
        let usage =
            system.and_then(|system| system.process(process.id)).map(usage).unwrap_or_default();
        going_on.extend(process.review(usage).then_some((usage.bytes, process)));
    }
    going_on.sort_by_key(|(bytes, _)| *bytes);
    let mut sum = 0;
    for (bytes, process) in going_on {
        sum += bytes;
        if sum > memory_budget() {
            let why = if bytes > memory_budget() / 2 { Stopped::Memory } else { Stopped::Crowded };
            process.stop(&mut process.state.lock(), why);
        }
    }
}
