//! The management object model, as a client sees it. The SDK's tests cover the rest.

use super::*;

fn unicode(text: &str) -> Vec<u8> {
    let units = [0, text.len() as u16].into_iter().chain(text.encode_utf16());
    units.flat_map(u16::to_be_bytes).collect()
}

fn contains(field: &Field, part: &[u8]) -> bool {
    matches!(field, Bytes(bytes) if bytes.windows(part.len()).any(|window| window == part))
}

/// Sends an interaction of a class below `HLAfederate`, with a number for its one own parameter.
fn command(manager: &mut Client, member: &Field, class: &str, parameter: &str, number: u32) {
    let class = manager.ok(135, &[text(&format!("HLAmanager.HLAfederate.{class}"))]);
    let [federate, parameter] =
        ["HLAfederate", parameter].map(|name| manager.ok(137, &[class.clone(), text(name)]));
    let federate = message(&[federate, member.at(1)]);
    let parameter = message(&[parameter, Bytes(number.to_be_bytes().into())]);
    manager.ok(38, std::slice::from_ref(&class));
    manager.ok(64, &[class, set(&[&federate, &parameter])]);
}

#[test]
fn a_federates_handle_has_its_count_in_front_except_like_portico() {
    for (flags, expected) in
        [("", &[0, 0, 0, 4, 0, 0, 0, 1][..]), ("--fedpro-like portico", &[0, 0, 0, 1])]
    {
        let harbour = Harbour::with_sea(flags);
        let mut a = harbour.joined("a").client;
        let class = a.ok(126, &[text("HLAobjectRoot.HLAmanager.HLAfederate")]);
        let handle = a.ok(131, &[class.clone(), text("HLAfederateHandle")]);
        a.ok(43, &[class, set(&[&handle])]);
        a.hears(30);
        assert_eq!(a.hears(31).at(2).at(1), message(&[handle, Bytes(expected.into())]));
    }
}

#[test]
fn a_clients_calls_are_reported_under_the_apis_names_and_it_can_be_resigned() {
    let harbour = Harbour::with_sea("");
    let Sailor { client: mut a, me, .. } = harbour.joined("a");
    let mut manager = harbour.joined("manager").client;
    let reports = text("HLAmanager.HLAfederate.HLAreport.HLAreportServiceInvocation");
    let reports = manager.ok(135, &[reports]);
    manager.ok(49, std::slice::from_ref(&reports));
    manager.fails(169, &[Number(1)], "ReportServiceInvocationsAreSubscribed");

    command(&mut manager, &me, "HLAadjust.HLAsetServiceReporting", "HLAreportingState", 1);
    a.ok(126, &[text("Ship")]);
    let report = manager.hears(33);
    assert!(contains(&report, &unicode("getObjectClassHandle")));
    assert!(contains(&report, &unicode("Ship")));
    a.fails(49, &[reports], "FederateServiceInvocationsAreBeingReportedViaMOM");

    // No action, as the MIM of 2025 numbers it.
    command(&mut manager, &me, "HLAservice.HLAresignFederationExecution", "HLAresignAction", 5);
    assert!(a.hears(5).string().contains("manager"));
    a.fails(126, &[text("Ship")], "FederateNotExecutionMember");
}
