//! Changes that a person makes to papers as a whole: removing, merging and classifying them.

use std::collections::BTreeMap;
use std::sync::Arc;

use bibmesh_ontology::{PaperId, Taxonomy, TopicId};
use bibmesh_similarity::{Sketches, TopicSketches};
use foldhash::HashSet;
use redb::ReadableTable;

use super::Import;
use crate::collection::{Collection, CollectionId};
use crate::entries::ChangingEntries;
use crate::error::{Result, StoreError};
use crate::links::Link;
use crate::matching::{self, Decision, Member};
use crate::tables::{
    self, COLLECTIONS, CORRECTIONS, DESCRIBED, KEYS, LINKS, PAPERS, SETTINGS, Serial, StoredPaper,
    TAXONOMY, TOPIC_SKETCHES, encode,
};
use crate::topics::{TaxonomySource, Topics};
use crate::{papers, rows};

impl Import<'_> {
    /// Removes papers, each with all its entries.
    pub fn remove_papers(&mut self, ids: &[PaperId]) -> Result<()> {
        self.close()?;
        let mut doomed = HashSet::default();
        for id in ids {
            doomed.extend(self.papers_named(*id)?.into_iter().flat_map(|paper| paper.entries));
        }
        let mut losses: BTreeMap<CollectionId, u64> = BTreeMap::new();
        self.transaction.open_table(KEYS)?.retain(|(collection, _), serial| {
            *losses.entry(collection).or_default() += u64::from(doomed.contains(&serial));
            !doomed.contains(&serial)
        })?;
        doomed.into_iter().try_for_each(|serial| self.take(serial))?;
        let mut table = self.transaction.open_table(COLLECTIONS)?;
        for mut collection in tables::load_all::<_, Collection>(&table)? {
            collection.entries -= losses.get(&collection.id).unwrap_or(&0);
            table.insert(collection.name.as_str(), encode(&collection)?.as_slice())?;
        }
        Ok(())
    }

    /// Gives a paper these topics for good, whatever later imports say. `None` undoes that.
    pub fn correct(&mut self, id: PaperId, topics: Option<&[TopicId]>) -> Result<()> {
        for StoredPaper { paper, entries, .. } in self.papers_named(id)? {
            self.touched.extend(entries);
            let mut corrections = self.transaction.open_table(CORRECTIONS)?;
            for id in paper.ids() {
                corrections.remove(id.to_bytes())?;
            }
            if let Some(topics) = topics {
                let codes: Vec<_> = topics.iter().map(|t| &self.topics.taxonomy[*t].code).collect();
                corrections.insert(paper.id.to_bytes(), encode(&codes)?.as_slice())?;
            }
        }
        Ok(())
    }

    /// Merges or splits papers for good, whatever the matcher makes of later imports.
    pub fn decide(&mut self, decision: &Decision) -> Result<()> {
        let ids = match decision {
            Decision::Merge(ids) | Decision::KeepApart(ids) => ids,
            Decision::Split(id) | Decision::Detach(id, _) => std::slice::from_ref(id),
        };
        let mut papers = BTreeMap::new();
        for id in ids {
            // A private twin is left alone if there is a shared paper with the id.
            let first = self.papers_named(*id)?.into_iter().next();
            papers.extend(first.map(|paper| (paper.entries[0], paper.entries)));
        }
        let entries = ChangingEntries::within(&self.transaction, &mut self.numbering)?;
        let mut members = Vec::new();
        for serials in papers.into_values() {
            let member =
                |serial: &Serial| Ok(entries.get(*serial)?.and_then(|it| Member::new(*serial, it)));
            members.push(
                serials.iter().map(member).filter_map(Result::transpose).collect::<Result<_>>()?,
            );
            self.touched.extend(&serials);
            self.decided.extend(serials);
        }
        self.filing.decisions.record(decision, members)
    }

    /// Changes the taxonomy, and classifies every paper again.
    pub fn set_taxonomy(&mut self, source: &TaxonomySource) -> Result<()> {
        self.topics = Topics::new(source.clone())?;
        self.transaction.open_table(SETTINGS)?.insert(TAXONOMY, encode(source)?.as_slice())?;
        self.transaction.open_table(SETTINGS)?.remove(TOPIC_SKETCHES)?;
        let papers = self.transaction.open_table(PAPERS)?;
        let places = papers.iter()?.map(|row| Ok(row?.0.value())).collect::<Result<_>>()?;
        drop(papers);
        self.classify_again(places)
    }

    /// Keeps the sketches of the topics of `taxonomy`, and classifies every paper again that has a
    /// sketch. It does nothing if the taxonomy has been changed meanwhile.
    pub fn set_topic_sketches(
        &mut self,
        taxonomy: &Arc<Taxonomy>,
        sketches: TopicSketches,
    ) -> Result<()> {
        if !Arc::ptr_eq(taxonomy, &self.topics.taxonomy) {
            return Ok(());
        }
        self.transaction
            .open_table(SETTINGS)?
            .insert(TOPIC_SKETCHES, encode(&sketches)?.as_slice())?;
        self.topics.sketches = sketches.into();
        self.classify_sketched(&self.topics.paper_sketches(self.store.sketchbook()))
    }

    /// Classifies the papers again that have got these sketches in
    /// [`Sketchbook::OWN`](crate::Sketchbook::OWN).
    pub fn classify_sketched(&mut self, sketches: &Sketches) -> Result<()> {
        let places = self.store.snapshot().sketched(sketches);
        self.classify_again(places)
    }

    fn classify_again(&mut self, places: Vec<Serial>) -> Result<()> {
        let described =
            rows::filed_under(&self.transaction.open_table(LINKS)?, Link::described().0)?;
        let (described, derived): (Vec<_>, Vec<_>) =
            places.into_iter().partition(|place| described.binary_search(place).is_ok());
        if !described.is_empty() {
            self.transaction.open_table(SETTINGS)?.remove(DESCRIBED)?;
        }
        self.touched.extend(derived);
        Ok(())
    }

    /// The shared and the private papers that have or had this id, and that have entries.
    fn papers_named(&self, id: PaperId) -> Result<Vec<StoredPaper>> {
        let (links, table) =
            (self.transaction.open_table(LINKS)?, self.transaction.open_table(PAPERS)?);
        let mut papers = Vec::<StoredPaper>::new();
        for private in [false, true] {
            for place in matching::places_of(&links, id, private)? {
                papers.extend(papers::load_outline(&table, place)?);
            }
        }
        let is_held = !papers.is_empty();
        papers.retain(|paper| !paper.is_described());
        match papers.is_empty() {
            true if is_held => Err(StoreError::Described(id)),
            true => Err(StoreError::NoSuchPaper(id)),
            false => Ok(papers),
        }
    }
}
