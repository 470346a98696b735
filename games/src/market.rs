//! The market is a supply chain of firms in three *tiers*: suppliers, makers and retailers.
//!
//! ```text
//! supplier --propose: a cheap lot-->  maker  <--query: today's price-- retailer
//! supplier <--request: parts--------  maker  <--contract net: goods--- retailer
//! ```
//!
//! Every firm revises its forecast on every message. At the end, every unit must be accounted for.

use std::ops::Range;

use muster_gateway::resolver::AgentId;
use muster_gateway::society::{Outcome, Post, Society, Turn};
use muster_gateway::{Cell, Dice, Look, Looks, Result, Scenario, Shape, Tally};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};

const MOST_FIRMS: u32 = 1_000_000;
const BIDDERS: u32 = 3;
const LOT: i64 = 40;
const LARGEST_AMOUNT: i64 = 1_000_000_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Rules {
    reasoning: u32,
    latency: std::num::NonZeroU16,
    deliberation: u16,
    review: std::num::NonZeroU16,
    reply_within: Option<u32>,
    outside: Option<Tier>,
}

pub(crate) struct Market {
    rules: Rules,
    suppliers: Range<AgentId>,
    makers: Range<AgentId>,
    retailers: Range<AgentId>,
    map_width: u32,
    map_height: u32,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Tier {
    Supplier,
    Maker,
    Retailer,
}

const TIERS: [Tier; 3] = [Tier::Supplier, Tier::Maker, Tier::Retailer];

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
#[serde(rename_all = "snake_case")]
pub(crate) enum Talk {
    Review,
    Want(#[serde(deserialize_with = "amount")] i64),
    Price(#[serde(deserialize_with = "amount")] i64),
    Goods(#[serde(deserialize_with = "amount")] i64),
}

/// An outside program could otherwise order less than nothing, and spoil another firm's books.
fn amount<'de, D: Deserializer<'de>>(deserializer: D) -> Result<i64, D::Error> {
    match i64::deserialize(deserializer)? {
        amount @ 0..=LARGEST_AMOUNT => Ok(amount),
        other => Err(D::Error::custom(format!("{other} is not from 0 to {LARGEST_AMOUNT}"))),
    }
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
        if days == 0 {
            return;
        }
        let mut days_by_demand = [0u64; 33];
        for _ in 0..days {
            days_by_demand[demand(dice) as usize] += 1;
        }
        let mut covered = 0;
        for (units, count) in days_by_demand.into_iter().enumerate() {
            covered += count;
            if covered * 10 >= u64::from(days) * 9 {
                self.forecast = (self.forecast + units as i64 + 1) / 2;
                return;
            }
        }
    }

    fn price(&self, dice: &mut Dice) -> i64 {
        (120 - self.stock / 2).max(40) + i64::from(dice.below(10))
    }

    fn ship(&mut self, units: i64) -> Talk {
        self.stock -= units;
        self.shipped += units;
        Talk::Goods(units)
    }

    fn receive(&mut self, units: i64) {
        self.stock += units;
        self.received += units;
    }
}

impl Market {
    fn ids(&self, tier: Tier) -> Range<AgentId> {
        match tier {
            Tier::Supplier => self.suppliers.clone(),
            Tier::Maker => self.makers.clone(),
            Tier::Retailer => self.retailers.clone(),
        }
    }

    /// Up to `count` neighbouring firms of a tier, from a random one on.
    fn pick_firms(&self, tier: Tier, count: u32, dice: &mut Dice) -> Vec<AgentId> {
        let ids = self.ids(tier);
        let size = ids.end - ids.start;
        let start = dice.below(size);
        (0..count.min(size)).map(|offset| ids.start + (start + offset) % size).collect()
    }

    /// A retailer that has heard today's price calls for bids if its stock is low.
    fn restock(&self, firm: &mut Firm, price: i64, post: &mut Post<Talk>) {
        // When goods are getting dearer, it buys ahead.
        let periods = if price > firm.going_price { 2 } else { 1 };
        firm.going_price = price;
        if firm.stock < periods * firm.forecast + 8 {
            let makers = self.pick_firms(Tier::Maker, BIDDERS, post.dice());
            post.call_for_proposals(&makers, Talk::Want(firm.forecast));
        }
    }

    fn review(&self, firm: &mut Firm, post: &mut Post<Talk>) {
        let period = u32::from(self.rules.review.get());
        let next = period / 2 + post.dice().below(period);
        post.remind(next, Talk::Review);
        match firm.tier {
            Tier::Supplier => {
                let units = (4 * LOT - firm.stock).clamp(0, 2 * LOT);
                firm.stock += units;
                firm.produced += units;
                if firm.stock >= 2 * LOT {
                    let maker = self.pick_firms(Tier::Maker, 1, post.dice())[0];
                    post.propose(maker, Talk::Want(LOT / 2));
                }
            }
            Tier::Maker if firm.stock < 4 * firm.forecast => {
                let supplier = self.pick_firms(Tier::Supplier, 1, post.dice())[0];
                post.request(supplier, Talk::Want(LOT));
            }
            Tier::Maker => {}
            Tier::Retailer => {
                let wanted = demand(post.dice());
                let units = wanted.min(firm.stock);
                firm.stock -= units;
                firm.sold += units;
                firm.lost_sales += wanted - units;
                let maker = self.pick_firms(Tier::Maker, 1, post.dice())[0];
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
        let first_maker = firms.div_ceil(5);
        let first_retailer = first_maker + (firms * 4 / 15).max(1);
        Ok(Self {
            rules: scenario.rules()?,
            suppliers: 0..first_maker,
            makers: first_maker..first_retailer,
            retailers: first_retailer..firms,
            map_width: scenario.map.width(),
            map_height: scenario.map.height(),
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
        TIERS.into_iter().flat_map(|tier| self.ids(tier).map(move |_| firm(tier))).collect()
    }

    fn handle(&self, firm: &mut Firm, turn: Turn<Talk>, post: &mut Post<Talk>) {
        firm.revise(self.rules.reasoning, post.dice());
        let thinking = post.dice().below(u32::from(self.rules.deliberation) + 1);
        post.wait(thinking);
        if let Some(steps) = self.rules.reply_within {
            post.reply_within(steps);
        }
        let price = firm.price(post.dice());
        match turn {
            Turn::Start => {
                let first = post.dice().below(self.rules.review.get().into());
                post.remind(first, Talk::Review);
            }
            Turn::Told(Talk::Review) => self.review(firm, post),
            Turn::Queried(task, _) => task.done(post, Talk::Price(price)),
            Turn::Ended(Outcome::Done(Talk::Price(heard))) => self.restock(firm, heard, post),
            Turn::Called(call, Talk::Want(units)) if units <= firm.stock => {
                call.bid(post, Talk::Price(price))
            }
            Turn::Called(call, _) => call.refuse(post),
            Turn::Bids(mut bids) => {
                bids.sort_by_key(|(_, bid)| match bid {
                    Talk::Price(price) => *price,
                    _ => i64::MAX,
                });
                let mut offers = bids.into_iter().map(|(offer, _)| offer);
                if let Some(cheapest) = offers.next() {
                    cheapest.accept(post, Talk::Want(firm.forecast));
                }
                for offer in offers {
                    offer.reject(post);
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
            Turn::Told(Talk::Goods(units))
            | Turn::Ended(Outcome::Done(Talk::Goods(units)))
            | Turn::Late(Outcome::Done(Talk::Goods(units))) => {
                firm.receive(units);
                post.say(format!("got {units} units from firm {}", post.message().sender));
            }
            _ => {}
        }
    }

    fn latency(&self) -> u32 {
        self.rules.latency.get().into()
    }

    fn is_outside(&self, agent: AgentId) -> bool {
        self.rules.outside.is_none_or(|tier| self.ids(tier).contains(&agent))
    }

    /// Each tier is a row of the picture, with its firms spread evenly.
    fn place(&self, agent: AgentId) -> Option<Cell> {
        let tier = TIERS.into_iter().find(|tier| self.ids(*tier).contains(&agent))?;
        let ids = self.ids(tier);
        let column = u64::from(agent - ids.start);
        let columns = u64::from(ids.end - ids.start);
        let x = (2 * column + 1) * u64::from(self.map_width) / (2 * columns);
        let y = (1 + 4 * tier as u32) * self.map_height / 10;
        Some(Cell::new(x as i32, y as i32))
    }

    fn tally(&self, firm: &Firm, tally: &mut Tally) {
        tally.add("units_produced", firm.produced);
        tally.add("units_in_stock", firm.stock);
        tally.add("units_in_transit", firm.shipped - firm.received);
        tally.add("units_sold", firm.sold);
        tally.add("sales_lost", firm.lost_sales);
    }

    fn conclude(&self, tally: &mut Tally) -> Result<(), String> {
        let produced = tally.get("units_produced");
        let in_transit = tally.get("units_in_transit");
        let found = tally.get("units_in_stock") + in_transit + tally.get("units_sold");
        if found != produced || in_transit < 0 {
            return Err(format!(
                "{produced} units were produced, and {found} are accounted for, {in_transit} of them in transit"
            ));
        }
        Ok(())
    }
}
