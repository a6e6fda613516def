//! Sorting a ranked list into works, from the top down.

use std::cell::OnceCell;

use bibmesh_ontology::{Description, PaperId};
use foldhash::HashMap;

use super::works::WINDOW;
use super::{Pair, Profile, Verdict, Works, blocking};

impl Works {
    /// The first `most` works of a ranked list, in its order.
    ///
    /// A record joins a work above it or starts one, and two works never join. So the head of the
    /// list does not depend on its tail, and a search can prove it without seeing the tail.
    /// `are_apart` says whether two records are known to be different works.
    pub fn of_ranked(
        records: &[(PaperId, &Description)],
        most: usize,
        are_apart: impl Fn(usize, usize) -> bool,
    ) -> Self {
        let profiles = Vec::from_iter(records.iter().map(|_| OnceCell::new()));
        let profile = |at: usize| {
            profiles[at].get_or_init(|| Profile::of_paper(records[at].0, records[at].1))
        };
        let (mut works, mut blocks) = (Self::default(), HashMap::<String, Vec<usize>>::default());
        for (at, (id, description)) in records.iter().enumerate() {
            let keys = Vec::from_iter(blocking::all_keys(*id, description));
            let near = keys.iter().filter_map(|key| blocks.get(key));
            let mut near =
                Vec::from_iter(near.flat_map(|block| block.iter().rev().take(WINDOW)).copied());
            near.sort_unstable();
            near.dedup();

            let (mut joined, mut versions) = (None, Vec::new());
            for work in near {
                let members = works.members[work].iter().take(WINDOW);
                let evidence =
                    Vec::from_iter(members.map(|other| profile(at).compare(profile(*other))));
                let with = |verdict| evidence.iter().filter(move |it| it.verdict() == verdict);
                let is_refused = evidence.iter().any(|it| it.is_contradicted())
                    || works.members[work].iter().any(|other| are_apart(at, *other));
                let records = [works.members[work][0], at];
                match with(Verdict::Same).map(|it| it.strength()).max().filter(|_| !is_refused) {
                    Some(strength) => {
                        joined = joined.max(Some((strength, std::cmp::Reverse(work))))
                    }
                    None => versions.extend(
                        with(Verdict::Versions).take(1).map(|it| Pair { records, evidence: *it }),
                    ),
                }
            }
            let work = joined.map_or(works.members.len(), |(_, work)| work.0);
            if work < most {
                works.members.resize(works.members.len().max(work + 1), Vec::new());
                works.members[work].push(at);
                works.versions.append(&mut versions);
                keys.into_iter().for_each(|key| blocks.entry(key).or_default().push(work));
            }
        }
        works
    }
}
