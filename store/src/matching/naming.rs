//! The ids of a cluster's works.
//!
//! A work takes the id that most of its entries give. Where two works would share one, neither
//! keeps it, so that an id never comes to mean another paper. Every id that an entry of the work
//! could have been given before becomes an alias.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use bibmesh_ontology::{Description, Doi, PaperId, text};
use bibmesh_similarity::duplicates::{Fact, Fusion};

use super::{Member, trusted};
use crate::marks::fingerprint;

pub(super) struct Name {
    pub(super) id: PaperId,
    pub(super) aliases: BTreeSet<PaperId>,
}

/// A name for each group of members, given each group's merged description.
pub(super) fn name(members: &[Member], groups: &[Vec<usize>], fusions: &[Fusion]) -> Vec<Name> {
    let commonest = |(group, fusion): (&Vec<usize>, &Fusion)| {
        let voters = Vec::from_iter(trusted(members, group).iter().map(|at| &members[*at]));
        let is_corrected = voters.iter().any(|member| member.is_edited());
        let votes =
            count(voters.iter().filter(|it| it.is_edited() == is_corrected).map(|it| it.id));
        let titled = fusion.sources.get(&Fact::Title).map(|source| members[group[*source]].id);
        let best =
            votes.iter().max_by_key(|(id, votes)| (**votes, Some(**id) == titled, Reverse(**id)));
        best.map(|(id, _)| id.told_apart(&fusion.description))
    };
    let plain = Vec::from_iter(groups.iter().zip(fusions).filter_map(commonest));
    let mut ids = plain.clone();
    let distinctions: [&dyn Fn(usize) -> PaperId; 5] = [
        &|at| match &fusions[at].description {
            Description { doi: Some(doi), .. } => plain[at].distinguished_by(doi),
            description => plain[at].distinguished_by_facts(&place(description)),
        },
        &|at| plain[at].distinguished_by_facts(&place(&fusions[at].description)),
        &|at| {
            let fingerprint = fingerprint(members[groups[at][0]].description());
            plain[at].distinguished_by_facts(&format!("{fingerprint:?}"))
        },
        &|at| {
            let details = fusions[at].description.distinguishing_details();
            if details.is_empty() { plain[at] } else { plain[at].distinguished_by_facts(&details) }
        },
        // A person has split records that state exactly the same.
        &|at| {
            plain[at].distinguished_by_facts(&format!("{:?}", members[groups[at][0]].stored.anchor))
        },
    ];
    for distinguish in distinctions {
        let uses = count(ids.iter().copied());
        let shared = ids.iter_mut().enumerate().filter(|(_, id)| uses[&**id] > 1);
        shared.for_each(|(at, id)| *id = distinguish(at));
    }

    let mut dois = BTreeMap::<PaperId, BTreeSet<&Doi>>::new();
    for member in members {
        dois.entry(member.id).or_default().extend(&member.description().doi);
    }
    let taken = BTreeSet::from_iter(&ids);
    let earlier_ids = |at: &usize| {
        let (id, doi) = (members[*at].id, members[*at].description().doi.as_ref());
        [id].into_iter()
            .chain(doi.filter(|_| dois[&id].len() > 1).map(|doi| id.distinguished_by(doi)))
    };
    let name = |(id, group): (&PaperId, &Vec<usize>)| {
        let aliases = group.iter().flat_map(earlier_ids).filter(|alias| !taken.contains(alias));
        Name { id: *id, aliases: aliases.collect() }
    };
    ids.iter().zip(groups).map(name).collect()
}

/// Where a work appeared, and by whom: what distinguishes it from others with its title and year.
fn place(Description { authors, venue, volume, number, pages, .. }: &Description) -> String {
    let facts =
        [venue, volume, number, pages].map(|fact| text::squeeze(fact.as_deref().unwrap_or("")));
    Vec::from_iter(facts.into_iter().chain(authors.iter().map(|name| name.surname_key()))).join(" ")
}

fn count(ids: impl Iterator<Item = PaperId>) -> BTreeMap<PaperId, usize> {
    let mut counts = BTreeMap::new();
    ids.for_each(|id| *counts.entry(id).or_default() += 1);
    counts
}
