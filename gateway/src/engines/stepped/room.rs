//! The *room* of a cell is how many more agents its capacity allows.
//!
//! It is counted as the tick begins, so an agent that leaves makes no room until the next. Then a
//! rollback never puts anybody back into a cell that has filled up.
//!
//! A *jump* goes to any room in the world. Its row is drawn by the *headcount*, which says how many
//! agents each row had after the last tick's moves. Only the row's home knows its cells, and draws one.

use std::ops::Range;
use std::sync::Arc;

use muster_resolver::{Claim, Resource};

use super::lots::{ANY_ROOM, NO_ROOM, ROOM};
use super::setting::Setting;
use crate::foundation::map::{Cell, Map};

pub(super) struct Room {
    map: Arc<Map>,
    capacity: u16,
    /// How many agents are in each cell, and the cells where that is any.
    residents: Vec<u16>,
    occupied: Vec<u32>,
    /// How many agents fit in each row. It is empty unless agents can jump.
    row_capacities: Vec<u64>,
    headcount: Vec<u32>,
    /// The room in each row and all those above it, by the headcount.
    room_so_far: Vec<u64>,
    /// A column for each place that is free, and each row's part of those once a jump has needed it.
    vacancies: Vec<i32>,
    vacancies_by_row: Vec<Option<Range<usize>>>,
}

impl Room {
    /// There is none if cells have no capacity.
    pub(super) fn of(setting: &Setting) -> Option<Self> {
        let (map, capacity) = (setting.terrain.map.clone(), setting.capacity?);
        let mut row_capacities = Vec::new();
        if setting.is_far() {
            row_capacities.resize(map.height() as usize, 0);
            for cell in map.cells() {
                row_capacities[cell.y as usize] += u64::from(capacity);
            }
        }
        Some(Self {
            residents: vec![0; map.width() as usize * map.height() as usize],
            map,
            capacity,
            occupied: Vec::new(),
            row_capacities,
            headcount: Vec::new(),
            room_so_far: Vec::new(),
            vacancies: Vec::new(),
            vacancies_by_row: Vec::new(),
        })
    }

    /// Counts an agent in, and says whether there was room for it.
    #[inline]
    pub(super) fn enter(&mut self, cell: Cell) -> bool {
        let Some(index) = self.map.index(cell) else { return false };
        if self.residents[index] >= self.capacity {
            return false;
        }
        self.residents[index] += 1;
        self.occupied.push(index as u32);
        true
    }

    /// Counts the agents in these cells, in place of any others.
    pub(super) fn count(&mut self, cells: impl Iterator<Item = Cell>) {
        for index in self.occupied.drain(..) {
            self.residents[index as usize] = 0;
        }
        for cell in cells {
            self.enter(cell);
        }
        self.vacancies.clear();
        self.vacancies_by_row.clear();
        self.vacancies_by_row.resize(self.row_capacities.len(), None);
    }

    #[inline]
    fn in_cell(&self, cell: Cell) -> u16 {
        match self.map.index(cell) {
            Some(index) if self.map.is_passable(cell) => self.capacity - self.residents[index],
            _ => 0,
        }
    }

    pub(super) fn headcount(&self) -> &[u32] {
        &self.headcount
    }

    /// A headcount of the agents in these rows.
    pub(super) fn count_heads(&self, rows: impl Iterator<Item = i32>) -> Vec<u32> {
        let mut headcount = vec![0; self.map.height() as usize];
        for row in rows {
            headcount[row as usize] += 1;
        }
        headcount
    }

    pub(super) fn set_headcount(&mut self, headcount: Vec<u32>) {
        self.room_so_far.clear();
        let mut room = 0;
        for (capacity, agents) in self.row_capacities.iter().zip(&headcount) {
            room += capacity.saturating_sub((*agents).into());
            self.room_so_far.push(room);
        }
        self.headcount = headcount;
    }

    /// The row that a jump goes to.
    #[inline]
    pub(super) fn row_of_jump(&self, jump: Resource) -> i32 {
        let room = self.room_so_far.last().copied().unwrap_or(0);
        let drawn = ((u128::from(jump.key()) * u128::from(room)) >> 64) as u64;
        // In a full world, it is refused in the first row.
        if room == 0 {
            0
        } else {
            self.room_so_far.partition_point(|so_far| *so_far <= drawn) as i32
        }
    }

    /// The cell that a jump goes to. It is a full one if its row has filled up.
    fn landing(&mut self, jump: Resource) -> Cell {
        let y = self.row_of_jump(jump);
        let part = match self.vacancies_by_row[y as usize].clone() {
            Some(part) => part,
            None => self.list_vacancies(y),
        };
        let drawn = ((u64::from(jump.key() as u32) * part.len() as u64) >> 32) as usize;
        Cell::new(self.vacancies[part].get(drawn).copied().unwrap_or(0), y)
    }

    fn list_vacancies(&mut self, y: i32) -> Range<usize> {
        let start = self.vacancies.len();
        let mut end = start;
        // Every column is written, and only one with room is kept. A branch would be mispredicted.
        self.vacancies.resize(start + self.row_capacities[y as usize] as usize + 1, 0);
        for x in 0..self.map.width() as i32 {
            let room = usize::from(self.in_cell(Cell::new(x, y)));
            self.vacancies[end] = x;
            if room > 1 {
                self.vacancies[end..end + room].fill(x);
            }
            end += room;
        }
        self.vacancies.truncate(end);
        self.vacancies_by_row[y as usize] = Some(start..self.vacancies.len());
        start..self.vacancies.len()
    }

    /// Tells each claim for room how much there is. `land` gets the place of each jump among the
    /// claims, and the cell that it goes to.
    pub(super) fn prepare(&mut self, claims: &mut [Claim], mut land: impl FnMut(usize, Cell)) {
        for (place, claim) in claims.iter_mut().enumerate() {
            let cell = match (claim.resource.kind(), claim.resource.as_cell()) {
                (ROOM, Some((x, y))) => Cell::new(x, y),
                (ANY_ROOM, _) => {
                    let cell = self.landing(claim.resource);
                    land(place, cell);
                    cell
                }
                _ => continue,
            };
            let room = self.in_cell(cell);
            claim.resource = Resource::cell(if room > 0 { ROOM } else { NO_ROOM }, cell.x, cell.y);
            claim.vector[0] = room.into();
        }
    }
}
