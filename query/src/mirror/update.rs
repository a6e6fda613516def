//! Bringing this peer's mirrors up to date, from the groups or from their other mirrors.

use std::sync::Arc;

use bibmesh_index::{CallError, MemberId, SignedEdition, Table, blocking};
use bibmesh_store::{Digest, Mirrors, Mismatch, Store, StoreError, Transfer};

use super::held::{LocalMirrors, MirrorLabel};
use super::notes::{OFFER, Offer, Stamp, short};
use super::protocol::{Request, ask};
use super::serve::MAX_BUCKETS;
use crate::error::Result;
use crate::protocol::encode;

/// How many items one request names.
const ITEMS: usize = 4096;

pub(super) struct Updater<'a> {
    pub(super) table: &'a Table,
    pub(super) mirrors: &'a Arc<Mirrors>,
    pub(super) store: &'a Arc<Store>,
}

/// Why a copy did not come from one source. Only this peer's own failure ends the update.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    Call(#[from] CallError),
    #[error(transparent)]
    Mismatch(#[from] Mismatch),
    #[error(transparent)]
    Own(#[from] StoreError),
}

impl Updater<'_> {
    fn held(&self) -> LocalMirrors {
        LocalMirrors::new(Some(self.mirrors.snapshot()), self.store.clone())
    }

    async fn with_mirrors<T: Send + 'static>(
        &self,
        group: MemberId,
        work: impl FnOnce(&Mirrors, &[u8]) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, StoreError> {
        let mirrors = self.mirrors.clone();
        blocking::run(self.store.is_on_disk(), move || work(&mirrors, &group.to_peer_id_bytes()))
            .await
    }

    pub(super) async fn keep_only(&self, planned: &[MemberId]) -> Result<()> {
        let unwanted: Vec<_> =
            self.held().groups().filter(|(group, _)| !planned.contains(group)).collect();
        for (group, _) in unwanted {
            self.with_mirrors(group, |mirrors, group| mirrors.remove(group)).await?;
        }
        self.shrink().await
    }

    pub(super) async fn check_pages(&self) -> Result<()> {
        Ok(self.with_mirrors(self.table.me(), |mirrors, _| mirrors.check_pages()).await?)
    }

    pub(super) async fn shrink(&self) -> Result<()> {
        Ok(self.with_mirrors(self.table.me(), |mirrors, _| mirrors.shrink()).await?)
    }

    /// Tells the federation whose copies this peer has.
    pub(super) async fn announce(&self, budget: u64) -> Result<()> {
        let mut groups: Vec<_> = self.held().groups().map(|(group, _)| short(group)).collect();
        groups.sort_unstable();
        Ok(self.table.post(OFFER, &Offer { budget, groups }).await?)
    }

    /// Fetches the newest copy of a group that any online member has.
    pub(super) async fn update(&self, group: MemberId) -> Result<()> {
        let roster = self.table.roster();
        let Some((newest, _)) = roster.edition(group).and_then(Stamp::of) else { return Ok(()) };
        let is_done = || -> Result<bool, StoreError> {
            let (held, wanted) = (self.held(), (newest.root, newest.revision));
            let has_it = held.stamp(group).is_some_and(|own| (own.root, own.revision) == wanted);
            Ok(has_it && held.is_verifiable(group)?)
        };
        // A copy cannot be verified against the root in an edition of an earlier protocol.
        if roster.outdated().contains(&group) || is_done()? {
            return Ok(());
        }
        for source in Offer::sources(self.table, group) {
            match self.fetch(group, source, newest.root).await {
                Err(Failure::Own(error)) => return Err(error.into()),
                Err(error @ Failure::Mismatch(_)) => {
                    tracing::warn!(group = roster.name(group), from = roster.name(source), %error, "a copy was refused");
                }
                Err(error) => tracing::debug!(%group, %source, %error, "a copy did not come"),
                Ok(()) if is_done()? => break,
                Ok(()) => {}
            }
        }
        Ok(())
    }

    /// Checks the edition offered with a copy, and returns the copy's label if it is acceptable.
    fn accept(
        &self,
        group: MemberId,
        offered: SignedEdition,
    ) -> Result<(MirrorLabel, bibmesh_store::Contents), Mismatch> {
        let roster = self.table.roster();
        let edition = roster.verify(&offered).filter(|edition| edition.member() == group);
        let (stamp, contents) = edition.and_then(Stamp::of).ok_or(Mismatch)?;
        let (newest, planned) = roster.edition(group).and_then(Stamp::of).ok_or(Mismatch)?;
        let (label, contents) = match stamp.root == newest.root {
            true => ((newest, roster.signed_edition(group).ok_or(Mismatch)?), planned),
            false => ((stamp, offered), contents),
        };
        // The newest edition may have a lower number, if another copy of its home has taken over.
        let is_newer = self
            .held()
            .stamp(group)
            .is_none_or(|own| label.0.edition > own.edition || label.0 == newest);
        is_newer.then_some((label, contents)).ok_or(Mismatch)
    }

    async fn fetch(&self, group: MemberId, from: MemberId, root: Digest) -> Result<(), Failure> {
        let after = self.held().stamp(group).map_or(0, |own| own.edition);
        let head: Option<(SignedEdition, Vec<Digest>)> =
            ask(self.table, from, Request::Head { wanted: (group, root), after }).await?;
        let Some((edition, buckets)) = head else { return Ok(()) };
        let roster = self.table.roster();
        if roster.verify(&edition).map(|e| e.number()) > roster.edition(group).map(|e| e.number()) {
            self.table.catch_up_with(from).await?;
        }
        let (label, contents) = self.accept(group, edition)?;
        let begin = move |mirrors: &Mirrors, group: &[u8]| {
            Transfer::new(mirrors.snapshot().catalogue(group)?, contents, buckets)
        };
        let (copy, mut transfer) =
            ((group, contents.root), self.with_mirrors(group, begin).await??);
        while let buckets = Vec::from_iter(transfer.wanted_buckets().take(MAX_BUCKETS))
            && !buckets.is_empty()
        {
            transfer.take_buckets(ask(self.table, from, Request::Buckets(copy, buckets)).await?)?;
        }
        transfer =
            self.with_mirrors(group, |m, g| m.resume(g, &mut transfer).map(|()| transfer)).await?;
        while !transfer.is_done() {
            let request = Request::Items(copy, transfer.wanted_items().take(ITEMS).collect());
            transfer.take_items(
                ask(self.table, from, request).await?,
                self.store.snapshot().taxonomy(),
            )?;
            transfer = self
                .with_mirrors(group, |m, g| m.stage(g, &mut transfer).map(|()| transfer))
                .await?;
        }
        Ok(self.with_mirrors(group, move |m, g| m.commit(g, transfer, encode(&label))).await?)
    }
}
