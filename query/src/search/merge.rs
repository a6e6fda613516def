//! Merges the groups' hits, so that each work is listed once.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use bibmesh_ontology::{CitationKey, Paper, PaperId};
use bibmesh_similarity::Score;
use bibmesh_similarity::duplicates::Works;
use bibmesh_store::{Audience, Hit, Snapshot};

use crate::work::Work;

use crate::holder::Holder;

/// A hit with its holder, or with all its holders if it is merged already.
type HeldHit<'a> = (&'a [Holder], &'a Hit);

/// The hits of one work and their best score. The first hit's facts take precedence.
struct Copies<'a> {
    hits: Vec<HeldHit<'a>>,
    score: f32,
}

fn is_own((holders, _): &HeldHit) -> bool {
    matches!(holders, [only] if only.is_here())
}

/// Whether a paper has replaced the one with this id, by an edit or a merge. The id derived from
/// its own facts does not count, because another version of the work has that id too.
pub(crate) fn supersedes(paper: &Paper, id: PaperId) -> bool {
    paper.description.other_ids().any(|other| other == id) && id != PaperId::of(&paper.description)
}

/// Gives each hit its own entry, except that other groups' records join the local paper that
/// superseded them. Their facts may differ too much for the duplicate matcher.
fn gather<'a>(hits: Vec<HeldHit<'a>>) -> Vec<Copies<'a>> {
    let (own, others): (Vec<_>, Vec<_>) = hits.into_iter().partition(is_own);
    let alone = |hit: HeldHit<'a>| Copies { hits: vec![hit], score: hit.1.score };
    let mut all = Vec::from_iter(own.iter().copied().map(alone));
    let mut successors = foldhash::HashMap::default();
    for (at, (_, Hit { paper, .. })) in own.iter().enumerate() {
        let former = paper.description.other_ids().filter(|id| supersedes(paper, *id));
        successors.extend(former.map(|id| (id, at)));
    }
    for other @ (_, hit) in others {
        match successors.get(&hit.paper.id) {
            Some(&at) => {
                all[at].hits.push(other);
                all[at].score = all[at].score.max(hit.score);
            }
            None => all.push(alone(other)),
        }
    }
    all
}

/// Merges some copies of one work, of which the best comes first.
fn merged(work: &[&Copies], snapshot: &Snapshot) -> Work {
    let is_corrected = |copies: &&&Copies| {
        let first @ (_, hit) = &copies.hits[0];
        is_own(first) && (copies.hits.len() > 1 || !hit.paper.description.former_names.is_empty())
    };
    let corrected = work.iter().find(is_corrected).map(|copies| &copies.hits[0].1.paper);
    let lead = corrected.unwrap_or(&work[0].hits[0].1.paper);
    let hits = || work.iter().flat_map(|copies| &copies.hits);

    let mut paper = lead.clone();
    for other in hits().map(|(_, hit)| &hit.paper).filter(|other| !std::ptr::eq(*other, lead)) {
        paper.description.absorb(&other.description);
        let is_new = !paper.description.aliases.contains(&other.id);
        paper.description.aliases.extend(is_new.then_some(other.id));
    }
    // Keep the corrected authors, since merging would prefer a longer author list.
    if let Some(corrected) = corrected.filter(|paper| !paper.description.authors.is_empty()) {
        paper.description.authors.clone_from(&corrected.description.authors);
    }
    paper.description.aliases.retain(|alias| *alias != paper.id);
    paper.description.former_names.retain(|name| name.id != paper.id);
    paper.topics.retain(|topic| snapshot.taxonomy().contains(*topic));

    let holders = BTreeSet::from_iter(hits().flat_map(|(holders, _)| *holders));
    Work {
        key: CitationKey::of(paper.id, &paper.description).to_string(),
        paper,
        score: work[0].score,
        holders: holders.into_iter().cloned().collect(),
        versions: Vec::new(),
        request_audience: Audience::Federation,
    }
}

/// The best `limit` papers among hits. `snapshot` has this peer's papers.
pub(crate) fn merge<'a>(
    hits: impl Iterator<Item = HeldHit<'a>>,
    snapshot: &Snapshot,
    limit: usize,
) -> Vec<Work> {
    let mut copies = gather(hits.filter(|(_, hit)| hit.score.is_finite()).collect());
    copies.sort_by_key(|Copies { hits, score }| {
        let paper = &hits[0].1.paper;
        (Reverse(Score::of(*score)), Reverse(paper.description.year), paper.id)
    });
    let papers = copies.iter().map(|copies| &copies.hits[0].1.paper);
    let records = Vec::from_iter(papers.map(|paper| (paper.id, &paper.description)));

    // A group has already merged its own duplicates, except that it never merges private with
    // shared papers. A private paper's id may also be an alias of its shared duplicate.
    let is_shared = |id: PaperId| {
        snapshot.paper(id, Audience::Federation).is_ok_and(|it| it.is_some_and(|it| it.id == id))
    };
    let are_apart = |a: usize, b: usize| {
        let [one, other] = [a, b].map(|at| records[at].0);
        let ([holder], [others]) = (copies[a].hits[0].0, copies[b].hits[0].0) else { return false };
        holder.id == others.id
            && one != other
            && (!holder.is_here() || is_shared(one) == is_shared(other))
    };
    let matched = Works::of_ranked(&records, limit, are_apart);
    let merge =
        |work: &Vec<usize>| merged(&Vec::from_iter(work.iter().map(|at| &copies[*at])), snapshot);
    let mut works = Vec::from_iter(matched.members.iter().map(merge));
    let mut uses = foldhash::HashMap::<PaperId, usize>::default();
    works.iter().for_each(|work| *uses.entry(work.paper.id).or_default() += 1);
    for Work { key, paper, .. } in works.iter_mut().filter(|work| uses[&work.paper.id] > 1) {
        *key = CitationKey::of(paper.id, &paper.description)
            .distinguished(&paper.description)
            .to_string();
    }
    let position_of =
        |record: usize| matched.members.iter().position(|work| work.contains(&record));
    for pair in &matched.versions {
        let [Some(a), Some(b)] = pair.records.map(position_of) else { continue };
        for (own, other) in [(a, b), (b, a)] {
            let id = works[other].paper.id;
            if !works[own].versions.contains(&id) {
                works[own].versions.push(id);
            }
        }
    }
    works
}
