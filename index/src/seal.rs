//! How a peer tells, with nobody else online, that its disk has been put back from an earlier copy.
//!
//! With each change of the roster we create an empty file, the *seal*, store its name and its identity
//! in the same commit, and delete the seal before it. An earlier copy of the database names a seal that
//! is gone. If that is put back as well, it is a new file to the system. A crash at any point leaves
//! the seal that the database names.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Seal {
    name: String,
    inode: u64,
    created: Option<SystemTime>,
}

impl Seal {
    pub(crate) fn create(folder: &Path) -> io::Result<Self> {
        let name = format!("{:016x}", rand::random::<u64>());
        fs::create_dir_all(folder)?;
        File::create_new(folder.join(&name))?;
        Self::find(folder, name)
    }

    fn find(folder: &Path, name: String) -> io::Result<Self> {
        let metadata = folder.join(&name).metadata()?;
        #[cfg(unix)]
        let inode = std::os::unix::fs::MetadataExt::ino(&metadata);
        #[cfg(not(unix))]
        let inode = 0;
        Ok(Self { name, inode, created: metadata.created().ok() })
    }

    pub(crate) fn is_intact(&self, folder: &Path) -> bool {
        Self::find(folder, self.name.clone()).is_ok_and(|found| found == *self)
    }

    pub(crate) fn remove(&self, folder: &Path) {
        let _ = fs::remove_file(folder.join(&self.name));
    }

    /// Removes the seals that crashes and earlier federations have left.
    pub(crate) fn remove_others(&self, folder: &Path) {
        let all = folder.read_dir().into_iter().flatten().flatten();
        all.filter(|it| it.file_name() != *self.name).for_each(|it| _ = fs::remove_file(it.path()));
    }
}
