//! The inspector, in the terminal and on its page.

use muster_gateway::sdk::blocking::{Connection, Federate};
use muster_gateway::sdk::fom::{Class, Module};
use muster_gateway::sdk::{
    self as muster_federate_sdk, Advance, AttributeSet, Envelope, Extent, Federation,
    HlaInteraction, HlaObject, Interaction, Invite, Join, NewObject, Object, Region, ResignAction,
    Values,
};
use serde_json::json;

use crate::harness::*;
use crate::recordings::{get, in_chromium};

const MARKUP: &str = "<img src=x onerror=alert(1)>\u{1b}[2J";

#[derive(HlaObject)]
#[hla(name = "Vehicle.Tank")]
struct Tank {
    position: [f64; 2],
    crew: String,
}

#[derive(HlaInteraction)]
struct Shot {
    calibre: u16,
}

#[derive(HlaInteraction)]
struct Hail {}

struct Range {
    folder: Folder,
    _rti: Running,
}

impl Range {
    fn new() -> Self {
        let folder = Folder::new();
        Self { _rti: folder.rti(""), folder }
    }

    fn join(&self, name: &str, declare: fn(Join) -> Join) -> Federate {
        let module = Module::new("range")
            .object(Class::new("Vehicle").members(["fuel"]))
            .dimension("x", 100);
        let module =
            module.class::<Tank>().and_then(Module::class::<Shot>).and_then(Module::class::<Hail>);
        let join = declare(Join::or_create(Federation::new("range").module(module.unwrap()), name));
        let invite = Invite::read(self.folder.path("invite")).unwrap();
        let mut federate = Connection::open(&invite).unwrap().join(join).unwrap();
        federate.confirm().unwrap();
        federate
    }

    fn gunner(&self) -> Federate {
        self.join("gunner", |join| join.publish::<Tank>().publish::<Shot>())
    }

    #[track_caller]
    fn assert_why_not(&self, name: &str, reason: impl Into<Value>, words: &str) {
        let verdict = self.folder.json(&format!("inspect --invite invite --why-not radar {name}"));
        assert_eq!(verdict["reason"], reason.into(), "{verdict}");
        assert!(verdict["explanation"].as_str().unwrap().contains(words), "{verdict}");
    }
}

fn region(federate: &mut Federate, range: std::ops::Range<u64>) -> Region {
    let x = federate.model().dimension("x").unwrap();
    federate.create_region(Extent::new([(x, range)])).unwrap()
}

fn tank_at(x: f64) -> Tank {
    Tank { position: [x, 2.0], crew: MARKUP.into() }
}

/// Registers a tank in the region from 0 to 10.
fn add_tank(gunner: &mut Federate, name: &str) -> Object {
    gunner.reserve_names(&[name]).unwrap();
    let new =
        NewObject::of(gunner.class_of::<Tank>().unwrap()).named(name).within(region(gunner, 0..10));
    let tank = gunner.register(new).unwrap();
    gunner.update_as(tank, &tank_at(1.5), Envelope::now()).unwrap();
    gunner.confirm().unwrap();
    tank
}

fn add_many_tanks(gunner: &mut Federate, count: u32) {
    for number in 0..count {
        let tank = gunner.register_as::<Tank>().unwrap();
        gunner.update_as(tank, &tank_at(number.into()), Envelope::now()).unwrap();
    }
    gunner.confirm().unwrap();
}

#[test]
fn objects_from_before_are_listed_decoded_and_no_member_hears_of_the_inspector() {
    let range = Range::new();
    let mut gunner = range.gunner();
    let class = gunner.class_of::<Tank>().unwrap();
    let [fuel, position] =
        ["fuel", "position"].map(|name| gunner.model().attribute(class, name).unwrap());
    gunner.publish(class, [fuel]).unwrap();
    let (_, damaged) = (add_tank(&mut gunner, "T-1"), add_tank(&mut gunner, "T-2"));
    gunner.update(damaged, [(fuel, [0xab]), (position, [1])], Envelope::now()).unwrap();
    gunner.confirm().unwrap();
    while gunner.buffered_callback().unwrap().is_some() {}

    let federation = &range.folder.json("inspect --invite invite")["federations"][0];
    let [sound, damaged] = [0, 1].map(|index| &federation["objects"][index]);
    assert_eq!([&sound["name"], &sound["class"]], ["T-1", "HLAobjectRoot.Vehicle.Tank"]);
    assert_eq!(
        sound["attributes"],
        json!({ "fuel": null, "position": [1.5, 2.0], "crew": MARKUP })
    );
    assert_eq!([&sound["owners"]["crew"], &sound["regions"]["crew"][0]], ["gunner", "x 0..10"]);
    assert_eq!([&damaged["attributes"]["fuel"], &damaged["attributes"]["position"]], ["ab", "01"]);
    assert_eq!(damaged["undecoded"]["fuel"], "the FOM gives it no data type");
    assert!(damaged["undecoded"]["position"].as_str().unwrap().contains("as Float64Array2"));
    assert_eq!(federation["federates"].as_array().unwrap().len(), 1);
    assert_eq!(federation["federates"][0]["publishes"][1]["class"], "HLAinteractionRoot.Shot");

    let mut text = range.folder.start("inspect --invite invite --class Vehicle --search t-1");
    assert_eq!(text.code(), Some(0));
    assert!(text.stdout().contains("position = [1.5,2.0], owned by gunner, in x 0..10"));
    assert!(!text.stdout().contains("T-2") && !text.stdout().contains('\u{1b}'));
    assert!(text.stdout().contains("no value yet of fuel, owned by gunner"));
    let invite = Invite::read(range.folder.path("invite")).unwrap();
    Connection::open(&invite).unwrap().create(&Federation::new("no tanks")).unwrap();
    let tanks = range.folder.json("inspect --invite invite --class tank");
    assert_eq!(tanks["federations"][0]["classes"], json!({ "HLAobjectRoot.Vehicle.Tank": 2 }));
    range.folder.start("inspect --invite invite --class Boat.Tank").fails(2, "no object class");
    let misnamed = "inspect --invite invite --federation range --class Boat.Tank";
    range.folder.start(misnamed).fails(2, "Vehicle.Tank");
    gunner.confirm().unwrap();
    assert_eq!(gunner.buffered_callback().unwrap(), None);
}

#[test]
fn each_reason_for_not_hearing_of_an_object_is_found_in_its_turn() {
    let range = Range::new();
    let mut radar = range.join("radar", |join| join);
    range.assert_why_not("Vehicle", "not_published", "No other federate publishes");
    range.assert_why_not("tank", "not_published", "No other federate publishes");
    let mut gunner = range.gunner();
    let tank = add_tank(&mut gunner, "T-1");
    range.assert_why_not("T-1", "not_subscribed", "neither to HLAobjectRoot.Vehicle.Tank");

    let far = region(&mut radar, 50..60);
    radar.subscribe_within::<Tank>(far).and_then(|()| radar.confirm()).unwrap();
    range.assert_why_not(
        "Vehicle",
        "regions_apart",
        r#"[x 0..10], and "radar" subscribes in [x 50..60]"#,
    );

    let near = region(&mut radar, 5..6);
    radar.subscribe_within::<Tank>(near).unwrap();
    radar.enable_time(1).and(gunner.enable_time(1)).unwrap();
    gunner.update_as(tank, &tank_at(3.0), Envelope::at(7)).and_then(|_| gunner.confirm()).unwrap();
    range.assert_why_not("T-1", "held", "until time 7");

    radar.advance(Advance::Time, 7).and_then(|()| radar.confirm()).unwrap();
    range.assert_why_not("T-1", "held", r#"waits for ["gunner"]"#);
    gunner.advance_to(7, drop).unwrap();
    // Over QUIC the executive cannot see what a federate has left in its own buffers.
    if cfg!(target_os = "linux") {
        range.assert_why_not("T-1", "not_reading", "does not take them");
    }
    radar.confirm().unwrap();
    range.assert_why_not("T-1", Value::Null, "Nothing is in the way");
    range
        .folder
        .start("inspect --invite invite --why-not radar T-9")
        .fails(2, r#"no object or class "T-9""#);
    range
        .folder
        .start("inspect --invite invite --why-not sonar T-1")
        .fails(2, r#"no federate "sonar""#);
}

#[test]
fn the_reasons_for_not_hearing_an_interaction_follow_how_it_was_last_sent() {
    let range = Range::new();
    let (mut gunner, mut radar) = (range.gunner(), range.join("radar", |join| join));
    range.assert_why_not("Hail", "not_published", "Hail");
    range.assert_why_not("Shot", "not_subscribed", "Shot");
    let (near, far) = (region(&mut gunner, 0..10), region(&mut radar, 50..60));
    radar.subscribe_within::<Shot>(far).and_then(|()| radar.confirm()).unwrap();
    let shot = gunner.interaction_from(&Shot { calibre: 1 }).unwrap();
    gunner
        .send(shot.within_regions(&[near]), Envelope::now())
        .and_then(|_| gunner.confirm())
        .unwrap();
    range.assert_why_not("Shot", "regions_apart", "[x 0..10]");

    radar.enable_time(1).unwrap();
    range.folder.json("inspect --invite invite");
    gunner.send_as(&Shot { calibre: 2 }, Envelope::now()).and_then(|_| gunner.confirm()).unwrap();
    range.assert_why_not("Shot", "held", "until \"radar\" asks to advance");
}

#[test]
fn a_log_has_decoded_interactions_and_keeps_a_refusal_behind_a_flood() {
    let range = Range::new();
    let mut gunner = range.gunner();
    let logs = ["--interactions --search shot --json", "--calls gunner"];
    let [shots, calls] =
        logs.map(|flags| range.folder.start(&format!("inspect --invite invite {flags}")));
    shots.wait_for_log("listening");
    calls.wait_for_log("listening");
    add_tank(&mut gunner, "T-1");
    gunner.advance(Advance::NextMessage, 3).unwrap();
    for calibre in 0..5000 {
        gunner.send_as(&Shot { calibre }, Envelope::now()).unwrap();
    }
    gunner.send_as(&Hail {}, Envelope::now()).and_then(|_| gunner.confirm()).unwrap_err();

    let first: Value = until(|| shots.stdout().split_once('\n')?.0.parse().ok());
    assert_eq!([&first["federate"], &first["name"]], ["gunner", "HLAinteractionRoot.Shot"]);
    assert_eq!(first["values"], json!({ "calibre": 0 }));
    until(|| calls.stdout().find("refusal gunner sendInteraction InteractionClassNotPublished"));
    assert!(calls.stdout().contains("registerObjectInstance HLAobjectRoot.Vehicle.Tank, T-1"));
    assert!(calls.stdout().contains("call gunner nextMessageRequest at 3\n"));
    assert!(calls.stdout().contains("call gunner updateAttributeValues T-1 position=[1.5, 2.0]"));
    assert!(
        calls.stdout().contains("callback gunner multipleObjectInstanceNameReservationSucceeded")
    );
}

#[test]
fn a_log_has_the_last_entries_of_a_federation_that_ends() {
    let range = Range::new();
    let invite = Invite::read(range.folder.path("invite")).unwrap();
    let join = Join::or_create(Federation::new("brief").temporary(), "gunner").publish::<Shot>();
    let mut gunner = Connection::open(&invite).unwrap().join(join).unwrap();
    let mut log = range.folder.start("inspect --invite invite --interactions --json");
    log.wait_for_log("listening");
    let class = gunner.model().interaction_class("Shot").unwrap();
    let calibre = gunner.model().parameter(class, "calibre").unwrap();
    gunner.send_as(&Shot { calibre: 7 }, Envelope::now()).unwrap();
    gunner.send(Interaction::new(class, [(calibre, [1])]), Envelope::now()).unwrap();
    gunner.resign(ResignAction::NoAction).unwrap();

    assert_eq!(log.code(), Some(0));
    let entries: Vec<Value> = log.stdout().lines().map(|line| line.parse().unwrap()).collect();
    let [sound, damaged] = &entries[..] else { panic!("{entries:?}") };
    assert_eq!([&sound["values"], &sound["undecoded"]], [&json!({ "calibre": 7 }), &json!({})]);
    assert!(damaged["values"]["calibre"] == "01" && damaged["undecoded"]["calibre"].is_string());
}

#[test]
fn the_server_searches_and_pages_through_many_objects() {
    let range = Range::new();
    let mut gunner = range.gunner();
    add_many_tanks(&mut gunner, 40_000);
    let viewer = range.folder.start("view --invite invite");
    let page = get(&viewer, "inspect/objects?first=16360");
    let names: Vec<_> =
        page["rows"].as_array().unwrap().iter().map(|row| row["name"].clone()).collect();
    let first = gunner.register_as::<Tank>().unwrap().serial - 40_000 + 16_360;
    assert_eq!(
        names,
        Vec::from_iter((first..first + 50).map(|serial| json!(format!("HLAobject.0.{serial}"))))
    );
    assert_eq!(page["total"], 40_000);
    assert_eq!(get(&viewer, "inspect/objects?search=.0.3999")["total"], 11);

    let plan = get(&viewer, "inspect/plan?across=position[0]&up=position[1]");
    let points = plan["points"].as_array().unwrap();
    assert!(points.len() <= 1500 && points.last().unwrap()["x"].as_f64() > Some(39_900.0));
    assert_eq!(get(&viewer, "status")["federates"][0]["name"], "gunner");
}

#[test]
#[ignore = "needs the public object models"]
fn the_plan_finds_the_positions_of_rpr_and_of_the_space_fom() {
    let metres = [3_194_419.145, 3_194_419.145, 4_487_348.409];
    let at_rest =
        [&[1, 0, 0, 0, 0, 0, 0, 0], metres.map(f64::to_be_bytes).as_flattened(), &[0; 16]].concat();
    let marking = b"\x01TIGER\0\0\0\0\0\0".to_vec();
    let entity = [("Spatial", at_rest), ("Marking", marking)];
    let point = plan_of_one("rpr2-modular", "BaseEntity.PhysicalEntity", &entity);
    let degrees = ["x", "y"].map(|axis| (point[axis].as_f64().unwrap() * 1e4).round() / 1e4);
    assert_eq!((degrees, &point["name"]), ([45.0, 45.0], &json!("TIGER")));

    let state = [metres.map(f64::to_le_bytes).as_flattened(), &[0; 11 * 8]].concat();
    let point = plan_of_one("spacefom", "PhysicalEntity", &[("state", state)]);
    assert_eq!([&point["x"], &point["y"]], [metres[0], metres[1]]);
}

/// Where the plan shows the only object of a federation on a public object model.
fn plan_of_one(fom: &str, class: &str, values: &[(&str, Vec<u8>)]) -> Value {
    let range = Range::new();
    let files = repository("../shared/foms").join(fom).read_dir().unwrap();
    let files = files.map(|entry| entry.unwrap().path());
    let modules = files.filter(|file| file.extension().is_some_and(|own| own == "xml"));
    let federation = modules
        .map(|file| Module::read(file).unwrap())
        .fold(Federation::new(fom), Federation::module);
    let invite = Invite::read(range.folder.path("invite")).unwrap();
    let mut owner =
        Connection::open(&invite).unwrap().join(Join::or_create(federation, "owner")).unwrap();
    let class = owner.model().object_class(class).unwrap();
    let attribute = |name| owner.model().attribute(class, name).unwrap();
    let values: Values<_> = values.iter().map(|(name, bytes)| (attribute(name), bytes)).collect();
    owner.publish(class, AttributeSet::from_iter(values.keys())).unwrap();
    let object = owner.register(class).unwrap();
    owner.update(object, values, Envelope::now()).and_then(|_| owner.confirm()).unwrap();
    get(&range.folder.start("view --invite invite"), "inspect/plan")["points"][0].clone()
}

fn record_a_drive(range: &Range) {
    let mut gunner = range.gunner();
    let mut recorder = range.folder.start("record drive --invite invite");
    recorder.wait_for_log("recording");
    let tank = add_tank(&mut gunner, "T-1");
    gunner.send_as(&Shot { calibre: 120 }, Envelope::now()).unwrap();
    gunner.update_as(tank, &tank_at(9.0), Envelope::now()).unwrap();
    gunner.resign(ResignAction::DeleteObjects).unwrap();
    assert_eq!(recorder.code(), Some(0));
}

#[test]
fn a_recording_opens_with_its_values_decoded_at_any_position() {
    let range = Range::new();
    record_a_drive(&range);
    assert_shows_the_drive(&range.folder);
}

#[test]
fn a_recording_of_version_1_with_its_object_model_still_opens() {
    let folder = Folder::new();
    std::fs::copy(repository("cli/tests/golden/drive-1.mcap"), folder.path("drive")).unwrap();
    assert_shows_the_drive(&folder);
}

#[track_caller]
fn assert_shows_the_drive(folder: &Folder) {
    let viewer = folder.start("view drive");
    let id = get(&viewer, "inspect/objects")["rows"][0]["id"].as_str().unwrap().to_owned();
    let x = |position| {
        get(&viewer, &format!("inspect/object?object={id}&{position}"))["attributes"][1]["leaves"]
            [0]["number"]
            .clone()
    };
    assert_eq!(get(&viewer, "inspect/log")["entries"][0]["values"], json!({ "calibre": "120" }));
    assert_eq!([x(""), x("position=3"), x("position=1")], [json!(9.0), json!(1.5), json!(null)]);
    let series = get(&viewer, &format!("inspect/series?object={id}&path=position[0]"));
    assert_eq!(series["points"], json!([[2.0, 1.5], [4.0, 9.0]]));
}

#[test]
fn a_recording_has_the_class_and_values_of_objects_from_before_it_and_of_a_joiners_new_class() {
    #[derive(HlaObject)]
    struct Drone {
        height: u8,
    }

    let range = Range::new();
    let mut gunner = range.gunner();
    add_tank(&mut gunner, "T-1");
    add_many_tanks(&mut gunner, 1);
    let mut recorder = range.folder.start("record late --invite invite");
    recorder.wait_for_log("recording");
    let invite = Invite::read(range.folder.path("invite")).unwrap();
    let join = Join::or_create(Federation::new("range"), "pilot").publish::<Drone>();
    let mut pilot = Connection::open(&invite).unwrap().join(join).unwrap();
    let drone = pilot.register_as::<Drone>().unwrap();
    pilot.update_as(drone, &Drone { height: 9 }, Envelope::now()).unwrap();
    pilot.resign(ResignAction::Divest).and(gunner.resign(ResignAction::Divest)).unwrap();
    assert_eq!(recorder.code(), Some(0));

    let viewer = range.folder.start("view late");
    let describe = |row: &Value| {
        let object =
            get(&viewer, &format!("inspect/object?object={}", row["id"].as_str().unwrap()));
        let last = object["attributes"].as_array().unwrap().last().cloned().unwrap_or_default();
        json!([object["class"], last["leaves"][0]["number"]])
    };
    let rows = &get(&viewer, "inspect/objects")["rows"];
    let tank = "HLAobjectRoot.Vehicle.Tank";
    assert_eq!(
        Value::from_iter(rows.as_array().unwrap().iter().map(describe)),
        json!([[tank, 1.5], [tank, 0.0], ["HLAobjectRoot.Drone", 9.0]])
    );
}

#[test]
#[ignore = "needs Chromium, Node.js and `npm ci`"]
fn the_page_shows_a_hundred_thousand_objects_and_a_recording() {
    let range = Range::new();
    record_a_drive(&range);
    in_chromium(&range.folder, "drive", &range.folder.start("view drive"));

    let (mut gunner, _radar) = (range.gunner(), range.join("radar", |join| join));
    add_many_tanks(&mut gunner, 99_999);
    add_tank(&mut gunner, "<b>T-1</b>");
    in_chromium(&range.folder, "tanks", &range.folder.start("view --invite invite"));
}
