//! The federation's database in a home, and the spare copy of its roster from which it is rebuilt.
//!
//! All else in that database is made from the knowledge base or fetched from members, except for
//! this peer's watches.

use std::path::Path;
use std::sync::Arc;

use bibmesh_index::{Disk, IndexError, Overlay, Settings, SpareRoster, Table};

use crate::error::{NodeError, Result, at};
use crate::home::{self, DAMAGED_FOLDER, FEDERATION_FILE, Home, SEALS_FOLDER, SPARE_ROSTER_FILE};

/// Opens or creates a federation's database at `path`, for use in `home`.
pub(crate) fn disk_at(path: &Path, home: &Home) -> Result<Disk> {
    if !path.exists() {
        home::touch_privately(path)?;
    }
    Ok(Disk::open(path, &home.path().join(SEALS_FOLDER))?)
}

/// The home's federation, if it is in one. If its file is damaged or gone, the home starts from the
/// spare roster, and catches up.
pub(crate) fn open(
    home: &Home,
    overlay: Arc<dyn Overlay>,
    settings: &Settings,
) -> Result<Option<(Arc<Table>, Disk)>> {
    let file = home.path().join(FEDERATION_FILE);
    let open = |disk: Disk| {
        let table =
            Table::open(home.identity().clone(), disk.clone(), overlay.clone(), settings.clone());
        Ok::<_, NodeError>((table?.ok_or(IndexError::Damaged("it is empty".into()))?, disk))
    };
    let damage = match file.exists().then(|| open(disk_at(&file, home)?)).transpose() {
        Err(error) if error.is_damage() => Some(error),
        Ok(None) => None,
        opened => return opened,
    };
    let spare = std::fs::read(home.path().join(SPARE_ROSTER_FILE)).ok();
    let Some(spare) = spare.and_then(|bytes| postcard::from_bytes::<SpareRoster>(&bytes).ok())
    else {
        return damage.map_or(Ok(None), |_| {
            let advice = "delete it, and `bibmesh join` with a new ticket";
            Err(NodeError::Home(format!("{} is damaged; {advice}", file.display())))
        });
    };
    tracing::warn!("{FEDERATION_FILE} is damaged or gone, and is rebuilt without its watches");
    let aside = home.path().join(DAMAGED_FOLDER);
    home::create_private_folder(&aside)?;
    let _ = std::fs::rename(&file, aside.join(FEDERATION_FILE));
    let disk = disk_at(&file, home)?;
    spare.start_on(&disk)?;
    open(disk).map(Some)
}

/// Brings the spare roster up to date.
pub(crate) fn keep_spare(home: &Home, table: &Table) -> Result<()> {
    let file = home.path().join(SPARE_ROSTER_FILE);
    let spare = postcard::to_stdvec(&SpareRoster::of(table)?).map_err(IndexError::from)?;
    let is_current = std::fs::read(&file).is_ok_and(|old| old == spare);
    if is_current { Ok(()) } else { home::write_privately(&file, &spare) }
}

/// Takes the home out of its federation.
pub(crate) fn remove(home: &Home) -> Result<()> {
    let _ = std::fs::remove_file(home.path().join(SPARE_ROSTER_FILE));
    let file = home.path().join(FEDERATION_FILE);
    std::fs::remove_file(&file).map_err(at(&file))
}
