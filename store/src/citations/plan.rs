//! Before a change's papers are derived: what can be cited afterwards, and whose links may differ.

use bibmesh_similarity::references::Target;
use foldhash::HashSet;
use rayon::prelude::*;
use redb::{ReadTransaction, ReadableTableMetadata, WriteTransaction};

use super::changes::{self, State};
use super::{ANY, Linker, Shelf, places_under};
use crate::audience::Audience;
use crate::dictionary::Numbering;
use crate::entries::ChangingEntries;
use crate::error::Result;
use crate::library::Affected;
use crate::matching::Clusters;
use crate::papers::Papers;
use crate::tables::{CITING, LINKED, LINKS, SETTINGS, Serial, encode, load};

/// About how many references a paper has.
const USUAL_REFERENCES: usize = 15;

fn state_of(mirrors: Option<&ReadTransaction>) -> Result<State> {
    mirrors.map_or(Ok(State::default()), |it| State::load(&it.open_table(SETTINGS)?))
}

/// Whether a [`plan`] would have something to do even if no entry had changed.
pub(crate) fn are_stale(own: &ReadTransaction, mirrors: Option<&ReadTransaction>) -> Result<bool> {
    Ok(!own.open_table(CITING)?.is_empty()?
        && load(&own.open_table(SETTINGS)?, LINKED)? != Some(state_of(mirrors)?))
}

/// Adds to `affected` the stored papers whose links may change, and returns what links them all.
/// `before` is the last commit of the knowledge base, and `mirrors` that of the mirrors.
pub(crate) fn plan(
    (transaction, numbering): (&WriteTransaction, &mut Numbering),
    (before, mirrors): (&ReadTransaction, Option<&ReadTransaction>),
    alone: &HashSet<Serial>,
    affected: &mut Affected,
) -> Result<Linker> {
    let (mut linker, citing) = (Linker::default(), before.open_table(CITING)?);
    if citing.is_empty()? && !affected.may_cite {
        return Ok(linker);
    }
    let (entries, links) =
        (ChangingEntries::within(transaction, numbering)?, transaction.open_table(LINKS)?);
    let (clusters, mut own) =
        (Clusters { entries: &entries, links: &links, alone }, Shelf::open(before)?);
    let mut references = 0;
    for &serial in &affected.touched {
        if own.outdated.insert(serial) {
            let cluster = clusters.around(serial)?;
            own.outdated.extend(cluster.members.iter().map(|member| member.serial));
            for work in &cluster.works {
                let audience = cluster.members[work.members[0]].stored.audience;
                linker.add(audience, Target::of(work.id, &work.description));
                references +=
                    work.description.references.len().max(work.description.citations.len());
            }
        }
    }

    let mut settings = transaction.open_table(SETTINGS)?;
    let state = state_of(mirrors)?;
    if !citing.is_empty()? {
        let changed = match (load::<_, State>(&settings, LINKED)?, mirrors) {
            (Some(linked), _) if linked == state => Some(Vec::new()),
            (Some(linked), Some(mirrors)) => changes::since(mirrors, linked)?,
            _ => None,
        };
        let mut places = Vec::new();
        match changed {
            Some(changed) => places = citers(before, difference(&own, &linker, changed)?)?,
            None => places_under(&citing, ANY, &mut places)?,
        }
        references += USUAL_REFERENCES * places.len();
        affected.touched.extend(places);
    }
    settings.insert(LINKED, &*encode(&state)?)?;
    linker.add_shelf(own, references)?;
    mirrors.map_or(Ok(()), |it| linker.add_shelf(Shelf::open(it)?, references))?;
    Ok(linker)
}

/// The papers that come or go at home, and the `mirrored` ones that have.
fn difference(own: &Shelf, new: &Linker, mirrored: Vec<Target>) -> Result<Linker> {
    let old = own.outdated.iter().filter_map(|place| own.target_at(*place).transpose());
    let (mut old, mut changed) = (old.collect::<Result<HashSet<_>>>()?, Linker::default());
    let new = Vec::from_iter(new.in_memory().iter().filter(|it| !old.remove(*it)).cloned());
    let mirrored = mirrored.into_iter().map(|target| (Audience::Federation, target));
    new.into_iter().chain(old).chain(mirrored).for_each(|(audience, it)| changed.add(audience, it));
    Ok(changed)
}

/// The stored papers that have a reference which could mean any of the `changed` papers.
fn citers(before: &ReadTransaction, changed: Linker) -> Result<Vec<Serial>> {
    let (citing, papers, mut places) =
        (before.open_table(CITING)?, Papers::open(before)?, Vec::new());
    let mut keys = Vec::from_iter(changed.in_memory().iter().flat_map(|(_, it)| it.keys()));
    keys.sort_unstable();
    keys.dedup();
    keys.into_iter().try_for_each(|key| places_under(&citing, key, &mut places))?;
    places.sort_unstable();
    places.dedup();
    let if_affected = |place| {
        let references = papers.outline(place)?.map(|it| it.paper.description.references);
        Ok(references.iter().flatten().any(|it| changed.may_link(it)).then_some(place))
    };
    places.into_par_iter().map(if_affected).filter_map(Result::transpose).collect()
}
