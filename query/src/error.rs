use bibmesh_index::IndexError;
use bibmesh_ontology::TopicLookupError;
use bibmesh_store::StoreError;

/// Why a question got no answer.
#[derive(Debug, thiserror::Error)]
pub enum QueryError {
    /// The knowledge base failed.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The replicated table failed.
    #[error(transparent)]
    Index(#[from] IndexError),
    /// A topic was not found.
    #[error(transparent)]
    Topic(#[from] TopicLookupError),
    /// A SPARQL query is malformed. The text shows the place.
    #[error("{0}")]
    Syntax(String),
    /// The request asks for something that cannot be done. The text says what can.
    #[error("{0}")]
    Refused(String),
    /// None of the formats asked for suits the query's form.
    #[error("only CONSTRUCT and DESCRIBE can be written as {0}; use json, xml, csv or tsv")]
    Format(crate::result_format::ResultFormat),
    /// The request went past a stated limit, which the text names.
    #[error("{0}")]
    Limit(String),
    /// The work needs what these groups have published, and cannot be sure to have it.
    #[error("part of the federation's index is out of reach; waiting for {}", .0.join(", "))]
    OutOfReach(Vec<String>),
    /// This home has done its part, and a colleague's is due.
    #[error(transparent)]
    Colleague(Awaited),
    /// No group holds the paper that was named.
    #[error("no group holds a paper that is known as `{0}`")]
    NoSuchPaper(String),
    /// The model for search by meaning failed. The text says what to do.
    #[error("{0}")]
    Model(String),
    /// No watch has that id.
    #[error("there is no watch `{0}`; `bibmesh watch list` shows those that exist")]
    NoSuchWatch(String),
    /// The results could not be written, or their reader went away.
    #[error("the results could not be written: {0}")]
    Output(#[from] std::io::Error),
}

/// What a home needs of its colleagues.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Awaited {
    /// One that is online has yet to finish publishing.
    #[error("a colleague's home is publishing for the group")]
    Publication,
    /// It may not publish before it has the changes that they have published.
    #[error(
        "a colleague has published changes that this home lacks, so one of them must be online"
    )]
    Changes,
    /// None has this home's latest changes.
    #[error("no colleague is online to take a copy of the latest changes")]
    Copy,
}

pub(crate) type Result<T, E = QueryError> = std::result::Result<T, E>;

impl From<bibmesh_worker::Abandoned> for QueryError {
    fn from(abandoned: bibmesh_worker::Abandoned) -> Self {
        Self::Output(abandoned.into())
    }
}

impl From<bibmesh_worker::MemoryFull> for QueryError {
    fn from(error: bibmesh_worker::MemoryFull) -> Self {
        Self::Index(error.into())
    }
}
