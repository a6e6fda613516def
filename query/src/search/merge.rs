//! One row for each work among the groups' hits.

use bibmesh_ontology::{CitationKey, PaperId};
use bibmesh_similarity::duplicates::Works;
use bibmesh_store::{Audience, Hit, Snapshot};

use super::Row;
use crate::PaperView;

/// The best `limit` papers among hits, each given with its holder's name. `home` has the name and
/// the papers of this peer.
pub(crate) fn merge<'a>(
    hits: impl Iterator<Item = (&'a str, &'a Hit)>,
    home: (&str, &Snapshot),
    limit: usize,
) -> Vec<Row> {
    let (own_name, snapshot) = home;
    let mut hits: Vec<_> = hits.filter(|(_, hit)| hit.score.is_finite()).collect();
    hits.sort_by(|a, b| a.1.rank(b.1));
    let records =
        Vec::from_iter(hits.iter().map(|(_, hit)| (hit.paper.id, &hit.paper.description)));

    // A group has had its say on its own papers, except that it never merges private with shared.
    // A private paper's id may also be an alias of its shared twin.
    let is_shared = |id: PaperId| {
        snapshot.paper(id, Audience::Federation).is_ok_and(|it| it.is_some_and(|it| it.id == id))
    };
    let are_apart = |a: usize, b: usize| {
        let (holder, [one, other]) = (hits[a].0, [a, b].map(|at| records[at].0));
        holder == hits[b].0
            && one != other
            && (holder != own_name || is_shared(one) == is_shared(other))
    };
    let works = Works::of_ranked(&records, limit, are_apart);

    let row = |work: &Vec<usize>| {
        let Hit { paper: mut source, score } = hits[work[0]].1.clone();
        for (id, other) in work[1..].iter().map(|at| records[*at]) {
            source.description.absorb(other);
            let is_new = !source.description.aliases.contains(&id);
            source.description.aliases.extend(is_new.then_some(id));
        }
        source.description.aliases.retain(|alias| *alias != source.id);
        source.description.former_names.retain(|name| name.id != source.id);
        source.topics.retain(|topic| snapshot.taxonomy().contains(*topic));
        let mut held_by: Vec<String> = work.iter().map(|&i| hits[i].0.to_owned()).collect();
        held_by.sort_unstable();
        held_by.dedup();
        let paper = PaperView::new(&source, snapshot.taxonomy());
        let key = CitationKey::of(source.id, &source.description).to_string();
        Row { paper, key, score, held_by, versions: Vec::new(), source }
    };
    let mut rows = Vec::from_iter(works.members.iter().map(row));
    let mut uses = foldhash::HashMap::<PaperId, usize>::default();
    rows.iter().for_each(|row| *uses.entry(row.paper.id).or_default() += 1);
    for Row { key, source, .. } in rows.iter_mut().filter(|row| uses[&row.paper.id] > 1) {
        *key = CitationKey::of(source.id, &source.description)
            .distinguished(&source.description)
            .to_string();
    }
    let row_of = |record: usize| works.members.iter().position(|work| work.contains(&record));
    for pair in &works.versions {
        let [Some(a), Some(b)] = pair.records.map(row_of) else { continue };
        for (own, other) in [(a, b), (b, a)] {
            let id = rows[other].paper.id;
            if !rows[own].versions.contains(&id) {
                rows[own].versions.push(id);
            }
        }
    }
    rows
}
