//! Carries the payloads of messages, which the RTI never looks inside.
//!
//! A *blob* is a run of bytes, and *values* are blobs filed under attributes or parameters. Both
//! are immutable and share one allocation, so sending one to many receivers copies nothing.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use smallvec::SmallVec;

use crate::{Attribute, InteractionClass, ObjectClass, Parameter};

/// Immutable bytes that are cheap to clone.
#[derive(Clone, Default)]
pub struct Blob {
    shared: Option<Arc<[u8]>>,
    /// How many bytes at the start of `shared` are left out.
    cut_front: u32,
    /// How many bytes at its end are left out.
    cut_back: u32,
}

impl Blob {
    #[inline]
    pub(crate) fn keep_last(&mut self, length: usize) {
        self.cut_front += (self.len() - length) as u32;
    }

    /// The `length` bytes that `after` more follow, without a copy.
    #[inline]
    pub(crate) fn part(&self, length: usize, after: usize) -> Self {
        let before = self.len() - length - after;
        Self {
            shared: self.shared.clone(),
            cut_front: self.cut_front + before as u32,
            cut_back: self.cut_back + after as u32,
        }
    }
}

impl Deref for Blob {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        let all = self.shared.as_deref().unwrap_or_default();
        &all[self.cut_front as usize..all.len() - self.cut_back as usize]
    }
}

impl PartialEq for Blob {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl Eq for Blob {}

impl From<&[u8]> for Blob {
    #[inline]
    fn from(bytes: &[u8]) -> Self {
        let shared = if bytes.is_empty() { None } else { Some(bytes.into()) };
        Self { shared, cut_front: 0, cut_back: 0 }
    }
}

impl From<Vec<u8>> for Blob {
    fn from(bytes: Vec<u8>) -> Self {
        bytes.as_slice().into()
    }
}

impl From<&str> for Blob {
    fn from(text: &str) -> Self {
        text.as_bytes().into()
    }
}

impl fmt::Debug for Blob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "b\"{}\"", self.escape_ascii())
    }
}

impl Serialize for Blob {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self)
    }
}

impl<'de> Deserialize<'de> for Blob {
    #[inline]
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        <&[u8]>::deserialize(deserializer).map(Self::from)
    }
}

/// A handle from the object model, such as the [`Attribute`] that a value is filed under.
pub trait Key: Copy + Eq + fmt::Debug {
    /// The handle's number.
    fn number(self) -> u32;
    /// The handle with a number.
    fn with_number(number: u32) -> Self;
}

macro_rules! keys {
    ($($handle:ident),*) => {$(
        impl Key for $handle {
            #[inline]
            fn number(self) -> u32 {
                self.0
            }

            #[inline]
            fn with_number(number: u32) -> Self {
                Self(number)
            }
        }
    )*};
}

keys!(Attribute, Parameter, ObjectClass, InteractionClass);

/// The values of an update or an interaction, packed in one shared allocation.
#[derive(Clone, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub struct Values<K> {
    /// Key, length and bytes, over and over; the numbers are LEB128.
    packed: Blob,
    #[serde(skip)]
    key: PhantomData<K>,
}

impl<K: Key> Values<K> {
    /// The keys with their values, in the order they were given.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (K, &[u8])> {
        let mut rest = &*self.packed;
        std::iter::from_fn(move || take_entry(&mut rest))
            .map(|(key, value)| (K::with_number(key), value))
    }

    /// The keys.
    #[inline]
    pub fn keys(&self) -> impl Iterator<Item = K> {
        self.iter().map(|(key, _)| key)
    }

    /// The value under a key.
    #[inline]
    pub fn get(&self, key: K) -> Option<&[u8]> {
        let mut rest = &*self.packed;
        loop {
            let (number, value) = take_entry(&mut rest)?;
            if number == key.number() {
                return Some(value);
            }
        }
    }

    /// The values whose keys pass the test. Nothing is copied when all do.
    #[inline]
    pub fn filter(&self, keep: impl Fn(K) -> bool) -> Self {
        if self.keys().all(&keep) {
            return self.clone();
        }
        self.iter().filter(|(key, _)| keep(*key)).collect()
    }

    /// Whether there is no value.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.packed.is_empty()
    }

    /// The size on the wire, in bytes.
    #[inline]
    pub fn size(&self) -> usize {
        self.packed.len()
    }
}

impl<K> Values<K> {
    /// Reading stops at whatever is malformed, so the bytes need no check.
    #[inline]
    pub(crate) fn from_packed(packed: Blob) -> Self {
        Self { packed, key: PhantomData }
    }

    #[inline]
    pub(crate) fn packed(&self) -> &[u8] {
        &self.packed
    }

    /// Replaces the bytes in place, if they are as many and nobody else holds them.
    #[inline]
    pub(crate) fn overwrite(&mut self, packed: &[u8]) -> bool {
        let Blob { shared: Some(shared), cut_front: 0, cut_back: 0 } = &mut self.packed else {
            return false;
        };
        match Arc::get_mut(shared) {
            Some(own) if own.len() == packed.len() => {
                own.copy_from_slice(packed);
                true
            }
            _ => false,
        }
    }
}

impl<K> Default for Values<K> {
    fn default() -> Self {
        Self { packed: Blob::default(), key: PhantomData }
    }
}

impl<K: Key, V: AsRef<[u8]>> FromIterator<(K, V)> for Values<K> {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut packed = SmallVec::<[u8; 128]>::new();
        for (key, value) in entries {
            let value = value.as_ref();
            write_number(key.number().into(), |byte| packed.push(byte));
            write_number(value.len() as u64, |byte| packed.push(byte));
            packed.extend_from_slice(value);
        }
        Self { packed: packed.as_slice().into(), key: PhantomData }
    }
}

impl<K: Key, V: AsRef<[u8]>, const N: usize> From<[(K, V); N]> for Values<K> {
    fn from(entries: [(K, V); N]) -> Self {
        entries.into_iter().collect()
    }
}

impl<K: Key> fmt::Debug for Values<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter().map(|(key, value)| (key, Blob::from(value)))).finish()
    }
}

impl<'de, K> Deserialize<'de> for Values<K> {
    #[inline]
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let packed = <&[u8]>::deserialize(deserializer)?;
        let mut rest = packed;
        while !rest.is_empty() {
            take_entry(&mut rest).ok_or_else(|| de::Error::custom("a value is cut short"))?;
        }
        Ok(Self { packed: packed.into(), key: PhantomData })
    }
}

#[inline(always)]
pub(crate) fn write_entry(key: u32, value: &[u8], packed: &mut Vec<u8>) {
    write_number(key.into(), |byte| packed.push(byte));
    write_number(value.len() as u64, |byte| packed.push(byte));
    packed.extend_from_slice(value);
}

#[inline(always)]
pub(crate) fn take_entry<'a>(rest: &mut &'a [u8]) -> Option<(u32, &'a [u8])> {
    let key = take_number(rest)?.try_into().ok()?;
    let length = take_number(rest)?.try_into().ok()?;
    Some((key, rest.split_off(..length)?))
}

/// Writes a number in LEB128: seven bits a byte, lowest first, with the top bit set if more follow.
#[inline]
pub(crate) fn write_number(mut number: u64, mut push: impl FnMut(u8)) {
    while number >= 0x80 {
        push(number as u8 | 0x80);
        number >>= 7;
    }
    push(number as u8);
}

#[inline(always)]
pub(crate) fn take_number(rest: &mut &[u8]) -> Option<u64> {
    let mut byte = *rest.split_off_first()?;
    let mut number = u64::from(byte & 0x7f);
    let mut shift = 0;
    while byte >= 0x80 {
        shift += 7;
        byte = *rest.split_off_first()?;
        number |= u64::from(byte & 0x7f).checked_shl(shift)?;
    }
    Some(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_survive_the_wire() {
        let long = vec![7; 300];
        let values = Values::from([(Attribute(200), &long[..]), (Attribute(1), &[][..])]);
        let wire = postcard::to_stdvec(&values).unwrap();
        let back: Values<Attribute> = postcard::from_bytes(&wire).unwrap();
        assert_eq!(back.get(Attribute(200)), Some(&long[..]));
        assert_eq!(back.get(Attribute(1)), Some(&[][..]));
        assert_eq!(back.get(Attribute(2)), None);
        assert_eq!(back.filter(|key| key.0 == 1).keys().collect::<Vec<_>>(), [Attribute(1)]);
    }

    #[test]
    fn a_value_longer_than_its_message_is_refused() {
        assert!(postcard::from_bytes::<Values<Attribute>>(&[3, 1, 9, 0]).is_err());
    }
}
