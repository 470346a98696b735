//! A *table* is the world at one step as data: the game's figures, and a row for each agent.
//!
//! Unlike a frame, it has the agents' states, and nothing that is costly to work out. Each gateway
//! makes the part that it hosts. A whole table has its rows in the order of their ids, so it does not
//! depend on who hosted whom. Tables cross the wire by position.

mod flatten;
mod rows;

use std::num::NonZeroU64;

pub(crate) use rows::{Fixed, Rows};
use serde::{Deserialize, Serialize};

use crate::data::report::Tally;
use crate::foundation::error::{Result, fail};

/// No table has more columns than this.
pub(crate) const MOST_COLUMNS: usize = 4096;

/// The steps whose tables somebody wants: the multiples of each of some numbers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TableSteps(Vec<NonZeroU64>);

impl TableSteps {
    pub(crate) fn add(&mut self, every: NonZeroU64) {
        if !self.0.contains(&every) {
            self.0.push(every);
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|every| self.add(*every));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn contains(&self, step: u64) -> bool {
        self.first_from(step) == Some(step)
    }

    /// The first of them that is not before a step.
    pub(crate) fn first_from(&self, step: u64) -> Option<u64> {
        self.0.iter().filter_map(|every| step.checked_next_multiple_of(every.get())).min()
    }
}

/// The world at one step, as data.
#[derive(Default, Serialize, Deserialize)]
pub struct Table {
    pub(crate) step: u64,
    /// Those of all steps so far.
    pub(crate) conflicts: u64,
    pub(crate) figures: Tally,
    pub(crate) agents: Columns,
}

/// Some rows. If there are any, the first column has their ids.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Columns {
    pub rows: usize,
    pub columns: Vec<Column>,
}

/// The type of a column's values. Each is held as 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Kind {
    Bool,
    Integer,
    Unsigned,
    Float,
    /// Its value is a place in the column's `texts`.
    Text,
}

/// What tells a column from the others, and where it stands among them.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Heading {
    /// The numbers of the fields and the variants that lead to it, as they are declared.
    pub path: Vec<u32>,
    pub name: String,
    pub kind: Kind,
}

impl Heading {
    pub(crate) fn of_ids() -> Self {
        Self { path: vec![Fixed::Id as u32], name: "id".into(), kind: Kind::Integer }
    }

    /// Fields of one name and type share a column, even if they are of different variants.
    pub(crate) fn is_same_column(&self, other: &Self) -> bool {
        self.name == other.name && self.kind == other.kind
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Column {
    pub heading: Heading,
    /// Both have an entry for each row. A value that is not present is 0.
    pub values: Vec<u64>,
    pub is_present: Vec<bool>,
    pub texts: Vec<String>,
}

impl Column {
    pub(crate) fn empty(heading: Heading, rows: usize) -> Self {
        Self { heading, values: vec![0; rows], is_present: vec![false; rows], texts: Vec::new() }
    }

    /// Its size, counting a text for each row that has it, so that it does not depend on the parts that
    /// the column was made of.
    pub(crate) fn bytes(&self) -> usize {
        let cells = self.values.iter().zip(&self.is_present).filter(|(_, is_present)| **is_present);
        let texts = match self.heading.kind {
            Kind::Text => cells.map(|(place, _)| self.texts[*place as usize].len()).sum(),
            _ => 0,
        };
        size_of_val(&self.values[..]) + texts
    }

    fn pad(&mut self, rows: usize) {
        self.values.resize(rows, 0);
        self.is_present.resize(rows, false);
    }

    fn append(&mut self, other: Self) {
        let shift = self.texts.len() as u64;
        self.values.extend(other.values.into_iter().map(|value| value + shift));
        self.is_present.extend(other.is_present);
        self.texts.extend(other.texts);
        if other.heading.path < self.heading.path {
            self.heading.path = other.heading.path;
        }
    }

    /// Whether this code could have made it.
    fn is_sound(&self, rows: usize) -> bool {
        if self.values.len() != rows || self.is_present.len() != rows {
            return false;
        }
        if self.heading.kind != Kind::Text {
            return self.texts.is_empty();
        }
        self.values.iter().all(|place| *place < self.texts.len() as u64)
    }
}

impl Columns {
    /// Adds rows below. A column that only one of the two has is empty in the other's rows.
    pub(crate) fn append(&mut self, other: Self) {
        if self.rows == 0 {
            *self = other;
            return;
        }
        for column in other.columns {
            match self.columns.iter_mut().find(|own| own.heading.is_same_column(&column.heading)) {
                Some(own) => own.append(column),
                None => {
                    let empty = Column::empty(column.heading.clone(), self.rows);
                    self.columns.push_mut(empty).append(column);
                }
            }
        }
        self.rows += other.rows;
        self.columns.iter_mut().for_each(|column| column.pad(self.rows));
    }

    fn sort_by_id(&mut self) {
        let Some(ids) = self.columns.first().map(|column| &column.values) else { return };
        if ids.is_sorted() {
            return;
        }
        let order = order_of(ids);
        for column in &mut self.columns {
            column.values = order.iter().map(|row| column.values[*row as usize]).collect();
            if column.is_present.contains(&false) {
                column.is_present =
                    order.iter().map(|row| column.is_present[*row as usize]).collect();
            }
        }
    }
}

/// The rows, by their ids.
fn order_of(ids: &[u64]) -> Vec<u32> {
    // Unless agents come and go, the ids are the numbers from 0, and each says where its row belongs.
    let mut order = vec![u32::MAX; ids.len()];
    for (row, id) in (0..).zip(ids) {
        match order.get_mut(*id as usize) {
            Some(place) if *place == u32::MAX => *place = row,
            _ => {
                let mut pairs: Vec<(u64, u32)> = ids.iter().copied().zip(0..).collect();
                pairs.sort_unstable();
                return pairs.into_iter().map(|(_, row)| row).collect();
            }
        }
    }
    order
}

impl Table {
    /// Adds another gateway's part of the same step.
    pub(crate) fn merge(&mut self, part: Self) -> Result<()> {
        if !part.agents.columns.iter().all(|column| column.is_sound(part.agents.rows)) {
            fail!(Failed, "a gateway's table of step {} is malformed", part.step);
        }
        self.conflicts = self.conflicts.saturating_add(part.conflicts);
        self.figures.merge(&part.figures);
        self.agents.append(part.agents);
        Ok(())
    }

    /// Puts a whole table in order.
    pub(crate) fn complete(mut self) -> Self {
        self.agents.sort_by_id();
        self
    }
}
