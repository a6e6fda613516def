//! Which entries describe one work.
//!
//! Entries that share a [link of identity](links::of_identity), directly or through others, form a
//! cluster. The matcher sees one whole cluster at a time, so its outcome depends on what is stored
//! and not on the order in which that came. A change to an entry can regroup its cluster only.

mod naming;
mod report;

use std::borrow::Cow;
use std::collections::BTreeMap;

use bibmesh_ontology::{Description, PaperId, Stated, text};
use bibmesh_similarity::duplicates::{Fact, Fusion, Pair, Profile, Works};
use foldhash::HashSet;
use redb::ReadableTable;

pub use self::report::{Duplicates, LookAlikes, Merge, MergedEntry, MergedPaper, OwnPaper};
use crate::audience::Audience;
use crate::entries::{Entries, StoredEntry};
use crate::error::Result;
use crate::links::{self, Link};
use crate::rows;
use crate::tables::Serial;

/// The tables in which clusters are found.
pub(crate) struct Clusters<'a, E, L> {
    pub(crate) entries: &'a Entries<E>,
    pub(crate) links: &'a L,

    /// Entries that are known to share no link with any other.
    pub(crate) alone: &'a HashSet<Serial>,
}

/// An entry that describes a paper.
pub(crate) struct Member {
    pub(crate) serial: Serial,
    pub(crate) stored: StoredEntry,
    /// The id computed from its own title, author and year.
    pub(crate) id: PaperId,
    /// Its description, if that differs from the imported one.
    amended: Option<Description>,
}

impl Member {
    /// `None` if the entry describes no paper, or a person has removed it.
    pub(crate) fn new(serial: Serial, stored: StoredEntry) -> Option<Self> {
        let description = stored.description()?;
        let id = PaperId::of(&description);
        let amended = if let Cow::Owned(amended) = description { Some(amended) } else { None };
        Some(Self { serial, stored, id, amended })
    }

    pub(crate) fn description(&self) -> &Description {
        self.amended.as_ref().or(self.stored.filed.description()).expect("only papers are members")
    }

    fn is_edited(&self) -> bool {
        !self.stored.decided.edits.is_empty()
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
    /// The cluster of an entry. It is empty if the entry is gone or describes no paper.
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

            let mut links = Vec::new();
            if by.is_some() || !self.alone.contains(&serial) {
                links.extend(links::of_entry(&member.stored, member.description()));
            }
            if by.is_some_and(|by| !links.contains(&by)) {
                continue;
            }

            for link in links.into_iter().filter(|link| followed.insert(*link)) {
                let linked = rows::values_for(self.links, link.0)?;
                queue.extend(linked.into_iter().map(|serial| (serial, Some(link))));
            }
            members.insert(serial, member);
        }
        Ok(Cluster::of(members.into_values().collect()))
    }
}

impl Cluster {
    fn of(members: Vec<Member>) -> Self {
        if let [only] = &members[..] {
            let mut description = only.description().clone();
            let id = only.id.told_apart(&description);
            description.aliases.extend((id != only.id).then_some(only.id));
            let work = Work { id, description, members: vec![0] };
            return Self { members, works: vec![work], ..Self::default() };
        }
        let profiles =
            Vec::from_iter(members.iter().map(|m| Profile::of_paper(m.id, m.description())));
        let decided = |at: usize| members[at].stored.decided.work;
        let Works { members: mut groups, doubtful, versions, .. } = Works::of(&profiles, decided);
        for group in &mut groups {
            group.sort_by_key(|at| members[*at].stored.filed.is_guessed());
        }
        let fusions = Vec::from_iter(groups.iter().map(|group| fuse(&members, group)));
        let names = naming::name(&members, &groups, &fusions);
        let work = |((members, fusion), name): ((_, Fusion), naming::Name)| {
            let mut description = fusion.description;
            description.aliases.retain(|alias| *alias != name.id && !name.aliases.contains(alias));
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
}

/// The members that determine a work's facts and its id. Members guessed from PDFs come last in
/// `group`, and count only if there are no others.
fn trusted<'g>(members: &[Member], group: &'g [usize]) -> &'g [usize] {
    match group.partition_point(|at| !members[*at].stored.filed.is_guessed()) {
        0 => group,
        count => &group[..count],
    }
}

/// Merges the descriptions of a work's members.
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
    fusion.description.variants =
        variants(&fusion.description, trusted.iter().map(|at| &members[*at]));
    // A person's edits override all records, including those imported after the edit.
    let edits = group.iter().flat_map(|at| &members[*at].stored.decided.edits);
    edits.for_each(|edit| edit.apply_to(&mut fusion.description));
    fusion
}

/// The other titles and years that a work's records have. One that a person has corrected is not kept.
fn variants<'m>(
    work: &Description,
    members: impl Iterator<Item = &'m Member> + Clone,
) -> Vec<(String, Option<i32>)> {
    const MOST: usize = 4;
    let mut edits = members.clone().flat_map(|it| &it.stored.decided.edits);
    if edits.any(|it| matches!(it.states, Some(Stated::Title(_) | Stated::Year(_)))) {
        return Vec::new();
    }
    let key = |it: &Description| (text::squeeze(&it.title), it.year.or(work.year));
    let mut others = BTreeMap::from_iter(members.map(Member::description).map(|it| (key(it), it)));
    others.remove(&key(work));
    others.into_values().take(MOST).map(|it| (it.title.clone(), it.year)).collect()
}

/// The table keys of the papers with this id that `asker` sees, widest audience first. Where no
/// paper of an audience has the id, the papers that formerly had it are used.
pub(crate) fn places_of(
    links: &impl ReadableTable<u128, &'static [u8]>,
    id: PaperId,
    asker: Audience,
) -> Result<Vec<Serial>> {
    let mut places = Vec::new();
    for audience in Audience::ALL.into_iter().rev().filter(|it| asker.sees(*it)) {
        let own = rows::values_for(links, Link::paper(id, audience).0)?;
        places.extend(match own.is_empty() {
            true => rows::values_for(links, Link::alias(id, audience).0)?,
            false => own,
        });
    }
    Ok(places)
}
