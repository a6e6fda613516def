//! A paper's other records and its versions, wherever in the federation they are.

use std::slice;

use bibmesh_ontology::vocabulary::DOI;
use bibmesh_ontology::{Paper, Term, id_terms};
use bibmesh_similarity::duplicates::{Profile, Verdict};
use bibmesh_store::{Hit, PaperLookup, Snapshot, Sort};

use super::lookup::{Lookup, having_alias, unite};
use crate::coverage::Coverage;
use crate::error::Result;
use crate::holder::{GroupRecord, Holder};
use crate::search::{merge, supersedes};
use crate::work::Work;

/// How many of a paper's other ids are followed.
const MAX_SEEN: usize = 20;

/// The records that may be of a paper, or of a version of it.
#[derive(Default)]
pub(super) struct Candidates {
    /// The records from the groups or their mirrors.
    consulted: Vec<GroupRecord>,
    /// The records from placed triples. They have less detail, but cover unreachable groups too.
    placed: Vec<GroupRecord>,
}

/// A paper, with what groups hold of it under any id.
pub(super) struct Related {
    pub(super) work: Work,
    pub(super) versions: Vec<Work>,
    /// The groups' records of the paper itself.
    pub(super) records: Vec<GroupRecord>,
}

impl Candidates {
    /// Adds those that a lookup finds, and says which groups it could consult.
    pub(super) async fn add(&mut self, lookup: &mut Lookup<'_>, paper: &Paper) -> Result<Coverage> {
        let doi = paper.description.doi.iter();
        let doi = doi.map(|doi| [None, Some(Term::iri(DOI)), Some(Term::string(doi.as_str()))]);
        let mut ids = lookup.subjects(doi.chain([having_alias(&paper.id)]).collect()).await?;
        ids.extend(paper.description.other_ids());
        ids.retain(|other| *other != paper.id);
        ids.truncate(MAX_SEEN);
        unite(&mut self.placed, lookup.records(&ids).await?);

        let mut description = paper.description.clone();
        description.aliases.push(paper.id);
        // A record from before the paper was corrected may not resemble it, so look it up by id.
        let former = paper.description.other_ids().filter(|id| supersedes(paper, *id));
        let former = former.take(MAX_SEEN).map(|id| PaperLookup::Named(id_terms::of_id(id)));
        let sought = Vec::from_iter([PaperLookup::like(description)].into_iter().chain(former));
        let (records, coverage) = lookup.consult(&sought).await?;
        unite(&mut self.consulted, records);
        Ok(coverage)
    }

    /// Splits the candidates into records and versions of `paper`, which `holders` hold.
    pub(super) fn sort(&self, holders: &[Holder], paper: &Paper, snapshot: &Snapshot) -> Related {
        // The paper comes first, as it may be merged from several already. Then come the records
        // that it is known to have, so that no others take their place.
        let mut hits = vec![(holders, Hit::new(paper.clone(), 3.0))];
        for GroupRecord { holder, paper: theirs } in self.placed.iter().chain(&self.consulted) {
            let score = if paper.ids().any(|id| id == theirs.id) { 2.0 } else { 1.0 };
            hits.push((slice::from_ref(holder), Hit::new(theirs.clone(), score)));
        }
        let mut works = merge(
            hits.iter().map(|(holders, hit)| (*holders, hit)),
            snapshot,
            (Sort::Relevance, usize::MAX),
        );
        let mut work = Work { score: 1.0, ..works.remove(0) };

        let own = Profile::of_paper(paper.id, &paper.description);
        let is_version = |other: &Paper| {
            own.compare(&Profile::of_paper(other.id, &other.description)).verdict()
                == Verdict::Versions
        };
        let mut versions = Vec::from_iter(works.into_iter().filter(|work| is_version(&work.paper)));
        versions.iter_mut().for_each(|version| version.versions = vec![work.paper.id]);
        work.versions = versions.iter().map(|version| version.paper.id).collect();

        let is_its_record = |GroupRecord { holder, paper: theirs }: &&GroupRecord| {
            let is_former = work.paper.description.former_names.iter().any(|it| it.id == theirs.id);
            work.is_held_by(holder.id)
                && work.paper.ids().any(|id| id == theirs.id)
                && (is_former || !is_version(theirs))
        };
        let records = self.consulted.iter().filter(is_its_record).cloned().collect();
        Related { work, versions, records }
    }
}
