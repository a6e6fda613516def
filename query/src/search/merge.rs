//! Merges the groups' hits, so that each work is listed once.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use bibmesh_ontology::{CitationKey, Paper, PaperId};
use bibmesh_similarity::duplicates::Works;
use bibmesh_store::{Audience, Hit, Snapshot, Sort};

use crate::holder::Holder;
use crate::work::{Lead, Work};

/// A hit with its holder, or with all its holders if it is merged already.
type HeldHit<'a> = (&'a [Holder], &'a Hit);

/// The hits of one work. The first hit's facts take precedence.
struct Copies<'a> {
    hits: Vec<HeldHit<'a>>,
    /// Their positions among all hits.
    positions: Vec<usize>,
    /// The one that comes first in the list.
    best: &'a Hit,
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
fn gather<'a>(hits: impl Iterator<Item = HeldHit<'a>>, sort: Sort) -> Vec<Copies<'a>> {
    let hits = hits.zip(0..).filter(|((_, hit), _)| hit.score.is_finite());
    let (own, others): (Vec<_>, Vec<_>) = hits.partition(|(hit, _)| is_own(hit));
    let alone = |(hit, at): (HeldHit<'a>, usize)| Copies {
        hits: vec![hit],
        positions: vec![at],
        best: hit.1,
    };
    let mut all = Vec::from_iter(own.iter().copied().map(alone));
    let mut successors = foldhash::HashMap::default();
    for (at, ((_, Hit { paper, .. }), _)) in own.iter().enumerate() {
        let former = paper.description.other_ids().filter(|id| supersedes(paper, *id));
        successors.extend(former.map(|id| (id, at)));
    }
    for (other @ (_, hit), position) in others {
        match successors.get(&hit.paper.id) {
            Some(&at) => {
                all[at].hits.push(other);
                all[at].positions.push(position);
                all[at].best = std::cmp::max_by_key(hit, all[at].best, |it| it.rank(sort));
            }
            None => all.push(alone((other, position))),
        }
    }
    all.sort_by_cached_key(|copies| Reverse(copies.best.rank(sort)));
    all
}

/// Merges some copies of one work, of which the best comes first.
fn merged(work: &[&Copies], snapshot: &Snapshot, sort: Sort) -> Work {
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
    let best @ &Hit { score, fingerprint, added, fit, standing, .. } = work[0].best;
    Work {
        key: CitationKey::of(paper.id, &paper.description).to_string(),
        paper,
        score,
        lead: Lead { rank: best.rank(sort), fingerprint, added, fit, standing },
        cited_by: None,
        holders: holders.into_iter().cloned().collect(),
        versions: Vec::new(),
        request_audience: Audience::Federation,
    }
}

/// Sorts ranked copies into the first `limit` works. `snapshot` has this peer's papers.
fn matched(copies: &[Copies], snapshot: &Snapshot, limit: usize) -> Works {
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
    Works::of_ranked(&records, limit, are_apart)
}

/// The positions of each work's hits.
pub(super) fn grouped<'a>(
    hits: impl Iterator<Item = HeldHit<'a>>,
    snapshot: &Snapshot,
    sort: Sort,
) -> Vec<Vec<usize>> {
    let copies = gather(hits, sort);
    let positions =
        |work: Vec<usize>| work.iter().flat_map(|at| copies[*at].positions.clone()).collect();
    matched(&copies, snapshot, usize::MAX).members.into_iter().map(positions).collect()
}

/// The first `limit` papers among hits. `snapshot` has this peer's papers.
pub(crate) fn merge<'a>(
    hits: impl Iterator<Item = HeldHit<'a>>,
    snapshot: &Snapshot,
    (sort, limit): (Sort, usize),
) -> Vec<Work> {
    let copies = gather(hits, sort);
    let matched = matched(&copies, snapshot, limit);
    let merge = |work: &Vec<usize>| {
        merged(&Vec::from_iter(work.iter().map(|at| &copies[*at])), snapshot, sort)
    };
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
