//! Keeps the links and the decisions in step with the entries that an import changes.

use bibmesh_ontology::PaperId;
use foldhash::HashSet;
use redb::WriteTransaction;

use crate::delta::Delta;
use crate::entries::StoredEntry;
use crate::error::Result;
use crate::links::{self, Link};
use crate::matching::Decisions;
use crate::rows;
use crate::tables::{DECISIONS, FILED, LINKS, SETTINGS, Serial};

pub(super) struct Filing {
    identities: Delta,
    citations: Delta,
    /// Links that lead to entries whose papers must be derived again.
    disturbed: Vec<Link>,
    pub(super) decisions: Decisions,
}

impl Filing {
    pub(super) fn open(transaction: &WriteTransaction) -> Result<Self> {
        let (identities, citations, disturbed) = Default::default();
        let decisions = Decisions::load(&transaction.open_table(SETTINGS)?)?;
        Ok(Self { identities, citations, disturbed, decisions })
    }

    pub(super) fn file(&mut self, serial: Serial, new: &StoredEntry) {
        let Some(description) = new.entry.description() else { return };
        self.file_identity(serial, new);
        self.citations
            .added
            .extend(links::of_citations(description, new.private).map(|l| l.to(serial)));
        self.disturbed
            .extend(description.citable_as().map(|name| Link::citing(&name, new.private)));
    }

    pub(super) fn file_identity(&mut self, serial: Serial, new: &StoredEntry) {
        let links =
            new.entry.description().into_iter().flat_map(|it| links::of_identity(it, new.private));
        self.identities.added.extend(links.map(|link| link.to(serial)));
    }

    /// An entry written twice in one transaction may leave a link behind. That costs nothing: a
    /// link only proposes entries, which are then read.
    pub(super) fn unfile(&mut self, serial: Serial, old: &StoredEntry) {
        let (Some(description), private) = (old.entry.description(), old.private) else { return };
        for link in links::of_identity(description, private) {
            self.identities.removed.push(link.to(serial));
            self.disturbed.push(link);
        }
        self.citations
            .removed
            .extend(links::of_citations(description, private).map(|l| l.to(serial)));
        self.disturbed.extend(self.decisions.links_from(PaperId::of(description), private));
        self.disturbed.extend(description.citable_as().map(|name| Link::citing(&name, private)));
    }

    pub(super) fn replace(&mut self, serial: Serial, old: &StoredEntry, new: &StoredEntry) {
        if let Some((old, new)) = old.entry.description().zip(new.entry.description()) {
            self.decisions.carry(old, new);
        }
        self.unfile(serial, old);
        self.file(serial, new);
    }

    /// Writes it all, and adds the entries that are affected to `touched`. Returns the decisions,
    /// and the newly filed entries that share no link with any other.
    pub(super) fn finish(
        mut self,
        transaction: &WriteTransaction,
        touched: &mut Vec<Serial>,
    ) -> Result<(Decisions, HashSet<Serial>)> {
        self.citations.apply_to_links(transaction)?;
        self.identities.apply_to_links(transaction)?;
        let mut settings = transaction.open_table(SETTINGS)?;
        settings.insert(DECISIONS, self.decisions.encode()?.as_slice())?;
        settings.insert(FILED, &[][..])?;

        let links = transaction.open_table(LINKS)?;
        self.disturbed.sort_unstable_by_key(|link| link.0);
        self.disturbed.dedup();
        for link in self.disturbed {
            touched.extend(rows::filed_under(&links, link.0)?);
        }
        let mut alone = HashSet::from_iter(self.identities.added.iter().map(|row| row[3]));
        for serial in rows::company_of(&links, &self.identities.added)? {
            touched.extend(alone.take(&serial));
        }
        Ok((self.decisions, alone))
    }
}
