//! A paper's reference list, and the sentences in which others cite it.

use std::collections::{BTreeMap, BTreeSet};

use bibmesh_ontology::{Identifier, Paper, PaperId, Reference, Term};
use bibmesh_store::{Audience, PaperLookup};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::lookup::Lookup;
use crate::error::Result;
use crate::gateway::paper_id;
use crate::holder::GroupRecord;
use crate::resources::Resources;
use crate::work::Work;

/// How many of a paper's ids its reference list is looked for under.
const MAX_IDS: usize = 20;

/// One item of a paper's reference list.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ListedReference {
    /// As it is printed. Where the source has no text, an identifier or the cited paper's title.
    pub text: String,
    /// The paper that it means, unless no group holds that.
    pub id: Option<PaperId>,
}

/// The fullest reference list among the groups' records of a paper.
#[derive(Default)]
pub(super) struct References(Vec<Reference>);

impl References {
    /// Takes the list of a holder of `paper` instead, if that is fuller.
    pub(super) async fn add(
        &mut self,
        lookup: &Lookup<'_>,
        paper: &Paper,
        holders: &[Work],
    ) -> Result<()> {
        let sought = Vec::from_iter(paper.ids().take(MAX_IDS).map(PaperLookup::References));
        let records = lookup.consult_holders(holders, &sought).await?;
        let lists = records.into_iter().map(|it| it.paper.description.references);
        let fullness = |list: &Vec<Reference>| list.iter().filter(|it| !it.text.is_empty()).count();
        let all = lists.chain([std::mem::take(&mut self.0)]);
        self.0 = all.max_by_key(|list| (fullness(list), list.len())).unwrap_or_default();
        Ok(())
    }

    /// Links what the citing group could not, as it had no mirror of the cited paper or may not see it.
    /// Returns the new links, which are for `asker` alone.
    pub(super) async fn link_here(
        &mut self,
        resources: &Resources,
        asker: Audience,
    ) -> Result<Vec<Term>> {
        let unlinked = Vec::from_iter(self.0.iter_mut().filter(|it| it.cited.is_none()));
        if unlinked.is_empty() {
            return Ok(Vec::new());
        }
        let copies = Vec::from_iter(unlinked.iter().map(|it| (**it).clone()));
        let ids = resources.with_store(move |store| store.link(&copies, asker)).await?;
        unlinked.into_iter().zip(&ids).for_each(|(reference, id)| reference.cited = *id);
        Ok(ids.into_iter().flatten().map(|id| Term::iri(&id.to_string())).collect())
    }

    /// The list, followed by whatever else the paper `cites`. `held` are the papers that were found, and
    /// `unlisted` those that were too many to look up.
    pub(super) fn listed(
        self,
        cites: &BTreeSet<Term>,
        (held, unlisted): (&[&Paper], &BTreeSet<Term>),
    ) -> Vec<ListedReference> {
        let by_name = held.iter().flat_map(|paper| paper.cited_as().map(move |iri| (iri, *paper)));
        let by_name = BTreeMap::from_iter(by_name);
        let mut references = self.0;
        let named = BTreeSet::from_iter(references.iter().flat_map(Reference::iris));
        let others = cites.iter().filter(|it| it.as_iri().is_some_and(|iri| !named.contains(iri)));
        references.extend(others.map(|term| Reference {
            cited: paper_id(term),
            identifiers: term.as_iri().and_then(Identifier::from_iri).into_iter().collect(),
            ..Reference::default()
        }));

        let (mut listed, mut seen) = (Vec::new(), BTreeSet::new());
        for reference in references {
            let paper = reference.iris().find_map(|iri| by_name.get(&iri));
            let is_unlisted = |id: &PaperId| unlisted.contains(&Term::iri(&id.to_string()));
            let id = paper.map(|paper| paper.id).or(reference.cited.filter(is_unlisted));
            // A second id or identifier of a paper is no further reference.
            let is_repeated = id.is_some_and(|id| !seen.insert(id));
            let text = match (reference.text, paper) {
                (text, _) if !text.is_empty() => Some(text),
                _ if is_repeated => None,
                (_, Some(paper)) => Some(paper.description.title.clone()),
                _ => reference
                    .identifiers
                    .first()
                    .map(ToString::to_string)
                    .or(reference.cited.map(|id| id.to_string())),
            };
            listed.extend(text.map(|text| ListedReference { text, id }));
        }
        listed
    }
}

/// The sentences in which the `citing` works refer to `paper`, by their ids.
pub(super) async fn contexts(
    lookup: &Lookup<'_>,
    paper: &Paper,
    citing: &[Work],
) -> Result<BTreeMap<PaperId, String>> {
    let sought = [PaperLookup::Citing(paper.cited_as().collect())];
    let context = |GroupRecord { paper, .. }: GroupRecord| {
        let work = citing.iter().find(|work| work.paper.ids().any(|id| id == paper.id))?;
        Some((work.paper.id, paper.description.references.into_iter().next()?.context?))
    };
    Ok(lookup.consult_holders(citing, &sought).await?.into_iter().filter_map(context).collect())
}
