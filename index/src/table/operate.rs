//! What whoever runs a peer can ask of it: how it is doing, to step back, or to start over.

use std::collections::BTreeSet;

use super::Table;
use super::upkeep::FIRST_PAUSE;
use crate::error::Result;
use crate::parcel::Parcel;
use crate::protocol::{Gossip, Request, Wanted};
use crate::roster::Statement;
use crate::{Card, MemberId, Roster};

/// How a peer's part in the table is doing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Health {
    /// Whether it holds shards.
    pub seated: bool,
    /// Whether it has all that its shards held when it got them, and no change of seats is under way.
    pub settled: bool,
    /// How many members hold shards.
    pub seats: usize,
    /// On how many members each entry is kept.
    pub copies: usize,
    /// How many of its own parcels are not yet acknowledged.
    pub pending: usize,
    /// The size of its own parcels.
    pub published_bytes: u64,
    /// The size of those that it holds for others.
    pub held_bytes: u64,
}

impl Table {
    /// Before a stop: hands over what only this peer may hold for others. Where every seat holds
    /// everything it also gives up its seat, which moves nothing and lets the rest go on alone.
    pub async fn step_back(&self) -> Result<()> {
        let roster = self.roster();
        let seats = roster.layout().seats().len();
        if (2..=self.charter.replicas.into()).contains(&seats) && roster.is_seated(self.me()) {
            self.give_up_seat().await?;
        }
        self.hand_over().await.map(drop)
    }

    /// Asks for this peer's shards to go to others, and waits briefly for that.
    pub async fn give_up_seat(&self) -> Result<()> {
        let card = self.roster().card(self.me()).cloned().unwrap_or_default();
        self.show_card(Card { wants_seat: false, ..card }).await?;
        let mut changes = self.state.subscribe();
        let _ = tokio::time::timeout(
            self.settings.patience,
            changes.wait_for(|s| !s.roster.is_seated(self.me())),
        )
        .await;
        if self.roster().is_seated(self.me()) {
            self.reseat().await?;
        }
        // The heirs fill from this peer, and cannot vouch for anything until they have.
        let _ = tokio::time::timeout(self.settings.timeout, self.all_filled()).await;
        Ok(())
    }

    /// Returns once every seat that can be reached vouches for its shards.
    pub async fn all_filled(&self) {
        loop {
            let roster = self.roster();
            let seats = roster.layout().seats().to_vec();
            let replies =
                self.call_all::<Wanted>(seats, roster.epoch(), &Request::Offer(Vec::new())).await;
            let is_filling =
                |reply: &Result<Wanted, _>| reply.as_ref().is_ok_and(|reply| !reply.filled.now);
            if !replies.iter().any(|(_, reply)| is_filling(reply))
                && self.roster().epoch() == roster.epoch()
            {
                return;
            }
            tokio::time::sleep(2 * FIRST_PAUSE).await;
        }
    }

    /// For a peer restored from a backup: it vouches for nothing until it has filled again, and
    /// voids whatever it published after the backup was made by publishing everything anew.
    pub async fn start_over(&self) -> Result<()> {
        let lapse = Statement::Lapse { member: self.me(), version: self.now() };
        self.state_that(std::iter::once(lapse)).await?;
        self.amend(|state| state.standing.filled = Default::default()).await?;
        self.purge().await
    }

    /// Swaps rosters with one of the members whose replies showed that they know better.
    pub async fn catch_up(&self) {
        let differing =
            self.to_gossip_with.lock().iter().copied().find(|member| !self.suspects(*member));
        if let Some(member) = differing {
            let _ = self.briefly(member, self.gossip(member)).await;
        }
    }

    /// Counts the parcels on the disk, and those of them that do not bear a valid signature.
    pub async fn verify(&self) -> Result<(u64, u64)> {
        let federation = self.roster().federation();
        let verifying = self.disk.look(move |view| {
            let (mut parcels, mut forged) = (0, 0);
            for (shard, _) in view.digests()? {
                view.parcels(shard, |publisher, parcel| {
                    parcels += 1;
                    forged += u64::from(
                        !Parcel(parcel.to_vec()).is_signed_by(publisher, federation, shard),
                    );
                })?;
            }
            Ok((parcels, forged))
        });
        verifying.await
    }

    /// Asks every other member for a sign of life, and catches up with their rosters.
    /// Returns those that gave one.
    pub async fn greet(&self) -> BTreeSet<MemberId> {
        let others = self.roster().others(self.me());
        let request = Request::Gossip { records: Vec::new(), known: None };
        let replies = self.call_all::<Gossip>(others, 0, &request).await;
        self.catch_up().await;
        replies.into_iter().filter(|(_, reply)| reply.is_ok()).map(|(member, _)| member).collect()
    }

    /// Returns once `condition` holds of the roster and of whether this peer is settled.
    pub async fn wait_until(&self, condition: impl Fn(&Roster, bool) -> bool) {
        let is_met = |state: &std::sync::Arc<super::State>| {
            condition(&state.roster, state.standing.is_settled())
        };
        let _ = self.state.subscribe().wait_for(is_met).await;
    }

    /// How this peer's part in the table is doing.
    pub fn health(&self) -> Result<Health> {
        let (state, me) = (self.state(), self.me());
        let (pending, bytes) =
            self.disk.read(|view| Ok((view.pending()?.len(), view.bytes_by_publisher()?)))?;
        let sum = |own: bool| {
            bytes.iter().filter(|(p, _)| (*p == me) == own).map(|(_, bytes)| bytes).sum()
        };
        Ok(Health {
            seated: state.roster.is_seated(me),
            settled: state.standing.is_settled(),
            seats: state.roster.layout().seats().len(),
            copies: state.roster.layout().copies(),
            pending,
            published_bytes: sum(true),
            held_bytes: sum(false),
        })
    }
}
