//! The hash that digests are made of.

use serde::Serialize;
use xxhash_rust::xxh3::xxh3_64;

/// XXH3 of a value's postcard bytes, which are the same on every platform. A digest is the
/// wrapping sum of these, so it does not depend on who adds which, or in what order.
#[inline]
pub(crate) fn fingerprint(value: &impl Serialize) -> u64 {
    match postcard::to_slice(value, &mut [0; 96]) {
        Ok(bytes) => xxh3_64(bytes),
        Err(_) => xxh3_64(&postcard::to_stdvec(value).unwrap_or_default()),
    }
}
