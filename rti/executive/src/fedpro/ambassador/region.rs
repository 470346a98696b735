//! Regions. The kernel has their committed extents, and the ranges that are only set stay here.

use muster_protocol::wire::DeclarationRequest::{Subscribe, SubscribeInteraction, Unsubscribe};
use muster_protocol::wire::ObjectRequest::RequestUpdate;
use muster_protocol::wire::{Address, RegionRequest::*, Subject};
use muster_protocol::{AttributeSet, Blob, Extent};

use super::declaration::full_rate;
use super::object::Parameters;
use super::*;
use crate::fedpro::messages::RangeBounds;

const MOST_ASSOCIATIONS: usize = 1 << 20;

type Regions = Vec<Region>;
type Pairs = Vec<(AttributeSet, Regions)>;
type Draft = BTreeMap<Dimension, Option<Range<u64>>>;

calls! { rti;
    109 createRegion(dimensions: Vec<Dimension>) => rti.create_region(dimensions);
    110 commitRegionModifications(regions: Regions) => rti.commit(regions);
    111 deleteRegion(region: Region) => rti.delete_region(region);
    112 registerObjectInstanceWithRegions(class: ObjectClass, pairs: Pairs)
        => rti.register_within(class, None, pairs);
    113 registerObjectInstanceWithNameAndRegions(class: ObjectClass, pairs: Pairs, name: String)
        => rti.register_within(class, Some(name), pairs);
    114 associateRegionsForUpdates(object: Object, pairs: Pairs)
        => rti.associate(object, pairs, true);
    115 unassociateRegionsForUpdates(object: Object, pairs: Pairs)
        => rti.associate(object, pairs, false);
    116 subscribeObjectClassAttributesWithRegions(class: ObjectClass, pairs: Pairs, _active: bool)
        => rti.subscribe_within(class, pairs);
    117 subscribeObjectClassAttributesWithRegionsAndRate(
        class: ObjectClass, pairs: Pairs, _active: bool, rate: String
    ) => full_rate(&rate).and_then(|()| rti.subscribe_within(class, pairs));
    118 unsubscribeObjectClassAttributesWithRegions(class: ObjectClass, pairs: Pairs)
        => rti.for_each(pairs, |attributes, region| {
            Unsubscribe { class, attributes: Some(attributes), region: Some(region) }
        });
    119 subscribeInteractionClassWithRegions(
        class: InteractionClass, _active: bool, regions: Regions
    ) => rti.hear_within(class, regions, true);
    120 unsubscribeInteractionClassWithRegions(class: InteractionClass, regions: Regions)
        => rti.hear_within(class, regions, false);
    121 sendInteractionWithRegions(
        class: InteractionClass, values: Parameters, regions: Regions, tag: Blob
    ) => rti.send(class, values, Address::Regions(regions), tag, None).map(drop);
    122 sendInteractionWithRegionsAndTime(
        class: InteractionClass, values: Parameters, regions: Regions, tag: Blob, time: Moment
    ) => rti.send(class, values, Address::Regions(regions), tag, Some(time));
    123 requestAttributeValueUpdateWithRegions(class: ObjectClass, pairs: Pairs, tag: Blob)
        => rti.for_each(pairs, |attributes, region| {
            RequestUpdate { subject: Subject::ClassIn(class, region), attributes, tag: tag.clone() }
        });
}

impl Ambassador {
    fn create_region(&mut self, dimensions: Vec<Dimension>) -> Answer<Region> {
        let region = self.look(|seat| {
            dimensions
                .iter()
                .try_for_each(|own| seat.model().describe_dimension(*own).map(drop))?;
            Ok(Region { creator: seat.handle(), serial: seat.serials()[1] })
        })?;
        self.request(Create { serial: region.serial, extent: Extent::nowhere() })?;
        self.member
            .settings
            .drafts
            .insert(region, dimensions.into_iter().map(|own| (own, None)).collect());
        Ok(region)
    }

    fn delete_region(&mut self, region: Region) -> Answer {
        self.request(Delete { region }).map(|()| _ = self.member.settings.drafts.remove(&region))
    }

    pub(super) fn draft(&self, region: Region) -> Answer<Draft> {
        let committed = self.look(|seat| {
            Ok(seat
                .extent(region)?
                .ranges()
                .iter()
                .map(|(dimension, range)| (*dimension, Some(range.clone())))
                .collect())
        })?;
        Ok(self.member.settings.drafts.get(&region).cloned().unwrap_or(committed))
    }

    pub(super) fn bounds(&self, region: Region, dimension: Dimension) -> Answer<RangeBounds> {
        match self.draft(region)?.remove(&dimension) {
            Some(Some(range)) => {
                Ok(RangeBounds { lower: range.start as u32, upper: range.end as u32 })
            }
            Some(None) => Err(unset(region, dimension)),
            None => Err(lacks(region, dimension)),
        }
    }

    pub(super) fn set_bounds(
        &mut self,
        region: Region,
        dimension: Dimension,
        bounds: RangeBounds,
    ) -> Answer {
        let (mut draft, range) = (self.draft(region)?, bounds.lower.into()..bounds.upper.into());
        *draft.get_mut(&dimension).ok_or_else(|| lacks(region, dimension))? = Some(range.clone());
        self.look(|seat| {
            seat.model().check_extent(&Extent::new([(dimension, range)])).and(seat.check_running())
        })?;
        self.member.settings.drafts.insert(region, draft);
        Ok(())
    }

    fn commit(&mut self, mut regions: Regions) -> Answer {
        regions.sort_unstable();
        regions.dedup();
        let extent = |region: Region| {
            let ranges = self.draft(region)?.into_iter().map(|(dimension, range)| {
                Ok((dimension, range.ok_or_else(|| unset(region, dimension))?))
            });
            Ok((region, Extent::new(ranges.collect::<Answer<Vec<_>>>()?)))
        };
        for (region, extent) in regions.into_iter().map(extent).collect::<Answer<Vec<_>>>()? {
            self.request(Move { region, extent, time: None })?;
            self.member.settings.drafts.remove(&region);
        }
        Ok(())
    }

    /// Makes a request for each region with its attributes, once all are known to be its own.
    fn for_each<R: Into<Request>>(
        &self,
        pairs: Pairs,
        request: impl Fn(AttributeSet, Region) -> R,
    ) -> Answer {
        let size = pairs
            .iter()
            .map(|(attributes, regions)| attributes.len().saturating_mul(regions.len()));
        if size.fold(0, usize::saturating_add) > MOST_ASSOCIATIONS {
            return Err(field::malformed(format_args!(
                "it pairs attributes and regions over {MOST_ASSOCIATIONS} times"
            )));
        }
        let mut by_region = BTreeMap::<_, Vec<_>>::new();
        for (attributes, regions) in pairs {
            for region in regions {
                self.look(|seat| seat.extent(region).map(drop))?;
                by_region.entry(region).or_default().extend(attributes.iter());
            }
        }
        by_region.into_iter().try_for_each(|(region, attributes)| {
            self.request(request(attributes[..].into(), region))
        })
    }

    fn associate(&self, object: Object, pairs: Pairs, associate: bool) -> Answer {
        self.for_each(pairs, |attributes, region| Associate {
            object,
            attributes,
            region,
            associate,
        })
    }

    fn subscribe_within(&self, class: ObjectClass, pairs: Pairs) -> Answer {
        self.for_each(pairs, |attributes, region| Subscribe {
            class,
            attributes,
            region: Some(region),
        })
    }

    fn hear_within(&self, class: InteractionClass, regions: Regions, subscribe: bool) -> Answer {
        self.for_each(vec![(AttributeSet::new(), regions)], |_, region| SubscribeInteraction {
            class,
            region: Some(region),
            subscribe,
        })
    }

    /// The object starts in a region that is nowhere, so that nobody discovers it by a region that
    /// it was never meant to be in.
    fn register_within(
        &mut self,
        class: ObjectClass,
        name: Option<String>,
        pairs: Pairs,
    ) -> Answer<Object> {
        let published = self.look(|seat| {
            pairs.iter().try_for_each(|pair| seat.model().objects().check(class, pair.0.iter()))?;
            Ok(seat.published(class))
        })?;
        if !published.is_empty() && pairs.iter().any(|pair| !pair.0.without(&published).is_empty())
        {
            return Err(exception(
                "AttributeNotPublished",
                "a region is given for an attribute that is not published",
            ));
        }
        let nowhere = self.create_region(Vec::new())?;
        let outcome = self.register(class, name, Some(nowhere)).and_then(|object| {
            let placed = self.associate(object, pairs, true);
            match placed
                .and_then(|()| self.associate(object, vec![(published, vec![nowhere])], false))
            {
                Ok(()) => Ok(object),
                Err(refusal) => self.delete(object, Blob::default(), None).and(Err(refusal)),
            }
        });
        _ = self.delete_region(nowhere);
        outcome
    }
}

fn lacks(region: Region, dimension: Dimension) -> Exception {
    exception("RegionDoesNotContainSpecifiedDimension", format_args!("{region} lacks {dimension}"))
}

fn unset(region: Region, dimension: Dimension) -> Exception {
    exception("InvalidRegion", format_args!("{region} has no range in {dimension} yet"))
}
