//! The signed statements that a [`Roster`](crate::Roster) is made of.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::encoding::encode;
use crate::key::read_u64_le;
use crate::member::Signature;
use crate::{Edition, Identity, MemberId};

/// Limits the size of a record, because every member keeps every record in memory.
const LONGEST_RECORD: usize = 1 << 20;

/// What is fixed when a federation is founded.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Charter {
    /// The first member and admin.
    pub founder: MemberId,
    /// How many owners a shard has.
    pub replicas: u8,
    /// Distinguishes two federations that one peer founded with the same settings.
    pub nonce: u64,
    /// The taxonomy, in whatever form the application keeps it.
    pub taxonomy: Vec<u8>,
}

/// The hash of a [`Charter`]. Every signature covers it, so nothing carries over to another one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FederationId(pub(crate) [u8; 16]);

impl Charter {
    /// The federation's id.
    pub fn id(&self) -> FederationId {
        let hash = Sha256::digest(encode(self));
        FederationId(std::array::from_fn(|i| hash[i]))
    }
}

impl fmt::Display for FederationId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&bs58::encode(self.0).into_string())
    }
}

/// What a member says about itself.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Card {
    /// The group's name.
    pub name: String,
    /// Where it can be reached, in the overlay's notation.
    pub addresses: Vec<String>,
    /// Whether it offers to hold shards.
    pub wants_seat: bool,
    /// Whether it relays for members that cannot accept connections.
    pub relays: bool,
}

/// An admin's statement that whoever has a ticket's secret may join.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Pass {
    pub(crate) admin: MemberId,
    /// The public key that goes with the secret.
    pub(crate) ticket: MemberId,
    pub(crate) expires: u64,
    pub(crate) as_admin: bool,
}

/// Proof that a member used a ticket. Anybody can check it, and no other member can reuse it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Claim {
    pub(crate) member: MemberId,
    pub(crate) pass: Pass,
    /// The admin's signature of the pass.
    pub(crate) issued: Signature,
    /// The signature of the member's id, made with the ticket's key.
    pub(crate) claimed: Signature,
}

impl Pass {
    pub(crate) fn message(&self, federation: FederationId, for_colleague: bool) -> Vec<u8> {
        encode(&(
            if for_colleague { "bibmesh colleague" } else { "bibmesh pass" },
            federation,
            self,
        ))
    }
}

impl Claim {
    pub(crate) fn message(member: MemberId) -> Vec<u8> {
        encode(&("bibmesh claim", member))
    }

    pub(crate) fn is_genuine(&self, federation: FederationId, for_colleague: bool) -> bool {
        !(for_colleague && self.pass.as_admin)
            && self.pass.admin.signed(&self.pass.message(federation, for_colleague), &self.issued)
            && self.pass.ticket.signed(&Self::message(self.member), &self.claimed)
    }
}

/// A claim, as recorded by the member that accepted it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Admission {
    pub(crate) claim: Claim,
    pub(crate) time: u64,
    /// The newcomer's witnesses until its first edition. Empty if it joined with a format 1 home.
    pub(crate) witnesses: Vec<MemberId>,
}

/// Variants are only ever appended, as homes keep the signed records of every format.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Statement {
    /// An admin's admission, in format 1.
    Admit(MemberId),
    Promote(MemberId),
    Revoke(MemberId),
    /// Signed anew every day, so that the others can tell when the member was last online.
    Card {
        issued: u64,
        card: Card,
    },
    /// Of format 1, and means nothing any more.
    Lapse {
        member: MemberId,
        version: u64,
    },
    /// Of format 1, and means nothing any more.
    Seat {
        epoch: u64,
        seats: Vec<MemberId>,
        previous: Vec<MemberId>,
    },
    Admission(Box<Admission>),
    Edition(Edition),
    /// Signed by an admin that revokes another. This member becomes an admin if the signer is revoked
    /// in turn, by an admin that is out too. Else two that put each other out could leave none.
    Heir(MemberId),
    /// An admission into the group of the ticket's maker, which need not be an admin.
    Colleague(Box<Admission>),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SignedStatement {
    pub(crate) signer: MemberId,
    pub(crate) statement: Statement,
    signature: Signature,
}

pub(crate) type RosterUpdate = Vec<Arc<SignedStatement>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    Admit,
    Promote,
    Revoke,
    Card,
    Lapse,
    Seat,
    Admission,
    Edition,
    Heir,
}

/// Whom a record is about, what it says, and who says so if several may.
/// Of the records with one subject, only the latest is kept.
pub(crate) type Subject = (MemberId, Kind, Option<MemberId>);

impl SignedStatement {
    pub(crate) fn sign(by: &Identity, federation: FederationId, statement: Statement) -> Arc<Self> {
        let signature = by.sign(&Self::message(federation, &statement));
        Arc::new(Self { signer: by.id(), statement, signature })
    }

    fn message(federation: FederationId, statement: &Statement) -> Vec<u8> {
        encode(&("bibmesh record", federation, statement))
    }

    pub(crate) fn is_genuine(&self, federation: FederationId) -> bool {
        let message = Self::message(federation, &self.statement);
        let is_sound = match &self.statement {
            Statement::Admission(it) | Statement::Colleague(it) => {
                it.claim.is_genuine(federation, self.is_colleague())
            }
            Statement::Edition(edition) => edition.member == self.signer,
            _ => true,
        };
        is_sound && message.len() <= LONGEST_RECORD && self.signer.signed(&message, &self.signature)
    }

    pub(crate) fn id(&self) -> u64 {
        read_u64_le(&self.signature.0)
    }

    pub(crate) fn kind(&self) -> Kind {
        self.subject().1
    }

    pub(crate) fn subject(&self) -> Subject {
        let signer = Some(self.signer);
        match &self.statement {
            Statement::Admit(member) => (*member, Kind::Admit, signer),
            Statement::Promote(member) => (*member, Kind::Promote, signer),
            Statement::Revoke(member) => (*member, Kind::Revoke, signer),
            Statement::Heir(member) => (*member, Kind::Heir, signer),
            Statement::Card { .. } => (self.signer, Kind::Card, None),
            Statement::Lapse { member, .. } => (*member, Kind::Lapse, None),
            Statement::Seat { .. } => (MemberId::NOBODY, Kind::Seat, None),
            Statement::Admission(it) | Statement::Colleague(it) => {
                (it.claim.member, Kind::Admission, signer)
            }
            Statement::Edition(_) => (self.signer, Kind::Edition, None),
        }
    }

    pub(crate) fn precedence(&self) -> (u64, u64, u64) {
        let version = match &self.statement {
            Statement::Card { issued: version, .. }
            | Statement::Lapse { version, .. }
            | Statement::Seat { epoch: version, .. } => *version,
            Statement::Admission(it) | Statement::Colleague(it) => it.time,
            Statement::Edition(edition) => edition.number,
            _ => 0,
        };
        (self.edition().map_or(0, Edition::home), version, self.id())
    }

    pub(crate) fn edition(&self) -> Option<&Edition> {
        if let Statement::Edition(edition) = &self.statement { Some(edition) } else { None }
    }

    pub(crate) fn admission(&self) -> Option<&Admission> {
        match &self.statement {
            Statement::Admission(admission) | Statement::Colleague(admission) => Some(admission),
            _ => None,
        }
    }

    pub(crate) fn is_colleague(&self) -> bool {
        matches!(self.statement, Statement::Colleague(_))
    }
}

/// An [`Edition`] with its signature, to be kept or passed on. [`Roster::verify`] opens it.
///
/// [`Roster::verify`]: crate::Roster::verify
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SignedEdition(pub(crate) Arc<SignedStatement>);
