//! A library as the manual describes it, in a few maps.

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_store::Audience;

/// The title's own word, and the author, of each work. The last two are the ones that get merged.
pub(super) const WORKS: [(&str, &str); 7] = [
    ("lanterns", "Arno, Ada"),
    ("glaciers", "Bell, Ben"),
    ("orchids", "Cole, Cy"),
    ("violins", "Dunn, Di"),
    ("turbines", "Eck, Ed"),
    ("meteors", "Fox, Flo"),
    ("harbours", "Gray, Gus"),
];
pub(super) const PAIR: [Work; 2] = [5, 6];

/// A position in [`WORKS`].
pub(super) type Work = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum File {
    Library,
    /// Another file with the library's name.
    Namesake,
    /// These two lie in one folder.
    Drafts,
    Notes,
}

impl File {
    pub(super) const ALL: [Self; 4] = [Self::Library, Self::Namesake, Self::Drafts, Self::Notes];

    pub(super) fn path(self) -> &'static str {
        ["refs.bib", "thesis/refs.bib", "papers/drafts.bib", "papers/notes.bib"][self as usize]
    }

    pub(super) fn key(self, work: Work) -> String {
        format!("{self:?}{work}").to_lowercase()
    }
}

/// What can be imported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    File(File),
    Folder,
}

impl Source {
    pub(super) fn path(self) -> &'static str {
        if let Self::File(file) = self { file.path() } else { "papers" }
    }

    pub(super) fn collection(self) -> &'static str {
        self.path().rsplit('/').next().unwrap_or_default()
    }

    pub(super) fn files(self) -> Vec<File> {
        if let Self::File(file) = self { vec![file] } else { vec![File::Drafts, File::Notes] }
    }
}

/// The records of some files, each with the number of its revision.
pub(super) type Records = BTreeMap<(File, Work), u8>;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Collection {
    /// Tells it from an earlier one of its name.
    pub(super) birth: usize,
    pub(super) source: Source,
    pub(super) audience: Audience,
    pub(super) records: Records,
}

/// What a person can decide about a work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Part {
    Year,
    Title,
    Removed,
    /// Of the [`PAIR`].
    Merged,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Library {
    pub(super) collections: BTreeMap<&'static str, Collection>,
    /// What is not there is as the files have it.
    pub(super) decisions: BTreeMap<(Work, Part), u16>,
}

/// An entry: its collection, its file and its work.
pub(super) type Place = (&'static str, File, Work);

pub(super) fn title(work: Work, edition: Option<u16>) -> String {
    let edition = edition.map_or(String::new(), |it| format!(" in {it} parts"));
    format!("On the theory of {}{edition}", WORKS[work].0)
}

pub(super) fn bibtex(file: File, work: Work, revision: u8, (title, year): (String, u16)) -> String {
    let (key, author) = (file.key(work), WORKS[work].1);
    format!(
        "@article{{{key},\n  title = {{{title}}},\n  author = {{{author}}},\n  year = {{{year}}},\n  publisher = {{Press {revision}}},\n}}\n"
    )
}

/// The year that every file gives.
pub(super) const YEAR: u16 = 2001;

impl Library {
    pub(super) fn is_removed(&self, work: Work) -> bool {
        self.decisions.contains_key(&(work, Part::Removed))
    }

    pub(super) fn is_merged(&self) -> bool {
        self.decisions.contains_key(&(PAIR[0], Part::Merged))
    }

    /// The entries that are shown.
    pub(super) fn places(&self) -> BTreeSet<Place> {
        let all = self
            .collections
            .iter()
            .flat_map(|(name, it)| it.records.keys().map(|(file, work)| (*name, *file, *work)));
        all.filter(|(.., work)| !self.is_removed(*work)).collect()
    }

    /// The entries of a collection's export.
    pub(super) fn export(&self, name: &str) -> BTreeSet<String> {
        let shown =
            self.collections[name].records.iter().filter(|((_, work), _)| !self.is_removed(*work));
        let entry = |(&(file, work), &revision): (&(File, Work), &u8)| {
            let decided = |part| self.decisions.get(&(work, part)).copied();
            bibtex(
                file,
                work,
                revision,
                (title(work, decided(Part::Title)), decided(Part::Year).unwrap_or(YEAR)),
            )
        };
        shown.map(entry).collect()
    }

    /// Whether importing these records needs `--replace`.
    pub(super) fn objects_to(&self, source: Source, records: &Records) -> bool {
        let Some(old) = self.collections.get(source.collection()) else { return false };
        let held = Vec::from_iter(old.records.keys().filter(|(_, work)| !self.is_removed(*work)));
        let lost = |work| {
            let gone = held.iter().filter(|it| it.1 == work && !records.contains_key(it)).count();
            let new =
                records.keys().filter(|it| it.1 == work && !old.records.contains_key(it)).count();
            gone.saturating_sub(new)
        };
        (old.source != source && !held.is_empty())
            || 2 * (0..WORKS.len()).map(lost).sum::<usize>() > held.len()
    }
}
