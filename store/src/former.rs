//! The former names of papers, so that a key or an id that was handed out still leads to its paper
//! after the paper has been corrected.
//!
//! They are kept by entry, as a paper has no identity but its entries. No undo takes one back: the
//! name that an edit gave a paper may have been cited in the meantime.

use bibmesh_ontology::{FormerName, PaperId};
use foldhash::{HashMap, HashSet};
use redb::WriteTransaction;

use crate::error::Result;
use crate::papers;
use crate::tables::{FORMER_NAMES, PAPERS, Serial, StoredPaper, encode, load};

pub(crate) fn of_entry(transaction: &WriteTransaction, serial: Serial) -> Result<Vec<FormerName>> {
    Ok(load(&transaction.open_table(FORMER_NAMES)?, serial)?.unwrap_or_default())
}

/// What the papers of some entries were called before a change.
#[derive(Default)]
pub(crate) struct Renaming {
    names: HashMap<Serial, Vec<FormerName>>,
    /// The entries that have gone, or describe another work now. Their names pass to no paper.
    ended: HashSet<Serial>,
}

impl Renaming {
    /// Notes the name of a paper for each of its entries.
    pub(crate) fn note(&mut self, StoredPaper { paper, entries, .. }: &StoredPaper) {
        let name = FormerName::of(paper.id, &paper.description);
        for entry in entries.iter().filter(|entry| !self.ended.contains(entry)) {
            self.names.entry(*entry).or_default().push(name);
        }
    }

    /// Gives an entry the names of another entry, or those that it had before it was removed.
    pub(crate) fn inherit(&mut self, heir: Serial, names: Vec<FormerName>) {
        self.names.entry(heir).or_default().extend(names);
    }

    /// All names, former and current, of the paper that is stored under this entry.
    pub(crate) fn all_of(
        transaction: &WriteTransaction,
        serial: Serial,
    ) -> Result<Vec<FormerName>> {
        let paper = papers::load_outline(&transaction.open_table(PAPERS)?, serial)?;
        let name = paper.map(|it| FormerName::of(it.paper.id, &it.paper.description));
        Ok(of_entry(transaction, serial)?.into_iter().chain(name).collect())
    }

    /// Drops an entry's names. They stay with the other entries of its paper.
    pub(crate) fn end(&mut self, transaction: &WriteTransaction, serial: Serial) -> Result<()> {
        self.ended.insert(serial);
        self.names.remove(&serial);
        transaction.open_table(FORMER_NAMES)?.remove(serial)?;
        papers::load_outline(&transaction.open_table(PAPERS)?, serial)?.inspect(|it| self.note(it));
        Ok(())
    }

    /// Returns the former names of the paper with these entries, and stores the new ones. `is_free`
    /// says whether an id is neither this paper's current id nor another paper's.
    pub(crate) fn settle(
        &mut self,
        transaction: &WriteTransaction,
        entries: &[Serial],
        mut is_free: impl FnMut(PaperId) -> Result<bool>,
    ) -> Result<Vec<FormerName>> {
        let mut all = Vec::new();
        for &entry in entries {
            let mut stored = of_entry(transaction, entry)?;
            let known = stored.len();
            for name in self.names.remove(&entry).unwrap_or_default() {
                if !stored.contains(&name) && is_free(name.id)? {
                    stored.push(name);
                }
            }
            if stored.len() > known {
                transaction.open_table(FORMER_NAMES)?.insert(entry, encode(&stored)?.as_slice())?;
            }
            for name in stored {
                if !all.contains(&name) && is_free(name.id)? {
                    all.push(name);
                }
            }
        }
        Ok(all)
    }

    pub(crate) fn knows(&self, entry: Serial) -> bool {
        self.names.contains_key(&entry)
    }
}
