//! This peer's own citation keys.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::sync::Arc;

use bibmesh_ontology::{CitationKey, Dialect, Entry, PaperId, PaperView, Role};
use bibmesh_query::{HolderId, Row};
use bibmesh_similarity::Score;
use bibmesh_store::{Audience, Collection, Snapshot};

use crate::error::Result;
use crate::resources::Resources;

/// One of our keys is suggested for a cited key if at least this share of their letters agree.
const NEAR: f64 = 0.75;

/// An entry, and the position of its collection.
pub(super) type Filed = (usize, Box<Entry>);

/// What a key names among this peer's entries.
pub(super) enum Own {
    Entry(Filed),
    /// Collections use it for different papers.
    Several(Vec<Row>),
    Unknown,
}

pub(super) struct OwnKeys {
    group: String,
    snapshot: Arc<Snapshot>,
    collections: Vec<(Collection, Vec<String>)>,
}

impl OwnKeys {
    pub(super) fn of(resources: &Resources) -> Result<Self> {
        let snapshot = resources.store.snapshot();
        let with_keys = |collection| snapshot.keys(&collection).map(|keys| (collection, keys));
        let collections =
            snapshot.collections()?.into_iter().map(with_keys).collect::<Result<_, _>>()?;
        Ok(Self { group: resources.name(), snapshot, collections })
    }

    /// The paper with this id, under `key` or else under the key that every member gives it.
    fn row(&self, id: PaperId, key: Option<&String>) -> Result<Option<Row>> {
        Ok(self.snapshot.paper(id, Audience::Me)?.map(|paper| Row {
            paper: PaperView::new(&paper, self.snapshot.taxonomy()),
            key: key.cloned().unwrap_or(CitationKey::of(id, &paper.description).to_string()),
            score: 1.0,
            held_by: vec![self.group.clone()],
            holder_ids: vec![HolderId::Here],
            here: true,
            versions: Vec::new(),
        }))
    }

    fn entries(&self, key: &str) -> Result<Vec<Filed>> {
        let mut found = Vec::new();
        for (at, (collection, _)) in self.collections.iter().enumerate() {
            let entries = self.snapshot.entries_keyed(collection, key)?;
            found.extend(entries.into_iter().map(|entry| (at, Box::new(entry))));
        }
        Ok(found)
    }

    pub(super) fn resolve(&self, key: &str) -> Result<Own> {
        let ids = self.snapshot.papers_keyed(key, Audience::Me)?;
        if ids.len() > 1 {
            let rows = ids.iter().filter_map(|id| self.row(*id, None).transpose());
            return Ok(Own::Several(rows.collect::<Result<_>>()?));
        }
        // Prefer an entry that was written in BibTeX, since that is the output format.
        let merit =
            |(_, entry): &Filed| (entry.is_guessed(), entry.original.dialect != Dialect::Bibtex);
        Ok(self.entries(key)?.into_iter().min_by_key(merit).map_or(Own::Unknown, Own::Entry))
    }

    /// The keys that differ from `key` by a typo or in case, the nearest first.
    pub(super) fn near(&self, key: &str) -> Result<Vec<Row>> {
        /// Nobody types a longer key, and comparing two takes the product of their lengths in memory.
        const LONGEST: usize = 256;
        if key.len() > LONGEST {
            return Ok(Vec::new());
        }
        let (lower, keys) =
            (key.to_lowercase(), self.collections.iter().flat_map(|(_, keys)| keys));
        let keys = keys.filter(|own| own.len().abs_diff(key.len()) <= key.len() / 3);
        let mut near = Vec::from_iter(
            keys.map(|own| {
                (strsim::normalized_damerau_levenshtein(&lower, &own.to_lowercase()), own)
            })
            .filter(|(share, _)| *share >= NEAR),
        );
        near.sort_by_key(|(share, key)| (Reverse(Score::of(*share)), *key));
        near.dedup();
        let mut choices = Vec::new();
        for (_, own) in near.into_iter().take(super::MAX_NEAR) {
            if let Some(id) = self.snapshot.papers_keyed(own, Audience::Me)?.first() {
                choices.extend(self.row(*id, Some(own))?);
            }
        }
        Ok(choices)
    }

    /// The entries with the preambles of their collections, and with the entries that they refer
    /// to. BibTeX needs a referenced entry to come after every entry that refers to it.
    pub(super) fn with_dependencies(&self, mut entries: Vec<Filed>) -> Result<Vec<Entry>> {
        let (mut next, mut targets) = (0, BTreeSet::new());
        while let Some((at, entry)) = entries.get(next).cloned() {
            next += 1;
            let (collection, keys) = &self.collections[at];
            let fields = entry
                .original
                .fields
                .iter()
                .filter(|it| it.name == "crossref" || it.name == "xdata");
            for wanted in fields.flat_map(|field| field.value.split(',')).map(str::trim) {
                let Some(key) = keys.iter().find(|key| key.eq_ignore_ascii_case(wanted)) else {
                    continue;
                };
                if targets.insert(key) && entries.iter().all(|(_, it)| it.key != *key) {
                    let target = self.snapshot.entries_keyed(collection, key)?.into_iter().take(1);
                    entries.extend(target.map(|target| (at, Box::new(target))));
                }
            }
        }
        entries.sort_by_key(|(_, entry)| targets.contains(&entry.key));

        let mut all = Vec::new();
        for at in BTreeSet::from_iter(entries.iter().map(|(at, _)| *at)) {
            let (collection, keys) = &self.collections[at];
            for key in BTreeSet::from_iter(keys.iter().filter(|key| key.starts_with("preamble-"))) {
                let found = self.snapshot.entries_keyed(collection, key)?;
                all.extend(found.into_iter().filter(|entry| entry.role == Role::Preamble));
            }
        }
        all.extend(entries.into_iter().map(|(_, entry)| *entry));
        Ok(all)
    }
}
