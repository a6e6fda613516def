//! Who is in the federation: a set of signed records that only grows, so that any two peers agree
//! once they have swapped what they know.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use ed25519_dalek::Signature;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::key::salt;
use crate::protocol::encode;
use crate::seating::{Epoch, Layout, Seating};
use crate::{Identity, MemberId};

/// What is fixed when a federation is founded.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Charter {
    /// The first member and admin.
    pub founder: MemberId,
    /// How many owners a shard has.
    pub replicas: u8,
    /// Tells apart two federations that one peer founded alike.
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

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Statement {
    Admit(MemberId),
    Promote(MemberId),
    Revoke(MemberId),
    /// Signed anew every day, which is the sign of life that keeps a member's entries.
    Card {
        issued: u64,
        card: Card,
    },
    /// The member has been silent so long that its entries up to this version are void.
    Lapse {
        member: MemberId,
        version: u64,
    },
    Seat(Seating),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Record {
    signer: MemberId,
    statement: Statement,
    signature: Signature,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Admit,
    Promote,
    Revoke,
    Card,
    Lapse,
    Seat,
}

/// Of the records with one subject, only the latest is kept.
type Subject = (Kind, Option<MemberId>, Option<MemberId>);

impl Record {
    pub(crate) fn sign(
        identity: &Identity,
        federation: FederationId,
        statement: Statement,
    ) -> Arc<Self> {
        let signature = identity.sign(&Self::message(federation, &statement));
        Arc::new(Self { signer: identity.id(), statement, signature })
    }

    fn message(federation: FederationId, statement: &Statement) -> Vec<u8> {
        encode(&("bibmesh record", federation, statement))
    }

    pub(crate) fn id(&self) -> u64 {
        salt(self.signature.r_bytes())
    }

    /// Whether a peer that is not known to be a member may present this record.
    pub(crate) fn is_credential(&self) -> bool {
        matches!(
            self.statement,
            Statement::Admit(_) | Statement::Promote(_) | Statement::Card { .. }
        )
    }

    pub(crate) fn signer(&self) -> MemberId {
        self.signer
    }

    fn subject(&self) -> Subject {
        match &self.statement {
            Statement::Admit(member) => (Kind::Admit, Some(*member), Some(self.signer)),
            Statement::Promote(member) => (Kind::Promote, Some(*member), Some(self.signer)),
            Statement::Revoke(member) => (Kind::Revoke, Some(*member), Some(self.signer)),
            Statement::Card { .. } => (Kind::Card, Some(self.signer), None),
            Statement::Lapse { member, .. } => (Kind::Lapse, Some(*member), None),
            Statement::Seat(_) => (Kind::Seat, None, None),
        }
    }

    fn precedence(&self) -> (u64, u64) {
        let version = match &self.statement {
            Statement::Card { issued: version, .. } | Statement::Lapse { version, .. } => *version,
            Statement::Seat(seating) => seating.epoch,
            _ => 0,
        };
        (version, self.id())
    }
}

/// The members of a federation, as far as one peer knows. A clone is cheap.
#[derive(Clone, Debug)]
pub struct Roster {
    federation: FederationId,
    founder: MemberId,
    replicas: u8,
    records: Arc<BTreeMap<Subject, Arc<Record>>>,
    digest: u64,
    size: usize,
    epoch: Epoch,
    layout: Arc<Layout>,
    previous: Arc<Layout>,
}

impl Roster {
    /// The founder alone, in the only seat.
    pub(crate) fn new(charter: &Charter) -> Self {
        let Charter { founder, replicas, .. } = *charter;
        let layout = Arc::new(Layout::new(&[founder], replicas));
        let (federation, records, previous) = (charter.id(), Arc::default(), layout.clone());
        Self {
            federation,
            founder,
            replicas,
            records,
            digest: 0,
            size: 1,
            epoch: 0,
            layout,
            previous,
        }
    }

    /// The federation that this is the roster of.
    pub fn federation(&self) -> FederationId {
        self.federation
    }

    /// Everybody who is in, this peer included.
    pub fn members(&self) -> Vec<MemberId> {
        let admitted = self.of_kind(Kind::Admit).filter_map(|(subject, _)| subject.1);
        let mut members: Vec<_> = admitted.chain([self.founder]).collect();
        members.sort_unstable();
        members.dedup();
        members.retain(|member| !self.is_revoked(*member));
        members
    }

    /// Everybody who is in, but for `me`.
    pub fn others(&self, me: MemberId) -> Vec<MemberId> {
        let mut members = self.members();
        members.retain(|member| *member != me);
        members
    }

    /// How many members there are.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Whether anybody but `me` is in.
    pub fn has_others(&self, me: MemberId) -> bool {
        self.size > usize::from(self.is_member(me))
    }

    /// Whether `peer` was let in and has not been put out.
    pub fn is_member(&self, peer: MemberId) -> bool {
        self.was_admitted(peer) && !self.is_revoked(peer)
    }

    /// Whether `peer` may invite, promote and revoke.
    pub fn is_admin(&self, peer: MemberId) -> bool {
        self.was_promoted(peer) && self.is_member(peer)
    }

    /// Whether `peer` was put out, or left.
    pub fn is_revoked(&self, peer: MemberId) -> bool {
        self.about(Kind::Revoke, peer).next().is_some()
    }

    /// Whether `peer` holds shards.
    pub fn is_seated(&self, peer: MemberId) -> bool {
        self.layout.seats().contains(&peer)
    }

    /// What the member last said about itself.
    pub fn card(&self, member: MemberId) -> Option<&Card> {
        self.dated_card(member).map(|(_, card)| card)
    }

    /// The member's name, or the end of its id if it has given none.
    pub fn name(&self, member: MemberId) -> String {
        let name = self.card(member).map(|card| bibmesh_ontology::text::tidy(&card.name));
        name.filter(|name| !name.is_empty()).unwrap_or_else(|| format!("{member:?}"))
    }

    pub(crate) fn dated_card(&self, member: MemberId) -> Option<(u64, &Card)> {
        match &self.about(Kind::Card, member).next()?.statement {
            Statement::Card { issued, card } => Some((*issued, card)),
            _ => None,
        }
    }

    /// Parcels of `member` count only if their version is above this.
    pub(crate) fn void_through(&self, member: MemberId) -> u64 {
        match self.is_revoked(member) {
            true => u64::MAX,
            false => self.about(Kind::Lapse, member).next().map_or(0, |r| r.precedence().0),
        }
    }

    /// Changes whenever some member's entries become void.
    pub(crate) fn void_digest(&self) -> u64 {
        let voiding = self.of_kind(Kind::Revoke).chain(self.of_kind(Kind::Lapse));
        voiding.fold(0, |digest, (_, record)| digest ^ record.id())
    }

    pub(crate) fn digest(&self) -> u64 {
        self.digest
    }

    pub(crate) fn epoch(&self) -> Epoch {
        self.epoch
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.layout
    }

    pub(crate) fn previous_layout(&self) -> &Layout {
        &self.previous
    }

    pub(crate) fn records(&self) -> impl Iterator<Item = &Arc<Record>> {
        self.records.values()
    }

    /// The records that prove to somebody who has never heard of `member` that it is one.
    pub(crate) fn credentials(&self, member: MemberId) -> Vec<Arc<Record>> {
        let own = self.about(Kind::Admit, member).chain(self.about(Kind::Card, member));
        let admins = self.of_kind(Kind::Promote).flat_map(|(subject, promotion)| {
            subject
                .1
                .into_iter()
                .flat_map(|admin| self.about(Kind::Admit, admin))
                .chain([promotion])
        });
        admins.chain(own).cloned().collect()
    }

    /// Takes in the records that are news, rightly signed, and within their signer's authority.
    pub(crate) fn merge(&mut self, mut records: Vec<Arc<Record>>) {
        records.retain(|record| {
            let message = || Record::message(self.federation, &record.statement);
            self.is_news(record) && record.signer.signed(&message(), &record.signature)
        });
        self.restore(records);
    }

    /// As [`Self::merge`], for records whose signatures were checked before.
    pub(crate) fn restore(&mut self, mut records: Vec<Arc<Record>>) {
        // One record may give the authority that an earlier one needs.
        loop {
            let waiting = records.len();
            records.retain(|record| !self.admit_record(record));
            if records.len() == waiting {
                break;
            }
        }
        self.size = self.members().len();
    }

    fn admit_record(&mut self, record: &Arc<Record>) -> bool {
        let authorised = match &record.statement {
            Statement::Revoke(member) if *member == record.signer => self.was_admitted(*member),
            Statement::Revoke(member) => {
                *member != self.founder && self.was_promoted(record.signer)
            }
            Statement::Admit(_) | Statement::Promote(_) => self.was_promoted(record.signer),
            Statement::Seat(s) if s.seats.is_empty() || s.previous.is_empty() => false,
            _ => self.was_admitted(record.signer),
        };
        if authorised && self.is_news(record) {
            let old = Arc::make_mut(&mut self.records).insert(record.subject(), record.clone());
            self.digest ^= record.id() ^ old.map_or(0, |old| old.id());
            if let Statement::Seat(seating) = &record.statement {
                self.epoch = seating.epoch;
                self.previous = match self.layout.seats() == seating.previous {
                    true => self.layout.clone(),
                    false => Arc::new(Layout::new(&seating.previous, self.replicas)),
                };
                self.layout = Arc::new(Layout::new(&seating.seats, self.replicas));
            }
        }
        authorised
    }

    fn is_news(&self, record: &Record) -> bool {
        self.records.get(&record.subject()).is_none_or(|old| record.precedence() > old.precedence())
    }

    fn was_admitted(&self, peer: MemberId) -> bool {
        peer == self.founder || self.about(Kind::Admit, peer).next().is_some()
    }

    /// What an admin signed stays valid after its revocation, or those it invited would fall out.
    /// It can add nothing afterwards, because no member takes records from it or its strangers.
    fn was_promoted(&self, peer: MemberId) -> bool {
        peer == self.founder || self.about(Kind::Promote, peer).next().is_some()
    }

    fn about(&self, kind: Kind, member: MemberId) -> impl Iterator<Item = &Arc<Record>> {
        let from = self.records.range((kind, Some(member), None)..);
        from.take_while(move |(s, _)| (s.0, s.1) == (kind, Some(member))).map(|(_, record)| record)
    }

    fn of_kind(&self, kind: Kind) -> impl Iterator<Item = (&Subject, &Arc<Record>)> {
        self.records.range((kind, None, None)..).take_while(move |(subject, _)| subject.0 == kind)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn people() -> ([Identity; 4], Roster) {
        let people = [0, 1, 2, 3].map(|i| Identity::from_secret([i; 32]));
        let charter = Charter { founder: people[0].id(), replicas: 3, nonce: 0, taxonomy: vec![] };
        (people, Roster::new(&charter))
    }

    #[test]
    fn records_count_in_any_order_but_only_from_those_with_authority() {
        let ([founder, admin, guest, outsider], mut roster) = people();
        let federation = roster.federation();
        let sign = |who, statement| Record::sign(who, federation, statement);
        roster.merge(vec![
            sign(&guest, Statement::Admit(outsider.id())),
            sign(&guest, Statement::Revoke(admin.id())),
            sign(&admin, Statement::Revoke(founder.id())),
            sign(&admin, Statement::Admit(guest.id())),
            sign(&founder, Statement::Promote(admin.id())),
            sign(&founder, Statement::Admit(admin.id())),
        ]);
        assert_eq!(roster.members().len(), 3);
        assert!(roster.is_admin(admin.id()) && !roster.is_member(outsider.id()));

        roster.merge(vec![sign(&founder, Statement::Revoke(admin.id()))]);
        assert!(!roster.is_member(admin.id()) && roster.is_member(guest.id()));
    }

    #[test]
    fn a_record_that_is_altered_or_of_another_federation_is_ignored() {
        let ([founder, guest, outsider, _], mut roster) = people();
        let genuine = Record::sign(&founder, roster.federation(), Statement::Admit(guest.id()));
        let altered = Record { statement: Statement::Admit(outsider.id()), ..(*genuine).clone() };
        let foreign =
            Record::sign(&founder, FederationId([7; 16]), Statement::Admit(outsider.id()));
        roster.merge(vec![Arc::new(altered), foreign]);
        assert_eq!(roster.members(), [founder.id()]);
    }
}
