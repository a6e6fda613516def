//! This peer's own citation keys.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, OnceLock};

use bibmesh_formats::ExportFormat;
use bibmesh_ontology::{CitationKey, Dialect, Entry, PaperId, PaperView, Role, id_terms};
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
    /// The spellings of each key, by its lower case.
    spellings: HashMap<String, BTreeSet<String>>,
    /// The key of the entry that has each alias among its `ids`. It takes reading all entries.
    aliases: OnceLock<HashMap<String, String>>,
}

impl OwnKeys {
    pub(super) fn of(resources: &Resources) -> Result<Self> {
        let snapshot = resources.store.snapshot();
        let with_keys = |collection| snapshot.keys(&collection).map(|keys| (collection, keys));
        let collections: Vec<(Collection, Vec<String>)> =
            snapshot.collections()?.into_iter().map(with_keys).collect::<Result<_, _>>()?;
        let mut spellings = HashMap::<_, BTreeSet<_>>::new();
        for key in collections.iter().flat_map(|(_, keys)| keys) {
            spellings.entry(key.to_lowercase()).or_default().insert(key.clone());
        }
        Ok(Self {
            group: resources.name(),
            snapshot,
            collections,
            spellings,
            aliases: OnceLock::new(),
        })
    }

    /// Whether a word that may be no citation at all gets an entry. An unshared paper does not get
    /// into a bibliography because its key happens to be a plain word of the text, such as "draft".
    pub(super) fn may_be_cited_as(&self, word: &str) -> Result<bool> {
        let is_key =
            self.spellings.get(&word.to_lowercase()).is_some_and(|keys| keys.contains(word));
        let is_plain = word.chars().all(char::is_alphabetic);
        Ok(is_key
            && (!is_plain || !self.snapshot.papers_keyed(word, Audience::Federation)?.is_empty()))
    }

    fn key_with_alias(&self, alias: &str) -> Result<Option<&String>> {
        if self.aliases.get().is_none() {
            let mut aliases = HashMap::new();
            for (collection, _) in &self.collections {
                for entry in self.snapshot.entries(collection)? {
                    let entry = entry?;
                    aliases
                        .extend(entry.keys_in("ids").map(|id| (id.to_owned(), entry.key.clone())));
                }
            }
            self.aliases.get_or_init(|| aliases);
        }
        Ok(self.aliases.get().and_then(|aliases| aliases.get(alias)))
    }

    /// The entry with this key, or else the only one that has it in another case or among its `ids`.
    pub(super) fn resolve(&self, key: &str, format: ExportFormat) -> Result<Own> {
        let spellings = self.spellings.get(&key.to_lowercase());
        let own = match spellings.map(|keys| (keys.contains(key), Vec::from_iter(keys))) {
            Some((true, _)) => return self.keyed(key),
            Some((false, keys)) if keys.len() == 1 => Some(keys[0]),
            None if CitationKey::parse(key).is_none() && id_terms::of_typed(key).is_none() => {
                self.key_with_alias(key)?
            }
            _ => None,
        };
        let mut found = own.map_or(Ok(Own::Unknown), |own| self.keyed(own))?;
        // Only Biber follows `ids`, and only BibTeX ignores case. Both find an entry under the key as cited.
        if let Own::Entry((_, entry)) = &mut found
            && (spellings.is_some() || format != ExportFormat::Biblatex)
        {
            entry.key = key.into();
            entry.original.fields.retain(|field| field.name != "ids");
        }
        Ok(found)
    }

    /// The paper with this id, under `key` or else under the key that every member gives it.
    fn row(&self, id: PaperId, key: Option<&String>) -> Result<Option<Row>> {
        Ok(self.snapshot.paper(id, Audience::Me)?.map(|paper| Row {
            passage: None,
            cited_by: None,
            added: None,
            why: None,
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

    fn keyed(&self, key: &str) -> Result<Own> {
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
    pub(super) fn with_dependencies(
        &self,
        mut entries: Vec<Filed>,
        is_left_out: impl Fn(&str) -> bool,
    ) -> Result<Vec<Entry>> {
        let (mut keys, mut parents) = (BTreeSet::new(), BTreeSet::new());
        entries.retain(|(_, entry)| keys.insert(entry.key.clone()));
        let mut next = 0;
        while let Some((at, entry)) = entries.get(next).cloned() {
            next += 1;
            let referred = ["crossref", "xdata", "xref", "entryset", "related"]
                .into_iter()
                .flat_map(|field| entry.keys_in(field));
            for wanted in referred.filter(|key| !is_left_out(key)) {
                let spellings = self.spellings.get(&wanted.to_lowercase()).into_iter().flatten();
                let targets =
                    spellings.map(|key| self.entries(key)).collect::<Result<Vec<_>>>()?.concat();
                // The entry's own collection comes first.
                let Some(target) =
                    targets.into_iter().min_by_key(|(other, it)| (*other != at, it.key != wanted))
                else {
                    continue;
                };
                parents.insert(target.1.key.clone());
                entries.extend(keys.insert(target.1.key.clone()).then_some(target));
            }
        }
        entries.sort_by_key(|(_, entry)| parents.contains(&entry.key));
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
