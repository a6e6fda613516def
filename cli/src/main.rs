//! The `bibmesh` command.
//!
//! Every verb but `serve`, `demo` and `restore` is a request to the peer's HTTP API, and a way to
//! show the reply. If no peer serves the home, one runs inside this process for the call.

mod args;
mod client;
mod config;
mod saving;
mod screen;
mod verbs;
mod worker;

use std::io::ErrorKind;
use std::process::ExitCode;

use clap::Parser;

use crate::args::Arguments;
use crate::screen::{BAD, note};

/// glibc's allocator would hold on to the memory used for publishing until the peer exits.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// How a verb ended, short of failing.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    Done,
    /// An exact answer was asked for, and what was printed is not proven to be one.
    Incomplete,
}

impl Ending {
    /// The ending for an exact answer. With `available`, offline groups as last seen suffice.
    fn of(coverage: &bibmesh_query::search::Coverage, available: bool) -> Self {
        if coverage.complete || (coverage.whole && available) {
            Self::Done
        } else {
            Self::Incomplete
        }
    }
}

/// macOS limits a program to 256 open files by default, and a peer has more connections.
#[cfg(unix)]
fn allow_more_open_files() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    /// macOS refuses more, even where the hard limit is higher.
    const WANTED: u64 = 10_240;
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = WANTED.min(maximum.unwrap_or(u64::MAX));
    if current.is_some_and(|current| current < wanted) {
        // If this fails, the peer still works in a small federation.
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
    }
}

fn main() -> ExitCode {
    let flags = || std::env::args_os().take_while(|argument| argument != "--");
    let wants_json = flags().any(|argument| argument == "--json");
    let ending = if worker::is_asked_for() {
        bibmesh_node::work().map(|()| Ending::Done).map_err(Into::into)
    } else {
        let arguments =
            Arguments::try_parse_from(args::with_negations_as_words(std::env::args_os()));
        let arguments = arguments.unwrap_or_else(|error| {
            if wants_json && error.use_stderr() {
                let text = error.to_string();
                let reason = text.split("\n\n").next().unwrap_or_default();
                screen::json_error(reason.trim_start_matches("error: "));
            }
            error.exit()
        });
        #[cfg(unix)]
        allow_more_open_files();
        worker::with_workers(|| verbs::run(arguments))
    };
    match ending {
        Ok(Ending::Done) => ExitCode::SUCCESS,
        Ok(Ending::Incomplete) => ExitCode::from(3),
        // As in `bibmesh export | head`.
        Err(error)
            if error
                .downcast_ref::<std::io::Error>()
                .is_some_and(|e| e.kind() == ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            wants_json.then(|| screen::json_error(&error.to_string()));
            note(format_args!("{BAD}error:{BAD:#} {}", screen::sanitise(&error.to_string())));
            ExitCode::FAILURE
        }
    }
}
