//! The assembly puts the players' parts of each frame, of each table and of the run's result, together.
//!
//! A frame is passed on only when it is whole, and frames are passed on in the order of their
//! steps.

use std::collections::BTreeMap;

use muster_federate_sdk::blocking::Federate;
use muster_federate_sdk::{Callback, InteractionClass};

use super::Sighting;
use crate::data::frame::Frame;
use crate::data::report::Summary;
use crate::data::role::Role;
use crate::data::table::Table;
use crate::foundation::error::{Result, fail};
use crate::io::exchange::pieces::{Part, Pieces};
use crate::io::exchange::schema::{RESUMPTION_CLASS, SAVE_NOTICE_CLASSES, Schema, TABLE_CLASS};
use crate::io::stores::sink::Wants;

/// A frame or a table of which some parts have come.
struct Partial<T> {
    parts: u32,
    sum: T,
}

pub(super) struct Assembly {
    pub schema: Schema,
    /// `None` in a federation of an earlier release.
    resumption: Option<InteractionClass>,
    /// The notice of the next checkpoint and that of the one after, if it wants tables.
    save_notices: Option<[InteractionClass; 2]>,
    pieces: Pieces,
    /// By step.
    frames: BTreeMap<u64, Partial<Frame>>,
    tables: BTreeMap<u64, Partial<Table>>,
    summaries: Vec<Summary>,
    /// How many players are members now.
    players: u32,
}

impl Assembly {
    pub(super) fn subscribe(
        federate: &mut Federate,
        schema: Schema,
        wants: &Wants,
    ) -> Result<Self> {
        if wants.frames {
            federate.subscribe_interaction(schema.frame, None)?;
        }
        let mut save_notices = None;
        if !wants.tables.is_empty() {
            let class = federate.model().interaction_class(TABLE_CLASS)?;
            federate.subscribe_interaction(class, None)?;
            let [even, odd] =
                SAVE_NOTICE_CLASSES.map(|name| federate.model().interaction_class(name));
            let (even, odd) = (even?, odd?);
            federate.subscribe_interaction(even, None)?;
            save_notices = Some([even, odd]);
        }
        federate.subscribe_interaction(schema.summary, None)?;
        Ok(Self {
            schema,
            resumption: federate.model().interaction_class(RESUMPTION_CLASS).ok(),
            save_notices,
            pieces: Pieces::default(),
            frames: BTreeMap::new(),
            tables: BTreeMap::new(),
            summaries: Vec::new(),
            players: 0,
        })
    }

    /// Answers the notice of a checkpoint.
    pub(super) fn let_save(&mut self, federate: &mut Federate) -> Result<()> {
        let Some([heard, next]) = self.save_notices else { return Ok(()) };
        self.save_notices = Some([next, heard]);
        federate.subscribe_interaction(next, None)?;
        Ok(federate.unsubscribe_interaction(heard, None)?)
    }

    /// Takes a callback, and returns what it completes.
    pub(super) fn hear(&mut self, callback: &Callback) -> Result<Option<Sighting>> {
        match callback {
            Callback::Interaction { class, values, .. } if Some(*class) == self.resumption => {
                let step = postcard::from_bytes(self.schema.data_in(values))?;
                return Ok(Some(Sighting::Resumption(step)));
            }
            Callback::Interaction { class, .. }
                if self.save_notices.is_some_and(|[next, _]| next == *class) =>
            {
                return Ok(Some(Sighting::Save));
            }
            Callback::Interaction { class, values, receipt, .. } => {
                let Some(bytes) = self.pieces.add(&self.schema, receipt.sender, values) else {
                    return Ok(None);
                };
                return Ok(if *class == self.schema.summary {
                    self.add_summary(postcard::from_bytes(&bytes)?).map(Sighting::Result)
                } else if *class == self.schema.frame {
                    self.add_frame(postcard::from_bytes(&bytes)?).map(Sighting::Frame)
                } else {
                    self.add_table(postcard::from_bytes(&bytes)?)?.map(Sighting::Table)
                });
            }
            Callback::FederateJoined { name, .. } if Role::named(name).is_some() => {
                self.players += 1;
            }
            Callback::FederateLeft { name, .. } if Role::named(name).is_some() => {
                self.players = self.players.saturating_sub(1);
                if self.players == 0 {
                    fail!(Abandoned, "the players left before the end of the run");
                }
            }
            _ => {}
        }
        Ok(None)
    }

    fn add_summary(&mut self, part: Part<Summary>) -> Option<Summary> {
        self.summaries.push(part.body);
        if self.summaries.len() != part.parts as usize {
            return None;
        }
        Some(self.summaries.drain(..).fold(Summary::default(), Summary::merge))
    }

    fn add_table(&mut self, part: Part<Table>) -> Result<Option<Table>> {
        let step = part.body.step;
        let empty = || Partial { parts: 0, sum: Table { step, ..Table::default() } };
        let partial = self.tables.entry(step).or_insert_with(empty);
        partial.sum.merge(part.body)?;
        partial.parts += 1;
        if partial.parts != part.parts {
            return Ok(None);
        }
        Ok(self.tables.remove(&step).map(|whole| whole.sum.complete()))
    }

    fn add_frame(&mut self, part: Part<Frame>) -> Option<Frame> {
        let step = part.body.step;
        let empty = || Partial { parts: 0, sum: Frame { step, ..Frame::default() } };
        let partial = self.frames.entry(step).or_insert_with(empty);
        partial.sum.merge(part.body);
        partial.parts += 1;
        if partial.parts != part.parts {
            return None;
        }
        let whole = std::mem::take(&mut partial.sum).complete();
        // Earlier steps began before this federate came, and will never be whole.
        self.frames.retain(|own, _| *own > step);
        Some(whole)
    }
}
