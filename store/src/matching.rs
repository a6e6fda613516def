//! Which entries describe one work.
//!
//! Entries that share a [link of identity](links::of_identity), directly or through others, form a
//! cluster. The matcher sees one whole cluster at a time, so its outcome depends on what is stored
//! and not on the order in which that came. A change to an entry can regroup its cluster only.

mod decisions;
mod naming;
mod report;

use std::collections::BTreeMap;

use bibmesh_ontology::{Description, PaperId};
use bibmesh_similarity::duplicates::{Fact, Fusion, Pair, Profile, Works};
use foldhash::HashSet;
use redb::ReadableTable;

pub use self::decisions::Decision;
pub(crate) use self::decisions::Decisions;
pub use self::report::{Duplicates, Facts, LookAlikes, Merge, MergedEntry, MergedPaper, Summary};
use crate::entries::{Entries, StoredEntry};
use crate::error::Result;
use crate::links::{self, Link};
use crate::rows;
use crate::tables::Serial;

/// The tables in which clusters are found.
pub(crate) struct Clusters<'a, E, L> {
    pub(crate) entries: &'a Entries<E>,
    pub(crate) links: &'a L,
    pub(crate) decisions: &'a Decisions,
    /// Entries that are known to share no link with any other.
    pub(crate) alone: &'a HashSet<Serial>,
}

/// An entry that describes a paper.
pub(crate) struct Member {
    pub(crate) serial: Serial,
    pub(crate) stored: StoredEntry,
    /// What its own title, author and year give.
    pub(crate) id: PaperId,
}

impl Member {
    /// Unless the entry only serves others.
    pub(crate) fn new(serial: Serial, stored: StoredEntry) -> Option<Self> {
        Some(Self { serial, id: PaperId::of(stored.entry.description()?), stored })
    }

    pub(crate) fn description(&self) -> &Description {
        self.stored.entry.description().expect("only papers are members")
    }
}

/// The entries of one paper.
pub(crate) struct Work {
    pub(crate) id: PaperId,
    /// With the work's aliases among its identifiers.
    pub(crate) description: Description,
    /// Their positions in the cluster, in an order that follows from their content.
    pub(crate) members: Vec<usize>,
}

/// A cluster, sorted into works.
#[derive(Default)]
pub(crate) struct Cluster {
    /// In the order of their first import.
    pub(crate) members: Vec<Member>,
    pub(crate) works: Vec<Work>,
    pub(crate) doubtful: Vec<Pair>,
    pub(crate) versions: Vec<Pair>,
}

impl<E, L> Clusters<'_, E, L>
where
    E: ReadableTable<Serial, &'static [u8]>,
    L: ReadableTable<u128, &'static [u8]>,
{
    /// The cluster of an entry, which is empty if that is gone or no paper.
    pub(crate) fn around(&self, start: Serial) -> Result<Cluster> {
        let (mut members, mut followed) = (BTreeMap::new(), HashSet::default());
        let mut queue = vec![(start, None)];
        while let Some((serial, by)) = queue.pop() {
            if members.contains_key(&serial) {
                continue;
            }
            let stored = self.entries.get(serial)?;
            let Some(member) = stored.and_then(|stored| Member::new(serial, stored)) else {
                continue;
            };
            let private = member.stored.private;
            let mut links = Vec::new();
            if by.is_some() || !self.alone.contains(&serial) {
                links.extend(links::of_identity(member.description(), private));
            }
            if by.is_some_and(|by| !links.contains(&by)) {
                continue;
            }
            links.extend(self.decisions.links_from(member.id, private));
            for link in links.into_iter().filter(|link| followed.insert(*link)) {
                let linked = rows::filed_under(self.links, link.0)?;
                queue.extend(linked.into_iter().map(|serial| (serial, Some(link))));
            }
            members.insert(serial, member);
        }
        Ok(Cluster::of(members.into_values().collect(), self.decisions))
    }
}

impl Cluster {
    fn of(members: Vec<Member>, decisions: &Decisions) -> Self {
        if let [only] = &members[..] {
            let work =
                Work { id: only.id, description: only.description().clone(), members: vec![0] };
            return Self { members, works: vec![work], ..Self::default() };
        }
        let profiles =
            Vec::from_iter(members.iter().map(|m| Profile::of_paper(m.id, m.description())));
        let decided = |at: usize| decisions.work_of(members[at].description());
        let Works { members: mut groups, doubtful, versions, .. } = Works::of(&profiles, decided);
        for group in &mut groups {
            group.sort_by_key(|at| members[*at].stored.entry.is_guessed());
        }
        let fusions = Vec::from_iter(groups.iter().map(|group| fuse(&members, group)));
        let names = naming::name(&members, &groups, &fusions);
        let work = |((members, fusion), name): ((_, Fusion), naming::Name)| {
            let mut description = fusion.description;
            description.aliases.extend(name.aliases);
            Work { id: name.id, description, members }
        };
        let works = groups.into_iter().zip(fusions).zip(names).map(work).collect();
        drop(profiles);
        Self { members, works, doubtful, versions }
    }

    /// The entries of a work, in the order of their first import.
    pub(crate) fn serials_of(&self, work: &Work) -> Vec<Serial> {
        let mut serials = Vec::from_iter(work.members.iter().map(|at| self.members[*at].serial));
        serials.sort_unstable();
        serials
    }

    pub(crate) fn work_with(&self, serial: Serial) -> Option<&Work> {
        let at = self.members.binary_search_by_key(&serial, |member| member.serial).ok()?;
        self.works.iter().find(|work| work.members.contains(&at))
    }
}

/// The members of a work that have a say in its facts and its id. Those guessed from PDFs come
/// last in `group`, and have one only if there are no others.
fn trusted<'g>(members: &[Member], group: &'g [usize]) -> &'g [usize] {
    match group.partition_point(|at| !members[*at].stored.entry.is_guessed()) {
        0 => group,
        count => &group[..count],
    }
}

/// What the members of a work say together.
fn fuse(members: &[Member], group: &[usize]) -> Fusion {
    let trusted = trusted(members, group);
    let mut fusion =
        Fusion::of(&Vec::from_iter(trusted.iter().map(|at| members[*at].description())));
    for (position, at) in group.iter().enumerate().skip(trusted.len()) {
        let guess = members[*at].description();
        fusion.description.unite_lists(guess);
        if fusion.description.doi.is_none() && guess.doi.is_some() {
            fusion.description.doi.clone_from(&guess.doi);
            fusion.sources.insert(Fact::Doi, position);
        }
    }
    fusion
}

/// The places of the papers that have this id, or failing any, of those that have had it.
pub(crate) fn places_of(
    links: &impl ReadableTable<u128, &'static [u8]>,
    id: PaperId,
    private: bool,
) -> Result<Vec<Serial>> {
    let places = rows::filed_under(links, Link::paper(id, private).0)?;
    if places.is_empty() {
        rows::filed_under(links, Link::alias(id, private).0)
    } else {
        Ok(places)
    }
}
