//! The atomic models of the comparison. `benches/peers/devs_xdevs.py` has their twins.

use muster_gateway::devs::{Atomic, Context, Inputs, Outputs, Port};
use muster_gateway::{Dice, Tally};
use serde::{Deserialize, Serialize};

pub(super) const INPUTS: [Port<u64>; 2] = [Port::new("in 0"), Port::new("in 1")];
pub(super) const OUTPUTS: [Port<u64>; 2] = [Port::new("out 0"), Port::new("out 1")];

const MODULUS: u64 = 1_000_000_007;
/// The words that stand for the kinds of transition.
const INTERNAL: u64 = 1;
const EXTERNAL: u64 = 2;
const CONFLUENT: u64 = 3;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Checksum(u64);

impl Checksum {
    fn add(&mut self, words: impl IntoIterator<Item = u64>) {
        self.0 = words.into_iter().fold(self.0, |sum, word| (sum * 1_000_003 + word + 1) % MODULUS);
    }

    /// A bag has no order, so its values are sorted.
    fn add_external(&mut self, now: u64, elapsed: u64, inputs: &Inputs, ports: &[Port<u64>]) {
        self.add([EXTERNAL, now, elapsed]);
        for port in ports {
            let mut bag: Vec<_> = inputs.on(*port).collect();
            bag.sort_unstable();
            self.add([bag.len() as u64].into_iter().chain(bag));
        }
    }
}

/// DEVStone's atomic model: any input makes it active for one output.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Stone {
    name: String,
    is_active: bool,
    checksum: Checksum,
}

impl Stone {
    pub(super) fn named(name: String) -> Self {
        Self { name, is_active: false, checksum: Checksum::default() }
    }

    /// The one that gives the first output.
    pub(super) fn seeder() -> Self {
        Self { is_active: true, ..Self::named("seeder".into()) }
    }

    fn activate(&mut self, now: u64, elapsed: u64, inputs: &Inputs) {
        self.checksum.add_external(now, elapsed, inputs, &INPUTS[..1]);
        self.is_active = true;
    }
}

impl Atomic for Stone {
    const KIND: &str = "stone";

    fn time_advance(&self, _: u64) -> Option<u64> {
        self.is_active.then_some(0)
    }

    fn output(&self, outputs: &mut Outputs) {
        outputs.send(OUTPUTS[0], &0);
    }

    fn internal(&mut self, context: &mut Context<'_>) {
        self.checksum.add([INTERNAL, context.now()]);
        self.is_active = false;
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        self.activate(context.now(), context.elapsed(), inputs);
    }

    fn confluent(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        self.checksum.add([CONFLUENT]);
        self.internal(context);
        self.activate(context.now(), 0, inputs);
    }

    fn tally(&self, tally: &mut Tally) {
        tally.add(&self.name, self.checksum.0 as i64);
    }
}

/// All that it does follows from its checksum, so any difference between two simulators grows. It
/// leaves the confluent transition to the simulator's default.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Rambler {
    name: String,
    checksum: Checksum,
    /// The ticks until its next internal transition.
    sigma: Option<u64>,
    /// How often it may still take no time. The limit keeps a loop from stopping the clock.
    instants: u32,
}

impl Rambler {
    pub(super) fn new(name: String, dice: &mut Dice) -> Self {
        let checksum = Checksum(dice.below(1 << 20).into());
        Self { name, checksum, sigma: Some(dice.below(3).into()), instants: 20 }
    }

    fn reschedule(&mut self) {
        self.sigma = match self.checksum.0 % 16 {
            0 => None,
            1..=3 if self.instants > 0 => {
                self.instants -= 1;
                Some(0)
            }
            draw => Some(1 + draw % 4),
        };
    }
}

impl Atomic for Rambler {
    const KIND: &str = "rambler";

    fn time_advance(&self, _: u64) -> Option<u64> {
        self.sigma
    }

    fn output(&self, outputs: &mut Outputs) {
        for number in 0..self.checksum.0 % 4 {
            outputs.send(OUTPUTS[number as usize % 2], &(self.checksum.0 % 100 + number));
        }
    }

    fn internal(&mut self, context: &mut Context<'_>) {
        self.checksum.add([INTERNAL, context.now()]);
        self.reschedule();
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        self.checksum.add_external(context.now(), context.elapsed(), inputs, &INPUTS);
        match self.sigma {
            Some(sigma) if self.checksum.0.is_multiple_of(3) => {
                self.sigma = Some(sigma - context.elapsed());
            }
            _ => self.reschedule(),
        }
    }

    fn tally(&self, tally: &mut Tally) {
        tally.add(&self.name, self.checksum.0 as i64);
    }
}
