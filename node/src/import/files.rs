//! Which files an import reads, and which collection each goes to.

use std::io::{self, Read};
use std::path::Path;

use bibmesh_formats::{Format, InputFile, is_pdf};
use bibmesh_store::{Audience, Collection, Destination, Extent};

use super::takeover::resolved;
use crate::error::{NodeError, Result, at};
use crate::import_request::{ImportPath, ImportRequest, audience_of};

const DEEPEST_FOLDER: usize = 32;

/// The files of one import.
pub(crate) struct Files {
    pub(crate) sources: Vec<InputFile>,
    pub(crate) pdfs: Vec<InputFile>,
    pub(crate) collections: Vec<(Destination, Positions)>,
    /// Whether the files were uploaded, so that paths inside them do not refer to this machine.
    pub(crate) is_upload: bool,
}

/// The indices of the files that belong to one collection.
#[derive(Default)]
pub(crate) struct Positions {
    pub(crate) sources: Vec<usize>,
    pub(crate) pdfs: Vec<usize>,
}

fn is_named_as_pdf(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("pdf"))
}

impl ImportPath {
    fn shown(&self) -> String {
        self.name.clone().unwrap_or_else(|| self.path.display().to_string())
    }

    /// The path of a pipe's or an upload's copy would mean nothing to anybody.
    fn origin(&self) -> String {
        if self.temporary { self.shown() } else { self.path.display().to_string() }
    }

    /// The canonical path, unless the file is temporary.
    fn place(&self) -> Option<String> {
        (!self.temporary).then(|| resolved(&self.path).display().to_string())
    }

    /// The name of its collection, as the user gave it or else after the file.
    pub(crate) fn collection(&self, given: Option<&str>) -> Result<String> {
        let last_of = |path: &Path| Some(path.file_name()?.to_string_lossy().into_owned());
        let shown = self.shown();
        let last = last_of(Path::new(&shown)).or_else(|| last_of(&self.path.canonicalize().ok()?));
        let last = last.unwrap_or(shown);
        collection_name(given.unwrap_or(last.strip_suffix(".gz").unwrap_or(&last)))
    }
}

pub(crate) fn collection_name(given: &str) -> Result<String> {
    Some(bibmesh_ontology::text::tidy(given))
        .filter(|name| !name.is_empty())
        .ok_or_else(|| NodeError::Refused("a collection needs a name".into()))
}

/// `refs.bib (2)` is the second `refs.bib`.
fn numbered(name: &str) -> (&str, u64) {
    let parts = name.strip_suffix(')').and_then(|it| it.rsplit_once(" ("));
    parts.and_then(|(stem, number)| Some((stem, number.parse().ok()?))).unwrap_or((name, 1))
}

/// Whether a file in a folder is read. Several formats share the extension `.xml`. Workbooks and
/// YAML files are mostly about other things, so they are read only when their format is named.
fn is_wanted(path: &Path, format: Option<Format>) -> bool {
    let is_xml = |format| {
        matches!(format, Format::OaiPmh | Format::Citeseerx | Format::Dblp | Format::RdfXml)
    };
    Format::from_path(path).is_some_and(|own| {
        format.map_or(!matches!(own, Format::Xlsx | Format::Yaml), |format| {
            format == own || (own == Format::OaiPmh && is_xml(format))
        })
    })
}

impl Files {
    /// A private collection is renamed when colleagues bring one of its name. Its files follow it.
    pub(crate) fn follow_renamed(&mut self, collections: &[Collection]) {
        for (destination, _) in &mut self.collections {
            let is_its_own = |it: &&Collection| {
                it.name
                    .strip_prefix(&destination.name)
                    .is_some_and(|rest| rest.starts_with(" (private"))
                    && super::takeover::overlaps(it, destination)
            };
            if let Some(renamed) = collections.iter().find(is_its_own) {
                destination.name.clone_from(&renamed.name);
            }
        }
    }

    pub(crate) fn of(request: &ImportRequest) -> Result<Self> {
        let (sources, pdfs, collections) = Default::default();
        let mut files = Self { sources, pdfs, collections, is_upload: request.is_upload };
        for given in &request.paths {
            let (path, shown, first) = (&given.path, given.shown(), files.sources.len());
            let first_pdf = files.pdfs.len();
            if path.is_dir() {
                files.add_folder(path, shown.trim_end_matches('/'), request.format, 0)?;
                if (files.sources.len(), files.pdfs.len()) == (first, first_pdf) {
                    return Err(NodeError::Refused(format!(
                        "{shown} has no file whose extension is of a known format"
                    )));
                }
            } else if starts_as_pdf(path)
                .is_ok_and(|is_pdf| is_pdf || is_named_as_pdf(Path::new(&shown)))
            {
                files.pdfs.push(InputFile { name: shown, ..InputFile::at(path) });
            } else {
                files.sources.push(InputFile {
                    name: shown,
                    format: request.format,
                    ..InputFile::at(path)
                });
            }
            let name = given.collection(request.collection.as_deref())?;
            let known = files.collections.iter().position(|(known, _)| known.name == name);
            let (destination, positions) = match known {
                Some(at) => &mut files.collections[at],
                None => {
                    let destination = Destination {
                        audience: audience_of(request.audience, request.private),
                        shares_pdfs: request.share_files == Some(true),
                        restores: request.restore,
                        origin: given.origin(),
                        extent: Extent::Additions,
                        ..Destination::named(name)
                    };
                    files.collections.push_mut((destination, Positions::default()))
                }
            };
            // Importing only PDFs adds to a collection, and never removes its other records.
            if files.sources.len() > first || (path.is_dir() && !given.temporary) {
                destination.extent = Extent::Whole;
            }
            destination.paths.extend(given.place());
            positions.sources.extend(first..files.sources.len());
            positions.pdfs.extend(first_pdf..files.pdfs.len());
        }
        // Bibliographies go first, so that entries claim their PDFs before those become papers.
        files.collections.sort_by_key(|(_, positions)| positions.sources.is_empty());
        Ok(files)
    }

    /// Renames a collection to the next name in the series `refs.bib`, `refs.bib (2)`, and so on. A
    /// new one is as private as the `held` ones of that series, as it may be a new draft of them.
    pub(super) fn rename(&mut self, name: &str, held: &[Collection]) {
        let (stem, number) = numbered(name);
        let is_free = |new: &String| self.collections.iter().all(|(other, _)| other.name != *new);
        let new = (number + 1..).map(|number| format!("{stem} ({number})")).find(is_free);
        let renamed = self.collections.iter_mut().find(|(destination, _)| destination.name == name);
        let Some(((destination, _), new)) = renamed.zip(new) else { return };
        if destination.audience.is_none() && held.iter().all(|it| it.name != new) {
            let row = held.iter().filter(|it| numbered(&it.name).0 == stem);
            destination.audience =
                row.map(|it| it.audience).min().filter(|it| *it < Audience::Federation);
        }
        destination.name = new;
    }

    fn add_folder(
        &mut self,
        folder: &Path,
        shown: &str,
        format: Option<Format>,
        depth: usize,
    ) -> Result<()> {
        let listing = std::fs::read_dir(folder)
            .and_then(|entries| entries.map(|e| Ok(e?.file_name())).collect());
        let mut names: Vec<std::ffi::OsString> = listing.map_err(at(folder))?;
        names.sort();
        for name in names.iter().filter(|name| !name.as_encoded_bytes().starts_with(b".")) {
            let (path, shown) = (folder.join(name), format!("{shown}/{}", name.display()));
            if path.is_dir() && !path.is_symlink() && depth < DEEPEST_FOLDER {
                self.add_folder(&path, &shown, format, depth + 1)?;
            } else if is_named_as_pdf(&path) && format.is_none() {
                self.pdfs.push(InputFile { name: shown, ..InputFile::at(path) });
            } else if is_wanted(&path, format) {
                self.sources.push(InputFile { name: shown, format, ..InputFile::at(path) });
            }
        }
        Ok(())
    }
}

pub(super) fn starts_as_pdf(path: &Path) -> io::Result<bool> {
    let mut head = Vec::new();
    std::fs::File::open(path)?.take(1024).read_to_end(&mut head)?;
    Ok(is_pdf(&head))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stated_format_picks_the_files_that_can_be_of_it() {
        let wanted = |name, format| is_wanted(Path::new(name), Some(format));
        assert!(wanted("dblp.xml.gz", Format::Dblp) && wanted("A.XML", Format::RdfXml));
        assert!(!wanted("a.xml", Format::Bibtex) && !wanted("a.bib", Format::Dblp));
        assert!(wanted("a.yml", Format::Yaml) && !is_wanted(Path::new("_quarto.yml"), None));
    }
}
