//! An audience belongs to the work, and only a person widens it.
//!
//! Each entry has an audience, and entries of different audiences never merge. The entries of one
//! work in other audiences are its *duplicates*. Four rules keep them in step:
//!
//! 1. An entry that arrives unasked is held back to the audience that its work has here, or had.
//! 2. Widening touches only what was named, so a private record's remarks stay private. Only copies
//!    of the very record, and PDFs, follow it.
//! 3. Narrowing with `share` touches the whole work.
//! 4. A file in which half of the records are private is a file of drafts, and so are its new ones.

use bibmesh_ontology::{Description, PaperId};
use bibmesh_similarity::duplicates::{Profile, Verdict};
use foldhash::{HashMap, HashSet};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::continuity::{MAX_COMPARED, may_be_rewritten, may_be_same_work};
use super::received::{Arrival, Instruction, ReceivedPaper};
use crate::audience::{Audience, ByAudience};
use crate::collection::CollectionId;
use crate::decisions::Decision;
use crate::entries::StoredEntry;
use crate::error::Result;
use crate::files::Attachment;
use crate::library::Library;
use crate::links::{self, Link};
use crate::marks::fingerprint;
use crate::origin::Origin;
use crate::tables::{self, KEYS, Serial};

/// The most held-back papers that are listed by name.
const MAX_NAMED: usize = 1000;

/// Who sees the papers and triples of a change.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Visibility {
    /// How many of its records each audience has.
    pub audiences: ByAudience,
    /// The papers that have a narrower audience than their collection, up to 1,000.
    pub held_back: Vec<HeldBack>,
    /// How many of the others are of works that a wider audience sees through other entries.
    pub shared_elsewhere: u64,
}

/// A paper that has a narrower audience than its collection.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct HeldBack {
    /// Its entry's citation key.
    pub key: String,
    /// Its title.
    pub title: String,
    /// Who sees it.
    pub audience: Audience,
    /// Whether it is known only from a PDF.
    pub pdf: bool,
}

impl Visibility {
    /// Adds the results of another part of the same change.
    pub fn add(&mut self, other: Self) {
        self.audiences = self.audiences + other.audiences;
        self.shared_elsewhere += other.shared_elsewhere;
        self.held_back.extend(other.held_back);
        self.held_back.truncate(MAX_NAMED);
    }

    pub(super) fn count(
        &mut self,
        library: &mut Library,
        serial: Serial,
        audience: Audience,
    ) -> Result<()> {
        self.audiences[audience] += 1;
        let stored = if audience < Audience::Federation { library.entry(serial)? } else { None };
        let Some((stored, description)) =
            stored.as_ref().and_then(|it| Some((it, it.description()?)))
        else {
            return Ok(());
        };
        if library.collection(stored.collection).is_some_and(|it| it.audience > audience) {
            let (key, title) = (stored.filed.key.clone(), description.title.clone());
            let held = HeldBack { key, title, audience, pdf: stored.filed.is_guessed() };
            self.held_back.extend((self.held_back.len() < MAX_NAMED).then_some(held));
        } else if is_wider_elsewhere(library, &description, audience)? {
            self.shared_elsewhere += 1;
        }
        Ok(())
    }
}

fn is_wider_elsewhere(
    library: &Library,
    description: &Description,
    than: Audience,
) -> Result<bool> {
    let id = PaperId::of(description);
    let mut wider = Audience::ALL.into_iter().filter(|it| *it > than);
    wider
        .try_fold(false, |is, it| Ok(is || !library.linked(Link::described_as(id, it))?.is_empty()))
}

/// Another entry that may be of the same work.
struct Duplicate {
    serial: Serial,
    stored: StoredEntry,
    /// Whether the matcher would merge the two.
    is_same_work: bool,
    /// Whether their files state exactly the same.
    is_copy: bool,
}

/// The duplicates of an entry in some audiences. Links must have been written.
fn duplicates(
    library: &mut Library,
    (serial, stored): (Serial, &StoredEntry),
    is_wanted: impl Fn(Audience) -> bool,
) -> Result<Vec<Duplicate>> {
    let Some(filed) = stored.filed.description() else { return Ok(Vec::new()) };
    let (description, mut serials) = (stored.description(), Vec::new());
    let description = description.as_deref().unwrap_or(filed);
    for audience in Audience::ALL.into_iter().filter(|it| is_wanted(*it)) {
        if library.collections().any(|collection| collection.entries[audience] > 0) {
            for link in links::of_identity(description, audience) {
                serials.extend(library.linked(link)?.into_iter().take(MAX_COMPARED));
            }
        }
    }
    // A rewritten draft may keep its citation key even when all of its links have changed.
    for collection in library.collections() {
        let is_narrower =
            |it: Audience| it < stored.audience && is_wanted(it) && collection.entries[it] > 0;
        if Audience::ALL.into_iter().any(is_narrower) {
            let keys = library.transaction.open_table(KEYS)?;
            serials.extend(
                tables::holders_of(&keys, collection.id, &stored.filed.key)?
                    .into_iter()
                    .take(MAX_COMPARED),
            );
        }
    }
    serials.sort_unstable();
    serials.dedup();
    let (mut duplicates, mut profile) = (Vec::new(), None);
    for serial in serials.into_iter().filter(|other| *other != serial) {
        let Some(other) = library.entry(serial)?.filter(|it| is_wanted(it.audience)) else {
            continue;
        };
        let Some(theirs) = other.description() else { continue };
        let is_rewritten =
            other.audience < stored.audience && may_be_rewritten(description, &theirs);
        let (own, theirs) =
            (&*profile.get_or_insert_with(|| Profile::of(description)), Profile::of(&theirs));
        let works = stored.decided.work.zip(other.decided.work);
        if works.is_none_or(|(own, theirs)| own == theirs)
            && (is_rewritten || may_be_same_work(own, &theirs))
        {
            let is_same_work = own.compare(&theirs).verdict() == Verdict::Same;
            let is_copy = other.filed.description().map(fingerprint) == Some(fingerprint(filed));
            duplicates.push(Duplicate { serial, stored: other.clone(), is_same_work, is_copy });
        }
    }
    Ok(duplicates)
}

/// Remembers the audience of a private entry's work, for when the entry is gone or has changed.
pub(super) fn remember(library: &mut Library, old: &StoredEntry) -> Result<()> {
    match old.filed.description().filter(|_| old.audience < Audience::Federation) {
        Some(it) if !is_wider_elsewhere(library, it, old.audience)? => {
            library.withhold(it, old.audience)
        }
        _ => Ok(()),
    }
}

/// Gives an entry the audience that a person has asked for, and returns whether it had another.
/// Sharing a paper shares none of its files.
fn move_entry(library: &mut Library, serial: Serial, audience: Audience) -> Result<bool> {
    let Some(mut stored) = library.entry(serial)?.filter(|it| it.audience != audience) else {
        return Ok(false);
    };
    if audience == Audience::Federation {
        let unshared = |it: &Attachment| Attachment { is_shared: false, ..it.clone() };
        if stored.files.iter().any(|it| it.is_shared) {
            let mut new = StoredEntry {
                files: stored.files.iter().map(unshared).collect(),
                ..stored.clone()
            };
            library.replace(serial, (stored, &mut new), false)?;
            stored = new;
        }
        for shared in stored.decided.files.clone().iter().filter(|it| it.is_shared) {
            library.decide_on(&[serial], &Decision::File(shared.file, Some(unshared(shared))))?;
            stored = library.entry(serial)?.unwrap_or(stored);
        }
    }
    library.set_audience(serial, &stored, audience).map(|()| true)
}

/// Gives all of a collection's records one audience. Returns the entries whose audience changed.
pub(super) fn move_collection(
    library: &mut Library,
    id: CollectionId,
    audience: Audience,
) -> Result<Vec<Serial>> {
    for row in &mut library.triples_of(id)?.rows {
        row[3] = Origin(row[3]).with(audience).0;
    }
    let mut moved = Vec::new();
    for serial in library.serials_of(id)? {
        moved.extend(move_entry(library, serial, audience)?.then_some(serial));
    }
    Ok(moved)
}

/// Gives the works of these entries an audience, as `share` does.
pub(super) fn share(library: &mut Library, serials: &[Serial], audience: Audience) -> Result<()> {
    library.write_links()?;
    let mut all = Vec::from(serials);
    for &serial in serials {
        let Some(stored) = library.entry(serial)? else { continue };
        let wider = duplicates(library, (serial, &stored), |it| it > audience)?;
        all.extend(
            wider
                .iter()
                .filter(|duplicate| duplicate.is_same_work)
                .map(|duplicate| duplicate.serial),
        );
    }
    let (mut arrivals, asked) = (Vec::new(), Instruction::Audience { narrows_copies: false });
    for serial in all {
        arrivals
            .extend(move_entry(library, serial, audience)?.then_some(Arrival { serial, asked }));
    }
    settle(library, arrivals)?;
    // A PDF that a person has kept back is not one that `--share-files` may share.
    for &serial in serials {
        let pdf = library.entry(serial)?.filter(|it| it.filed.is_guessed());
        pdf.iter().try_for_each(|pdf| remember(library, pdf))?;
    }
    Ok(())
}

/// After an undo has narrowed an entry, narrows the duplicates that have come since the change.
pub(super) fn narrow_later_duplicates(
    library: &mut Library,
    serial: Serial,
    is_later: impl Fn(Serial) -> bool,
) -> Result<()> {
    let Some(stored) = library.entry(serial)? else { return Ok(()) };
    for duplicate in duplicates(library, (serial, &stored), |it| it > stored.audience)? {
        if duplicate.is_same_work && is_later(duplicate.serial) {
            library.set_audience(duplicate.serial, &duplicate.stored, stored.audience)?;
        }
    }
    Ok(())
}

/// After an undo has restored an entry, limits it to the audience that its work has got since.
pub(super) fn hold_to_later_duplicates(
    library: &mut Library,
    serial: Serial,
    is_later: impl Fn(Serial) -> bool,
) -> Result<()> {
    let Some(stored) = library.entry(serial)? else { return Ok(()) };
    let duplicates = duplicates(library, (serial, &stored), |it| it < stored.audience)?;
    let later = duplicates
        .iter()
        .filter(|duplicate| is_later(duplicate.serial))
        .map(|duplicate| duplicate.stored.audience);
    let withheld = stored.filed.description().map(|it| library.withheld(it)).transpose()?.flatten();
    library.set_audience(
        serial,
        &stored,
        later.chain(withheld).fold(stored.audience, Audience::min),
    )
}

/// Applies this module's rules to a change's arrivals. Returns the entries whose audience changed.
pub(super) fn settle(
    library: &mut Library,
    mut arrivals: Vec<Arrival>,
) -> Result<HashMap<Serial, Audience>> {
    let mut moved = HashMap::default();
    let unsettled = HashSet::from_iter(
        arrivals.iter().filter(|it| it.asked >= Instruction::Nothing).map(|it| it.serial),
    );
    arrivals.sort_by_key(|arrival| arrival.asked);
    for alike in arrivals.chunk_by(|a, b| a.asked == b.asked) {
        let asked = alike[0].asked;
        if asked != (Instruction::Pdf { to_share: false })
            && !library.keeps_any_from(Audience::Federation)?
        {
            continue;
        }
        library.write_links()?;
        for &Arrival { serial, .. } in alike {
            let Some(stored) = library.entry(serial)? else { continue };
            let moves = match asked {
                Instruction::Audience { narrows_copies } => {
                    followers(library, (serial, &stored), narrows_copies)?
                }
                _ => vec![(serial, limit(library, (serial, &stored), asked, &unsettled)?)],
            };
            for (serial, audience) in moves {
                moved.extend(move_entry(library, serial, audience)?.then_some((serial, audience)));
            }
        }
    }
    Ok(moved)
}

/// Holds back the new records in a file of drafts (rule 4), even if the file was renamed or moved.
pub(super) fn hold_with_their_files(
    library: &mut Library,
    records: &[ReceivedPaper],
    moved: &mut HashMap<Serial, Audience>,
) -> Result<()> {
    for file in records.chunk_by(|a, b| a.file == b.file).filter(|it| it[0].file.is_some()) {
        let has = |it: &ReceivedPaper| moved.get(&it.serial).copied().unwrap_or(it.audience);
        let mut audiences = Vec::from_iter(file.iter().map(has));
        let usual = *audiences.select_nth_unstable((file.len() - 1) / 2).1;
        let wider = Vec::from_iter(file.iter().filter(|it| it.is_new && has(it) > usual));
        for &ReceivedPaper { serial, .. } in wider {
            library.write_links()?;
            let Some(stored) = library.entry(serial)? else { continue };
            let (first_new, duplicates) =
                (library.first_new, duplicates(library, (serial, &stored), |it| it > usual)?);
            if !duplicates
                .iter()
                .any(|duplicate| duplicate.is_same_work && duplicate.serial < first_new)
            {
                moved.extend(move_entry(library, serial, usual)?.then_some((serial, usual)));
            }
        }
    }
    Ok(())
}

/// The duplicates that follow an entry into the audience that a person has given it.
fn followers(
    library: &mut Library,
    entry @ (_, stored): (Serial, &StoredEntry),
    narrows_copies: bool,
) -> Result<Vec<(Serial, Audience)>> {
    let audience = stored.audience;
    if let Some(description) = stored.filed.description()
        && library.withheld(description)?.is_some_and(|withheld| withheld < audience)
    {
        library.withhold(description, audience)?;
    }
    let mut followers = Vec::new();
    for duplicate in
        duplicates(library, entry, |it| it < audience || (narrows_copies && it > audience))?
    {
        let allowed =
            library.collection(duplicate.stored.collection).map_or(Audience::Me, |it| it.audience);
        let is_its_pdf = duplicate.is_same_work && duplicate.stored.filed.is_guessed();
        match duplicate.stored.audience < audience {
            true if duplicate.is_copy || is_its_pdf => {
                followers
                    .push((duplicate.serial, audience.min(allowed).max(duplicate.stored.audience)));
            }
            false if duplicate.is_copy => followers.push((duplicate.serial, audience)),
            _ => {}
        }
    }
    Ok(followers)
}

/// The widest audience that an entry may have if nobody has asked for a particular one.
fn limit(
    library: &mut Library,
    entry @ (_, stored): (Serial, &StoredEntry),
    asked: Instruction,
    unsettled: &HashSet<Serial>,
) -> Result<Audience> {
    let (Some(description), audience) = (stored.filed.description(), stored.audience) else {
        return Ok(stored.audience);
    };
    let (id, narrower) =
        (PaperId::of(description), duplicates(library, entry, |it| it < audience)?);
    let mut work = narrower
        .iter()
        .map(|duplicate| duplicate.stored.audience)
        .chain(library.withheld(description)?)
        .min();
    // Imported triples may describe the work, which then has a paper and no entry.
    for other in Audience::ALL.into_iter().filter(|it| *it < audience) {
        if library.collections().any(|it| it.triples[other] > 0)
            && !library.linked(Link::paper(id, other))?.is_empty()
        {
            work = work.into_iter().chain([other]).min();
        }
    }
    let needs_a_paper = asked == Instruction::Pdf { to_share: false };
    if work.is_none_or(|work| work >= audience) && !needs_a_paper {
        return Ok(audience);
    }
    // The work has the widest audience that it had before this change. A PDF may also join a paper
    // that has come with it, as those are settled first.
    let is_settled = |duplicate: &Duplicate| match asked {
        Instruction::Pdf { .. } if !duplicate.stored.filed.is_guessed() => true,
        _ => !unsettled.contains(&duplicate.serial),
    };
    let mut known = duplicates(library, entry, |_| true)?;
    known.retain(|duplicate| duplicate.is_same_work && is_settled(duplicate));
    let widest = |is_copy: bool| {
        known
            .iter()
            .filter(|duplicate| duplicate.is_copy || !is_copy)
            .map(|it| it.stored.audience)
            .max()
    };
    let unknown = if needs_a_paper { Some(Audience::Me) } else { work };
    // A copy of a private record has its private remarks, however widely the work is known.
    let limit = widest(true).or(widest(false)).or(unknown);
    Ok(audience.min(limit.unwrap_or(audience)))
}
