//! DEVStone's counts, rollbacks across changes of structure, and a model's mistakes.

use std::sync::Arc;

use muster_federate_sdk::executive::Executive;
use serde::{Deserialize, Serialize};

use super::*;
use crate::catalog::Catalog;
use crate::data::report::Report;
use crate::runner::{Check, Options};

const IN: Port<u8> = Port::new("in");
const SECOND_IN: Port<u8> = Port::new("second in");
const OUT: Port<u8> = Port::new("out");
const SECOND_OUT: Port<u8> = Port::new("second out");
const KNOCK: Port<ModelId> = Port::new("knock");

/// DEVStone's atomic model: any input makes it active for one output.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Stone {
    active: bool,
    internal: i64,
    external: i64,
}

impl Atomic for Stone {
    const KIND: &str = "stone";

    fn time_advance(&self, _: u64) -> Option<u64> {
        self.active.then_some(0)
    }

    fn output(&self, outputs: &mut Outputs) {
        outputs.send(OUT, &0);
    }

    fn internal(&mut self, _: &mut Context<'_>) {
        (self.active, self.internal) = (false, self.internal + 1);
    }

    fn external(&mut self, _: &Inputs, _: &mut Context<'_>) {
        (self.active, self.external) = (true, self.external + 1);
    }

    fn tally(&self, tally: &mut Tally) {
        tally.add("internal", self.internal);
        tally.add("external", self.external);
    }
}

fn devstone(builder: &mut Builder, shape: &str, width: u32, depth: u32) {
    // The generator's one output is not counted.
    let generator =
        builder.atomic(Builder::ROOT, Stone { active: true, internal: -1, external: 0 });
    let mut level = builder.coupled(Builder::ROOT);
    builder.couple(Builder::ROOT, (generator, OUT), (level, IN));
    builder.couple(Builder::ROOT, (generator, OUT), (level, SECOND_IN));
    for _ in 1..depth {
        let (inner, mut before) = (builder.coupled(level), None);
        builder.couple(level, (level, IN), (inner, IN));
        builder.couple(level, (inner, OUT), (level, OUT));
        if shape == "HO" {
            builder.couple(level, (level, IN), (inner, SECOND_IN));
        }
        for number in 1..width {
            let stone = builder.atomic(level, Stone::default());
            builder.host(stone, number);
            builder.couple(level, (level, if shape == "HO" { SECOND_IN } else { IN }), (stone, IN));
            if let Some(before) = before.replace(stone).filter(|_| shape != "LI") {
                builder.couple(level, (before, OUT), (stone, IN));
            }
            if shape == "HO" {
                builder.couple(level, (stone, OUT), (level, SECOND_OUT));
            }
        }
        level = inner;
    }
    let last = builder.atomic(level, Stone::default());
    builder.couple(level, (level, IN), (last, IN));
    builder.couple(level, (last, OUT), (level, OUT));
}

/// Takes this many units of work, or goes on until it is told to stop.
#[derive(Clone, Serialize, Deserialize)]
struct Ponder(Option<u64>);

impl Deliberation for Ponder {
    const KIND: &str = "ponder";
    type Answer = ();

    fn think(self, effort: &mut Effort) {
        (0..self.0.unwrap_or(u64::MAX)).take_while(|_| effort.spend(1)).for_each(drop);
    }
}

/// It starts to think at tick 0, and does its deed at tick 10. The answer calls the deed off.
#[derive(Clone, Serialize, Deserialize)]
struct Doer {
    deed: String,
    work: Option<u64>,
    due: Option<u64>,
    /// Its own id, a stone beside it, and the porter elsewhere.
    ids: [ModelId; 3],
    answered_at: i64,
    parent: i64,
}

impl Atomic for Doer {
    const KIND: &str = "doer";

    fn time_advance(&self, now: u64) -> Option<u64> {
        self.due.map(|due| due - now)
    }

    fn output(&self, outputs: &mut Outputs) {
        assert!(self.due != Some(10) || self.deed != "rely", "its answer comes sooner");
        if self.due == Some(10) && ["move", "knock"].contains(&&*self.deed) {
            outputs.send(KNOCK, &self.ids[0]);
        }
    }

    fn internal(&mut self, context: &mut Context<'_>) {
        let [_, stone, porter] = self.ids;
        self.due = match self.deed.as_str() {
            "loop" => Some(context.now()),
            "think" => None,
            _ => (context.now() == 0).then_some(10),
        };
        match self.deed.as_str() {
            "loop" => {}
            _ if context.now() == 0 => context.deliberate(Ponder(self.work)),
            "create" => _ = context.create(Stone { active: true, ..Stone::default() }),
            "nest" | "cut" => {
                let nest = context.create_coupled(|inside| {
                    let stone = inside.create(Stone::default());
                    inside.couple((inside.parent(), IN), (stone, IN));
                });
                let spark = context.create(Stone { active: true, ..Stone::default() });
                context.couple((spark, OUT), (nest, IN));
                if self.deed == "cut" {
                    context.decouple((spark, OUT), (nest, IN));
                }
            }
            "delete" => context.delete(stone),
            "move" => context.apply_to(porter),
            "turn" => context.turn_into(Stone { external: 50, ..Stone::default() }),
            "cancel" => context.cancel(),
            "meddle" => context.delete(porter),
            _ => {}
        }
    }

    fn external(&mut self, _: &Inputs, context: &mut Context<'_>) {
        (self.due, self.answered_at, self.parent) =
            (None, context.now() as i64, context.parent().0 as i64);
    }

    fn tally(&self, tally: &mut Tally) {
        tally.add("answered_at", self.answered_at);
        tally.add("parent", self.parent);
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Porter;

impl Atomic for Porter {
    const KIND: &str = "porter";

    fn time_advance(&self, _: u64) -> Option<u64> {
        None
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        inputs.on(KNOCK).for_each(|newcomer| context.admit(newcomer));
    }
}

#[derive(Deserialize)]
struct Trial {
    deed: String,
    work: Option<u64>,
}

impl System for Trial {
    const NAME: &str = "trial";
    const SCENARIO: &str = "game = 'trial'\nclock.time_model = 'work:1'\nrules.deed = ''";

    fn build(scenario: &Scenario, builder: &mut Builder) -> Result<()> {
        let Self { deed, work } = scenario.rules()?;
        if ["LI", "HI", "HO"].contains(&&*deed) {
            devstone(builder, &deed, 7, 5);
            return Ok(());
        }
        builder.deliberation::<Ponder>();
        let [home, abroad] = [(); 2].map(|()| builder.coupled(Builder::ROOT));
        builder.host(abroad, 1);
        let stone = builder.atomic(home, Stone { external: 7, ..Stone::default() });
        let porter = builder.atomic(abroad, Porter);
        let ids = [ModelId(porter.0 + 1), stone, porter];
        let doer =
            builder.atomic(home, Doer { deed, work, due: Some(0), ids, answered_at: 0, parent: 0 });
        builder.couple(home, (doer, KNOCK), (home, KNOCK));
        builder.couple(Builder::ROOT, (home, KNOCK), (abroad, KNOCK));
        builder.couple(abroad, (abroad, KNOCK), (porter, KNOCK));
        Ok(())
    }
}

/// Runs on two gateways, and compares the digest with the reference's. With frames there is a round
/// at every step, so that is a second run.
fn run(deed: &str, keys: &str) -> Result<Report> {
    let text = format!("game = 'trial'\ngateways = 2\nrules.deed = '{deed}'\n{keys}");
    let simulation =
        Arc::new(Catalog::new().system::<Trial>().parse("test", &text, &Default::default())?);
    let (executive, options) = (Executive::start(Default::default())?, Options::default());
    let report = simulation.run(&executive, &options, &mut [])?;
    let check = &mut Check::against(simulation.clone(), &options.control);
    assert_eq!(simulation.run(&executive, &options, &mut [check])?.digest, report.digest);
    Ok(report)
}

#[test]
fn devstone_models_make_their_known_numbers_of_transitions() {
    let (width, depth) = (7, 5);
    let chained = (width - 1) * width / 2 * (depth - 1) + 1;
    for (shape, expected) in
        [("LI", (width - 1) * (depth - 1) + 1), ("HI", chained), ("HO", chained)]
    {
        let figures = run(shape, "steps = 1").unwrap().figures;
        assert_eq!((figures["internal"], figures["external"]), (expected, expected), "{shape}");
    }
}

/// The next known event is at tick 10, and the answer at tick 5 cannot be known before that round
/// is tried, however the threads are timed.
#[test]
fn a_deliberation_that_ends_in_the_past_undoes_a_creation_a_deletion_and_a_move() {
    for (deed, undone) in
        [("create", "creations_undone"), ("delete", "deletions_undone"), ("move", "moves_undone")]
    {
        let report = run(deed, "rules.work = 5").unwrap();
        assert!(
            report.rollbacks >= 1 && report.counts[undone] == 1 && report.migrations == 0,
            "{report}"
        );
        let figures =
            ["answered_at", "internal", "external", "parent"].map(|name| report.figures[name]);
        assert_eq!(figures, [5, 0, 7, 1], "{deed}");
        for sync in ["conservative", "sequential", "blocking"] {
            let cautious = run(deed, &format!("rules.work = 5\nclock.sync = '{sync}'")).unwrap();
            assert_eq!((cautious.rollbacks, cautious.digest), (0, report.digest.clone()), "{sync}");
        }
    }
}

#[test]
fn changes_of_structure_stand_when_the_deliberation_takes_longer() {
    let figure =
        |deed, name: &str| run(deed, "rules.work = 20").unwrap().figures.get(name).copied();
    assert_eq!(figure("create", "internal"), Some(1));
    assert_eq!(["nest", "cut"].map(|deed| figure(deed, "internal")), [Some(2), Some(1)]);
    assert_eq!(figure("delete", "external"), None);
    assert_eq!(figure("turn", "external"), Some(7 + 50 + 1), "the answer finds a stone");
    assert_eq!(figure("knock", "parent"), Some(1), "nobody is moved against its will");
    let moved = run("move", "rules.work = 20").unwrap();
    assert_eq!(
        (moved.migrations, moved.figures["parent"], moved.figures["answered_at"]),
        (1, 2, 20)
    );
}

#[test]
fn with_nothing_scheduled_it_waits_for_whoever_is_thinking() {
    assert_eq!(run("think", "rules.work = 100").unwrap().figures["answered_at"], 100);
    assert_eq!(run("think", "rules.work = 101").unwrap().figures["answered_at"], 0);
    assert_eq!(run("think", "").unwrap().figures["answered_at"], 0, "it never ends");
}

#[test]
fn a_cancelled_deliberation_gives_no_answer() {
    let report = run("cancel", "rules.work = 20").unwrap();
    assert_eq!((report.figures["answered_at"], report.counts["deliberations_cancelled"]), (0, 1));
}

#[test]
fn paced_simulators_give_the_same_history_no_sooner_than_their_clock() {
    let unpaced = run("move", "steps = 25\nrules.work = 20").unwrap().digest;
    for sync in ["sequential", "optimistic"] {
        let keys =
            format!("steps = 25\nrules.work = 20\nclock = {{ pace = 250, sync = '{sync}' }}");
        let began = std::time::Instant::now();
        let paced = run("move", &keys).unwrap();
        assert!(began.elapsed().as_secs_f64() >= 0.2 && paced.lag_seconds.is_some());
        assert_eq!(paced.digest, unpaced);
    }
}

#[test]
fn a_models_mistakes_are_named() {
    let error =
        |deed| run(deed, "rules.work = 20\nclock.sync = 'sequential'").unwrap_err().to_string();
    assert_eq!(
        error("meddle"),
        "tick 10, model 5 (doer): it cannot change model 4, which is in another coupled model"
    );
    assert_eq!(error("loop"), "time stands still at tick 0: model 5 is active after 100000 rounds");
    assert_eq!(
        error("rely"),
        "step 10, tick 10, model 5: `output` panicked: its answer comes sooner (in a model of the kind \"doer\")"
    );
    for deed in ["meddle", "rely"] {
        assert!(run(deed, "rules.work = 5").is_ok(), "a mistake that is undone was never made");
    }
}
