//! Citation keys: unique in a file, and the same at the next import.

use std::collections::HashMap;

use crate::Item;
use bibmesh_ontology::{CitationKey, Original, PaperId, Role};
use sha1::{Digest, Sha1};

/// For the digest of each key given out so far, the number of times that it was requested.
#[derive(Default)]
pub(crate) struct Keys(HashMap<u64, u32>);

impl Keys {
    /// The record's `own` key if that is free. Any other key comes from the record's content, so
    /// that it does not change when its neighbours do.
    pub(crate) fn assign(&mut self, own: &str, role: &Role, original: &Original) -> String {
        let content = || digest(original.fields.iter().map(|field| field.value.as_str()));
        let key = match role {
            _ if !own.is_empty() => own.to_owned(),
            Role::Paper(description) => {
                CitationKey::of(PaperId::of(description), description).to_string()
            }
            Role::Container | Role::Preamble => tagged(&original.kind, content()),
        };
        if self.claim(&key) == 1 { key } else { self.numbered(&tagged(&key, content())) }
    }

    /// `key` if it is free, and else `key-2`, `key-3` and so on.
    pub(crate) fn numbered(&mut self, key: &str) -> String {
        loop {
            let numbered = match self.claim(key) {
                1 => return key.into(),
                number => format!("{key}-{number}"),
            };
            if self.claim(&numbered) == 1 {
                return numbered;
            }
        }
    }

    fn claim(&mut self, key: &str) -> u32 {
        *self.0.entry(digest([key])).and_modify(|claims| *claims += 1).or_insert(1)
    }
}

fn tagged(stem: &str, digest: u64) -> String {
    format!("{stem}-{:06x}", digest >> 40)
}

/// A hash that is the same in every build.
pub(crate) fn digest<'a>(parts: impl IntoIterator<Item = &'a str>) -> u64 {
    let hasher = parts.into_iter().fold(Sha1::new(), |h, p| h.chain_update(p).chain_update([0]));
    let digest = hasher.finalize();
    u64::from_be_bytes(std::array::from_fn(|i| digest[i]))
}

/// The keys by which a bibliography's record can be cited: its own, and those in BibLaTeX's `ids`.
/// A broken record counts too, since BibTeX may read it.
pub fn defined_keys(item: &Item) -> Vec<String> {
    match item {
        Item::Entry(entry) => entry.keys_in("ids").chain([&*entry.key]).map(String::from).collect(),
        Item::Skipped(problem) => Vec::from_iter(problem.key.clone()),
        _ => Vec::new(),
    }
}
