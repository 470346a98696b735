//! Why a save or a restore failed.
//!
//! Version 1 of the wire carries this only as text: a member's name, a colon and a reason. The kernel
//! writes that text and the Federate Protocol needs its kind, so both go through this type.

/// What a member did to make a save or a restore fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SaveFailure<'a> {
    /// It asked for the operation to be aborted.
    Aborted,
    /// It resigned or was lost.
    Departed,
    /// It reported a failure of its own, for this reason.
    Reported(&'a str),
}

impl<'a> SaveFailure<'a> {
    /// The text that tells of this failure of a member.
    pub fn to_text(self, member: &str) -> String {
        format!("{member:?}: {}", self.reason())
    }

    /// The failure that a text tells of.
    pub fn from_text(text: &'a str) -> Self {
        let reason = text.rsplit(": ").next().unwrap_or(text);
        let known = [Self::Aborted, Self::Departed].into_iter().find(|own| own.reason() == reason);
        known.unwrap_or(Self::Reported(reason))
    }

    /// Whether a text tells of a failure of the RTI's own, and not of a member's.
    pub fn is_the_rtis(text: &str) -> bool {
        text.starts_with("\"the RTI\": ")
    }

    /// These words are part of the wire protocol.
    fn reason(self) -> &'a str {
        match self {
            Self::Aborted => "it was aborted",
            Self::Departed => "it left",
            Self::Reported(reason) => reason,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_failure_is_read_back_from_its_text() {
        for failure in
            [SaveFailure::Aborted, SaveFailure::Departed, SaveFailure::Reported("no room")]
        {
            assert_eq!(SaveFailure::from_text(&failure.to_text("a: b")), failure);
        }
    }
}
