//! What one search works with.

use std::sync::Arc;

use bibmesh_index::Table;
use bibmesh_store::{Audience, Snapshot};
use tokio::time::Instant;

use super::Search;
use super::asking::Groups;
use super::characteristic::PaperCounts;
use super::statistics::Statistics;
use crate::mirror::Held;
use crate::resources::Resources;

/// What one search works with.
pub(super) struct Planner<'a> {
    pub(super) resources: &'a Resources,
    /// Unless no other peer is to be asked.
    pub(super) table: Option<&'a Table>,
    pub(super) held: Held,
    pub(super) snapshot: Arc<Snapshot>,
    pub(super) search: &'a Search,
}

impl<'a> Planner<'a> {
    pub(super) fn new(resources: &'a Resources, search: &'a Search) -> Self {
        let table = resources.federation().filter(|_| !search.local).map(|table| &**table);
        Self {
            resources,
            table,
            held: resources.held(),
            snapshot: resources.store.snapshot(),
            search,
        }
    }

    pub(super) fn paper_counts<'b>(&'b self, statistics: &'b Statistics) -> PaperCounts<'b> {
        let audience =
            if self.table.is_some() { Audience::Federation } else { self.search.audience() };
        PaperCounts {
            own: &self.snapshot,
            audience,
            listing: &statistics.listing,
            me: self.table.map(Table::me),
        }
    }

    pub(super) fn groups(&self, deadline: Instant) -> Option<Groups<'_>> {
        self.table.map(|table| Groups { table, held: &self.held, deadline })
    }
}
