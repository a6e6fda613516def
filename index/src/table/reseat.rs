//! Changing the seats: one round of Paxos among those that hold them, led by whoever wants it.
//!
//! A change needs more than Paxos's majority. So few seats may be silent that they could not make
//! up a read quorum, and those that answer must all be filled. Then nobody can go on answering
//! under the old seating, and every shard has an old owner to inherit from. With more seats
//! silent than that, nothing moves until they return or are revoked.

use super::Table;
use crate::error::Result;
use crate::protocol::{Ballot, Promise, Request};
use crate::roster::Statement;
use crate::seating::{Epoch, Seating};
use crate::{MemberId, Refusal, Roster};

impl Table {
    /// The seats that should be given up.
    fn leavers(&self, roster: &Roster) -> Vec<MemberId> {
        let silent = self.silent.lock();
        let is_long_absent =
            |seat| silent.get(seat).is_some_and(|since| since.elapsed() >= self.settings.absence);
        let declines = |seat| roster.card(seat).is_some_and(|card| !card.wants_seat);
        let seats = roster.layout().seats().iter();
        seats
            .filter(|seat| roster.is_revoked(**seat) || declines(**seat) || is_long_absent(*seat))
            .copied()
            .collect()
    }

    fn wants_in(roster: &Roster, member: MemberId) -> bool {
        !roster.is_seated(member) && roster.card(member).is_some_and(|card| card.wants_seat)
    }

    /// Whether this peer has reason to lead a change.
    pub(super) fn wants_reseating(&self) -> bool {
        let state = self.state();
        let (roster, leavers) = (&state.roster, self.leavers(&state.roster));
        let somebody_stays = leavers.len() < roster.layout().seats().len();
        roster.is_member(self.me())
            && (state.standing.accepted.is_some()
                || Self::wants_in(roster, self.me())
                || (roster.is_seated(self.me()) && !leavers.is_empty() && somebody_stays))
    }

    /// Rivals spoil each other's rounds. So a peer that has just voted gives the leader time to
    /// finish, and of several applicants all but the first give that one time to speak for them.
    pub(super) fn should_let_another_lead(&self) -> bool {
        let (state, me) = (self.state(), self.me());
        let goes_first = |other: &MemberId| {
            *other < me && Self::wants_in(&state.roster, *other) && !self.suspects(*other)
        };
        state.standing.accepted.is_some()
            || (Self::wants_in(&state.roster, me) && state.roster.members().iter().any(goes_first))
    }

    /// Leads one attempt. Returns whether the seats changed.
    pub(super) async fn reseat(&self) -> Result<bool> {
        let (state, me) = (self.state(), self.me());
        let (roster, epoch) = (&state.roster, state.roster.epoch());
        let layout = roster.layout();
        let voters: Vec<MemberId> =
            layout.seats().iter().copied().filter(|seat| roster.is_member(*seat)).collect();
        let suffices = |votes: usize| {
            voters.is_empty()
                || (2 * votes > voters.len() && voters.len() - votes < layout.read_quorum())
        };
        let mut applicants = roster.members();
        applicants.retain(|member| {
            Self::wants_in(roster, *member) && (*member == me || !self.suspects(*member))
        });
        applicants.sort_by_key(|member| *member != me);
        // With fewer newcomers than replicas, every shard keeps an owner that can vouch at once.
        applicants.truncate((usize::from(self.charter.replicas) - 1).max(voters.len() / 8).max(1));

        let ballot = (state.standing.promised.map_or(0, |(round, _)| round) + 1, me);
        // Noted first, so that no ballot is ever led twice.
        if !self.on_prepare(epoch, ballot).await.is_ok_and(|promise| promise.promised == ballot) {
            return Ok(false);
        }
        let asked = voters.iter().chain(&applicants).copied().collect();
        let replies = self.call_all::<Promise>(asked, epoch, &Request::Prepare(ballot)).await;
        let (promises, present): (Vec<_>, Vec<_>) = replies
            .into_iter()
            .filter_map(|(m, reply)| Some((m, reply.ok()?)))
            .partition(|(m, _)| voters.contains(m));
        if let Some(higher) =
            promises.iter().map(|(_, p)| p.promised).max().filter(|other| *other > ballot)
        {
            let _ = self.on_prepare(epoch, higher).await;
            return Ok(false);
        }
        if !suffices(promises.len()) {
            return Ok(false);
        }

        let seats = match promises.iter().filter_map(|(_, promise)| promise.accepted.clone()).max()
        {
            Some((_, seats)) => seats,
            None if promises.iter().all(|(_, promise)| promise.filled.now) => {
                let leavers = self.leavers(roster);
                let stayers = layout.seats().iter().copied().filter(|seat| !leavers.contains(seat));
                let mut seats: Vec<_> =
                    stayers.chain(present.iter().map(|(member, _)| *member)).collect();
                seats.sort_unstable();
                seats
            }
            None => return Ok(false),
        };
        if seats.is_empty() || seats == layout.seats() {
            return Ok(false);
        }
        let promisers = promises.iter().map(|(member, _)| *member).collect();
        let votes =
            self.call_all::<bool>(promisers, epoch, &Request::Accept(ballot, seats.clone())).await;
        if !suffices(votes.iter().filter(|(_, vote)| *vote == Ok(true)).count()) {
            return Ok(false);
        }
        tracing::info!(epoch = epoch + 1, seats = seats.len(), "the seats change");
        let seating = Seating { epoch: epoch + 1, seats, previous: layout.seats().to_vec() };
        self.proclaim(Statement::Seat(seating)).await?;
        Ok(true)
    }

    pub(super) async fn on_prepare(
        &self,
        epoch: Epoch,
        ballot: Ballot,
    ) -> Result<Promise, Refusal> {
        let promising = self.amend(|state| {
            if state.roster.epoch() != epoch {
                return Err(Refusal::OtherEpoch);
            }
            let standing = &mut state.standing;
            let promised = standing.promised.map_or(ballot, |other| other.max(ballot));
            standing.promised = Some(promised);
            Ok(Promise { promised, accepted: standing.accepted.clone(), filled: standing.filled })
        });
        promising.await?
    }

    pub(super) async fn on_accept(
        &self,
        epoch: Epoch,
        ballot: Ballot,
        seats: Vec<MemberId>,
    ) -> Result<bool, Refusal> {
        let voting = self.amend(|state| {
            let is_current =
                state.roster.epoch() == epoch && state.standing.promised <= Some(ballot);
            if is_current {
                state.standing.promised = Some(ballot);
                state.standing.accepted = Some((ballot, seats));
            }
            is_current
        });
        Ok(voting.await?)
    }
}
