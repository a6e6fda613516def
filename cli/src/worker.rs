//! Runs this program as its own worker process, so that no query or file can crash a peer.

use std::path::PathBuf;

/// A worker's only argument. It is not a subcommand, because building clap's parser is slow.
const ARGUMENT: &str = "--worker";

pub(crate) fn is_asked_for() -> bool {
    std::env::args_os().skip(1).eq([ARGUMENT])
}

/// Runs `verb`, with any peer in this process spawning this program as its workers.
pub(crate) fn with_workers<T>(verb: impl FnOnce() -> T) -> T {
    // On Linux this path still names the running release after an upgrade has replaced the file.
    let running = Some(PathBuf::from("/proc/self/exe")).filter(|it| it.exists());
    let program = running.or_else(|| std::env::current_exe().ok()).unwrap_or("bibmesh".into());
    bibmesh_node::spawn_workers_with(program.into(), vec![ARGUMENT.into()]);
    let outcome = verb();
    bibmesh_worker::dismiss_idle();
    outcome
}
