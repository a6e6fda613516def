//! Counting all the papers that match a search, and not only those that are listed.

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_ontology::TopicId;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use super::parsed::ParsedSearch;
use super::planner::Planner;
use super::poll::Poll;
use crate::error::Result;
use crate::gateway::{Gateway, MAX_CONSULTED};
use crate::group_request::MAX_COUNTED;
use crate::holder::{Holder, HolderId};

/// How the papers that match a search are spread. A paper that several groups hold counts once.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Facets {
    /// How many match.
    pub papers: usize,
    /// How many of them fall under each topic, by topic code.
    pub topics: BTreeMap<String, usize>,
    /// How many appeared in each year.
    pub years: BTreeMap<i32, usize>,
    /// How many each group holds, by its name. Groups that have one name count as one, as they do
    /// in a search.
    pub groups: BTreeMap<String, usize>,
    /// The names of the groups whose matches are not all counted.
    pub missing: Vec<String>,
}

pub(super) async fn count(planner: &Planner<'_>, parsed: ParsedSearch) -> Result<Facets> {
    let deadline = Instant::now() + planner.search.time_allowed();
    let first = planner.first(parsed).await?;
    let plan = planner.fresh(&first, deadline).await?;
    let (query, roster) =
        (planner.weigh(&plan)?.query, planner.gateway.as_ref().map(Gateway::roster));
    let scope = planner.scope(&plan, roster.as_ref())?;
    let mut electorate = planner.at_hand(&query, &scope, roster.as_ref());
    let mut missing = planner.beyond(&electorate);
    missing.retain(|group| scope.counts(HolderId::Member(*group)));
    let asked = if planner.network().is_some() { missing.len().min(MAX_CONSULTED) } else { 0 };
    electorate.remote.matching = missing.drain(..asked).collect();
    let mut poll = Poll::new(planner, &electorate, Instant::now());
    let tally = poll.tally(&query, MAX_COUNTED).await?;

    missing
        .extend(poll.replies.iter().filter(|(_, it)| it.error.is_some()).map(|(group, _)| group));
    let is_cut_short = |it: &&Holder| tally.cut_short.iter().any(|(holder, _)| *holder == it.id);
    let missing = missing.iter().filter_map(|group| Some(roster.as_ref()?.name(*group)));
    let missing =
        missing.chain(tally.holders.iter().filter(is_cut_short).map(|it| it.name.clone()));
    let mut facets =
        Facets { papers: tally.total(), missing: missing.collect(), ..Facets::default() };
    facets.missing.sort();

    let taxonomy = planner.snapshot.taxonomy();
    let (ids, mut topics) = (Vec::from_iter(taxonomy.ids()), BTreeMap::new());
    for records in tally.works.iter().map(|work| tally.records_of(work)) {
        let own =
            records.clone().flat_map(|it| &it.found.topics).filter_map(|index| ids.get(*index));
        count_once(&mut topics, own.flat_map(|topic| &taxonomy[*topic].lineage).map(|it| it.0));
        count_once(&mut facets.years, records.clone().filter_map(|it| it.found.year));
        count_once(&mut facets.groups, records.map(|it| tally.holder(it).name.clone()));
    }
    topics.remove(&TopicId::ROOT);
    facets.topics =
        topics.into_iter().map(|(it, count)| (taxonomy[it].code.clone(), count)).collect();
    Ok(facets)
}

/// Counts one work under each of the values that its records have.
fn count_once<T: Ord>(counts: &mut BTreeMap<T, usize>, values: impl Iterator<Item = T>) {
    BTreeSet::from_iter(values)
        .into_iter()
        .for_each(|value| *counts.entry(value).or_default() += 1);
}
