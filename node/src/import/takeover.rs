//! An import that would take over another file's collection, or remove most of its own, is treated
//! as a mistake until the user confirms it.

use std::path::{Path, PathBuf};

use bibmesh_store::{Collection, Destination, Loss};

/// The canonical form of a path, or the path as given if it cannot be resolved.
pub(super) fn resolved(path: impl AsRef<Path>) -> PathBuf {
    path.as_ref().canonicalize().unwrap_or(path.as_ref().into())
}

/// Whether `path` is one of `folders`, which may include files, or is inside one.
pub(super) fn covers(folders: &[String], path: &Path) -> bool {
    folders.iter().any(|folder| path.starts_with(resolved(folder)))
}

/// Whether an existing collection and a new import read any of the same files.
pub(super) fn overlaps(old: &Collection, new: &Destination) -> bool {
    let is_within =
        |inner: &[String], outer| inner.iter().any(|path| covers(outer, &resolved(path)));
    is_within(&old.paths, &new.paths) || is_within(&new.paths, &old.paths)
}

pub(crate) fn removes_majority(Loss { held, removed, .. }: Loss) -> bool {
    2 * removed > held
}

/// Why an import may not replace what a collection has, if it may not.
pub(super) fn objection(old: &Collection, new: &Destination, loss: Loss) -> Option<String> {
    let (name, Loss { held, removed, replaced, .. }) = (&old.name, loss);
    let left_out =
        Vec::from_iter(old.paths.iter().map(resolved).filter(|it| !covers(&new.paths, it)));
    // A pipe or an upload has only a name, so only its content can tell whether it is the same file.
    let is_by_name = old.paths.is_empty() && new.paths.is_empty() && old.origin == new.origin;
    let is_by_path = !old.paths.is_empty() && left_out.is_empty() && !old.origin.contains("://");
    let lost = if is_by_path { removed } else { removed + replaced };
    // Files that were moved keep their collection, as long as it loses no records.
    let has_other_files = !new.paths.is_empty() && left_out.iter().any(|path| path.exists());
    let reason = if held > 0 && !is_by_name && !is_by_path && (lost > 0 || has_other_files) {
        format!(
            "the collection {name} came from {}, and {} would take it over; --collection NAME keeps the two apart, and --replace lets it",
            old.origin, new.origin
        )
    } else if 2 * lost > held {
        format!(
            "{} would remove {lost} of the {held} records in the collection {name}, so nothing was imported; --replace does that on purpose, and --collection NAME keeps both",
            new.origin
        )
    } else {
        return None;
    };
    Some(reason)
}
