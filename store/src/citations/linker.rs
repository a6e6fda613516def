//! Links a paper's references to the papers at hand.

use bibmesh_ontology::{Citation, Description, PaperId, Reference};
use bibmesh_similarity::references::{Cited, Key, Printed, Target};
use foldhash::{HashMap, HashSet};
use redb::{ReadOnlyTable, ReadTransaction};

use super::{ANY, places_under, target_of};
use crate::audience::Audience;
use crate::error::Result;
use crate::papers::Papers;
use crate::tables::{Serial, TARGETS};

/// The papers of one database, by their keys.
pub(crate) struct Shelf {
    rows: ReadOnlyTable<u128, &'static [u8]>,
    papers: Papers,
    /// The places whose papers are being replaced.
    pub(super) outdated: HashSet<Serial>,
}

impl Shelf {
    pub(crate) fn open(transaction: &ReadTransaction) -> Result<Self> {
        let (rows, papers) = (transaction.open_table(TARGETS)?, Papers::open(transaction)?);
        Ok(Self { rows, papers, outdated: HashSet::default() })
    }

    pub(super) fn target_at(&self, place: Serial) -> Result<Option<(Audience, Target)>> {
        Ok(self.papers.outline(place)?.map(|it| (it.audience, target_of(&it.paper))))
    }

    fn current(&self, mut places: Vec<Serial>) -> impl Iterator<Item = Result<(Audience, Target)>> {
        places.retain(|place| !self.outdated.contains(place));
        places.into_iter().filter_map(|place| self.target_at(place).transpose())
    }

    fn find(&self, keys: &[Key]) -> Result<Vec<(Audience, Target)>> {
        let mut places = Vec::new();
        keys.iter().try_for_each(|key| places_under(&self.rows, *key, &mut places))?;
        places.sort_unstable();
        places.dedup();
        self.current(places).collect()
    }
}

/// The papers that can be cited, some in memory and the others on shelves.
#[derive(Default)]
pub(crate) struct Linker {
    targets: Vec<(Audience, Target)>,
    /// For each hash of a key, the keys' years with positions in `targets`.
    by_hash: HashMap<u64, Vec<(u32, u32)>>,
    shelves: Vec<Shelf>,
}

impl Linker {
    pub(super) fn add(&mut self, audience: Audience, target: Target) {
        for Key { hash, year } in target.keys() {
            self.by_hash.entry(hash).or_default().push((year, self.targets.len() as u32));
        }
        self.targets.push((audience, target));
    }

    /// For so many references, it is quicker to read a smaller shelf whole than to look them up.
    pub(crate) fn add_shelf(&mut self, shelf: Shelf, references: usize) -> Result<()> {
        if shelf.papers.count()? > references as u64 {
            self.shelves.push(shelf);
            return Ok(());
        }
        let mut all = shelf.current(shelf.papers.places()?);
        all.try_for_each(|it| it.map(|(audience, target)| self.add(audience, target)))
    }

    pub(super) fn in_memory(&self) -> &[(Audience, Target)] {
        &self.targets
    }

    fn found_in_memory(&self, keys: &[Key]) -> impl Iterator<Item = &(Audience, Target)> {
        let mut found = Vec::new();
        for key in keys {
            let listed = self.by_hash.get(&key.hash).into_iter().flatten();
            found.extend(
                listed.filter(|(year, _)| key.meets(Key { year: *year, ..*key })).map(|it| it.1),
            );
        }
        found.sort_unstable();
        found.dedup();
        found.into_iter().map(|at| &self.targets[at as usize])
    }

    /// Whether a reference could mean any of the papers in memory.
    pub(super) fn may_link(&self, reference: &Reference) -> bool {
        let printed = Printed::of(reference);
        self.found_in_memory(&printed.keys()).any(|(_, target)| printed.fits(target))
    }

    /// The work that a reference means, among the papers that `audience` sees. A paper
    /// that it does not see has no effect at all. The reference's keys are returned too.
    pub(crate) fn choose(
        &self,
        reference: &Reference,
        audience: Audience,
    ) -> Result<(Option<Cited>, Vec<Key>)> {
        let printed = Printed::of(reference);
        let (keys, mut shelved) = (printed.keys(), Vec::new());
        for shelf in &self.shelves {
            shelved.extend(shelf.find(&keys)?);
        }
        let all = self.found_in_memory(&keys).chain(&shelved);
        let cited = printed.choose(all.filter(|it| audience.sees(it.0)).map(|it| &it.1));
        Ok((cited, keys))
    }

    /// Makes a paper's citations from its references: the ids of the cited work where that is at
    /// hand, as watches and queries may name any of them, and else the identifiers. Returns its
    /// [`citing_keys`](super::citing_keys).
    pub(crate) fn link(
        &self,
        (id, paper): (PaperId, &mut Description),
        audience: Audience,
    ) -> Result<Vec<Key>> {
        let Description { citations, references, .. } = paper;
        if !citations.is_empty() {
            let named =
                references.iter().flat_map(|it| &it.identifiers).cloned().map(Citation::Identifier);
            let linked = references.iter().filter_map(|it| it.cited).map(Citation::Paper);
            let listed = HashSet::from_iter(named.chain(linked));
            citations.retain(|citation| match citation {
                _ if listed.contains(citation) => false,
                Citation::Paper(_) => true,
                Citation::Identifier(it) => {
                    references
                        .push(Reference { identifiers: vec![it.clone()], ..Reference::default() });
                    false
                }
            });
        }
        let mut all_keys = Vec::from_iter(references.first().map(|_| ANY));
        for reference in references {
            let (cited, keys) = self.choose(reference, audience)?;
            all_keys.extend(keys);
            (reference.cited, reference.cited_doi) = (None, None);
            match cited {
                // Papers refer to their own earlier version, and sources list a paper among its references.
                Some(cited) if cited.ids.contains(&id) => {}
                Some(Cited { ids, doi }) => {
                    (reference.cited, reference.cited_doi) = (ids.first().copied(), doi);
                    citations.extend(ids.into_iter().map(Citation::Paper));
                }
                None => citations
                    .extend(reference.identifiers.iter().cloned().map(Citation::Identifier)),
            }
        }
        let mut seen = HashSet::default();
        citations.retain(|citation| seen.insert(citation.clone()));
        Ok(all_keys)
    }
}
