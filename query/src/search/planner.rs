//! What one search works with.

use std::collections::BTreeSet;
use std::sync::Arc;

use bibmesh_index::directory::Lookup;
use bibmesh_index::{MemberId, Roster};
use bibmesh_store::{Audience, Query, Snapshot};

use super::Search;
use super::parsed::{PaperCounts, ParsedSearch};
use super::scope::Scope;
use crate::gateway::{Gateway, Network, Statistics};
use crate::holder::HolderId;
use crate::mirror::LocalMirrors;
use crate::resources::Resources;

/// The most groups that are asked for their part in a paper's standing. In a larger federation the
/// directory is not asked which have citations either, as every search would read that one key.
pub(super) const MOST_COUNTED: usize = 64;

/// Whose papers are counted.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Electorate {
    /// Whose matches count. All citations do.
    pub(super) scope: Scope,
    /// The groups that are read from this peer's mirrors.
    pub(super) at_hand: Groups,
    /// The groups that are asked.
    pub(super) remote: Groups,
}

#[derive(Clone, Default, PartialEq)]
pub(super) struct Groups {
    /// Those whose matches count.
    pub(super) matching: Vec<MemberId>,
    /// Those whose citations count.
    pub(super) citing: Vec<MemberId>,
}

impl Groups {
    pub(super) fn all(&self) -> BTreeSet<MemberId> {
        self.matching.iter().chain(&self.citing).copied().collect()
    }
}

pub(super) struct Planner<'a> {
    pub(super) resources: &'a Resources,
    /// `None` if only this peer's own papers are searched.
    pub(super) gateway: Option<Gateway<'a>>,
    pub(super) snapshot: Arc<Snapshot>,
    pub(super) held: LocalMirrors,
    pub(super) search: &'a Search,
}

impl<'a> Planner<'a> {
    pub(super) fn new(
        resources: &'a Resources,
        search: &'a Search,
        request_audience: Audience,
    ) -> Self {
        let gateway = Gateway::open(resources, request_audience).filter(|_| !search.local);
        Self {
            resources,
            gateway,
            snapshot: resources.store.snapshot(),
            held: resources.held(),
            search,
        }
    }

    /// `None` if no other peer may be asked.
    pub(super) fn network(&self) -> Option<Network<'_>> {
        self.gateway.as_ref()?.network()
    }

    /// Which of this peer's papers count for weights and standings. Other peers see those, and could
    /// work out from them what is private.
    pub(super) fn voters(&self) -> Audience {
        if self.network().is_some() { Audience::Federation } else { self.search.audience() }
    }

    /// What the directory is asked.
    pub(super) fn lookup(&self, parsed: &ParsedSearch) -> Lookup {
        parsed.lookup(self.snapshot.taxonomy(), self.search, self.sharing().len() <= MOST_COUNTED)
    }

    /// The other groups that may share papers.
    pub(super) fn sharing(&self) -> Vec<MemberId> {
        self.gateway.as_ref().map(Gateway::sharing).unwrap_or_default()
    }

    /// The groups that are counted without asking any.
    pub(super) fn at_hand(
        &self,
        query: &Query,
        scope: &Scope,
        roster: Option<&Roster>,
    ) -> Electorate {
        let mut citing = self.sharing();
        match roster.filter(|_| self.network().is_some()) {
            Some(roster) => citing = self.held.current_for(query, roster, &citing),
            None => citing.retain(|group| self.held.stamp(*group).is_some()),
        }
        let matching =
            Vec::from_iter(citing.iter().copied().filter(|it| scope.counts(HolderId::Member(*it))));
        Electorate {
            scope: scope.clone(),
            at_hand: Groups { matching, citing },
            remote: Groups::default(),
        }
    }

    /// The groups that may share papers, and are not at hand.
    pub(super) fn beyond(&self, electorate: &Electorate) -> Vec<MemberId> {
        let at_hand = electorate.at_hand.all();
        self.sharing().into_iter().filter(|group| !at_hand.contains(group)).collect()
    }

    pub(super) fn paper_counts<'b>(&'b self, statistics: &'b Statistics) -> PaperCounts<'b> {
        PaperCounts {
            own: &self.snapshot,
            audience: self.voters(),
            listing: &statistics.listing,
            me: self.gateway.as_ref().map(Gateway::me),
        }
    }
}
