//! Tells the management object model and inspectors of the client's calls and callbacks, if they are reported.
//!
//! A report has the name of the API's method, which several of the protocol's calls can share.

use muster_kernel::{ServiceGroup, Switch};

use super::*;

/// A call's name without what only tells the overloads of one method apart.
fn method_name(call: &str) -> String {
    let (method, variant) = call.split_once("With").unwrap_or((call, ""));
    let mut name = match method {
        "requestInstanceAttributeValueUpdate" | "requestClassAttributeValueUpdate" => {
            "requestAttributeValueUpdate".to_owned()
        }
        _ => method[..1].to_ascii_lowercase() + &method[1..],
    };
    if variant.contains("Regions") {
        name += "WithRegions";
    }
    name
}

fn group_of_callback(notice: Notice) -> ServiceGroup {
    match notice as usize {
        ..=21 => ServiceGroup::Federation,
        22..=25 => ServiceGroup::Declaration,
        26..=48 => ServiceGroup::Object,
        49..=57 => ServiceGroup::Ownership,
        _ => ServiceGroup::Time,
    }
}

fn new_report(name: &str, group: ServiceGroup) -> ServiceCall {
    let service = method_name(name);
    ServiceCall { service, group, supplied: Vec::new(), returned: Vec::new(), exception: None }
}

impl Ambassador {
    fn is_reported(&self, switches: &[Switch]) -> bool {
        self.link
            .inspect(|view| Ok(view.is_tapped() || switches.iter().any(|own| view.switch(*own))))
            == Ok(true)
    }

    pub(super) fn begin_report(&mut self, group: &Group, number: usize) {
        if self.is_reported(&[Switch::ServiceReporting, Switch::ExceptionReporting])
            && let Some(call) = group.calls.iter().find(|call| call.number == number)
        {
            self.report = Some(new_report(call.name, group.services));
        }
    }

    pub(super) fn finish_report(&mut self, refusal: Option<&Exception>) {
        let Some(mut report) = self.report.take() else { return };
        report.exception = refusal.map(|own| (own.name.to_string(), own.details.clone()));
        // If it has just resigned, the kernel has reported that.
        _ = self.request_extra(Extra::Report(report));
    }

    pub(super) fn report_callback(&self, notice: Notice, fields: &impl Describe) {
        if self.is_reported(&[Switch::ServiceReporting]) {
            let mut report = new_report(&format!("{notice:?}"), group_of_callback(notice));
            report.supplied = fields.arguments();
            _ = self.request_extra(Extra::ReportCallback(report));
        }
    }
}
