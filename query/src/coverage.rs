//! How complete an answer is: proven, whole as last seen, or incomplete.

use std::collections::BTreeSet;

use bibmesh_index::{MemberId, ReadView, Standing, Table};
use bibmesh_store::Position;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::colleagues::LibraryNote;

/// How complete an answer is. The counts are of other peers.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Coverage {
    /// How many were sent the question.
    pub asked: usize,
    /// For how many of them an answer came in time, from the group or from a mirror.
    pub answered: usize,
    /// How many peers might have had results.
    pub candidates: usize,
    /// How many members there are.
    pub peers: usize,
    /// Whether it is proven that asking everybody would give the same.
    pub complete: bool,
    /// The names of the groups that were needed, but whose newest edition could not be read.
    pub missing: Vec<String>,
    /// The names of the groups that were not consulted, as the question is about a paper that they
    /// may not see and this peer has no current mirror of them.
    pub withheld_from: Vec<String>,
    /// Whether the answer covers each group's newest edition that this peer can learn of. A
    /// complete answer is also whole.
    pub whole: bool,
    /// The offline groups, sorted by name, each with the edition that the answer used.
    pub as_of: Vec<AsOf>,
    /// For how many groups a mirror answered.
    pub mirrored: usize,
    /// The names of members last seen with an older protocol. They count as offline.
    pub must_upgrade: Vec<String>,
    /// Why this peer itself has no proper part in its federation, if that is so.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exclusion: Option<Exclusion>,
}

/// Why a peer has no proper part in its federation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Exclusion {
    /// Its home has been restored or copied, and has yet to hear from enough members.
    CatchingUp,
    /// Another copy of its home has taken over.
    Superseded,
    /// It is no longer a member.
    Revoked,
}

impl Exclusion {
    /// What keeps this peer out, if anything does.
    pub fn of(table: &Table) -> Option<Self> {
        match table.standing() {
            Standing::Member => None,
            Standing::CatchingUp => Some(Self::CatchingUp),
            Standing::Superseded => Some(Self::Superseded),
            Standing::Out => Some(Self::Revoked),
        }
    }
}

/// An offline group, and the edition of it that an answer used.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct AsOf {
    /// Its name.
    pub group: String,
    /// The number of its edition; 0 if it has signed none.
    pub edition: u64,
    /// When it was last known to be online, in milliseconds since 1970.
    pub seen: u64,
}

/// Records how each group's part of an answer was obtained.
#[derive(Clone, Debug, Default)]
pub(crate) struct AnswerSources {
    /// The groups that answered for themselves.
    pub(crate) direct: BTreeSet<MemberId>,
    /// The groups for which a mirror of the newest edition answered.
    pub(crate) mirrored: BTreeSet<MemberId>,
    /// The groups that were needed, but answered neither directly nor through a mirror.
    pub(crate) missing: BTreeSet<MemberId>,
    /// The groups that have no current mirror here and may not be sent the question.
    pub(crate) withheld: BTreeSet<MemberId>,
    /// Whether this group's part is what it has published, and not this home's library.
    pub(crate) has_own_as_published: bool,
}

impl Coverage {
    /// The coverage of an answer that no other peer could add to.
    pub(crate) fn alone() -> Self {
        Self { complete: true, whole: true, ..Self::default() }
    }

    /// Combines this coverage with that of a part that was answered from local mirrors.
    pub(crate) fn beside(self, local: Self) -> Self {
        Self {
            complete: self.complete && local.complete,
            whole: self.whole && local.whole,
            withheld_from: local.withheld_from,
            ..self
        }
    }

    /// Computes the coverage, except for the counts of peers asked. `is_exhaustive` means that
    /// every group, apart from the missing ones, was either read or ruled out.
    pub(crate) fn of(
        table: &Table,
        view: &ReadView,
        account: &AnswerSources,
        is_exhaustive: bool,
    ) -> Self {
        let AnswerSources { direct, mirrored, missing, withheld, has_own_as_published } = account;
        let (roster, me) = (view.roster(), table.me());
        // Any home of a group may have published for it.
        let unsure =
            BTreeSet::from_iter((view.unsure() - direct).into_iter().map(|it| roster.speaker(it)));
        let (unsure, own) = (&unsure - withheld, roster.speaker(me));
        let is_behind =
            roster.voice(own).filter(|_| own != me && !has_own_as_published).is_some_and(|voice| {
                !LibraryNote::of(table).is_ok_and(|it| it.public.covers(&Position(voice.covers)))
            });
        let missing: &BTreeSet<_> = &missing
            .iter()
            .copied()
            .chain(roster.divided())
            .chain(is_behind.then_some(own))
            .collect();
        let names = |members: &mut dyn Iterator<Item = &MemberId>| {
            Vec::from_iter(
                BTreeSet::from_iter(members.map(|m| (roster.name(*m), *m)))
                    .into_iter()
                    .map(|m| m.0),
            )
        };
        // If some of a group's data came from a newer edition, no single edition describes it.
        let (mixed, absent): (Vec<_>, Vec<_>) =
            (&(&unsure | mirrored) - missing).into_iter().partition(|m| view.was_ahead(*m));
        let exclusion = Exclusion::of(table);
        let whole = is_exhaustive
            && matches!(exclusion, None | Some(Exclusion::CatchingUp))
            && missing.is_empty()
            && withheld.is_empty()
            && mixed.iter().all(|m| !unsure.contains(m));
        let as_of = |member: MemberId| AsOf {
            group: roster.name(member),
            edition: roster.edition(member).map_or(0, |edition| edition.number()),
            seen: table.last_seen(member),
        };
        // A mirror also answers for a group that is only slower than it.
        let absent = absent.into_iter().filter(|it| unsure.contains(it) || view.is_away(*it));
        let mut as_of: Vec<AsOf> = absent.map(as_of).collect();
        as_of.sort_by(|a, b| a.group.cmp(&b.group));
        Self {
            peers: roster.other_groups(me).len(),
            complete: whole && unsure.is_empty(),
            missing: names(&mut missing.iter().chain(mixed.iter().filter(|m| unsure.contains(m)))),
            withheld_from: names(&mut withheld.iter()),
            exclusion,
            whole,
            as_of,
            mirrored: mirrored.len(),
            must_upgrade: names(&mut roster.outdated().iter().filter(|m| **m != table.me())),
            ..Self::default()
        }
    }
}
