use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};

use bibmesh_ontology::FileId;
use sha2::{Digest, Sha256};

/// A folder of files that are named by their content.
#[derive(Clone, Debug)]
pub struct FileFolder(PathBuf);

impl FileFolder {
    /// The folder is created when the first file comes.
    pub fn new(path: PathBuf) -> Self {
        Self(path)
    }

    /// The id of the file at any path.
    pub fn identify(path: &Path) -> io::Result<FileId> {
        Self::identify_open(&File::open(path)?)
    }

    /// The id of an open file. The file's position is left at its end.
    pub fn identify_open(mut file: &File) -> io::Result<FileId> {
        file.rewind()?;
        let mut piece = vec![0; 1 << 16];
        let (mut hash, mut bytes) = (Sha256::new(), 0);
        loop {
            match file.read(&mut piece)? {
                0 => return Ok(FileId { sha256: hash.finalize().into(), bytes }),
                length => {
                    hash.update(&piece[..length]);
                    bytes += length as u64;
                }
            }
        }
    }

    /// Where a file is, if it is here.
    pub fn path(&self, file: FileId) -> PathBuf {
        self.0.join(format!("{file}.pdf"))
    }

    /// Whether a file is here, whole and unchanged. It reads all of it.
    pub fn has_intact(&self, file: FileId) -> bool {
        Self::identify(&self.path(file)).is_ok_and(|found| found == file)
    }

    /// Copies a file in, durably. The id comes from the copy, as the original may be changing.
    pub fn add(&self, original: &Path) -> io::Result<FileId> {
        fs::create_dir_all(&self.0)?;
        let mut copy = tempfile::NamedTempFile::new_in(&self.0)?;
        io::copy(&mut File::open(original)?, copy.as_file_mut())?;
        copy.as_file().sync_all()?;
        let file = Self::identify(copy.path())?;
        copy.persist(self.path(file))?;
        // Not every system can sync a directory, and the file is safe enough there.
        let _ = File::open(&self.0).and_then(|folder| folder.sync_all());
        Ok(file)
    }

    /// Up to `length` bytes of a file.
    pub fn read(&self, file: FileId, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        let (mut opened, mut bytes) = (File::open(self.path(file))?, Vec::new());
        opened.seek(io::SeekFrom::Start(offset))?;
        opened.take(length).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// Removes all but the wanted files, and what an interrupted copy has left. Returns whether
    /// there were any.
    pub(crate) fn retain(&self, is_wanted: impl Fn(FileId) -> bool) -> bool {
        let mut has_removed = false;
        for entry in fs::read_dir(&self.0).into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            let file = name.strip_suffix(".pdf").and_then(|stem| stem.parse().ok());
            if file.map_or(name.starts_with(".tmp"), |file| !is_wanted(file)) {
                // A file that cannot be removed is tried again after the next change.
                has_removed |= fs::remove_file(entry.path()).is_ok();
            }
        }
        has_removed
    }
}
