//! A random guest that watches and uses time, and publishes nothing.
//!
//! It has its own random numbers, so the members' calls are the same with it as without it. It
//! makes its calls blindly, and the kernel refuses those that do not fit.

use muster_protocol::wire::*;
use muster_protocol::*;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::workload::{ASSET, ASSET_ATTRIBUTES, CHATTER, extent, model, units};
use crate::{Kernel, Peer};

/// The actors' peers are counted from 1.
const PEER: Peer = Peer(0);
/// The guest joins first, and so has the first handle.
const LENS: Region = Region { creator: FederateHandle(0), serial: 0 };

pub(super) fn join_as_guest(kernel: &mut Kernel, peer: Peer, name: &str, time_kind: TimeKind) {
    let applicant = Box::new(Applicant {
        name: name.into(),
        federate_type: "guest".into(),
        modules: model(),
        terms: Vec::new(),
        guest: true,
    });
    let create = Some(Rules { time_kind, ..Rules::default() });
    let join = ExecutiveRequest::Join { federation: "f".into(), applicant, create };
    kernel.call(peer, join.into()).unwrap();
}

pub(super) struct Guest {
    random: ChaCha8Rng,
    kind: TimeKind,
}

impl Guest {
    pub(super) fn join(kernel: &mut Kernel, kind: TimeKind, seed: u64) -> Self {
        join_as_guest(kernel, PEER, "guest", kind);
        let lens = RegionRequest::Create { serial: LENS.serial, extent: Extent::nowhere() };
        kernel.call(PEER, lens.into()).unwrap();
        Self { random: ChaCha8Rng::seed_from_u64(!seed), kind }
    }

    pub(super) fn act(&mut self, kernel: &mut Kernel) {
        let now = kernel.view(PEER).unwrap().clock().time();
        let soon = now.plus(units(self.kind, self.random.random_range(0..4)));
        let request = match self.random.random_range(0..20) {
            0 if self.random.random_ratio(1, 20) => subscription_to_members(kernel),
            0 => self.watch(soon),
            1 | 2 => self.keep_time(soon).into(),
            _ => return,
        };
        kernel.handle(PEER, request);
    }

    fn watch(&mut self, soon: Time) -> Request {
        let random = &mut self.random;
        let region = random.random_bool(0.5).then_some(LENS);
        let attributes = ASSET_ATTRIBUTES.into();
        match random.random_range(0..8) {
            0 | 1 => DeclarationRequest::Subscribe { class: ASSET, attributes, region }.into(),
            2 => DeclarationRequest::Unsubscribe { class: ASSET, attributes: None, region }.into(),
            3 => {
                let subscribe = random.random();
                DeclarationRequest::SubscribeInteraction { class: CHATTER, region, subscribe }
                    .into()
            }
            4 => RegionRequest::Move { region: LENS, extent: extent(random), time: Some(soon) }
                .into(),
            5 => {
                let creator = FederateHandle(random.random_range(1..4));
                let object = Object { creator, serial: random.random_range(3..12) };
                ObjectRequest::LocalDelete { object }.into()
            }
            6 => {
                let (label, tag) = ("point".into(), Blob::default());
                FederationRequest::RegisterSyncPoint { label, tag, members: Vec::new() }.into()
            }
            _ => SaveRequest::Save { label: "save".into() }.into(),
        }
    }

    fn keep_time(&mut self, soon: Time) -> TimeRequest {
        use Advance::*;
        match self.random.random_range(0..12) {
            0 => TimeRequest::EnableRegulation { lookahead: self.kind.zero() },
            1 | 2 => TimeRequest::EnableConstraint,
            3 => TimeRequest::DisableConstraint,
            _ => {
                let ways = [Time, TimeAvailable, NextMessage, NextMessageAvailable, FlushQueue];
                TimeRequest::Advance {
                    advance: *ways.choose(&mut self.random).unwrap(),
                    time: soon,
                }
            }
        }
    }
}

/// The first of these wakes the management object model.
fn subscription_to_members(kernel: &Kernel) -> Request {
    let view = kernel.view(PEER).unwrap();
    let class = view.model().object_class("HLAmanager.HLAfederate").unwrap();
    let attributes = [view.model().attribute(class, "HLAtimeManagerState").unwrap()].into();
    DeclarationRequest::Subscribe { class, attributes, region: None }.into()
}
