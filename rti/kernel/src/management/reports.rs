//! Sends the MOM's reports, and makes those that nobody asks for: of calls, failures and losses.
//!
//! A report goes to the subscribers of its class, and each gets it in its own dialect. One about a
//! federate is sent in that federate's place in the dimension `HLAfederate`.

use muster_protocol::{
    Callback, Envelope, Error, ErrorKind, Extent, FederateHandle, InteractionClass, Result,
    Transport, Values, refuse,
};

use super::Manager;
use super::argument::Argument;
use super::datum::Datum;
use super::service_call::{ServiceCall, ServiceGroup};
use crate::declaration::Topic;
use crate::members::When;
use crate::origin::{Api, Dialect};
use crate::timeline::{Content, Destination, QueuedMessage};

const SERVICE_REPORT: &str = "HLAreportServiceInvocation";

/// A report's parameters, by name.
pub(super) type Parameters = Vec<(&'static str, Datum)>;

/// What a report is about.
#[derive(Clone, Copy)]
pub(super) enum About {
    Federation,
    Federate(FederateHandle),
    Service(FederateHandle, ServiceGroup),
}

impl About {
    fn federate(self) -> Option<FederateHandle> {
        match self {
            Self::Federation => None,
            Self::Federate(federate) | Self::Service(federate, _) => Some(federate),
        }
    }
}

impl Manager<'_> {
    /// A Rust federate decodes by its model, which has the data types of 2025 if a module does.
    pub(super) fn dialect_of(&self, federate: FederateHandle) -> Dialect {
        let dialect = self.services.members[federate].origin.dialect;
        if dialect.api == Api::Sdk && self.model().decode("HLAargumentType", &[0; 4]).is_ok() {
            return Dialect { api: Api::Hla4, ..dialect };
        }
        dialect
    }

    fn report_class(&self, about: About, name: &str) -> InteractionClass {
        let subject = if about.federate().is_some() { "HLAfederate" } else { "HLAfederation" };
        let path = format!("HLAmanager.{subject}.HLAreport.{name}");
        self.model().interaction_class(&path).expect("every model implies the MIM")
    }

    fn destination(&self, about: About) -> Destination {
        let point = |name, at: u64| Some((self.model().dimension(name).ok()?, at..at + 1));
        let Some(federate) = about.federate() else { return Destination::Everybody };
        let mut ranges = Vec::from_iter(point("HLAfederate", federate.0.into()));
        if let About::Service(_, group) = about {
            ranges.extend(point("HLAserviceGroup", group as u64));
        }
        Destination::Within(vec![Extent::new(ranges)])
    }

    /// Sends a report, and says whether anybody subscribes to it.
    pub(super) fn report(
        &mut self,
        about: About,
        name: &str,
        parameters: impl Fn(&Self, Dialect) -> Parameters,
    ) -> bool {
        let (class, destination) = (self.report_class(about, name), self.destination(about));
        let content = Content::Interaction { class, values: Values::default(), destination };
        let message =
            QueuedMessage::new(FederateHandle::RTI, content, Transport::Reliable, Envelope::now());
        let callbacks = self.services.router().callbacks_of(&message);
        let is_heard = !callbacks.is_empty();
        for (receiver, mut callback) in callbacks {
            // Its receipt of the report would be reported in turn, without end.
            if name == SERVICE_REPORT && self.services.members[receiver].switches.service_reporting
            {
                continue;
            }
            let Callback::Interaction { class, values, .. } = &mut callback else { continue };
            let dialect = self.dialect_of(receiver);
            let mut all = parameters(self, dialect);
            all.extend(about.federate().map(|own| ("HLAfederate", Datum::handle(&own, dialect))));
            let encoded = |(name, datum): &(&str, Datum)| {
                Some((self.model().parameter(*class, name).ok()?, datum.encode()))
            };
            *values = all.iter().filter_map(encoded).collect();
            self.services.members.post(receiver, When::Now, callback);
        }
        is_heard
    }

    /// Reports a call or a callback, as far as a federate's switches ask for that.
    pub(crate) fn report_call(
        &mut self,
        federate: FederateHandle,
        call: impl FnOnce() -> ServiceCall,
    ) {
        let switches = self.services.members[federate].switches.clone();
        if !switches.service_reporting && !switches.exception_reporting {
            return;
        }
        let call = call();
        if switches.service_reporting && switches.reports_to_log {
            let name = self.services.members.name(federate);
            let line =
                format!("in {:?}, {name:?}: {}", self.federation, call.to_line(self.services));
            self.services.members.outgoing.log.push(line);
        } else if switches.service_reporting {
            let reports = &mut self.services.management.counts[federate].service_reports;
            let serial = std::mem::replace(reports, *reports + 1);
            self.report(
                About::Service(federate, call.group),
                SERVICE_REPORT,
                |manager, dialect| manager.service_report(&call, serial, dialect),
            );
        }
        if switches.exception_reporting && call.exception.is_some() {
            self.report(About::Federate(federate), "HLAreportException", |_, dialect| {
                let exception = Datum::text(call.exception_text(dialect));
                vec![("HLAservice", Datum::text(&call.service)), ("HLAexception", exception)]
            });
        }
    }

    fn service_report(&self, call: &ServiceCall, serial: u64, dialect: Dialect) -> Parameters {
        let datum = |argument: &Argument| {
            let text = Datum::text(argument.to_text(self.services));
            if dialect.api != Api::Hla4 {
                return text;
            }
            let (number, name) = argument.kind();
            Datum::Record(vec![Datum::Integer(number), Datum::text(name), text])
        };
        let mut parameters = vec![
            ("HLAservice", Datum::text(&call.service)),
            ("HLAsuccessIndicator", Datum::flag(call.exception.is_none())),
            ("HLAsuppliedArguments", Datum::Array(call.supplied.iter().map(datum).collect())),
            ("HLAexception", Datum::text(call.exception_text(dialect))),
            ("HLAserialNumber", Datum::count(serial)),
        ];
        let mut returned = call.returned.iter().cloned().map(Argument::into_returned);
        if dialect.api == Api::Hla4 {
            let returned = returned.next_back().unwrap_or(Argument::Null);
            parameters.push(("HLAreturnedArgument", datum(&returned)));
            parameters.push(("HLAserviceType", Datum::Bare(vec![0, call.group as u8])));
        } else {
            let returned = returned.map(|argument| datum(&argument)).collect();
            parameters.push(("HLAreturnedArguments", Datum::Array(returned)));
        }
        parameters
    }

    /// Tells of a request or a command that failed. If nobody subscribes, the log does.
    pub(crate) fn report_failure(
        &mut self,
        sender: FederateHandle,
        class: InteractionClass,
        error: &Error,
    ) {
        let service = self.model().interactions().class_name(class).unwrap_or_default().to_owned();
        let is_heard = self.report(About::Federate(sender), "HLAreportMOMexception", |_, _| {
            vec![
                ("HLAservice", Datum::text(&service)),
                ("HLAexception", Datum::text(error.to_string())),
                ("HLAparameterError", Datum::flag(error.kind() == ErrorKind::CouldNotDecode)),
            ]
        });
        if !is_heard {
            let (federation, name) = (self.federation, self.services.members.name(sender));
            let line = format!("in {federation:?}, {service:?} from {name:?} failed: {error}");
            self.services.members.outgoing.log.push(line);
        }
    }

    /// To be called before a lost member is removed.
    pub(crate) fn report_loss(&mut self, lost: FederateHandle, reason: &str) {
        if !self.services.management.is_active || self.services.members[lost].guest {
            return;
        }
        self.report(About::Federate(lost), "HLAreportFederateLost", |manager, _| {
            let members = &manager.services.members;
            vec![
                ("HLAfederateName", Datum::text(members.public_name(lost).unwrap_or_default())),
                ("HLAtimeStamp", Datum::time(Some(members[lost].clock.time()))),
                ("HLAfaultDescription", Datum::text(reason)),
            ]
        });
    }

    /// A federate whose calls are reported may not subscribe to those reports.
    pub(crate) fn check_subscription(
        &self,
        caller: FederateHandle,
        class: InteractionClass,
    ) -> Result<()> {
        if self.services.members[caller].switches.service_reporting
            && class == self.report_class(About::Federate(caller), SERVICE_REPORT)
        {
            refuse!(Unsupported, "a federate whose calls are reported cannot get such reports");
        }
        Ok(())
    }

    /// The same rule, for the other order of events.
    pub(crate) fn check_reportable(&self, federate: FederateHandle) -> Result<()> {
        let topic =
            Topic::Interactions(self.report_class(About::Federate(federate), SERVICE_REPORT));
        if self.services.declarations.subscribers(topic).is_some_and(|own| own.includes(federate)) {
            refuse!(
                Unsupported,
                "the calls of a federate that gets such reports cannot be reported"
            );
        }
        Ok(())
    }
}
