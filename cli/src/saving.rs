//! Writing a user's file so that it is never seen half done.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use anyhow::{Result, anyhow};

/// Atomically replaces a file with what `write` writes, keeping its permissions and symlinks.
pub(crate) fn save(path: &Path, write: impl FnOnce(&mut File) -> Result<()>) -> Result<()> {
    let failure = |error: std::io::Error| anyhow!("{}: {error}", path.display());
    let (real, old) = (path.canonicalize().unwrap_or(path.into()), path.metadata().ok());
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return write(&mut File::create(path).map_err(failure)?);
    }
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let folder = real.parent().filter(|folder| !folder.as_os_str().is_empty());
    let mut new = builder.tempfile_in(folder.unwrap_or(Path::new("."))).map_err(failure)?;
    write(new.as_file_mut())?;
    old.map_or(Ok(()), |old| new.as_file().set_permissions(old.permissions())).map_err(failure)?;
    new.as_file().sync_all().map_err(failure)?;
    new.persist(&real).map(drop).map_err(|error| failure(error.error))
}

/// Skips the write if the file already has this content, so that build tools see no change. Returns
/// whether it wrote.
pub(crate) fn save_if_changed(path: &Path, content: &[u8]) -> Result<bool> {
    let is_same = path.is_file() && fs::read(path).is_ok_and(|old| old == content);
    if !is_same {
        save(path, |file| {
            file.write_all(content).map_err(|error| anyhow!("{}: {error}", path.display()))
        })?;
    }
    Ok(!is_same)
}
