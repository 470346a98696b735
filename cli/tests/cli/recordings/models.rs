//! What the viewer and the CSV file give of models.

use std::collections::BTreeSet;

use muster_cli::gateway::{Frame, Recorder, Recording, Sink};
use serde_json::json;

use super::{get, in_chromium};
use crate::harness::*;

const WHOLE_MAP: &str = "right=99&bottom=99";

/// A viewer on a recording.
struct Viewed {
    folder: Folder,
    viewer: Running,
}

impl Viewed {
    fn run(line: &str) -> Self {
        Self::run_in(Folder::new(), line)
    }

    fn run_in(folder: Folder, line: &str) -> Self {
        folder.json(&format!("run {line} --record run"));
        Self { viewer: folder.start("view run"), folder }
    }

    fn frame(&self, step: u64) -> Frame {
        Recording::open(self.folder.path("run")).unwrap().frame_from(step).unwrap().unwrap()
    }

    fn scene(&self, query: &str) -> Value {
        get(&self.viewer, &format!("frame?{query}"))
    }

    /// A viewer on a recording of only the first frame, after a change to it.
    fn with_changed_frame(&self, change: impl FnOnce(&mut Frame)) -> Running {
        let mut frame = self.frame(1);
        change(&mut frame);
        let recording = Recording::open(self.folder.path("run")).unwrap();
        let mut recorder =
            Recorder::create(self.folder.path("changed"), "f", recording.scenario()).unwrap();
        recorder.frame(&frame).unwrap();
        recorder.finish(None).unwrap();
        self.folder.start("view changed")
    }
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

#[test]
fn a_newborn_is_picked_by_its_whole_identity_only_while_it_lives() {
    let viewed = Viewed::run("wolf-sheep --agents 200 --steps 10");
    let details = viewed.frame(10).details.unwrap();
    let identities: Vec<_> = details.agents.iter().map(|agent| agent.id.to_string()).collect();
    let is_newborn_and_alive =
        |identity: &u64| *identity > 1 << 53 && identities.contains(&identity.to_string());
    let newborn =
        details.claims.iter().map(|claim| claim.agent).find(is_newborn_and_alive).unwrap();

    let scene = viewed.scene(&format!("step=10&{WHOLE_MAP}&agent={newborn}"));
    assert_eq!(scene["model"]["identities"], json!(identities));
    assert_eq!(scene["selected"]["identity"], newborn.to_string());
    assert_eq!(list(&scene["selected"]["claims"]).len(), 1);
    assert!(viewed.scene(&format!("step=0&agent={newborn}"))["selected"].is_null());
    assert!(viewed.scene(&format!("step=10&agent={}", newborn ^ 1 << 40))["selected"].is_null());
}

#[test]
fn a_field_is_a_heat_map_of_the_chosen_layer_and_a_picked_cell_has_every_layer() {
    let viewed = Viewed::run("sugarscape --steps 1");
    let scene = viewed.scene("step=1&left=10&top=30&right=19&bottom=39&layer=sugar&x=15&y=35");
    let field = &scene["model"]["field"];
    assert_eq!(field["layers"], json!(["capacity", "sugar"]));
    assert_eq!([&field["low"], &field["high"]], [0.0, 4.0]);

    let rows = viewed.frame(1).details.unwrap().layers;
    let sugar =
        |x: usize, y| rows.iter().find(|row| row.layer == "sugar" && row.y == y).unwrap().values[x];
    let level = |x, y| (sugar(x, y) / 4.0 * 255.0).round() as u8;
    let levels: Vec<_> = (30..40).flat_map(|y| (10..20).map(move |x| level(x, y))).collect();
    assert_eq!(field["levels"], json!(levels));
    let values = json!([["capacity", 4.0], ["sugar", sugar(15, 35)]]);
    assert_eq!(scene["model"]["picked"]["values"], values);
}

#[test]
fn agents_of_a_plane_are_at_their_points() {
    let viewed = Viewed::run("flocking --agents 50 --steps 2");
    let agents = viewed.frame(2).details.unwrap().agents;
    let scene = viewed.scene(&format!("step=2&{WHOLE_MAP}"));
    let drawn = list(&scene["model"]["points"]);
    assert_eq!(drawn.len(), 100);
    for (axis, drawn) in agents.iter().flat_map(|agent| agent.point.unwrap()).zip(drawn) {
        assert!((axis - drawn.as_f64().unwrap()).abs() < 0.001);
    }
    assert!(scene["model"]["field"].is_null() && scene["model"]["network"].is_null());
}

#[test]
fn a_network_is_drawn_the_same_live_and_recorded_on_any_number_of_gateways() {
    let viewed = Viewed::run("rumour --steps 2 --gateways 1");
    let scene = viewed.scene(&format!("step=1&{WHOLE_MAP}"));
    let cells: BTreeSet<_> =
        list(&scene["agents"]).chunks(5).map(|own| (own[1].as_i64(), own[2].as_i64())).collect();
    assert_eq!(cells.len(), 300);
    let links = viewed.frame(1).details.unwrap().links.unwrap();
    assert_eq!(list(&scene["model"]["network"]["links"]).len(), 4 * links.len());

    let live = viewed.folder.start("run rumour --steps 2 --gateways 3 --view");
    until(|| live.stdout().find("digest"));
    assert_eq!(get(&live, &format!("frame?step=2&{WHOLE_MAP}"))["model"], scene["model"]);
}

fn friends() -> Viewed {
    let folder = Folder::new();
    let edges = "<img src=x>,Ben\nBen,Cleo\nCleo,<img src=x>\nCleo,Dev\nEve,Finn\n";
    std::fs::write(folder.path("friends.csv"), edges).unwrap();
    Viewed::run_in(folder, "rumour --edges friends.csv --steps 2")
}

#[test]
fn nodes_have_the_names_of_their_edge_list() {
    let selected = &friends().scene("agent=0")["selected"];
    assert_eq!(selected["node"], "<img src=x>");
    let linked: Vec<_> = list(&selected["sees"]).iter().map(|other| &other["node"]).collect();
    assert_eq!(linked, ["Ben", "Cleo"]);
}

#[test]
fn measures_are_in_the_series_and_in_the_csv_file() {
    let viewed = Viewed::run("sugarscape --steps 3");
    let mean = viewed.frame(3).figures.statistics("vision").unwrap().mean;
    let charted = get(&viewed.viewer, "series")[3]["statistics"]["vision"]["mean"].as_f64();
    assert!((charted.unwrap() - mean).abs() < 1e-12);

    viewed.folder.json("replay run --csv steps");
    let csv = viewed.folder.read("steps");
    let column = csv.lines().next().unwrap().split(',').position(|name| name == "vision.mean");
    let exported = csv.lines().last().unwrap().split(',').nth(column.unwrap()).unwrap();
    assert_eq!(exported.parse(), Ok(mean));
}

#[test]
fn details_that_make_no_sense_and_a_vast_window_give_a_small_scene() {
    let vast =
        "frame?left=-2147483648&right=2147483647&bottom=2147483647&agent=1&x=-1&y=2147483647";
    let field = Viewed::run("sugarscape --steps 1");
    let viewer = field.with_changed_frame(|frame| {
        let details = frame.details.as_mut().unwrap();
        details.agents.truncate(3);
        details.claims.clear();
        details.layers[0].y = i32::MAX;
        details.layers[1].y = i32::MIN;
        details.layers[2].values = vec![f32::NAN, f32::INFINITY, f32::MIN, f32::MAX];
    });
    assert!(list(&get(&viewer, vast)["model"]["field"]["levels"]).len() <= 201 * 201);

    let network = Viewed::run("rumour --steps 1");
    let viewer = network.with_changed_frame(|frame| {
        frame.agents[0].cell.y = -1;
        let details = frame.details.as_mut().unwrap();
        details.links = Some(vec![(1, u32::MAX), (1, 2)]);
        details.nodes.truncate(3);
    });
    assert_eq!(get(&viewer, vast)["model"]["network"]["linksInView"], 1);
}

#[test]
#[ignore = "needs Chromium, Node.js and `npm ci`"]
fn the_page_draws_fields_planes_networks_and_totals() {
    for (check, viewed) in [
        ("lives", Viewed::run("wolf-sheep --agents 200 --steps 40")),
        ("field", Viewed::run("sugarscape --steps 10")),
        ("plane", Viewed::run("flocking --agents 40 --steps 10")),
        ("network", friends()),
    ] {
        in_chromium(&viewed.folder, check, &viewed.viewer);
    }
    let folder = Folder::new();
    in_chromium(&folder, "kinds", &folder.start("run schelling --steps 20 --pace 5 --view"));
}
