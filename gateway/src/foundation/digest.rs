//! The hash that digests are made of.
//!
//! It folds a value's numbers as serde gives them, with no bytes in between, because every agent
//! is hashed at every step. It is the same on every platform and in every version.

use serde::ser::{self, Serialize};

use crate::foundation::dice::mix;

/// A digest is the wrapping sum of these, so it does not depend on who adds which, or when.
#[inline]
pub(crate) fn fingerprint(value: &impl Serialize) -> u64 {
    hash::<false>(value)
}

/// As [`fingerprint`], but the order within maps and hash sets makes no difference. It is for comparing
/// two values, and no part of a digest.
pub(crate) fn unordered_fingerprint(value: &impl Serialize) -> u64 {
    hash::<true>(value)
}

#[inline]
fn hash<const UNORDERED: bool>(value: &impl Serialize) -> u64 {
    let mut hasher = Hasher::<UNORDERED>(0);
    // A value that cannot be serialized cannot be sent either, which is reported there.
    _ = value.serialize(&mut hasher);
    mix(hasher.0)
}

struct Hasher<const UNORDERED: bool>(u64);

/// Serde passes a hash set as any other sequence, so only the name of its type tells them apart.
fn is_hash_set<T>() -> bool {
    std::any::type_name::<T>().split('<').next().is_some_and(|name| name.ends_with("HashSet"))
}

/// The length of a collection, if its iterator knows it. This is what serde itself would pass.
fn exact_length(items: &impl Iterator) -> Option<usize> {
    let (least, most) = items.size_hint();
    most.filter(|most| *most == least)
}

type Outcome<T = ()> = Result<T, std::fmt::Error>;

impl<const UNORDERED: bool> Hasher<UNORDERED> {
    /// Adds items so that their order makes no difference.
    fn add_unordered(&mut self, items: impl Iterator<Item = impl Serialize>) -> Outcome {
        self.add(items.map(|item| hash::<UNORDERED>(&item)).fold(0, u64::wrapping_add));
        Ok(())
    }

    /// Each word changes the state one to one, so a change in one word always shows.
    #[inline]
    fn add(&mut self, word: u64) -> &mut Self {
        self.0 =
            (self.0 ^ word).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
        self
    }
}

/// Methods that hash one word and go no deeper.
macro_rules! words {
    ($($method:ident($($name:tt: $type:ty),*) => $word:expr;)*) => {$(
        #[inline]
        fn $method(self, $($name: $type),*) -> Outcome {
            self.add($word);
            Ok(())
        }
    )*};
}

/// Methods that hash one word, and begin something with parts.
macro_rules! openings {
    ($($method:ident($($name:tt: $type:ty),*) => $word:expr;)*) => {$(
        #[inline]
        fn $method(self, $($name: $type),*) -> Outcome<Self> {
            Ok($word.into_iter().fold(self, |hasher, word: u32| hasher.add(word.into())))
        }
    )*};
}

type Name = &'static str;

impl<const UNORDERED: bool> ser::Serializer for &mut Hasher<UNORDERED> {
    type Ok = ();
    type Error = std::fmt::Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    words! {
        serialize_bool(value: bool) => value.into();
        serialize_i8(value: i8) => value as u64;
        serialize_i16(value: i16) => value as u64;
        serialize_i32(value: i32) => value as u64;
        serialize_i64(value: i64) => value as u64;
        serialize_i128(value: i128) => fingerprint(&(value as u128));
        serialize_u8(value: u8) => value.into();
        serialize_u16(value: u16) => value.into();
        serialize_u32(value: u32) => value.into();
        serialize_u64(value: u64) => value;
        serialize_u128(value: u128) => xxhash_rust::xxh3::xxh3_64(&value.to_le_bytes());
        serialize_f32(value: f32) => value.to_bits().into();
        serialize_f64(value: f64) => value.to_bits();
        serialize_char(value: char) => value.into();
        serialize_str(value: &str) => xxhash_rust::xxh3::xxh3_64(value.as_bytes());
        serialize_bytes(value: &[u8]) => xxhash_rust::xxh3::xxh3_64(value);
        serialize_none() => 0;
        serialize_unit() => 0;
        serialize_unit_struct(_: Name) => 0;
        serialize_unit_variant(_: Name, variant: u32, _: Name) => variant.into();
    }

    openings! {
        serialize_seq(length: Option<usize>) => length.map(|length| length as u32);
        serialize_map(length: Option<usize>) => length.map(|length| length as u32);
        serialize_tuple(_: usize) => None;
        serialize_tuple_struct(_: Name, _: usize) => None;
        serialize_struct(_: Name, _: usize) => None;
        serialize_tuple_variant(_: Name, variant: u32, _: Name, _: usize) => Some(variant);
        serialize_struct_variant(_: Name, variant: u32, _: Name, _: usize) => Some(variant);
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Outcome {
        value.serialize(self.add(1))
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: Name, value: &T) -> Outcome {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: Name,
        variant: u32,
        _: Name,
        value: &T,
    ) -> Outcome {
        value.serialize(self.add(variant.into()))
    }

    #[inline]
    fn collect_seq<I: IntoIterator<Item: Serialize>>(self, items: I) -> Outcome {
        let mut items = items.into_iter();
        if UNORDERED && is_hash_set::<I>() {
            return self.add_unordered(items);
        }
        let hasher = self.serialize_seq(exact_length(&items))?;
        items.try_for_each(|item| item.serialize(&mut *hasher))
    }

    #[inline]
    fn collect_map<K: Serialize, V: Serialize, I: IntoIterator<Item = (K, V)>>(
        self,
        entries: I,
    ) -> Outcome {
        let mut entries = entries.into_iter();
        if UNORDERED {
            return self.add_unordered(entries);
        }
        let hasher = self.serialize_map(exact_length(&entries))?;
        entries.try_for_each(|entry| entry.serialize(&mut *hasher))
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

macro_rules! parts {
    ($($compound:ident: $($method:ident($($key:ty)?)),+;)*) => {$(
        impl<const UNORDERED: bool> ser::$compound for &mut Hasher<UNORDERED> {
            type Ok = ();
            type Error = std::fmt::Error;

            $(#[inline]
            fn $method<T: Serialize + ?Sized>(&mut self, $(_: $key,)? value: &T) -> Outcome {
                value.serialize(&mut **self)
            })+

            #[inline]
            fn end(self) -> Outcome {
                Ok(())
            }
        }
    )*};
}

parts! {
    SerializeSeq: serialize_element();
    SerializeTuple: serialize_element();
    SerializeTupleStruct: serialize_field();
    SerializeTupleVariant: serialize_field();
    SerializeMap: serialize_key(), serialize_value();
    SerializeStruct: serialize_field(Name);
    SerializeStructVariant: serialize_field(Name);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_unordered_fingerprint_forgives_hash_order_and_it_forgives_nothing_else() {
        use std::collections::{HashMap, HashSet};
        let collections = || {
            (HashSet::<u32>::from_iter(0..100), HashMap::<u32, u32>::from_iter((0..100).zip(7..)))
        };
        assert_ne!(fingerprint(&collections()), fingerprint(&collections()));
        assert_eq!(unordered_fingerprint(&collections()), unordered_fingerprint(&collections()));
        assert_ne!(unordered_fingerprint(&vec![1, 2]), unordered_fingerprint(&vec![2, 1]));
    }

    #[test]
    fn small_differences_give_different_hashes_and_sums() {
        let hashes =
            (0..64_000u32).map(|n| fingerprint(&(n % 40, (n / 40 % 40) as i32 - 20, n / 1600)));
        assert_eq!(hashes.collect::<std::collections::BTreeSet<_>>().len(), 64_000);
        let sum = |pairs: [(u32, u32); 2]| pairs.iter().map(fingerprint).fold(0, u64::wrapping_add);
        assert_ne!(sum([(1, 5), (2, 6)]), sum([(1, 6), (2, 5)]));
        assert_ne!(
            fingerprint(&(vec![0], Vec::<u8>::new())),
            fingerprint(&(Vec::<u8>::new(), vec![0]))
        );
    }
}
