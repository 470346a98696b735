//! The exchange: all that this crate knows of the RTI.
//!
//! An [`Exchange`] is one player's membership of a simulation's federation. The player sends through
//! the typed channels of the submodules, and then calls [`advance`](Exchange::advance), which is the
//! one loop that waits for a grant. All that is due by then is handed over as [`Arrival`]s.
//!
//! Whenever the exchange waits, for whatever reason, it also hears the run's housekeeping: who has
//! joined or left, the virtual clock, notes and samples. Each of those has a small type of its own.

pub(crate) mod clock;
pub(crate) mod grid;
pub(crate) mod guest;
pub(crate) mod inbox;
pub(crate) mod items;
pub(crate) mod link;
pub(crate) mod mailbox;
mod notes;
pub(crate) mod ownership;
mod pieces;
pub(crate) mod player;
pub(crate) mod pool;
mod roster;
pub(crate) mod samples;
pub(crate) mod saves;
mod schema;
mod stopwatch;
pub(crate) mod tables;

use std::collections::BTreeMap;
use std::time::Duration;

use clock::VirtualClock;
use inbox::{Arrival, Inbox};
use muster_federate_sdk::{Advance, Attribute, Callback, FederateHandle};
use notes::Notes;
use pieces::Part;
use player::Player;
use roster::Roster;
use samples::SampleRing;
use serde::Serialize;
use serde::de::DeserializeOwned;
use stopwatch::Stopwatch;
use tables::TableChannel;

use crate::data::frame::Frame;
use crate::data::report::Summary;
use crate::data::role::Role;
use crate::data::table::TableSteps;
use crate::data::time_scale::Stamp;
use crate::foundation::control::{Control, POLL};
use crate::foundation::error::Result;

/// How a player asks for time.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Request {
    /// For exactly this time, with all that is due by then.
    Exactly(Stamp),
    /// For this time, or that of its next message if that is earlier.
    NextMessage(Stamp),
}

pub(crate) struct Exchange {
    player: Player,
    control: Control,
    roster: Roster,
    notes: Notes,
    inbox: Inbox,
    stopwatch: Stopwatch,
    /// `None` if this player has nobody to compare its game's code with.
    samples: Option<SampleRing>,
    pub clock: VirtualClock,
    is_observed: bool,
    /// `None` until it has been opened.
    tables: Option<TableChannel>,
    pub table_steps: TableSteps,
}

impl Exchange {
    pub(crate) fn new(player: Player, control: Control) -> Self {
        Self {
            roster: Roster::new(player.role, player.gateways),
            clock: VirtualClock::new(player.is_paced),
            player,
            control,
            notes: Notes::default(),
            inbox: Inbox::default(),
            stopwatch: Stopwatch::default(),
            samples: None,
            is_observed: false,
            tables: None,
            table_steps: TableSteps::default(),
        }
    }

    /// Waits until every player has joined and is regulating.
    pub(crate) fn start(&mut self, timeout: Duration) -> Result<()> {
        self.player.enter_time()?;
        let mut roll_call = self.roster.roll_call(timeout);
        while !self.roster.is_complete() {
            if !self.poll_within(POLL)? {
                roll_call.check(&self.roster)?;
            }
        }
        self.roster.close();
        self.player.reach_start(self.roster.others().map(|(handle, _)| handle))?;
        self.wait_for(|callback| matches!(callback, Callback::Synchronized { .. }))?;
        Ok(())
    }

    /// Asks for time, hands over all that arrives until the grant, and returns the time granted.
    pub(crate) fn advance(
        &mut self,
        request: Request,
        mut receive: impl FnMut(Arrival<'_>) -> Result<()>,
    ) -> Result<Stamp> {
        self.ask_for(request)?;
        loop {
            if let Some(granted) = self.listen(POLL, &mut receive)? {
                return Ok(granted);
            }
        }
    }

    /// Asks for time, and does not wait. [`listen`](Self::listen) brings the grant.
    pub(crate) fn ask_for(&mut self, request: Request) -> Result<()> {
        let (service, stamp) = match request {
            Request::Exactly(stamp) => (Advance::Time, stamp),
            Request::NextMessage(stamp) => (Advance::NextMessage, stamp),
        };
        Ok(self.player.federate.advance(service, stamp.time())?)
    }

    /// Hands over what arrives until the grant, and returns the time granted. It gives up once nothing
    /// has come for a while.
    pub(crate) fn listen(
        &mut self,
        patience: Duration,
        mut receive: impl FnMut(Arrival<'_>) -> Result<()>,
    ) -> Result<Option<Stamp>> {
        loop {
            match self.inbox.pop() {
                Some(Callback::Granted(time)) => return Ok(Some(Stamp::new(time.as_i64()))),
                Some(callback) => self.inbox.open(&self.player, &callback, &mut receive)?,
                None if self.poll_within(patience)? => {}
                None => return Ok(None),
            }
        }
    }

    /// Hands over what has arrived out of timestamp order, without waiting.
    pub(crate) fn drain(
        &mut self,
        mut receive: impl FnMut(Arrival<'_>) -> Result<()>,
    ) -> Result<()> {
        self.catch_up()?;
        while let Some(callback) = self.inbox.pop() {
            self.inbox.open(&self.player, &callback, &mut receive)?;
        }
        Ok(())
    }

    pub(crate) fn role(&self) -> Role {
        self.player.role
    }

    /// The time that it was last granted.
    pub(crate) fn now(&self) -> Stamp {
        Stamp::new(self.player.federate.time().as_i64())
    }

    /// Stops holding others back, and being held back.
    pub(crate) fn leave_time(&mut self) -> Result<()> {
        self.player.leave_time()
    }

    /// Hears the housekeeping that has come, without waiting. It fails if the run has ended.
    pub(crate) fn catch_up(&mut self) -> Result<()> {
        while self.poll_within(Duration::ZERO)? {}
        Ok(())
    }

    /// Takes one callback, and says whether one came. What is the engine's goes to the inbox.
    pub(crate) fn poll_within(&mut self, timeout: Duration) -> Result<bool> {
        self.control.check()?;
        let Some(callback) = self.player.federate.next_callback_within(timeout)? else {
            return Ok(false);
        };
        if tables::hear_order(self, &callback)? {
            return Ok(true);
        }
        let Player { schema, additions, .. } = &self.player;
        match callback {
            Callback::Interaction { class, values, .. } if class == schema.tick => {
                self.clock.hear_tick(schema.data_in(&values));
            }
            Callback::Interaction { class, values, .. } if class == schema.pace => {
                self.clock.hear_pace(schema.data_in(&values));
            }
            Callback::Interaction { class, values, receipt, .. }
                if [schema.note, schema.summary, additions.share].contains(&class) =>
            {
                self.notes.hear(schema, receipt.sender, &values);
            }
            Callback::Interaction { class, values, .. }
                if let Some(ring) = &mut self.samples
                    && class == ring.class =>
            {
                ring.hear(&values)?;
            }
            Callback::InteractionRelevance(class, relevant) if class == schema.frame => {
                self.is_observed = relevant;
            }
            Callback::Discover { object, class, .. } if class == additions.badge => {
                self.roster.hear_badge(object.creator);
            }
            Callback::FederateJoined { federate, name } => self.roster.hear_join(federate, &name),
            Callback::FederateLeft { federate, .. } => self.roster.hear_departure(federate)?,
            callback => self.inbox.push(callback),
        }
        Ok(true)
    }

    /// Waits for one callback. The others stay in the inbox.
    fn wait_for(&mut self, is_wanted: impl Fn(&Callback) -> bool) -> Result<Callback> {
        let mut searched = 0;
        loop {
            if let Some(callback) = self.inbox.take_first(&mut searched, &is_wanted) {
                return Ok(callback);
            }
            self.poll_within(POLL)?;
        }
    }

    /// Tells every player something, and returns what each told, this one included.
    pub(crate) fn gather<T: Serialize + DeserializeOwned>(
        &mut self,
        own: T,
    ) -> Result<BTreeMap<Role, T>> {
        let (class, players) = (self.player.schema.note, self.player.gateways + 1);
        pieces::send(&mut self.player, class, players, &own)?;
        let mut all = BTreeMap::from([(self.player.role, own)]);
        for (handle, role) in self.roster.others().collect::<Vec<_>>() {
            all.insert(role, self.await_note(handle)?.body);
        }
        Ok(all)
    }

    fn await_note<T: DeserializeOwned>(&mut self, sender: FederateHandle) -> Result<Part<T>> {
        while !self.notes.has_one_from(sender) {
            self.poll_within(POLL)?;
        }
        self.notes.take(sender)
    }

    /// Whether no gateway is of a release that lacks batches. Only the environment can tell.
    pub(crate) fn has_only_current_players(&self) -> bool {
        self.roster.are_all_current()
    }

    /// The same for a gateway, which has to subscribe to the badges first.
    pub(crate) fn ask_if_all_gateways_are_current(&mut self) -> Result<bool> {
        let Player { federate, additions, .. } = &mut self.player;
        federate.subscribe(additions.badge, [Attribute::PRIVILEGE_TO_DELETE], None)?;
        federate.confirm()?;
        self.catch_up()?;
        Ok(self.player.shows_badge() && self.roster.are_all_current())
    }

    /// Whether anybody wants frames.
    pub(crate) fn is_observed(&self) -> bool {
        self.is_observed
    }

    /// The first step, from one on, that an event-driven engine must go through even if nothing happens
    /// in it: for its frame, its pace or its table.
    pub(crate) fn first_wanted_step(&self, from: u64) -> Option<u64> {
        if self.is_observed || self.player.is_paced {
            return Some(from);
        }
        self.table_steps.first_from(from)
    }

    /// Sends this player's part of a frame to the observers, who wait for this many `parts`.
    pub(crate) fn show(&mut self, mut part: Frame, parts: u32) -> Result<()> {
        part.seconds = self.stopwatch.lap();
        let class = self.player.schema.frame;
        pieces::send(&mut self.player, class, parts, &part)
    }

    /// Starts to count time and traffic, unless that has begun.
    pub(crate) fn start_stopwatch(&mut self) {
        self.stopwatch.start(&self.player.federate);
    }

    /// Puts the time, the traffic and the lag so far in a summary.
    pub(crate) fn read_stopwatch(&self, summary: &mut Summary) {
        self.stopwatch.read(&self.player.federate, summary);
        summary.lag = self.clock.lag;
    }

    /// Pools the players' results and resigns, or tells the others why there is no result.
    pub(crate) fn finish(mut self, outcome: Result<Summary>) -> Result<Summary> {
        let pooled = outcome.and_then(|own| pool::pool(&mut self, own));
        self.player.leave(pooled.as_ref().err(), self.roster.is_closed());
        pooled
    }
}
