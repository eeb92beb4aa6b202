//! What can go wrong in a call.

use std::time::Duration;

use tonic::{Code, Status};

/// The result of a call to the daemon.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. [`Error::code`] sorts every kind under a gRPC code.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The address cannot be used.
    #[error("bad address {address:?}: {reason}")]
    Address {
        /// The address as given.
        address: String,
        /// What is wrong with it.
        reason: String,
    },
    /// The token or the TLS settings cannot be used.
    #[error("bad credentials: {0}")]
    Credentials(String),
    /// No connection could be made.
    #[error("cannot connect to watermarkd at {address}: {reason}")]
    Connect {
        /// The address as given.
        address: String,
        /// The root cause.
        reason: String,
    },
    /// The daemon refused the call, or the transport broke under a call that is not retried.
    #[error("{:?}: {}", .0.code(), .0.message())]
    Status(Status),
    /// A pause outlasted the time allowed for it.
    #[error("gave up after {after:?}: {:?}: {}", .cause.code(), .cause.message())]
    GaveUp {
        /// The time allowed.
        after: Duration,
        /// The latest failure.
        cause: Status,
    },
    /// The daemon's answer is unreadable or contradicts an earlier one, so going on could lose data.
    #[error("{0}")]
    Protocol(String),
}

impl Error {
    /// The daemon's code, or the nearest one for a failure on this side.
    pub fn code(&self) -> Code {
        match self {
            Self::Address { .. } | Self::Credentials(_) => Code::InvalidArgument,
            Self::Connect { .. } => Code::Unavailable,
            Self::Status(status) | Self::GaveUp { cause: status, .. } => status.code(),
            Self::Protocol(_) => Code::Internal,
        }
    }

    /// The status behind the error, with its message and details.
    pub fn status(&self) -> Option<&Status> {
        match self {
            Self::Status(status) | Self::GaveUp { cause: status, .. } => Some(status),
            _ => None,
        }
    }
}

impl From<Status> for Error {
    fn from(status: Status) -> Self {
        Self::Status(status)
    }
}

/// A field that the daemon always sets.
pub(crate) fn required<T>(field: Option<T>, name: &str) -> Result<T> {
    field.ok_or_else(|| Error::Protocol(format!("the daemon's reply has no `{name}`")))
}
