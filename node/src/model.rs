//! The model for search by meaning: installing it, loading it when it is needed, and having it
//! embed this peer's papers.

mod download;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use bibmesh_model::{FILES, Model, NAME, REVISION};
use bibmesh_query::meaning::{Embedded, Embedder, Embedding};
use bibmesh_query::search::{By, Outcome, Search};
use serde::{Deserialize, Serialize};

use self::download::{Source, is_sound};
use crate::error::{NodeError, Result, at};
use crate::{Node, Progress};

/// In the home. The second is renamed to the first once all its files are checked.
const FOLDER: &str = "model";
const UNFINISHED: &str = "model.part";

const HUGGING_FACE: &str = "https://huggingface.co";

/// How often a serving peer looks whether there is anything to embed.
const LOOK_INTERVAL: Duration = Duration::from_secs(1);

/// A search with fewer results than this might do better by meaning.
const FEW_RESULTS: usize = 5;

/// Where the model should come from.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct InstallRequest {
    /// A folder on the peer's machine that has its files. Nothing is downloaded then.
    pub folder: Option<PathBuf>,
    /// The address of a mirror of Hugging Face.
    pub endpoint: Option<String>,
}

/// Whether this peer can search by meaning, and whose papers can be.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ModelStatus {
    /// The model's name.
    pub model: String,
    /// Whether this peer has it.
    pub installed: bool,
    /// Its size.
    pub bytes: u64,
    /// This group first, and then the others that share papers.
    pub groups: Vec<Embedded>,
}

/// The model in a home. It takes its memory only once it is used.
pub(crate) struct Installed {
    folder: PathBuf,
    model: OnceLock<Result<Model, String>>,
    is_sound: OnceLock<bool>,
}

fn damaged(reason: impl std::fmt::Display) -> String {
    format!("the model is damaged ({reason}); `bibmesh model install` fetches it again")
}

fn has_sound_files(folder: &Path) -> bool {
    FILES.iter().all(|file| is_sound(&folder.join(file.name), file))
}

impl Installed {
    pub(crate) fn in_home(home: &Path) -> Option<Arc<Self>> {
        let (folder, (model, is_sound)) = (home.join(FOLDER), Default::default());
        folder.is_dir().then(|| Arc::new(Self { folder, model, is_sound }))
    }

    fn model(&self) -> Result<&Model, String> {
        self.model
            .get_or_init(|| Model::load(&self.folder).map_err(damaged))
            .as_ref()
            .map_err(String::clone)
    }
}

impl Embedder for Installed {
    fn embed_search(&self, text: &str) -> Result<Embedding, String> {
        self.model()?.embed(text).map_err(damaged)
    }

    /// What this makes is kept and published, so the files are checked first.
    fn embed_papers(&self, texts: &[String]) -> Result<Vec<Embedding>, String> {
        if !self.is_sound.get_or_init(|| has_sound_files(&self.folder)) {
            return Err(damaged("its checksum is wrong"));
        }
        self.model()?.embed_all(texts).map_err(damaged)
    }
}

fn remove_folder(folder: &Path) -> Result<()> {
    if folder.exists() { fs::remove_dir_all(folder).map_err(at(folder)) } else { Ok(()) }
}

impl Node {
    /// Fetches the model, or copies it from a folder. If that fails nothing is installed, and the
    /// next call goes on with what has been downloaded.
    pub async fn install_model(
        self: &Arc<Self>,
        request: InstallRequest,
        progress: Arc<Progress>,
    ) -> Result<ModelStatus> {
        let InstallRequest { folder, endpoint } = request;
        let endpoint = endpoint.as_deref().unwrap_or(HUGGING_FACE).trim_end_matches('/');
        let source = folder
            .map_or(Source::Web(format!("{endpoint}/{NAME}/resolve/{REVISION}")), Source::Folder);
        let installing = self.blocking(move |node| {
            let busy = || NodeError::Refused("the model is being installed already".into());
            let _exclusive = node.installing.try_lock().ok_or_else(busy)?;
            let [folder, unfinished] = [FOLDER, UNFINISHED].map(|name| node.home.path().join(name));
            if !has_sound_files(&folder) {
                progress.total_bytes.store(FILES.iter().map(|file| file.bytes).sum(), Relaxed);
                source.fetch(&FILES, &unfinished, &progress.bytes)?;
                remove_folder(&folder)?;
                fs::rename(&unfinished, &folder).map_err(at(&folder))?;
                node.use_model(Installed::in_home(node.home.path()));
            }
            Ok(())
        });
        installing.await?;
        self.model_status().await
    }

    /// Removes the model. The sketches that it has made stay published.
    pub async fn remove_model(self: &Arc<Self>) -> Result<ModelStatus> {
        let removing = self.blocking(|node| {
            let _exclusive = node.installing.lock();
            node.use_model(None);
            let [folder, unfinished] = [FOLDER, UNFINISHED].map(|name| node.home.path().join(name));
            remove_folder(&unfinished)?;
            if folder.exists() {
                fs::rename(&folder, &unfinished).map_err(at(&folder))?;
            }
            remove_folder(&unfinished)
        });
        removing.await?;
        self.model_status().await
    }

    pub(crate) fn use_model(&self, model: Option<Arc<Installed>>) {
        let mut current = self.model.lock();
        self.peer().set_embedder(model.clone().map(|model| model as Arc<dyn Embedder>));
        *current = model;
    }

    pub(crate) fn has_model(&self) -> bool {
        self.model.lock().is_some()
    }

    /// Why the model does not work, if that has shown.
    pub(crate) fn model_trouble(&self) -> Option<String> {
        let installed = self.model.lock().clone()?;
        let unsound =
            (installed.is_sound.get() == Some(&false)).then(|| damaged("its checksum is wrong"));
        unsound.or_else(|| installed.model.get()?.as_ref().err().cloned())
    }

    /// Whether this peer can search by meaning, and whose papers can be.
    pub async fn model_status(&self) -> Result<ModelStatus> {
        let (bytes, groups) =
            (FILES.iter().map(|file| file.bytes).sum(), self.peer().embedded().await?);
        Ok(ModelStatus { model: NAME.into(), installed: self.has_model(), bytes, groups })
    }

    /// Embeds the papers that have no sketch yet, if there is a model, and returns when all have one.
    pub async fn embed(self: &Arc<Self>) -> Result<()> {
        self.detached(|node| async move { Ok(node.peer().embed().await?) }).await?;
        self.changed.notify_one();
        Ok(())
    }

    /// What the owner should be told about the model after a search: that it is damaged, or the
    /// first time that words find little, how to get it.
    pub(crate) fn hint_at_model(&self, search: &Search, outcome: &Outcome) -> Option<String> {
        if search.by == Some(By::Words) || outcome.explain.terms.is_empty() || self.has_model() {
            return self.model_trouble().filter(|_| search.by != Some(By::Words));
        }
        let has_words = outcome
            .explain
            .terms
            .iter()
            .any(|(term, _)| !bibmesh_ontology::analysis::names::is_name(term));
        let is_due = has_words
            && outcome.results.len() < FEW_RESULTS.min(search.limit)
            && !self.home.state().knows_of_model;
        (is_due && self.home.update(|state| state.knows_of_model = true).is_ok()).then(|| {
            "Search by meaning also finds papers that use other words; `bibmesh model install` fetches its model (91 MB).".into()
        })
    }
}

/// Embeds new papers as they come.
pub(crate) async fn keep_embedding(node: Weak<Node>) {
    let mut done = None;
    while let Some(node) = node.upgrade() {
        let state = node
            .model
            .lock()
            .as_ref()
            .map(|model| (Arc::as_ptr(model).addr(), node.store.snapshot().revision()));
        let (peer, changed) = (node.peer(), node.changed.clone());
        drop(node);
        if std::mem::replace(&mut done, state) != state && state.is_some() {
            match peer.embed().await {
                Ok(_) => changed.notify_one(),
                Err(error) => tracing::warn!(%error, "papers could not be embedded"),
            }
        }
        tokio::time::sleep(LOOK_INTERVAL).await;
    }
}
