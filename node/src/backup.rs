//! Backing up, restoring and checking a home.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bibmesh_store::{Attachment, FileFolder, Store};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{NodeError, Result, at};
use crate::home::{
    self, CONFIG_FILE, FEDERATION_FILE, FORMAT_FILE, Home, IDENTITY_FILE, STATE_FILE,
};
use crate::resources::Resources;
use crate::tasks::blocking;

/// The files of a backup. The format file is written last, so a backup without it is incomplete.
const FILES: [&str; 6] =
    [Store::FILE, FEDERATION_FILE, IDENTITY_FILE, STATE_FILE, CONFIG_FILE, FORMAT_FILE];

/// How much a check has read and found intact.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Check {
    /// How many papers were checked, each with its entries and triples.
    pub papers: u64,
    /// How many parcels were checked, each against its signature.
    pub parcels: u64,
    /// The groups whose mirrors were damaged. Those are dropped, and fetched again.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub dropped_mirrors: Vec<String>,
}

fn copy(from: &Path, to: &Path, name: &str) -> Result<()> {
    let (from, to) = (from.join(name), to.join(name));
    if from.exists() {
        let mut copy = home::touch_privately(&to)?;
        let mut original = fs::File::open(&from).map_err(at(&from))?;
        std::io::copy(&mut original, &mut copy).and_then(|_| copy.sync_all()).map_err(at(&to))?;
    }
    Ok(())
}

fn copy_attached(from: &Path, to: &Path) -> Result<()> {
    let (from, to) = (from.join(Store::FILE_FOLDER), to.join(Store::FILE_FOLDER));
    for entry in fs::read_dir(&from).into_iter().flatten() {
        home::create_private_folder(&to)?;
        copy(&from, &to, &entry.map_err(at(&from))?.file_name().to_string_lossy())?;
    }
    Ok(())
}

fn require_empty(folder: &Path, role: &str) -> Result<()> {
    if fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some()) {
        return Err(NodeError::Refused(format!(
            "{} is not empty, and {role} never overwrites anything",
            folder.display()
        )));
    }
    home::create_private_folder(folder)
}

/// Copies the home into a new or empty folder, while the peer goes on answering.
/// The copy holds the peer's secret key.
pub(crate) async fn backup(resources: &Arc<Resources>, folder: PathBuf) -> Result<()> {
    blocking(resources, move |resources| {
        require_empty(&folder, "a backup")?;
        check_pages(resources).and_then(|()| copy_into(resources, &folder)).inspect_err(|_| {
            FILES.iter().for_each(|name| _ = fs::remove_file(folder.join(name)));
            let _ = fs::remove_dir_all(folder.join(Store::FILE_FOLDER));
        })
    })
    .await
}

/// Checks the originals. A backup is written with new checksums, so it would hide any damage.
fn check_pages(resources: &Resources) -> Result<()> {
    resources.store.check_pages()?;
    Ok(resources.disk().map_or(Ok(()), |disk| disk.check_pages())?)
}

/// Both databases are read as they were at one moment, so that the journal and its cursor agree.
fn copy_into(resources: &Resources, folder: &Path) -> Result<()> {
    let (snapshot, table) = resources.store.at_rest(|| {
        copy_attached(resources.home.path(), folder)?;
        // The state records what was harvested and followed, so it must not be ahead of the store.
        [IDENTITY_FILE, STATE_FILE, CONFIG_FILE]
            .iter()
            .try_for_each(|name| copy(resources.home.path(), folder, name))?;
        let table = resources.disk().map(|disk| disk.snapshot()).transpose()?;
        Ok::<_, NodeError>((resources.store.snapshot(), table))
    })?;
    let create = |name| home::touch_privately(&folder.join(name)).map(|_| folder.join(name));
    snapshot.save_to(&create(Store::FILE)?)?;
    if let Some(table) = table {
        table.save_to(&create(FEDERATION_FILE)?)?;
    }
    copy(resources.home.path(), folder, FORMAT_FILE)
}

pub(crate) async fn restore(backup: &Path, home: &Path) -> Result<()> {
    if !backup.join(FORMAT_FILE).exists() || !backup.join(Store::FILE).exists() {
        return Err(NodeError::Refused(format!("{} is not a whole backup", backup.display())));
    }
    home::check_format(backup)?;
    require_empty(home, "a restore")?;
    // We restore into a staging folder, so that a damaged backup leaves no home.
    let staging = tempfile::tempdir_in(home).map_err(at(home))?;
    FILES.iter().try_for_each(|name| copy(backup, staging.path(), name))?;
    copy_attached(backup, staging.path())?;
    let damaged = |error: NodeError| match error.is_damage() {
        true => NodeError::Refused(format!("the backup {} is damaged", backup.display())),
        false => error,
    };
    let resources = Resources::open(Home::open(staging.path())?).await.map_err(damaged)?;
    check_pages(&resources).map_err(damaged)?;
    if let Some(table) = resources.table() {
        table.start_catching_up().await?;
    }
    drop(resources);
    for name in [Store::TEXT_FOLDER, Store::FILE_FOLDER].into_iter().chain(FILES) {
        let (from, to) = (staging.path().join(name), home.join(name));
        if from.exists() {
            fs::rename(from, &to).map_err(at(&to))?;
        }
    }
    Ok(())
}

/// Reads the whole home, and fails if any of it is damaged.
pub(crate) async fn check(resources: &Arc<Resources>) -> Result<Check> {
    let papers = blocking(resources, |resources| {
        check_pages(resources)?;
        resources.store.mend_text_index()?;
        let snapshot = resources.store.snapshot();
        snapshot.verify()?;
        let folder = resources.store.files();
        for Attachment { file, origin, .. } in snapshot.attachments()? {
            // A colleague may have the only copy.
            let may_lack =
                snapshot.position()?.is_some() && snapshot.group_files()?.contains(&file);
            let is_damaged =
                |it: &&FileFolder| !it.has_intact(file) && (!may_lack || it.path(file).exists());
            if let Some(folder) = folder.filter(is_damaged) {
                return Err(NodeError::Home(format!(
                    "the copy of {origin} is damaged or gone; delete {} and import the file again",
                    folder.path(file).display()
                )));
            }
        }
        Ok(snapshot.paper_count()?)
    });
    let papers = papers.await?;
    let (parcels, forged) = match resources.table() {
        Some(table) => table.verify().await?,
        None => (0, 0),
    };
    if forged > 0 {
        return Err(NodeError::Home(format!(
            "{forged} of the {parcels} parcels in {FEDERATION_FILE} do not bear a valid signature; delete that file while the peer is stopped, and it is rebuilt"
        )));
    }
    let dropped_mirrors = match resources.peer().mirroring() {
        Some(mirroring) => mirroring.verify().await?,
        None => Vec::new(),
    };
    Ok(Check { papers, parcels, dropped_mirrors })
}
