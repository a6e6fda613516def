//! Reading the library as a person knows it: collections, entries, files and the history.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use bibmesh_ontology::{Description, Entry, FileId, Paper, PaperId, Triple, text};
use foldhash::{HashMap, HashSet};
use redb::ReadableTable;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Snapshot;
use crate::audience::Audience;
use crate::collection::{self, Collection};
use crate::decisions::{Decided, Rival};
use crate::entries::{Entries, StoredEntry};
use crate::error::Result;
use crate::files::{Attachment, Files};
use crate::history::{self, Change};
use crate::matching::{self, Cluster, Clusters, Duplicates};
use crate::remarks::Remarks;
use crate::rows;
use crate::tables::{
    self, CHANGES, COLLECTIONS, DECIDED, KEYS, LINKS, Serial, StoredPaper, decode,
};

/// The order of a list of papers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Order {
    /// The last to have come into the library is first.
    #[default]
    Added,
    /// The newest is first.
    Year,
    /// From A to Z.
    Title,
    /// By the first author's surname, and then by year.
    Author,
}

/// An entry, and where the library has it.
#[derive(Clone, Debug)]
pub struct HeldEntry {
    /// Identifies the entry within this home.
    pub number: u32,
    /// The name of its collection.
    pub collection: String,
    /// Who sees it.
    pub audience: Audience,
    /// The entry, with a person's edits.
    pub entry: Entry,
    /// Its files.
    pub attachments: Vec<Attachment>,
    /// Its tags and notes.
    pub remarks: Remarks,
    /// The fields that colleagues have edited at the same time, each with the value in force first.
    pub conflicts: BTreeMap<String, Vec<Rival>>,
}

/// A paper of the library.
#[derive(Clone, Debug)]
pub struct HeldPaper {
    /// The paper as its widest audience sees it.
    pub paper: Paper,
    /// The widest audience that sees it.
    pub audience: Audience,
    /// Its entries, then those of its duplicates in narrower audiences. Imported triples add none.
    pub entries: Vec<HeldEntry>,
}

impl Snapshot {
    /// The collections, by name.
    pub fn collections(&self) -> Result<Vec<Collection>> {
        tables::load_all(&self.transaction.open_table(COLLECTIONS)?)
    }

    /// The collection of this name, which may be given without its extension.
    pub fn collection(&self, name: &str) -> Result<Collection> {
        collection::find(&self.collections()?, name).cloned()
    }

    /// The changes that can be taken back, newest first.
    pub fn history(&self) -> Result<Vec<Change>> {
        history::since(&self.transaction.open_table(CHANGES)?, 0)
    }

    /// The last of [`Snapshot::history`].
    pub fn oldest_change(&self) -> Result<Option<Change>> {
        let changes = self.transaction.open_table(CHANGES)?;
        changes.first()?.map(|(_, change)| decode(change.value())).transpose()
    }

    /// The paper that has this id, or else one that has had it, with its entries.
    pub fn held_paper(&self, id: PaperId) -> Result<Option<HeldPaper>> {
        let places = matching::places_of(&self.transaction.open_table(LINKS)?, id, Audience::Me)?;
        self.held_at(&places, &self.collections()?)
    }

    fn held_at(&self, places: &[Serial], collections: &[Collection]) -> Result<Option<HeldPaper>> {
        let (entries, mut held) = (Entries::open(&self.transaction)?, None);
        for stored in places.iter().filter_map(|place| self.papers.get(*place).transpose()) {
            let StoredPaper { audience, paper, entries: serials, .. } = stored?;
            let held = held.get_or_insert(HeldPaper { paper, audience, entries: Vec::new() });
            for serial in self.in_shared_order(serials)? {
                held.entries.extend(
                    entries.get(serial)?.and_then(|it| held_entry(serial, it, collections)),
                );
            }
        }
        Ok(held)
    }

    /// One page of the library's papers, or of those in a collection or with a tag, and the total count. A paper and
    /// its duplicates in narrower audiences count as one; `is_wanted` sees the widest of them.
    pub fn list(
        &self,
        (collection, tag): (Option<&Collection>, Option<&str>),
        is_wanted: impl Fn(&Description, Audience) -> bool,
        order: Order,
        (offset, limit): (usize, usize),
    ) -> Result<(Vec<HeldPaper>, usize)> {
        let mut wanted =
            collection.map(|it| self.serials_in(std::slice::from_ref(it))).transpose()?;
        if let Some(tag) = tag {
            let remarks = Files::open(&self.transaction)?.all_remarks()?.into_iter();
            let tagged = remarks.filter(|(_, it)| it.has_tag(tag)).map(|(serial, _)| serial);
            wanted = Some(
                tagged.filter(|it| wanted.as_ref().is_none_or(|all| all.contains(it))).collect(),
            );
        }
        let (mut ranks, mut widest) = (HashMap::default(), HashMap::default());
        for row in self.papers.all()? {
            let (
                place,
                StoredPaper { paper: Paper { id, description, .. }, entries, audience, .. },
            ) = row?;
            let verdict = (audience, is_wanted(&description, audience));
            widest.entry(id).and_modify(|it| *it = verdict.max(*it)).or_insert(verdict);
            if wanted.as_ref().is_none_or(|wanted| entries.iter().any(|it| wanted.contains(it))) {
                let author = || description.authors.first().map(|name| name.surname_key());
                let (words, year) = match order {
                    Order::Added => (None, None),
                    Order::Year => (None, description.year),
                    Order::Title => (Some(text::squeeze(&description.title)), None),
                    Order::Author => (author(), description.year),
                };
                ranks.entry(id).or_insert((words.is_none(), words, Reverse(year), Reverse(place)));
            }
        }
        ranks.retain(|id, _| widest.get(id).is_some_and(|(_, is_wanted)| *is_wanted));
        // A reading list is to be the same in all of a group's homes, whose places differ.
        let untied =
            |(id, (is_unnamed, words, year, place)): (PaperId, (_, _, _, Reverse<Serial>))| {
                ((is_unnamed, words, year, tag.map(|_| id), place), id)
            };
        let mut ranked = Vec::from_iter(ranks.into_iter().map(untied));
        ranked.sort_unstable();
        let (links, collections) = (self.transaction.open_table(LINKS)?, self.collections()?);
        let held = |(_, id): &(_, PaperId)| {
            self.held_at(&matching::places_of(&links, *id, Audience::Me)?, &collections)
        };
        let stretch =
            ranked.iter().skip(offset).take(limit).map(held).filter_map(Result::transpose);
        Ok((stretch.collect::<Result<_>>()?, ranked.len()))
    }

    /// The tags that are in use, each with the number of its papers.
    pub fn tags(&self) -> Result<BTreeMap<String, usize>> {
        let mut entries = BTreeMap::<String, Vec<Serial>>::new();
        for (serial, remarks) in Files::open(&self.transaction)?.all_remarks()? {
            remarks.tags.into_iter().for_each(|tag| entries.entry(tag).or_default().push(serial));
        }
        entries
            .into_iter()
            .map(|(tag, entries)| Ok((tag, self.papers_of(&entries)?.len())))
            .collect()
    }

    fn serials_in(&self, collections: &[Collection]) -> Result<HashSet<Serial>> {
        let (keys, mut serials) = (self.transaction.open_table(KEYS)?, HashSet::default());
        for collection in collections {
            serials.extend(tables::serials_of(&keys, collection.id)?);
        }
        Ok(serials)
    }

    /// The papers of the entries that have this citation key, in any collection.
    pub fn papers_keyed(&self, key: &str, asker: Audience) -> Result<Vec<PaperId>> {
        let (keys, entries) =
            (self.transaction.open_table(KEYS)?, Entries::open(&self.transaction)?);
        let mut serials = Vec::new();
        for collection in self.collections()? {
            for serial in tables::holders_of(&keys, collection.id, key)? {
                serials.extend(
                    entries.get(serial)?.filter(|it| asker.sees(it.audience)).map(|_| serial),
                );
            }
        }
        let mut ids = self.papers_of(&serials)?;
        ids.sort_unstable();
        Ok(ids)
    }

    /// The papers that these entries belong to.
    pub(crate) fn papers_of(&self, serials: &[Serial]) -> Result<Vec<PaperId>> {
        let (mut ids, wanted) = (Vec::new(), HashSet::from_iter(serials));
        self.for_each_cluster(serials, |cluster| {
            let is_wanted =
                |work: &&_| cluster.serials_of(work).iter().any(|it| wanted.contains(it));
            ids.extend(cluster.works.iter().filter(is_wanted).map(|work| work.id));
        })?;
        let mut seen = HashSet::default();
        ids.retain(|id| seen.insert(*id));
        Ok(ids)
    }

    /// The entries that have files.
    pub fn entries_with_files(&self) -> Result<Vec<HeldEntry>> {
        let (entries, collections) = (Entries::open(&self.transaction)?, self.collections()?);
        let held =
            |serial| Ok(entries.get(serial)?.and_then(|it| held_entry(serial, it, &collections)));
        Files::open(&self.transaction)?
            .entries()?
            .into_iter()
            .map(held)
            .filter_map(Result::transpose)
            .collect()
    }

    /// The files that an entry has, or could have again.
    pub(crate) fn kept_files(&self) -> Result<BTreeSet<FileId>> {
        let decided: Vec<Decided> = tables::load_all(&self.transaction.open_table(DECIDED)?)?;
        let attached =
            self.attachments()?.into_iter().chain(decided.into_iter().flat_map(|it| it.files));
        Ok(attached
            .map(|it| it.file)
            .chain(self.history()?.into_iter().flat_map(|it| it.files))
            .collect())
    }

    /// The files of the papers, shared and private, that have or had this id.
    pub fn attachments_of(&self, id: PaperId) -> Result<Vec<Attachment>> {
        let mut entries = Vec::new();
        for place in matching::places_of(&self.transaction.open_table(LINKS)?, id, Audience::Me)? {
            entries.extend(self.papers.get(place)?.into_iter().flat_map(|stored| stored.entries));
        }
        Files::open(&self.transaction)?.of(&entries)
    }

    /// The citation keys in a collection, also those of the papers that a person has removed.
    pub fn keys(&self, collection: &Collection) -> Result<Vec<String>> {
        let keys = self.transaction.open_table(KEYS)?;
        let key = |slot: &str| slot.split('\0').next().unwrap_or_default().to_owned();
        keys.range(tables::slots_of(collection.id))?.map(|row| Ok(key(row?.0.value().1))).collect()
    }

    /// The entries of a collection that have this citation key.
    pub fn entries_keyed(&self, collection: &Collection, key: &str) -> Result<Vec<Entry>> {
        self.entries_at(tables::holders_of(
            &self.transaction.open_table(KEYS)?,
            collection.id,
            key,
        )?)?
        .collect()
    }

    /// A collection's entries, in the order of their first import.
    pub fn entries(
        &self,
        collection: &Collection,
    ) -> Result<impl Iterator<Item = Result<Entry>> + use<>> {
        self.entries_at(tables::serials_of(&self.transaction.open_table(KEYS)?, collection.id)?)
    }

    fn entries_at(
        &self,
        serials: Vec<Serial>,
    ) -> Result<impl Iterator<Item = Result<Entry>> + use<>> {
        let (entries, serials) =
            (Entries::open(&self.transaction)?, self.in_shared_order(serials)?);
        let entry = move |serial| Ok(entries.get(serial)?.and_then(StoredEntry::into_entry));
        Ok(serials.into_iter().map(entry).filter_map(Result::transpose))
    }

    /// What was merged among this peer's entries, and what might be.
    pub fn duplicates(&self) -> Result<Duplicates> {
        let serials = rows::with_shared_digest(&self.transaction.open_table(LINKS)?)?;
        let (mut duplicates, collections) = (Duplicates::default(), self.collections()?);
        self.for_each_cluster(&serials, |cluster| {
            duplicates.add(&cluster, &collections, self.taxonomy())
        })?;
        Ok(duplicates)
    }

    /// Calls `each` once with every cluster that one of the entries is in.
    fn for_each_cluster(&self, serials: &[Serial], mut each: impl FnMut(Cluster)) -> Result<()> {
        let clusters = Clusters {
            entries: &Entries::open(&self.transaction)?,
            links: &self.transaction.open_table(LINKS)?,
            alone: &HashSet::default(),
        };
        let mut seen = HashSet::default();
        for serial in serials {
            if !seen.contains(serial) {
                let cluster = clusters.around(*serial)?;
                seen.extend(cluster.members.iter().map(|member| member.serial));
                each(cluster);
            }
        }
        Ok(())
    }

    /// The papers that have an entry in one of `collections`, as their entries describe them: the
    /// names that they have had are left out.
    pub fn papers(
        &self,
        collections: &[Collection],
    ) -> Result<impl Iterator<Item = Result<Paper>> + use<>> {
        let wanted = self.serials_in(collections)?;
        let paper = move |(_, StoredPaper { mut paper, entries, .. })| {
            paper.description.former_names.clear();
            entries.iter().any(|entry| wanted.contains(entry)).then_some(paper)
        };
        let papers = self.papers.all()?.filter_map(move |row| row.map(&paper).transpose());
        self.alike_for_colleagues(papers, |paper| paper.id)
    }

    /// Sorts items if there are colleagues, in whose homes they are stored in another order.
    fn alike_for_colleagues<T, K: Ord, I: Iterator<Item = Result<T>>, F: Fn(&T) -> K>(
        &self,
        items: I,
        key: F,
    ) -> Result<impl Iterator<Item = Result<T>> + use<T, K, I, F>> {
        let (mut items, mut sorted) = (items.fuse(), Vec::new());
        if self.position()?.is_some() {
            sorted = items.by_ref().collect::<Result<_>>()?;
            sorted.sort_by_cached_key(key);
        }
        Ok(sorted.into_iter().map(Ok).chain(items))
    }

    /// The triples that were imported as such into one of `collections`.
    pub fn imported_triples(
        &self,
        collections: &[Collection],
    ) -> Result<impl Iterator<Item = Result<Triple>> + use<>> {
        let (triples, graph) =
            (self.stated_by(collections, Audience::Me)?, self.graph(Audience::Me)?);
        self.alike_for_colleagues(
            triples.into_iter().map(move |triple| graph.decode(triple)),
            Triple::clone,
        )
    }
}

fn held_entry(
    number: Serial,
    stored: StoredEntry,
    collections: &[Collection],
) -> Option<HeldEntry> {
    let collection = collections.iter().find(|it| it.id == stored.collection)?.name.clone();
    let (audience, attachments) = (stored.audience, stored.attachments());
    let (remarks, conflicts) = (stored.remarks(), stored.decided.conflicts.clone());
    Some(HeldEntry {
        number,
        collection,
        audience,
        attachments,
        remarks,
        conflicts,
        entry: stored.into_entry()?,
    })
}
