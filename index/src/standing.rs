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
use crate::{MemberId, Note, Roster};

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

/// What a member can vouch for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Recall {
    #[default]
    Nothing,
    /// Its own latest edition.
    Own,
    /// Also every edition that it has been a witness of.
    All,
}

/// Why a home is in doubt.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Stage {
    /// It knows that it is a copy.
    Restored,
    /// A record of its own was news to it. That may come from a copy which has taken over, and it
    /// then gives way.
    Suspected,
    /// It has taken over after hearing from everybody, but others had forgotten things too.
    TakenOver,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Doubt {
    stage: Stage,
    /// The members whose rosters it has taken in since the doubt began.
    heard: BTreeMap<MemberId, Recall>,
}

const DOUBT: &str = "doubt";

/// What a home knows about itself.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Memory {
    /// This home's number. It is 0 until it first takes over.
    pub(crate) home: u64,
    doubt: Option<Doubt>,
    /// Whether a member has said that it is revoked. It is not stored, as members will say so again.
    pub(crate) is_expelled: bool,
}

impl Memory {
    pub(crate) fn load(view: &View) -> Result<Self> {
        let home = view.note(&format!("{PUBLIC}{HOME}"))?.unwrap_or(0);
        Ok(Self { home, doubt: view.note(DOUBT)?, is_expelled: false })
    }

    pub(crate) fn notes(&self) -> Vec<Note> {
        let doubt = self.doubt.as_ref().map_or(Note::erase(DOUBT), |it| Note::new(DOUBT, it));
        [doubt].into_iter().chain((self.home > 0).then(|| Note::public(HOME, &self.home))).collect()
    }

    pub(crate) fn start_catching_up(&mut self, stage: Stage) {
        self.doubt = Some(Doubt { stage, heard: BTreeMap::new() });
    }

    pub(crate) fn is_in_doubt(&self) -> bool {
        self.doubt.is_some()
    }

    pub(crate) fn hear(&mut self, member: MemberId, recall: Recall) {
        let Some(doubt) = &mut self.doubt else { return };
        let best = doubt.heard.entry(member).or_default();
        *best = recall.max(*best);
    }

    pub(crate) fn take_over(&mut self, home: u64) {
        self.home = home;
        self.doubt.iter_mut().for_each(|doubt| doubt.stage = Stage::TakenOver);
    }

    /// Ends the doubt of a home that has taken over, once it is sure of everybody.
    pub(crate) fn settle(&mut self, roster: &Roster, me: MemberId) {
        if self.stage() == Some(Stage::TakenOver) && self.recall(roster, me) == Recall::All {
            self.doubt = None;
        }
    }

    fn stage(&self) -> Option<Stage> {
        self.doubt.as_ref().map(|doubt| doubt.stage)
    }

    pub(crate) fn standing(&self, roster: &Roster, me: MemberId) -> Standing {
        match self.stage() {
            _ if self.is_expelled || !roster.is_member(me) => Standing::Out,
            Some(Stage::Restored) => Standing::CatchingUp,
            _ if roster.home(me) > self.home => Standing::Superseded,
            Some(Stage::Suspected) => Standing::CatchingUp,
            Some(Stage::TakenOver) | None => Standing::Member,
        }
    }

    /// A home in doubt is sure of a member's editions as a reader would be without its help.
    pub(crate) fn recall(&self, roster: &Roster, me: MemberId) -> Recall {
        let Doubt { stage, heard } = match &self.doubt {
            _ if self.standing(roster, me) == Standing::Superseded => return Recall::Nothing,
            None => return Recall::All,
            Some(doubt) => doubt,
        };
        let has_signed = *stage == Stage::TakenOver && roster.home(me) == self.home;
        let own = if has_signed { Recall::Own } else { Recall::Nothing };
        let of = |it: MemberId| {
            heard.get(&it).copied().unwrap_or(if it == me { own } else { Recall::Nothing })
        };
        let is_sure = |member: MemberId| {
            let witnesses = roster.witnesses(member);
            let telling =
                witnesses.iter().filter(|it| of(**it) == Recall::All && roster.is_member(**it));
            of(member) >= Recall::Own || telling.count() >= half(witnesses.len())
        };
        if roster.members().into_iter().all(is_sure) { Recall::All } else { own }
    }

    /// The members that it has yet to hear from before it may take over: none once it is sure of
    /// everybody's editions, or has heard from everybody.
    pub(crate) fn awaited(&self, roster: &Roster, me: MemberId) -> BTreeSet<MemberId> {
        let doubt = self.doubt.as_ref().filter(|doubt| doubt.stage != Stage::TakenOver);
        let Some(doubt) = doubt.filter(|_| self.recall(roster, me) < Recall::All) else {
            return BTreeSet::new();
        };
        roster.others(me).into_iter().filter(|it| !doubt.heard.contains_key(it)).collect()
    }
}
