//! A search may name a paper in place of words, and ask for others like it. That paper has to be
//! found first, and it settles who may hear the search, so this comes before [`search`].

use bibmesh_ontology::{Doi, Identifier, PaperView};
use bibmesh_store::Audience;

use crate::error::{QueryError, Result};
use crate::gateway::audience;
use crate::papers::Neighbours;
use crate::resolver::PaperName;
use crate::resources::Resources;
use crate::search::{self, By, CitedAs, Coverage, Facets, Outcome, Search, Words, check_length};
use crate::syntax::cited_in;
use crate::work::Work;

pub(crate) async fn run(
    resources: &Resources,
    search: &Search,
    progress: Option<&mut (dyn FnMut(&Outcome) + Send)>,
) -> Result<(Outcome, Vec<Work>)> {
    let (question, like) = question_of(resources, search).await?;
    // Only this group's papers have tags, so no other group could add to the list.
    let needs_tag = question.0.needs_tag;
    let search = &Search { local: search.local || needs_tag, ..search.clone() };
    let (mut outcome, works) = search::run(resources, search, question, progress).await?;
    if needs_tag {
        outcome.coverage = Coverage { peers: outcome.coverage.peers, ..Coverage::alone() };
    }
    if search.audience() == Audience::Me
        && outcome.results.iter().any(|row| row.here)
        && resources.store.snapshot().has_files()?
    {
        let (words, mut rows) = (search.words.clone(), outcome.results);
        let finding = resources.with_store(move |store| {
            search::passage::add(&store.snapshot(), &words, &mut rows).map(|()| rows)
        });
        outcome.results = finding.await?;
    }
    Ok((Outcome { like, ..outcome }, works))
}

/// Searches this peer and its mirrors for words that nobody else is to hear.
pub(crate) async fn locally(resources: &Resources, words: &str, limit: usize) -> Result<Outcome> {
    check_length("search", words, None)?;
    let search = Search { by: Some(By::Words), limit, ..Search::words(words) };
    Ok(search::run(resources, &search, (search.parse(&CitedAs::new())?, Audience::Me), None)
        .await?
        .0)
}

pub(crate) async fn facets(resources: &Resources, search: &Search) -> Result<Facets> {
    let (question, _) = question_of(resources, search).await?;
    let search = &Search { local: search.local || question.0.needs_tag, ..search.clone() };
    search::facets(resources, search, question).await
}

/// A search's words and their audience, and the paper named by `like`, if any.
async fn question_of(
    resources: &Resources,
    search: &Search,
) -> Result<((Words, Audience), Option<PaperView>)> {
    check_length("search", &search.words, search.author.as_deref())?;
    let asker = search.audience();
    let Some(name) = &search.like else {
        let mut request_audience = audience::of_text(resources, &search.words, asker).await?;
        let mut cited_as = CitedAs::new();
        for name in cited_in(&search.words) {
            let (names, audience) = names_of(resources, name, search).await?;
            cited_as.insert(name.into(), names);
            request_audience = request_audience.min(audience);
        }
        return Ok(((search.parse(&cited_as)?, request_audience), None));
    };
    let (work, audience) = find(resources, name, search).await?;
    let Neighbours { cited, cocited } =
        Neighbours::of(resources, &work.paper, audience, search.local).await?;
    let view = PaperView::new(&work.paper, resources.store.snapshot().taxonomy());
    Ok(((Words::like(&work.paper, &cited, &cocited), audience), Some(view)))
}

/// The paper that a search names, and who may hear of it. It is as that audience sees it, so that a
/// private duplicate adds nothing.
async fn find(resources: &Resources, name: &str, search: &Search) -> Result<(Work, Audience)> {
    let asker = search.audience();
    let name = PaperName::parse(resources, name, asker)?;
    if search.local {
        return Ok((name.find_own(resources, asker).await?, asker));
    }
    let audience = name.request_audience(resources, asker).await?;
    Ok((name.find(resources, audience).await?, audience))
}

/// The IRIs by which a paper can be cited. A DOI can be even if nobody holds its paper.
async fn names_of(
    resources: &Resources,
    name: &str,
    search: &Search,
) -> Result<(Vec<String>, Audience)> {
    match (find(resources, name, search).await, Doi::parse(name)) {
        (Err(QueryError::NoSuchPaper(_)), Some(doi)) => {
            Ok((vec![Identifier::from(&doi).iri()], Audience::Federation))
        }
        (found, _) => found.map(|(work, audience)| (work.paper.cited_as().collect(), audience)),
    }
}
