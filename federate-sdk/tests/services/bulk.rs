//! Many updates in a step. They take a shorter way, and must come out as they would on the long one.

use crate::world::*;

/// A series of numbers that looks random, and is the same for a seed.
struct Dice(u64);

impl Dice {
    fn below(&mut self, end: u64) -> u64 {
        self.0 =
            self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) % end
    }
}

const OBJECTS: usize = 60;

/// Two senders and two readers, who log all that they hear.
struct Stage {
    senders: [Federate; 2],
    fleets: [Vec<Object>; 2],
    readers: [Federate; 2],
    window: muster_federate_sdk::Region,
    /// A tag keeps an update off the shorter way. It is left out of the log.
    tag: &'static str,
    log: Vec<String>,
}

impl Stage {
    fn new(world: &World, tag: &'static str) -> Result<Self> {
        let mut senders = world.timed(["b", "a"], 1);
        let mut readers = ["whole", "window"].map(|name| world.join(name));
        readers[0].subscribe(VEHICLE, [PLACE, FUEL], None)?;
        readers[0].subscribe_interaction(NOISE, None)?;
        let window = readers[1].create_region(span(0..1))?;
        readers[1].subscribe(VEHICLE, [PLACE], Some(window))?;
        for reader in &mut readers {
            reader.enable_time(1)?;
        }
        let mut fleets = [Vec::new(), Vec::new()];
        for (sender, fleet) in senders.iter_mut().zip(&mut fleets) {
            for place in 0..3 {
                let within =
                    NewObject::of(VEHICLE).within(sender.create_region(span(place..place + 1))?);
                for _ in 0..OBJECTS / 3 {
                    fleet.push(sender.register(within.clone())?);
                }
            }
            sender.confirm()?;
        }
        Ok(Self { senders, fleets, readers, window, tag, log: Vec::new() })
    }

    fn update(
        &mut self,
        sender: usize,
        objects: &[Object],
        attributes: &[Attribute],
        time: i64,
    ) -> Result<()> {
        let value =
            |object: Object, own: Attribute| format!("{:02}.{}.{time:03}", object.serial, own.0);
        let values = |object| attributes.iter().map(move |own| (*own, value(object, *own)));
        let updates = objects.iter().map(|object| (*object, values(*object)));
        self.senders[sender].update_many(updates, Envelope::at(time).tagged(self.tag))
    }

    /// Mostly the same updates as at the step before, and now and then something that upsets that.
    fn step(&mut self, time: i64, dice: &mut Dice) -> Result<()> {
        for sender in 0..2 {
            let fleet = self.fleets[sender].clone();
            let (early, late) = fleet.split_at(dice.below(OBJECTS as u64) as usize);
            let attributes: &[_] = if time % 40 < 30 { &[PLACE] } else { &[PLACE, FUEL] };
            self.update(sender, early, attributes, time)?;
            let (one, federate) = (late[0], &mut self.senders[sender]);
            match dice.below(60) {
                0 => _ = federate.send(noise("between"), Envelope::at(time))?,
                1 => _ = federate.update(one, [(PLACE, "at once")], Envelope::now())?,
                2 => {
                    _ = federate.update(fleet[0], [(PLACE, "x")], Envelope::at(time).tagged("y"))?
                }
                3 => self.update(sender, late, attributes, time + 1)?,
                4 => {
                    let envelope = Envelope::at(time + 1).tagged(self.tag);
                    let id = federate.update(one, [(PLACE, "never")], envelope)?;
                    federate.retract(id.unwrap())?;
                }
                5 if time > 90 => federate.divest(one, [PLACE], Envelope::now())?,
                6 if time > 90 => _ = federate.delete(one, Envelope::at(time))?,
                7..=9 => continue,
                _ => {}
            }
            self.update(sender, late, attributes, time)?;
            self.note_refusals(sender);
        }
        (0..2).for_each(|sender| self.note_refusals(sender));
        let place = dice.below(4);
        match dice.below(24) {
            0 => self.readers[1].move_region(self.window, span(place..place + 1))?,
            1 => self.readers[1].move_region_at(self.window, span(place..place + 1), time)?,
            2 => self.log.push(format!("{:?}", self.readers[0].lits()?)),
            _ => {}
        }
        self.advance(time)
    }

    fn note_refusals(&mut self, sender: usize) {
        while let Err(refusal) = self.senders[sender].confirm() {
            self.log.push(refusal.to_string());
        }
    }

    fn advance(&mut self, time: i64) -> Result<()> {
        for federate in self.senders.iter_mut().chain(&mut self.readers) {
            federate.advance(Advance::Time, time)?;
            federate.confirm()?;
        }
        for federate in self.senders.iter_mut().chain(&mut self.readers) {
            let (heard, name) = (federate.heard(), federate.name());
            self.log.extend(
                heard.iter().map(|line| format!("{name}: {}", line.trim_end_matches(" #long"))),
            );
        }
        Ok(())
    }
}

fn history(seed: u64, tag: &'static str) -> Result<Vec<String>> {
    let world = World::new(Link::Embedded);
    let (mut stage, mut dice) = (Stage::new(&world, tag)?, Dice(seed));
    (1..=120).try_for_each(|time| stage.step(time, &mut dice))?;
    Ok(stage.log)
}

#[test]
fn the_short_way_gives_every_federate_what_the_long_way_does() -> Result<()> {
    for seed in 0..12 {
        let (short, long) = (history(seed, "")?, history(seed, "long")?);
        let difference = short.iter().zip(&long).find(|(a, b)| a != b);
        assert_eq!((difference, short.len()), (None, long.len()), "seed {seed}");
        assert!(short.len() > 20_000);
    }
    Ok(())
}

on_every_transport! {
    fn what_comes_into_scope_has_the_last_values_of_many_like_steps(world) {
        let mut stage = Stage::new(&world, "")?;
        for time in 1..=5 {
            let fleet = stage.fleets[0].clone();
            // The last step stops short.
            stage.update(0, &fleet[..if time < 5 { OBJECTS } else { 50 }], &[PLACE], time)?;
            stage.advance(time)?;
        }
        stage.readers[1].move_region(stage.window, span(2..3))?;
        stage.log.clear();
        stage.readers[1].confirm()?;
        stage.advance(6)?;
        stage.log.retain(|line| line.starts_with("window: reflect"));
        let last = |serial| if serial < 50 { 5 } else { 4 };
        let expected = (40..60).map(|serial| format!("window: reflect {serial}.1.00{}", last(serial)));
        assert_eq!(stage.log, expected.collect::<Vec<_>>());
    }

    fn one_refused_update_among_many_stops_none_of_the_others(world) {
        let [mut a, mut b] = world.timed(["a", "b"], 1);
        let (own, foreign) = (a.register(VEHICLE)?, b.register(VEHICLE)?);
        b.confirm()?;
        let updates = [(own, "first"), (foreign, "forged"), (own, "last")];
        a.update_many(updates.map(|(object, text)| (object, [(PLACE, text)])), Envelope::at(1))?;
        assert_eq!(a.refusal(), ErrorKind::AttributeNotOwned);
        a.update_many([(own, [(FUEL, "untimed")])], Envelope::now())?;
        a.ask(Advance::Time, 1);
        let expected = ["discover vehicle", "reflect untimed", "reflect first @1", "reflect last @1", "grant 1"];
        assert_eq!(b.ask(Advance::Time, 1), expected);
    }
}
