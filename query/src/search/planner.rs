//! What one search works with.

use std::sync::Arc;

use bibmesh_store::{Audience, Snapshot};

use super::Search;
use super::parsed::PaperCounts;
use crate::gateway::{Gateway, Network, Statistics};
use crate::resources::Resources;

pub(super) struct Planner<'a> {
    pub(super) resources: &'a Resources,
    /// `None` if only this peer's own papers are searched.
    pub(super) gateway: Option<Gateway<'a>>,
    pub(super) snapshot: Arc<Snapshot>,
    pub(super) search: &'a Search,
}

impl<'a> Planner<'a> {
    pub(super) fn new(
        resources: &'a Resources,
        search: &'a Search,
        request_audience: Audience,
    ) -> Self {
        let gateway = Gateway::open(resources, request_audience).filter(|_| !search.local);
        Self { resources, gateway, snapshot: resources.store.snapshot(), search }
    }

    /// `None` if no other peer may be asked.
    pub(super) fn network(&self) -> Option<Network<'_>> {
        self.gateway.as_ref()?.network()
    }

    pub(super) fn paper_counts<'b>(&'b self, statistics: &'b Statistics) -> PaperCounts<'b> {
        let audience =
            if self.network().is_some() { Audience::Federation } else { self.search.audience() };
        PaperCounts {
            own: &self.snapshot,
            audience,
            listing: &statistics.listing,
            me: self.gateway.as_ref().map(Gateway::me),
        }
    }
}
