//! Resolves a paper's name to the paper.
//!
//! A name is tried first as one of this home's citation keys, then as an id, a DOI, an arXiv id, a
//! link, a generated key or an id prefix. Local papers are checked first, and the name of an
//! unshared paper is never sent to another peer.

use bibmesh_ontology::{CitationKey, Description, Tag, id_terms, text};
use bibmesh_similarity::duplicates::{Profile, Verdict};
use bibmesh_store::{Audience, PaperLookup};

use crate::coverage::Coverage;
use crate::error::{QueryError, Result};
use crate::gateway::Gateway;
use crate::gateway::audience::{self, lookup_for};
use crate::group_request::GroupRequest;
use crate::holder::{GroupRecord, HolderId};
use crate::records::{self, Records};
use crate::resources::Resources;
use crate::search::{self};
use crate::work::Work;

/// How many candidates are listed when a name is ambiguous.
const MAX_CHOICES: usize = 8;

/// A name that a user has typed for a paper.
pub(crate) struct PaperName<'a> {
    text: &'a str,
    /// Empty if no paper can have this name.
    sought: Vec<PaperLookup>,
}

impl<'a> PaperName<'a> {
    pub(crate) fn parse(resources: &Resources, text: &'a str, asker: Audience) -> Result<Self> {
        let text = text.trim();
        let keyed = resources.store.snapshot().papers_keyed(text, asker)?;
        let sought = if keyed.is_empty() {
            let id_start = || id_terms::of_id_start(text).map(PaperLookup::Named);
            Vec::from_iter(lookup_for(text).or_else(id_start))
        } else {
            keyed.into_iter().map(|id| PaperLookup::Named(id_terms::of_id(id))).collect()
        };
        Ok(Self { text, sought })
    }

    /// The widest audience that may hear it.
    pub(crate) async fn request_audience(
        &self,
        resources: &Resources,
        asker: Audience,
    ) -> Result<Audience> {
        Ok(audience::of_names(resources, self.sought.clone(), asker).await?)
    }

    /// The one paper of this name that this home or any other group holds.
    pub(crate) async fn find(&self, resources: &Resources, asker: Audience) -> Result<Work> {
        self.find_among(resources, asker, self.request_audience(resources, asker).await?).await
    }

    /// As [`PaperName::find`] for this home's user, in the shared records alone.
    pub(crate) async fn find_shared(&self, resources: &Resources) -> Result<Work> {
        let request_audience = self.request_audience(resources, Audience::Me).await?;
        self.find_among(resources, Audience::Federation, request_audience).await
    }

    /// Finds the paper among the records that `asker` sees.
    async fn find_among(
        &self,
        resources: &Resources,
        asker: Audience,
        request_audience: Audience,
    ) -> Result<Work> {
        let (works, coverage) = if request_audience != Audience::Federation {
            let mut records = records::own(resources, &self.sought, asker).await?.concat();
            if let Some(gateway) = Gateway::open(resources, request_audience) {
                let group_request = GroupRequest::Records(self.sought.clone());
                for (holder, response) in gateway.ask_mirrors(&group_request).await {
                    records.extend(GroupRecord::all_of(&holder, response.into_records().concat()));
                }
            }
            (self.works(resources, &records, request_audience), Coverage::alone())
        } else if self.generated_key().is_some() {
            let Records { found, coverage } = Records::find(resources, &self.sought, asker).await?;
            (self.works(resources, &found[0], request_audience), coverage)
        } else {
            // The directory knows who has a term, so only those groups are asked.
            let (works, coverage) =
                search::named(resources, &self.terms(), asker, request_audience).await?;
            (self.outranking(works), coverage)
        };
        self.only(works)?.ok_or_else(|| match coverage.whole {
            true => QueryError::NoSuchPaper(self.text.into()),
            false => QueryError::OutOfReach(coverage.missing),
        })
    }

    /// As [`PaperName::find`], among this home's papers alone.
    pub(crate) async fn find_own(&self, resources: &Resources, asker: Audience) -> Result<Work> {
        let records = records::own(resources, &self.sought, asker).await?.concat();
        self.only(self.works(resources, &records, asker))?.ok_or_else(|| {
            QueryError::Refused(format!("this peer has no paper that is called `{}`", self.text))
        })
    }

    fn generated_key(&self) -> Option<CitationKey> {
        CitationKey::parse(self.text)
            .filter(|_| matches!(self.sought[..], [PaperLookup::Tagged(_)]))
    }

    fn terms(&self) -> Vec<String> {
        let term = |sought: &PaperLookup| match sought {
            PaperLookup::Named(term) => Some(term.clone()),
            _ => None,
        };
        self.sought.iter().filter_map(term).collect()
    }

    /// The works of this name, among the records that were found for it.
    fn works(
        &self,
        resources: &Resources,
        records: &[GroupRecord],
        request_audience: Audience,
    ) -> Vec<Work> {
        let Some(key) = self.generated_key() else {
            return self.outranking(records::works(resources, records, request_audience));
        };
        let is_named = |it: &&GroupRecord| key.names(it.paper.id, &it.paper.description);
        let named = Vec::from_iter(records.iter().filter(is_named));
        // As in `outranking`, but a work may carry another record's id, so we compare the records.
        let owners = Vec::from_iter(named.iter().filter(|it| Tag::of(it.paper.id) == key.tag()));
        let is_owned = |work: &Work| {
            let own = Profile::of_paper(work.paper.id, &work.paper.description);
            owners.iter().any(|GroupRecord { holder, paper }| {
                work.is_held_by(holder.id)
                    && own.compare(&Profile::of_paper(paper.id, &paper.description)).verdict()
                        == Verdict::Same
            })
        };
        preferring(records::works(resources, named.iter().copied(), request_audience), is_owned)
    }

    fn is_id_of(&self, work: &Work) -> bool {
        self.terms() == [id_terms::of_id(work.paper.id)]
    }

    /// Prefers a paper whose own id is this name over papers that have it as an alias.
    fn outranking(&self, works: Vec<Work>) -> Vec<Work> {
        preferring(works, |work| self.is_id_of(work))
    }

    /// Picks the one work meant. Of several with one id, ours wins, and then a published one.
    fn only(&self, mut works: Vec<Work>) -> Result<Option<Work>> {
        if works.len() <= 1 || works.iter().all(|work| self.is_id_of(work)) {
            works.sort_by_key(|work| {
                (!work.is_held_by(HolderId::Here), work.paper.description.doi.is_none())
            });
            return Ok(works.into_iter().next());
        }
        let choices = works.iter().take(MAX_CHOICES).map(|work| {
            let Description { title, venue, .. } = &work.paper.description;
            let facts =
                Vec::from_iter([title].into_iter().chain(venue).map(|fact| text::tidy(fact)));
            format!("\n  {}  {}", work.key, facts.join(", "))
        });
        let choices = String::from_iter(choices);
        Err(QueryError::Refused(format!("`{}` may mean any of:{choices}", self.text)))
    }
}

/// The rows that are preferred, or all if none is.
fn preferring(mut works: Vec<Work>, is_preferred: impl Fn(&Work) -> bool) -> Vec<Work> {
    if works.iter().any(&is_preferred) {
        works.retain(is_preferred);
    }
    works
}

/// All the works for each name that means the same on every member, permanently. An id prefix may
/// later match another paper, so it matches nothing here.
pub(crate) async fn cited_as(
    resources: &Resources,
    names: &[&str],
    asker: Audience,
) -> Result<(Vec<Vec<Work>>, Coverage)> {
    let is_whole =
        |sought: &PaperLookup| !matches!(sought, PaperLookup::Named(term) if term.ends_with('*'));
    let sought = Vec::from_iter(names.iter().map(|name| lookup_for(name).filter(is_whole)));
    let all = Vec::from_iter(sought.iter().flatten().cloned());
    let Records { found, coverage } = Records::find(resources, &all, asker).await?;
    let mut found = found.into_iter();
    let works = |(text, sought): (&&str, Option<PaperLookup>)| {
        let records = sought.as_ref().and_then(|_| found.next()).unwrap_or_default();
        PaperName { text, sought: Vec::from_iter(sought) }.works(resources, &records, asker)
    };
    Ok((names.iter().zip(sought).map(works).collect(), coverage))
}
