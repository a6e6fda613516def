//! The keys that a request to `cite` asks for, with its manuscripts and bibliographies parsed.

use std::collections::BTreeSet;
use std::path::Path;

use bibmesh_formats::{ExportFormat, Format, Item, Manuscript, defined_keys};
use bibmesh_ontology::{CitationKey, Entry};

use super::own::OwnKeys;
use super::{Bibliography, CiteRequest};
use crate::error::Result;
use crate::reading;
use crate::resources::Resources;

pub(super) struct CitedKeys {
    /// Each once, in the order of first citation.
    pub(super) keys: Vec<String>,
    pub(super) manuscript: Manuscript,
    /// The entries of the bibliography that is being replaced.
    pub(super) earlier: Vec<Entry>,
    /// Whether keys may be missing, as when an included file could not be read.
    pub(super) is_incomplete: bool,
    /// The keys of the manuscript's other bibliographies, [folded](Self::fold).
    defined: BTreeSet<String>,
    leaves_out_defined: bool,
    format: ExportFormat,
}

fn items_in(resources: &Resources, name: &str, text: &str) -> Result<Vec<Item>> {
    let (_, items) = reading::read_bytes(&resources.home, name, text.as_bytes(), None)?;
    Ok(items.into_iter().map(|(item, _)| item).collect())
}

impl CitedKeys {
    pub(super) fn read(resources: &Resources, request: CiteRequest) -> Result<Self> {
        let is_bibliography = |(name, _): &(String, _)| Format::from_path(name.as_ref()).is_some();
        let (bibliographies, texts): (Vec<_>, _) =
            request.manuscripts.into_iter().partition(is_bibliography);
        let (mut manuscript, mut defined) = (reading::citations(texts)?, request.defined);
        manuscript.citations.splice(..0, request.citations);
        manuscript.possible.extend(request.possible);
        let is_loaded = |name: &str| {
            manuscript.bibliographies.iter().any(|it| it.file_stem() == Path::new(name).file_stem())
        };
        for (name, text) in bibliographies
            .iter()
            .filter(|(name, text)| is_loaded(name) && !text.starts_with(Bibliography::MARK))
        {
            defined.extend(items_in(resources, name, text)?.iter().flat_map(defined_keys));
        }
        let earlier =
            request.replaces.as_ref().map(|text| items_in(resources, "the earlier.bib", text));
        let earlier = earlier.transpose()?.into_iter().flatten().filter_map(|item| match item {
            Item::Entry(entry) => Some(entry),
            _ => None,
        });
        let mut keys = request.keys;
        keys.extend(manuscript.citations.iter().map(|cited| cited.key.clone()));
        let mut this = Self {
            // A manuscript that cites nothing is more likely a wrong or an empty file.
            is_incomplete: request.incomplete || !manuscript.unread.is_empty() || keys.is_empty(),
            keys: Vec::new(),
            manuscript,
            earlier: earlier.collect(),
            defined: BTreeSet::new(),
            leaves_out_defined: request.replaces.is_some() || !bibliographies.is_empty(),
            format: request.format.unwrap_or_default(),
        };
        this.defined = defined.iter().map(|key| this.fold(key)).collect();
        let mut seen = BTreeSet::new();
        keys.retain(|key| seen.insert(key.clone()) && !this.is_left_out(key));
        this.manuscript.possible.retain(|word| !seen.contains(word));
        Ok(Self { keys, ..this })
    }

    /// Adds the possible words that are keys: this group's own, or those that every peer gives.
    pub(super) fn take_possible(&mut self, own_keys: &OwnKeys) -> Result<()> {
        for word in &self.manuscript.possible {
            let was_cited = || self.earlier.iter().any(|entry| entry.key == *word);
            if !self.is_defined(word)
                && (was_cited()
                    || CitationKey::parse(word).is_some()
                    || own_keys.may_be_cited_as(word)?)
            {
                self.keys.push(word.clone());
            }
        }
        Ok(())
    }

    /// BibTeX ignores the case of keys, and Biber does not.
    fn fold(&self, key: &str) -> String {
        if self.format == ExportFormat::Biblatex { key.into() } else { key.to_lowercase() }
    }

    /// Whether it is an error that the key names no paper.
    pub(super) fn is_certain(&self, key: &str) -> bool {
        !self.manuscript.possible.contains(key)
    }

    /// Whether another bibliography of the manuscript has the key.
    pub(super) fn is_defined(&self, key: &str) -> bool {
        self.defined.contains(&self.fold(key))
    }

    /// Whether the key must get no entry here. BibTeX rejects a key that two bibliographies have.
    pub(super) fn is_left_out(&self, key: &str) -> bool {
        self.leaves_out_defined && self.is_defined(key)
    }
}
