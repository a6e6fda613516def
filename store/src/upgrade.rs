//! Brings a knowledge base of format 1 or 2 to format 3, in one transaction.
//!
//! Collections, entries, attachments and extracts get numbered fields. The table of corrected topics and the
//! list of merges and splits become [decisions](crate::decisions). Papers and triples read as
//! they are.

use std::collections::BTreeMap;

use bibmesh_database::Database;
use bibmesh_ontology::vocabulary::FILE;
use bibmesh_ontology::{Description, Entry, FileId, Identifier, Original, PaperId, Role, Scheme};
use redb::{ReadableTable, TableDefinition, WriteTransaction};

use crate::audience::{Audience, ByAudience};
use crate::collection::{Collection, CollectionId};
use crate::decisions::{self, Anchor, Decided, WorkNumber};
use crate::delta::Delta;
use crate::dictionary::Numbering;
use crate::entries::{self, ChangingEntries, StoredEntry};
use crate::error::Result;
use crate::files::{self, Attachment, Extract};
use crate::links::{self, Link};
use crate::marks::{self, Fingerprint, Mark};
use crate::tables::{
    self, ATTACHMENTS, CHANGES, COLLECTIONS, COUNTERS, Counters, ENTRIES, EXTRACTS, LINKS, PAPERS,
    SETTINGS, Serial, decode, encode, load, load_all,
};
use crate::{citations, matching, papers, rows};

/// The codes of the topics that a person gave to a paper, by its id.
const CORRECTIONS: TableDefinition<[u8; 10], &[u8]> = TableDefinition::new("corrections");

/// The old setting that holds each record's id and the work that a person put it into.
const PLACEMENTS: &str = "decisions";

/// The id, the name, whether it is private, the origin, and the counts of entries and triples.
type OldCollection = (CollectionId, String, bool, String, u64, u64);

/// The collection, whether it is private, and the key, the original, the classes and the role.
type OldEntry = (CollectionId, bool, String, Original, Vec<String>, Role);

/// The file, its origin, its time, and whether it is shared.
type OldAttachment = (FileId, String, u64, bool);

/// Creates the tables of a new knowledge base, and upgrades an older one.
pub(crate) fn prepare(database: &Database) -> Result<()> {
    let (has_changes, is_current) = {
        let reading = database.begin_read()?;
        (reading.open_table(CHANGES).is_ok(), reading.open_table(tables::TARGETS).is_ok())
    };
    if is_current {
        return Ok(());
    }
    let transaction = database.begin_write()?;
    tables::create_all(&transaction)?;
    citations::index_all(&transaction, drop)?;
    upgrade_extracts(&transaction)?;
    if has_changes {
        return Ok(transaction.commit()?);
    }
    let mut decisions = OldDecisions::take_from(&transaction)?;
    upgrade_collections(&transaction)?;
    upgrade_entries(&transaction, &mut decisions)?;
    decisions.keep_for_absent_records(&transaction)?;
    Ok(transaction.commit()?)
}

fn audience(is_private: bool) -> Audience {
    if is_private { Audience::Me } else { Audience::Federation }
}

fn upgrade_collections(transaction: &WriteTransaction) -> Result<()> {
    let mut table = transaction.open_table(COLLECTIONS)?;
    for (id, name, is_private, origin, old_entries, old_triples) in
        load_all::<_, OldCollection>(&table)?
    {
        let (audience, mut entries, mut triples) =
            (audience(is_private), ByAudience::default(), ByAudience::default());
        (entries[audience], triples[audience]) = (old_entries, old_triples);
        let paths =
            Vec::from_iter(std::path::Path::new(&origin).is_absolute().then(|| origin.clone()));
        let collection = Collection { id, name, audience, origin, paths, entries, triples };
        table.insert(collection.name.as_str(), encode(&collection)?.as_slice())?;
    }
    Ok(())
}

fn upgrade_extracts(transaction: &WriteTransaction) -> Result<()> {
    let mut table = transaction.open_table(EXTRACTS)?;
    let files = table.iter()?.map(|row| Ok(row?.0.value())).collect::<Result<Vec<_>>>()?;
    for file in files {
        let Some((description, text, trouble)) = load(&table, file)? else { continue };
        let extract =
            Extract { description, text, trouble, references: Vec::new(), is_outdated: true };
        table.insert(file, &*encode(&extract)?)?;
    }
    Ok(())
}

fn upgrade_entries(transaction: &WriteTransaction, decisions: &mut OldDecisions) -> Result<()> {
    let mut counters = Counters::load(&transaction.open_table(SETTINGS)?)?;
    let (mut numbering, mut links) =
        (Numbering::resume(transaction, counters.terms)?, Delta::default());
    let serials: Vec<Serial> = {
        let table = transaction.open_table(ENTRIES)?;
        table.iter()?.map(|row| Ok(row?.0.value())).collect::<Result<_>>()?
    };
    for serial in serials {
        let old =
            ChangingEntries::within(transaction, &mut numbering)?.get_as::<OldEntry>(serial)?;
        let Some((collection, is_private, key, original, classes, mut role)) = old else {
            continue;
        };
        let attached: Vec<OldAttachment> =
            load(&transaction.open_table(ATTACHMENTS)?, serial)?.unwrap_or_default();
        let attachment =
            |(file, origin, modified, is_shared)| Attachment { file, origin, modified, is_shared };
        let files = Vec::from_iter(attached.into_iter().map(attachment));
        files::attach(transaction, serial, &files)?;

        let (mut anchor, mut decided) = (None, Decided::default());
        if let Role::Paper(description) = &mut role {
            decided = decisions.about(serial, description);
            description.files.clear();
            if decided != Decided::default() {
                let own = *anchor
                    .insert(rows::digest(&[&encode(&(marks::fingerprint(description), serial))?]));
                decided.save(transaction, own)?;
                decisions::mark(transaction, description, own)?;
                links.added.push(Link::anchored(own).to(serial));
            }
        }
        let filed = Entry { classes, ..Entry::new(key, original, role) };
        let stored = StoredEntry {
            added: Default::default(),
            collection,
            audience: audience(is_private),
            filed,
            files,
            anchor,
            decided,
        };
        // Hand-made works and aliases are indexed under links that the older formats lacked.
        if let Some(it) =
            stored.filed.description().filter(|it| anchor.is_some() || !it.aliases.is_empty())
        {
            links.added.extend(links::of_entry(&stored, it).map(|link| link.to(serial)));
        }
        entries::remove(transaction, serial)?;
        entries::insert(transaction, &mut numbering, serial, &stored)?;
    }
    links.apply_to(transaction, LINKS)?;
    counters.terms = numbering.finish(transaction)?;
    transaction.open_table(SETTINGS)?.insert(COUNTERS, encode(&counters)?.as_slice())?;
    Ok(())
}

struct OldDecisions {
    placements: BTreeMap<Fingerprint, (WorkNumber, PaperId)>,
    /// The placements that have been matched to an entry.
    used: std::collections::BTreeSet<Fingerprint>,
    topics_of_entries: BTreeMap<Serial, Vec<String>>,
    topics_of_absent: BTreeMap<PaperId, Vec<String>>,
}

impl OldDecisions {
    fn take_from(transaction: &WriteTransaction) -> Result<Self> {
        let placements = transaction
            .open_table(SETTINGS)?
            .remove(PLACEMENTS)?
            .map(|it| decode(it.value()))
            .transpose()?;
        let (used, mut topics_of_entries, mut topics_of_absent) =
            <(_, BTreeMap<_, _>, BTreeMap<_, _>)>::default();
        let (links, table) = (transaction.open_table(LINKS)?, transaction.open_table(PAPERS)?);
        for row in transaction.open_table(CORRECTIONS)?.iter()? {
            let (id, codes) = row?;
            let (id, codes): (_, Vec<String>) =
                (PaperId::from_bytes(id.value()), decode(codes.value())?);
            let places = matching::places_of(&links, id, Audience::Me)?;
            for place in &places {
                let entries =
                    papers::load_outline(&table, *place)?.into_iter().flat_map(|it| it.entries);
                topics_of_entries.extend(entries.map(|entry| (entry, codes.clone())));
            }
            topics_of_absent.extend(places.is_empty().then_some((id, codes)));
        }
        transaction.delete_table(CORRECTIONS)?;
        Ok(Self {
            placements: placements.unwrap_or_default(),
            used,
            topics_of_entries,
            topics_of_absent,
        })
    }

    fn about(&mut self, serial: Serial, description: &Description) -> Decided {
        let mut decided =
            Decided { topics: self.topics_of_entries.remove(&serial), ..Decided::default() };
        if !self.placements.is_empty() {
            // The old formats counted aliases and files among a fingerprint's identifiers.
            let (aliases, files) = (description.aliases.iter(), description.files.iter());
            let names =
                aliases.map(PaperId::to_string).chain(files.map(|file| format!("{FILE}{file}")));
            let mut old = description.clone();
            old.identifiers.extend(names.map(|name| Identifier::new(Scheme::Oai, &name)));
            let fingerprint = marks::fingerprint(&old);
            decided.work = self.placements.get(&fingerprint).map(|(work, _)| *work);
            self.used.extend(decided.work.map(|_| fingerprint));
        }
        decided
    }

    /// Stores the decisions on absent records under their ids, since nothing else is known of them.
    fn keep_for_absent_records(self, transaction: &WriteTransaction) -> Result<()> {
        let Self { placements, used, topics_of_absent: topics, .. } = self;
        let absent = placements.into_iter().filter(|(fingerprint, _)| !used.contains(fingerprint));
        let placed = absent.map(|(fingerprint, (work, id))| (id, fingerprint, Some(work)));
        for (id, fingerprint, work) in
            placed.chain(topics.keys().map(|id| (*id, Fingerprint::default(), None)))
        {
            let anchor: Anchor = rows::digest(&[&encode(&(id, fingerprint))?]);
            Decided { work, topics: topics.get(&id).cloned(), ..Decided::default() }
                .save(transaction, anchor)?;
            decisions::put_mark(
                transaction,
                (marks::key_of_id(id), fingerprint),
                Mark::default(),
                anchor,
            )?;
        }
        Ok(())
    }
}
