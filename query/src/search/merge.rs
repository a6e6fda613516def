//! One row for each work among the groups' hits.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use bibmesh_ontology::{CitationKey, Paper, PaperId};
use bibmesh_similarity::Score;
use bibmesh_similarity::duplicates::Works;
use bibmesh_store::{Audience, Hit, Snapshot};

use super::Row;
use crate::PaperView;
use crate::holder::Holder;

/// A hit with its holder, or with all its holders if it is merged already.
type HeldHit<'a> = (&'a [Holder], &'a Hit);

/// The hits of one work, the one whose facts lead first, and their best score.
struct Copies<'a> {
    hits: Vec<HeldHit<'a>>,
    score: f32,
}

fn is_own((holders, _): &HeldHit) -> bool {
    matches!(holders, [only] if only.is_here())
}

/// Whether a paper has taken the place of the one with this id, by an edit or a merge. The id that
/// its own facts give is no such one, as another version of the work has that too.
pub(crate) fn supersedes(paper: &Paper, id: PaperId) -> bool {
    paper.description.other_ids().any(|other| other == id) && id != PaperId::of(&paper.description)
}

/// Puts each hit by itself, except that other groups' records go with the paper here that has
/// superseded them. Their facts may differ too much for the matcher.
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

/// The row of some copies that are one work, the best first.
fn row_of(work: &[&Copies], snapshot: &Snapshot) -> Row {
    let is_mended = |copies: &&&Copies| {
        let first @ (_, hit) = &copies.hits[0];
        is_own(first) && (copies.hits.len() > 1 || !hit.paper.description.former_names.is_empty())
    };
    let mended = work.iter().find(is_mended).map(|copies| &copies.hits[0].1.paper);
    let lead = mended.unwrap_or(&work[0].hits[0].1.paper);
    let hits = || work.iter().flat_map(|copies| &copies.hits);

    let mut source = lead.clone();
    for other in hits().map(|(_, hit)| &hit.paper).filter(|other| !std::ptr::eq(*other, lead)) {
        source.description.absorb(&other.description);
        let is_new = !source.description.aliases.contains(&other.id);
        source.description.aliases.extend(is_new.then_some(other.id));
    }
    // A longer byline is otherwise taken for the better one.
    if let Some(mended) = mended.filter(|paper| !paper.description.authors.is_empty()) {
        source.description.authors.clone_from(&mended.description.authors);
    }
    source.description.aliases.retain(|alias| *alias != source.id);
    source.description.former_names.retain(|name| name.id != source.id);
    source.topics.retain(|topic| snapshot.taxonomy().contains(*topic));

    let holders = BTreeSet::from_iter(hits().flat_map(|(holders, _)| *holders));
    Row {
        paper: PaperView::new(&source, snapshot.taxonomy()),
        key: CitationKey::of(source.id, &source.description).to_string(),
        score: work[0].score,
        held_by: holders.iter().map(|holder| holder.name.clone()).collect(),
        holder_ids: holders.iter().map(|holder| holder.id).collect(),
        here: holders.iter().any(|holder| holder.is_here()),
        versions: Vec::new(),
        source,
        heard_by: Audience::Federation,
    }
}

/// The best `limit` papers among hits. `snapshot` has this peer's papers.
pub(crate) fn merge<'a>(
    hits: impl Iterator<Item = HeldHit<'a>>,
    snapshot: &Snapshot,
    limit: usize,
) -> Vec<Row> {
    let mut copies = gather(hits.filter(|(_, hit)| hit.score.is_finite()).collect());
    copies.sort_by_key(|Copies { hits, score }| {
        let paper = &hits[0].1.paper;
        (Reverse(Score::of(*score)), Reverse(paper.description.year), paper.id)
    });
    let papers = copies.iter().map(|copies| &copies.hits[0].1.paper);
    let records = Vec::from_iter(papers.map(|paper| (paper.id, &paper.description)));

    // A group has had its say on its own papers, except that it never merges private with shared.
    // A private paper's id may also be an alias of its shared twin.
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
    let works = Works::of_ranked(&records, limit, are_apart);

    let row =
        |work: &Vec<usize>| row_of(&Vec::from_iter(work.iter().map(|at| &copies[*at])), snapshot);
    let mut rows = Vec::from_iter(works.members.iter().map(row));
    let mut uses = foldhash::HashMap::<PaperId, usize>::default();
    rows.iter().for_each(|row| *uses.entry(row.paper.id).or_default() += 1);
    for Row { key, source, .. } in rows.iter_mut().filter(|row| uses[&row.paper.id] > 1) {
        *key = CitationKey::of(source.id, &source.description)
            .distinguished(&source.description)
            .to_string();
    }
    let position_of = |record: usize| works.members.iter().position(|work| work.contains(&record));
    for pair in &works.versions {
        let [Some(a), Some(b)] = pair.records.map(position_of) else { continue };
        for (own, other) in [(a, b), (b, a)] {
            let id = rows[other].paper.id;
            if !rows[own].versions.contains(&id) {
                rows[own].versions.push(id);
            }
        }
    }
    rows
}
