//! Reading the mirrors, and how they are laid out.
//!
//! Papers, terms and triples use the same table layout as a peer's own. The group's number is
//! stored as a paper's one "entry", and as the source of a triple.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bibmesh_database::Reading;
use bibmesh_ontology::{Paper, Pattern, Taxonomy, Triple};
use bibmesh_similarity::{Interest, Sketches};
use redb::{ReadableTable, TableDefinition};
use serde::{Deserialize, Serialize};

use crate::audience::Audience;
use crate::catalogue::{self, Catalogue, Contents, ItemLocation};
use crate::error::Result;
use crate::graph::{Graph, Place};
use crate::papers::Papers;
use crate::rows::{self, Row, RowTable};
use crate::tables::{CATALOGUES, Counters, SETTINGS, StoredPaper};
use crate::text::{Key, Matches, PaperSets, Query, Searcher, ShortId, Step, Text, TextIndex};

/// Each [`Group`], by its name.
pub(super) const GROUPS: TableDefinition<&[u8], &[u8]> = TableDefinition::new("groups");
/// Each group's items; see [`holding`].
pub(super) const HOLDINGS: RowTable = TableDefinition::new("holdings");
/// Items that have arrived and are in no mirror yet, by group and digest.
pub(super) const STAGED: TableDefinition<(&[u8], [u8; 16]), &[u8]> = TableDefinition::new("staged");

/// Takes the place of a triple's subject in the row of a paper.
const NO_TERM: u32 = u32::MAX;

/// A copy of what one group shares.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mirror {
    /// What is in it.
    pub contents: Contents,
    /// The caller's own bytes, which were committed with it.
    #[serde(with = "serde_bytes")]
    pub label: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Group {
    pub(super) number: u32,
    pub(super) mirror: Mirror,
}

pub(super) fn holding(group: u32, location: ItemLocation) -> Row {
    match location {
        ItemLocation::Paper(serial) => [group, NO_TERM, NO_TERM, serial],
        ItemLocation::Triple([s, p, o]) => [group, s, p, o],
    }
}

/// The source of a row. A group may state the same triple both through a paper and by import.
pub(super) fn source(group: u32, is_imported: bool) -> u32 {
    group << 2 | u32::from(is_imported) << 1
}

pub(super) fn by_group(stored: &StoredPaper) -> u64 {
    stored.entries.first().map_or(0, |group| (*group).into())
}

/// The mirrors as they were after one commit. A group without a mirror appears empty.
pub struct MirrorSnapshot {
    pub(crate) transaction: Reading,
    papers: Papers,
    taxonomy: Arc<Taxonomy>,
    text: Text,
    groups: BTreeMap<Vec<u8>, Group>,
}

impl MirrorSnapshot {
    pub(super) fn take(
        transaction: Reading,
        taxonomy: Arc<Taxonomy>,
        index: &TextIndex,
        step: Option<Step>,
    ) -> Result<Self> {
        let counters = Counters::load(&transaction.open_table(SETTINGS)?)?;
        let papers = Papers::open(&transaction)?;
        let text = index.catch_up((&papers, None), counters.revision, step)?;
        let mut groups = BTreeMap::new();
        for row in transaction.open_table(GROUPS)?.iter()? {
            let (name, group) = row?;
            groups.insert(name.value().to_vec(), postcard::from_bytes(group.value())?);
        }
        Ok(Self { transaction, papers, taxonomy, text, groups })
    }

    /// Every mirror, with its group.
    pub fn mirrors(&self) -> impl Iterator<Item = (&[u8], &Mirror)> {
        self.groups.iter().map(|(name, group)| (&name[..], &group.mirror))
    }

    /// All that a group's mirror has: the papers that came from entries, and the imported triples.
    pub fn contents(&self, group: &[u8]) -> Result<(Vec<Paper>, Vec<Triple>)> {
        let (graph, mut papers, mut triples) = (self.graph()?, Vec::new(), Vec::new());
        for location in self.locations(group)? {
            match location {
                ItemLocation::Paper(serial) => {
                    let stored = self.papers.get(serial)?.filter(|it| !it.is_described());
                    papers.extend(stored.map(|stored| stored.paper));
                }
                ItemLocation::Triple([s, p, o]) => {
                    triples.push([graph.term(s)?, graph.term(p)?, graph.term(o)?]);
                }
            }
        }
        Ok((papers, triples))
    }

    /// The mirror of one group.
    pub fn mirror(&self, group: &[u8]) -> Option<&Mirror> {
        self.groups.get(group).map(|group| &group.mirror)
    }

    /// Groups are numbered from 1.
    fn number(&self, group: &[u8]) -> u32 {
        self.groups.get(group).map_or(0, |group| group.number)
    }

    fn shown(&self, group: &[u8]) -> PaperSets {
        PaperSets::Only(self.number(group).into())
    }

    pub(super) fn locations(&self, group: &[u8]) -> Result<Vec<ItemLocation>> {
        let mut locations = Vec::new();
        rows::scan(
            &self.transaction.open_table(HOLDINGS)?,
            rows::bounds(&[self.number(group)]),
            |[_, s, p, o]| {
                locations.push(if s == NO_TERM {
                    ItemLocation::Paper(o)
                } else {
                    ItemLocation::Triple([s, p, o])
                });
                true
            },
        )?;
        Ok(locations)
    }

    /// The triples of all mirrors.
    pub fn graph(&self) -> Result<Graph> {
        Graph::open(&self.transaction, Audience::Me)
    }

    /// Lists a group's items.
    pub fn catalogue(&self, group: &[u8]) -> Result<Catalogue> {
        let (number, papers) = (self.number(group), self.papers.clone());
        let stored = Catalogue::stored(&self.transaction, number, papers, self.graph()?)?;
        let mut catalogue = stored.map_or_else(|| self.fresh_catalogue(group), Ok)?;
        catalogue.basis = self.mirror(group).map(|mirror| mirror.contents.root);
        Ok(catalogue)
    }

    fn fresh_catalogue(&self, group: &[u8]) -> Result<Catalogue> {
        Catalogue::new(self.locations(group)?, self.papers.clone(), self.graph()?)
    }

    /// Whether the mirror's items can be checked against the root that its group signed. A mirror
    /// from format 2 has no stored catalogue, and its root covers an obsolete encoding.
    pub fn is_verifiable(&self, group: &[u8]) -> Result<bool> {
        let catalogues = self.transaction.open_table(CATALOGUES)?;
        Ok(catalogue::stored_root(&catalogues, self.number(group))?.is_some())
    }

    /// Reads all of a mirror, and checks it against the signed contents as far as is possible.
    pub fn has(&self, group: &[u8], signed: Contents) -> Result<bool> {
        let found = self.fresh_catalogue(group)?.contents();
        Ok(match self.is_verifiable(group)? {
            true => found == signed && self.catalogue(group)?.tree.root() == signed.root,
            false => Contents { root: signed.root, size: signed.size, ..found } == signed,
        })
    }

    /// The papers of one group, which answer as the group itself would, or those of all.
    pub fn searcher(&self, group: Option<&[u8]>) -> Result<Searcher<'_>> {
        let shown = group.map_or(PaperSets::All, |group| self.shown(group));
        Ok(Searcher { text: &self.text, shown, papers: &self.papers, taxonomy: &self.taxonomy })
    }

    /// Each group's matches, in one pass over all mirrors. `groups` pairs each with its sketches.
    pub fn matches(
        &self,
        query: &Query,
        groups: &[(Vec<u8>, Arc<Sketches>)],
    ) -> Result<Vec<Matches>> {
        let set_of = |group: &[u8]| u64::from(self.number(group));
        let sets = groups.iter().map(|(group, sketches)| (set_of(group), &**sketches)).collect();
        let mut matches = Matches::by_set(&self.searcher(None)?, query, &sets)?;
        Ok(groups.iter().map(|(it, _)| matches.remove(&set_of(it)).unwrap_or_default()).collect())
    }

    /// As [`Searcher::citers`], among the papers of `groups`.
    pub fn citers(&self, names: &[Key], groups: &[Vec<u8>]) -> Result<Vec<(Key, ShortId)>> {
        let sets = BTreeSet::from_iter(groups.iter().map(|group| u64::from(self.number(group))));
        self.searcher(None)?.citers_in(names, |set| sets.contains(&set))
    }

    /// The group's papers, counted by topic.
    pub fn interest(&self, group: &[u8]) -> Interest {
        self.text.interest(&self.taxonomy, self.shown(group))
    }

    /// As [`Graph::scan_patterns`], for the triples of `groups`, each with the position of its group.
    pub fn scan(
        &self,
        groups: &[Vec<u8>],
        start: (&[Pattern], Option<Place>),
        each: impl FnMut(usize, usize, Triple) -> bool,
    ) -> Result<Option<(usize, Place)>> {
        let positions: BTreeMap<u32, usize> =
            groups.iter().map(|g| self.number(g)).zip(0..).collect();
        self.graph()?.scan_sources(start, |source| positions.get(&(source >> 2)).copied(), each)
    }
}
