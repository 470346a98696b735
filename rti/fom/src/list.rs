//! A list whose index is a handle. It holds what modules declare, and what the MIM implies.
//!
//! The declared entries are numbered from 0, and the implied ones from [`IMPLIED`], so that neither
//! kind changes the other's handles.

use std::ops::{Index, IndexMut};

use crate::mim::IMPLIED;

#[derive(Clone, Debug)]
pub(crate) struct List<T> {
    pub declared: Vec<T>,
    pub implied: Vec<T>,
}

impl<T> Default for List<T> {
    fn default() -> Self {
        Self { declared: Vec::new(), implied: Vec::new() }
    }
}

impl<T> List<T> {
    /// Adds a declared entry, and returns its handle.
    pub(crate) fn declare(&mut self, entry: T) -> u32 {
        self.declared.push(entry);
        self.declared.len() as u32 - 1
    }

    /// Adds an implied entry, and returns its handle.
    pub(crate) fn imply(&mut self, entry: T) -> u32 {
        self.implied.push(entry);
        IMPLIED + self.implied.len() as u32 - 1
    }

    #[inline]
    pub(crate) fn get(&self, handle: u32) -> Option<&T> {
        let implied = || self.implied.get(handle.checked_sub(IMPLIED)? as usize);
        self.declared.get(handle as usize).or_else(implied)
    }

    /// Every entry with its handle, the implied ones first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        (IMPLIED..).zip(&self.implied).chain((0..).zip(&self.declared))
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.implied.iter_mut().chain(&mut self.declared)
    }
}

impl<T> Index<u32> for List<T> {
    type Output = T;

    #[inline]
    fn index(&self, handle: u32) -> &T {
        self.get(handle).expect("the list gave the handle")
    }
}

impl<T> IndexMut<u32> for List<T> {
    fn index_mut(&mut self, handle: u32) -> &mut T {
        match handle.checked_sub(IMPLIED) {
            Some(at) => &mut self.implied[at as usize],
            None => &mut self.declared[handle as usize],
        }
    }
}
