//! A map from objects that keeps those with neighbouring numbers together.
//!
//! Federates update their objects in much the order they registered them. In a plain hash map each
//! update would be a cache miss, which costs more than all the rest of its handling.
//!
//! A *page* covers 64 consecutive numbers of one creator. It has a bit for each that is present,
//! and their values in the same order, with no gaps.

use muster_protocol::{FederateHandle, Object};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

const PAGE: u64 = u64::BITS as u64;
const PAGES_A_SLICE: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
struct PageKey {
    creator: FederateHandle,
    number: u64,
}

#[derive(Clone, Serialize, Deserialize)]
struct Page<T> {
    present: u64,
    values: Vec<T>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Pages<T> {
    pages: FxHashMap<PageKey, Page<T>>,
    len: usize,
}

impl<T> Default for Pages<T> {
    fn default() -> Self {
        Self { pages: FxHashMap::default(), len: 0 }
    }
}

#[inline]
fn key(object: Object) -> PageKey {
    PageKey { creator: object.creator, number: object.serial / PAGE }
}

#[inline]
fn bit(object: Object) -> u64 {
    1 << (object.serial % PAGE)
}

impl<T> Page<T> {
    fn entries(&self, PageKey { creator, number }: PageKey) -> impl Iterator<Item = (Object, &T)> {
        let slots = (0..PAGE).filter(|slot| self.present >> slot & 1 == 1);
        slots.map(move |slot| Object { creator, serial: number * PAGE + slot }).zip(&self.values)
    }

    /// Where an object's value is, or else where it would go.
    #[inline]
    fn position(&self, object: Object) -> Result<usize, usize> {
        let at = (self.present & (bit(object) - 1)).count_ones() as usize;
        if self.present & bit(object) != 0 { Ok(at) } else { Err(at) }
    }
}

impl<T> Pages<T> {
    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (Object, &T)> {
        self.pages.iter().flat_map(|(key, page)| page.entries(*key))
    }

    /// The entries of some pages in order, from an object on, and the object at which the rest begin.
    pub(super) fn some_from(&self, first: Object) -> (Vec<(Object, &T)>, Option<Object>) {
        let mut keys: Vec<_> =
            self.pages.keys().copied().filter(|own| *own >= key(first)).collect();
        let mut rest = None;
        if keys.len() > PAGES_A_SLICE {
            let PageKey { creator, number } = *keys.select_nth_unstable(PAGES_A_SLICE).1;
            rest = Some(Object { creator, serial: number * PAGE });
            keys.truncate(PAGES_A_SLICE);
        }
        keys.sort_unstable();
        let entries = keys.into_iter().flat_map(|key| self.pages[&key].entries(key));
        (entries.filter(|(object, _)| *object >= first).collect(), rest)
    }

    #[inline]
    pub(super) fn get(&self, object: Object) -> Option<&T> {
        let page = self.pages.get(&key(object))?;
        page.values.get(page.position(object).ok()?)
    }

    #[inline]
    pub(super) fn get_mut(&mut self, object: Object) -> Option<&mut T> {
        let page = self.pages.get_mut(&key(object))?;
        let at = page.position(object).ok()?;
        page.values.get_mut(at)
    }

    pub(super) fn insert(&mut self, object: Object, value: T) {
        let page = self
            .pages
            .entry(key(object))
            .or_insert_with(|| Page { present: 0, values: Vec::with_capacity(1) });
        match page.position(object) {
            Ok(at) => page.values[at] = value,
            Err(at) => {
                page.values.insert(at, value);
                page.present |= bit(object);
                self.len += 1;
            }
        }
    }

    pub(super) fn remove(&mut self, object: Object) -> Option<T> {
        let page = self.pages.get_mut(&key(object))?;
        let value = page.values.remove(page.position(object).ok()?);
        page.present &= !bit(object);
        self.len -= 1;
        if page.values.is_empty() {
            self.pages.remove(&key(object));
        } else if page.values.len() < page.values.capacity() / 4 {
            page.values.shrink_to_fit();
        }
        Some(value)
    }
}
