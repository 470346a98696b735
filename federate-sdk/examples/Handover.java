// The other half of handover.rs, on the standard API of HLA Evolved.
//
//   java -cp CLIENT_JARS Handover.java HOST:PORT RPR_FOM...
//
// It flies an aircraft east until the Rust federate asks for it, and then watches it go on.

import hla.rti1516e.*;
import hla.rti1516e.exceptions.*;
import hla.rti1516e.time.*;
import java.io.File;
import java.net.URL;
import java.nio.ByteBuffer;
import java.util.*;

public class Handover extends NullFederateAmbassador {
    private static final int STEPS = 10;

    private final Set<String> events = new HashSet<>();
    private final List<Integer> seen = new ArrayList<>();
    private AttributeHandle spatial;

    public static void main(String[] arguments) throws Exception {
        new Handover().fly(arguments);
    }

    private void await(RTIambassador rti, String event) throws RTIexception {
        while (!events.remove(event)) {
            rti.evokeCallback(1);
        }
    }

    private void fly(String[] arguments) throws Exception {
        RTIambassador rti = RtiFactoryFactory.getRtiFactory().getRtiAmbassador();
        rti.connect(this, CallbackModel.HLA_EVOKED, arguments[0]);
        URL[] modules = new URL[arguments.length - 1];
        for (int at = 1; at < arguments.length; at++) {
            modules[at - 1] = new File(arguments[at]).toURI().toURL();
        }
        rti.createFederationExecution("handover", modules, "HLAfloat64Time");
        rti.joinFederationExecution("java", "pilot", "handover");
        HLAfloat64TimeFactory times = (HLAfloat64TimeFactory) rti.getTimeFactory();

        ObjectClassHandle kind = rti.getObjectClassHandle("BaseEntity.PhysicalEntity.Platform.Aircraft");
        spatial = rti.getAttributeHandle(kind, "Spatial");
        AttributeHandleSet attributes = rti.getAttributeHandleSetFactory().create();
        attributes.add(spatial);
        rti.publishObjectClassAttributes(kind, attributes);
        rti.subscribeObjectClassAttributes(kind, attributes);
        rti.changeInteractionOrderType(publishCollisions(rti), OrderType.TIMESTAMP);
        rti.enableTimeRegulation(times.makeInterval(1));
        await(rti, "regulating");
        rti.enableTimeConstrained();
        await(rti, "constrained");
        System.out.println("waiting for the Rust federate");
        await(rti, "announced");

        // RPR has no dimensions. The Rust federate has brought this one.
        DimensionHandle east = rti.getDimensionHandle("east");
        DimensionHandleSet dimensions = rti.getDimensionHandleSetFactory().create();
        dimensions.add(east);
        RegionHandleSet regions = rti.getRegionHandleSetFactory().create();
        RegionHandle region = rti.createRegion(dimensions);
        regions.add(region);
        rti.setRangeBounds(region, east, new RangeBounds(0, 1));
        rti.commitRegionModifications(regions);
        AttributeSetRegionSetPairList pairs = rti.getAttributeSetRegionSetPairListFactory().create(1);
        pairs.add(new AttributeRegionAssociation(attributes, regions));
        ObjectInstanceHandle aircraft = rti.registerObjectInstanceWithRegions(kind, pairs);
        rti.changeAttributeOrderType(aircraft, attributes, OrderType.TIMESTAMP);
        rti.synchronizationPointAchieved("ready");
        await(rti, "synchronized");

        ParameterHandleValueMap nothing = rti.getParameterHandleValueMapFactory().create(0);
        rti.retract(rti.sendInteraction(publishCollisions(rti), nothing, new byte[0], times.makeTime(5)).handle);
        for (int step = 1; step <= STEPS; step++) {
            if (events.remove("asked")) {
                rti.attributeOwnershipDivestitureIfWanted(aircraft, attributes);
                System.out.println("handed over at step " + step);
            } else if (rti.isAttributeOwnedByFederate(aircraft, spatial)) {
                rti.setRangeBounds(region, east, new RangeBounds(10 * step, 10 * step + 1));
                rti.commitRegionModifications(regions);
                AttributeHandleValueMap values = rti.getAttributeHandleValueMapFactory().create(1);
                // A static spatial variant, whose first field is the world location.
                values.put(spatial, ByteBuffer.allocate(48).put(0, (byte) 1).putDouble(8, 10 * step).array());
                rti.updateAttributeValues(aircraft, values, new byte[0], times.makeTime(step));
            }
            rti.timeAdvanceRequest(times.makeTime(step));
            await(rti, "granted");
        }
        System.out.println("then saw it at " + seen);
        rti.resignFederationExecution(ResignAction.CANCEL_THEN_DELETE_THEN_DIVEST);
        rti.disconnect();
        System.exit(seen.contains(10 * STEPS) ? 0 : 1);
    }

    private static InteractionClassHandle publishCollisions(RTIambassador rti) throws RTIexception {
        InteractionClassHandle collision = rti.getInteractionClassHandle("Collision");
        rti.publishInteractionClass(collision);
        return collision;
    }

    @Override
    public void timeRegulationEnabled(LogicalTime time) {
        events.add("regulating");
    }

    @Override
    public void timeConstrainedEnabled(LogicalTime time) {
        events.add("constrained");
    }

    @Override
    public void timeAdvanceGrant(LogicalTime time) {
        events.add("granted");
    }

    @Override
    public void announceSynchronizationPoint(String label, byte[] tag) {
        events.add("announced");
    }

    @Override
    public void federationSynchronized(String label, FederateHandleSet failed) {
        events.add("synchronized");
    }

    @Override
    public void requestAttributeOwnershipRelease(ObjectInstanceHandle object, AttributeHandleSet attributes, byte[] tag) {
        events.add("asked");
    }

    @Override
    public void reflectAttributeValues(
            ObjectInstanceHandle object, AttributeHandleValueMap values, byte[] tag, OrderType sent,
            TransportationTypeHandle transport, LogicalTime time, OrderType received,
            MessageRetractionHandle retraction, SupplementalReflectInfo info) {
        seen.add((int) ByteBuffer.wrap(values.get(spatial)).getDouble(8));
    }
}
