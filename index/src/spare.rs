//! What a member needs to find its federation again if it loses its disk.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::host::{CHARTER, store_roster};
use crate::record::{Kind, RosterUpdate};
use crate::standing::{Memory, Stage};
use crate::witnesses::{AWAITED, Awaited, awaited};
use crate::{Charter, Disk, Roster, Table};

/// A federation's charter and its members, without their editions. It need not be up to date.
///
/// It also has the witnesses that have yet to hear from this peer. Those of a newcomer's sponsor are
/// how readers learn of the newcomer, and nothing else would say that they are still awaited.
#[derive(Serialize, Deserialize)]
pub struct SpareRoster(Charter, RosterUpdate, Vec<Awaited>);

impl SpareRoster {
    /// The members that `table` knows.
    pub fn of(table: &Table) -> Result<Self> {
        let roster = table.roster();
        let records = roster.records().filter(|record| record.kind() != Kind::Edition);
        Ok(Self(table.charter().clone(), records.cloned().collect(), awaited(&table.host)?))
    }

    /// Prepares an empty disk, whose table will then [catch up](crate::Standing::CatchingUp).
    pub fn start_on(self, disk: &Disk) -> Result<()> {
        let Self(charter, records, awaited) = self;
        let mut roster = Roster::new(&charter, Vec::new());
        roster.merge(records);
        let mut memory = Memory::default();
        memory.start_catching_up(Stage::Restored);
        disk.change_sealed(|change| {
            change.set_note(CHARTER, &charter);
            change.set_note(AWAITED, &awaited);
            change.set_notes(memory.notes());
            store_roster(change, None, &roster);
        })
    }
}
