//! An ambassador turns one client's calls into the kernel's requests.
//!
//! Calls come in *groups*, a module each, which list them by number with `calls!`. The ambassador
//! *looks* at its federate's state in the kernel, makes *requests* there, and *tells* the client
//! callbacks. It keeps only what the kernel does not, in [`Member`].
//!
//! The names and numbers of the calls: Reprinted with permission from IEEE 1516.1(TM)-2025.

/// Defines a group's calls: each one's number, name and fields, and its answer.
macro_rules! calls {
    ($rti:ident; $(
        $number:literal $name:ident($($field:ident: $type:ty),*) => $answer:expr;
    )*) => {
        pub(super) const GROUP: Group = Group {
            calls: &[$(Call {
                number: $number,
                #[cfg(test)]
                name: stringify!($name),
                #[cfg(test)]
                fields: &[$(stringify!($field)),*],
            }),*],
            serve,
        };

        fn serve($rti: &mut Ambassador, number: usize, call: &[u8]) -> Answer<Vec<u8>> {
            let mut fields = 1..;
            match number {
                $($number => {
                    $(let $field = <$type>::find(call, fields.next().unwrap_or(0))?;)*
                    Ok(Outcome::response($answer?, number))
                })*
                _ => unsupported(format_args!("call {number}")),
            }
        }
    };
}

mod callbacks;
mod declaration;
mod federation;
mod member;
mod object;
mod ownership;
mod region;
mod save;
mod support;
mod time;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use callbacks::Notice;
pub(super) use callbacks::connection_lost;
use member::Member;
use muster_kernel::MemberView;
use muster_protocol::wire::{Reply, Request};
use muster_protocol::{
    Attribute, Dimension, InteractionClass, Object, ObjectClass, Order, Region, Time, Transport,
};

use super::FederateProtocol;
use super::field::{self, Answer, Exception, Read, Write, exception, unsupported};
use super::messages::{ExceptionData, Moment};
use crate::Link;

/// The wrong passwords after which a session is ended.
pub(super) const ATTEMPTS: u32 = 3;
/// The most bytes of an exception's details.
const LONGEST_DETAILS: usize = 4096;

/// A call of the protocol. Its name and fields are kept to be checked against the standard's.
struct Call {
    number: usize,
    #[cfg(test)]
    name: &'static str,
    #[cfg(test)]
    fields: &'static [&'static str],
}

/// Some calls with consecutive numbers, and the function that serves them.
struct Group {
    calls: &'static [Call],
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
    /// Whether the client has the API of 2010, which differs in a few names and callbacks.
    evolved: bool,
    /// Encoded, and to be sent behind the response.
    pub callbacks: Vec<Vec<u8>>,
    /// Frames that were taken from the link.
    pub unrelayed: bytes::Bytes,
    member: Member,
}

/// What a call returns.
trait Outcome {
    fn response(self, call: usize) -> Vec<u8>;
}

impl<T: Write> Outcome for T {
    fn response(self, call: usize) -> Vec<u8> {
        // A response's number is its call's plus one. `()` stands for no result.
        if size_of::<T>() == 0 {
            field::message(call + 1, ())
        } else {
            field::message(call + 1, (self,))
        }
    }
}

/// Whether a call creates or joins with FOM modules, which can take long to read.
pub(super) fn carries_modules(mut call: &[u8]) -> bool {
    matches!(field::next_field(&mut call), Ok((6..=11 | 16 | 18, _)))
}

impl Ambassador {
    pub(super) fn new(link: Link, options: Arc<FederateProtocol>) -> Self {
        Self {
            link: link.into(),
            options,
            connected: false,
            wrong_passwords: 0,
            evolved: false,
            callbacks: Vec::new(),
            unrelayed: bytes::Bytes::new(),
            member: Member::default(),
        }
    }

    /// Carries out a `CallRequest`, and returns the `CallResponse`.
    pub(super) fn serve(&mut self, call: &[u8]) -> Vec<u8> {
        self.dispatch(call).unwrap_or_else(|Exception { name, details }| {
            let name = match &*name {
                "InconsistentFOM" if self.evolved => "InconsistentFDD",
                "InvalidTransportationTypeHandle" if self.evolved => "InvalidTransportationType",
                name => name,
            };
            // Details quote what the client sent, which can be long.
            let details = details[..details.floor_char_boundary(LONGEST_DETAILS)].into();
            field::message(1, ExceptionData { exception_name: name.into(), details })
        })
    }

    fn dispatch(&mut self, mut call: &[u8]) -> Answer<Vec<u8>> {
        let (number, fields) = field::next_field(&mut call)?;
        if !self.connected && number > federation::LAST_BEFORE_CONNECTING {
            return Err(exception("NotConnected", "the client has not connected"));
        }
        let reaches = |group: &&Group| group.calls.last().is_some_and(|last| number <= last.number);
        match GROUPS.iter().find(reaches) {
            Some(group) => (group.serve)(self, number, fields.bytes),
            None => unsupported(format_args!("call {number}")),
        }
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
        self.look(|view| view.check_running())?;
        Ok(self.link.call(request.into())?)
    }

    fn request(&self, request: impl Into<Request>) -> Answer {
        self.ask(request).map(drop)
    }

    fn time(&self, moment: Moment) -> Answer<Time> {
        self.look(|view| Ok(moment.of(view.clock().time().kind())))
    }

    fn tell(&mut self, notice: Notice, fields: impl Write) {
        self.callbacks.push(field::message(notice as usize, fields));
    }

    /// Tells something that answers a call.
    fn answer(&mut self, notice: Notice, fields: impl Write) -> Answer {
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
