//! The end of a step: agents act at once, and all that others need leaves in one write.

use std::collections::BTreeMap;

use muster_federate_sdk::{Advance, Attribute, Envelope, Extent, Interaction, NewObject};

use super::{CENSUS_INTERVAL, Game, Gateway};
use crate::foundation::area::Area;
use crate::foundation::error::Result;
use crate::foundation::error::fail;
use crate::foundation::map::Cell;
use crate::session::Session;

/// A batch is sent once it has this many bytes.
const BATCH: usize = 1 << 20;

/// Up to this many scattered agents each get a region. More cover most of the map anyway.
const MOST_REGIONS: usize = 256;

/// What takes effect at a step.
fn at(step: u64) -> Envelope {
    Envelope::at(step as i64 + 1)
}

impl<G: Game> Gateway<'_, '_, G> {
    /// Carries out the chosen actions, publishes them, and asks for `step`.
    pub(super) fn publish(&mut self, step: u64) -> Result<()> {
        self.delete_spent(step)?;
        let noticed = self.act(step)?;
        if let Some(owner) = &mut self.owner {
            for claim in owner.acquire(self.session, &self.list, &self.item_objects)? {
                self.entries[self.claim_ends.partition_point(|end| *end as usize <= claim)]
                    .last
                    .denied = true;
            }
        }
        self.send_moves(step, &noticed)?;
        self.send_migrants(step, &noticed)?;
        self.subscribe(step)?;
        self.send_census(step)?;
        Ok(self.session.federate.advance(Advance::Time, step as i64 + 1)?)
    }

    /// Deletes the items that its agents won, and the parties that have arrived. Nobody else wants
    /// them, so the deletion need not wait for the acquisition's answer.
    pub(super) fn delete_spent(&mut self, step: u64) -> Result<()> {
        let won = self.won.drain(..).filter_map(|id| self.item_objects.remove(&id));
        for object in won.chain(self.arrived.drain(..)) {
            if let Some(item) = self.items.remove(&object) {
                self.scene.remove_item(item);
            }
            if !self.owner.as_mut().is_some_and(|owner| owner.keep(object)) {
                self.session.federate.acquire_if_available(
                    object,
                    [Attribute::PRIVILEGE_TO_DELETE],
                    "",
                )?;
            }
            self.session.federate.delete(object, at(step))?;
        }
        Ok(())
    }

    /// Returns the entries that another gateway may need, each with the area that it touches.
    fn act(&mut self, step: u64) -> Result<Vec<(usize, Area)>> {
        self.scene.clear_agents();
        self.list.claims.clear();
        self.list.takes.clear();
        self.claim_ends.clear();
        // Growing by doubling would, for a crowd, hold three times the memory for a moment.
        let room = self.entries.len() + self.entries.len() / 16;
        self.scene.agents.reserve(room);
        self.list.claims.reserve(room);
        let private =
            self.partition.private_rows(self.rank, self.strip_margin(), self.engine.map.height());
        let mut noticed = Vec::new();
        for at in 0..self.entries.len() {
            let area = self.replay(step, at)?;
            if area.min.y < private.start || area.max.y >= private.end {
                noticed.push((at, area));
            }
        }
        for &(claim, item) in &self.list.takes {
            let taker = &self.entries
                [self.claim_ends.partition_point(|end| *end as usize <= claim)]
            .last
            .before;
            if !self.scene.view(taker, None).items_at(item.cell).any(|own| own.id == item.id) {
                fail!(
                    Failed,
                    "step {step}: agent {} takes item {}, which it does not see",
                    taker.id,
                    item.id
                );
            }
        }
        Ok(noticed)
    }

    /// An agent of the strip can end its step a stride outside it.
    fn strip_margin(&self) -> u32 {
        self.engine.margin.saturating_add(self.engine.game.stride())
    }

    fn send_moves(&mut self, step: u64, noticed: &[(usize, Area)]) -> Result<()> {
        let Session { federate, schema, .. } = self.session;
        let mut send = |area: Area, batch: &[u8]| {
            let extent = schema.extent(area.around(0, &self.engine.map));
            federate
                .send(
                    Interaction::new(schema.moves, [(schema.data, batch)]).within_extent(extent),
                    at(step),
                )
                .map(drop)
        };
        // Moves that touch the same rows travel together.
        let mut batches = BTreeMap::<_, (Area, Vec<u8>)>::new();
        for &(entry, area) in noticed {
            let (covered, batch) =
                batches.entry((area.min.y, area.max.y)).or_insert((area, Vec::new()));
            *covered = covered.with(area);
            postcard::to_io(&self.entries[entry].last, &mut *batch)?;
            if batch.len() >= BATCH {
                send(*covered, &std::mem::take(batch))?;
            }
        }
        Ok(batches
            .values()
            .filter(|b| !b.1.is_empty())
            .try_for_each(|(area, batch)| send(*area, batch))?)
    }

    /// Hands over the agents that set out from another gateway's part of the world.
    fn send_migrants(&mut self, step: u64, noticed: &[(usize, Area)]) -> Result<()> {
        let mut parties = BTreeMap::<u32, Vec<u8>>::new();
        for &(at, _) in noticed {
            let host = self.partition.host(&self.entries[at].last.before);
            if host != self.rank {
                let party = parties.entry(host).or_default();
                postcard::to_io(&self.entries[at], &mut *party)?;
                self.entries[at].mind = None;
                self.summary.migrations += 1;
                if party.len() >= BATCH {
                    self.send_party(step, host, &std::mem::take(party))?;
                }
            }
        }
        let mut rest = parties.iter().filter(|(_, party)| !party.is_empty());
        rest.try_for_each(|(host, party)| self.send_party(step, *host, party))
    }

    /// A party is an object that only its new host discovers, and that is divested as it arrives.
    fn send_party(&mut self, step: u64, host: u32, party: &[u8]) -> Result<()> {
        let Session { federate, schema, .. } = self.session;
        let address = match self.addresses.get(&host) {
            Some(address) => *address,
            None => {
                *self.addresses.entry(host).or_insert(federate.create_region(schema.address(host))?)
            }
        };
        let object = federate.register(NewObject::of(schema.party).within(address))?;
        federate.update(object, [(schema.state, party)], at(step))?;
        Ok(federate.divest(object, [Attribute::PRIVILEGE_TO_DELETE, schema.state], at(step))?)
    }

    /// Moves its regions, as of `step`, to cover all that can bear on what its agents will sense.
    fn subscribe(&mut self, step: u64) -> Result<()> {
        let (map, margin) = (&self.engine.map, self.engine.margin);
        let whole = Area::of(Cell::default()).around(u32::MAX, map);
        let arriving = self.subscriptions.is_empty() && self.session.options.resume.is_some();
        let areas: Vec<_> = match self.partition.strip(self.rank) {
            Some(rows) if rows.is_empty() => Vec::new(),
            Some(rows) => {
                let strip = Area {
                    min: Cell::new(0, rows.start),
                    max: Cell::new(whole.max.x, rows.end - 1),
                };
                vec![strip.around(self.strip_margin(), map)]
            }
            None if arriving || self.entries.len() > MOST_REGIONS => vec![whole],
            None => {
                let moves = self.entries.iter().zip(&self.scene.agents);
                moves
                    .map(|(e, after)| {
                        Area::of(e.last.before.cell).with(Area::of(after.cell)).around(margin, map)
                    })
                    .collect()
            }
        };
        let Session { federate, schema, .. } = self.session;
        while self.subscriptions.len() < areas.len() {
            let region = federate.create_region(Extent::nowhere())?;
            federate.subscribe_interaction(schema.moves, Some(region))?;
            federate.subscribe(schema.item, [schema.state], Some(region))?;
            self.subscriptions.push((region, None));
        }
        for (slot, (region, current)) in self.subscriptions.iter_mut().enumerate() {
            let area = areas.get(slot).copied();
            if std::mem::replace(current, area) != area {
                let extent = area.map_or(Extent::nowhere(), |area| schema.extent(area));
                federate.move_region_at(*region, extent, step as i64 + 1)?;
            }
        }
        Ok(())
    }

    fn send_census(&mut self, step: u64) -> Result<()> {
        let Session { federate, schema, scenario, .. } = self.session;
        if step % CENSUS_INTERVAL != CENSUS_INTERVAL - 1
            || scenario.gateways == 1
            || self.partition.strip(0).is_none()
        {
            return Ok(());
        }
        self.census = vec![0; self.engine.map.height() as usize];
        self.entries.iter().for_each(|entry| self.census[entry.last.before.cell.y as usize] += 1);
        let rows: Vec<(usize, u32)> =
            self.census.iter().copied().enumerate().filter(|(_, count)| *count > 0).collect();
        federate.send(
            Interaction::new(schema.census, [(schema.data, postcard::to_stdvec(&rows)?)]),
            at(step),
        )?;
        Ok(())
    }
}
