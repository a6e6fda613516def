//! Imports an OAI-PMH repository, and later only what has changed in it.

mod repository;
mod run;

use std::sync::Arc;

use bibmesh_store::{Audience, Destination, Extent};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::repository::Repository;
use self::run::Harvest;
use crate::error::{NodeError, Result};
use crate::import::collection_name;
use crate::import_request::audience_of;
use crate::resources::Resources;
use crate::state::Bookmark;
use crate::tasks::blocking;
use crate::{ImportReport, Progress};

/// What to harvest.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct HarvestRequest {
    /// The repository's base URL.
    pub url: String,
    /// Harvest only this OAI-PMH set.
    pub set: Option<String>,
    /// The collection to put them in; by default it is named after the URL.
    pub collection: Option<String>,
    /// Who is to see them, as for an import.
    pub audience: Option<Audience>,
    /// Shorthand for `audience`: true means `me`, and false means `federation`.
    pub private: Option<bool>,
    /// Whether to compare all identifiers with the repository's, even if that is not due.
    pub compare: bool,
}

/// People paste the address of a page of records as often as the base URL.
fn base_and_set(url: &str) -> (String, Option<String>) {
    const OF_OAI: [&str; 7] =
        ["verb", "metadataPrefix", "set", "from", "until", "resumptionToken", "identifier"];
    let (base, query) = url.split_once('?').unwrap_or((url, ""));
    let is_own = |pair: &&str| {
        pair.split('=').next().is_some_and(|name| !name.is_empty() && !OF_OAI.contains(&name))
    };
    let own: Vec<&str> = query.split('&').filter(is_own).collect();
    let pairs: Vec<(String, String)> = serde_html_form::from_str(query).unwrap_or_default();
    let set = pairs.into_iter().find(|(name, _)| name == "set").map(|(_, set)| set);
    (if own.is_empty() { base.into() } else { format!("{base}?{}", own.join("&")) }, set)
}

/// Imports the records that are new, changed or deleted since the last harvest. Each page is
/// committed as it comes, so an interrupted harvest loses nothing.
pub(crate) async fn harvest(
    resources: &Arc<Resources>,
    request: HarvestRequest,
    progress: Arc<Progress>,
) -> Result<ImportReport> {
    blocking(resources, move |resources| harvest_pages(resources, request, &progress)).await
}

fn harvest_pages(
    resources: &Resources,
    request: HarvestRequest,
    progress: &Progress,
) -> Result<ImportReport> {
    let (url, set) = base_and_set(&request.url);
    let set = request.set.or(set);
    let Some(place) = url.strip_prefix("https://").or(url.strip_prefix("http://")) else {
        return Err(NodeError::Refused(format!("`{url}` is not an http or https address")));
    };
    let by_address = || set.iter().fold(place.to_owned(), |name, set| format!("{name}/{set}"));
    let name = collection_name(&request.collection.unwrap_or_else(by_address))?;
    let held = resources.store.snapshot().collections()?.into_iter().find(|held| held.name == name);
    // Any other import into the collection since then would have changed its origin.
    let (exists, is_untouched) = (held.is_some(), held.is_some_and(|held| held.origin == url));
    let known = resources.home.state().harvests.remove(&name);
    let known = known.filter(|old| is_untouched && old.url == url && old.set == set);
    let is_named_after_it = name == collection_name(&by_address())?;
    let new = Bookmark { url: url.clone(), set, is_alone: Some(!exists), ..Bookmark::default() };
    let mut bookmark = known.unwrap_or(new);
    bookmark.is_alone.get_or_insert(is_named_after_it);
    let repository = &Repository::at(&url, resources.home.scratch()?)?;
    let report = ImportReport { collections: vec![name.clone()], ..ImportReport::default() };
    let destination = Destination {
        must_exist: exists,
        audience: audience_of(request.audience, request.private),
        origin: url,
        extent: Extent::Changes,
        ..Destination::named(name)
    };
    Harvest { resources, repository, destination, bookmark, progress, report }.run(request.compare)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pasted_address_keeps_its_set_and_what_is_not_the_protocols() {
        assert_eq!(base_and_set("http://localhost/oai"), ("http://localhost/oai".into(), None));
        assert_eq!(
            base_and_set(
                "http://localhost/?page=oai&metadataPrefix=oai_dc&verb=ListRecords&set=a%3Ab"
            ),
            ("http://localhost/?page=oai".into(), Some("a:b".into()))
        );
    }
}
