//! An ambassador turns one client's calls into the kernel's requests.
//!
//! Calls come in *groups*, a module each, which list them by number with `calls!`. The ambassador
//! *looks* at its federate's state in the kernel, makes *requests* there, and *tells* the client
//! callbacks. It keeps only what the kernel does not, in [`Member`].
//!
//! The names and numbers of the calls: Reprinted with permission from IEEE 1516.1(TM)-2025.

/// Defines a group's calls: each one's number, name and fields, and its answer.
macro_rules! calls {
    ($rti:ident, $services:ident; $(
        $number:literal $name:ident($($field:ident: $type:ty),*) => $answer:expr;
    )*) => {
        pub(super) const GROUP: Group = Group {
            calls: &[$(Call {
                number: $number,
                name: stringify!($name),
                #[cfg(test)]
                fields: &[$(stringify!($field)),*],
            }),*],
            services: muster_kernel::ServiceGroup::$services,
            serve,
        };

        fn serve($rti: &mut Ambassador, number: usize, call: &[u8]) -> Answer<Vec<u8>> {
            let mut fields = 1..;
            match number {
                $($number => {
                    $(let $field = <$type>::find(call, fields.next().unwrap_or(0))?;)*
                    $(if let Some(report) = &mut $rti.report {
                        $field.describe(&mut report.supplied);
                    })*
                    let result = $answer?;
                    Ok($rti.respond(number, result))
                })*
                _ => unsupported(format_args!("call {number}")),
            }
        }
    };
}

mod callbacks;
mod declaration;
mod deliveries;
mod exceptions;
mod federation;
mod habits;
mod member;
mod object;
mod ownership;
mod region;
mod reports;
mod save;
mod support;
mod time;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use callbacks::Notice;
pub(super) use callbacks::connection_lost;
use member::Member;
use muster_kernel::{Api, Extra, MemberView, Origin, ServiceCall};
use muster_protocol::wire::{ObjectRequest, Reply, Request};
use muster_protocol::{
    Attribute, Dimension, InteractionClass, Object, ObjectClass, Order, Region, Time, Transport,
};

use super::FederateProtocol;
use super::describe::Describe;
use super::field::{self, Answer, Exception, Read, Write, exception, unsupported};
use super::messages::{ExceptionData, Moment};
use crate::Link;

/// The wrong passwords after which a session is ended.
pub(super) const ATTEMPTS: u32 = 3;
/// The most bytes of an exception's details.
const LONGEST_DETAILS: usize = 4096;

/// A call of the protocol. Its fields are kept to be checked against the standard's.
struct Call {
    number: usize,
    name: &'static str,
    #[cfg(test)]
    fields: &'static [&'static str],
}

/// Some calls with consecutive numbers, and the function that serves them.
struct Group {
    calls: &'static [Call],
    services: muster_kernel::ServiceGroup,
    serve: fn(&mut Ambassador, usize, &[u8]) -> Answer<Vec<u8>>,
}

/// In the order of their calls' numbers.
const GROUPS: [Group; 8] = [
    federation::GROUP,
    save::GROUP,
    declaration::GROUP,
    object::GROUP,
    ownership::GROUP,
    time::GROUP,
    region::GROUP,
    support::GROUP,
];

pub(super) struct Ambassador {
    pub link: Arc<Link>,
    options: Arc<FederateProtocol>,
    pub connected: bool,
    pub wrong_passwords: u32,
    origin: Origin,
    /// The report of the call that is being served, if one is due.
    report: Option<ServiceCall>,
    /// Encoded, and to be sent behind the response.
    pub callbacks: Vec<Vec<u8>>,
    /// Frames that were taken from the link.
    pub unrelayed: bytes::Bytes,
    member: Member,
}

/// Whether a call creates or joins with FOM modules, which can take long to read.
pub(super) fn carries_modules(mut call: &[u8]) -> bool {
    matches!(field::next_field(&mut call), Ok((6..=11 | 16 | 18, _)))
}

impl Ambassador {
    pub(super) fn new(link: Link, options: Arc<FederateProtocol>, host: String) -> Self {
        Self {
            link: link.into(),
            options,
            connected: false,
            wrong_passwords: 0,
            origin: Origin { host, ..Origin::default() },
            report: None,
            callbacks: Vec::new(),
            unrelayed: bytes::Bytes::new(),
            member: Member::default(),
        }
    }

    /// Carries out a `CallRequest`, and returns the `CallResponse`.
    pub(super) fn serve(&mut self, call: &[u8]) -> Vec<u8> {
        self.dispatch(call).unwrap_or_else(|Exception { name, details }| {
            let name = match &*name {
                "InconsistentFOM" if self.is_evolved() => "InconsistentFDD",
                "InvalidTransportationTypeHandle" if self.is_evolved() => {
                    "InvalidTransportationType"
                }
                name => name,
            };
            // Details quote what the client sent, which can be long.
            let details = details[..details.floor_char_boundary(LONGEST_DETAILS)].into();
            field::message(1, ExceptionData { exception_name: name.into(), details })
        })
    }

    fn dispatch(&mut self, mut call: &[u8]) -> Answer<Vec<u8>> {
        let (number, fields) = field::next_field(&mut call)?;
        let reaches = |group: &&Group| group.calls.last().is_some_and(|last| number <= last.number);
        let Some(group) = GROUPS.iter().find(reaches) else {
            return unsupported(format_args!("call {number}"));
        };
        let outcome = if self.connected || number <= federation::LAST_BEFORE_CONNECTING {
            self.note_call(number);
            self.begin_report(group, number);
            (group.serve)(self, number, fields.bytes)
        } else {
            Err(exception("NotConnected", "the client has not connected"))
        };
        let outcome = outcome
            .map_err(|refusal| exceptions::as_declared(number, self.as_expected(number, refusal)));
        self.finish_report(outcome.as_ref().err());
        outcome
    }

    /// The response to a call. Its number is the call's plus one, and `()` stands for no result.
    fn respond<T: Write + Describe>(&mut self, call: usize, result: T) -> Vec<u8> {
        if let Some(report) = &mut self.report {
            report.returned = result.arguments();
        }
        if size_of::<T>() == 0 {
            field::message(call + 1, ())
        } else {
            field::message(call + 1, (result,))
        }
    }

    /// Whether the client has the API of 2010, which differs in a few names and callbacks.
    fn is_evolved(&self) -> bool {
        self.origin.dialect.api == Api::Evolved
    }

    /// Reads this federate's state in the kernel. It is refused unless the federate has joined.
    fn look<T>(
        &self,
        look: impl FnOnce(MemberView<'_>) -> muster_protocol::Result<T>,
    ) -> Answer<T> {
        Ok(self.link.inspect(look)?)
    }

    fn check_joined(&self) -> Answer {
        self.look(|_| Ok(()))
    }

    /// Makes a request as a member. During a save or a restore it is refused, and not put off as
    /// the SDK's are, since this client waits for the answer.
    fn ask(&self, request: impl Into<Request>) -> Answer<Reply> {
        let request = request.into();
        self.look(|view| match request {
            Request::Object(ObjectRequest::Send { class, .. }) => view.check_may_send(class),
            _ => view.check_running(),
        })?;
        Ok(self.link.call(request)?)
    }

    fn request(&self, request: impl Into<Request>) -> Answer {
        self.ask(request).map(drop)
    }

    /// Makes a request that the wire has no place for.
    fn request_extra(&self, extra: Extra) -> Answer {
        Ok(self.link.call_extra(extra)?)
    }

    fn time(&self, moment: Moment) -> Answer<Time> {
        self.look(|view| Ok(moment.of(view.clock().time().kind())))
    }

    fn tell(&mut self, notice: Notice, fields: impl Write + Describe) {
        self.report_callback(notice, &fields);
        self.callbacks.push(field::message(notice as usize, fields));
    }

    /// Tells something that answers a call.
    fn answer(&mut self, notice: Notice, fields: impl Write + Describe) -> Answer {
        self.tell(notice, fields);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn calls() -> impl Iterator<Item = &'static Call> {
        GROUPS.iter().flat_map(|group| group.calls)
    }

    #[test]
    fn all_178_calls_are_defined_in_order() {
        assert!(calls().map(|call| call.number).eq(1..=178));
    }

    #[test]
    #[ignore = "needs the public table of fields"]
    fn calls_and_callbacks_have_the_standards_names_numbers_and_fields() {
        let table = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/fedpro/fields.tsv");
        let table = std::fs::read_to_string(table).unwrap();
        let rows: Vec<Vec<_>> = table.lines().map(|line| line.split('\t').collect()).collect();
        let entry = |message: &str, number: usize| {
            rows.iter().find(|row| row[1] == message && row[4] == number.to_string()).unwrap()
        };
        for &Call { number, name, fields } in calls() {
            let row = entry("CallRequest", number);
            assert_eq!(row[3], format!("{name}Request"));
            assert_eq!(
                rows.iter().filter(|own| own[0] == "field" && own[1] == row[5]).count(),
                fields.len(),
                "{name}"
            );
        }
        for notice in Notice::ALL {
            assert_eq!(entry("CallbackRequest", *notice as usize)[5], format!("{notice:?}"));
        }
    }
}
