//! The worker processes of this program. One that has done a job waits for the next, since starting
//! one takes longer than a small query.

use std::ffi::OsString;
use std::io::{self, BufReader};
use std::process::{ChildStdin, ChildStdout, Command, Stdio};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use crate::child::HOST_VARIABLE;
use crate::limits::Limits;
use crate::supervisor::{Process, Supervisor};

/// As much as a pipe holds.
const BUFFER_BYTES: usize = 64 << 10;

static POOL: OnceLock<Pool> = OnceLock::new();

/// Makes all later jobs run in processes of `program`, which with these arguments must call
/// [`serve`](crate::serve). Only the first call counts.
pub fn spawn_with(program: OsString, arguments: Vec<OsString>) {
    POOL.get_or_init(|| Pool {
        program,
        arguments,
        idle: Mutex::default(),
        supervisor: Supervisor::default(),
    });
}

/// Ends the idle workers. Workers that outlive their host exit too, but then there may be no
/// process to reap them.
pub fn dismiss_idle() {
    POOL.get().inspect(|pool| pool.idle.lock().clear());
}

/// Whether jobs run in processes, and not on threads.
pub fn has_processes() -> bool {
    POOL.get().is_some()
}

pub(crate) struct Pool {
    program: OsString,
    arguments: Vec<OsString>,
    idle: Mutex<Vec<Worker>>,
    supervisor: Supervisor,
}

/// A process and the pipes to it. Dropping it ends the process.
pub(crate) struct Worker {
    pub(crate) process: Arc<Process>,
    pub(crate) input: ChildStdin,
    pub(crate) output: BufReader<ChildStdout>,
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.process.end();
    }
}

impl Pool {
    pub(crate) fn get() -> Option<&'static Self> {
        POOL.get()
    }

    /// A worker that is under these limits until it is given back.
    pub(crate) fn take(&'static self, limits: &Limits) -> io::Result<Worker> {
        let mut idle = std::iter::from_fn(|| self.idle.lock().pop());
        idle.find(|worker| worker.process.assign(limits)).map_or_else(|| self.spawn(limits), Ok)
    }

    pub(crate) fn give_back(&self, worker: Worker) {
        worker.process.release();
        let mut idle = self.idle.lock();
        idle.retain(|worker| worker.process.verdict().is_none());
        idle.push(worker);
    }

    fn spawn(&'static self, limits: &Limits) -> io::Result<Worker> {
        let mut command = Command::new(&self.program);
        command.args(&self.arguments).env(HOST_VARIABLE, std::process::id().to_string());
        #[cfg(unix)]
        std::os::unix::process::CommandExt::arg0(&mut command, "bibmesh");
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
        let (input, output) = child.stdin.take().zip(child.stdout.take()).expect("both are piped");
        let output = BufReader::with_capacity(BUFFER_BYTES, output);
        let worker = Worker { process: Process::busy(child, limits), input, output };
        self.supervisor.watch(worker.process.clone())?;
        Ok(worker)
    }
}
