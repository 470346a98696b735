//! What a gateway sends once its agents have acted, and the areas in which it must then hear.
//!
//! A *border move* is one that touches rows which another gateway may subscribe to. Only those are
//! sent, so the bytes grow with the borders and not with the population.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;

use super::crowd::Crowd;
use super::post::{Addressee, Post, Postbox};
use crate::engines::stepped::Stepped;
use crate::engines::stepped::adapter::{Adapter, Body};
use crate::engines::stepped::partition::Partition;
use crate::foundation::area::Area;
use crate::foundation::error::Result;
use crate::foundation::map::Cell;

/// A batch is sent once it has this many bytes.
pub(in crate::engines::stepped) const BATCH_BYTES: usize = 1 << 20;

/// Up to this many scattered agents each get an area. More cover most of the map anyway.
const MOST_AREAS: usize = 256;

pub(super) struct BorderMove {
    /// The index of its entry in the crowd.
    pub index: usize,
    pub area: Area,
}

/// Moves that touch the same rows, one after another in postcard.
struct Batch {
    area: Area,
    bytes: Vec<u8>,
}

/// Hands `send` the border moves in batches, each with the area that it covers.
pub(super) fn pack_moves<G: Adapter>(
    crowd: &Crowd<G>,
    border: &[BorderMove],
    mut send: impl FnMut(Area, &[u8]) -> Result<()>,
) -> Result<()> {
    let mut by_rows = BTreeMap::new();
    for &BorderMove { index, area } in border {
        let rows = (area.min.y, area.max.y);
        let batch = by_rows.entry(rows).or_insert(Batch { area, bytes: Vec::new() });
        batch.area = batch.area.with(area);
        postcard::to_io(&crowd.entries()[index].last, &mut batch.bytes)?;
        if batch.bytes.len() >= BATCH_BYTES {
            send(batch.area, &std::mem::take(&mut batch.bytes))?;
        }
    }
    for batch in by_rows.values().filter(|batch| !batch.bytes.is_empty()) {
        send(batch.area, &batch.bytes)?;
    }
    Ok(())
}

/// Posts each move on a network to the gateways that hear its node.
pub(super) fn post_moves<G: Adapter>(
    crowd: &Crowd<G>,
    partition: &Partition,
    postbox: Postbox<'_, G>,
) -> Result<()> {
    for rank in partition.other_ranks() {
        let mut batch = Vec::new();
        for entry in crowd.entries() {
            if partition.hears(rank, entry.last.before.cell().y) {
                postcard::to_io(&entry.last, &mut batch)?;
            }
            if batch.len() >= BATCH_BYTES {
                postbox(Addressee::Gateway(rank), &Post::Moves(std::mem::take(&mut batch)))?;
            }
        }
        postbox(Addressee::Gateway(rank), &Post::Moves(batch))?;
    }
    Ok(())
}

/// Gives up the agents that set out from another gateway's part of the world. It hands them to `send`
/// in batches, each with the rank of its new host, and returns how many they are.
pub(super) fn pack_migrants<G: Adapter>(
    crowd: &mut Crowd<G>,
    border: &[BorderMove],
    partition: &Partition,
    mut send: impl FnMut(u32, &[u8]) -> Result<()>,
) -> Result<u64> {
    let mut by_host = BTreeMap::<u32, Vec<u8>>::new();
    let mut migrants = 0;
    for &BorderMove { index, .. } in border {
        let entry = &crowd.entries()[index];
        if partition.is_own(&entry.last.before) {
            continue;
        }
        let host = partition.host(&entry.last.before);
        let batch = by_host.entry(host).or_default();
        postcard::to_io(entry, &mut *batch)?;
        crowd.hand_over(index);
        migrants += 1;
        if batch.len() >= BATCH_BYTES {
            send(host, &std::mem::take(batch))?;
        }
    }
    for (host, batch) in by_host.iter().filter(|(_, batch)| !batch.is_empty()) {
        send(*host, batch)?;
    }
    Ok(migrants)
}

/// Hands `take` each value of a batch.
pub(super) fn unpack<T: DeserializeOwned>(
    mut batch: &[u8],
    mut take: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    while !batch.is_empty() {
        let (value, rest) = postcard::take_from_bytes(batch)?;
        take(value)?;
        batch = rest;
    }
    Ok(())
}

/// The areas that cover all that can bear on what a gateway's agents will sense. `expects_strangers`
/// says that agents may arrive from anywhere, as they do when a run resumes.
pub(super) fn areas_to_hear<G: Adapter>(
    engine: &Stepped<G>,
    crowd: &Crowd<G>,
    partition: &Partition,
    expects_strangers: bool,
) -> Vec<Area> {
    let map = &engine.setting.terrain.map;
    let whole = Area::of(Cell::default()).around(u32::MAX, map);
    let across = |rows| Area::across(rows, map);
    match partition.own_strip() {
        _ if engine.setting.terrain.is_network() => Vec::new(),
        _ if G::HAS_EFFECTS => partition.heard_rows().into_iter().filter_map(across).collect(),
        Some(rows) => {
            Vec::from_iter(across(rows).map(|own| own.around(engine.strip_margin(), map)))
        }
        None if expects_strangers || crowd.entries().len() > MOST_AREAS => vec![whole],
        None => {
            let ways = crowd.members().map(|member| {
                Area::of(member.entry.last.before.cell()).with(Area::of(member.agent.cell()))
            });
            ways.map(|way| way.around(engine.margin, map)).collect()
        }
    }
}
