//! An overlay without sockets, for tests and experiments: seeded delay and loss, and partitions.
//!
//! On tokio's paused clock and one thread, a run is the same every time.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::{Arc, Weak};
use std::time::Duration;

use async_trait::async_trait;
use parking_lot::Mutex;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tokio::sync::watch;

use crate::error::Result;
use crate::member::checked;
use crate::record::{SignedStatement, Statement};
use crate::{
    CallError, Card, Charter, Disk, Edition, Identity, Inbox, MemberId, Overlay, Roster, Settings,
    Table,
};

/// What has crossed a [`Network`].
#[derive(Clone, Debug, Default)]
pub struct Traffic {
    /// The total size of all requests and replies.
    pub bytes: u64,
    /// How many requests each peer has received.
    pub requests: BTreeMap<MemberId, u64>,
}

struct Conditions {
    random: StdRng,
    /// Dropping a peer's sender ends the requests that it is answering.
    inboxes: HashMap<MemberId, (Weak<dyn Inbox>, watch::Sender<()>)>,
    delay: Range<Duration>,
    loss: f64,
    /// Peers hear only those on the same side.
    sides: HashMap<MemberId, u32>,
    traffic: Traffic,
}

/// Peers in one process. A clone is the same network.
#[derive(Clone)]
pub struct Network(Arc<Mutex<Conditions>>);

struct Port {
    network: Network,
    me: MemberId,
}

impl Network {
    /// A network without delay or loss, whose random choices derive from `seed`.
    pub fn new(seed: u64) -> Self {
        checked::begin();
        Self(Arc::new(Mutex::new(Conditions {
            random: StdRng::seed_from_u64(seed),
            inboxes: HashMap::new(),
            delay: Duration::ZERO..Duration::ZERO,
            loss: 0.0,
            sides: HashMap::new(),
            traffic: Traffic::default(),
        })))
    }

    /// A new key, derived from the seed.
    pub fn identity(&self) -> Identity {
        Identity::from_secret(self.0.lock().random.random())
    }

    /// The overlay through which `me` calls others.
    pub fn port(&self, me: MemberId) -> Arc<dyn Overlay> {
        Arc::new(Port { network: self.clone(), me })
    }

    /// Lets a peer be reached, until it is unplugged or dropped.
    pub fn plug_in(&self, table: &Arc<Table>) {
        let inbox = Arc::downgrade(table) as Weak<dyn Inbox>;
        self.0.lock().inboxes.insert(table.me(), (inbox, watch::Sender::new(())));
    }

    /// Makes calls to a peer fail at once, as if its process were gone.
    pub fn unplug(&self, member: MemberId) {
        self.0.lock().inboxes.remove(&member);
    }

    /// Delays every message, each way, by a time in this range.
    pub fn set_delay(&self, delay: Range<Duration>) {
        self.0.lock().delay = delay;
    }

    /// Loses this share of all messages, silently.
    pub fn set_loss(&self, loss: f64) {
        self.0.lock().loss = loss;
    }

    /// Puts a peer on one side of a partition, across which messages vanish. All start on side 0.
    pub fn set_side(&self, member: MemberId, side: u32) {
        self.0.lock().sides.insert(member, side);
    }

    /// The traffic since the last call.
    pub fn take_traffic(&self) -> Traffic {
        std::mem::take(&mut self.0.lock().traffic)
    }

    /// A federation of `size` seated peers on this network, named `peer 0` and so on.
    pub async fn federation(&self, size: usize, replicas: u8) -> Result<Vec<Arc<Table>>> {
        let identities: Vec<Identity> = (0..size).map(|_| self.identity()).collect();
        let cards = (0..size).map(|i| Card {
            name: format!("peer {i}"),
            wants_seat: true,
            ..Card::default()
        });
        let members = identities.into_iter().zip(cards).map(|(identity, card)| {
            let overlay = self.port(identity.id());
            (identity, card, overlay)
        });
        let tables = convene(members.collect(), replicas, &Settings::default());
        tables.iter().for_each(|table| self.plug_in(table));
        Ok(tables)
    }

    /// One leg of an exchange. It never ends if the message is lost.
    async fn carry(&self, from: MemberId, to: MemberId, bytes: usize) {
        let (delay, lost) = {
            let Conditions { random, delay, loss, sides, traffic, .. } = &mut *self.0.lock();
            traffic.bytes += bytes as u64;
            let apart = sides.get(&from).unwrap_or(&0) != sides.get(&to).unwrap_or(&0);
            let delay =
                if delay.is_empty() { delay.start } else { random.random_range(delay.clone()) };
            (delay, apart || (*loss > 0.0 && random.random_bool(*loss)))
        };
        if lost {
            std::future::pending::<()>().await;
        }
        if !delay.is_zero() {
            tokio::time::sleep(delay).await;
        }
    }
}

/// Founds a federation in memory with all its members in it from the start, on any overlay.
/// An experiment need then not wait for a thousand peers to join one by one.
pub fn convene(
    members: Vec<(Identity, Card, Arc<dyn Overlay>)>,
    replicas: u8,
    settings: &Settings,
) -> Vec<Arc<Table>> {
    let Some((founder, ..)) = members.first() else { return Vec::new() };
    let charter = Charter { founder: founder.id(), replicas, nonce: 0, taxonomy: Vec::new() };
    let (federation, now) = (charter.id(), (settings.clock)());
    let sign = |signer, statement| SignedStatement::sign(signer, federation, statement);
    let seats = members.iter().filter(|member| member.1.wants_seat).map(|member| member.0.id());
    let mut witnesses: Vec<_> = seats.take(2 * usize::from(replicas.max(1)) - 1).collect();
    witnesses.extend(witnesses.is_empty().then(|| founder.id()));
    witnesses.sort_unstable();
    let mut records = Vec::new();
    for ((identity, card, _), since) in members.iter().zip(now..) {
        let edition = Edition { since, ..Edition::first(identity.id(), witnesses.clone(), now) };
        records.push(sign(founder, Statement::Admit(identity.id())));
        records.push(sign(identity, Statement::Card { issued: now, card: card.clone() }));
        records.push(sign(identity, Statement::Edition(edition)));
    }
    let federation = (charter.clone(), Roster::new(&charter, records));
    let start = |(identity, _, overlay)| {
        Table::new(identity, federation.clone(), Disk::in_memory(), overlay, settings.clone())
    };
    members.into_iter().map(start).collect()
}

/// Brings the members that [`convene`] made to the state that they would reach by each calling
/// [`Table::deliver`] and gossiping. It skips the gossip, and they share one roster in memory.
pub async fn deliver_all(tables: &[Arc<Table>]) -> Result<()> {
    let Some(mut roster) = tables.first().map(|table| table.roster()) else { return Ok(()) };
    for table in tables {
        table.send().await?;
        table.upkeep.editor.lock().await.announce(&table.host).await?;
        roster
            .restore(table.roster().signed_edition(table.me()).map(|e| e.0).into_iter().collect());
    }
    tables.iter().for_each(|table| _ = table.host.roster.send_replace(roster.clone()));
    Ok(())
}

#[async_trait]
impl Overlay for Port {
    async fn call(&self, to: MemberId, request: Vec<u8>) -> Result<Vec<u8>, CallError> {
        self.network.carry(self.me, to, request.len()).await;
        let inbox = {
            let mut conditions = self.network.0.lock();
            *conditions.traffic.requests.entry(to).or_default() += 1;
            conditions
                .inboxes
                .get(&to)
                .and_then(|(inbox, power)| Some((inbox.upgrade()?, power.subscribe())))
        };
        let is_off = || CallError::Unreachable("it is not running".into());
        let (inbox, mut power) = inbox.ok_or_else(is_off)?;
        let reply = tokio::select! {
            biased;
            _ = power.changed() => return Err(is_off()),
            reply = inbox.receive(self.me, request) => reply,
        };
        drop(inbox);
        self.network.carry(to, self.me, reply.len()).await;
        Ok(reply)
    }
}
