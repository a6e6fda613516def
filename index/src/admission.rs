//! Joining with a ticket, which an admin signs and any member accepts, and leaving.

use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::encoding::encode;
use crate::error::{IndexError, Result};
use crate::host::{Host, exchange};
use crate::member::Signature;
use crate::protocol::Invitee;
use crate::protocol::{Request, Welcome};
use crate::record::{Admission, Claim, Pass, RosterUpdate, SignedStatement, Statement};
use crate::{CallError, FederationId, Identity, MemberId, Overlay, Refusal};

/// A single-use ticket that lets one peer join.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Invitation {
    /// The federation that it is for.
    pub federation: FederationId,
    /// The member that made it.
    pub inviter: MemberId,
    secret: [u8; 16],
    expires: u64,
    /// What it makes of the peer.
    pub invitee: Invitee,
    /// The inviter's signature, which lets any member verify and accept the invitation.
    signature: Signature,
    /// Other members to ask, besides the inviter.
    pub sponsors: Vec<MemberId>,
}

/// Whether every member would refuse the ticket for the same reason, once it had the same records.
fn is_final(error: &CallError) -> bool {
    matches!(error, CallError::Refused(Refusal::UsedTicket | Refusal::ExpiredTicket))
}

impl Invitation {
    fn new(host: &Host, expires: u64, invitee: Invitee) -> Self {
        let (federation, inviter) = (host.roster().federation(), host.me());
        let (secret, signature, sponsors) = (rand::random(), Signature([0; 64]), Vec::new());
        let unsigned = Self { federation, inviter, secret, expires, invitee, signature, sponsors };
        let message = unsigned.pass().message(federation, invitee == Invitee::Colleague);
        Self { signature: host.identity.sign(&message), ..unsigned }
    }

    fn key(&self) -> Identity {
        Identity::from_secret(Sha256::digest(encode(&("bibmesh ticket", self.secret))).into())
    }

    fn pass(&self) -> Pass {
        let Self { inviter: admin, expires, invitee, .. } = *self;
        Pass { admin, ticket: self.key().id(), expires, as_admin: invitee == Invitee::Admin }
    }

    fn claim(&self, member: MemberId) -> Claim {
        let claimed = self.key().sign(&Claim::message(member));
        Claim { member, pass: self.pass(), issued: self.signature, claimed }
    }

    /// Asks the inviter first, and one more sponsor each time a request fails or is slow.
    pub(crate) async fn redeem(
        &self,
        me: MemberId,
        overlay: &dyn Overlay,
        (hedge_delay, limit): (Duration, Duration),
    ) -> Result<Welcome, CallError> {
        let request = Request::Join(self.claim(me).into(), self.invitee);
        let ask = async |sponsor| exchange(overlay, sponsor, &request, || limit).await?.open();
        let mut sponsors = self.sponsors.iter();
        let (mut calls, mut failure) = (FuturesUnordered::new(), None);
        calls.push(ask(self.inviter));
        loop {
            match tokio::time::timeout(hedge_delay, calls.next()).await {
                Ok(None) => return Err(failure.unwrap_or(CallError::Silent)),
                Ok(Some(Ok(welcome))) => return Ok(welcome),
                Ok(Some(Err(error))) if is_final(&error) => return Err(error),
                // A member's refusal is more useful to report than that another member is offline.
                Ok(Some(Err(error))) => match failure {
                    Some(CallError::Refused(_)) => {}
                    Some(CallError::OtherProtocol) if error.is_offline() => {}
                    _ => failure = Some(error),
                },
                Err(_) => {}
            }
            calls.extend(sponsors.next().map(|sponsor| ask(*sponsor)));
        }
    }
}

pub(crate) fn invite(host: &Host, lifetime: Duration, invitee: Invitee) -> Result<Invitation> {
    if invitee != Invitee::Colleague && !host.roster().is_admin(host.me()) {
        return Err(IndexError::NotAdmin);
    }
    Ok(Invitation::new(host, host.now().saturating_add(lifetime.as_millis() as u64), invitee))
}

/// Admits the peer that makes `claim`. `witnesses` serve it until it signs its first edition.
pub(crate) async fn admit(
    host: &Host,
    (claim, invitee): (Claim, Invitee),
    witnesses: Vec<MemberId>,
) -> Result<(), Refusal> {
    let (time, federation) = (host.now(), host.roster().federation());
    let admitting = host.amend(|roster| {
        let (inviter, for_colleague) = (claim.pass.admin, invitee == Invitee::Colleague);
        let may_invite =
            if for_colleague { roster.is_member(inviter) } else { roster.is_admin(inviter) };
        if !claim.is_genuine(federation, for_colleague) || !may_invite {
            return Err(Refusal::UnknownTicket);
        }
        let uses = roster.records().filter_map(|record| record.admission());
        let users: Vec<_> =
            uses.filter(|u| u.claim.pass == claim.pass).map(|u| u.claim.member).collect();
        match users.contains(&claim.member) && roster.is_member(claim.member) {
            // A peer whose welcome was lost may ask again.
            true => return Ok(()),
            false if !users.is_empty() => return Err(Refusal::UsedTicket),
            false if claim.pass.expires < time => return Err(Refusal::ExpiredTicket),
            false => {}
        }
        let statement = if for_colleague { Statement::Colleague } else { Statement::Admission };
        let admission = statement(Admission { claim, time, witnesses }.into());
        roster.restore(vec![SignedStatement::sign(&host.identity, federation, admission)]);
        Ok(())
    });
    admitting.await?
}

/// The notice that a member has left, to be delivered when some other member is online.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LeaveNotice(pub(crate) RosterUpdate);

impl LeaveNotice {
    /// Hands the notice to a member, which passes it on. Returns whether that member has it now.
    pub async fn deliver(&self, overlay: &dyn Overlay, to: MemberId, limit: Duration) -> bool {
        let reply = exchange(overlay, to, &Request::Tell(self.0.clone()), || limit).await;
        reply.is_ok_and(|reply| matches!(reply.outcome, Ok(_) | Err(Refusal::Revoked)))
    }
}
