//! The process that reads one PDF for a peer, within limits of time and memory.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;

const TIME: Duration = Duration::from_secs(30);

/// Has this program read the PDFs of any peer in this process.
pub(crate) fn enlist() {
    // On Linux this still works when an upgrade has replaced the file.
    let running =
        Some(Path::new("/proc/self/exe").into()).filter(|it: &std::path::PathBuf| it.exists());
    if let Some(program) = running.or_else(|| std::env::current_exe().ok()) {
        bibmesh_node::read_pdfs_with(vec![program.into(), "read-pdf".into(), "--".into()]);
    }
}

pub(crate) fn run(path: &Path) -> Result<()> {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, setrlimit};
        const MEMORY: u64 = 2 << 30;
        // It fails only where the limit is lower already.
        let _ = setrlimit(Resource::Data, Rlimit { current: Some(MEMORY), maximum: Some(MEMORY) });
        let _ = setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) });
    }
    std::thread::spawn(|| {
        std::thread::sleep(TIME);
        std::process::exit(1);
    });
    crate::screen::json(&bibmesh_node::extract_pdf(path)?)
}
