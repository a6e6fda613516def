//! Answering other members from the mirrors, and giving out copies.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use bibmesh_index::{MemberId, Refusal, Table, blocking};
use bibmesh_store::{Catalogue, Store, StoreError};
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::comparison::PAGE;
use super::held::LocalMirrors;
use super::notes::Stamp;
use super::protocol::{Copy, Request};
use crate::protocol::{encode, failed};
use crate::sketch_lists::{SHARED, list_of};

/// About how many bytes of items go into one reply.
const PAGE_BYTES: usize = 1 << 20;

/// The most buckets that one request may name.
pub(super) const MAX_BUCKETS: usize = 1024;

/// The most terms that one request may ask about.
const MAX_DESCRIBED: usize = 2048;

/// How many catalogues are kept, and for how long after their last use.
const KEPT: usize = 4;
const KEPT_FOR: Duration = Duration::from_secs(30);

/// Caches the catalogues that transfers are reading, so they stay fixed while the group changes.
#[derive(Default)]
pub(super) struct Catalogues(Mutex<Kept>);

/// The cached catalogues with their times of last use, most recent first.
type Kept = VecDeque<(Copy, Arc<Catalogue>, Instant)>;

fn put_first(kept: &mut Kept, group: MemberId, catalogue: Arc<Catalogue>) {
    kept.push_front(((group, catalogue.contents().root), catalogue, Instant::now()));
    kept.truncate(KEPT);
}

impl Catalogues {
    /// Caches a catalogue that a transfer is about to ask for.
    pub(super) async fn keep(&self, group: MemberId, catalogue: Arc<Catalogue>) {
        let (copy, mut kept) = ((group, catalogue.contents().root), self.0.lock().await);
        kept.retain(|(other, ..)| *other != copy);
        put_first(&mut kept, group, catalogue);
    }

    pub(super) fn forget_old(&self) {
        if let Ok(mut kept) = self.0.try_lock() {
            kept.retain(|(.., used)| used.elapsed() < KEPT_FOR);
        }
    }
}

/// What this peer has of any group: its own knowledge base, or a mirror.
pub(super) struct GroupCopies<'a> {
    pub(super) table: &'a Table,
    pub(super) store: &'a Store,
    pub(super) held: LocalMirrors,
}

fn gone() -> Refusal {
    Refusal::Failed("it no longer has that copy".into())
}

impl GroupCopies<'_> {
    fn require(&self, copies: &[Copy]) -> Result<(), Refusal> {
        let roster = self.table.roster();
        let has = |(group, root): &Copy| {
            roster.is_member(*group) && self.held.stamp(*group).is_some_and(|s| s.root == *root)
        };
        copies.iter().all(has).then_some(()).ok_or_else(gone)
    }

    async fn catalogue(
        &self,
        Catalogues(kept): &Catalogues,
        copy @ (group, root): Copy,
    ) -> Result<Arc<Catalogue>, Refusal> {
        let mut kept = kept.lock().await;
        let catalogue =
            match kept.iter().position(|(other, ..)| *other == copy).and_then(|at| kept.remove(at))
            {
                Some((_, catalogue, _)) => catalogue,
                None if group == self.table.me() => {
                    let snapshot = self.store.snapshot();
                    blocking::run(self.store.is_on_disk(), move || snapshot.catalogue())
                        .await
                        .map_err(failed)?
                        .into()
                }
                None => {
                    self.require(&[copy])?;
                    self.held.catalogue(group).await.map_err(failed)?.ok_or_else(gone)?.into()
                }
            };
        put_first(&mut kept, group, catalogue.clone());
        Some(catalogue).filter(|catalogue| catalogue.contents().root == root).ok_or_else(gone)
    }

    pub(super) async fn answer(
        &self,
        catalogues: &Catalogues,
        request: Request,
    ) -> Result<Vec<u8>, Refusal> {
        let (held, roster) = (&self.held, self.table.roster());
        let groups = |copies: Vec<Copy>| {
            self.require(&copies).map(|()| copies.iter().map(|c| c.0).collect())
        };
        let too_large = || Err(Refusal::Limit("the request is too large".into()));
        match request {
            Request::Update => Err(Refusal::Unintelligible),
            Request::Stamps(groups) => {
                Ok(encode(&Vec::from_iter(groups.into_iter().map(|g| held.stamp(g)))))
            }
            Request::Head { wanted: (group, root), after } => {
                // A peer that was cut off delays signing its changes until another member appears.
                if group == self.table.me()
                    && self.catalogue(catalogues, (group, root)).await.is_err()
                {
                    self.table.announce().await?;
                }
                let roster = self.table.roster();
                let own =
                    || Some((Stamp::of(roster.edition(group)?)?.0, roster.signed_edition(group)?));
                let label = match group == self.table.me() {
                    true => own(),
                    false if held.is_verifiable(group).map_err(failed)? => held.label(group),
                    false => None,
                };
                let Some((stamp, edition)) =
                    label.filter(|(s, _)| s.root == root || s.edition > after)
                else {
                    return Ok(encode(&None::<()>));
                };
                Ok(encode(&Some((
                    edition,
                    self.catalogue(catalogues, (group, stamp.root)).await?.buckets(),
                ))))
            }
            Request::Buckets(_, buckets) if buckets.len() > MAX_BUCKETS => too_large(),
            Request::Buckets(copy, buckets) => {
                let catalogue = self.catalogue(catalogues, copy).await?;
                let read = move || -> Result<Vec<_>, _> {
                    buckets.into_iter().map(|bucket| catalogue.bucket(bucket)).collect()
                };
                reply(blocking::run(self.store.is_on_disk(), read).await)
            }
            Request::Items(copy, digests) => {
                let catalogue = self.catalogue(catalogues, copy).await?;
                reply(
                    blocking::run(self.store.is_on_disk(), move || {
                        catalogue.items(&digests, PAGE_BYTES)
                    })
                    .await,
                )
            }
            Request::Ask(copy, group_request) => {
                let group_request = *group_request;
                self.require(&[copy]).and(group_request.check_size())?;
                reply(held.answer(Some(copy.0), group_request).await)
            }
            Request::Sketches(comparison) if comparison.hashes.len() > PAGE => too_large(),
            Request::Sketches(comparison) => {
                let group =
                    Some(comparison.group).filter(|g| roster.is_member(*g)).ok_or_else(gone)?;
                let name = if group == self.table.me() { SHARED.into() } else { list_of(group) };
                let list = Some(self.store.sketchbook().get(&name))
                    .filter(|l| l.digest == comparison.digest);
                Ok(encode(&comparison.differences(&list.ok_or_else(gone)?.sketches)))
            }
            Request::Describe { copies, stems, .. }
                if stems.len() > MAX_DESCRIBED || copies.len() > roster.size() =>
            {
                too_large()
            }
            Request::Describe { copies, topics, stems } => {
                let taxonomy = self.store.snapshot().taxonomy().clone();
                reply(held.describe(groups(copies)?, (topics, stems), taxonomy).await)
            }
            Request::Estimate(patterns) => reply(held.estimate(patterns).await),
            Request::Match { copies, patterns, from, enough } => {
                reply(held.matches(groups(copies)?, (patterns, from), enough).await)
            }
        }
    }
}

fn reply(outcome: Result<impl serde::Serialize, StoreError>) -> Result<Vec<u8>, Refusal> {
    outcome.map(|reply| encode(&reply)).map_err(failed)
}
