//! Finding the files that a manuscript names.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use regex::Regex;

use crate::pattern;

/// How deep, and through how many files, we search for an include whose name has a macro in it.
const MAX_DEPTH: usize = 6;
const MAX_SEARCHED: usize = 20_000;

/// A macro with its arguments, or a macro's parameter.
static MACRO: LazyLock<Regex> = LazyLock::new(|| pattern(r"\\[A-Za-z@]+\s*(\{[^{}]*\})*|#+\d"));

/// A file's name as a manuscript has it, in which a macro may stand for any text.
pub(super) struct FileName<'a> {
    pub(super) written: &'a str,
    /// What the name may leave out, such as `.tex`.
    pub(super) extension: &'a str,
}

impl FileName<'_> {
    pub(super) fn has_a_macro(&self) -> bool {
        MACRO.is_match(self.written)
    }

    /// Whether a path ends in this name. Macros may have been expanded to anything.
    pub(super) fn matcher(&self) -> impl Fn(&Path) -> bool + use<> {
        let steps = self.written.split('/').filter(|step| !["", ".", ".."].contains(step));
        let name = Vec::from_iter(steps).join("/");
        let literals = Vec::from_iter(MACRO.split(&name).map(regex::escape));
        let (name, extension) = (literals.join(".*"), regex::escape(self.extension));
        let regex = Regex::new(&format!("/{name}({extension})?$")).ok();
        move |path| {
            // The slashes let a macro at the start stand for this folder.
            let path = format!("//{}", path.to_string_lossy().replace('\\', "/"));
            regex.as_ref().is_some_and(|regex| regex.is_match(&path))
        }
    }

    /// The file in the first of `folders` that has it.
    pub(super) fn find(&self, folders: &[&Path]) -> Option<PathBuf> {
        let Self { written, extension } = *self;
        // Typst's paths from the project's root start with a slash.
        let rooted = folders.iter().flat_map(|folder| folder.ancestors());
        let rooted = rooted.filter_map(|root| Some(root.join(written.strip_prefix('/')?)));
        let names = [format!("{written}{extension}"), written.into()];
        let paths = folders.iter().flat_map(|folder| names.iter().map(|name| folder.join(name)));
        paths.chain(rooted).find(|path| path.is_file())
    }

    /// The file where TeX's own search path has it, if TeX is installed.
    pub(super) fn find_as_tex_does(&self) -> Option<PathBuf> {
        let names = [format!("{}{}", self.written, self.extension), self.written.into()];
        let found = Command::new("kpsewhich").arg("--").args(names).output().ok()?;
        String::from_utf8_lossy(&found.stdout).lines().next().map(PathBuf::from)
    }

    /// All the files below `root` that the name could stand for, or else the one in a folder above.
    pub(super) fn find_all(&self, root: &Path) -> Vec<PathBuf> {
        let (matches, mut found) = (self.matcher(), Vec::new());
        let (mut folders, mut searched) = (vec![(root.join("."), 0)], 0);
        while let Some((folder, depth)) = folders.pop().filter(|_| searched < MAX_SEARCHED) {
            for entry in folder.read_dir().into_iter().flatten().flatten() {
                let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
                searched += 1;
                if path.is_dir() && depth < MAX_DEPTH && !name.starts_with('.') {
                    folders.push((path, depth + 1));
                } else if name.ends_with(self.extension) && matches(&path) {
                    found.push(path);
                }
            }
        }
        found.sort();
        let written = MACRO.split(self.written).last().unwrap_or_default().trim_start_matches('/');
        let above = || FileName { written, ..*self }.find(&[&root.join(".."), &root.join("../..")]);
        if found.is_empty() { Vec::from_iter(above()) } else { found }
    }
}

/// The files that one run of LaTeX writes beside its `.aux`: the control file, which alone names
/// Biber's bibliographies, and the `.aux` files of further bibliographies, which have no log.
pub(super) fn companions(auxiliary: &Path) -> Vec<PathBuf> {
    let folder = auxiliary.with_file_name(".").read_dir().into_iter().flatten().flatten();
    let is_part = |path: &PathBuf| {
        path.extension() == auxiliary.extension() && !path.with_extension("log").exists()
    };
    let parts = folder.map(|entry| entry.path()).filter(is_part);
    parts.chain([auxiliary.with_extension("bcf")]).filter(|path| path.is_file()).collect()
}
