//! Counts, searches and lists the objects, one slice at a time, so that no answer holds the members up.

use std::collections::BTreeMap;

use muster_fom::Model;
use muster_protocol::inspection::{
    AttributeRow, ObjectRow, Raw, Scan, Slice, contains, name_of_unnamed,
};
use muster_protocol::{Attribute, AttributeSet, FederateHandle, Object, Result};

use super::{class_names, describe_extent, name_of};
use crate::object::{AttributeState, Instance};
use crate::services::Services;

/// A slice ends after so many rows, or when their values have used up half of so many bytes.
const MOST_ROWS: usize = 1000;
const MOST_BYTES: usize = 16 << 20;
const MOST_REGIONS_SHOWN: usize = 16;

/// The names of some attributes, without the privilege to delete.
pub(super) fn names(model: &Model, attributes: &AttributeSet) -> Vec<String> {
    let own = attributes.iter().filter(|own| *own != Attribute::PRIVILEGE_TO_DELETE);
    own.filter_map(|own| model.objects().name_of_member(own)).map(Into::into).collect()
}

pub(super) fn slice(services: &Services, mut scan: Scan, federation: u64) -> Result<Slice> {
    let model = services.model.merged();
    let find_class =
        |typed| model.object_class(class_names::complete(typed, class_names::of_objects(model))?);
    let class = scan.class.as_deref().map(find_class).transpose()?;
    let wanted = attributes_named(model, &scan.attributes);
    let search = scan.search.clone();
    let is_match = |object: Object, instance: &Instance| {
        object.creator != FederateHandle::RTI
            && class.is_none_or(|class| model.objects().is_a(instance.class, class))
            && wanted.as_ref().is_none_or(|wanted| has_value_of(instance, wanted))
            && match &instance.name {
                Some(name) => contains(name, &search),
                None => search.is_empty() || contains(&name_of_unnamed(object), &search),
            }
    };
    let (objects, mut next) = match scan.only {
        Some(only) => {
            (Vec::from_iter(services.objects.get(only).map(|instance| (only, instance))), None)
        }
        None => services.objects.some_from(scan.from),
    };
    let (mut rows, mut counts, mut room) = (Vec::new(), BTreeMap::new(), MOST_BYTES);
    for (object, instance) in objects.into_iter().filter(|(object, own)| is_match(*object, own)) {
        if rows.len() == MOST_ROWS || room < MOST_BYTES / 2 {
            next = Some(object);
            break;
        }
        *counts.entry(instance.class).or_default() += 1;
        if scan.wants_match() {
            rows.push(row(services, object, instance, wanted.as_ref(), &mut room)?);
        }
    }
    let named = |(class, count)| Ok((model.objects().class_name(class)?.into(), count));
    Ok(Slice {
        rows,
        counts: counts.into_iter().map(named).collect::<Result<_>>()?,
        next: next.map(|from| Box::new(Scan { from: Some(from), ..scan })),
        model_mark: (federation, model.modules().len() as u64),
    })
}

fn attributes_named(model: &Model, names: &[String]) -> Option<AttributeSet> {
    if names.is_empty() {
        return None;
    }
    let of_class = |class| names.iter().filter_map(move |name| model.attribute(class, name).ok());
    Some(model.objects().classes().flat_map(of_class).collect())
}

fn has_value_of(instance: &Instance, attributes: &AttributeSet) -> bool {
    attributes.iter().any(|own| instance.attribute(own).is_some_and(|state| state.latest.is_some()))
}

fn row(
    services: &Services,
    object: Object,
    instance: &Instance,
    wanted: Option<&AttributeSet>,
    room: &mut usize,
) -> Result<ObjectRow> {
    let is_listed = |state: &&AttributeState| {
        state.handle != Attribute::PRIVILEGE_TO_DELETE
            && wanted.is_none_or(|own| own.contains(state.handle))
    };
    let states = instance.attributes.iter().filter(is_listed);
    Ok(ObjectRow {
        object,
        name: name_of(services, object),
        class: services.model.merged().objects().class_name(instance.class)?.into(),
        attributes: states.map(|state| attribute_row(services, state, room)).collect(),
    })
}

fn attribute_row(services: &Services, state: &AttributeState, room: &mut usize) -> AttributeRow {
    let model = services.model.merged();
    let regions = state.regions.iter().take(MOST_REGIONS_SHOWN);
    let bytes = state.latest.as_ref().and_then(|latest| latest.values.get(state.handle));
    AttributeRow {
        name: model.objects().name_of_member(state.handle).unwrap_or_default().into(),
        owner: state.owner.map(|owner| services.members.name(owner).into()),
        regions: regions.map(|own| describe_extent(model, services.regions.extent(*own))).collect(),
        value: bytes.map(|bytes| Raw::new(model.objects().data_type(state.handle), bytes, room)),
    }
}
