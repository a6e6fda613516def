//! Tickets, cards and revocations, and the gossip that spreads them.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::calls::{exchange, open};
use super::{Settings, Standing, State, Table};
use crate::error::{IndexError, Result};
use crate::protocol::{Envelope, Gossip, Records, Request, Welcome, encode};
use crate::roster::{Record, Statement};
use crate::{CallError, Card, Disk, FederationId, Identity, MemberId, Overlay, Refusal, Roster};

const INVITATIONS: &str = "invitations";

/// How many records a stranger may show to prove that it is a member.
const MOST_CREDENTIALS: usize = 1024;

/// A card is signed again when it has used up this share of the time that entries are kept.
const RENEWALS: u32 = 30;

/// What lets one peer in, once.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Invitation {
    /// The federation that it is for.
    pub federation: FederationId,
    /// The admin that made it, and alone can redeem it.
    pub inviter: MemberId,
    secret: [u8; 16],
}

/// The inviter's memory of an [`Invitation`], kept under the hash of the secret.
#[derive(Serialize, Deserialize)]
struct Stub {
    expires: u64,
    as_admin: bool,
    used_by: Option<MemberId>,
}

type Stubs = BTreeMap<[u8; 32], Stub>;

impl Table {
    /// Redeems an invitation, and starts as a member on an empty `disk`.
    pub async fn join(
        identity: Identity,
        invitation: &Invitation,
        disk: Disk,
        overlay: Arc<dyn Overlay>,
        settings: Settings,
    ) -> Result<Arc<Self>> {
        let message =
            encode(&Envelope { epoch: 0, request: Request::Join { secret: invitation.secret } });
        let reply = exchange(&*overlay, invitation.inviter, message, settings.timeout).await;
        let Welcome { charter, records } = reply.and_then(open).map_err(IndexError::NotAdmitted)?;
        let mut roster = Roster::new(&charter);
        roster.merge(records);
        if charter.id() != invitation.federation || !roster.is_member(identity.id()) {
            return Err(IndexError::NotAdmitted(CallError::Garbled));
        }
        let state = State { roster, standing: Standing::default() };
        Self::assemble(identity, charter, state, disk, overlay, settings).save().await
    }

    /// Makes an invitation that this peer will honour once within `lifetime`.
    pub async fn invite(&self, lifetime: Duration, as_admin: bool) -> Result<Invitation> {
        let roster = self.require_admin()?;
        let (secret, now): ([u8; 16], _) = (rand::random(), self.now());
        let forgotten = now.saturating_sub(self.settings.retention.as_millis() as u64);
        let stub = Stub {
            expires: now.saturating_add(lifetime.as_millis() as u64),
            as_admin,
            used_by: None,
        };
        let noting = self.disk.change(move |change| {
            let mut stubs: Stubs = change.view.note(INVITATIONS)?.unwrap_or_default();
            stubs.retain(|_, stub| stub.expires > forgotten);
            stubs.insert(Sha256::digest(secret).into(), stub);
            change.set_note(INVITATIONS, &stubs);
            Ok(())
        });
        noting.await?;
        Ok(Invitation { federation: roster.federation(), inviter: self.me(), secret })
    }

    pub(super) async fn on_join(
        &self,
        from: MemberId,
        secret: [u8; 16],
    ) -> Result<Welcome, Refusal> {
        self.require_admin().map_err(|_| Refusal::UnknownTicket)?;
        let now = self.now();
        let redeeming = self.disk.change(move |change| {
            let mut stubs: Stubs = change.view.note(INVITATIONS)?.unwrap_or_default();
            let as_admin = match stubs.get_mut(&<[u8; 32]>::from(Sha256::digest(secret))) {
                None => return Ok(Err(Refusal::UnknownTicket)),
                // A peer whose welcome was lost may ask again.
                Some(Stub { used_by: Some(user), .. }) if *user != from => {
                    return Ok(Err(Refusal::UsedTicket));
                }
                Some(Stub { used_by: None, expires, .. }) if *expires < now => {
                    return Ok(Err(Refusal::ExpiredTicket));
                }
                Some(stub) => {
                    stub.used_by = Some(from);
                    stub.as_admin
                }
            };
            change.set_note(INVITATIONS, &stubs);
            Ok(Ok(as_admin))
        });
        let promotion = redeeming.await??.then_some(Statement::Promote(from));
        self.state_that([Statement::Admit(from)].into_iter().chain(promotion)).await?;
        let records = self.state().roster.records().cloned().collect();
        Ok(Welcome { charter: self.charter.clone(), records })
    }

    /// Makes a member an admin.
    pub async fn promote(&self, member: MemberId) -> Result<()> {
        self.require_admin()?;
        self.proclaim(Statement::Promote(member)).await.map(drop)
    }

    /// Puts a member out for good, and voids all that it published. A peer may always revoke
    /// itself. Returns how many members were told at once; the others hear it from them.
    pub async fn revoke(&self, member: MemberId) -> Result<usize> {
        if member != self.me() {
            self.require_admin()?;
            if member == self.charter.founder {
                return Err(IndexError::Founder);
            }
        }
        self.proclaim(Statement::Revoke(member)).await
    }

    /// Tells the federation this peer's name and addresses, if they changed or have grown old.
    pub async fn show_card(&self, card: Card) -> Result<()> {
        let roster = self.roster();
        let (issued, old) = roster.dated_card(self.me()).unzip();
        let issued = issued.unwrap_or(0);
        let renewal = (self.settings.retention / RENEWALS).as_millis() as u64;
        let void = roster.void_through(self.me());
        if old == Some(&card) && self.now() < issued.saturating_add(renewal) && issued > void {
            return Ok(());
        }
        let issued = self.now().max(issued.max(void).saturating_add(1));
        self.proclaim(Statement::Card { issued, card }).await.map(drop)
    }

    fn require_admin(&self) -> Result<Roster> {
        Some(self.roster()).filter(|roster| roster.is_admin(self.me())).ok_or(IndexError::NotAdmin)
    }

    /// Signs statements into this peer's roster.
    pub(super) async fn state_that(
        &self,
        statements: impl Iterator<Item = Statement>,
    ) -> Result<Records> {
        let federation = self.state().roster.federation();
        let records: Records =
            statements.map(|s| Record::sign(&self.identity, federation, s)).collect();
        self.amend(|state| state.roster.restore(records.clone())).await?;
        Ok(records)
    }

    /// Signs a statement and tells every member that can be reached, one that it revokes included.
    pub(super) async fn proclaim(&self, statement: Statement) -> Result<usize> {
        let others = self.state().roster.others(self.me());
        let mut records = self.state_that(std::iter::once(statement)).await?;
        records.extend(self.state().roster.credentials(self.me()));
        let told =
            self.call_all::<Gossip>(others, 0, &Request::Gossip { records, known: None }).await;
        Ok(told.iter().filter(|(_, outcome)| outcome.is_ok()).count())
    }

    /// Leaves both rosters holding what either held.
    pub(super) async fn gossip(&self, with: MemberId) -> Result<(), CallError> {
        let roster = self.roster();
        let known = Some(roster.records().map(|record| record.id()).collect());
        let request = Request::Gossip { records: roster.credentials(self.me()), known };
        let Gossip { records, wanted } = open(self.send(with, 0, &request).await?)?;
        self.amend(|state| state.roster.merge(records)).await.map_err(Refusal::from)?;

        let wanted: HashSet<u64> = wanted.into_iter().collect();
        let roster = self.roster();
        let records: Records =
            roster.records().filter(|r| wanted.contains(&r.id())).cloned().collect();
        if !records.is_empty() {
            open::<Gossip>(self.send(with, 0, &Request::Gossip { records, known: None }).await?)?;
        }
        self.to_gossip_with.lock().remove(&with);
        Ok(())
    }

    pub(super) async fn on_gossip(
        &self,
        records: Records,
        known: Option<Vec<u64>>,
    ) -> Result<Gossip, Refusal> {
        self.amend(|state| state.roster.merge(records)).await?;
        let Some(known) = known else { return Ok(Gossip::default()) };
        let mut wanted: HashSet<u64> = known.into_iter().collect();
        let records =
            self.roster().records().filter(|r| !wanted.remove(&r.id())).cloned().collect();
        Ok(Gossip { records, wanted: wanted.into_iter().collect() })
    }

    /// Lets in a peer that shows it was admitted by an admin who is still one.
    pub(super) async fn on_credentials(
        &self,
        from: MemberId,
        mut records: Records,
    ) -> Result<(), Refusal> {
        let mut roster = self.roster();
        records.truncate(MOST_CREDENTIALS);
        records.retain(|record| record.is_credential() && !roster.is_revoked(record.signer()));
        roster.merge(records.clone());
        if !roster.is_member(from) {
            return Err(Refusal::Stranger);
        }
        Ok(self.amend(|state| state.roster.merge(records)).await?)
    }
}
