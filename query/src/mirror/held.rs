//! Reading this peer's own mirrors, by member.

use std::sync::Arc;

use bibmesh_index::{MemberId, Roster, SignedEdition, blocking};
use bibmesh_ontology::{Pattern, Taxonomy, TopicId};
use bibmesh_store::{
    self as store, Catalogue, Contents, Graph, Key, MirrorSnapshot, Place, Query, ShortId, Store,
    StoreError,
};

use super::notes::{Stamp, shares_nothing};
use super::protocol::Description;
use crate::group_request::{GroupRequest, GroupResponse};
use crate::protocol::{Matches, estimates, matches};
use crate::sketch_lists::{Sketched, list_of};

type Result<T> = std::result::Result<T, StoreError>;

/// What is kept with a copy: its stamp, and the edition that vouches for it.
pub(super) type MirrorLabel = (Stamp, SignedEdition);

/// This peer's mirrors at one moment.
#[derive(Clone)]
pub(crate) struct LocalMirrors {
    snapshot: Option<Arc<MirrorSnapshot>>,
    /// The store that holds the groups' sketches.
    store: Arc<Store>,
}

impl LocalMirrors {
    pub(crate) fn new(snapshot: Option<Arc<MirrorSnapshot>>, store: Arc<Store>) -> Self {
        Self { snapshot, store }
    }

    pub(super) fn groups(&self) -> impl Iterator<Item = (MemberId, Contents)> {
        let mirrors = self.snapshot.iter().flat_map(|snapshot| snapshot.mirrors());
        mirrors.filter_map(|(group, mirror)| {
            Some((MemberId::from_peer_id_bytes(group)?, mirror.contents))
        })
    }

    fn label_bytes(&self, group: MemberId) -> Option<&[u8]> {
        Some(&self.snapshot.as_ref()?.mirror(&group.to_peer_id_bytes())?.label)
    }

    pub(super) fn label(&self, group: MemberId) -> Option<MirrorLabel> {
        postcard::from_bytes(self.label_bytes(group)?).ok()
    }

    pub(crate) fn stamp(&self, group: MemberId) -> Option<Stamp> {
        postcard::from_bytes(self.label_bytes(group)?).ok()
    }

    pub(crate) fn is_current(&self, roster: &Roster, group: MemberId) -> bool {
        self.stamp(group).is_some_and(|stamp| stamp.is_current(roster, group))
    }

    /// The other groups' triples, if the mirrors hold exactly those of their newest editions.
    pub(crate) fn graph_of_others(&self, roster: &Roster, me: MemberId) -> Result<Option<Graph>> {
        let is_at_hand = |group| match self.stamp(group) {
            Some(stamp) => stamp.is_current(roster, group),
            None => shares_nothing(roster, group),
        };
        let held = Vec::from_iter(self.groups().map(|(group, _)| group));
        let others = roster.other_groups(me);
        let is_all = !held.is_empty()
            && held.iter().all(|group| others.contains(group))
            && others.iter().copied().all(is_at_hand);
        self.snapshot.as_ref().filter(|_| is_all).map(|mirrors| mirrors.graph()).transpose()
    }

    async fn with<T: Default + Send + 'static>(
        &self,
        work: impl FnOnce(&MirrorSnapshot) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let Some(snapshot) = self.snapshot.clone() else { return Ok(T::default()) };
        blocking::run(self.store.is_on_disk(), move || work(&snapshot)).await
    }

    pub(super) async fn catalogue(&self, group: MemberId) -> Result<Option<Catalogue>> {
        self.with(move |mirrors| mirrors.catalogue(&group.to_peer_id_bytes()).map(Some)).await
    }

    /// Whether we have a copy that another member could verify. Only such a copy is served.
    pub(super) fn is_verifiable(&self, group: MemberId) -> Result<bool> {
        let mirrors = self.snapshot.as_ref();
        mirrors.map_or(Ok(false), |mirrors| mirrors.is_verifiable(&group.to_peer_id_bytes()))
    }

    /// The groups whose copy does not match the root signed in its label's edition.
    pub(super) async fn damaged(&self, roster: Roster) -> Result<Vec<MemberId>> {
        let mut damaged = Vec::new();
        for (group, _) in
            self.groups().filter(|(group, _)| roster.is_member(*group)).collect::<Vec<_>>()
        {
            let signed =
                self.label(group).and_then(|(_, edition)| Stamp::of(roster.verify(&edition)?));
            let checking = self.with(move |mirrors| {
                signed
                    .map_or(Ok(false), |(_, signed)| mirrors.has(&group.to_peer_id_bytes(), signed))
            });
            damaged.extend((!checking.await?).then_some(group));
        }
        Ok(damaged)
    }

    /// Answers a request from one group's mirror or, with `None`, from all mirrors combined.
    pub(crate) async fn answer(
        &self,
        group: Option<MemberId>,
        group_request: GroupRequest,
    ) -> Result<GroupResponse> {
        let store = self.store.clone();
        let sketches =
            move || group.map(|g| store.sketchbook().get(&list_of(g))).unwrap_or_default();
        let name = group.map(|group| group.to_peer_id_bytes());
        self.with(move |mirrors| {
            group_request.answer(&mirrors.searcher(name.as_deref())?, sketches)
        })
        .await
    }

    /// Those of `groups` whose mirrors would answer a query as their newest editions do.
    pub(crate) fn current_for(
        &self,
        query: &Query,
        roster: &Roster,
        groups: &[MemberId],
    ) -> Vec<MemberId> {
        let has_sketches = |group| {
            self.store.sketchbook().get(&list_of(group)).digest
                == Sketched::of(roster, group).digest
        };
        let current = groups.iter().copied().filter(|group| self.is_current(roster, *group));
        current.filter(|group| query.blend.is_none() || has_sketches(*group)).collect()
    }

    /// The matches of a search in each group's mirror.
    pub(crate) async fn matching(
        &self,
        query: Query,
        groups: Vec<MemberId>,
    ) -> Result<Vec<store::Matches>> {
        let store = self.store.clone();
        self.with(move |mirrors| {
            let with_sketches = |group: MemberId| {
                let list = query.blend.as_ref().map(|_| store.sketchbook().get(&list_of(group)));
                (group.to_peer_id_bytes(), list.unwrap_or_default().sketches)
            };
            mirrors.matches(&query, &Vec::from_iter(groups.into_iter().map(with_sketches)))
        })
        .await
    }

    pub(crate) fn has_citations(&self) -> Result<bool> {
        self.snapshot.as_ref().map_or(Ok(false), |mirrors| mirrors.searcher(None)?.has_citations())
    }

    /// Each of `names` that the mirrors of `groups` cite, with a paper that cites it.
    pub(crate) async fn citers(
        &self,
        names: Vec<Key>,
        groups: &[MemberId],
    ) -> Result<Vec<(Key, ShortId)>> {
        let groups = Vec::from_iter(groups.iter().map(|group| group.to_peer_id_bytes()));
        self.with(move |mirrors| mirrors.citers(&names, &groups)).await
    }

    /// What each group has published in the tables of `topics` and under `stems`.
    pub(crate) async fn describe(
        &self,
        groups: Vec<MemberId>,
        (topics, stems): (Vec<TopicId>, Vec<String>),
        taxonomy: Arc<Taxonomy>,
    ) -> Result<Vec<Description>> {
        let describe = move |mirrors: &MirrorSnapshot, group: &[u8]| {
            let interest = (!topics.is_empty()).then(|| mirrors.interest(group));
            let mut tables = interest.unwrap_or_default().registrations(&taxonomy);
            tables.retain(|(topic, _)| topics.contains(topic));
            let searcher = mirrors.searcher(Some(group))?;
            let terms = stems.iter().map(|stem| searcher.summary(stem)).collect::<Result<_>>()?;
            Ok(Description { tables, terms })
        };
        self.with(move |m| {
            groups.iter().map(|group| describe(m, &group.to_peer_id_bytes())).collect()
        })
        .await
    }

    pub(crate) async fn estimate(&self, patterns: Vec<Pattern>) -> Result<Vec<u64>> {
        self.with(move |mirrors| estimates(&mirrors.graph()?, &patterns)).await
    }

    pub(crate) async fn matches(
        &self,
        groups: Vec<MemberId>,
        (patterns, from): (Vec<Pattern>, Option<Place>),
        enough: u32,
    ) -> Result<Matches> {
        let names = Vec::from_iter(groups.iter().map(|group| group.to_peer_id_bytes()));
        self.with(move |it| matches(enough, |each| it.scan(&names, (&patterns, from), each))).await
    }
}
