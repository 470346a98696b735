//! Drives the environment federate, which puts items on the map, retires them, and keeps the pace.
//!
//! It cannot see agents. It learns that an item was taken from its deletion, which the winner's
//! gateway sends with the step after the taking.

use serde::{Deserialize, Serialize};

use crate::data::frame::Frame;
use crate::data::report::Summary;
use crate::data::scenario::Arbiter;
use crate::engines::Part;
use crate::engines::spot_check::Sharing;
use crate::engines::stepped::adapter::Adapter;
use crate::engines::stepped::code::GameCode;
use crate::engines::stepped::environment::add_items;
use crate::engines::stepped::samples::Sampler;
use crate::engines::stepped::{Environment, Stepped, TIME_SCALE, ownership};
use crate::foundation::error::{Result, fail};
use crate::io::exchange::Request;
use crate::io::exchange::inbox::Arrival;
use crate::io::exchange::items::{Holder, ItemChannel, KnownItem};
use crate::io::exchange::ownership::lay_tiles;
use crate::io::stores::checkpoint::Resumed;

/// Its shard of a checkpoint. It is stored by position, so the fields keep their order.
#[derive(Serialize, Deserialize)]
struct Shard<E> {
    environment: E,
    digest: u64,
}

struct Driver<'a, G: Adapter> {
    code: GameCode<'a, G>,
    part: Part<'a>,
    environment: Environment<G::Item>,
    items: ItemChannel,
    /// The items that were taken on the way to a resumed step, by id. No deletion will tell of these.
    taken_before: Vec<u64>,
    sampler: Sampler<'a, G>,
    summary: Summary,
}

pub(in crate::engines::stepped) fn play<G: Adapter>(
    engine: &Stepped<G>,
    part: Part<'_>,
) -> Result<Summary> {
    let resumed = part.services.resume(part.exchange)?;
    let mut driver = Driver::open(engine, part.shorten())?;
    match &resumed {
        Some(resumed) => driver.take_over(resumed)?,
        None => driver.prepare(0)?,
    }
    let resumed_step = resumed.map(|resumed| resumed.step);
    let last = engine.scenario.steps;
    for step in resumed_step.unwrap_or(0)..=last {
        driver.hear_takings(step)?;
        driver.part.control.reached(step);
        if Some(step) != resumed_step {
            driver.note_taken_before();
            driver.save_if_due(step)?;
            driver.show(step)?;
        }
        if step < last {
            driver.retire(step)?;
            driver.prepare(step + 1)?;
            driver.part.services.pace(driver.part.exchange, step + 1)?;
        }
    }
    driver.finish()
}

impl<'a, G: Adapter> Driver<'a, G> {
    fn open(engine: &'a Stepped<G>, part: Part<'a>) -> Result<Self> {
        let code = GameCode { engine, probe: part.probe };
        if engine.scenario.arbiter == Arbiter::Ownership {
            lay_tiles(part.exchange, code.map(), ownership::layers(&engine.rules).len())?;
        }
        Ok(Self {
            code,
            environment: Environment::new(),
            items: ItemChannel::open(part.exchange)?,
            part,
            taken_before: Vec::new(),
            // Only this federate ever runs the environment's code, so there is nobody to compare with.
            sampler: Sampler::new(code, Sharing::Local),
            summary: Summary::default(),
        })
    }

    fn take_over(&mut self, resumed: &Resumed) -> Result<()> {
        for shard in resumed.bodies() {
            let Shard { environment, digest } = shard?;
            self.environment = environment;
            self.summary.digest = digest;
        }
        if !self.environment.is_sound(self.code.map()) {
            fail!(Failed, "the checkpoint has an item off the map, or counts that cannot be");
        }
        let by_player = self.part.exchange.gather(Vec::<u64>::new())?;
        self.taken_before = by_player.into_values().flatten().collect();
        self.taken_before.sort_unstable();
        self.publish(0, resumed.step)
    }

    /// Gives the game its turn for a step, and publishes what it spawns.
    fn prepare(&mut self, step: u64) -> Result<()> {
        let first_new =
            self.sampler.environment_turn(&mut self.environment, step, &mut self.summary)?;
        self.publish(first_new, step)
    }

    /// Makes the items from an id on appear at a step.
    fn publish(&mut self, first: u64, step: u64) -> Result<()> {
        for item in self.environment.items_from(first) {
            if self.taken_before.binary_search(&item.id).is_ok() {
                continue;
            }
            let packed = self.code.engine.stereotypes.pack(item, &mut self.summary.item_bytes)?;
            let known = KnownItem { id: item.id, cell: item.cell };
            self.items.publish(self.part.exchange, TIME_SCALE.stamp(step), known, packed)?;
        }
        Ok(())
    }

    fn hear_takings(&mut self, step: u64) -> Result<()> {
        self.part.exchange.advance(Request::Exactly(TIME_SCALE.stamp(step)), |arrival| {
            if let Arrival::Gone(handle) = arrival
                && let Some(item) = self.items.forget(handle)
            {
                self.environment.note_taken(item.id);
            }
            Ok(())
        })?;
        Ok(())
    }

    /// Notes the takings of a resumed step when their deletions would have come, which is a step later.
    fn note_taken_before(&mut self) {
        for id in self.taken_before.drain(..) {
            self.environment.note_taken(id);
        }
    }

    fn save_if_due(&mut self, step: u64) -> Result<()> {
        if !self.part.services.is_checkpoint_due(step) {
            return Ok(());
        }
        let shard = Shard { environment: &self.environment, digest: self.summary.digest };
        let caveat = self.sampler.checks.caveat.clone();
        self.part.services.save(self.part.exchange, step, &postcard::to_stdvec(&shard)?, caveat)
    }

    fn show(&mut self, step: u64) -> Result<()> {
        if !self.part.exchange.is_observed() {
            return Ok(());
        }
        let mut frame = Frame { step, ..Frame::default() };
        add_items(&mut frame, self.code, self.environment.items_from(0));
        self.part.exchange.show(frame, self.part.scenario.gateways + 1)
    }

    /// Deletes, as of the next step, the items that have expired and that nobody can have taken.
    fn retire(&mut self, step: u64) -> Result<()> {
        let Some(known) = step.checked_sub(1) else { return Ok(()) };
        for id in self.environment.retire(known) {
            self.items.delete(
                self.part.exchange,
                TIME_SCALE.stamp(step + 1),
                id,
                Holder::Nobody,
            )?;
        }
        Ok(())
    }

    /// Hears of the last step's takings, and returns the environment's share of the result.
    fn finish(mut self) -> Result<Summary> {
        let last = self.part.scenario.steps;
        self.hear_takings(last + 1)?;
        self.note_taken_before();
        self.environment.retire(last);
        let items = Some(self.environment.counts());
        Ok(Summary { items, caveat: self.sampler.checks.caveat, ..self.summary })
    }
}
