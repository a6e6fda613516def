//! The life of a worker process: it runs one job after another, until its input ends.

use std::fs::File;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use sysinfo::{Pid, ProcessRefreshKind, ProcessesToUpdate, System};

use crate::frame;
use crate::job::{Host, Job, Line, STACK_BYTES, Step};

/// The environment variable that gives a worker the id of its host's process.
pub(crate) const HOST_VARIABLE: &str = "BIBMESH_WORKER_HOST";

const HOST_CHECK_INTERVAL: Duration = Duration::from_secs(1);

/// A kind of job that a worker can run.
#[derive(Clone, Copy)]
pub struct Entry {
    name: &'static str,
    run: fn(&[u8], &Arc<File>) -> io::Result<()>,
}

impl Entry {
    /// For jobs of type `J`.
    pub const fn of<J: Job>() -> Self {
        Self { name: J::NAME, run: run::<J> }
    }
}

fn run<J: Job>(job: &[u8], output: &Arc<File>) -> io::Result<()> {
    let job: J = postcard::from_bytes(job).map_err(io::Error::other)?;
    frame::write(&mut &**output, &Step::<J>::Done(job.run(Host(Line::Pipes(output.clone())))))
}

/// Makes this process a worker for these kinds of job. It returns when the host has no more.
pub fn serve(entries: Vec<Entry>) -> io::Result<()> {
    let host = std::env::var(HOST_VARIABLE).ok().and_then(|id| id.parse().ok());
    let host =
        host.ok_or_else(|| io::Error::other("a worker is started by a peer, not by hand"))?;
    let output = Arc::new(unbuffered_stdout()?);
    std::thread::Builder::new().spawn(move || exit_with(host))?;
    let working = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
        #[cfg(unix)]
        restrict();
        while let Ok(frame) = frame::read(&mut io::stdin(), u32::MAX) {
            let (name, job) =
                postcard::take_from_bytes::<&str>(&frame).map_err(io::Error::other)?;
            let entry = entries.iter().find(|entry| entry.name == name);
            (entry.ok_or(io::ErrorKind::Unsupported)?.run)(job, &output)?;
        }
        Ok(())
    })?;
    working.join().unwrap_or_else(|_| Err(io::Error::other("the job panicked")))
}

/// `io::stdout` would cut each message at its last line break, and wake the host twice.
fn unbuffered_stdout() -> io::Result<File> {
    #[cfg(unix)]
    let own = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned();
    #[cfg(windows)]
    let own = std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned();
    own.map(File::from)
}

/// Sets limits that the OS enforces, in case the supervisor measures a worker's memory too late.
#[cfg(unix)]
fn restrict() {
    use rustix::process::{Resource, Rlimit, setrlimit};
    // The stack and the allocator's reserves count here, though little of them is touched.
    let reserved = 4 << 30;
    for (resource, limit) in [(Resource::Data, reserved), (Resource::Core, 0)] {
        // It fails only where the limit is lower already.
        let _ = setrlimit(resource, Rlimit { current: Some(limit), maximum: Some(limit) });
    }
    // If the whole machine runs out of memory, Linux should end a worker and not its host.
    #[cfg(target_os = "linux")]
    let _ = std::fs::write("/proc/self/oom_score_adj", "1000");
}

/// Exits once the host is gone. Its supervisor dies with it, so a looping job would never stop.
fn exit_with(host: Pid) {
    let me = Pid::from_u32(std::process::id());
    loop {
        std::thread::sleep(HOST_CHECK_INTERVAL);
        let Ok(mut system) = System::new() else { continue };
        let facts = ProcessRefreshKind::nothing().without_tasks();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[me, host]), true, facts);
        let Some(parent) = system.process(me).map(|me| me.parent()) else { continue };
        // Unix gives an orphan a new parent, and Windows leaves it the id of the dead one.
        if parent != Some(host) || system.process(host).is_none() {
            std::process::exit(1);
        }
    }
}
