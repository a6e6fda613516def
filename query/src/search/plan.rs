//! What a search works out before it asks for papers: the directory's statistics for its words,
//! corrections for words that no paper has, and which groups are near it in meaning.

use std::collections::BTreeMap;
use std::sync::Arc;

use bibmesh_index::{MemberId, Roster};
use bibmesh_similarity::{Blend, Nearness, Probe};
use bibmesh_store::Digest;
use tokio::time::Instant;

use super::correction::Correction;
use super::parsed::{ParsedSearch, WeightedQuery};
use super::planner::Planner;
use super::scope::Scope;
use super::{By, spelling};
use crate::error::{QueryError, Result};
use crate::gateway::{Gateway, MissedGroups, Statistics};
use crate::group_request::{GroupRequest, GroupResponse};
use crate::sketch_lists::{OWN, SHARED, Sketched, list_of};

/// The weight of words in a hybrid score. A search with a year in it is for one paper that somebody
/// remembers, and years and names mean nothing to the model, so words count for more.
const WORDS_SHARE: f32 = 0.65;
const WORDS_SHARE_WITH_YEAR: f32 = 0.95;

/// Stands in for the cosine of the nearest papers while no group has published sketches.
const TYPICAL_COSINE: f32 = 0.5;

/// A search's meaning, and how near each group's papers are to it.
pub(super) struct Meaning {
    blend: Blend,
    /// Each group's nearness, with the digest of the sketches that it was computed from.
    groups: BTreeMap<MemberId, (Digest, Nearness)>,
    /// The nearness of a group whose sketches this peer does not have.
    none: Nearness,
}

impl Meaning {
    /// A group's nearness, and whether it was computed from the group's newest edition.
    pub(super) fn nearness(&self, roster: &Roster, group: MemberId) -> (&Nearness, bool) {
        let known = self.groups.get(&group).map(|(digest, nearness)| (*digest, nearness));
        let (digest, nearness) = known.unwrap_or((Digest::default(), &self.none));
        (nearness, digest == Sketched::of(roster, group).digest)
    }
}

pub(super) struct Plan {
    pub(super) parsed: ParsedSearch,
    pub(super) statistics: Statistics,
    pub(super) meaning: Option<Arc<Meaning>>,
    pub(super) corrections: Vec<Correction>,
    pub(super) did_you_mean: Option<String>,
    /// The groups that gave no answer about a typo that stayed uncorrected. The directory cannot
    /// rule them out, because it was read for the misspelled word.
    pub(super) missed_groups: MissedGroups,
}

impl Planner<'_> {
    /// The plan as far as this peer can make it alone and at once.
    pub(super) async fn first(&self, parsed: ParsedSearch) -> Result<Plan> {
        let meaning = self.meaning(&parsed).await?;
        let (statistics, corrections, did_you_mean, missed_groups) = Default::default();
        Ok(Plan { parsed, statistics, meaning, corrections, did_you_mean, missed_groups })
    }

    /// The plan from the cached directory, unless the search has typos or prefixes.
    pub(super) fn cached(&self, Plan { parsed, meaning, .. }: &Plan) -> Option<Plan> {
        let taxonomy = self.snapshot.taxonomy();
        let listing = self.resources.directory.recall(taxonomy, &self.lookup(parsed))?;
        let statistics = Statistics { listing, ..Statistics::default() };
        let typos = spelling::typos(self, &parsed.words, &statistics).ok()?;
        let (parsed, meaning) = (parsed.clone(), meaning.clone());
        let is_settled = typos.is_empty() && parsed.prefixes().is_empty();
        is_settled.then_some(Plan {
            parsed,
            statistics,
            meaning,
            corrections: Vec::new(),
            did_you_mean: None,
            missed_groups: MissedGroups::default(),
        })
    }

    /// The plan from a fresh read of the directory, with typos corrected.
    pub(super) async fn fresh(&self, first: &Plan, deadline: Instant) -> Result<Plan> {
        let (mut parsed, mut meaning) = (first.parsed.clone(), first.meaning.clone());
        let mut statistics = self.read_statistics(&parsed, deadline).await;
        let (corrections, missed_groups) =
            spelling::corrections(self, &parsed.words, &statistics, deadline).await?;
        if !corrections.is_empty() {
            let mut words = parsed.words.clone();
            corrections.iter().for_each(|Correction { typed, meant }| words.correct(typed, meant));
            parsed = parsed.reworded(words, &self.snapshot);
            // Give the second read a little time even if the first has used up the deadline.
            let deadline = self.network().map_or(deadline, |network| {
                deadline.max(Instant::now() + network.table().settings().hedge_delay)
            });
            let (again, meant) =
                tokio::join!(self.read_statistics(&parsed, deadline), self.meaning(&parsed));
            (statistics, meaning) = (again, meant?);
        }
        let did_you_mean =
            spelling::did_you_mean(self, &parsed.words, &statistics, &corrections).await?;
        Ok(Plan { parsed, statistics, meaning, corrections, did_you_mean, missed_groups })
    }

    async fn read_statistics(&self, parsed: &ParsedSearch, deadline: Instant) -> Statistics {
        let Some(gateway) = &self.gateway else { return Statistics::default() };
        let (taxonomy, prefixes) = (self.snapshot.taxonomy(), parsed.prefixes());
        let lookup = self.lookup(parsed);
        let mut statistics =
            gateway.statistics(taxonomy, &lookup, (self.search.wants_proof(), deadline)).await;
        if !prefixes.is_empty() {
            let mut responses =
                gateway.consult(&GroupRequest::Summaries(prefixes.clone()), deadline).await;
            for group in gateway.sharing() {
                match responses.remove(&group) {
                    Some(GroupResponse::Summaries(summaries)) => {
                        for (prefix, summary) in
                            prefixes.iter().zip(summaries).filter(|(_, s)| s.papers() > 0)
                        {
                            let holders = statistics.listing.terms.entry(prefix.clone());
                            holders.or_default().insert(group, summary);
                        }
                    }
                    Some(GroupResponse::Nothing) => {}
                    _ => _ = statistics.unknown.insert(group),
                }
            }
        }
        statistics
    }

    /// Embeds the search and compares it with the sketches. `None` if it uses words alone.
    async fn meaning(&self, parsed: &ParsedSearch) -> Result<Option<Arc<Meaning>>> {
        let (by, subject) = (self.search.by, parsed.words.subject.clone());
        let embedder = match self.resources.embedder() {
            None if by == Some(By::Meaning) => {
                return Err(QueryError::Refused(
                    "search by meaning needs the model; `bibmesh model install` fetches it".into(),
                ));
            }
            Some(embedder) if by != Some(By::Words) && !subject.is_empty() => embedder,
            _ => return Ok(None),
        };
        let others =
            self.gateway.as_ref().map(|it| it.roster().other_groups(it.me())).unwrap_or_default();
        let is_alone = self.gateway.is_none();
        // The typical cosine is sent with the search, so it must not depend on what is private.
        let own_list = if self.network().is_some() { SHARED } else { OWN };
        let words_share = match by {
            Some(By::Meaning) => 0.0,
            _ if parsed.words.recalls_a_year() => WORDS_SHARE_WITH_YEAR,
            _ => WORDS_SHARE,
        };
        let comparing = self.resources.with_store(move |store| {
            let book = store.sketchbook();
            let lists = others.into_iter().map(|group| (group, book.get(&list_of(group))));
            let lists: Vec<_> = lists.filter(|(_, list)| !list.sketches.is_empty()).collect();
            if lists.is_empty()
                && book.get(OWN).sketches.is_empty()
                && is_alone
                && by != Some(By::Meaning)
            {
                return Ok(None);
            }
            let mut blend = Blend::of(&embedder.embed_search(&subject)?);
            let probe = Arc::new(Probe::new(&blend));
            let nearness = |sketches| Nearness::new(probe.clone(), sketches);
            let groups = BTreeMap::from_iter(
                lists.into_iter().map(|(g, l)| (g, (l.digest, nearness(l.sketches)))),
            );
            let own = nearness(book.get(own_list).sketches);
            let typical =
                Nearness::typical(groups.values().map(|(_, nearness)| nearness).chain([&own]));
            blend.typical = typical.unwrap_or(TYPICAL_COSINE);
            blend.words = words_share;
            Ok(Some(Arc::new(Meaning { blend, groups, none: nearness(Arc::default()) })))
        });
        match comparing.await {
            Err(reason) if by.is_none() => {
                tracing::warn!(reason, "the search uses words only");
                Ok(None)
            }
            outcome => outcome.map_err(QueryError::Model),
        }
    }

    /// What the peers are asked under a plan.
    pub(super) fn weigh(&self, plan: &Plan) -> Result<WeightedQuery> {
        let mut weighted = plan.parsed.weighted(&self.paper_counts(&plan.statistics))?;
        let full_text_score = weighted.full_text_score;
        weighted.query.blend =
            plan.meaning.as_ref().map(|it| Blend { full_text_score, ..it.blend.clone() });
        Ok(weighted)
    }

    pub(super) fn scope(&self, plan: &Plan, roster: Option<&Roster>) -> Result<Scope> {
        let federation = roster.zip(self.gateway.as_ref().map(Gateway::me));
        Scope::of(self.search, &plan.parsed.words, self.resources.name(), federation)
    }
}
