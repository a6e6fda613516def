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
use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::download::{ModelOrigin, is_sound};
use crate::Progress;
use crate::error::{NodeError, Result, at};
use crate::resources::Resources;
use crate::tasks::{blocking, detached};

/// Folders in the home. `UNFINISHED` is renamed to `FOLDER` once all its files are verified.
const FOLDER: &str = "model";
const UNFINISHED: &str = "model.part";

const HUGGING_FACE: &str = "https://huggingface.co";

/// How often a serving peer looks whether there is anything to embed.
const POLL_INTERVAL: Duration = Duration::from_secs(1);

/// A search with fewer results than this might do better by meaning.
const FEW_RESULTS: usize = 5;

/// Where the model should come from.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct InstallRequest {
    /// A folder on the peer's machine that has its files. Nothing is downloaded then.
    pub folder: Option<PathBuf>,
    /// The address of a mirror of Hugging Face.
    pub endpoint: Option<String>,
}

/// Whether this peer can search by meaning, and which groups' papers are embedded.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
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

/// The model in a home. It is loaded into memory on first use.
struct Installed {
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
    fn in_home(home: &Path) -> Option<Arc<Self>> {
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
        Ok(self.model()?.embed(text))
    }

    /// These embeddings are stored and published, so the model's files are verified first.
    fn embed_papers(&self, texts: &[String]) -> Result<Vec<Embedding>, String> {
        if !self.is_sound.get_or_init(|| has_sound_files(&self.folder)) {
            return Err(damaged("its checksum is wrong"));
        }
        Ok(self.model()?.embed_all(texts))
    }
}

fn remove_folder(folder: &Path) -> Result<()> {
    if folder.exists() { fs::remove_dir_all(folder).map_err(at(folder)) } else { Ok(()) }
}

/// Installs and removes the model of a home, and hands it to the peer.
pub(crate) struct ModelKeeper {
    resources: Arc<Resources>,
    installed: Mutex<Option<Arc<Installed>>>,
    /// Held while the model is installed or removed.
    installing: Mutex<()>,
}

impl ModelKeeper {
    pub(crate) fn new(resources: Arc<Resources>) -> Self {
        let installed = Mutex::new(Installed::in_home(resources.home.path()));
        let keeper = Self { resources, installed, installing: Mutex::default() };
        keeper.hand_to_peer();
        keeper
    }

    /// Gives the model to the current peer, which is a new one in each federation.
    pub(crate) fn hand_to_peer(&self) {
        let installed = self.installed.lock();
        self.resources
            .peer()
            .sketcher()
            .set_embedder(installed.clone().map(|model| model as Arc<dyn Embedder>));
    }

    /// Fetches the model, or copies it from a folder. If that fails nothing is installed, and the
    /// next call resumes the download.
    pub(crate) async fn install_model(
        self: &Arc<Self>,
        request: InstallRequest,
        progress: Arc<Progress>,
    ) -> Result<ModelStatus> {
        let InstallRequest { folder, endpoint } = request;
        let endpoint = endpoint.as_deref().unwrap_or(HUGGING_FACE).trim_end_matches('/');
        let source = folder.map_or(
            ModelOrigin::Web(format!("{endpoint}/{NAME}/resolve/{REVISION}")),
            ModelOrigin::Folder,
        );
        let installing = blocking(self, move |keeper| {
            let busy = || NodeError::Refused("the model is being installed already".into());
            let _exclusive = keeper.installing.try_lock().ok_or_else(busy)?;
            let [folder, unfinished] =
                [FOLDER, UNFINISHED].map(|name| keeper.resources.home.path().join(name));
            if !has_sound_files(&folder) {
                progress.total_bytes.store(FILES.iter().map(|file| file.bytes).sum(), Relaxed);
                source.fetch(&FILES, &unfinished, &progress.bytes)?;
                remove_folder(&folder)?;
                fs::rename(&unfinished, &folder).map_err(at(&folder))?;
                keeper.use_model(Installed::in_home(keeper.resources.home.path()));
            }
            Ok(())
        });
        installing.await?;
        self.model_status().await
    }

    /// Removes the model. The sketches that it has made stay published.
    pub(crate) async fn remove_model(self: &Arc<Self>) -> Result<ModelStatus> {
        let removing = blocking(self, |keeper| {
            let _exclusive = keeper.installing.lock();
            keeper.use_model(None);
            let [folder, unfinished] =
                [FOLDER, UNFINISHED].map(|name| keeper.resources.home.path().join(name));
            remove_folder(&unfinished)?;
            if folder.exists() {
                fs::rename(&folder, &unfinished).map_err(at(&folder))?;
            }
            remove_folder(&unfinished)
        });
        removing.await?;
        self.model_status().await
    }

    fn use_model(&self, model: Option<Arc<Installed>>) {
        *self.installed.lock() = model;
        self.hand_to_peer();
    }

    pub(crate) fn has_model(&self) -> bool {
        self.installed.lock().is_some()
    }

    /// Why the model does not work, if a problem has been detected.
    pub(crate) fn model_trouble(&self) -> Option<String> {
        let installed = self.installed.lock().clone()?;
        let unsound =
            (installed.is_sound.get() == Some(&false)).then(|| damaged("its checksum is wrong"));
        unsound.or_else(|| installed.model.get()?.as_ref().err().cloned())
    }

    /// Whether this peer can search by meaning, and which groups' papers are embedded.
    pub(crate) async fn model_status(&self) -> Result<ModelStatus> {
        let (bytes, groups) = (
            FILES.iter().map(|file| file.bytes).sum(),
            self.resources.peer().sketcher().embedded().await?,
        );
        Ok(ModelStatus { model: NAME.into(), installed: self.has_model(), bytes, groups })
    }

    /// Embeds the papers that have no sketch yet, if there is a model, and returns when all have one.
    pub(crate) async fn embed(self: &Arc<Self>) -> Result<()> {
        detached(
            self,
            |keeper| async move { Ok(keeper.resources.peer().sketcher().embed().await?) },
        )
        .await?;
        self.resources.changed.notify_one();
        Ok(())
    }

    /// A hint for the owner after a search: that the model is damaged or, the first time that a
    /// search by words finds little, how to install it.
    pub(crate) fn hint_at_model(&self, search: &Search, outcome: &Outcome) -> Option<String> {
        if search.by == Some(By::Words) || outcome.explain.terms.is_empty() || self.has_model() {
            return self.model_trouble().filter(|_| search.by != Some(By::Words));
        }
        let has_words = outcome
            .explain
            .terms
            .iter()
            .any(|(term, _)| !bibmesh_ontology::analysis::is_id_term(term));
        let is_due = has_words
            && outcome.results.len() < FEW_RESULTS.min(search.limit)
            && !self.resources.home.state().knows_of_model;
        (is_due && self.resources.home.update(|state| state.knows_of_model = true).is_ok()).then(|| {
            "Search by meaning also finds papers that use other words; `bibmesh model install` fetches its model (91 MB).".into()
        })
    }
}

/// Embeds new papers as they come.
pub(crate) async fn keep_embedding(keeper: Weak<ModelKeeper>) {
    let mut done = None;
    while let Some(keeper) = keeper.upgrade() {
        let state =
            keeper.installed.lock().as_ref().map(|model| {
                (Arc::as_ptr(model).addr(), keeper.resources.store.snapshot().revision())
            });
        let (peer, changed) = (keeper.resources.peer(), keeper.resources.changed.clone());
        drop(keeper);
        if std::mem::replace(&mut done, state) != state && state.is_some() {
            match peer.sketcher().embed().await {
                Ok(_) => changed.notify_one(),
                Err(error) => tracing::warn!(%error, "papers could not be embedded"),
            }
        }
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}
