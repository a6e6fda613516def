//! The places other than the table from which a group's triples can be read.

use std::sync::Arc;

use bibmesh_index::triples::Found;
use bibmesh_index::{MemberId, Table};
use bibmesh_ontology::Pattern;
use bibmesh_store::{Audience, Place, Snapshot};

use crate::error::Result;
use crate::mirror::LocalMirrors;
use crate::mirror::protocol::{self as mirror, Copy};
use crate::protocol::{Matches, Request, ask, estimates, shared_matches};

/// A knowledge base that has all the triples of some groups.
pub(super) enum TripleSource {
    Own(Arc<Snapshot>),
    Group(MemberId),
    /// Mirrors kept by `holder`, or by this peer if that is `None`.
    Mirrors {
        holder: Option<MemberId>,
        copies: Vec<Copy>,
    },
    /// A source that has failed, and is not asked again.
    Lost,
}

/// Some triples, and if there are more, the pattern and the position from which to go on.
pub(super) type Page = (Vec<Found>, Option<(usize, Place)>);

/// Waits for a reply only as long as an online member would take to answer.
async fn within_time<T, E>(table: &Table, asking: impl Future<Output = Result<T, E>>) -> Option<T> {
    tokio::time::timeout(12 * table.settings().hedge_delay, asking).await.ok()?.ok()
}

impl TripleSource {
    /// The remote peer that serves this source, if any.
    pub(super) fn peer(&self) -> Option<MemberId> {
        match self {
            Self::Group(group) => Some(*group),
            Self::Mirrors { holder, .. } => *holder,
            Self::Own(_) | Self::Lost => None,
        }
    }

    pub(super) fn groups(&self, me: MemberId) -> Vec<MemberId> {
        match self {
            Self::Own(_) => vec![me],
            Self::Group(group) => vec![*group],
            Self::Mirrors { copies, .. } => copies.iter().map(|(group, _)| *group).collect(),
            Self::Lost => Vec::new(),
        }
    }

    /// `None` if it does not answer.
    pub(super) async fn estimate(
        &self,
        (table, held): (&Table, &LocalMirrors),
        patterns: &[Pattern],
    ) -> Result<Option<Vec<u64>>> {
        Ok(match self {
            Self::Own(own) => Some(estimates(&own.graph(Audience::Federation)?, patterns)?),
            Self::Group(group) => {
                within_time(table, ask(table, *group, &Request::Estimate(patterns.into()))).await
            }
            Self::Mirrors { holder: None, .. } => Some(held.estimate(patterns.into()).await?),
            Self::Mirrors { holder: Some(holder), .. } => {
                within_time(
                    table,
                    mirror::ask(table, *holder, mirror::Request::Estimate(patterns.into())),
                )
                .await
            }
            Self::Lost => None,
        })
    }

    /// `None` if it does not answer.
    pub(super) async fn page(
        &self,
        (table, held): (&Table, &LocalMirrors),
        (patterns, from): (&[Pattern], Option<Place>),
        enough: u32,
    ) -> Result<Option<Page>> {
        let groups = self.groups(table.me());
        let page = match self {
            Self::Own(own) => Some(shared_matches(own, (patterns, from), enough)?),
            Self::Group(group) => {
                let request = Request::Match { patterns: patterns.into(), from, enough };
                within_time(table, ask(table, *group, &request)).await
            }
            Self::Mirrors { holder: None, .. } => {
                Some(held.matches(groups.clone(), (patterns.into(), from), enough).await?)
            }
            Self::Mirrors { holder: Some(holder), copies } => {
                let request = mirror::Request::Match {
                    copies: copies.clone(),
                    patterns: patterns.into(),
                    from,
                    enough,
                };
                within_time(table, mirror::ask(table, *holder, request)).await
            }
            Self::Lost => None,
        };
        // We do not trust the peer: triples that do not match their pattern are dropped.
        let found = |(pattern, group, triple): (usize, usize, bibmesh_ontology::Triple)| {
            let mut terms = patterns.get(pattern)?.iter().zip(&triple);
            let fits =
                terms.all(|(wanted, term)| wanted.as_ref().is_none_or(|wanted| wanted == term));
            fits.then_some(Found { pattern, publisher: *groups.get(group)?, triple })
        };
        let page = page.filter(|page| page.stop.is_none_or(|(at, _)| at < patterns.len()));
        Ok(page.map(|Matches { triples, stop }| {
            (triples.into_iter().filter_map(found).collect(), stop)
        }))
    }
}
