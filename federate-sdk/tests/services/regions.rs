//! Regions.

use crate::world::*;

fn watcher(world: &World, extent: Extent) -> Result<(Federate, muster_federate_sdk::Region)> {
    let mut watcher = world.join("watcher");
    let region = watcher.create_region(extent)?;
    watcher.subscribe(VEHICLE, [PLACE], Some(region))?;
    watcher.subscribe_interaction(NOISE, Some(region))?;
    watcher.set_advisory(Advisory::Scope, true)?;
    watcher.confirm()?;
    Ok((watcher, region))
}

const WITH_DEFAULTS: &str = "<objectModel>
    <objects><objectClass name='HLAobjectRoot'><objectClass name='Vehicle'>
        <attribute name='place' dimensions='x y'/></objectClass></objectClass></objects>
    <interactions><interactionClass name='HLAinteractionRoot'>
        <interactionClass name='Noise' dimensions='x y'><parameter name='volume'/></interactionClass>
    </interactionClass></interactions>
    <dimensions><dimension name='x' upperBound='100' value='[0..100)'/>
        <dimension name='y' upperBound='100' value='[0..1)'/></dimensions></objectModel>";

on_every_transport! {
    fn a_dimension_that_a_region_leaves_out_has_its_default_range(world) {
        const Y: Dimension = Dimension(1);
        let module = Module::parse("defaults.xml", WITH_DEFAULTS.as_bytes())?;
        let join = |name| Join::or_create(Federation::new("test").module(module.clone()), name);
        let listen = |name, extent| -> Result<_> {
            let mut federate = world.connect().join(join(name))?;
            let region = federate.create_region(extent)?;
            federate.subscribe_interaction(NOISE, Some(region))?;
            federate.subscribe(VEHICLE, [PLACE], Some(region))?;
            federate.confirm()?;
            Ok((federate, region))
        };
        let (mut near, _) = listen("near", Extent::new([(Y, 0..1)]))?;
        let (mut far, lens) = listen("far", Extent::new([(X, 0..10), (Y, 50..60)]))?;

        let mut sender = world.connect().join(join("sender"))?;
        let region = sender.create_region(span(0..10))?;
        sender.publish_interaction(NOISE)?;
        sender.publish(VEHICLE, [PLACE])?;
        sender.send(noise("bang").within_regions(&[region]), Envelope::now())?;
        sender.register(NewObject::of(VEHICLE).within(region))?;
        sender.confirm()?;
        assert_eq!(near.heard(), ["noise bang", "discover vehicle"]);
        assert_eq!(far.heard(), NOTHING);
        far.move_region(lens, Extent::new([(Y, 0..5)]))?;
        assert_eq!(far.heard(), ["discover vehicle"]);
    }

    fn an_object_enters_scope_with_its_values_and_leaves_it(world) {
        let [mut a] = world.peers(["a"]);
        let (mut watcher, _) = watcher(&world, span(0..10))?;
        let region = a.create_region(span(10..11))?;
        let object = a.register(NewObject::of(VEHICLE).within(region))?;
        a.update(object, [(PLACE, "outside")], Envelope::now())?;
        a.confirm()?;
        assert_eq!(watcher.heard(), NOTHING);
        a.move_region(region, span(9..10))?;
        a.update(object, [(PLACE, "inside")], Envelope::now())?;
        a.move_region(region, span(50..51))?;
        a.update(object, [(PLACE, "away")], Envelope::now())?;
        a.confirm()?;
        let expected = ["discover vehicle", "in place", "reflect outside", "reflect inside", "out place"];
        assert_eq!(watcher.heard(), expected);
    }

    fn what_is_filtered_out_never_crosses_the_link(world) {
        let [mut a] = world.peers(["a"]);
        let (mut watcher, _) = watcher(&world, span(0..10))?;
        let before = watcher.traffic().bytes_received;
        a.send(noise(&"x".repeat(10_000)).within_extent(span(10..20)), Envelope::now())?;
        a.confirm()?;
        assert_eq!(watcher.heard(), NOTHING);
        assert!(watcher.traffic().bytes_received - before < 100);
    }

    fn every_shared_dimension_must_overlap(world) {
        let cube = |side| Extent::new((0..5).map(|d| (Dimension(d), if d == 4 { side..side + 1 } else { 0..9 })));
        let [mut a] = world.peers(["a"]);
        let (mut watcher, _) = watcher(&world, cube(1))?;
        let regions = [a.create_region(cube(2))?, a.create_region(cube(1))?];
        a.send(noise("other side").within_regions(&regions[..1]), Envelope::now())?;
        a.send(noise("both").within_regions(&regions), Envelope::now())?;
        a.confirm()?;
        assert_eq!(watcher.heard(), ["noise both"]);
    }

    fn a_timestamped_move_takes_effect_at_its_time_whatever_arrives_first(world) {
        let [mut a] = world.timed(["a"], 1);
        let (mut watcher, lens) = watcher(&world, span(0..10))?;
        watcher.enable_time(1)?;
        let region = a.create_region(span(20..21))?;
        let object = a.register(NewObject::of(VEHICLE).within(region))?;
        for time in [1, 2, 4, 6] {
            a.update(object, [(PLACE, format!("v{time}"))], Envelope::at(time))?;
        }
        a.ask(Advance::Time, 9);
        watcher.move_region_at(lens, span(15..25), 3)?;
        watcher.move_region_at(lens, span(0..10), 6)?;
        let expected = ["discover vehicle", "in place", "reflect v2 @3", "reflect v4 @4", "out place", "grant 9"];
        assert_eq!(watcher.ask(Advance::Time, 9), expected);
    }

    fn associating_confines_an_attribute(world) {
        let [mut a] = world.peers(["a"]);
        let (mut watcher, _) = watcher(&world, span(0..10))?;
        let (object, far) = (a.register(VEHICLE)?, a.create_region(span(90..99))?);
        a.associate(object, [PLACE], far)?;
        a.update(object, [(PLACE, "far")], Envelope::now())?;
        a.delete_region(far)?;
        assert_eq!(a.refusal(), ErrorKind::RegionInUseForUpdateOrSubscription);
        assert_eq!(watcher.heard(), ["discover vehicle", "in place", "out place"]);
        a.dissociate(object, [PLACE], far)?;
        a.delete_region(far)?;
        a.confirm()?;
        assert_eq!(watcher.heard(), ["in place", "reflect far"]);
    }

    fn bad_regions_are_refused(world) {
        let [mut a] = world.peers(["a"]);
        let (_watcher, foreign) = watcher(&world, span(0..10))?;
        for bad in [span(5..5), span(0..1001)] {
            assert_eq!(a.create_region(bad).unwrap_err().kind(), ErrorKind::InvalidRangeBound);
        }
        a.move_region(foreign, span(0..1))?;
        assert_eq!(a.refusal(), ErrorKind::RegionNotCreatedByThisFederate);
    }
}
