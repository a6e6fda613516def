//! What a publication needs of a snapshot, worked out from what has changed since the last.

use std::sync::Arc;

use bibmesh_ontology::Paper;
use bibmesh_similarity::Interest;
use redb::WriteTransaction;

use super::Snapshot;
use crate::audience::Audience;
use crate::catalogue::{self, Catalogue, Item, Replacement, Version};
use crate::entries::Entries;
use crate::error::Result;
use crate::files::Files;
use crate::replaced::{self, Replaced};
use crate::replica::page::PAGE_BYTES;
use crate::replica::record::{self, Content, Record, Value};
use crate::replica::{Bookmark, Page, Position, Replica};
use crate::sketchbook::sketch_key;
use crate::tables::{CATALOGUES, Serial};
use crate::tables::{LINES, LOG, RECORD_OF, RECORDS, SETTINGS, decode, encode, load};
use crate::text::{ChangedTerms, indexed_topics};
use crate::topics::Topics;
use redb::ReadableTable;
use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Included, Unbounded};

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

/// What colleagues get.
impl Snapshot {
    fn replica(&self) -> Result<Option<Replica>> {
        Replica::load(&self.transaction.open_table(SETTINGS)?)
    }

    /// How far it has each colleague's changes. `None` if it has never had any colleague.
    pub fn position(&self) -> Result<Option<Position>> {
        Ok(self.replica()?.map(|replica| replica.position))
    }

    /// As [`Self::position`], but of the changes to what the federation sees.
    pub fn public_position(&self) -> Result<Option<Position>> {
        Ok(self.replica()?.map(|replica| replica.public))
    }

    /// What a colleague last set with [`Import::set_fact`](crate::Import::set_fact).
    pub fn fact(&self, name: &str) -> Result<Option<Vec<u8>>> {
        let record: Option<Record> =
            load(&self.transaction.open_table(RECORDS)?, record::id_of_fact(name))?;
        let last = record.and_then(|mut record| record.values.pop());
        Ok(last.and_then(|it| if let Value::Fact(bytes) = it.value { Some(bytes) } else { None }))
    }

    /// Sorts entries as every colleague does: by their first import anywhere, the private ones last.
    pub(crate) fn in_shared_order(&self, serials: Vec<Serial>) -> Result<Vec<Serial>> {
        let table = self.transaction.open_table(RECORD_OF)?;
        let key =
            |serial| Ok((table.get(serial)?.map_or((u64::MAX, [0; 3]), |it| it.value()), serial));
        let keys = serials.into_iter().map(key).collect::<Result<BTreeSet<_>>>()?;
        Ok(keys.into_iter().map(|(_, serial)| serial).collect())
    }

    /// The first or the next page for a colleague that has reached `theirs`.
    pub fn page_for(&self, theirs: &Position, after: Option<Bookmark>) -> Result<Page> {
        let Replica { position, public, .. } = self.replica()?.unwrap_or_default();
        let (log, records) =
            (self.transaction.open_table(LOG)?, self.transaction.open_table(RECORDS)?);
        let (entries, files) = (Entries::open(&self.transaction)?, Files::open(&self.transaction)?);
        let (collections, mut sent) = (self.collections()?, BTreeSet::new());
        let (mut bytes, mut last) = (Vec::new(), after.map(|Bookmark(dot)| dot));
        while bytes.len() < PAGE_BYTES
            && let Some(row) = log.range((last.map_or(Unbounded, Excluded), Unbounded))?.next()
        {
            let (dot, id) = row.map(|(dot, id)| (dot.value(), id.value()))?;
            last = Some(dot.max((dot.0, theirs.of(dot.0))));
            if theirs.has(dot) || !sent.insert(id) {
                continue;
            }
            let mut record: Record = load(&records, id)?.unwrap_or_default();
            let stored =
                record.serial.take().map(|serial| entries.get(serial)).transpose()?.flatten();
            let content = stored.and_then(|it| {
                let collection =
                    collections.iter().find(|own| own.id == it.collection)?.name.clone();
                Some(Content { collection, entry: it.filed, files: it.files })
            });
            record.set_content(content.as_ref());
            for written in record.values.iter_mut().filter(|it| !theirs.has(it.dot)) {
                if let Value::Extract(file, extract) = &mut written.value {
                    *extract = files.extract(*file)?.map(Box::new);
                }
            }
            bytes.extend(encode(&(dot, id, record))?);
        }

        let (table, mut lines) = (self.transaction.open_table(LINES)?, Vec::new());
        for (&replica, &number) in
            position.0.iter().filter(|(it, n)| after.is_none() && **n > theirs.of(**it))
        {
            for row in table
                .range((Excluded((replica, theirs.of(replica))), Included((replica, number))))?
            {
                let (dot, line) = row?;
                lines.push((dot.value(), decode(line.value())?));
            }
        }
        let next = last.filter(|_| bytes.len() >= PAGE_BYTES).map(Bookmark);
        Ok(Page { position, public, lines, records: lz4_flex::compress_prepend_size(&bytes), next })
    }
}
