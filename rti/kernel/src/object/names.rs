//! The names of objects.
//!
//! A name's *holder* is the federate that has reserved it, and its *bearer* is the object that has
//! it. Only the holder can give a name to an object. A name is in the table while it has either,
//! and is free otherwise.

use std::collections::HashMap;

use muster_protocol::{FederateHandle, Object, Result, refuse};
use serde::{Deserialize, Serialize};

use crate::limits::{check_name, check_room};
use crate::members::Members;

#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    holder: Option<FederateHandle>,
    bearer: Option<Object>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Names {
    taken: HashMap<String, Entry>,
    limit: usize,
}

impl Names {
    pub(super) fn new(limit: usize) -> Self {
        Self { taken: HashMap::new(), limit }
    }

    pub(super) fn bearer(&self, name: &str) -> Option<Object> {
        self.taken.get(name)?.bearer
    }

    /// Reserves all the names or none, and says which.
    pub(super) fn reserve(
        &mut self,
        members: &Members,
        caller: FederateHandle,
        names: &[String],
    ) -> Result<bool> {
        for name in names {
            check_name(name, "an object's name")?;
            if name.starts_with("HLA") {
                refuse!(IllegalName, "{name:?}: names that start with HLA are the RTI's");
            }
        }
        check_room(self.taken.len() + names.len().saturating_sub(1), self.limit, "reserved names")?;
        // A guest's reservation gives way to a member's, unless an object has the name.
        let gives_way = |entry: &Entry| {
            let held_by_guest = entry.holder.is_some_and(|holder| members[holder].guest);
            held_by_guest && entry.bearer.is_none() && !members[caller].guest
        };
        if !names.iter().all(|name| self.taken.get(name).is_none_or(gives_way)) {
            return Ok(false);
        }
        for name in names {
            self.taken.insert(name.clone(), Entry { holder: Some(caller), bearer: None });
        }
        Ok(true)
    }

    /// Frees all the names or none.
    pub(super) fn release(&mut self, caller: FederateHandle, names: &[String]) -> Result<()> {
        for name in names {
            self.unused_reservation(caller, name)?;
        }
        for name in names {
            self.taken.remove(name);
        }
        Ok(())
    }

    pub(super) fn release_all_of(&mut self, leaver: FederateHandle) {
        self.taken.retain(|_, entry| {
            if entry.holder == Some(leaver) {
                entry.holder = None;
            }
            entry.holder.is_some() || entry.bearer.is_some()
        });
    }

    /// Gives a new object a name that its creator has reserved.
    pub(super) fn give_to(&mut self, object: Object, name: &str) -> Result<()> {
        self.unused_reservation(object.creator, name)?.bearer = Some(object);
        Ok(())
    }

    /// Reserves a free name for as long as an object bears it, as Portico does unasked.
    pub(super) fn give_unreserved(&mut self, object: Object, name: &str) -> Result<()> {
        check_name(name, "an object's name")?;
        match self.taken.get(name) {
            Some(entry) if entry.holder == Some(object.creator) => self.give_to(object, name),
            Some(_) => refuse!(ObjectInstanceNameInUse, "the name {name:?} is taken"),
            None => {
                self.taken.insert(name.into(), Entry { holder: None, bearer: Some(object) });
                Ok(())
            }
        }
    }

    /// Takes a name from an object, unless it has gone to another already.
    pub(super) fn take_from(&mut self, object: Object, name: &str) {
        let Some(entry) = self.taken.get_mut(name) else { return };
        if entry.bearer == Some(object) {
            entry.bearer = None;
            if entry.holder.is_none() {
                self.taken.remove(name);
            }
        }
    }

    fn unused_reservation(&mut self, caller: FederateHandle, name: &str) -> Result<&mut Entry> {
        check_name(name, "an object's name")?;
        match self.taken.get_mut(name) {
            Some(Entry { bearer: Some(_), .. }) => {
                refuse!(ObjectInstanceNameInUse, "an object is named {name:?}")
            }
            Some(entry) if entry.holder == Some(caller) => Ok(entry),
            _ => refuse!(ObjectInstanceNameNotReserved, "this federate has not reserved {name:?}"),
        }
    }
}
