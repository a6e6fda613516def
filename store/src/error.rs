use bibmesh_ontology::{PaperId, TaxonomyError};

/// Why the knowledge base could not be read or changed. A failed change leaves it as it was,
/// unless the error is [`StoreError::NotInForce`].
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// Another process has it open.
    #[error("the knowledge base is in use by another process")]
    InUse,
    /// The disk is full, or refuses for another reason.
    #[error("the knowledge base cannot be read or written: {0}")]
    Io(#[from] std::io::Error),
    /// The file does not hold what was written to it.
    #[error(
        "the knowledge base is damaged ({0}); stop `bibmesh serve` if it runs, and run `bibmesh recover`"
    )]
    Damaged(String),
    /// The text index failed. It is rebuilt when the store is next opened.
    #[error("the text index failed: {0}")]
    Text(#[from] tantivy::TantivyError),
    /// A change is durable, but readers see the state before it until the next change or opening.
    #[error("a change is stored, but is not in force until the next import or restart: {0}")]
    NotInForce(Box<StoreError>),
    /// The topics given do not form a taxonomy.
    #[error(transparent)]
    Taxonomy(#[from] TaxonomyError),
    /// No collection has that name; the second field lists those that exist.
    #[error("there is no collection `{0}`; this peer has {1}")]
    NoSuchCollection(String, String),
    /// The collection that an import was to continue has been removed.
    #[error("the collection `{0}` has been removed meanwhile")]
    Removed(String),
    /// No paper has that id.
    #[error("this peer does not hold {0}")]
    NoSuchPaper(PaperId),
    /// The paper has no entry to remove or correct.
    #[error("{0} is described by imported RDF; change that file and import it again")]
    Described(PaperId),
    /// Papers cannot be changed as asked, or a change cannot be taken back. The text says why.
    #[error("{0}")]
    Refused(String),
    /// The history has no change with that number.
    #[error("there is no change {0}; `bibmesh history` lists those of the last 30 days")]
    NoSuchChange(u64),
    /// Records were given to an import before any collection was begun.
    #[error("an import needs a collection to put its records in")]
    NoDestination,
    /// The work takes more memory than the program may have.
    #[error(transparent)]
    Memory(#[from] bibmesh_worker::MemoryFull),
    /// The numbers for entries or terms have run out.
    #[error("the knowledge base has held more than two billion {0}; export it into a new home")]
    Full(&'static str),
}

pub(crate) type Result<T, E = StoreError> = std::result::Result<T, E>;

impl From<redb::Error> for StoreError {
    fn from(error: redb::Error) -> Self {
        match error {
            redb::Error::DatabaseAlreadyOpen => Self::InUse,
            redb::Error::Io(error) if error.kind() != std::io::ErrorKind::InvalidData => {
                Self::Io(error)
            }
            redb::Error::PreviousIo => Self::Io(std::io::Error::other(error.to_string())),
            other => Self::Damaged(other.to_string()),
        }
    }
}

macro_rules! through_redb {
    ($($error:ident),*) => {$(
        impl From<redb::$error> for StoreError {
            fn from(error: redb::$error) -> Self {
                redb::Error::from(error).into()
            }
        }
    )*};
}
through_redb!(CommitError, DatabaseError, StorageError, TableError, TransactionError);

impl From<postcard::Error> for StoreError {
    fn from(error: postcard::Error) -> Self {
        Self::Damaged(format!("a record is unreadable: {error}"))
    }
}
