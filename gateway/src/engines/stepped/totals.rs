//! The *totals* of a step are the figures of the whole world at its end.
//!
//! A gateway counts its own share once the step is settled, and sends that with its next moves. So the
//! totals cost no round trip. They are known one exchange later, which is soon enough to stop: the tick
//! that was begun is then left unsettled.
//!
//! Among many gateways, each sending to all would take the square of their number in messages. There the
//! environment adds up the shares, and its sum arrives with the same exchange.

use serde::{Deserialize, Serialize};

use super::adapter::{Adapter, Body};
use super::code::GameCode;
use super::setting::Setting;
use crate::data::report::Tally;
use crate::data::table::{Rows, Table};
use crate::foundation::error::{Result, fail};
use crate::foundation::warning::Mistake;

/// Up to this many gateways add up the totals themselves, which saves a hop.
pub(super) const FEW_GATEWAYS: u32 = 16;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Totals {
    pub agents: u64,
    pub tally: Tally,
}

/// The births and the deaths since step 0.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Vitals {
    pub births: u64,
    pub deaths: u64,
}

impl Totals {
    /// Counts some agents and some rows of patches, in place of what it held.
    pub(super) fn count<'a, G: Adapter>(
        &mut self,
        code: GameCode<'_, G>,
        agents: impl Iterator<Item = &'a G::Agent>,
        rows: impl Iterator<Item = &'a [G::Patch]>,
        Vitals { births, deaths }: Vitals,
    ) {
        self.agents = 0;
        self.tally.reset();
        for agent in agents {
            self.agents += 1;
            code.tally(agent, &mut self.tally);
        }
        for row in rows {
            code.tally_patches(row, &mut self.tally);
        }
        if births > 0 || deaths > 0 {
            self.tally.add("births", births as i64);
            self.tally.add("deaths", deaths as i64);
        }
    }

    /// The table of the agents that these totals are of. Only a model counts its totals at every step,
    /// so a game's are counted here.
    pub(super) fn table<'a, G: Adapter>(
        &self,
        code: GameCode<'_, G>,
        step: u64,
        conflicts: u64,
        agents: impl Iterator<Item = &'a G::Agent>,
    ) -> Result<Table> {
        let mut figures = self.tally.clone();
        let mut rows = Rows::new();
        for agent in agents {
            rows.add(agent.identity());
            code.engine.game.tabulate(agent, &mut rows);
            if !G::HAS_EFFECTS {
                code.tally(agent, &mut figures);
            }
        }
        Ok(Table { step, conflicts, figures, agents: rows.finish()? })
    }

    pub(super) fn merge(&mut self, share: &Self) {
        self.agents += share.agents;
        self.tally.merge(&share.tally);
    }

    /// Checks the whole world's totals of a step, and says whether the game ends there.
    pub(super) fn is_final<G: Adapter>(&self, code: GameCode<'_, G>, step: u64) -> Result<bool> {
        check_population(&code.engine.setting, step, self.agents)?;
        if let Err(why) = self.tally.check() {
            fail!(Failed, "step {step}: {why}");
        }
        let is_over = code.is_over(&self.tally);
        if is_over && step == 0 {
            code.engine.warnings.once(Mistake::OverAtStart, || {
                "`is_over` ends the run at step 0; `Tally::get` gives 0 for a measure, and for a name \
                 that was never added"
                    .into()
            });
        }
        Ok(is_over)
    }
}

pub(super) fn check_population(setting: &Setting, step: u64, agents: u64) -> Result<()> {
    let most = setting.most_agents;
    if agents > most {
        fail!(
            Failed,
            "step {step}: the population has passed its limit of {most} agents; a model that is \
             meant to have more sets `World::most_agents`"
        );
    }
    Ok(())
}

/// Stops a population that explodes within one step, before it fills the memory. What a gateway knows
/// of the population then is only roughly its size, so this is for twice the limit.
#[inline]
pub(super) fn check_growth(setting: &Setting, tick: u64, known: usize) -> Result<()> {
    if known as u64 / 2 > setting.most_agents {
        return check_population(setting, setting.step_of(tick), known as u64);
    }
    Ok(())
}
