//! Lists of sketches, each in a file of its own. All of them can be made or fetched again, so one
//! that is damaged counts as empty.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use bibmesh_ontology::{Description, Paper};
use bibmesh_similarity::{SketchKey, Sketches};
use parking_lot::Mutex;
use sha2::{Digest as _, Sha256};

use crate::catalogue::{Digest, Level};
use crate::error::Result;

/// The temporary file that a list is written to before it is renamed into place.
const DRAFT: &str = "draft";

/// What the model reads of a paper: its title, its abstract and its keywords.
pub fn text_to_embed(Description { title, summary, keywords, .. }: &Description) -> String {
    let title = format!("{}.", title.trim_end_matches([' ', '.']));
    let parts = [&title, summary.as_deref().unwrap_or_default(), &keywords.join(", ")];
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
}

pub(crate) fn sketch_key(paper: &Paper) -> SketchKey {
    let hash = Sha256::digest(text_to_embed(&paper.description));
    SketchKey::new(paper.id, u64::from_be_bytes(std::array::from_fn(|i| hash[i])))
}

/// Some sketches, with the digest by which their group signs them.
#[derive(Clone, Debug, Default)]
pub struct SketchList {
    /// The sketches.
    pub sketches: Arc<Sketches>,
    /// The digest of all the sketches. An empty list has the default digest.
    pub digest: Digest,
}

impl SketchList {
    fn digest_of(bytes: &[u8]) -> Digest {
        if bytes.is_empty() { Digest::default() } else { Digest::of(Level::Sketches, [bytes]) }
    }
}

impl From<Sketches> for SketchList {
    fn from(sketches: Sketches) -> Self {
        Self { digest: Self::digest_of(&sketches.to_bytes()), sketches: sketches.into() }
    }
}

/// The lists that one peer keeps, by names that its caller chooses. Each is read when first needed.
pub struct Sketchbook {
    folder: Option<PathBuf>,
    lists: Mutex<BTreeMap<String, SketchList>>,
}

impl Sketchbook {
    /// The name of the list that holds the sketches of all this peer's papers.
    pub const OWN: &str = "own";

    /// Without a folder, the lists are kept only in memory.
    pub(crate) fn new(folder: Option<PathBuf>) -> Self {
        Self { folder, lists: Mutex::default() }
    }

    /// The list of this name, which is empty if there is none.
    pub fn get(&self, name: &str) -> SketchList {
        let read = || {
            let file = fs::read(self.folder.as_ref()?.join(name)).ok()?;
            let (digest, bytes) = file.split_first_chunk().map(|(d, bytes)| (Digest(*d), bytes))?;
            let is_sound = digest == SketchList::digest_of(bytes);
            is_sound.then(|| SketchList { sketches: Sketches::from_bytes(bytes).into(), digest })
        };
        self.lists.lock().entry(name.into()).or_insert_with(|| read().unwrap_or_default()).clone()
    }

    /// Replaces a list durably. An empty one removes it.
    pub fn put(&self, name: &str, list: SketchList) -> Result<()> {
        if self.get(name).digest == list.digest {
            return Ok(());
        }
        let mut lists = self.lists.lock();
        match &self.folder {
            Some(folder) if list.sketches.is_empty() => fs::remove_file(folder.join(name))?,
            Some(folder) => {
                fs::create_dir_all(folder)?;
                let draft = folder.join(DRAFT);
                fs::write(&draft, [&list.digest.0[..], &list.sketches.to_bytes()].concat())?;
                fs::File::options().write(true).open(&draft)?.sync_all()?;
                fs::rename(draft, folder.join(name))?;
            }
            None => {}
        }
        lists.insert(name.into(), list);
        Ok(())
    }

    /// The names of the lists that may hold anything.
    pub fn names(&self) -> Vec<String> {
        let files = self.folder.iter().flat_map(fs::read_dir).flatten().flatten();
        let mut names: Vec<String> =
            files.filter_map(|f| f.file_name().into_string().ok()).collect();
        names.extend(self.lists.lock().keys().cloned());
        names.sort_unstable();
        names.dedup();
        names
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_outlives_its_book_unless_it_is_damaged() {
        let folder = tempfile::tempdir().unwrap();
        let open = || Sketchbook::new(Some(folder.path().into()));
        let list = SketchList::from(Sketches::from_bytes(&Vec::from_iter(0..112)));
        open().put("own", list.clone()).unwrap();
        assert_eq!(
            (open().get("own").sketches, open().names()),
            (list.sketches, vec!["own".into()])
        );

        let mut bytes = fs::read(folder.path().join("own")).unwrap();
        bytes[40] ^= 1;
        fs::write(folder.path().join("own"), bytes).unwrap();
        assert!(open().get("own").sketches.is_empty());
    }
}
