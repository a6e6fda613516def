//! What a publication needs of a snapshot, worked out from what has changed since the last.

use std::sync::Arc;

use bibmesh_ontology::Paper;
use bibmesh_similarity::Interest;
use redb::WriteTransaction;

use super::Snapshot;
use crate::audience::Audience;
use crate::catalogue::{self, Catalogue, Item, Replacement, Version};
use crate::error::Result;
use crate::replaced::{self, Replaced};
use crate::sketchbook::sketch_key;
use crate::tables::{CATALOGUES, Serial};
use crate::text::{ChangedTerms, indexed_topics};
use crate::topics::Topics;

/// The number under which a knowledge base keeps its own catalogue.
const OWN: u32 = 0;

/// How the shared papers of a snapshot differ from those of an earlier [`Version`].
pub struct Difference(Vec<Replacement>);

impl Difference {
    /// Each paper as it was and as it is.
    fn papers(&self) -> impl Iterator<Item = [Option<&Paper>; 2]> {
        self.0.iter().map(|(_, old, new)| [old, new].map(|it| it.as_ref().and_then(Item::paper)))
    }

    /// Whether the same sketches belong to the shared papers as before.
    pub fn keeps_sketches(&self) -> bool {
        self.papers().all(|[old, new]| old.map(sketch_key) == new.map(sketch_key))
    }
}

impl Snapshot {
    /// Changes whenever anything that is shared changes.
    pub fn version(&self) -> Version {
        Version::of(&self.counters)
    }

    /// The difference from an earlier version, or `None` if it is too large or the version too old.
    pub fn difference_since(&self, version: Version) -> Result<Option<Difference>> {
        let versions = (version, self.version());
        Ok(replaced::between(&self.transaction, &self.papers, versions)?.map(Difference))
    }

    /// Lists all that is shared, for a mirror to copy. It starts from the catalogue that was last
    /// [kept](crate::Store::keep_catalogue), if the difference to that is known.
    pub fn catalogue(&self) -> Result<Catalogue> {
        let graph = self.graph(Audience::Federation)?;
        let stored = Catalogue::stored(&self.transaction, OWN, self.papers.clone(), graph)?;
        let basis = stored.as_ref().and_then(|stored| stored.basis);
        let difference = stored.as_ref().map(|it| self.difference_since(it.version)).transpose()?;
        let mut catalogue = match stored.zip(difference.flatten()) {
            Some((mut stored, Difference(papers))) => stored.amend(&papers).map(|()| stored)?,
            None => self.fresh_catalogue()?,
        };
        (catalogue.version, catalogue.basis) = (self.version(), basis);
        Ok(catalogue)
    }

    /// The search terms of the papers in `difference`.
    pub fn changed_terms(&self, difference: &Difference) -> Result<ChangedTerms<'_>> {
        let mut terms = ChangedTerms::new(&self.text);
        for ((place, ..), papers) in difference.0.iter().zip(difference.papers()) {
            terms.note(*place, papers)?;
        }
        Ok(terms)
    }

    /// The federation's [interest](Self::interest), given what it was before the difference.
    pub fn interest_after(&self, mut interest: Interest, difference: &Difference) -> Interest {
        let taxonomy = self.taxonomy();
        for [old, new] in difference.papers() {
            old.inspect(|old| interest.remove(taxonomy, indexed_topics(old)));
            new.inspect(|new| interest.add(taxonomy, indexed_topics(new), new.description.year));
        }
        let had = |year| {
            difference
                .papers()
                .any(|[old, _]| old.is_some_and(|old| old.description.year == Some(year)))
        };
        let is_gone = |year| had(year) && !self.text.has_year(year, Audience::Federation.into());
        match interest.years() {
            Some((first, last)) if is_gone(first) || is_gone(last) => {
                self.interest(Audience::Federation).clone()
            }
            _ => interest,
        }
    }

    /// What a commit on top of this snapshot replaces, if it changes the papers in these places.
    /// Papers of another taxonomy cannot be compared with these.
    pub(crate) fn replaced(&self, places: &[Serial], topics: &Topics) -> Result<Replaced> {
        match Arc::ptr_eq(self.taxonomy(), &topics.taxonomy) {
            true => Replaced::read(&self.papers, self.version(), places),
            false => Ok(Replaced::default()),
        }
    }
}

/// Stores the knowledge base's own catalogue, unless another was stored since this one was read.
pub(crate) fn keep(transaction: &WriteTransaction, catalogue: &Catalogue) -> Result<()> {
    if catalogue::stored_root(&transaction.open_table(CATALOGUES)?, OWN)? == catalogue.basis {
        catalogue.save(transaction, OWN)?;
        replaced::forget_before(transaction, catalogue.version)?;
    }
    Ok(())
}
