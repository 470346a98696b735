//! A supply chain of suppliers, makers and retailers.
//!
//! ```text
//! supplier --propose: a cheap lot-->  maker  <--query: today's price-- retailer
//! supplier <--request: parts--------  maker  <--contract net: goods--- retailer
//! ```
//!
//! Every firm revises its forecast on every message. At the end, every unit must be accounted for.

use muster_gateway::resolver::AgentId;
use muster_gateway::society::{Outcome, Post, Society, Turn};
use muster_gateway::{Cell, Dice, Look, Looks, Result, Scenario, Shape, Tally};
use serde::{Deserialize, Serialize};

const MOST_FIRMS: u32 = 1_000_000;
const BIDDERS: u32 = 3;
const LOT: i64 = 40;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Rules {
    reasoning: u32,
    latency: std::num::NonZeroU16,
    deliberation: u16,
    review: std::num::NonZeroU16,
}

pub(crate) struct Market {
    rules: Rules,
    /// The first id of each tier, and the number of firms.
    tiers: [AgentId; 4],
    size: (u32, u32),
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Tier {
    Supplier,
    Maker,
    Retailer,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Firm {
    tier: Tier,
    stock: i64,
    /// The units that it expects to need between two reviews.
    forecast: i64,
    /// The last price that it heard of.
    going_price: i64,
    produced: i64,
    shipped: i64,
    received: i64,
    sold: i64,
    lost_sales: i64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Talk {
    Review,
    Want(i64),
    Price(i64),
    Goods(i64),
}

impl Looks for Firm {
    fn look(&self) -> Option<Look> {
        Some(match self.tier {
            Tier::Supplier => Look::new(Shape::Square, "supplier"),
            Tier::Maker => Look::new(Shape::Diamond, "maker"),
            Tier::Retailer => Look::new(Shape::Disc, "retailer"),
        })
    }
}

/// One period's demand: the heads among 32 coins.
fn demand(dice: &mut Dice) -> i64 {
    dice.roll().count_ones().into()
}

impl Firm {
    /// The newsvendor's rule, by simulation: hold what would cover nine periods in ten.
    fn revise(&mut self, days: u32, dice: &mut Dice) {
        let mut counts = [0; 33];
        (0..days).for_each(|_| counts[demand(dice) as usize] += 1);
        let mut covered = 0;
        let enough = counts.iter().position(|count: &u64| {
            covered += count;
            covered * 10 >= u64::from(days) * 9
        });
        if let Some(units) = enough.filter(|_| days > 0) {
            self.forecast = (self.forecast + units as i64 + 1) / 2;
        }
    }

    fn price(&self, dice: &mut Dice) -> i64 {
        (120 - self.stock / 2).max(40) + i64::from(dice.below(10))
    }

    fn ship(&mut self, units: i64) -> Talk {
        (self.stock, self.shipped) = (self.stock - units, self.shipped + units);
        Talk::Goods(units)
    }

    fn receive(&mut self, units: i64) {
        (self.stock, self.received) = (self.stock + units, self.received + units);
    }
}

impl Market {
    /// Up to `count` neighbouring firms of a tier, from a random one on.
    fn some(&self, tier: Tier, count: u32, dice: &mut Dice) -> Vec<AgentId> {
        let (first, size) =
            (self.tiers[tier as usize], self.tiers[tier as usize + 1] - self.tiers[tier as usize]);
        let start = dice.below(size);
        (0..count.min(size)).map(|offset| first + (start + offset) % size).collect()
    }

    fn review(&self, firm: &mut Firm, post: &mut Post<Talk>) {
        let period = u32::from(self.rules.review.get());
        let next = period / 2 + post.dice().below(period);
        post.remind(next, Talk::Review);
        match firm.tier {
            Tier::Supplier => {
                let units = (4 * LOT - firm.stock).clamp(0, 2 * LOT);
                (firm.stock, firm.produced) = (firm.stock + units, firm.produced + units);
                if firm.stock >= 2 * LOT {
                    let maker = self.some(Tier::Maker, 1, post.dice())[0];
                    post.propose(maker, Talk::Want(LOT / 2));
                }
            }
            Tier::Maker if firm.stock < 4 * firm.forecast => {
                let supplier = self.some(Tier::Supplier, 1, post.dice())[0];
                post.request(supplier, Talk::Want(LOT));
            }
            Tier::Maker => {}
            Tier::Retailer => {
                let wanted = demand(post.dice());
                let units = wanted.min(firm.stock);
                (firm.stock, firm.sold) = (firm.stock - units, firm.sold + units);
                firm.lost_sales += wanted - units;
                let maker = self.some(Tier::Maker, 1, post.dice())[0];
                post.query(maker, Talk::Want(1));
            }
        }
    }
}

impl Society for Market {
    const NAME: &str = "market";
    const SCENARIO: &str = include_str!("../scenarios/market.toml");
    type State = Firm;
    type Content = Talk;

    fn new(scenario: &Scenario) -> Result<Self> {
        let firms = scenario.agents.unwrap_or(30);
        if !(3..=MOST_FIRMS).contains(&firms) {
            let why = format_args!("a market has 3 to {MOST_FIRMS} firms, not {firms}");
            return Err(scenario.error("agents", why));
        }
        let (suppliers, makers) = (firms.div_ceil(5), firms * 4 / 15 + u32::from(firms < 4));
        let size = (scenario.map.width(), scenario.map.height());
        Ok(Self {
            rules: scenario.rules()?,
            tiers: [0, suppliers, suppliers + makers, firms],
            size,
        })
    }

    fn agents(&self) -> Vec<Firm> {
        let firm = |tier| Firm {
            tier,
            stock: LOT,
            forecast: 16,
            going_price: 100,
            produced: LOT,
            shipped: 0,
            received: 0,
            sold: 0,
            lost_sales: 0,
        };
        let tier = |tier: Tier| {
            (self.tiers[tier as usize]..self.tiers[tier as usize + 1]).map(move |_| firm(tier))
        };
        [Tier::Supplier, Tier::Maker, Tier::Retailer].into_iter().flat_map(tier).collect()
    }

    fn handle(&self, firm: &mut Firm, turn: Turn<Talk>, post: &mut Post<Talk>) {
        firm.revise(self.rules.reasoning, post.dice());
        let thinking = post.dice().below(u32::from(self.rules.deliberation) + 1);
        post.wait(thinking);
        let price = firm.price(post.dice());
        match turn {
            Turn::Start => {
                let first = post.dice().below(self.rules.review.get().into());
                post.remind(first, Talk::Review);
            }
            Turn::Told(Talk::Review) => self.review(firm, post),
            Turn::Queried(task, _) => task.done(post, Talk::Price(price)),
            Turn::Ended(Outcome::Done(Talk::Price(heard))) => {
                // When goods are getting dearer, it buys ahead.
                let cover = if heard > firm.going_price { 2 } else { 1 } * firm.forecast + 8;
                firm.going_price = heard;
                if firm.stock < cover {
                    let makers = self.some(Tier::Maker, BIDDERS, post.dice());
                    post.call_for_proposals(&makers, Talk::Want(firm.forecast));
                }
            }
            Turn::Called(call, Talk::Want(units)) if units <= firm.stock => {
                call.bid(post, Talk::Price(price))
            }
            Turn::Called(call, _) => call.refuse(post),
            Turn::Bids(mut bids) => {
                bids.sort_by_key(
                    |(_, bid)| if let Talk::Price(price) = bid { *price } else { i64::MAX },
                );
                for (place, (offer, _)) in bids.into_iter().enumerate() {
                    match place {
                        0 => offer.accept(post, Talk::Want(firm.forecast)),
                        _ => offer.reject(post),
                    }
                }
            }
            Turn::Requested(task, Talk::Want(units)) | Turn::Awarded(task, Talk::Want(units))
                if units <= firm.stock =>
            {
                let task = task.agree(post);
                post.wait(thinking);
                task.done(post, firm.ship(units));
            }
            Turn::Requested(task, _) => task.refuse(post),
            Turn::Awarded(task, _) => task.fail(post),
            Turn::Proposed(offer, lot) if firm.stock < 5 * firm.forecast => offer.accept(post, lot),
            Turn::Proposed(offer, _) => offer.reject(post),
            Turn::Ended(Outcome::Accepted(Talk::Want(units))) => {
                post.tell(post.message().sender, firm.ship(units.min(firm.stock)))
            }
            Turn::Told(Talk::Goods(units)) | Turn::Ended(Outcome::Done(Talk::Goods(units))) => {
                firm.receive(units);
                post.say(format!("got {units} units from firm {}", post.message().sender));
            }
            _ => {}
        }
    }

    fn latency(&self) -> u32 {
        self.rules.latency.get().into()
    }

    fn place(&self, agent: AgentId) -> Option<Cell> {
        let tier = self.tiers.iter().rposition(|first| *first <= agent)?;
        let (place, count) = (
            u64::from(agent - self.tiers[tier]),
            u64::from(self.tiers.get(tier + 1)? - self.tiers[tier]),
        );
        let x = (2 * place + 1) * u64::from(self.size.0) / (2 * count);
        Some(Cell::new(x as i32, ((1 + 4 * tier as u32) * self.size.1 / 10) as i32))
    }

    fn tally(&self, firm: &Firm, tally: &mut Tally) {
        tally.add("units_produced", firm.produced);
        tally.add("units_in_stock", firm.stock);
        tally.add("units_in_transit", firm.shipped - firm.received);
        tally.add("units_sold", firm.sold);
        tally.add("sales_lost", firm.lost_sales);
    }

    fn conclude(&self, tally: &mut Tally) -> Result<(), String> {
        let (produced, in_transit) = (tally.get("units_produced"), tally.get("units_in_transit"));
        match tally.get("units_in_stock") + in_transit + tally.get("units_sold") {
            found if found == produced && in_transit >= 0 => Ok(()),
            found => Err(format!(
                "{produced} units were produced, and {found} are accounted for, {in_transit} of them in transit"
            )),
        }
    }
}
