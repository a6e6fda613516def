//! Starting a new knowledge base in the place of a damaged one, with what the mirrors have of it.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bibmesh_index::IndexError;
use bibmesh_ontology::{CitationKey, Entry, PaperView};
use bibmesh_store::{Destination, Mirrors, Store, StoreError};
use schemars::JsonSchema;
use serde::Serialize;

use crate::error::{NodeError, Result, at, refuse};
use crate::home::{self, DAMAGED_FOLDER, Home};
use crate::resources::Resources;

/// The collection that the papers come back in.
const COLLECTION: &str = "recovered";

/// What a recovery has brought back.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Recovered {
    /// How many shared papers.
    pub papers: usize,
    /// How many imported triples.
    pub triples: usize,
    /// The folder that now has the damaged file and the attached PDFs.
    pub set_aside: PathBuf,
}

fn is_damaged(home: &Path) -> Result<bool> {
    if !home.join(Store::FILE).metadata().is_ok_and(|file| file.len() > 0) {
        return Ok(true);
    }
    let check = || Store::open(home).and_then(|it| it.check_pages().and(it.snapshot().verify()));
    match std::panic::catch_unwind(check) {
        Ok(Ok(())) => Ok(false),
        Ok(Err(StoreError::Damaged(_))) | Err(_) => Ok(true),
        Ok(Err(other)) => Err(other.into()),
    }
}

/// With `is_empty_enough`, it goes on though no current mirror is online.
pub(crate) async fn recover(home: Home, is_empty_enough: bool) -> Result<Recovered> {
    let path = home.path().to_owned();
    if !is_damaged(&path)? {
        return refuse("the knowledge base is not damaged, so there is nothing to recover");
    }
    // The home stays as it is until the new knowledge base is whole.
    let staging = home.scratch()?;
    home::touch_privately(&staging.path().join(Store::FILE))?;
    let resources = Resources::over(home, Store::open(staging.path())?).await?;
    let (papers, triples) = fill(&resources, is_empty_enough).await?;

    let numbered =
        (1..).map(|number| path.join(DAMAGED_FOLDER).join(format!("knowledge-{number}")));
    let set_aside = numbered.into_iter().find(|folder| !folder.exists()).unwrap_or_default();
    home::create_private_folder(&set_aside)?;
    for name in [Store::FILE_FOLDER, Store::FILE].into_iter().filter(|it| path.join(it).exists()) {
        fs::rename(path.join(name), set_aside.join(name)).map_err(at(&set_aside))?;
    }
    let _ = fs::remove_dir_all(path.join(Store::TEXT_FOLDER));
    fs::rename(staging.path().join(Store::FILE), path.join(Store::FILE)).map_err(at(&path))?;
    Ok(Recovered { papers, triples, set_aside })
}

async fn fill(resources: &Resources, is_empty_enough: bool) -> Result<(usize, usize)> {
    let peer = resources.peer();
    let Some((table, mirroring)) = peer.table().zip(peer.mirroring()) else { return Ok((0, 0)) };
    let mut change = resources.store.import()?;
    change.set_taxonomy(
        &postcard::from_bytes(&table.charter().taxonomy).map_err(IndexError::from)?,
    )?;
    change.commit()?;

    if !table.roster().colleagues(table.me()).is_empty() {
        peer.colleagues().catch_up().await?;
        let snapshot = resources.store.snapshot();
        return match snapshot.paper_count()? {
            0 if !is_empty_enough => Err(NodeError::Network(
                "no colleague is online, so nothing was changed; try again when one is, or start empty by `bibmesh recover --anyway`".into(),
            )),
            papers => Ok((papers as usize, 0)),
        };
    }
    let taxonomy = resources.store.snapshot().taxonomy().clone();
    let mirrors = Arc::new(Mirrors::in_memory(taxonomy.clone())?);
    if !mirroring.fetch_own(&mirrors).await?
        && !is_empty_enough
        && table.roster().has_others(table.me())
    {
        return Err(NodeError::Network(
            "no member that is online has a current copy of this group's papers, so nothing was changed; try again when one is, put a backup in the home's place, or start without them by `bibmesh recover --anyway`".into(),
        ));
    }
    let (papers, triples) = mirrors.snapshot().contents(&table.me().to_peer_id_bytes())?;
    let counts = (papers.len(), triples.len());
    let mut import = crate::change::begin(resources, "recover from a mirror")?;
    import.begin(&Destination::named(COLLECTION))?;
    for mut paper in papers {
        let key = CitationKey::of(paper.id, &paper.description).to_string();
        let classes = PaperView::new(&paper, &taxonomy).topics;
        // The ids and keys that others have cited must go on leading to it.
        paper.description.aliases = paper.ids().collect();
        (paper.description.files, paper.description.former_names) = Default::default();
        import.entry(Entry { classes, ..Entry::of(key, paper.description) })?;
    }
    triples.into_iter().try_for_each(|triple| import.triple(triple))?;
    import.commit()?;
    Ok(counts)
}
