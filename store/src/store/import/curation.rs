//! The changes that a person makes to papers, and those that classify them again.

use std::sync::Arc;

use bibmesh_ontology::{Edit, PaperId, Taxonomy, TopicId};
use bibmesh_similarity::{Sketches, TopicSketches};
use redb::ReadableTable;

use super::incoming;
use super::regrouping::Regrouping;
use super::{Import, audiences, undo};
use crate::audience::Audience;
use crate::collection::{self, Collection};
use crate::decisions::{Decided, Decision};
use crate::error::{Result, StoreError};
use crate::files::Attachment;
use crate::history::{self, Change};
use crate::library::outgoing::Outbox;
use crate::links::Link;
use crate::matching::{self, Member};
use crate::papers;
use crate::remarks::{Note, is_same_tag};
use crate::replica::Line;
use crate::replica::{Page, Position, Replica};
use crate::tables::{
    CHANGES, DESCRIBED, LINES, LINKS, PAPERS, SETTINGS, Serial, StoredPaper, TAXONOMY,
    TOPIC_SKETCHES, decode, encode,
};
use crate::topics::{TaxonomySource, Topics};

/// A person's changes, which hold whatever later imports say.
impl Import<'_> {
    /// Removes papers, each with all its entries.
    pub fn remove_papers(&mut self, ids: &[PaperId]) -> Result<()> {
        self.close()?;
        for id in ids {
            let serials = self.entries_of(*id)?;
            let mut shown = Vec::new();
            for &serial in &serials {
                shown.extend(self.library.entry(serial)?.filter(|it| !it.decided.is_removed));
            }
            shown.iter().try_for_each(|stored| audiences::remember(&mut self.library, stored))?;
            self.received.counts.removed += shown.len() as u64;
            self.library.decide_on_work(&serials, &Decision::Removed(true))?;
        }
        Ok(())
    }

    /// Gives a paper these topics. With `None`, its entries and the classifier decide again.
    pub fn correct(&mut self, id: PaperId, topics: Option<&[TopicId]>) -> Result<()> {
        let code = |topic: &TopicId| self.topics.taxonomy[*topic].code.clone();
        self.decide(id, Decision::Topics(topics.map(|topics| topics.iter().map(code).collect())))
    }

    /// Sets a field of a paper.
    pub fn edit(&mut self, id: PaperId, edit: Edit) -> Result<()> {
        self.decide(id, Decision::Conflict(edit.field.clone(), None))?;
        self.decide(id, Decision::Field(edit.field.clone(), Some(edit)))
    }

    /// Drops the edit of a paper's field, so that the imported value applies again.
    pub fn reset(&mut self, id: PaperId, field: &str) -> Result<()> {
        self.decide(id, Decision::Conflict(field.into(), None))?;
        self.decide(id, Decision::Field(field.into(), None))
    }

    /// Gives a paper a tag, unless it has it in any case, or takes it away.
    pub fn tag(&mut self, id: PaperId, tag: &str, is_given: bool) -> Result<()> {
        let serials = self.entries_of(id)?;
        self.subjects.extend(&serials);
        let mut decisions = Vec::new();
        for stored in serials.iter().map(|serial| self.library.entry(*serial)) {
            let Some(stored) = stored? else { continue };
            let mut own = stored.remarks().tags.into_iter().filter(|own| is_same_tag(own, tag));
            match is_given {
                true => decisions
                    .extend(own.next().is_none().then(|| Decision::Tag(tag.into(), Some(true)))),
                false => decisions.extend(own.map(|own| Decision::Tag(own, Some(false)))),
            }
        }
        decisions.iter().try_for_each(|decision| self.library.decide_on_work(&serials, decision))
    }

    /// Adds a note to a paper, or with `None` removes the one with this id.
    pub fn note(&mut self, paper: PaperId, id: u32, note: Option<Note>) -> Result<()> {
        self.decide(paper, Decision::Note(id, note))
    }

    /// Gives a paper a file that is in [`Store::files`](crate::Store::files).
    pub fn attach(&mut self, id: PaperId, attachment: Attachment) -> Result<()> {
        self.decide(id, Decision::File(attachment.file, Some(attachment)))
    }

    fn decide(&mut self, id: PaperId, decision: Decision) -> Result<()> {
        let serials = self.entries_of(id)?;
        self.subjects.extend(&serials);
        self.library.decide_on_work(&serials, &decision)
    }

    /// Merges or splits papers.
    pub fn regroup(&mut self, regrouping: &Regrouping) -> Result<()> {
        let (mut papers, mut places) = (Vec::new(), Vec::new());
        for id in regrouping.papers() {
            // A private duplicate is left alone if there is a shared paper with the id.
            let StoredPaper { entries, .. } = self.papers_named(*id)?.swap_remove(0);
            if !places.contains(&entries[0]) {
                places.push(entries[0]);
                let members = papers.push_mut(Vec::new());
                for &serial in &entries {
                    members
                        .extend(self.library.entry(serial)?.and_then(|it| Member::new(serial, it)));
                }
                self.subjects.extend(entries);
            }
        }
        regrouping.apply(&mut self.library, &papers)
    }

    /// Gives papers an audience.
    pub fn share_papers(&mut self, ids: &[PaperId], audience: Audience) -> Result<()> {
        let mut serials = Vec::new();
        for id in ids {
            let duplicates = self.papers_named(*id)?;
            // If a paper has duplicates in narrower audiences, only the widest is shared further.
            let named =
                duplicates.iter().enumerate().filter(|(at, it)| *at == 0 || it.audience > audience);
            serials.extend(named.flat_map(|(_, paper)| &paper.entries));
        }
        self.subjects.extend(&serials);
        audiences::share(&mut self.library, &serials, audience)
    }

    /// Gives a collection an audience, and with it all its works.
    pub fn share_collection(&mut self, name: &str, audience: Audience) -> Result<()> {
        let old = collection::find(self.library.collections(), name)?.clone();
        let serials = self.library.serials_of(old.id)?;
        // The same works in other collections may be colleagues', who would lose them.
        if audience > Audience::Me || self.library.replica.is_none() {
            audiences::share(&mut self.library, &serials, audience)?;
        }
        audiences::move_collection(&mut self.library, old.id, audience)?;
        self.library.put_collection(Collection { audience, ..old })
    }

    /// Takes back a change, and returns it.
    pub fn undo(&mut self, number: u64) -> Result<Change> {
        undo::undo(&mut self.library, number)
    }

    /// Forgets the changes from before a time, in milliseconds since 1970, and returns how many there
    /// were. Of the papers that only they could have brought back, nothing but hashes is left.
    pub fn forget(&mut self, before: u64) -> Result<u64> {
        let changes = history::since(&self.library.transaction.open_table(CHANGES)?, 0)?;
        // Stop at the first newer change, or a clock that was set back could leave a gap.
        let old = Vec::from_iter(changes.iter().rev().take_while(|change| change.time < before));
        if old.is_empty() && !changes.is_empty() {
            return Ok(0);
        }
        old.iter().try_for_each(|it| history::forget(&self.library.transaction, it.number))?;
        let is_recent = |_, line: &[u8]| decode::<Line>(line).is_ok_and(|line| line.time >= before);
        self.library.transaction.open_table(LINES)?.retain(is_recent)?;
        let mut removed = self.library.anchors(|decided| decided.is_removed)?;
        let kept = changes[..changes.len() - old.len()].iter().flat_map(Change::pages);
        for page in kept {
            for step in history::steps(&self.library.transaction, page)? {
                if let history::Step::Decision { anchor, .. } = step {
                    removed.remove(&anchor);
                }
            }
        }
        for anchor in removed {
            for (serial, stored) in self.library.anchored(anchor)? {
                self.library.erase(serial, &stored)?;
            }
            let Decided { work, .. } = Decided::load(&self.library.transaction, anchor)?;
            Decided { is_removed: true, work, ..Decided::default() }
                .save(&self.library.transaction, anchor)?;
        }
        Ok(old.len() as u64)
    }

    /// The entries of a paper and of its duplicates in other audiences.
    fn entries_of(&self, id: PaperId) -> Result<Vec<Serial>> {
        Ok(self.papers_named(id)?.into_iter().flat_map(|paper| paper.entries).collect())
    }

    /// The papers that have or had this id, and that have entries, from the widest audience down.
    fn papers_named(&self, id: PaperId) -> Result<Vec<StoredPaper>> {
        let transaction = &self.library.transaction;
        let (links, table) = (transaction.open_table(LINKS)?, transaction.open_table(PAPERS)?);
        let mut papers = Vec::<StoredPaper>::new();
        for place in matching::places_of(&links, id, Audience::Me)? {
            papers.extend(papers::load_outline(&table, place)?);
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

/// These operations are not recorded in the history.
impl Import<'_> {
    /// Changes the taxonomy, and classifies every paper again.
    pub fn set_taxonomy(&mut self, source: &TaxonomySource) -> Result<()> {
        self.topics = Topics::new(source.clone())?;
        let transaction = &self.library.transaction;
        transaction.open_table(SETTINGS)?.insert(TAXONOMY, encode(source)?.as_slice())?;
        transaction.open_table(SETTINGS)?.remove(TOPIC_SKETCHES)?;
        self.classify_all()
    }

    pub(crate) fn classify_all(&mut self) -> Result<()> {
        let papers = self.library.transaction.open_table(PAPERS)?;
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
        let bytes = encode(&sketches)?;
        self.library.transaction.open_table(SETTINGS)?.insert(TOPIC_SKETCHES, bytes.as_slice())?;
        self.topics.sketches = sketches.into();
        self.classify_sketched(&self.topics.paper_sketches(self.store.sketchbook()))
    }

    /// Reclassifies the papers whose sketches, given here, have been added to
    /// [`Sketchbook::OWN`](crate::Sketchbook::OWN).
    pub fn classify_sketched(&mut self, sketches: &Sketches) -> Result<()> {
        let places = self.store.snapshot().sketched(sketches);
        self.classify_again(places)
    }

    fn classify_again(&mut self, places: Vec<Serial>) -> Result<()> {
        let described = self.library.linked(Link::described())?;
        let (described, derived): (Vec<_>, Vec<_>) =
            places.into_iter().partition(|place| described.binary_search(place).is_ok());
        if !described.is_empty() {
            self.library.transaction.open_table(SETTINGS)?.remove(DESCRIBED)?;
        }
        self.library.affected.unclassified.extend(&derived);
        self.library.affected.touched.extend(derived);
        Ok(())
    }
}

/// A library with colleagues.
impl Import<'_> {
    /// Makes this library one of several replicas, if it is not yet. Colleagues will get all of it that
    /// is not private.
    pub fn share_with_colleagues(&mut self) -> Result<()> {
        if self.library.replica.is_none() {
            self.library.replica = Some(Replica { id: self.library.seed, ..Replica::default() });
            let entries = (0..self.library.counters.entries).collect::<Vec<_>>();
            let entries = entries.into_iter().map(|it| {
                Ok(self.library.entry(it)?.filter(|it| it.audience > Audience::Me).map(|_| it))
            });
            let entries = entries.filter_map(Result::transpose).collect::<Result<_>>()?;
            self.library.outbox =
                Some(Outbox { entries, has_all_triples: true, ..Outbox::default() });
        }
        Ok(())
    }

    /// Makes this a lone library again, with all that it has.
    pub fn part_from_colleagues(&mut self) -> Result<()> {
        (self.library.replica, self.library.outbox) = (None, None);
        crate::replica::forget(&self.library.transaction)
    }

    /// Call it before any change once the library has been put back from a copy.
    pub fn renew_replica(&mut self) {
        self.library.replica.iter_mut().for_each(|replica| replica.id = self.library.seed);
    }

    /// Sets a value that all colleagues get. Of two that are set at once, the later stays.
    pub fn set_fact(&mut self, name: &str, value: Vec<u8>) {
        if let Some(outbox) = &mut self.library.outbox {
            outbox.facts.push((name.into(), value));
        }
    }

    /// Takes in a colleague's pages, as the only work of this transaction. With the last page comes the
    /// [`Page::reach`] of the first.
    pub fn take_in(&mut self, pages: &[Page], reach: Option<&(Position, Position)>) -> Result<()> {
        incoming::take_in(&mut self.library, pages, reach)
    }
}
