//! Whether this home may speak for its member.
//!
//! A home that has been put back from a copy has forgotten editions that it witnessed, members that
//! it revoked, and things that it signed. It learns that from its [seal](crate::seal), or from a
//! record of its own that it does not have. It then vouches for nothing, serves nobody and signs no
//! edition until it has *caught up*: it has heard from enough members to know all that it knew.
//!
//! Then it *takes over*. It gives itself a number above that of every earlier home of its member, and
//! signs everything anew. Editions and parcels of a higher home always win, so two copies never outbid
//! each other. The one that hears of a higher home is *superseded*, and falls silent.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::disk::View;
use crate::edition::{HOME, half};
use crate::error::Result;
use crate::holdings::PUBLIC;
use crate::{MemberId, Note, Refusal, Roster};

/// Whether a home may speak for its member.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Standing {
    /// It may.
    #[default]
    Member,
    /// It may have forgotten something, and has not taken over yet.
    CatchingUp,
    /// Another copy of this home has taken over.
    Superseded,
    /// Its member has been revoked or turned away, or has left.
    Out,
}

const HEARD: &str = "heard since a rollback";

/// What a home knows about itself.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Memory {
    /// This home's number. It is 0 until it first takes over.
    pub(crate) home: u64,
    /// While it is catching up: the members whose rosters it has since taken in, each with whether
    /// that member remembered all that it had witnessed.
    pub(crate) heard: Option<BTreeMap<MemberId, bool>>,
    /// Why a member has refused it for good. It is not stored, as members will say so again.
    pub(crate) expulsion: Option<Refusal>,
}

impl Memory {
    pub(crate) fn load(view: &View) -> Result<Self> {
        let home = view.note(&format!("{PUBLIC}{HOME}"))?.unwrap_or(0);
        Ok(Self { home, heard: view.note(HEARD)?, expulsion: None })
    }

    pub(crate) fn notes(&self) -> Vec<Note> {
        let heard = self.heard.as_ref().map_or(Note::erase(HEARD), |it| Note::new(HEARD, it));
        [heard].into_iter().chain((self.home > 0).then(|| Note::public(HOME, &self.home))).collect()
    }

    pub(crate) fn standing(&self, roster: &Roster, me: MemberId) -> Standing {
        match self.heard {
            _ if self.expulsion.is_some() || !roster.is_member(me) => Standing::Out,
            Some(_) => Standing::CatchingUp,
            None if roster.home(me) > self.home => Standing::Superseded,
            None => Standing::Member,
        }
    }

    /// The members that it has yet to hear from, unless it has caught up.
    ///
    /// It has caught up once it is sure of every member's editions, its own included, as a reader
    /// would be without its help. Or else once it has heard from everybody.
    pub(crate) fn awaited(&self, roster: &Roster, me: MemberId) -> BTreeSet<MemberId> {
        let Some(heard) = &self.heard else { return BTreeSet::new() };
        let remembers = |member: &MemberId| heard.get(member) == Some(&true);
        let is_sure = |member: MemberId| {
            let witnesses = roster.witnesses(member);
            let telling = witnesses.iter().filter(|it| remembers(it) && roster.is_member(**it));
            remembers(&member) || telling.count() >= half(witnesses.len())
        };
        let is_all_sure = roster.members().into_iter().all(is_sure);
        roster.others(me).into_iter().filter(|it| !is_all_sure && !heard.contains_key(it)).collect()
    }
}
