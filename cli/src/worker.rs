//! This program as its own worker, so that no query and no file can take a peer down.

use std::path::PathBuf;

/// The only argument of a worker. It is no verb, since building the parser of verbs takes a while.
const ARGUMENT: &str = "--worker";

pub(crate) fn is_asked_for() -> bool {
    std::env::args_os().skip(1).eq([ARGUMENT])
}

/// Runs `verb` while this program does the jobs of any peer in this process.
pub(crate) fn with_workers<T>(verb: impl FnOnce() -> T) -> T {
    // On Linux this is still the same release when an upgrade has replaced the file.
    let running = Some(PathBuf::from("/proc/self/exe")).filter(|it| it.exists());
    let program = running.or_else(|| std::env::current_exe().ok()).unwrap_or("bibmesh".into());
    bibmesh_node::spawn_workers_with(program.into(), vec![ARGUMENT.into()]);
    let outcome = verb();
    bibmesh_worker::dismiss_idle();
    outcome
}
