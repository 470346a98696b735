//! The bytes by which HLA shows a handle to a federate.
//!
//! They cross the Federate Protocol, and are the values of the management object model's
//! `HLAhandle`. A number is written one higher than it is, because a client takes a handle that is
//! all zeros for none.

use crate::{
    Attribute, Dimension, FederateHandle, InteractionClass, Object, ObjectClass, Parameter, Region,
};

/// A handle that has bytes: the content of an `HLAhandle` in the management object model.
pub trait EncodedHandle: Sized {
    /// Its bytes, which are never all zeros.
    fn to_bytes(&self) -> impl AsRef<[u8]>;

    /// The handle that has these bytes, if one could. They may have their count in front, as in
    /// an encoded `HLAhandle`.
    fn from_bytes(bytes: &[u8]) -> Option<Self>;
}

/// Exactly `N` bytes, with or without their count in front.
fn content<const N: usize>(bytes: &[u8]) -> Option<[u8; N]> {
    let count = (N as u32).to_be_bytes();
    bytes.try_into().ok().or_else(|| bytes.strip_prefix(&count)?.try_into().ok())
}

macro_rules! numbered {
    ($($handle:ident),*) => {$(
        impl EncodedHandle for $handle {
            #[inline]
            fn to_bytes(&self) -> impl AsRef<[u8]> {
                self.0.saturating_add(1).to_be_bytes()
            }

            #[inline]
            fn from_bytes(bytes: &[u8]) -> Option<Self> {
                u32::from_be_bytes(content(bytes)?).checked_sub(1).map(Self)
            }
        }
    )*};
}

numbered!(FederateHandle, ObjectClass, Attribute, InteractionClass, Parameter, Dimension);

macro_rules! created {
    ($($handle:ident),*) => {$(
        impl EncodedHandle for $handle {
            #[inline]
            fn to_bytes(&self) -> impl AsRef<[u8]> {
                let mut bytes = [0; 12];
                bytes[..4].copy_from_slice(self.creator.to_bytes().as_ref());
                bytes[4..].copy_from_slice(&self.serial.to_be_bytes());
                bytes
            }

            #[inline]
            fn from_bytes(bytes: &[u8]) -> Option<Self> {
                let [a, b, c, d, serial @ ..] = content::<12>(bytes)?;
                let creator = FederateHandle::from_bytes(&[a, b, c, d])?;
                Some(Self { creator, serial: u64::from_be_bytes(serial) })
            }
        }
    )*};
}

created!(Object, Region);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_handles_are_not_all_zeros_and_are_read_back() {
        let federate = FederateHandle(0);
        assert_eq!(federate.to_bytes().as_ref(), [0, 0, 0, 1]);
        assert_eq!(FederateHandle::from_bytes(&[0, 0, 0, 1]), Some(federate));
        assert_eq!(FederateHandle::from_bytes(&[0, 0, 0, 4, 0, 0, 0, 1]), Some(federate));
        assert_eq!(FederateHandle::from_bytes(&[0; 4]), None);
        assert_eq!(FederateHandle::from_bytes(&[0, 0, 1]), None);

        let object = Object { creator: federate, serial: 0 };
        assert_ne!(object.to_bytes().as_ref(), [0; 12]);
        assert_eq!(Object::from_bytes(object.to_bytes().as_ref()), Some(object));
    }
}
