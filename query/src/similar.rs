//! A search may name a paper in place of words, and ask for others like it. That paper has to be
//! found first, by a search of its own, so this comes before [`search`].

use bibmesh_store::Audience;

use crate::error::Result;
use crate::resources::Resources;
use crate::search::{self, Facets, Outcome, Search, Words, check_length};
use crate::{PaperView, papers};

pub(crate) async fn run(
    resources: &Resources,
    search: &Search,
    progress: Option<&mut (dyn FnMut(&Outcome) + Send)>,
) -> Result<Outcome> {
    let (words, like) = words_of(resources, search).await?;
    Ok(Outcome { like, ..search::run(resources, search, words, progress).await? })
}

pub(crate) async fn facets(resources: &Resources, search: &Search) -> Result<Facets> {
    search::facets(resources, search, words_of(resources, search).await?.0).await
}

/// What a search asks for, and the paper that it names if it wants others like that.
async fn words_of(resources: &Resources, search: &Search) -> Result<(Words, Option<PaperView>)> {
    check_length("search", &search.words, search.author.as_deref())?;
    let Some(name) = &search.like else { return Ok((search.parse()?, None)) };
    // The paper's words go to other peers, so a shared record is preferred to a private one.
    let mut audience = if search.local { search.audience() } else { Audience::Federation };
    let mut found = papers::find(resources, name, audience, search.local).await;
    if found.is_err() && audience != search.audience() {
        audience = search.audience();
        found = papers::find(resources, name, audience, search.local).await;
    }
    let row = found?;
    let cited = papers::cited_by(resources, row.paper.id, audience, search.local).await?;
    Ok((Words::like(row.source(), &cited), Some(row.paper)))
}
