//! The environment federate. Each item is an object in a region of one cell, which nobody owns
//! until the agent that wins it, or its expiry, has it deleted.

use muster_federate_sdk::{Advance, Attribute, Callback, Envelope, NewObject, Object};
use rustc_hash::FxHashMap;

use super::{Environment, Game, Item, Stepped, arbiter};
use crate::data::frame::Frame;
use crate::data::report::Summary;
use crate::data::scenario::Arbiter;
use crate::foundation::area::Area;
use crate::foundation::error::Result;
use crate::session::checkpoint::Checkpointer;
use crate::session::{Pacemaker, Session};

const PRIVILEGE: [Attribute; 1] = [Attribute::PRIVILEGE_TO_DELETE];

#[derive(Default)]
struct Register {
    ids: FxHashMap<Object, u64>,
    objects: FxHashMap<u64, Object>,
}

pub(super) fn play<G: Game>(engine: &Stepped<G>, session: &mut Session<'_>) -> Result<Summary> {
    let (mut checkpointer, resumed) = Checkpointer::begin(session)?;
    let (mut environment, mut summary) = (Environment::new(), Summary::default());
    // Taken on the way to the resumed step. No deletion will tell of these.
    let mut unheard = Vec::new();
    match &resumed {
        Some(resumed) => {
            for shard in resumed.shards() {
                (environment, summary.digest) = shard?;
            }
            if !environment.is_sound(&engine.map) {
                crate::foundation::error::fail!(
                    Failed,
                    "the checkpoint has an item off the map, or counts that cannot be"
                );
            }
            unheard
                .extend(session.exchange(Vec::<u64>::new())?.into_iter().flat_map(|(_, ids)| ids));
            unheard.sort_unstable();
        }
        None => _ = engine.tend(&mut environment, 0, &mut summary)?,
    }
    let start = resumed.map_or(0, |resumed| resumed.step);
    session.federate.publish(session.schema.item, [session.schema.state])?;
    if engine.arbiter == Arbiter::Ownership {
        arbiter::lay_tiles(session, &engine.map)?;
    }
    let (mut register, mut pacemaker) = (Register::default(), None);
    for item in environment.items_from(0).filter(|item| unheard.binary_search(&item.id).is_err()) {
        register.publish(
            session,
            item,
            engine.stereotypes.pack(item, &mut summary.item_bytes)?,
            start,
        )?;
    }

    for step in start..=engine.steps + 1 {
        session.federate.advance(Advance::Time, step as i64 + 1)?;
        register.hear_takings(session, &mut environment)?;
        if step > start {
            unheard.drain(..).for_each(|id| environment.note_taken(id));
        }
        if step > engine.steps {
            break;
        }
        session.options.control.reached(step);
        checkpointer.save_if_due(session, step, || (&environment, summary.digest))?;
        if session.observed && (start == 0 || step > start) {
            let mut frame = Frame { step, ..Frame::default() };
            frame.add_items(environment.items_from(0));
            session.show(frame)?;
        }
        if step < engine.steps {
            for id in step.checked_sub(1).map_or(Vec::new(), |known| environment.retire(known)) {
                register.delete(session, id, step + 1)?;
            }
            let first = engine.tend(&mut environment, step + 1, &mut summary)?;
            for item in environment.items_from(first) {
                register.publish(
                    session,
                    item,
                    engine.stereotypes.pack(item, &mut summary.item_bytes)?,
                    step + 1,
                )?;
            }
            pacemaker = pacemaker.or_else(|| Pacemaker::start(session, step));
            pacemaker
                .iter_mut()
                .try_for_each(|pacemaker| pacemaker.wait(session, step + 1, &mut summary))?;
        }
    }
    environment.retire(engine.steps);
    Ok(Summary { items: Some(environment.counts()), ..summary })
}

impl Register {
    /// Makes an item appear at a step.
    fn publish<I>(
        &mut self,
        session: &mut Session<'_>,
        item: &Item<I>,
        packed: Vec<u8>,
        step: u64,
    ) -> Result<()> {
        let Session { federate, schema, .. } = session;
        let region = federate.create_region(schema.extent(Area::of(item.cell)))?;
        let object = federate.register(NewObject::of(schema.item).within(region))?;
        federate.update(object, [(schema.state, packed)], Envelope::at(step as i64 + 1))?;
        federate.divest(object, [PRIVILEGE[0], schema.state], Envelope::now())?;
        // The executive keeps the region for as long as the object lasts.
        federate.delete_region(region)?;
        self.ids.insert(object, item.id);
        self.objects.insert(item.id, object);
        Ok(())
    }

    fn delete(&mut self, session: &mut Session<'_>, id: u64, step: u64) -> Result<()> {
        let Some(object) = self.objects.remove(&id) else { return Ok(()) };
        self.ids.remove(&object);
        session.federate.acquire_if_available(object, PRIVILEGE, "")?;
        session.federate.delete(object, Envelope::at(step as i64 + 1))?;
        Ok(())
    }

    fn hear_takings<I>(
        &mut self,
        session: &mut Session<'_>,
        environment: &mut Environment<I>,
    ) -> Result<()> {
        loop {
            match session.next()? {
                Callback::Granted(_) => return Ok(()),
                Callback::Remove { object, .. } => {
                    if let Some(id) = self.ids.remove(&object) {
                        self.objects.remove(&id);
                        environment.note_taken(id);
                    }
                }
                _ => {}
            }
        }
    }
}
