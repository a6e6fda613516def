//! Making one change to the library, under this person's name in its history.

use bibmesh_ontology::{PaperId, text};
use bibmesh_store::{Audience, Import, Outcome};

use crate::error::Result;
use crate::resources::Resources;

/// A change's summary names at most this many papers or files, and counts the rest.
const MAX_NAMED: usize = 3;

pub(crate) fn begin<'r>(resources: &'r Resources, summary: &str) -> Result<Import<'r>> {
    let mut change = resources.store.import()?;
    change.describe(&resources.person(), summary);
    Ok(change)
}

/// Makes the change durable, and has it published.
pub(crate) fn commit(resources: &Resources, change: Import) -> Result<Outcome> {
    let outcome = change.finish(true)?;
    // Papers that imported triples describe appear only after the commit.
    resources.store.relink()?;
    resources.changed.notify_one();
    crate::space::tidy(resources);
    Ok(outcome)
}

/// Resolves a name to the id of one of this peer's papers, without sending it to other peers.
pub(crate) async fn own_paper(resources: &Resources, name: &str) -> Result<PaperId> {
    match name.trim().parse() {
        Ok(id) => Ok(id),
        Err(_) => Ok(resources.peer().find_own_paper(name).await?.paper.id),
    }
}

pub(crate) async fn own_papers(resources: &Resources, names: &[String]) -> Result<Vec<PaperId>> {
    let mut ids = Vec::new();
    for name in names {
        ids.push(own_paper(resources, name).await?);
    }
    Ok(ids)
}

/// The papers' titles, as a change's summary lists them.
pub(crate) fn titles(resources: &Resources, ids: &[PaperId]) -> Result<String> {
    let (snapshot, mut titles) = (resources.store.snapshot(), Vec::new());
    for id in ids.iter().take(MAX_NAMED) {
        let paper = snapshot.paper(*id, Audience::Me)?;
        titles.extend(paper.map(|paper| quoted(&paper.description.title)));
    }
    Ok(some_of(titles, ids.len()))
}

pub(crate) fn quoted(title: &str) -> String {
    const LONGEST: usize = 60;
    let (title, mut short) = (text::tidy(title), String::new());
    short.extend(title.chars().take(LONGEST));
    format!("“{short}{}”", if short.len() < title.len() { "…" } else { "" })
}

/// Lists the first few of `count` names, and says how many more there are.
pub(crate) fn some_of(names: impl IntoIterator<Item = String>, count: usize) -> String {
    let named = Vec::from_iter(names.into_iter().take(MAX_NAMED)).join(", ");
    match count.saturating_sub(MAX_NAMED) {
        0 => named,
        more => format!("{named} and {more} more"),
    }
}
