//! What was merged, what might be, and why.

use std::collections::BTreeMap;

use bibmesh_ontology::{PaperId, PaperView, Taxonomy};
use bibmesh_similarity::duplicates::{Evidence, Fact, Pair, Profile, Verdict};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Cluster, Work, fuse};
use crate::audience::Audience;
use crate::collection::{Collection, CollectionId};

/// The most entries of a paper that are compared to find the one that an entry matched.
const MAX_TRIED: usize = 256;

/// The reason for a merge that no evidence supports.
const DECIDED: &str = "merged by hand";

/// One of this peer's papers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct OwnPaper {
    /// Whether it is kept from other peers.
    pub private: bool,
    /// Who sees it.
    pub audience: Audience,
    /// The citation keys of its entries.
    pub keys: Vec<String>,
    /// Its metadata. Topics are left out.
    #[serde(flatten)]
    pub view: PaperView,
}

/// A paper that has several entries.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct MergedPaper {
    /// The paper.
    #[serde(flatten)]
    pub paper: OwnPaper,
    /// In the order of their first import.
    pub entries: Vec<MergedEntry>,
}

/// One entry of a [`MergedPaper`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct MergedEntry {
    /// Identifies the entry within this home.
    pub entry_number: u32,
    /// The name of its collection.
    pub collection: String,
    /// Its citation key.
    pub key: String,
    /// Its metadata. Topics are left out.
    #[serde(flatten)]
    pub view: PaperView,
    /// The facts that the paper takes from it.
    pub gives: Vec<Fact>,
    /// Why it is taken for the same work as the others; none for the first.
    pub reason: Option<String>,
}

/// Two papers that are kept apart, though they are much alike.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LookAlikes {
    /// The two papers.
    pub papers: [OwnPaper; 2],
    /// How their closest entries compare.
    pub evidence: Evidence,
    /// The evidence in words.
    pub reason: String,
}

/// All that the matcher has found among one peer's entries.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Duplicates {
    /// The papers that have several entries.
    pub merged: Vec<MergedPaper>,
    /// Pairs of papers that may be duplicates.
    pub doubtful: Vec<LookAlikes>,
    /// The papers that are versions of one piece of work.
    pub versions: Vec<LookAlikes>,
}

/// An entry that a change has merged with another.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Merge {
    /// The entry's citation key.
    pub key: String,
    /// The citation key of the entry that it matched.
    pub with: String,
    /// The paper that both describe.
    pub id: PaperId,
    /// Its title.
    pub title: String,
    /// Such as "same DOI and year; similar title".
    pub reason: String,
}

impl Cluster {
    /// Why the member at a position belongs to its work.
    pub(crate) fn merge_of(&self, work: &Work, at: usize) -> Merge {
        let profile =
            |at: usize| Profile::of_paper(self.members[at].id, self.members[at].description());
        let (own, first) = (profile(at), work.members.iter().copied().min().unwrap_or(at));
        let others = [first].into_iter().chain(work.members.iter().copied()).filter(|it| *it != at);
        let mut compared =
            others.take(MAX_TRIED).map(|other| (other, own.compare(&profile(other))));
        let matched = compared.find(|(_, evidence)| evidence.verdict() == Verdict::Same);
        let key = |at: usize| self.members[at].stored.filed.key.clone();
        Merge {
            key: key(at),
            with: key(matched.map_or(first, |(other, _)| other)),
            id: work.id,
            title: work.description.title.clone(),
            reason: matched.map_or(DECIDED.into(), |(_, evidence)| evidence.to_string()),
        }
    }

    fn summary(&self, work: &Work, taxonomy: &Taxonomy) -> OwnPaper {
        let members = || work.members.iter().map(|at| &self.members[*at].stored);
        let audience = self.members[0].stored.audience;
        OwnPaper {
            private: audience < Audience::Federation,
            audience,
            keys: members().map(|stored| stored.filed.key.clone()).collect(),
            view: PaperView::of(work.id, &work.description, &[], taxonomy),
        }
    }

    fn merged_paper(
        &self,
        work: &Work,
        names: &BTreeMap<CollectionId, &str>,
        taxonomy: &Taxonomy,
    ) -> MergedPaper {
        let sources = fuse(&self.members, &work.members).sources;
        let entry = |(rank, at): (usize, usize)| {
            let (member, is_source) =
                (&self.members[at], |(_, source): &(_, &usize)| work.members[**source] == at);
            MergedEntry {
                entry_number: member.serial,
                collection: names
                    .get(&member.stored.collection)
                    .copied()
                    .unwrap_or_default()
                    .into(),
                key: member.stored.filed.key.clone(),
                view: PaperView::of(member.id, member.description(), &[], taxonomy),
                gives: sources.iter().filter(is_source).map(|(fact, _)| *fact).collect(),
                reason: (rank > 0).then(|| self.merge_of(work, at).reason),
            }
        };
        let mut members = work.members.clone();
        members.sort_unstable();
        MergedPaper {
            paper: self.summary(work, taxonomy),
            entries: members.into_iter().enumerate().map(entry).collect(),
        }
    }
}

impl Duplicates {
    pub(crate) fn add(
        &mut self,
        cluster: &Cluster,
        collections: &[Collection],
        taxonomy: &Taxonomy,
    ) {
        let names = BTreeMap::from_iter(collections.iter().map(|it| (it.id, it.name.as_str())));
        let merged = cluster.works.iter().filter(|work| work.members.len() > 1);
        self.merged.extend(merged.map(|work| cluster.merged_paper(work, &names, taxonomy)));
        let work_of = BTreeMap::from_iter(
            cluster.works.iter().flat_map(|work| work.members.iter().map(move |at| (*at, work))),
        );
        let look_alikes = |Pair { records, evidence, .. }: &Pair| LookAlikes {
            papers: records.map(|at| cluster.summary(work_of[&at], taxonomy)),
            evidence: *evidence,
            reason: evidence.to_string(),
        };
        self.doubtful.extend(cluster.doubtful.iter().map(look_alikes));
        self.versions.extend(cluster.versions.iter().map(look_alikes));
    }
}
