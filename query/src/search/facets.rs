//! Counting all the papers that match a search, and not only those that are listed.

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_ontology::TopicId;
use bibmesh_store::Match;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use super::parsed::ParsedSearch;
use super::planner::Planner;
use crate::error::Result;
use crate::gateway::Gateway;
use crate::group_request::{GroupRequest, GroupResponse, MAX_COUNTED};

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
    let Planner { resources, search, .. } = planner;
    let deadline = Instant::now() + search.time_allowed();
    let first = planner.first(parsed).await?;
    let plan = planner.fresh(&first, deadline).await?;
    let group_request = GroupRequest::Matches(planner.weigh(&plan)?.query);
    let roster = planner.gateway.as_ref().map(Gateway::roster);
    let (wants_own, wanted) = planner.scope(&plan, roster.as_ref())?;

    let (mut facets, mut found) = (Facets::default(), Vec::new());
    if wants_own {
        let own = resources
            .answer(planner.snapshot.clone(), group_request.clone(), search.audience())
            .await?;
        found.push((resources.name(), own));
    }
    if let Some((gateway, roster)) = planner.gateway.as_ref().zip(roster) {
        let mut responses = gateway.consult(&group_request, deadline).await;
        for group in gateway.sharing().into_iter().filter(|group| wanted.contains(group)) {
            match responses.remove(&group) {
                Some(response) => found.push((roster.name(group), response)),
                None => facets.missing.push(roster.name(group)),
            }
        }
    }
    let mut papers = BTreeMap::<u64, Vec<Match>>::new();
    let mut by_name = BTreeMap::<String, BTreeSet<u64>>::new();
    for (name, response) in found {
        let GroupResponse::Matches(matches, _) = response else { continue };
        facets.missing.extend((matches.len() >= MAX_COUNTED).then(|| name.clone()));
        let matches = BTreeMap::from_iter(matches.into_iter().map(|paper| (paper.id, paper)));
        by_name.entry(name).or_default().extend(matches.keys());
        matches.into_iter().for_each(|(id, paper)| papers.entry(id).or_default().push(paper));
    }
    let taxonomy = planner.snapshot.taxonomy();
    let ids: Vec<TopicId> = taxonomy.ids().collect();
    let mut counts = BTreeMap::<TopicId, usize>::new();
    for copies in papers.values() {
        copies[0].year.inspect(|year| *facets.years.entry(*year).or_default() += 1);
        let own = copies.iter().flat_map(|copy| &copy.topics).filter_map(|index| ids.get(*index));
        let within = own.flat_map(|topic| &taxonomy[*topic].lineage).map(|(topic, _)| *topic);
        for topic in BTreeSet::from_iter(within).into_iter().filter(|t| *t != TopicId::ROOT) {
            *counts.entry(topic).or_default() += 1;
        }
    }
    facets.topics =
        counts.into_iter().map(|(topic, count)| (taxonomy[topic].code.clone(), count)).collect();
    facets.groups =
        by_name.into_iter().map(|(name, ids)| (name, ids.len())).filter(|it| it.1 > 0).collect();
    facets.papers = papers.len();
    facets.missing.sort();
    Ok(facets)
}
