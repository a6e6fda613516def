use std::path::{Path, PathBuf};

use bibmesh_formats::ReadError;
use bibmesh_index::IndexError;
use bibmesh_query::QueryError;
use bibmesh_store::StoreError;

/// Why an operation failed.
#[derive(Debug, thiserror::Error)]
pub enum NodeError {
    /// A query, the knowledge base or the replicated table failed.
    #[error(transparent)]
    Query(#[from] QueryError),
    /// A file to import is unreadable as a whole, so nothing was imported.
    #[error(transparent)]
    Read(#[from] ReadError),
    /// The system refused to read or write a file.
    #[error("{}: {source}", path.display())]
    File {
        /// Which one.
        path: PathBuf,
        /// Why.
        source: std::io::Error,
    },
    /// Another process has the home open.
    #[error("{} is in use by another bibmesh process", .0.display())]
    HomeInUse(PathBuf),
    /// The home cannot be used. The text says why, and what to do.
    #[error("{0}")]
    Home(String),
    /// The request cannot be carried out as given. The text says what is possible instead.
    #[error("{0}")]
    Refused(String),
    /// An import would take over a collection, or remove most of one.
    #[error("{reason}")]
    Takeover {
        /// Which one.
        collection: String,
        /// Whether the import has no record at all.
        is_empty: bool,
        /// What would be lost, and how to do it on purpose.
        reason: String,
    },
    /// What was asked about does not exist.
    #[error("{0}")]
    NotFound(String),
    /// Another machine failed, or is out of reach.
    #[error("{0}")]
    Network(String),
    /// The work ended in a panic, which damaged data can cause.
    #[error(
        "an internal error stopped the work; `bibmesh check` will tell whether the home is damaged"
    )]
    Crashed,
}

impl NodeError {
    /// Whether a database does not hold what was written to it.
    pub(crate) fn is_damage(&self) -> bool {
        matches!(
            self,
            Self::Query(
                QueryError::Index(IndexError::Damaged(_))
                    | QueryError::Store(StoreError::Damaged(_))
            )
        )
    }
}

pub(crate) type Result<T, E = NodeError> = std::result::Result<T, E>;

/// Adds the file's path to an I/O error.
pub(crate) fn at(path: &Path) -> impl FnOnce(std::io::Error) -> NodeError {
    move |source| NodeError::File { path: path.into(), source }
}

impl From<StoreError> for NodeError {
    fn from(error: StoreError) -> Self {
        Self::Query(error.into())
    }
}

impl From<bibmesh_formats::EditError> for NodeError {
    fn from(error: bibmesh_formats::EditError) -> Self {
        Self::Refused(error.to_string())
    }
}

impl From<IndexError> for NodeError {
    fn from(error: IndexError) -> Self {
        Self::Query(error.into())
    }
}

impl From<bibmesh_ontology::TopicLookupError> for NodeError {
    fn from(error: bibmesh_ontology::TopicLookupError) -> Self {
        Self::Query(error.into())
    }
}

impl From<tokio::task::JoinError> for NodeError {
    fn from(_: tokio::task::JoinError) -> Self {
        Self::Crashed
    }
}

pub(crate) fn refuse<T>(reason: impl Into<String>) -> Result<T> {
    Err(NodeError::Refused(reason.into()))
}
