//! The directory in which a peer keeps everything.

use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use bibmesh_index::Identity;
use bibmesh_store::Store;
use data_encoding::HEXLOWER;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::error::{NodeError, Result, at};
use crate::state::State;

/// The version of the home's layout and of every file in it. A file in an earlier format is
/// upgraded by the code that opens it.
const FORMAT: u32 = 3;

pub(crate) const FORMAT_FILE: &str = "format";
pub(crate) const IDENTITY_FILE: &str = "identity";
pub(crate) const STATE_FILE: &str = "state.json";
pub(crate) const FEDERATION_FILE: &str = "federation.redb";
pub(crate) const SPARE_ROSTER_FILE: &str = "members";
pub(crate) const SEALS_FOLDER: &str = "seals";
/// Damaged files are set aside here.
pub(crate) const DAMAGED_FOLDER: &str = "damaged";
pub(crate) const CONFIG_FILE: &str = "config.toml";
const TOKEN_FILE: &str = "api-token";
pub(crate) const SESSIONS_FILE: &str = "sessions.json";
const RUNNING_FILE: &str = "running.json";
const LOCK_FILE: &str = "lock";
const SCRATCH: &str = "scratch";

/// How to reach the process that serves a home.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Running {
    /// Its HTTP address, as `http://127.0.0.1:4738`.
    pub http: String,
    /// Its process id.
    pub pid: u32,
    /// The API token to send after `Authorization: Bearer`.
    #[serde(skip)]
    pub token: String,
}

/// A home that this process has to itself.
pub struct Home {
    path: PathBuf,
    identity: Identity,
    token: String,
    state: Mutex<State>,
    _lock: File,
}

/// Replaces a file atomically, with one that only its owner can read.
pub(crate) fn write_privately(path: &Path, content: &[u8]) -> Result<()> {
    let write = || {
        let folder = path.parent().unwrap_or(Path::new("."));
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(content)?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        // Not every system can sync a directory, and the file is safe enough there.
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    };
    write().map_err(at(path))
}

pub(crate) fn create_private_folder(path: &Path) -> Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path).map_err(at(path))
}

/// Creates an empty file that only its owner can read, unless the file exists. It is open for
/// reading and writing, as Windows will not lock a file that is open only for appending.
pub(crate) fn touch_privately(path: &Path) -> Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.create(true).truncate(false).read(true).write(true).open(path).map_err(at(path))
}

fn read(path: &Path) -> Result<Option<String>> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        other => Ok(Some(String::from_utf8_lossy(&other.map_err(at(path))?).trim().to_owned())),
    }
}

fn read_or_create(path: &Path, new: impl FnOnce() -> String) -> Result<String> {
    match read(path)? {
        Some(text) if !text.is_empty() => Ok(text),
        _ => {
            let text = new();
            write_privately(path, format!("{text}\n").as_bytes()).map(|()| text)
        }
    }
}

pub(crate) fn check_format(home: &Path) -> Result<()> {
    let file = home.join(FORMAT_FILE);
    match read(&file)?.map(|text| text.parse::<u32>()) {
        None | Some(Ok(1..=FORMAT)) => Ok(()),
        Some(Ok(format)) if format > FORMAT => Err(NodeError::Home(format!(
            "{} is of format {format}, and this bibmesh knows format {FORMAT}; it is untouched, and a newer bibmesh will open it",
            home.display()
        ))),
        Some(_) => Err(damaged(&file)),
    }
}

pub(crate) fn damaged(file: &Path) -> NodeError {
    NodeError::Home(format!("{} is damaged; put it back from a backup", file.display()))
}

/// Refuses to make a home of a folder that holds files which a home would delete or overwrite.
fn check_vacant(folder: &Path) -> Result<()> {
    let has = |name: &&str| folder.join(name).exists();
    match [
        SCRATCH,
        RUNNING_FILE,
        STATE_FILE,
        SESSIONS_FILE,
        Store::TEXT_FOLDER,
        Store::FILE_FOLDER,
        MIRRORS_FOLDER,
        DOWNLOADS_FOLDER,
        SPARE_ROSTER_FILE,
        SEALS_FOLDER,
    ]
    .into_iter()
    .find(has)
    {
        Some(name) if ![FORMAT_FILE, Store::FILE].iter().any(has) => Err(NodeError::Home(format!(
            "{} is not a home, and has a `{name}` that a home would overwrite; give a new or empty folder",
            folder.display()
        ))),
        _ => Ok(()),
    }
}

impl Home {
    /// Opens the home at `path`, or creates it there.
    pub fn open(path: &Path) -> Result<Self> {
        create_private_folder(path)?;
        let path = std::path::absolute(path).map_err(at(path))?;
        check_format(&path)?;
        check_vacant(&path)?;
        // A home on a disk that cannot be written can still be locked, and read.
        let lock = touch_privately(&path.join(LOCK_FILE));
        let lock = lock.or_else(|error| File::open(path.join(LOCK_FILE)).map_err(|_| error))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => NodeError::HomeInUse(path.clone()),
            TryLockError::Error(error) => at(&path)(error),
        })?;
        // Remove whatever a killed process left behind.
        let _ = (fs::remove_file(path.join(RUNNING_FILE)), fs::remove_dir_all(path.join(SCRATCH)));

        let format_file = path.join(FORMAT_FILE);
        if read(&format_file)? != Some(FORMAT.to_string()) {
            write_privately(&format_file, format!("{FORMAT}\n").as_bytes())?;
        }
        let random = || HEXLOWER.encode(&rand::random::<[u8; 32]>());
        let key_file = path.join(IDENTITY_FILE);
        // A member must not generate a new key, because its federation would not recognise it.
        let is_member =
            [FEDERATION_FILE, SPARE_ROSTER_FILE].iter().any(|it| path.join(it).exists());
        let key = if is_member {
            read(&key_file)?.unwrap_or_default()
        } else {
            read_or_create(&key_file, random)?
        };
        let secret = HEXLOWER.decode(key.as_bytes()).ok().and_then(|bytes| bytes.try_into().ok());
        let identity = Identity::from_secret(secret.ok_or_else(|| damaged(&key_file))?);
        let token = read_or_create(&path.join(TOKEN_FILE), random)?;
        let state_file = path.join(STATE_FILE);
        let state = read(&state_file)?
            .map(|text| serde_json::from_str(&text).map_err(|_| damaged(&state_file)));
        let state = Mutex::new(state.transpose()?.unwrap_or_default());
        Ok(Self { path, identity, token, state, _lock: lock })
    }

    /// The process that serves the home at `path`, if there is one.
    pub fn running(path: &Path) -> Option<Running> {
        let running: Running = serde_json::from_str(&read(&path.join(RUNNING_FILE)).ok()??).ok()?;
        Some(Running { token: read(&path.join(TOKEN_FILE)).ok()??, ..running })
    }

    /// The path of the configuration file, which can be used in place of the flags of `serve`.
    pub fn config_file(home: &Path) -> PathBuf {
        home.join(CONFIG_FILE)
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The secret that the HTTP API asks for.
    pub fn token(&self) -> &str {
        &self.token
    }

    /// Tells other processes where this one's API is, until the home is closed.
    pub fn announce(&self, http: &str) -> Result<()> {
        let running = serde_json::json!({ "http": http, "pid": std::process::id() });
        write_privately(&self.path.join(RUNNING_FILE), running.to_string().as_bytes())
    }

    pub(crate) fn identity(&self) -> &Identity {
        &self.identity
    }

    /// A folder for files that need not outlive the process.
    pub(crate) fn scratch(&self) -> Result<tempfile::TempDir> {
        let folder = self.path.join(SCRATCH);
        create_private_folder(&folder)?;
        tempfile::tempdir_in(&folder).map_err(at(&folder))
    }

    pub(crate) fn state(&self) -> State {
        self.state.lock().clone()
    }

    pub(crate) fn update(&self, change: impl FnOnce(&mut State)) -> Result<()> {
        let mut state = self.state.lock();
        let mut new = state.clone();
        change(&mut new);
        if new != *state {
            let file = self.path.join(STATE_FILE);
            write_privately(
                &file,
                &serde_json::to_vec_pretty(&new).map_err(|error| at(&file)(error.into()))?,
            )?;
            *state = new;
        }
        Ok(())
    }
}

impl Drop for Home {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.path.join(RUNNING_FILE));
    }
}

pub(crate) const MIRRORS_FOLDER: &str = "mirrors";

/// The home's folder of other groups' files. It may be deleted.
pub(crate) const DOWNLOADS_FOLDER: &str = "downloads";

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_home_keeps_its_key_and_has_one_user_at_a_time() {
        let folder = tempfile::tempdir().unwrap();
        let first = Home::open(folder.path()).unwrap();
        let id = first.identity().id();
        assert!(matches!(Home::open(folder.path()), Err(NodeError::HomeInUse(_))));
        drop(first);
        assert_eq!(Home::open(folder.path()).unwrap().identity().id(), id);
    }

    #[test]
    fn a_folder_of_the_users_loses_nothing_by_being_taken_for_a_home() {
        for name in ["text", "scratch"] {
            let folder = tempfile::tempdir().unwrap();
            fs::create_dir(folder.path().join(name)).unwrap();
            let error = Home::open(folder.path()).err().unwrap().to_string();
            assert!(
                error.contains("is not a home") && folder.path().join(name).exists(),
                "{error}"
            );
        }
    }

    #[test]
    fn a_home_from_a_newer_version_is_left_untouched() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(FORMAT_FILE), "99\n").unwrap();
        let error = Home::open(folder.path()).err().unwrap().to_string();
        assert!(error.contains("newer bibmesh"), "{error}");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
