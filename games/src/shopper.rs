//! Mobile agents that compare prices, after the Mole experiment of Himmelspach, Röhl and Uhrmacher.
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

    fn build(scenario: &Scenario, builder: &mut Builder) -> Result<()> {
        let Self { migrate, shops, items, links } = scenario.rules()?;
        let (shops, shoppers, map) =
            (u32::from(shops), scenario.agents.unwrap_or(1), &scenario.map);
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
        let errand = vec![migrate.into(), shops, items.into(), 0, u32::MAX];
        let agents = (0..shops)
            .map(|shop| (shop, Vec::new()))
            .chain((0..shoppers).map(|_| (shops, errand.clone())));
        mobile::build::<Self>(
            builder,
            &(0..=shops).map(site).collect::<Vec<_>>(),
            links,
            agents.collect(),
        );
        Ok(())
    }
}

impl Code for Shopper {
    type Value = Vec<u32>;

    fn run(thread: Thread<Vec<u32>>, effort: &mut Effort) -> Yield<Vec<u32>> {
        match thread.memory[..] {
            [item] if thread.method == "price" => {
                effort.spend(50);
                Yield::Return(vec![100 + (thread.agent * 7919 + item * 613) % 900])
            }
            [migrate, shops, items, mut asked, mut best] => {
                effort.spend(10);
                if let Some(&[price]) = thread.result.as_deref() {
                    (asked, best) = (asked + 1, best.min(price));
                }
                let done = asked == shops * items;
                let (shop, memory) = (
                    if done { shops } else { asked / items },
                    vec![migrate, shops, items, asked, best],
                );
                match done {
                    _ if migrate == 1 && shop != thread.site => {
                        Yield::Migrate { site: shop, memory }
                    }
                    true => Yield::Return(vec![best]),
                    false => Yield::Call {
                        agent: shop,
                        method: "price".into(),
                        argument: vec![asked % items],
                        memory,
                    },
                }
            }
            _ => Yield::Return(Vec::new()),
        }
    }
}
