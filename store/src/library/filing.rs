//! Keeps the links in step with the entries that a change writes.

use foldhash::HashSet;
use redb::WriteTransaction;

use crate::delta::Delta;
use crate::entries::StoredEntry;
use crate::error::Result;
use crate::links::{self, Link};
use crate::rows::{self, Row};
use crate::tables::{FILED, LINKS, SETTINGS, Serial};

#[derive(Default)]
pub(super) struct Filing {
    identities: Delta,
    others: Delta,
    /// The entries whose links are still pending in `identities` and `others`.
    waiting: HashSet<Serial>,
    /// The links of identity that have been written.
    written: Vec<Row>,
    /// Links that lead to entries whose papers must be derived again.
    disturbed: Vec<Link>,
}

impl Filing {
    pub(super) fn file(&mut self, serial: Serial, new: &StoredEntry) {
        self.waiting.insert(serial);
        self.others.added.extend(new.anchor.map(|anchor| Link::anchored(anchor).to(serial)));
        let Some(description) = new.description() else { return };
        self.identities.added.extend(links::of_entry(new, &description).map(|it| it.to(serial)));
    }

    pub(super) fn unfile(
        &mut self,
        transaction: &WriteTransaction,
        serial: Serial,
        old: &StoredEntry,
    ) -> Result<()> {
        // A delta removes before it adds, so it could not take back a link that still waits in it.
        if self.waiting.contains(&serial) {
            self.write(transaction)?;
        }
        self.others.removed.extend(old.anchor.map(|anchor| Link::anchored(anchor).to(serial)));
        let Some(description) = old.description() else { return Ok(()) };
        for link in links::of_entry(old, &description) {
            self.identities.removed.push(link.to(serial));
            self.disturbed.push(link);
        }
        Ok(())
    }

    pub(super) fn write(&mut self, transaction: &WriteTransaction) -> Result<()> {
        let mut identities = std::mem::take(&mut self.identities);
        identities.apply_to(transaction, LINKS)?;
        std::mem::take(&mut self.others).apply_to(transaction, LINKS)?;
        match self.written.is_empty() {
            true => self.written = identities.added,
            false => self.written.append(&mut identities.added),
        }
        self.waiting = HashSet::default();
        Ok(())
    }

    /// Writes it all, and adds the entries that are affected to `touched`. Returns the newly filed
    /// entries that share no link with any other.
    pub(super) fn finish(
        mut self,
        transaction: &WriteTransaction,
        touched: &mut Vec<Serial>,
    ) -> Result<HashSet<Serial>> {
        self.write(transaction)?;
        transaction.open_table(SETTINGS)?.insert(FILED, &[][..])?;
        let links = transaction.open_table(LINKS)?;
        self.disturbed.sort_unstable_by_key(|link| link.0);
        self.disturbed.dedup();
        for link in self.disturbed {
            touched.extend(rows::values_for(&links, link.0)?);
        }
        rows::sort(&mut self.written);
        let mut alone = HashSet::from_iter(self.written.iter().map(|row| row[3]));
        for serial in rows::sharing_digest_with(&links, &self.written)? {
            touched.extend(alone.take(&serial));
        }
        Ok(alone)
    }
}
