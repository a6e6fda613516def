//! The one way to other groups' papers.
//!
//! A gateway is opened for the audience that may see its requests. For the federation it has a
//! [`Network`], which asks a group, a local mirror of it, or another member's mirror. For a
//! narrower audience it has none, and answers from local mirrors. It then sends other peers only a
//! greeting, from which it learns whether those mirrors are current.
//!
//! [`audience`] decides who may be sent a paper name that the user has typed.

pub(crate) mod audience;
mod network;
mod papers;
mod placed;
mod reply;
mod statistics;
mod triples;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bibmesh_index::directory::Lookup;
use bibmesh_index::{MemberId, ReadView, Roster, Table};
use bibmesh_ontology::Taxonomy;
use bibmesh_store::{Audience, Hit, PaperLookup, Query};
use futures::future::join_all;
use tokio::time::{Instant, timeout};

pub(crate) use self::network::Network;
pub(crate) use self::papers::{paper_id, placed_about};

pub(crate) use self::reply::{MissedGroups, Reply};
pub(crate) use self::statistics::Statistics;
pub(crate) use self::triples::{Reader, Scan};
use crate::coverage::{AnswerSources, Coverage};
use crate::error::Result;
use crate::group_request::{GroupRequest, GroupResponse, MAX_LOOKUPS};
use crate::holder::{GroupRecord, Holder};
use crate::mirror::LocalMirrors;
use crate::mirror::locate::wait_for;
use crate::mirror::notes::Share;
use crate::resources::Resources;

/// How many groups without a mirror here are consulted about a prefix, or for their matches.
pub(crate) const MAX_CONSULTED: usize = 256;

/// Access to other groups' papers that reveals the requests to one audience only.
pub(crate) struct Gateway<'a> {
    resources: &'a Resources,
    table: &'a Arc<Table>,
    held: LocalMirrors,
    request_audience: Audience,
}

impl<'a> Gateway<'a> {
    /// `None` if there is no other group.
    pub(crate) fn open(resources: &'a Resources, request_audience: Audience) -> Option<Self> {
        Some(Self::over(resources, resources.federation()?, request_audience))
    }

    pub(crate) fn over(
        resources: &'a Resources,
        table: &'a Arc<Table>,
        request_audience: Audience,
    ) -> Self {
        Self { resources, table, held: resources.held(), request_audience }
    }

    /// The network, or `None` if this gateway's requests may not be sent to other members.
    pub(crate) fn network(&self) -> Option<Network<'_>> {
        let network = Network::new(self.table, &self.resources.directory, &self.held);
        (self.request_audience == Audience::Federation).then_some(network)
    }

    pub(crate) fn request_audience(&self) -> Audience {
        self.request_audience
    }

    pub(crate) fn me(&self) -> MemberId {
        self.table.me()
    }

    pub(crate) fn roster(&self) -> Roster {
        self.table.roster()
    }

    /// The other groups that may share papers, the largest first.
    pub(crate) fn sharing(&self) -> Vec<MemberId> {
        let roster = self.roster();
        let papers = |group: &MemberId| {
            let edition = roster.edition(*group).filter(|edition| edition.has_interest());
            Share::of(&roster, *group).map(|share| share.contents.papers).or(edition.map(|_| 1))
        };
        let mut groups = roster.other_groups(self.me());
        groups.retain(|group| papers(group) > Some(0) || roster.is_unpublished(*group));
        groups.sort_by_cached_key(|group| std::cmp::Reverse(papers(group)));
        groups
    }

    /// Splits the sharing groups into those with a current local mirror and the rest.
    fn divided(&self) -> (Vec<MemberId>, Vec<MemberId>) {
        let roster = self.roster();
        self.sharing().into_iter().partition(|group| self.held.is_current(&roster, *group))
    }

    /// Learns the groups' newest editions. This reveals nothing about the request.
    async fn view(&self, wants_proof: bool, deadline: Instant) -> ReadView {
        self.table.view(wait_for(self.table, &self.held, wants_proof), deadline).await
    }

    /// How many papers the groups have with some terms and topics.
    pub(crate) async fn statistics(
        &self,
        taxonomy: &Arc<Taxonomy>,
        lookup: &Lookup,
        (wants_proof, deadline): (bool, Instant),
    ) -> Statistics {
        match self.network() {
            Some(network) => {
                Statistics::read(network, taxonomy, lookup, (wants_proof, deadline)).await
            }
            None => {
                let groups = (&self.roster(), self.sharing());
                Statistics::of_mirrors(&self.held, groups, taxonomy, lookup).await
            }
        }
    }

    /// A reader of the triples that the groups share, this one included.
    pub(crate) async fn triples(&self, wants_proof: bool, deadline: Option<Instant>) -> Reader {
        let now = Instant::now();
        let deadline = deadline.unwrap_or(now + self.table.settings().timeout);
        let halfway = now + deadline.saturating_duration_since(now) / 2;
        let view = Arc::new(self.view(wants_proof, halfway).await);
        match self.network() {
            Some(network) => Reader::of_all(network, view, deadline).await,
            None => {
                let sources = (self.table.clone(), view, self.held.clone());
                Reader::local(sources, self.resources.store.snapshot(), self.sharing(), deadline)
            }
        }
    }

    /// The other groups' best hits by topics, years and one author, read from the placed triples.
    pub(crate) async fn search_placed(
        &self,
        query: &Query,
        taxonomy: &Taxonomy,
        (wants_proof, deadline): (bool, Instant),
    ) -> Result<(Vec<(Holder, Hit)>, Coverage)> {
        let mut reader = self.triples(wants_proof, Some(deadline)).await;
        let hits = placed::best_placed(&mut reader, query, taxonomy).await?;
        let mut coverage = reader.coverage();
        coverage.asked += coverage.missing.len();
        coverage.candidates += coverage.missing.len();
        Ok((hits, coverage))
    }

    /// Answers a request from the local mirrors, however old they are. It sends nothing.
    pub(crate) async fn ask_mirrors(
        &self,
        group_request: &GroupRequest,
    ) -> Vec<(Holder, GroupResponse)> {
        let (roster, mut responses) = (self.roster(), Vec::new());
        for group in self.sharing() {
            let response =
                Reply::of_own_mirror(&self.held, &roster, group, group_request).await.response;
            responses.extend(response.map(|response| (Holder::member(&roster, group), response)));
        }
        responses
    }

    /// How complete the answer of [`Gateway::ask_mirrors`] is.
    pub(crate) async fn coverage_of_mirrors(
        &self,
        wants_proof: bool,
        deadline: Instant,
    ) -> Coverage {
        let view = self.view(wants_proof, deadline).await;
        let (mirrored, others) = self.divided();
        let account =
            AnswerSources { withheld: others.into_iter().collect(), ..AnswerSources::default() };
        Coverage { mirrored: mirrored.len(), ..Coverage::of(self.table, &view, &account, true) }
    }

    /// Each group's response from its newest edition, where one is available. Local mirrors are
    /// preferred, because they cost other peers nothing.
    pub(crate) async fn consult(
        &self,
        group_request: &GroupRequest,
        deadline: Instant,
    ) -> BTreeMap<MemberId, GroupResponse> {
        let (roster, (mirrored, mut others)) = (self.roster(), self.divided());
        others.truncate(MAX_CONSULTED);
        let mut replies = Vec::new();
        for group in mirrored {
            match Reply::of_own_mirror(&self.held, &roster, group, group_request).await {
                reply @ Reply { error: None, .. } => replies.push((group, reply)),
                _ => others.push(group),
            }
        }
        if let Some(network) = self.network() {
            replies.extend(network.ask_all(others, group_request, deadline).await);
        }
        let current = replies.into_iter().filter(|(_, reply)| reply.error.is_none());
        current.filter_map(|(group, reply)| Some((group, reply.response?))).collect()
    }

    /// As [`Gateway::consult`], but accepts stale responses and does not keep them apart by group.
    pub(crate) async fn consult_together(
        &self,
        group_request: &GroupRequest,
        (most_asked, deadline): (usize, Instant),
    ) -> (Vec<GroupResponse>, MissedGroups) {
        let (held, mut others) = self.divided();
        let unasked = others.drain(most_asked.min(others.len())..).collect();
        let mut silent = BTreeSet::from_iter(others.iter().copied());
        let asking = async { Some(self.network()?.ask_all(others, group_request, deadline).await) };
        let (mirrored, asked) = tokio::join!(self.held.answer(None, group_request.clone()), asking);
        let mut responses = Vec::new();
        for (group, reply) in asked.into_iter().flatten() {
            if reply.error.is_none() {
                silent.remove(&group);
            }
            responses.extend(reply.response);
        }
        match mirrored {
            Ok(response) => responses.push(response),
            Err(_) => silent.extend(held),
        }
        (responses, MissedGroups { silent, unasked })
    }

    /// Every other group's records of each work. Offline groups count as they were last seen.
    pub(crate) async fn records(
        &self,
        sought: &[PaperLookup],
    ) -> (Vec<Vec<GroupRecord>>, Coverage) {
        self.records_of(self.sharing(), sought).await
    }

    /// As [`Gateway::records`], of some groups.
    pub(crate) async fn records_of(
        &self,
        groups: Vec<MemberId>,
        sought: &[PaperLookup],
    ) -> (Vec<Vec<GroupRecord>>, Coverage) {
        let limit = self.table.settings().timeout / 2;
        let view = self.view(false, Instant::now() + limit).await;
        let roster = view.roster();
        let (mut found, mut account) = (vec![Vec::new(); sought.len()], AnswerSources::default());
        let mut silent = BTreeSet::new();
        for (found, some) in found.chunks_mut(MAX_LOOKUPS).zip(sought.chunks(MAX_LOOKUPS)) {
            let group_request = GroupRequest::Records(some.into());
            let ask = async |group: MemberId| {
                let reply = match self.network().filter(|_| !self.held.is_current(roster, group)) {
                    Some(network) => timeout(limit, network.ask(group, &group_request, false))
                        .await
                        .unwrap_or_default(),
                    None => Reply::of_own_mirror(&self.held, roster, group, &group_request).await,
                };
                (group, reply)
            };
            let askable = groups.iter().copied().filter(|group| !silent.contains(group));
            for (group, reply) in join_all(askable.map(&ask).collect::<Vec<_>>()).await {
                account.direct.extend(reply.is_direct.then_some(group));
                if self.network().is_none() && !self.held.is_current(roster, group) {
                    account.withheld.insert(group);
                } else if reply.error.is_some() || reply.response.is_none() {
                    account.missing.insert(group);
                }
                let Some(response) = reply.response else {
                    silent.insert(group);
                    continue;
                };
                let holder = Holder::member(roster, group);
                for (found, papers) in found.iter_mut().zip(response.into_records()) {
                    found.extend(GroupRecord::all_of(&holder, papers));
                }
            }
        }
        let asked = groups.len() - account.withheld.len();
        let coverage = Coverage {
            asked,
            answered: asked - account.missing.len(),
            candidates: groups.len(),
            ..Coverage::of(self.table, &view, &account, true)
        };
        (found, coverage)
    }
}
