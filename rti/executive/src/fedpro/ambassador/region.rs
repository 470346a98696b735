//! Serves the calls of data distribution management.
//!
//! A client sets a region's ranges one at a time and then commits them. Until then they are a
//! *draft*, which stays here, so the kernel only ever sees whole extents. A list of *pairs* gives
//! each set of attributes its regions.

use muster_protocol::wire::DeclarationRequest::{Subscribe, SubscribeInteraction, Unsubscribe};
use muster_protocol::wire::ObjectRequest::RequestUpdate;
use muster_protocol::wire::{Address, RegionRequest::*, Subject};
use muster_protocol::{AttributeSet, Blob, Extent};

use super::member::Draft;
use super::object::Parameters;
use super::*;
use crate::fedpro::messages::RangeBounds;

const MOST_ASSOCIATIONS: usize = 1 << 20;

type Regions = Vec<Region>;
type Pairs = Vec<(AttributeSet, Regions)>;

calls! { rti, DataDistribution;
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
    116 subscribeObjectClassAttributesWithRegions(class: ObjectClass, pairs: Pairs, active: bool)
        => rti.subscribe_within(class, pairs, active, "");
    117 subscribeObjectClassAttributesWithRegionsAndRate(
        class: ObjectClass, pairs: Pairs, active: bool, rate: String
    ) => rti.subscribe_within(class, pairs, active, &rate);
    118 unsubscribeObjectClassAttributesWithRegions(class: ObjectClass, pairs: Pairs)
        => rti.for_each(pairs, |attributes, region| {
            rti.request(Unsubscribe { class, attributes: Some(attributes), region: Some(region) })
        });
    119 subscribeInteractionClassWithRegions(
        class: InteractionClass, active: bool, regions: Regions
    ) => rti.for_each_region(regions, |region| rti.subscribe_interaction(class, Some(region), active));
    120 unsubscribeInteractionClassWithRegions(class: InteractionClass, regions: Regions)
        => rti.for_each_region(regions, |region| {
            rti.request(SubscribeInteraction { class, region: Some(region), subscribe: false })
        });
    121 sendInteractionWithRegions(
        class: InteractionClass, values: Parameters, regions: Regions, tag: Blob
    ) => rti.send(class, values, Address::Regions(regions), tag, None).map(drop);
    122 sendInteractionWithRegionsAndTime(
        class: InteractionClass, values: Parameters, regions: Regions, tag: Blob, time: Moment
    ) => rti.send(class, values, Address::Regions(regions), tag, Some(time));
    123 requestAttributeValueUpdateWithRegions(class: ObjectClass, pairs: Pairs, tag: Blob)
        => rti.for_each(pairs, |attributes, region| {
            let subject = Subject::ClassIn(class, region);
            rti.request(RequestUpdate { subject, attributes, tag: tag.clone() })
        });
}

impl Ambassador {
    fn create_region(&mut self, dimensions: Vec<Dimension>) -> Answer<Region> {
        let region = self.look(|view| {
            for dimension in &dimensions {
                view.model().describe_dimension(*dimension)?;
            }
            Ok(Region { creator: view.handle(), serial: view.next_region_serial() })
        })?;
        self.request(Create { serial: region.serial, extent: Extent::nowhere() })?;
        let draft = dimensions.into_iter().map(|dimension| (dimension, None)).collect();
        self.member.settings.drafts.insert(region, draft);
        Ok(region)
    }

    fn delete_region(&mut self, region: Region) -> Answer {
        self.request(Delete { region })?;
        self.member.settings.drafts.remove(&region);
        Ok(())
    }

    /// A region's draft, or its committed extent if it has none.
    pub(super) fn draft(&self, region: Region) -> Answer<Draft> {
        let committed = self.look(|view| {
            let ranges = view.extent(region)?.ranges().iter();
            Ok(ranges.map(|(dimension, range)| (*dimension, Some(range.clone()))).collect())
        })?;
        Ok(self.member.settings.drafts.get(&region).cloned().unwrap_or(committed))
    }

    fn drafted_extent(&self, region: Region) -> Answer<Extent> {
        let mut ranges = Vec::new();
        for (dimension, range) in self.draft(region)? {
            ranges.push((dimension, range.ok_or_else(|| unset(region, dimension))?));
        }
        Ok(Extent::new(ranges))
    }

    pub(super) fn bounds(&self, region: Region, dimension: Dimension) -> Answer<RangeBounds> {
        match self.draft(region)?.remove(&dimension) {
            Some(Some(range)) => Ok(RangeBounds::of(&range)),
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
        let mut draft = self.draft(region)?;
        let range = bounds.lower.into()..bounds.upper.into();
        let Some(drafted) = draft.get_mut(&dimension) else { return Err(lacks(region, dimension)) };
        *drafted = Some(range.clone());
        self.look(|view| {
            view.model().check_extent(&Extent::new([(dimension, range)])).and(view.check_running())
        })?;
        self.member.settings.drafts.insert(region, draft);
        Ok(())
    }

    fn commit(&mut self, mut regions: Regions) -> Answer {
        regions.sort_unstable();
        regions.dedup();
        // Every draft must be whole before any is committed.
        let extents = regions.iter().map(|region| self.drafted_extent(*region));
        let extents = extents.collect::<Answer<Vec<_>>>()?;
        for (region, extent) in regions.into_iter().zip(extents) {
            self.request(Move { region, extent, time: None })?;
            self.member.settings.drafts.remove(&region);
        }
        Ok(())
    }

    /// Makes a request for each region with its attributes, once all are known to be its own.
    fn for_each(&self, pairs: Pairs, request: impl Fn(AttributeSet, Region) -> Answer) -> Answer {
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
                self.look(|view| view.extent(region).map(drop))?;
                by_region.entry(region).or_default().extend(attributes.iter());
            }
        }
        by_region
            .into_iter()
            .try_for_each(|(region, attributes)| request(attributes[..].into(), region))
    }

    fn for_each_region(&self, regions: Regions, request: impl Fn(Region) -> Answer) -> Answer {
        self.for_each(vec![(AttributeSet::new(), regions)], |_, region| request(region))
    }

    fn associate(&self, object: Object, pairs: Pairs, associate: bool) -> Answer {
        self.for_each(pairs, |attributes, region| {
            self.request(Associate { object, attributes, region, associate })
        })
    }

    fn subscribe_within(
        &mut self,
        class: ObjectClass,
        pairs: Pairs,
        active: bool,
        rate: &str,
    ) -> Answer {
        let interest = self.interest(active, rate)?;
        self.for_each(pairs, |attributes, region| {
            let request = Subscribe { class, attributes, region: Some(region) };
            self.request_extra(Extra::Subscribe(request, interest.clone()))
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
        let published = self.look(|view| {
            for (attributes, _) in &pairs {
                view.model().objects().check(class, attributes.iter())?;
            }
            Ok(view.published(class))
        })?;
        let is_published = |attributes: &AttributeSet| attributes.without(&published).is_empty();
        // If nothing is published, the kernel refuses the registration in its own words.
        if !published.is_empty() && !pairs.iter().all(|(attributes, _)| is_published(attributes)) {
            return Err(exception(
                "AttributeNotPublished",
                "a region is given for an attribute that is not published",
            ));
        }
        let nowhere = self.create_region(Vec::new())?;
        let outcome = self.register(class, name, Some(nowhere)).and_then(|object| {
            self.move_or_delete(object, vec![(published, vec![nowhere])], pairs)?;
            Ok(object)
        });
        _ = self.delete_region(nowhere);
        outcome
    }

    /// Moves a new object from some regions to others. If that is refused, it is deleted again.
    fn move_or_delete(&mut self, object: Object, from: Pairs, to: Pairs) -> Answer {
        let moved =
            self.associate(object, to, true).and_then(|()| self.associate(object, from, false));
        if moved.is_err() {
            self.delete(object, Blob::default(), None)?;
        }
        moved
    }
}

fn lacks(region: Region, dimension: Dimension) -> Exception {
    exception("RegionDoesNotContainSpecifiedDimension", format_args!("{region} lacks {dimension}"))
}

fn unset(region: Region, dimension: Dimension) -> Exception {
    exception("InvalidRegion", format_args!("{region} has no range in {dimension} yet"))
}
