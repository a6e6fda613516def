//! Counting all the papers that match a search, and not only those that are listed.

use std::collections::BTreeMap;

use bibmesh_ontology::TopicId;
use bibmesh_store::Match;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use super::Search;
use super::characteristic::Characteristic;
use super::planner::Planner;
use crate::error::Result;
use crate::inquiry::{Inquiry, MOST_COUNTED};
use crate::resources::Resources;

/// How the papers that match a search are spread. A paper that several groups hold counts once.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Facets {
    /// How many match.
    pub papers: usize,
    /// How many of them lie within each topic, by its code.
    pub topics: BTreeMap<String, usize>,
    /// How many appeared in each year.
    pub years: BTreeMap<i32, usize>,
    /// How many each group holds, by its name.
    pub groups: BTreeMap<String, usize>,
    /// The names of the groups whose matches are not all counted.
    pub missing: Vec<String>,
}

pub(super) async fn count(
    resources: &Resources,
    search: &Search,
    characteristic: Characteristic,
) -> Result<Facets> {
    let (planner, deadline) =
        (Planner::new(resources, search), Instant::now() + search.time_allowed());
    let first = planner.first(characteristic).await?;
    let plan = planner.fresh(&first, deadline).await?;
    let inquiry = Inquiry::Matches(planner.weigh(&plan)?.query);
    let roster = planner.table.map(bibmesh_index::Table::roster);
    let (wants_own, wanted) = planner.scope(&plan, roster.as_ref())?;

    let (mut facets, mut found) = (Facets::default(), Vec::new());
    if wants_own {
        let own =
            resources.inquire(planner.snapshot.clone(), inquiry.clone(), search.audience()).await?;
        found.push((resources.name(), own.matches));
    }
    if let Some((groups, roster)) = planner.groups(deadline).zip(roster) {
        let mut findings = groups.consult(&inquiry).await;
        for group in groups.sharing().into_iter().filter(|group| wanted.contains(group)) {
            match findings.remove(&group) {
                Some(finding) => found.push((roster.name(group), finding.matches)),
                None => facets.missing.push(roster.name(group)),
            }
        }
    }
    let mut papers = BTreeMap::<u64, Vec<Match>>::new();
    for (name, matches) in found.into_iter().filter(|(_, matches)| !matches.is_empty()) {
        facets.missing.extend((matches.len() >= MOST_COUNTED).then(|| name.clone()));
        let matches = BTreeMap::from_iter(matches.into_iter().map(|paper| (paper.id, paper)));
        *facets.groups.entry(name).or_default() += matches.len();
        matches.into_iter().for_each(|(id, paper)| papers.entry(id).or_default().push(paper));
    }
    let taxonomy = planner.snapshot.taxonomy();
    let ids: Vec<TopicId> = taxonomy.ids().collect();
    let mut counts = BTreeMap::<TopicId, usize>::new();
    for copies in papers.values() {
        copies[0].year.inspect(|year| *facets.years.entry(*year).or_default() += 1);
        let own = copies.iter().flat_map(|copy| &copy.topics).filter_map(|index| ids.get(*index));
        let within = own.flat_map(|topic| &taxonomy[*topic].lineage).map(|(topic, _)| *topic);
        for topic in std::collections::BTreeSet::from_iter(within)
            .into_iter()
            .filter(|t| *t != TopicId::ROOT)
        {
            *counts.entry(topic).or_default() += 1;
        }
    }
    facets.topics =
        counts.into_iter().map(|(topic, count)| (taxonomy[topic].code.clone(), count)).collect();
    facets.papers = papers.len();
    facets.missing.sort();
    Ok(facets)
}
