//! Mobile agents compare prices, as in the Mole experiment of Himmelspach, Röhl and Uhrmacher.
//!
//! ```text
//! shopper's `start` --call `price`--> a new thread of the shop --result--> shopper's `start`
//! ```
//!
//! A call to another site pays the latency twice. A migration pays it once, with the agent's code.

use muster_gateway::devs::mobile::{self, Code, Links, Thread, Yield};
use muster_gateway::devs::{Builder, Effort, System};
use muster_gateway::{Cell, Result, Scenario};
use serde::Deserialize;

const MOST_SHOPPERS: u32 = 1000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Shopper {
    migrate: bool,
    shops: u8,
    items: u16,
    links: Links,
}

impl System for Shopper {
    const NAME: &str = "shopper";
    const SCENARIO: &str = include_str!("../scenarios/shopper.toml");
    const TICKS: u32 = 1000;
    const CHECKPOINTS: bool = true;

    fn build(scenario: &Scenario, builder: &mut Builder) -> Result<()> {
        let Self { migrate, shops, items, links } = scenario.rules()?;
        let shops = u32::from(shops);
        let shoppers = scenario.agents.unwrap_or(1);
        let map = &scenario.map;
        if shoppers > MOST_SHOPPERS {
            return Err(scenario
                .error("agents", format_args!("there can be at most {MOST_SHOPPERS} shoppers")));
        }
        // Shop `n` is agent `n` at site `n`, and home is the last site.
        let site = |number: u32| {
            Cell::new(
                ((2 * number + 1) * map.width() / (2 * shops + 2)) as i32,
                map.height() as i32 / 2,
            )
        };
        let sites: Vec<_> = (0..=shops).map(site).collect();
        let errand = Errand { migrate, shops, items: items.into(), asked: 0, best_price: u32::MAX };
        let mut agents: Vec<_> = (0..shops).map(|shop| (shop, Vec::new())).collect();
        agents.extend((0..shoppers).map(|_| (errand.home(), errand.to_memory())));
        mobile::build::<Self>(builder, &sites, links, agents);
        Ok(())
    }
}

/// What a shopper remembers. It asks each shop in turn for the price of each item.
#[derive(Clone, Copy)]
struct Errand {
    migrate: bool,
    shops: u32,
    items: u32,
    /// How many prices it has heard.
    asked: u32,
    best_price: u32,
}

impl Errand {
    fn from_memory(memory: &[u32]) -> Option<Self> {
        let &[migrate, shops, items, asked, best_price] = memory else { return None };
        Some(Self { migrate: migrate == 1, shops, items, asked, best_price })
    }

    fn to_memory(self) -> Vec<u32> {
        vec![self.migrate.into(), self.shops, self.items, self.asked, self.best_price]
    }

    fn home(self) -> u32 {
        self.shops
    }

    /// What a shopper at this site does next.
    fn next_move(self, site: u32) -> Yield<Vec<u32>> {
        let is_done = self.asked == self.shops * self.items;
        let destination = if is_done { self.home() } else { self.asked / self.items };
        if self.migrate && destination != site {
            Yield::Migrate { site: destination, memory: self.to_memory() }
        } else if is_done {
            Yield::Return(vec![self.best_price])
        } else {
            Yield::Call {
                agent: destination,
                method: "price".into(),
                argument: vec![self.asked % self.items],
                memory: self.to_memory(),
            }
        }
    }
}

impl Code for Shopper {
    type Value = Vec<u32>;

    fn run(thread: Thread<Vec<u32>>, effort: &mut Effort) -> Yield<Vec<u32>> {
        if thread.method == "price"
            && let [item] = thread.memory[..]
        {
            effort.spend(50);
            return Yield::Return(vec![100 + (thread.agent * 7919 + item * 613) % 900]);
        }
        // A shop's own first thread has nothing to do.
        let Some(mut errand) = Errand::from_memory(&thread.memory) else {
            return Yield::Return(Vec::new());
        };
        effort.spend(10);
        if let Some(&[price]) = thread.result.as_deref() {
            errand.asked += 1;
            errand.best_price = errand.best_price.min(price);
        }
        errand.next_move(thread.site)
    }
}
