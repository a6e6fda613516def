use bibmesh_worker::MemoryFull;
use serde::{Deserialize, Serialize};

use crate::MemberId;

/// Why a peer that was reached did not do as asked.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Refusal {
    /// The requester is not in the responder's roster.
    #[error("this peer is not a member of its federation")]
    Stranger,
    /// The requester was revoked, or has left.
    #[error("this peer's membership has been revoked")]
    Revoked,
    /// The ticket is not signed by anybody that the responder knows as an admin.
    #[error("no admin that it knows of has issued this ticket")]
    UnknownTicket,
    /// Another peer joined with the ticket.
    #[error("the ticket has been used; ask for a new one")]
    UsedTicket,
    /// The ticket is too old.
    #[error("the ticket has expired; ask for a new one")]
    ExpiredTicket,
    /// The request exceeds one of the documented limits, which the text names.
    #[error("{0}")]
    Limit(String),
    /// The request is of a newer protocol, or damaged.
    #[error("it does not understand the request; it may need a newer bibmesh")]
    Unintelligible,
    /// The responder has a problem of its own, such as a full disk.
    #[error("it failed: {0}")]
    Failed(String),
    /// The responder has been put back from a copy, and serves nobody yet.
    #[error("it is catching up after a restore")]
    CatchingUp,
    /// The responder is a copy of its member's home, and another one has taken over.
    #[error("another copy of its home has taken over")]
    Superseded,
}

/// Why a request to another peer failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CallError {
    /// No connection could be made, or it broke.
    #[error("unreachable ({0})")]
    Unreachable(String),
    /// No reply came in time.
    #[error("no answer in time")]
    Silent,
    /// The peer is online, but speaks another [`PROTOCOL`](crate::PROTOCOL).
    #[error("its bibmesh speaks another protocol; the older of the two must upgrade")]
    OtherProtocol,
    /// The reply could not be read.
    #[error("its reply makes no sense")]
    Garbled,
    /// The peer refused the request.
    #[error("refused: {0}")]
    Refused(#[from] Refusal),
}

impl CallError {
    /// Whether the peer counts as offline, which is not a fault to report.
    pub fn is_offline(&self) -> bool {
        matches!(
            self,
            Self::Unreachable(_)
                | Self::Silent
                | Self::OtherProtocol
                | Self::Refused(Refusal::CatchingUp | Refusal::Superseded)
        )
    }
}

/// Why an operation on the table failed.
#[derive(Debug, thiserror::Error)]
pub enum IndexError {
    /// The disk is full, or refuses for another reason.
    #[error("the federation's file cannot be read or written: {0}")]
    Io(String),
    /// The file does not hold what was written to it.
    #[error(
        "the federation's file is damaged ({0}); it is rebuilt by the next command, or when `bibmesh serve` is started again"
    )]
    Damaged(String),
    /// Too few members took this peer's entries or its edition.
    #[error("too few members are online to acknowledge the change")]
    Undelivered {
        /// How many shards have too few copies.
        shards: usize,
        /// The members that did not take them, and why.
        waiting_for: Vec<(MemberId, CallError)>,
    },
    /// None of the ticket's members let this peer in.
    #[error("the federation did not let this peer in: {0}")]
    NotAdmitted(CallError),
    /// The work takes more memory than the program may have.
    #[error(transparent)]
    Memory(#[from] MemoryFull),
    /// The operation is for admins.
    #[error("only an admin can do that; an admin can make this peer one with `bibmesh promote`")]
    NotAdmin,
    /// This home has been put back from a copy, and has yet to hear from the members of these names.
    #[error(
        "this home has been restored or copied, and serves and publishes nothing until it has heard from enough of the members that are still to answer: {}; an admin can `bibmesh revoke` a member that is gone for good",
        .0.join(", ")
    )]
    CatchingUp(Vec<String>),
    /// Another copy of this home has taken over.
    #[error(
        "another copy of this home has taken its place in the federation; go on with that one, or stop it and run `bibmesh sync --take-over` here"
    )]
    Superseded,
}

pub(crate) type Result<T, E = IndexError> = std::result::Result<T, E>;

impl From<redb::Error> for IndexError {
    fn from(error: redb::Error) -> Self {
        match error {
            redb::Error::Io(io) if io.kind() != std::io::ErrorKind::InvalidData => {
                Self::Io(io.to_string())
            }
            redb::Error::PreviousIo | redb::Error::DatabaseAlreadyOpen => {
                Self::Io(error.to_string())
            }
            other => Self::Damaged(other.to_string()),
        }
    }
}

impl From<postcard::Error> for IndexError {
    fn from(error: postcard::Error) -> Self {
        Self::Damaged(format!("a record is unreadable: {error}"))
    }
}

impl From<IndexError> for Refusal {
    fn from(error: IndexError) -> Self {
        Self::Failed(error.to_string())
    }
}

impl From<MemoryFull> for Refusal {
    fn from(error: MemoryFull) -> Self {
        Self::Limit(error.to_string())
    }
}
