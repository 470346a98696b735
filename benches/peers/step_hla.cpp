// One federate of the STEP workload (docs/benchmarks.md), on the standard IEEE 1516-2010 C++ API.
// usage: step_hla RTI_ADDRESS FOM INDEX FEDERATES OBJECTS STEPS
#include <RTI/NullFederateAmbassador.h>
#include <RTI/RTI1516.h>
#include <RTI/time/HLAinteger64Interval.h>
#include <RTI/time/HLAinteger64Time.h>

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

using namespace rti1516e;

struct Callbacks : NullFederateAmbassador {
  long grants = 0, reflected = 0, discovered = 0, enabled = 0, greeted = 0;
  void timeRegulationEnabled(LogicalTime const&) throw(FederateInternalError) { enabled++; }
  void timeConstrainedEnabled(LogicalTime const&) throw(FederateInternalError) { enabled++; }
  void timeAdvanceGrant(LogicalTime const&) throw(FederateInternalError) { grants++; }
  void discoverObjectInstance(ObjectInstanceHandle, ObjectClassHandle, std::wstring const&) throw(FederateInternalError) { discovered++; }
  void discoverObjectInstance(ObjectInstanceHandle, ObjectClassHandle, std::wstring const&,
                              FederateHandle) throw(FederateInternalError) { discovered++; }
  void reflectAttributeValues(ObjectInstanceHandle, AttributeHandleValueMap const&, VariableLengthData const&, OrderType,
                              TransportationType, LogicalTime const&, OrderType, MessageRetractionHandle,
                              SupplementalReflectInfo) throw(FederateInternalError) { reflected++; }
  void reflectAttributeValues(ObjectInstanceHandle, AttributeHandleValueMap const&, VariableLengthData const&, OrderType,
                              TransportationType, LogicalTime const&, OrderType,
                              SupplementalReflectInfo) throw(FederateInternalError) { reflected++; }
};

static std::wstring wide(const char* text) { return std::wstring(text, text + strlen(text)); }

int main(int, char** argv) try {
  const long index = atol(argv[3]), federates = atol(argv[4]), objects = atol(argv[5]), steps = atol(argv[6]), warm = 20;
  Callbacks seen;
  auto rti = RTIambassadorFactory().createRTIambassador();
  rti->connect(seen, HLA_EVOKED, wide(argv[1]));
  try {
    rti->createFederationExecution(L"step", wide(argv[2]), L"HLAinteger64Time");
  } catch (FederationExecutionAlreadyExists const&) {
  }
  rti->joinFederationExecution(L"f" + std::to_wstring(index), L"step", L"step");
  rti->enableTimeRegulation(HLAinteger64Interval(1));
  while (seen.enabled < 1) rti->evokeCallback(1);
  rti->enableTimeConstrained();
  while (seen.enabled < 2) rti->evokeCallback(1);

  auto thing = rti->getObjectClassHandle(L"HLAobjectRoot.Thing");
  auto state = rti->getAttributeHandle(thing, L"State");
  rti->publishObjectClassAttributes(thing, {state});
  rti->subscribeObjectClassAttributes(thing, {state});
  // One spare object each: discovering them all is the start barrier.
  std::vector<ObjectInstanceHandle> mine;
  for (long i = 0; i <= objects; i++) mine.push_back(rti->registerObjectInstance(thing));
  while (seen.discovered < (federates - 1) * (objects + 1)) rti->evokeCallback(1);

  char payload[32] = {};
  auto start = std::chrono::steady_clock::now();
  for (long step = 1; step <= warm + steps; step++) {
    if (step == warm + 1) start = std::chrono::steady_clock::now(), seen.reflected = 0;
    memcpy(payload, &step, sizeof step);
    AttributeHandleValueMap values{{state, VariableLengthData(payload, sizeof payload)}};
    HLAinteger64Time time(step);
    for (long i = 0; i < objects; i++) rti->updateAttributeValues(mine[i], values, VariableLengthData(), time);
    rti->timeAdvanceRequest(time);
    while (seen.grants < step) rti->evokeCallback(1);
  }
  std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
  const long expected = steps * objects * (federates - 1);
  if (index == 0) printf("%.1f\n", steps / took.count());
  if (seen.reflected != expected) fprintf(stderr, "reflected %ld of %ld\n", seen.reflected, expected);
  // Two empty steps, so that nobody deletes objects while another is still reading the last timed one.
  for (long step = warm + steps + 1; step <= warm + steps + 2; step++) {
    rti->timeAdvanceRequest(HLAinteger64Time(step));
    while (seen.grants < step) rti->evokeCallback(1);
  }
  rti->resignFederationExecution(CANCEL_THEN_DELETE_THEN_DIVEST);
  return seen.reflected != expected;
} catch (Exception const& error) {
  fprintf(stderr, "%ls\n", error.what().c_str());
  return 2;
}
