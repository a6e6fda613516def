//! What people have decided about duplicates.
//!
//! A decision puts records into a named work. It is kept by the records' content and not by their
//! keys, so it holds when a file is imported again, renamed, or removed and brought back.

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_ontology::{Description, PaperId};
use bibmesh_similarity::duplicates::{Profile, Verdict};
use redb::ReadableTable;
use serde::{Deserialize, Serialize};

use super::Member;
use crate::error::{Result, StoreError};
use crate::links::Link;
use crate::rows;
use crate::tables::{DECISIONS, encode, load};

/// Overrules the matcher for good.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decision {
    /// These papers are one.
    Merge(Vec<PaperId>),
    /// These papers are not one.
    KeepApart(Vec<PaperId>),
    /// Each entry of this paper is a paper of its own.
    Split(PaperId),
    /// The entries of this paper that have this citation key are a paper of their own.
    Detach(PaperId, String),
}

/// Stands for all that a description states.
type Fingerprint = [u32; 3];

fn fingerprint(description: &Description) -> Fingerprint {
    rows::digest(&[&encode(description).unwrap_or_default()])
}

impl Member {
    pub(super) fn fingerprint(&self) -> Fingerprint {
        fingerprint(self.description())
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Placed {
    work: u64,
    /// By which the record's entries are found.
    id: PaperId,
}

/// All of one peer's. People make them one by one, so they are few enough to be read whole.
#[derive(Default)]
pub(crate) struct Decisions {
    records: BTreeMap<Fingerprint, Placed>,
    /// The ids that share a work with each id.
    partners: BTreeMap<PaperId, BTreeSet<PaperId>>,
}

impl Decisions {
    pub(crate) fn load(settings: &impl ReadableTable<&'static str, &'static [u8]>) -> Result<Self> {
        let records = load(settings, DECISIONS)?.unwrap_or_default();
        let mut decisions = Self { records, partners: BTreeMap::new() };
        decisions.find_partners();
        Ok(decisions)
    }

    pub(crate) fn encode(&self) -> Result<Vec<u8>> {
        encode(&self.records)
    }

    fn find_partners(&mut self) {
        let mut works = BTreeMap::<u64, BTreeSet<PaperId>>::new();
        for Placed { work, id } in self.records.values() {
            works.entry(*work).or_default().insert(*id);
        }
        for ids in works.values() {
            ids.iter().for_each(|id| self.partners.entry(*id).or_default().extend(ids));
        }
    }

    pub(super) fn work_of(&self, description: &Description) -> Option<u64> {
        let placed =
            (!self.records.is_empty()).then(|| self.records.get(&fingerprint(description)));
        placed.flatten().map(|placed| placed.work)
    }

    /// The links to the entries that may have been put into one work with an entry that has `id`.
    pub(crate) fn links_from(&self, id: PaperId, private: bool) -> impl Iterator<Item = Link> {
        let partners = self.partners.get(&id).into_iter().flatten();
        partners.map(move |id| Link::described_as(*id, private))
    }

    /// The links to all entries that may be under a decision.
    pub(crate) fn all_links(&self) -> impl Iterator<Item = Link> {
        self.partners
            .keys()
            .flat_map(|id| [false, true].map(|private| Link::described_as(*id, private)))
    }

    /// Keeps a decision with an entry that has been mended, unless its key now names another paper.
    pub(crate) fn carry(&mut self, old: &Description, new: &Description) {
        let Some(work) = self.work_of(old).filter(|_| self.work_of(new).is_none()) else { return };
        let id = PaperId::of(new);
        let verdict = Profile::of(old).compare(&Profile::of(new)).verdict();
        if id == PaperId::of(old) || verdict != Verdict::Different {
            self.records.insert(fingerprint(new), Placed { work, id });
            self.find_partners();
        }
    }

    /// Records a decision, given the entries of each paper that it names.
    pub(crate) fn record(&mut self, decision: &Decision, papers: Vec<Vec<Member>>) -> Result<()> {
        let refusal = |reason: &str| Err(StoreError::Undecidable(reason.into()));
        let all = Vec::from_iter(papers.iter().flatten());
        let works: Vec<Vec<&Member>> = match decision {
            Decision::Merge(_) | Decision::KeepApart(_) if papers.len() < 2 => {
                return refusal("these are one paper already");
            }
            Decision::Merge(_)
                if all.iter().any(|it| it.stored.private != all[0].stored.private) =>
            {
                return refusal("a private paper is never merged with a shared one");
            }
            Decision::Merge(_) => vec![all],
            Decision::KeepApart(_) => papers.iter().map(|paper| paper.iter().collect()).collect(),
            Decision::Split(_) => {
                let mut works = BTreeMap::<_, Vec<_>>::new();
                all.into_iter().for_each(|it| works.entry(it.fingerprint()).or_default().push(it));
                works.into_values().collect()
            }
            Decision::Detach(_, key) => {
                let keyed = all.iter().filter(|member| member.stored.entry.key == *key);
                let keyed = BTreeSet::from_iter(keyed.map(|member| member.fingerprint()));
                if keyed.is_empty() {
                    return refusal(&format!("the paper has no entry with the key `{key}`"));
                }
                let parts: (Vec<_>, _) =
                    all.iter().partition(|it| keyed.contains(&it.fingerprint()));
                [parts.0, parts.1].into_iter().filter(|part| !part.is_empty()).collect()
            }
        };
        let is_merge = matches!(decision, Decision::Merge(_));
        if works.len() < 2 && !is_merge {
            return refusal(match works.first().map_or(0, Vec::len) {
                0 | 1 => "the paper has only one entry",
                _ => "its entries state exactly the same; give them their volume, issue or pages",
            });
        }
        let next = self.records.values().map(|placed| placed.work + 1).max().unwrap_or(0);
        for (work, members) in (next..).zip(works) {
            // Records that are not here now stay with those that they were merged with.
            let old = members.iter().filter_map(|member| self.work_of(member.description()));
            let old = BTreeSet::from_iter(old.filter(|_| is_merge));
            let absent = self.records.values_mut().filter(|placed| old.contains(&placed.work));
            absent.for_each(|placed| placed.work = work);
            self.records
                .extend(members.iter().map(|m| (m.fingerprint(), Placed { work, id: m.id })));
        }
        self.find_partners();
        Ok(())
    }
}
