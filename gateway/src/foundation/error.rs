//! An error says why a simulation could not be loaded or finished.
//!
//! When one federate fails, the others fail because of it. Its kind tells the cause from those
//! echoes.

use muster_federate_sdk::ErrorKind;
use serde::{Deserialize, Serialize};

/// The result of loading or running a simulation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure, with its cause and place in words.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Error {
    /// A file or an option is wrong, and nothing ran.
    #[error("{0}")]
    Input(String),
    /// The run failed here.
    #[error("{0}")]
    Failed(String),
    /// The run stopped because another federate did.
    #[error("{0}")]
    Abandoned(String),
    /// The run was told to stop.
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    /// Of the errors of one run's federates, the lowest is nearest to the cause.
    pub(crate) fn remoteness(&self) -> u8 {
        match self {
            Self::Input(_) => 0,
            Self::Failed(_) => 1,
            Self::Abandoned(_) => 2,
            Self::Interrupted => 3,
        }
    }
}

impl From<muster_federate_sdk::Error> for Error {
    fn from(error: muster_federate_sdk::Error) -> Self {
        let message = error.message().to_owned();
        match error.kind() {
            ErrorKind::FederateLost => Self::Abandoned(message),
            ErrorKind::TermsDiffer
            | ErrorKind::FederateNameAlreadyInUse
            | ErrorKind::IllegalName
            | ErrorKind::InvalidInvite
            | ErrorKind::CouldNotOpenFOM
            | ErrorKind::ErrorReadingFOM
            | ErrorKind::InconsistentFOM => Self::Input(message),
            _ => Self::Failed(message),
        }
    }
}

impl From<muster_resolver::Error> for Error {
    fn from(error: muster_resolver::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

#[doc(hidden)]
impl From<postcard::Error> for Error {
    fn from(error: postcard::Error) -> Self {
        Self::Failed(format!("the game's data does not survive the wire: {}", explain(&error)))
    }
}

/// Why some data cannot be encoded or decoded, in words that a game's author can act on.
pub(crate) fn explain(error: &postcard::Error) -> String {
    match error {
        postcard::Error::WontImplement | postcard::Error::SerializeSeqLengthUnknown => {
            "one of its types needs a format that names its parts, as `#[serde(tag)]`, `untagged`, \
             `flatten` and `serde_json::Value` do"
                .into()
        }
        other => other.to_string(),
    }
}

/// Returns an [`Error`] of the named kind, with a formatted message.
macro_rules! fail {
    ($kind:ident, $($message:tt)+) => {
        return Err($crate::foundation::error::Error::$kind(format!($($message)+)))
    };
}

pub(crate) use fail;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_type_that_the_wire_cannot_carry_is_told_what_to_look_for() {
        let error = Error::from(postcard::from_bytes::<serde_json::Value>(&[0]).unwrap_err());
        assert!(error.to_string().contains("`#[serde(tag)]`"), "{error}");
    }
}
