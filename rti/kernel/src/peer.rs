//! A peer is the far end of one link to the kernel. It is a federate once it has joined.

/// One link to the kernel, numbered by the transport.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Peer(pub u64);

impl Peer {
    /// Stands for a link that is gone. No transport may use this number.
    pub(crate) const NOBODY: Self = Self(u64::MAX);
}
