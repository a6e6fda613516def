//! The slower mishaps of a laptop's life, and what its people do about them in the end.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bibmesh_index::{Disk, SpareRoster, Standing};
use rand::RngExt;

use super::{DAY, World};
use crate::machine::Machine;

/// The founder and the first to join are admins.
pub(super) const ADMINS: usize = 2;

#[derive(Default)]
pub(super) struct Mishaps {
    /// For each position, a copy of its machine, and the version of its library in that.
    backups: BTreeMap<usize, (Machine, usize)>,
    /// How many members there were at each position's last backup.
    known: BTreeMap<usize, usize>,
    spare_rosters: BTreeMap<usize, SpareRoster>,
    /// Machines that go on running, though a copy has been started in their position.
    originals: BTreeMap<usize, Machine>,
    /// The admin whose machine is gone for good.
    pub(super) lost: Option<usize>,
    pub(super) count: usize,
}

fn is_aware(original: &Machine) -> bool {
    original.table().is_some_and(|it| it.standing() == Standing::Superseded)
}

impl Mishaps {
    /// Whether a machine runs that has yet to hear of its twin.
    pub(super) fn has_unaware_original(&self) -> bool {
        self.originals.values().any(|it| it.running.is_some() && !is_aware(it))
    }
}

impl World {
    pub(super) fn back_up(&mut self, position: usize) -> Result<()> {
        let (machine, version) =
            (&self.machines[position], self.log.lock().checker.latest(position));
        self.mishaps.backups.insert(position, (machine.copy()?, version));
        let known = machine.table().map(|table| table.roster().size());
        self.mishaps.known.insert(position, known.unwrap_or(0));
        let spare = machine.table().map(|table| SpareRoster::of(&table)).transpose()?;
        self.mishaps.spare_rosters.extend(spare.map(|spare| (position, spare)));
        Ok(())
    }

    pub(super) async fn mishap(&mut self, position: usize) -> Result<()> {
        let member = self.machines[position].identity.id();
        if let Some(original) = self.mishaps.originals.get(&position) {
            // Calls now reach the one or the other.
            let both = [original, &self.machines[position]];
            let table = both[self.random.random_range(0..2)].table();
            let table = table.filter(|table| table.standing() != Standing::Superseded);
            table.inspect(|table| self.network.plug_in(table));
            return Ok(());
        }
        let kind = self.random.random_range(0..12);
        if (2..8).contains(&kind) {
            // Homes that all go back to before the others joined cannot know that they are not alone.
            let knows_all = self.mishaps.known.get(&position) >= Some(&self.machines.len());
            if !knows_all && !self.log.lock().checker.have_others_recovered(position) {
                return Ok(());
            }
            self.stop_unaware_originals();
        }
        match kind {
            0 | 1 => return self.back_up(position),
            2 | 3 => self.roll_back(position, true, true).await?,
            4 => self.roll_back(position, true, false).await?,
            5 => self.roll_back(position, false, true).await?,
            6 => self.lose_federation_file(position).await?,
            7 => self.start_twin(position).await?,
            8 => {
                self.machines[position].switch_off(&self.network);
                self.addresses.change(member);
                self.start(position).await?;
            }
            9 => self.machines[position].disk.set_full(true),
            10 => self.machines.iter().for_each(|machine| machine.disk.set_full(false)),
            _ if self.mishaps.lost.is_some() => _ = self.revoke_the_lost().await,
            _ if position < ADMINS && self.machines.len() >= ADMINS => {
                self.machines[position].switch_off(&self.network);
                self.mishaps.lost = Some(position);
            }
            _ => return Ok(()),
        }
        self.mishaps.count += 1;
        Ok(())
    }

    /// If the witnesses of a takeover forgot it, nobody could tell the original from its successor.
    fn stop_unaware_originals(&mut self) {
        for (position, original) in
            self.mishaps.originals.iter_mut().filter(|(_, it)| !is_aware(it))
        {
            original.switch_off(&self.network);
            self.machines[*position].table().inspect(|table| self.network.plug_in(table));
        }
    }

    /// Puts the federation's file, the knowledge base or both back from the last backup.
    async fn roll_back(&mut self, position: usize, table: bool, store: bool) -> Result<()> {
        let (backup, version) = self.mishaps.backups.get(&position).context("a backup")?;
        let (copy, machine) = (backup.copy()?, &mut self.machines[position]);
        machine.switch_off(&self.network);
        machine.disk.set_full(false);
        if table {
            machine.disk = copy.disk;
        }
        if store {
            machine.store = copy.store;
        }
        self.log.lock().checker.roll_back(position, store.then_some(*version));
        self.start(position).await
    }

    async fn lose_federation_file(&mut self, position: usize) -> Result<()> {
        let Some(spare) = self.mishaps.spare_rosters.remove(&position) else { return Ok(()) };
        let machine = &mut self.machines[position];
        machine.switch_off(&self.network);
        machine.disk = Disk::in_memory();
        spare.start_on(&machine.disk)?;
        self.log.lock().checker.roll_back(position, None);
        self.start(position).await
    }

    /// Starts the last backup beside the machine, which has just imported something.
    async fn start_twin(&mut self, position: usize) -> Result<()> {
        let machine = &self.machines[position];
        let is_member = machine.table().is_some_and(|it| it.standing() == Standing::Member);
        // Two copies of a lone member cannot hear of each other.
        let peer = machine.peer().filter(|_| is_member && self.machines.len() > 1);
        let Some(peer) = peer else { return Ok(()) };
        self.import(position, &peer)?;
        let (backup, version) = self.mishaps.backups.get(&position).context("a backup")?;
        let original = std::mem::replace(&mut self.machines[position], backup.copy()?);
        original.disk.set_full(false);
        self.mishaps.originals.insert(position, original);
        self.log.lock().checker.roll_back(position, Some(*version));
        self.start(position).await
    }

    async fn revoke_the_lost(&mut self) -> Result<()> {
        let Some(lost) = self.mishaps.lost else { return Ok(()) };
        let admin = self.machines[ADMINS - 1 - lost].table().context("the other admin is off")?;
        // Its original would take that for a sign of a rollback, and might take over in turn.
        ensure!(!self.mishaps.originals.contains_key(&(ADMINS - 1 - lost)), "it has a twin");
        self.log.lock().checker.revoke(lost);
        Ok(admin.revoke(self.machines[lost].identity.id()).await.map(drop)?)
    }

    /// Does what `status` advises: hands out fresh tickets, and revokes the members
    /// that are gone for good.
    pub(super) async fn follow_advice(&mut self) -> Result<()> {
        let position = usize::from(self.mishaps.lost == Some(0));
        let admin = self.machines[position].table().context("it runs")?;
        let tables = Vec::from_iter(self.machines.iter().filter_map(Machine::table));
        tables.iter().for_each(|table| self.addresses.connect(admin.me(), table.me()));
        for position in self.mishaps.originals.keys() {
            self.machines[*position].table().inspect(|table| self.network.plug_in(table));
        }
        for table in &tables {
            table.greet().await;
            if table.unacquainted().contains(&admin.me()) {
                let ticket = admin
                    .invite(Duration::from_millis(30 * DAY), bibmesh_index::Invitee::Group)
                    .await?;
                // It is refused while the admin is catching up.
                let _ = table.rejoin(&ticket).await;
            }
        }
        for member in admin.roster().members() {
            if tables.iter().all(|table| table.me() != member) {
                self.mishaps.originals.remove(&position);
                admin.revoke(member).await?;
            }
        }
        Ok(())
    }

    /// Of two copies of a home, the one that was started first must have given way.
    pub(super) async fn check_originals(&self) -> Result<()> {
        for (position, original) in &self.mishaps.originals {
            let Some(table) = original.table() else { continue };
            let is_in_touch = !table.greet().await.is_empty();
            let standing = table.standing();
            ensure!(
                !is_in_touch || standing == Standing::Superseded,
                "the original of peer {position} is {standing:?}"
            );
        }
        Ok(())
    }
}
