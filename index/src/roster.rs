//! Who is in the federation, and what each member last shared: a set of signed records in which
//! the newest wins, so that any two peers agree once they have swapped what they know.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::owners::Owners;
use crate::record::{Admission, Kind, RosterUpdate, SignedStatement, Statement, Subject};
use crate::{Card, Charter, Edition, FederationId, Key, MemberId, SignedEdition};

/// Names a [`Bucket`]: ten bits of the ids that its records are about.
pub(crate) type BucketId = u16;

/// The unit in which rosters are compared, stored and shared between clones.
#[derive(Clone, Debug, Default)]
pub(crate) struct Bucket {
    pub(crate) records: BTreeMap<Subject, Arc<SignedStatement>>,
    pub(crate) digest: u64,
}

fn bucket_of(member: MemberId) -> BucketId {
    u16::from_be_bytes([member.0[0], member.0[1]]) >> 6
}

/// The members of a federation, as far as one peer knows. A clone is cheap.
#[derive(Clone, Debug)]
pub struct Roster {
    federation: FederationId,
    founder: MemberId,
    replicas: u8,
    buckets: Arc<BTreeMap<BucketId, Arc<Bucket>>>,
    digest: u64,
    /// Sorted by id.
    members: Arc<[MemberId]>,
    turned_away: Arc<[(MemberId, MemberId)]>,
    outdated: Arc<[MemberId]>,
    /// For each home of a group that has had several: all of those, in order.
    labs: Arc<BTreeMap<MemberId, Arc<[MemberId]>>>,
    owners: Arc<Owners>,
}

impl Roster {
    /// The founder, and what follows from `records`, whose signatures were checked before.
    pub(crate) fn new(charter: &Charter, records: RosterUpdate) -> Self {
        let Charter { founder, replicas, .. } = *charter;
        let (federation, (buckets, digest, members, turned_away, outdated, labs, owners)) =
            (charter.id(), Default::default());
        let mut roster = Self {
            federation,
            founder,
            replicas,
            buckets,
            digest,
            members,
            turned_away,
            outdated,
            labs,
            owners,
        };
        roster.restore(records);
        roster.count_members();
        roster
    }

    /// The federation that this is the roster of.
    pub fn federation(&self) -> FederationId {
        self.federation
    }

    /// All members, including this peer.
    pub fn members(&self) -> Vec<MemberId> {
        self.members.to_vec()
    }

    /// All members except `me`.
    pub fn others(&self, me: MemberId) -> Vec<MemberId> {
        self.members.iter().copied().filter(|member| *member != me).collect()
    }

    /// How many members there are.
    pub fn size(&self) -> usize {
        self.members.len()
    }

    /// Whether there is any member other than `me`.
    pub fn has_others(&self, me: MemberId) -> bool {
        self.size() > usize::from(self.is_member(me))
    }

    /// Whether `peer` was admitted and has not been revoked.
    pub fn is_member(&self, peer: MemberId) -> bool {
        self.members.binary_search(&peer).is_ok()
    }

    /// Whether `peer` may invite, promote and revoke.
    pub fn is_admin(&self, peer: MemberId) -> bool {
        self.was_promoted(peer) && self.is_member(peer)
    }

    /// Whether `peer` was revoked, or has left.
    pub fn is_revoked(&self, peer: MemberId) -> bool {
        self.about(peer, Kind::Revoke).next().is_some()
    }

    /// Whether `peer` holds shards.
    pub fn is_seated(&self, peer: MemberId) -> bool {
        let wants_seat = self.card(peer).map_or(peer == self.founder, |card| card.wants_seat);
        wants_seat && self.is_member(peer) && !self.is_unpublished(peer)
    }

    fn must_upgrade(&self, member: MemberId) -> bool {
        self.edition(member).map_or(self.is_unpublished(member), Edition::is_outdated)
    }

    /// Whether nothing is known of what `member` shares, as its release signs no editions.
    pub fn is_unpublished(&self, member: MemberId) -> bool {
        self.witnesses(member).is_empty()
    }

    /// The members that were last known to speak an earlier protocol, in order.
    pub fn outdated(&self) -> &[MemberId] {
        &self.outdated
    }

    /// The peers that joined with an already used ticket, each with the ticket's first user.
    pub fn turned_away(&self) -> &[(MemberId, MemberId)] {
        &self.turned_away
    }

    /// What the member last said about itself.
    pub fn card(&self, member: MemberId) -> Option<&Card> {
        self.dated_card(member).map(|(_, card)| card)
    }

    /// The name of the member's group, or the end of its id if it has given none.
    pub fn name(&self, member: MemberId) -> String {
        let card = self.card(self.speaker(member)).or(self.card(member));
        let name = card.map(|card| bibmesh_ontology::text::tidy(&card.name));
        name.filter(|name| !name.is_empty()).unwrap_or_else(|| format!("{member:?}"))
    }

    /// The colleague whose ticket first let `home` in.
    pub(crate) fn invited_by_colleague(&self, home: MemberId) -> Option<MemberId> {
        let admissions = self.about(home, Kind::Admission).filter(|_| home != self.founder);
        let first = admissions.min_by_key(|record| record.precedence())?;
        if let Statement::Colleague(it) = &first.statement {
            Some(it.claim.pass.admin)
        } else {
            None
        }
    }

    /// All the homes that `member`'s group has had, if that is more than one.
    pub(crate) fn homes_ever(&self, member: MemberId) -> Option<&[MemberId]> {
        self.labs.get(&member).map(|homes| &homes[..])
    }

    /// One home of each group that has had several.
    pub(crate) fn labs(&self) -> impl Iterator<Item = MemberId> {
        self.labs.iter().filter(|(home, all)| all[0] == **home).map(|(home, _)| *home)
    }

    /// The member that accepted this member's ticket.
    pub fn sponsor(&self, member: MemberId) -> Option<MemberId> {
        self.about(member, Kind::Admission).next().map(|record| record.signer)
    }

    /// The member's newest edition.
    pub fn edition(&self, member: MemberId) -> Option<&Edition> {
        self.about(member, Kind::Edition).next()?.edition()
    }

    /// The newest edition of each member that has one.
    pub fn editions(&self) -> impl Iterator<Item = &Edition> {
        self.records().filter_map(|record| record.edition()).filter(|e| self.is_member(e.member))
    }

    /// The member's newest edition, in the form in which it can be passed on.
    pub fn signed_edition(&self, member: MemberId) -> Option<SignedEdition> {
        self.about(member, Kind::Edition).next().cloned().map(SignedEdition)
    }

    /// The edition, if a member of this federation has signed it as its own.
    pub fn verify<'a>(&self, SignedEdition(record): &'a SignedEdition) -> Option<&'a Edition> {
        record.edition().filter(|e| self.is_member(e.member) && record.is_genuine(self.federation))
    }

    /// The members closest to a key in Kademlia's metric, its owners first, and the bytes by which
    /// lookups find them.
    pub fn neighbours(&self, key: Key) -> (Vec<MemberId>, [[u8; 2]; 2]) {
        (self.owners.ranking(key.shard), key.shard.lookup_keys())
    }

    pub(crate) fn dated_card(&self, member: MemberId) -> Option<(u64, &Card)> {
        match &self.about(member, Kind::Card).next()?.statement {
            Statement::Card { issued, card } => Some((*issued, card)),
            _ => None,
        }
    }

    /// The members that would know of a newer edition of `member`.
    pub(crate) fn witnesses(&self, member: MemberId) -> &[MemberId] {
        let first = || self.admissions(member).next().map(|admission| &admission.witnesses);
        self.edition(member).map(|edition| &edition.witnesses).or_else(first).map_or(&[], |w| w)
    }

    /// The number of the [home](crate::standing) that speaks for `member`.
    pub(crate) fn home(&self, member: MemberId) -> u64 {
        self.edition(member).map_or(0, Edition::home)
    }

    pub(crate) fn digest(&self) -> u64 {
        self.digest
    }

    pub(crate) fn owners(&self) -> &Arc<Owners> {
        &self.owners
    }

    pub(crate) fn buckets(&self) -> &BTreeMap<BucketId, Arc<Bucket>> {
        &self.buckets
    }

    pub(crate) fn records(&self) -> impl Iterator<Item = &Arc<SignedStatement>> {
        self.buckets.values().flat_map(|bucket| bucket.records.values())
    }

    pub(crate) fn about(
        &self,
        member: MemberId,
        kind: Kind,
    ) -> impl Iterator<Item = &Arc<SignedStatement>> {
        let bucket = self.buckets.get(&bucket_of(member)).into_iter();
        let from = bucket.flat_map(move |bucket| bucket.records.range((member, kind, None)..));
        from.take_while(move |(s, _)| (s.0, s.1) == (member, kind)).map(|(_, record)| record)
    }

    /// The records that prove to somebody who has never heard of `member` that it is one.
    pub(crate) fn credentials(&self, member: MemberId) -> RosterUpdate {
        let mut records: RosterUpdate = self.about(member, Kind::Card).cloned().collect();
        let (mut open, mut seen) = (vec![member], BTreeSet::new());
        while let Some(member) = open.pop() {
            let kinds = [Kind::Admit, Kind::Promote, Kind::Admission].into_iter();
            for record in kinds.flat_map(|kind| self.about(member, kind)) {
                let admin = record.admission().map(|admission| admission.claim.pass.admin);
                open.extend(admin.into_iter().chain([record.signer]).filter(|m| seen.insert(*m)));
                records.push(record.clone());
            }
        }
        records
    }

    /// Adds the records that are new, validly signed, and within their signer's authority.
    pub(crate) fn merge(&mut self, mut records: RosterUpdate) {
        records.retain(|record| self.is_news(record) && record.is_genuine(self.federation));
        self.restore(records);
    }

    /// As [`Self::merge`], for records whose signatures were checked before.
    pub(crate) fn restore(&mut self, mut records: RosterUpdate) {
        let concerns_members = |record: &Arc<SignedStatement>| {
            record.kind() != Kind::Edition
                || self.edition(record.signer).is_none_or(Edition::is_outdated)
        };
        let must_count = records.iter().any(concerns_members);
        // One record may give the authority that an earlier one needs.
        while records.extract_if(.., |record| self.take_in(record)).count() > 0 {}
        if must_count {
            self.count_members();
        }
    }

    /// Returns false if the signer lacks the authority.
    fn take_in(&mut self, record: &Arc<SignedStatement>) -> bool {
        let signer = record.signer;
        let is_authorised = match &record.statement {
            Statement::Revoke(member) if self.group(*member) == self.group(signer) => true,
            Statement::Colleague(admission) => self.was_admitted(admission.claim.pass.admin),
            Statement::Revoke(_)
            | Statement::Admit(_)
            | Statement::Promote(_)
            | Statement::Heir(_) => self.was_promoted(signer),
            Statement::Admission(admission) => self.was_promoted(admission.claim.pass.admin),
            _ => true,
        } && self.was_admitted(signer);
        if is_authorised && self.is_news(record) {
            let subject = record.subject();
            let buckets = Arc::make_mut(&mut self.buckets);
            let bucket = Arc::make_mut(buckets.entry(bucket_of(subject.0)).or_default());
            let ended = (subject.1 == Kind::Revoke).then_some((subject.0, Kind::Edition, None));
            let ended = ended.and_then(|edition| bucket.records.remove(&edition));
            let replaced = bucket.records.insert(subject, record.clone());
            let change = ended.iter().chain(&replaced).fold(record.id(), |x, old| x ^ old.id());
            bucket.digest ^= change;
            self.digest ^= change;
        }
        is_authorised
    }

    pub(crate) fn has(&self, record: &SignedStatement) -> bool {
        let (member, kind, _) = record.subject();
        self.about(member, kind).any(|own| **own == *record)
    }

    pub(crate) fn is_news(&self, record: &SignedStatement) -> bool {
        let subject @ (member, kind, _) = record.subject();
        let old = self.buckets.get(&bucket_of(member)).and_then(|b| b.records.get(&subject));
        old.is_none_or(|old| record.precedence() > old.precedence())
            && !(kind == Kind::Edition && self.is_revoked(member))
    }

    /// Recomputes the members and owners. If several peers used one ticket, the first stays in.
    fn count_members(&mut self) {
        let mut admissions: Vec<&Admission> =
            self.records().filter_map(|r| r.admission()).collect();
        admissions.sort_by_key(|admission| (admission.time, admission.claim.member));
        let (mut users, mut turned_away) = (BTreeMap::new(), BTreeMap::new());
        for Admission { claim, .. } in admissions {
            let first = *users.entry(claim.pass.ticket).or_insert(claim.member);
            turned_away.extend((first != claim.member).then_some((claim.member, first)));
        }
        let admitted = self.records().map(|r| r.subject()).filter(|s| s.1 == Kind::Admit);
        let admitted = admitted.map(|s| s.0).filter(|member| !turned_away.contains_key(member));
        let mut members: BTreeSet<_> =
            admitted.chain(users.into_values()).chain([self.founder]).collect();
        turned_away.retain(|peer, _| !members.contains(peer) && !self.is_revoked(*peer));
        members.retain(|member| !self.is_revoked(*member));
        self.members = members.into_iter().collect();
        self.turned_away = turned_away.into_iter().collect();
        self.outdated = self.members.iter().copied().filter(|m| self.must_upgrade(*m)).collect();

        let mut labs = BTreeMap::<MemberId, BTreeSet<MemberId>>::new();
        for home in self.records().filter(|it| it.is_colleague()).map(|it| it.subject().0) {
            labs.entry(self.group(home)).or_default().extend([self.group(home), home]);
        }
        let labs = labs.into_values().filter(|homes| homes.len() > 1).map(Arc::<[_]>::from_iter);
        self.labs = Arc::new(
            labs.flat_map(|homes| Vec::from_iter(homes.iter().map(|it| (*it, homes.clone()))))
                .collect(),
        );

        let seats = self.members.iter().copied().filter(|member| self.is_seated(*member));
        let owners = Owners::new(seats, self.replicas);
        if !owners.seats().eq(self.owners.seats()) {
            self.owners = Arc::new(owners);
        }
    }

    fn admissions(&self, peer: MemberId) -> impl Iterator<Item = &Admission> {
        self.about(peer, Kind::Admission).filter_map(|record| record.admission())
    }

    fn was_admitted(&self, peer: MemberId) -> bool {
        let mut admissions = self.about(peer, Kind::Admit).chain(self.about(peer, Kind::Admission));
        peer == self.founder || admissions.next().is_some()
    }

    /// What an admin signed stays valid after its revocation, or its invitees would drop out. It
    /// can add nothing later, as no member accepts records from it or from unknown peers it admits.
    fn was_promoted(&self, peer: MemberId) -> bool {
        self.was_promoted_itself(peer) || self.was_promoted_itself(self.group(peer))
    }

    fn was_promoted_itself(&self, peer: MemberId) -> bool {
        peer == self.founder
            || self.about(peer, Kind::Promote).next().is_some()
            || self.admissions(peer).any(|admission| admission.claim.pass.as_admin)
            || self.about(peer, Kind::Heir).any(|record| self.was_put_out_in_turn(record.signer))
    }

    /// Whether an admin was revoked by another that has been revoked too.
    fn was_put_out_in_turn(&self, admin: MemberId) -> bool {
        let is_out = |by: MemberId| by != admin && self.is_revoked(by);
        self.about(admin, Kind::Revoke).any(|record| is_out(record.signer))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Identity;

    fn people() -> ([Identity; 4], Roster) {
        let people = [0, 1, 2, 3].map(|i| Identity::from_secret([i; 32]));
        let charter = Charter { founder: people[0].id(), replicas: 3, nonce: 0, taxonomy: vec![] };
        (people, Roster::new(&charter, Vec::new()))
    }

    #[test]
    fn records_count_in_any_order_but_only_from_those_with_authority() {
        let ([founder, admin, guest, outsider], mut roster) = people();
        let federation = roster.federation();
        let sign = |who, statement| SignedStatement::sign(who, federation, statement);
        roster.merge(vec![
            sign(&guest, Statement::Admit(outsider.id())),
            sign(&guest, Statement::Revoke(admin.id())),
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
    fn two_admins_that_revoke_each_other_leave_their_heir_in_any_order() {
        let ([founder, admin, heir, other], start) = people();
        let sign = |who, statement| SignedStatement::sign(who, start.federation(), statement);
        let mut records = Vec::from_iter(
            [&admin, &heir, &other].map(|it| sign(&founder, Statement::Admit(it.id()))),
        );
        records.extend([
            sign(&founder, Statement::Promote(admin.id())),
            sign(&admin, Statement::Revoke(founder.id())),
            sign(&admin, Statement::Heir(heir.id())),
        ]);
        let mut roster = start.clone();
        roster.merge(records.clone());
        assert!(!roster.is_member(founder.id()) && !roster.is_admin(heir.id()));

        records.extend([
            sign(&founder, Statement::Revoke(admin.id())),
            sign(&heir, Statement::Promote(other.id())),
        ]);
        for _ in 0..records.len() {
            records.rotate_left(1);
            let mut roster = start.clone();
            roster.merge(records.clone());
            assert!(
                roster.size() == 2 && roster.is_admin(heir.id()) && roster.is_admin(other.id())
            );
        }
    }

    #[test]
    fn a_record_that_is_altered_or_of_another_federation_is_ignored() {
        let ([founder, guest, outsider, _], mut roster) = people();
        let mut altered =
            SignedStatement::sign(&founder, roster.federation(), Statement::Admit(guest.id()));
        Arc::make_mut(&mut altered).statement = Statement::Admit(outsider.id());
        let foreign =
            SignedStatement::sign(&founder, FederationId([7; 16]), Statement::Admit(outsider.id()));
        roster.merge(vec![altered, foreign]);
        assert_eq!(roster.members(), [founder.id()]);
    }

    #[test]
    fn an_edition_is_replaced_only_by_a_newer_one_of_its_own_member() {
        let ([founder, guest, ..], mut roster) = people();
        let federation = roster.federation();
        let edition = |signer, number| {
            let edition = Edition { number, ..Edition::first(founder.id(), Vec::new(), 0) };
            SignedStatement::sign(signer, federation, Statement::Edition(edition))
        };
        let admission = SignedStatement::sign(&founder, federation, Statement::Admit(guest.id()));
        roster.merge(vec![
            admission,
            edition(&founder, 2),
            edition(&founder, 1),
            edition(&guest, 3),
        ]);
        assert_eq!(roster.editions().map(Edition::number).collect::<Vec<_>>(), [2]);
        assert!(roster.verify(&SignedEdition(edition(&guest, 3))).is_none());
    }
}
