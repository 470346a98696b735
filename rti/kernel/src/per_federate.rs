//! A table in which a service keeps something for each federate.
//!
//! Handles are small numbers that are never used again, so the table is a vector. A federate for
//! which nothing has been stored has the default value, so a service need not hear of joins.

use std::ops::{Index, IndexMut};

use muster_protocol::FederateHandle;
use serde::{Deserialize, Serialize};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct PerFederate<T> {
    by_handle: Vec<T>,
    default: T,
}

impl<T> Index<FederateHandle> for PerFederate<T> {
    type Output = T;

    #[inline]
    fn index(&self, federate: FederateHandle) -> &T {
        self.by_handle.get(federate.0 as usize).unwrap_or(&self.default)
    }
}

impl<T: Default> IndexMut<FederateHandle> for PerFederate<T> {
    #[inline]
    fn index_mut(&mut self, federate: FederateHandle) -> &mut T {
        let at = federate.0 as usize;
        if at >= self.by_handle.len() {
            self.by_handle.resize_with(at + 1, T::default);
        }
        &mut self.by_handle[at]
    }
}
